"""Checks the keys against their options, and fills in those that follow from others."""

from pathlib import Path
from typing import Any

from jaxmarl_wec.options import as_lists, require
from jaxmarl_wec.settings.keys.device import SHAPES
from jaxmarl_wec.settings.keys.table import Keys, defaults, dimension, is_by_float, is_of_pto, table

_SPACINGS = {"coarse": (0.055, 0.055), "medium": (0.0275, 0.0275), "paper": (0.01, 0.02)}
_POINTS = ("floats.centre_of_mass", "joint.at", "joint.axis", "joint.second_axis")
_LISTS_OF_POINTS = (
    "tank.pressure_sensors",
    "mooring.anchors",
    "mooring.fairleads",
    "members.starts",
    "members.ends",
)
_OUTLINES = ("tank.bed", "floats.profile", "floats.section")
_PATHS = (
    "tank.obstacles response.capytaine linear.capytaine mooring.function site.file "
    "energy.power_matrix waves.file"
)


def _check_dimension(key: str, value: Any, dim: int) -> None:
    def is_point(point: Any) -> bool:
        return isinstance(point, list) and len(point) == dim

    form, point = ("[x,z]", "[12,0.5]") if dim == 2 else ("[x,y,z]", "[12,0,0.5]")
    if key in _POINTS:
        require(is_point(value), f"{key} must be {form}, not {value}.", key)
    if key in (*_LISTS_OF_POINTS, *_OUTLINES):
        message = f"{key} must be a list of {dim}-D points, as in {key}=[{point}]."
        require(isinstance(value, list) and all(map(is_point, value)), message, key)


def _checked(key: str, keys: Keys) -> Any:
    option, value, count = table().options[key], keys[key], keys["floats.count"]
    counted, by = "floats", "floats.count"
    if is_of_pto(key) and isinstance(keys["pto.acts_on"], list):
        count, counted, by = len(keys["pto.acts_on"]), "PTOs", "pto.acts_on"
    if by_float := is_by_float(option, value):
        advice = f"Give one value, or one for each ({by})."
        fault = f"{key} has {len(value)} values for {count} {counted}."
        require(len(value) == count, f"{fault} {advice}", key)
    each = value if by_float else [value]
    for one in (x for x in each if x is not None):
        _check_dimension(key, one, 2 if key in _OUTLINES else dimension(keys))
    each = [as_lists(option.checked(one, key)) for one in each]
    return each if by_float else each[0]


def _absolute(name: Any, kept: tuple[str, ...] = ()) -> Any:
    if isinstance(name, list):
        return [_absolute(one, kept) for one in name]
    return name if name in (None, *kept) else str(Path(name).expanduser().absolute())


def spacing(keys: Keys) -> float | None:
    """That of the named resolution. `auto` has none of its own."""
    pair = _SPACINGS.get(keys["resolution"])
    return pair[dimension(keys) - 2] if pair else None


def resolve(given: Keys) -> Keys:
    keys = dict(given)
    if keys["train.pretrain"] in ("none", "None"):
        keys["train.pretrain"] = None
    if isinstance(keys["pto.acts_on"], str):
        keys["pto.acts_on"] = [keys["pto.acts_on"]]
    if isinstance(keys["floats.x"], list):
        keys["floats.count"] = len(keys["floats.x"])
    for key, usual in defaults().items():
        if repr(keys[key]) != repr(usual):
            keys[key] = _checked(key, keys)
    keys["sph.dp"] = keys["sph.dp"] or spacing(keys)
    keys["floats.shape"] = _absolute(keys["floats.shape"], SHAPES)
    keys |= {key: _absolute(keys[key]) for key in _PATHS.split()}
    of_file = keys["waves.record"], keys["waves.column"], keys["waves.kind"]
    message = "waves.record, waves.column and waves.kind describe a file. Name it with waves.file."
    require(keys["waves.file"] is not None or of_file == (None, None, "auto"), message)
    return keys
