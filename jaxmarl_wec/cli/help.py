"""The text of `jaxwec --help`."""

import textwrap

_TANK = """\
  case=regular_2d          or irregular_2d, regular_3d, irregular_3d
  resolution=coarse        or medium, paper; sph.dp sets any spacing (m)
  floats.count=1           0 is an empty tank; floats.first_x=3.5 places the first (m)
  pto.damping=700          constant damping; 400 in 3-D
  waves.height=0.16        with waves.period=1.5 (m, s)
  waves.file=PATH          a measured sea; see waves.record and waves.scale
  backend=auto             or native, xla
  seed=0
  out=DIR                  the run folder; an unfinished one resumes. Default: runs/COMMAND-TIME"""

# For each command: its job, its own keys, and examples.
COMMANDS = {
    "simulate": (
        "run a tank with constant damping",
        """\
        duration=31              seconds; longer in irregular waves
        tank.gauges=[]           where to record the surface (m)
        output.frame_interval=S  write ParaView frames every S seconds
        output.animation=false   write animation.gif""",
        ["floats.count=0 'tank.gauges=[3.5,6]'", "-m waves.period=1.2,1.5,1.8 out=runs/periods"],
    ),
    "sweep": (
        "measure power against constant damping",
        """\
        sweep.damping=[...]      default: seven values around pto.damping
        duration=31              seconds for each value""",
        ["'sweep.damping=[400,700,1000]'"],
    ),
    "train": (
        "learn a damping policy, evaluate it, and write a report",
        """\
        train.method=masac       or gradient
        train.pretrain=twin      learn on a fitted linear model first
        train.episodes=100       in SPH; fewer for the other methods
        train.tanks=1            tanks that feed the learner at once""",
        ["out=runs/first", "floats.count=3 train.method=gradient train.pretrain=twin"],
    ),
    "evaluate": (
        "test a stored policy against its baselines",
        """\
        run=DIR                  a training run; without it, the shipped policy for the case
        evaluation.periods=20    how long to measure
        Keys that you leave out keep the values that the policy was trained with.""",
        ["floats.count=3", "run=runs/first resolution=medium"],
    ),
    "optimize": (
        "tune damping by gradients through the tank",
        """\
        optimize.target=constant or schedule, which repeats each period
        optimize.iterations=16   32 for a schedule or an irregular sea""",
        ["pto.damping=300", "optimize.target=schedule"],
    ),
}
_FLAGS = """\
flags:
  -m, --multirun           run every combination of key=a,b in a folder of its own
  --cfg                    print every key with its value, and stop
  -h, --help"""


def overview() -> str:
    jobs = "\n".join(f"  {name:<10} {job}" for name, (job, _, _) in COMMANDS.items())
    return (
        "usage: jaxwec COMMAND [-m] [key=value ...]\n\n"
        "Simulate wave energy floats in an SPH tank, and learn to control their damping.\n\n"
        f"commands:\n{jobs}\n\n"
        "Start with `jaxwec evaluate`, or `jaxwec train`. `jaxwec COMMAND --help` lists the keys."
    )


def for_command(name: str) -> str:
    job, keys, examples = COMMANDS[name]
    shown = "\n".join(f"  jaxwec {name} {example}" for example in examples)
    return (
        f"usage: jaxwec {name} [-m] [key=value ...]\n\n{job[0].upper()}{job[1:]}.\n\n"
        f"keys:\n{textwrap.indent(textwrap.dedent(keys), '  ')}\n\nkeys of every "
        f"command:\n{_TANK}\n\n{_FLAGS}\n\nexamples:\n{shown}"
    )
