"""The text of `jaxwec --help`."""

import textwrap

from jaxmarl_wec import registry

_TANK = """\
  settings=FILE            a YAML file of keys; those that you type win
  case=regular_2d          or irregular_2d, regular_3d, irregular_3d, paper_2d
  resolution=coarse        or medium, paper, auto; sph.dp sets any spacing (m)
  tank.type=flume          or open, which takes waves.heading (degrees)
  floats.count=1           0 is an empty tank; floats.first_x=3.5 places the first (m)
  floats.shape=box         or cylinder, sphere, or an STL, OBJ or PLY file
  pto.damping=700          constant damping; 400 in 3-D
  waves.height=0.16        with waves.period=1.5 (m, s)
  waves.file=PATH          a measured sea; see waves.record and waves.scale
  backend=auto             or native, xla, cuda, rows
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
        masac.preset=model_based or paper, the paper's own recipe
        train.episodes=6         in SPH; more for the other methods
        pto.rate_limit=R         the fastest change of damping, a second
        train.tanks=1            tanks that feed the learner at once""",
        ["out=runs/first", "floats.count=3 case=irregular_2d"],
    ),
    "evaluate": (
        "test a stored policy against its baselines",
        """\
        run=DIR                  a training run; without it, the shipped policy for the case
        evaluation.error=1.2     repeat until the gain's error is this many points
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
    "decay": (
        "release the floats in still water, and fit their periods and drag",
        """\
        decay.motion=heave       or surge, sway, roll, pitch, yaw
        decay.offset=X           in m or rad; default: a fifth of the height, or 0.15 rad
        The PTO is off, unless you set pto.damping.""",
        ["decay.offset=0.04", "floats.shape=sphere decay.offset=-0.1"],
    ),
    "response": (
        "measure motions, power and capture width against the wave period",
        """\
        response.periods=[...]   default: six around waves.period
        response.capytaine=FILE  draw linear theory beside them""",
        ["'response.periods=[1.2,1.5,1.8]' waves.height=0.08"],
    ),
    "coefficients": (
        "force the floats to swing and hold them in waves, for their coefficients",
        """\
        coefficients.periods=[...]     default: six around waves.period
        coefficients.amplitudes=[...]  in m; default: the wave's amplitude, and twice that
        Each motion in floats.free is tested.""",
        ["tank.type=open 'coefficients.periods=[1.2,1.5]' waves.height=0.04"],
    ),
    "energy": (
        "find the power matrix and the energy of a year at a site",
        """\
        site.file=PATH           a table of how often each sea occurs, a hindcast, or NDBC spectra
        waves.scale=1            30 makes the device in the tank a 1:30 model
        site.cut_out=H           no power above this significant height (m)
        energy.train=true        or false, for dampers alone; run=DIR takes a stored policy
        energy.power_matrix=PATH a table in kW, in the place of the tank""",
        ["site.file=site.csv waves.scale=40", "site.file=site.csv energy.power_matrix=power.csv"],
    ),
    "sea": (
        "say how a sea's file is read, list its records and plot it, with no tank",
        """\
        waves.record=R           a row, a date, a sheet or a variable
        waves.column=C           a title, or a number from 0
        waves.kind=auto          or spectrum, elevation, piston
        waves.sample_rate=HZ     for a record without times
        waves.scale=1            30 is a 1:30 model
        out=DIR                  where the plot goes. Default: runs/sea-TIME""",
        ["buoy.txt waves.scale=30"],
    ),
    "check": (
        "compare a GPU's results with the CPU's, train on it, and time it",
        """\
        case=regular_2d          with resolution, one more tank that is timed
        out=DIR                  where check.json goes""",
        ["out=runs/card", "case=regular_3d resolution=medium"],
    ),
}
WITHOUT_RUNS = {"sea": " FILE", "check": ""}  # With what follows the command.
_FLAGS = """\
flags:
  -m, --multirun           run every combination of key=a,b in a folder of its own
                           and write one table; hydra/launcher=joblib runs them side by side
  --config-name NAME       Hydra's way to name a settings file, with --config-dir DIR
  --cfg                    print every key with its value, and stop
  -h, --help"""


def names() -> list[str]:
    return [*registry.names("command"), *WITHOUT_RUNS]


def _texts(name: str) -> tuple[str, str, list[str]]:
    """A command that has none here gets them from its docstring and its options."""
    if name in COMMANDS:
        return COMMANDS[name]
    from jaxmarl_wec.options import as_lists, options_of

    study = registry.find("command", name)
    job = (study.__doc__ or "").partition("\n")[0].rstrip(".") or name
    own = (x for x in options_of(study).values() if x.owner is study)
    typed = {f"{name}.{x.name}={as_lists(x.default)}".replace(" ", ""): x.meaning for x in own}
    keys = (f"{word:<24} {meaning}" for word, meaning in typed.items())
    return job[0].lower() + job[1:], "\n".join(keys), [f"out=runs/{name}"]


def overview() -> str:
    jobs = "\n".join(f"  {name:<10} {_texts(name)[0]}" for name in names())
    return (
        "usage: jaxwec COMMAND [-m] [key=value ...]\n\n"
        "Simulate wave energy floats in an SPH tank, and learn to control their damping.\n\n"
        f"commands:\n{jobs}\n\n"
        "Start with `jaxwec evaluate`, or `jaxwec train`. `jaxwec COMMAND --help` lists the keys."
    )


def for_command(name: str) -> str:
    job, keys, examples = _texts(name)
    shown = "\n".join(f"  jaxwec {name} {example}" for example in examples)
    usage = WITHOUT_RUNS.get(name, " [-m]")
    common = "" if name in WITHOUT_RUNS else f"keys of every run:\n{_TANK}\n\n{_FLAGS}\n\n"
    return (
        f"usage: jaxwec {name}{usage} [key=value ...]\n\n{job[0].upper()}{job[1:]}.\n\n"
        f"keys:\n{textwrap.indent(textwrap.dedent(keys), '  ')}\n\n{common}examples:\n{shown}"
    )
