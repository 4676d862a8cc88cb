"""Which option each key stands for. A registered class brings its own."""

import dataclasses
import functools
from typing import Any, Literal, NamedTuple

from flax import traverse_util

from jaxmarl_wec import registry
from jaxmarl_wec.learning.training import Training
from jaxmarl_wec.measuring.evaluation import Evaluation
from jaxmarl_wec.measuring.twin_fitting import Fitting
from jaxmarl_wec.model.basins import Flume, LinearWater, OpenWater
from jaxmarl_wec.model.case import Case, Episodes, Sensors
from jaxmarl_wec.model.focused import Focused
from jaxmarl_wec.model.pto import Prices, Pto
from jaxmarl_wec.model.waves import Jonswap, Measured, Regular
from jaxmarl_wec.options import Option, as_lists, options_of
from jaxmarl_wec.settings.keys import device, general
from jaxmarl_wec.sites.site import Site
from jaxmarl_wec.studies.study import Timed

Keys = dict[str, Any]  # Values by their dotted names.

# An option gets its key from the first group that has it. The first class describes the group.
_GROUPS: dict[str, tuple[type, ...]] = {
    "": (general.General, Case, Timed),
    "tank": (general.TankKeys, Flume, OpenWater),
    "linear": (general.LinearKeys, LinearWater),
    "waves": (general.WaveKeys, Regular, Jonswap, Measured, Focused),
    "floats": (device.FloatKeys,),
    "pto": (device.PtoKeys, Pto),
    "joint": (device.JointKeys,),
    "mooring": (device.MooringKeys,),
    "members": (device.MemberKeys,),
    "sph": (general.SphKeys,),
    "sensors": (Sensors,),
    "reward": (Prices,),
    "train": (general.TrainKeys, Training, Episodes),
    "twin": (Fitting,),
    "evaluation": (Evaluation,),
    "site": (general.SiteKeys, Site),
    "energy": (general.EnergyKeys,),
    "output": (general.OutputKeys,),
}
_RENAMED = {
    (Pto, "on"): "pto.motion",
    (Episodes, "duration"): "train.episode_duration",
    (Case, "energy_budget"): "output.energy_budget",
    (Case, "loads"): "output.loads",
    (Case, "fatigue_exponent"): "output.fatigue_exponent",
    (Case, "convergence"): "sph.convergence",
}
_CHOOSING = {"pto.control": "control", "train.method": "learner"}
_OF_CASE = (
    "case resolution plant tank linear waves floats pto joint mooring members sph sensors reward "
    "site"
).split()


class Table(NamedTuple):
    groups: dict[str, tuple[type, ...]]
    options: dict[str, Option]  # By key.
    keys: dict[tuple[type, str], str]  # By an option's owner and name.


@functools.cache
def _table(controls: tuple[Any, ...], named: tuple[Any, ...]) -> Table:
    groups = _GROUPS | {"pto": (*_GROUPS["pto"], *controls)}
    for cls in named:
        groups[cls.name] = (*groups.get(cls.name, ()), cls)
    found = Table(groups, {}, {})
    for group, classes in groups.items():
        for one in (x for cls in classes for x in options_of(cls).values()):
            place = one.owner, one.name
            key = _RENAMED.get(place, f"{group}.{one.name}".lstrip("."))
            found.options.setdefault(found.keys.setdefault(place, key), one)
    for key, seam in _CHOOSING.items():
        choices: Any = Literal[registry.names(seam)]
        found.options[key] = dataclasses.replace(found.options[key], kind=choices)
    return found


def table() -> Table:
    named = *registry.classes("learner"), *registry.classes("command")
    return _table(registry.classes("control"), named)


def key_of(option: Option) -> str | None:
    return table().keys.get((option.owner, option.name))


def defaults() -> Keys:
    return {key: as_lists(one.default) for key, one in table().options.items()}


def describes_case(key: str) -> bool:
    option = table().options.get(key)
    return key.partition(".")[0] in _OF_CASE or bool(option and option.owner in (Case, Episodes))


def _depth(value: Any) -> int:
    return 1 + max(map(_depth, value), default=0) if isinstance(value, list) else 0


def is_by_float(option: Option, value: Any) -> bool:
    """Whether `value` has one entry for each float. None stands for an entry left unset."""
    return option.per_float and _depth(value) > option.depth


def is_of_pto(key: str) -> bool:
    return key.startswith(("pto.", "reward."))


def of_float(keys: Keys, number: int, of_pto: bool = False) -> Keys:
    """The values of one float, or else those of one PTO."""
    options, own = table().options, {k: x for k, x in keys.items() if is_of_pto(k) == of_pto}
    return {key: x[number] if is_by_float(options[key], x) else x for key, x in own.items()}


def group(keys: Keys, name: str) -> dict[str, Any]:
    return {key[len(name) + 1 :]: x for key, x in keys.items() if key.startswith(f"{name}.")}


def dimension(keys: Keys) -> int:
    return 2 if keys["tank.width"] is None else 3


def flattened(tree: dict[str, Any]) -> Keys:
    return {".".join(map(str, path)): x for path, x in traverse_util.flatten_dict(tree).items()}


def nested(keys: Keys) -> dict[str, Any]:
    return traverse_util.unflatten_dict(keys, sep=".")
