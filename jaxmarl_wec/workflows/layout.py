"""The floats, their gauges and the scheme that the settings describe."""

import dataclasses
import math
from typing import Any

import numpy as np

import jaxsph
from jaxmarl_wec.config.keys import Config
from jaxmarl_wec.declaration import declared_keys
from jaxmarl_wec.workflows import hulls, load_files

_KEYS = declared_keys(Config)
_GAUGE_OFFSETS = np.array([0.5, 0.7])  # From the hull, in diameters: clear of its kernel.


def per_float(config: Config, value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value] * config.floats.count


def values_for(config: Config, group: str, number: int) -> dict[str, Any]:
    """One float's values of a group of keys."""
    return {
        name: value[number] if _KEYS[f"{group}.{name}"].is_by_float(value) else value
        for name, value in vars(getattr(config, group)).items()
    }


def _inertia(values: Any) -> Any:
    if np.size(values) != 6:
        return values
    xx, yy, zz, xy, xz, yz = values
    return [[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]]


def _joint(own: dict[str, Any], shape: jaxsph.Shape) -> jaxsph.Hinge | jaxsph.Slider | None:
    if own["to"] != int(own["to"]):
        raise jaxsph.SetupError(f"joint.to is the number of a float, not {own['to']}.")
    to = int(own["to"]) - 1 if own["to"] else None
    if own["type"] == "hinge":
        keel = (*shape.bounds.centre[:-1], shape.bounds.lower[-1])
        return jaxsph.Hinge(own["at"] or keel, own["axis"] or "y", to)
    return jaxsph.Slider(own["axis"] or "z", to) if own["type"] == "slider" else None


def _mooring(config: Config, number: int) -> list[Any]:
    mooring, count = config.mooring, len(config.mooring.anchors)
    if max(mooring.floats or [0]) > config.floats.count:
        raise jaxsph.SetupError(
            f"mooring.floats names a float beyond the last, {config.floats.count}."
        )
    columns = {name: getattr(mooring, name) for name in ("length", "axial_stiffness", "weight")}
    columns = {name: x if isinstance(x, list) else [x] * count for name, x in columns.items()}
    for name, values in (columns | {"fairleads": mooring.fairleads}).items():
        if (count or mooring.fairleads) and (len(values) != count or None in values):
            raise jaxsph.SetupError(
                f"mooring.{name} needs a value for each of the {count} anchors."
            )
    if mooring.floats is not None and number + 1 not in mooring.floats:
        return []
    springs = [] if mooring.stiffness is None else [jaxsph.Spring(mooring.stiffness)]
    functions = [] if mooring.function is None else [load_files.load_in(mooring.function)]
    return (
        springs
        + functions
        + [
            jaxsph.Line(*ends, **{name: values[n] for name, values in columns.items()})
            for n, ends in enumerate(zip(mooring.fairleads, mooring.anchors, strict=True))
        ]
    )


def _options(own: dict[str, Any], pto: dict[str, Any]) -> dict[str, Any]:
    names = ("force_limit", "stiffness", "stroke", "stop_stiffness")
    return {name: pto[name] for name in names if pto[name] is not None} | {
        "free": own["free"],
        "pto": pto["motion"],
        "drag": dict.fromkeys(("surge", "sway", "heave"), own["drag"])
        | dict.fromkeys(("roll", "pitch", "yaw"), own["rotational_drag"]),
    }


def _float(config: Config, number: int) -> jaxsph.Float:
    own, pto, joint = (values_for(config, group, number) for group in ("floats", "pto", "joint"))
    first = own["first_x"] if own["x"] is None else own["x"]
    x = first if isinstance(config.floats.x, list) else first + number * own["spacing"]
    common: Any = {"damping": pto["damping"], "options": _options(own, pto)}
    loads = _mooring(config, number)
    described = ("shape", "profile", "section", "draft", "centre_of_mass", "inertia")
    is_plain = all(own[name] is None for name in described) and own["axis"] == "z"
    if is_plain and joint["type"] == "none" and not loads:
        diameter, height = own["diameter"], own["height"]
        volume = height * (diameter if config.tank.width is None else math.pi * diameter**2 / 4)
        density = own["density"] if own["mass"] is None else own["mass"] / volume
        return jaxsph.Float(
            x, own["y"], diameter=diameter, height=height, density=density, **common
        )
    shape = hulls.hull(config, own)
    return jaxsph.Float(
        x,
        own["y"],
        shape=shape,
        density=own["density"],
        mass=own["mass"],
        keel_depth=own["draft"],
        centre_of_mass=own["centre_of_mass"],
        inertia=_inertia(own["inertia"]),
        joint=_joint(joint, shape),
        loads=loads,
        **common,
    )


def floats_of(config: Config) -> list[jaxsph.Float]:
    return [_float(config, number) for number in range(config.floats.count)]


def sweep_of(one: jaxsph.Float) -> float:
    """The length of tank that it takes up. One on a hinge also swings."""
    return max(one.diameter, one.height * isinstance(one.joint, jaxsph.Hinge))


def gauges_beside(one: jaxsph.Float, floats: list[jaxsph.Float]) -> list[tuple[float, float]]:
    """Two each side. They draw closer where a neighbour leaves less room."""
    in_line = [other for other in floats if abs(other.y - one.y) <= other.diameter / 2]
    size = max(sweep_of(x) for x in in_line if abs(x.x - one.x) < x.diameter / 2)
    gaps = (abs(other.x - one.x) - (size + other.diameter) / 2 for other in in_line)
    near, far = size / 2 + min([size, *(gap for gap in gaps if gap > 0)]) * _GAUGE_OFFSETS
    return [(float(one.x + offset), one.y) for offset in (-far, -near, near, far)]


def gauges_upstream(
    config: Config, floats: list[jaxsph.Float], bodies: list[jaxsph.Float]
) -> list[tuple[float, float]]:
    """One for each of `floats`, at `sensors.preview`."""
    distance, heading = config.sensors.preview or 0.0, math.radians(config.waves.heading)
    along, across = (round(distance * part(heading), 9) for part in (math.cos, math.sin))
    places = [(one.x - along, one.y - across) for one in floats]
    for x, y in places:
        in_hull = any(math.hypot(x - one.x, y - one.y) <= sweep_of(one) / 2 for one in bodies)
        if in_hull or (config.tank.type == "flume" and x < config.tank.depth / 2):
            raise jaxsph.SetupError(
                f"sensors.preview={distance:g} puts a gauge at x = {x:g} m, which is "
                f"{'in a hull' if in_hull else 'at or behind the paddle'}. Choose another distance."
            )
    return places


def scheme_of(config: Config) -> jaxsph.Scheme:
    chosen = {
        name: value for name, value in dataclasses.asdict(config.sph).items() if value is not None
    }
    if chosen.pop("preset") == "paper":
        return dataclasses.replace(jaxsph.Scheme.paper(chosen["dp"]), **chosen)
    return jaxsph.Scheme(**chosen)
