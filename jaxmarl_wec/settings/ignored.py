"""Warns of the keys that a user set and that their run makes no use of."""

import dataclasses
import logging
import re
from collections.abc import Iterable, Iterator, Mapping
from fnmatch import fnmatch
from types import SimpleNamespace

from jaxmarl_wec import registry
from jaxmarl_wec.learning.masac.recipes import RECIPES
from jaxmarl_wec.options import options_of
from jaxmarl_wec.settings.keys.checks import spacing
from jaxmarl_wec.settings.keys.device import SHAPES
from jaxmarl_wec.settings.keys.table import Keys, describes_case, nested, table
from jaxmarl_wec.settings.objects.fields import keys_of

Config = SimpleNamespace  # The keys, as attributes of their groups.
# Whether it applies, the keys, and what follows "is ignored, since". A key after - is spared.
Rule = tuple[object, str, str]
_LEARNING = "train.* masac.* gradient.* twin.*"
_OF_CONTROL = "pto.control pto.range pto.rate_limit pto.*_range pto.*_damping"
_CONSTANT = f"{_LEARNING} evaluation.* sensors.* optimize.* reward.* {_OF_CONTROL}"
_NOT_TRAINED = f"{_LEARNING} reward.* -twin.duration -train.warmup -train.tanks"
_OF_MATRIX = "energy.period energy.power_unit energy.units energy.bins"
_FRAMES = "output.frame_interval output.animation"
_OF_FLUME = (
    "tank.length tank.damping_length tank.wavemaker tank.hinge tank.absorption waves.second_order"
)
_OF_PARTICLES = (
    "sph.* backend waves.calibrate output.energy_budget tank.room tank.symmetric tank.devices "
    "tank.pressure_sensors tank.edges tank.false_bed floats.plates"
)
_UNUSED_BY = {
    "simulate": f"{_CONSTANT} sweep.*",
    "sweep": f"{_CONSTANT} {_FRAMES}",
    "decay": f"{_CONSTANT} sweep.* waves.* -waves.period -waves.scale seed tank.echo",
    "response": f"{_CONSTANT} sweep.* {_FRAMES} seed",
    "coefficients": f"{_CONSTANT} sweep.* {_FRAMES} seed",
    "train": "sweep.* optimize.* evaluation.copy_policy",
    "evaluate": f"{_NOT_TRAINED} -train.start sweep.* optimize.*",
    "optimize": f"{_NOT_TRAINED} sweep.* sensors.* evaluation.copy_policy evaluation.baselines",
    "energy": f"sweep.* optimize.* evaluation.* {_FRAMES} train.evaluate_at -evaluation.periods "
    "-evaluation.copy_policy",
    "sea": "* -waves.* -tank.depth -tank.length -tank.damping_length -sph.dp -resolution -out",
    "make_env": f"{_LEARNING} evaluation.* sweep.* optimize.* output.* out run duration "
    "distributed -train.warmup -train.episode_duration -train.cooperation -train.seas "
    "-evaluation.seas -output.energy_budget -output.loads",
}


def _of_waves(command: str, config: Config, kind: str | None) -> Iterator[Rule]:
    waves, random = config.waves, kind in ("jonswap", "spectrum")
    replaced = "waves.type waves.height waves.period waves.gamma waves.second_order"
    yield waves.file, replaced, "waves.file gives the sea"
    yield config.site.file, f"{replaced} -waves.gamma", "site.file gives the seas"
    yield not config.site.file, "site.*", "there is no site.file"
    yield kind != "focused", "waves.crest waves.time", "it is for waves.type=focused"
    of_spectrum = "waves.gamma waves.components waves.seed"
    yield not random and kind != "focused", of_spectrum, "this sea is not a random one"
    yield not random, "evaluation.seas" * (command != "sea"), "there is only one sea"
    yield random and config.evaluation.seas, "evaluation.budget", "evaluation.seas sets the runs"
    yield kind not in ("elevation", "focused"), "waves.at", "it is for a record of elevation"
    yield kind not in ("elevation", "piston"), "waves.sample_rate", "it is for a record in time"
    yield kind in ("jonswap", "focused"), "waves.second_order", "it is for regular waves"
    yield kind != "regular", "waves.ramp", "it is for regular waves"
    yield config.tank.wavemaker == "flap", "waves.second_order", "it is for a piston"
    is_open = config.tank.type == "open"
    yield is_open, _OF_FLUME, "it is for a flume"
    yield not is_open, "tank.room tank.edges tank.false_bed", "it is for tank.type=open"
    is_fixed = command in ("simulate", "sweep") and (not random or waves.seed is not None)
    yield is_fixed and kind != "focused", "seed", "nothing in this run depends on it"


