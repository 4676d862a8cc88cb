"""Messages name Python's fields in backticks. Someone who gave keys sees those in their place."""

import re
from typing import Any

from jaxmarl_wec.options import options_of
from jaxmarl_wec.settings.keys.table import key_of, table

# The names of the tank's own classes and arguments, and those that stand for a choice.
_GROUPS = {"Scheme": "sph", "Sea": "waves", "Float": "floats", "Body": "floats"}
_GROUPS |= {"Hinge": "joint", "Slider": "joint", "Line": "mooring", "Spring": "mooring"}
_GROUPS |= {"Gimbal": "joint", "Member": "members"}
_OTHERS = {
    "Device.floats": "floats.count",
    "Body.stroke": "pto.stroke",
    "Body.ptos": "pto.acts_on",
    "Body.offset": "decay.offset",
    "Float.keel_depth": "floats.draft",
    "Line.anchor": "mooring.anchors",
    "Line.fairlead": "mooring.fairleads",
    "Waves.place": "floats.first_x",
    "Measured.record": "waves.file",
    "Site.states": "site.file",
    "Evaluate.policy": "run",
    "OpenWater": "tank.type=open",
    "LinearWater": "plant=linear",
    "hydrodynamics": "linear.capytaine",
    "Gradient": "train.method=gradient",
    "Train": "jaxwec train",
    "Evaluate": "jaxwec evaluate",
    "read_site": "site.file",
    **{name: f"site.{name}" for name in ("period", "columns", "units", "bins")},
    "symmetric": "tank.symmetric",
    "devices": "tank.devices",
    **{name: f"waves.{name}" for name in ("kind", "record", "column", "sample_rate")},
}
_NAMED = re.compile(r"`([\w.]+)(=[^`]*)?`")


def key_for(field: str) -> str | None:
    owner, _, name = field.partition(".")
    if field in _OTHERS:
        return _OTHERS[field]
    if owner in _GROUPS:
        return key if (key := f"{_GROUPS[owner]}.{name}") in table().options else None
    classes = (cls for listed in table().groups.values() for cls in listed)
    options = ((cls, options_of(cls)[name]) for cls in classes if name in options_of(cls))
    found = (key_of(x) for cls, x in options if owner in (cls.__name__, x.owner.__name__))
    return next(found, None)


def in_keys(value: Any, quote: str = "") -> Any:
    """A text, or all the texts within lists and dictionaries."""

    def renamed(match: re.Match[str]) -> str:
        key = key_for(match[1])
        return f"{quote}{key}{match[2] or ''}{quote}" if key else match[0]

    if isinstance(value, dict):
        return {("." in name and key_for(name)) or name: in_keys(x) for name, x in value.items()}
    if isinstance(value, list):
        return list(map(in_keys, value))
    return _NAMED.sub(renamed, value) if isinstance(value, str) else value