def _of_shapes(config: Config) -> Iterator[Rule]:
    floats, is_flat = config.floats, config.tank.width is None
    outlines = [x for x in (floats.profile, floats.section) if x is not None]
    if any(isinstance(x, list) and None in x for x in outlines):
        return  # Each float has its own kind.
    named = floats.shape if isinstance(floats.shape, list) else [floats.shape]
    kinds = {x or ("box" if is_flat else "cylinder") for x in named} if not outlines else set()
    yield outlines, "floats.shape", "floats.profile or floats.section takes its place"
    yield kinds <= set(SHAPES), "floats.scale", "it is for a mesh"
    yield not kinds & set(SHAPES), "floats.diameter", "the hull gives its own size"
    yield not kinds & {"box", "cylinder"}, "floats.height", "the hull gives its own size"
    yield "cylinder" not in kinds, "floats.axis", "it is for a cylinder"
    has_width = not is_flat and ("box" in kinds or floats.section is not None)
    yield not has_width, "floats.width", "it is for a box or a prism in 3-D"


def _of_floats(config: Config) -> Iterator[Rule]:
    floats, sph = config.floats, config.sph
    of_floats = "floats.* pto.* joint.* mooring.* members.* -floats.count -floats.first_x"
    yield not floats.count, of_floats, "the tank is empty"
    placed = floats.x is not None and not (config.waves.file and config.waves.at is None)
    yield placed, "floats.first_x", "floats.x places the floats"
    yield isinstance(floats.x, list), "floats.spacing", "floats.x places the floats"
    yield floats.count == 1, "floats.spacing", "there is only one float"
    yield floats.mass is not None, "floats.density", "floats.mass takes its place"
    yield config.tank.width is None, "tank.symmetric floats.y", "the tank is 2-D"
    words = set(re.findall(r"\w+", f"{floats.free} {config.joint.type}"))
    pivots = words & {"hinge", "universal", "ball"}
    turns = pivots or words & {"roll", "pitch", "yaw", "all"}
    yield not turns, "floats.rotational_drag", "no float can turn"
    yield not pivots, "joint.at", "no float has a hinge"
    yield not (pivots or "slider" in words), "joint.to joint.axis", "no float has a joint"
    yield pivots <= {"hinge"}, "joint.second_axis", "no joint has a second axis"
    yield not config.members.starts, "members.*", "there are no members.starts"
    yield config.pto.acts_on is not None, "pto.motion", "pto.acts_on takes its place"
    acted_on = str(config.pto.acts_on or config.pto.motion).lower()
    yield "chamber" not in acted_on, "pto.turbine", "no PTO acts on a chamber"
    yield "none" not in str(config.joint.type), "floats.free", "the joint decides the motion"
    yield floats.draft is not None, "floats.density", "floats.draft takes its place"
    lines = "mooring.length mooring.axial_stiffness mooring.weight"
    yield not config.mooring.anchors, lines, "there are no mooring.anchors"
    yield from _of_shapes(config)
    control, latches = config.pto.control, "latching" in (config.evaluation.baselines or ())
    own = " ".join(f"-pto.{name}" for name in options_of(registry.find("control", control)))
    for kind in registry.classes("control"):
        theirs = " ".join(f"pto.{name}" for name in options_of(kind))
        yield True, f"{theirs} {own}", f"it is for pto.control={kind.name}"
    of_latch = "pto.hold_damping pto.release_damping"
    yield control != "latching" and not latches, of_latch, "it is for pto.control=latching"
    yield control in ("force", "latching"), "pto.range", "the policy has no range of damping"
    of_stops = "pto.stop_stiffness reward.stops"
    yield config.pto.stroke is None, of_stops, "pto.stroke sets no end stops"
    yield spacing(config.keys) not in (None, sph.dp), "resolution", "sph.dp takes its place"
    plain = sph.preset == "paper" if sph.correction is None else not sph.correction
    yield plain, "sph.jostle_damping sph.eddy_viscosity", "sph.correction is off"


def _of_learning(command: str, config: Config) -> Iterator[Rule]:
    train, preset = config.train, config.masac.preset or "model_based"
    for name in registry.names("learner"):
        yield train.method != name, f"{name}.*", f"it is for train.method={name}"
    no_critic = train.method == "gradient" and train.agents == "independent"
    yield no_critic, "train.agents", "gradients use no critics"
    own = " ".join(f"-masac.{field.name}" for field in dataclasses.fields(RECIPES[preset]))
    other = next(name for name in RECIPES if name != preset)
    yield True, f"masac.* -masac.preset {own}", f"it is for masac.preset={other}"
    practises = (train.method, preset) == ("masac", "model_based")
    yield practises and command == "energy", "train.start", "this learner needs a settled tank"
    on_twin = train.pretrain or practises
    yield not on_twin, "twin.episodes twin.tanks", "nothing is learned on the twin"


def _not_of(command: str) -> str:
    """For a user's own study, the keys of all the others."""
    own = keys_of(registry.find("command", command)())
    others = ("train", "twin", "evaluation", *registry.names("learner"))
    keys = (key for key in table().options if key.partition(".")[0] in others)
    return " ".join(key for key in keys if key not in own and not describes_case(key))


def _rules(command: str, config: Config, kind: str | None) -> Iterator[Rule]:
    if command == "energy" and config.energy.power_matrix:
        spared = f"-site.* -energy.power_matrix -{' -'.join(_OF_MATRIX.split())} -waves.gamma -out"
        yield True, f"* {spared}", "energy.power_matrix takes the tank's place"
        return
    yield True, _UNUSED_BY.get(command) or _not_of(command), f"{command} does not use it"
    repeats = command in registry.names("command") and registry.find("command", command).converging
    yield not repeats, "sph.convergence", f"{command} runs at one spacing"
    yield command == "energy", _OF_MATRIX, "it is for energy.power_matrix"
    untrained = command == "energy" and (config.run or not config.energy.train)
    yield untrained, _NOT_TRAINED, "no policy is trained"
    for own in (name for name in registry.names("command") if name != "train"):
        yield command != own, f"{own}.*", f"it is for jaxwec {own}"
    is_linear = config.plant == "linear"
    yield not is_linear, "linear.*", "it is for plant=linear"
    yield (
        is_linear,
        f"{_OF_PARTICLES} {_OF_FLUME} {_FRAMES}",
        "linear water is open, and has no particles",
    )
    yield from _of_waves(command, config, kind)
    yield from _of_floats(config)
    yield command == "sweep" and config.sweep.damping, "pto.damping", "sweep.damping lists them"
    no_twin = command == "optimize" and config.optimize.start != "twin"
    yield no_twin, "twin.duration", "no twin is fitted"
    if command in ("train", "energy"):
        yield from _of_learning(command, config)


def _is_among(key: str, patterns: list[str]) -> bool:
    is_spared = any(fnmatch(key, x[1:]) for x in patterns if x.startswith("-"))
    return not is_spared and any(fnmatch(key, x) for x in patterns)


def ignored(command: str, values: Keys, given: Iterable[str], kind: str | None) -> list[str]:
    """A sentence for each reason. `kind` is that of the seas, if they have been read."""
    groups = {k: Config(**x) if isinstance(x, dict) else x for k, x in nested(values).items()}
    config = Config(**groups, keys=values)
    left, sentences = list(dict.fromkeys(given)), []
    kind = kind or config.waves.type
    for applies, patterns, reason in _rules(command, config, kind):
        keys = [key for key in left if applies and _is_among(key, patterns.split())]
        if len(keys) > 1:
            reason = reason.replace("use it", "use them").replace("it is for", "they are for")
        if keys:
            sentences.append(f"This run ignores {', '.join(keys)}, since {reason}.")
        left = [key for key in left if key not in keys]
    return sentences


def warn(command: str, keys: Keys, given: Mapping[str, str], kind: str | None) -> None:
    """`given` holds the values as they were typed."""
    sentences, count = ignored(command, keys, given, kind), str(keys["floats.count"])
    if isinstance(keys["floats.x"], list) and given.get("floats.count", count) != count:
        sentences.append("This run ignores floats.count, since floats.x lists the floats.")
    for sentence in sentences:
        logging.getLogger("jaxwec").warning("%s", sentence)
