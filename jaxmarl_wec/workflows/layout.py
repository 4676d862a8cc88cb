"""The floats, their gauges and the scheme that the settings describe."""

import dataclasses
import math
from typing import Any

import numpy as np

import jaxsph
from jaxmarl_wec.config.keys import Config

_GAUGE_OFFSETS = np.array([0.5, 0.7])  # From the hull, in diameters: clear of its kernel.


def per_float(config: Config, value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value] * config.floats.count


def floats_of(config: Config) -> list[jaxsph.Float]:
    floats, pto = config.floats, config.pto
    first = floats.first_x if floats.x is None else floats.x
    xs = (
        floats.x
        if isinstance(floats.x, list)
        else [first + n * floats.spacing for n in range(floats.count)]
    )

    def one(number: int) -> jaxsph.Float:
        def own(value: Any) -> Any:
            return per_float(config, value)[number]

        diameter, height = own(floats.diameter), own(floats.height)
        volume = height * (diameter if config.tank.width is None else math.pi * diameter**2 / 4)
        density = own(floats.density) if floats.mass is None else own(floats.mass) / volume
        drag = dict.fromkeys(("surge", "sway", "heave"), own(floats.drag)) | dict.fromkeys(
            ("roll", "pitch", "yaw"), own(floats.rotational_drag)
        )
        options = {
            name: own(getattr(pto, name))
            for name in ("force_limit", "stiffness", "stroke", "stop_stiffness")
        }
        options = {name: value for name, value in options.items() if value is not None} | {
            "free": floats.free,
            "drag": drag,
        }
        return jaxsph.Float(
            xs[number],
            own(floats.y),
            diameter=diameter,
            height=height,
            density=density,
            damping=own(pto.damping),
            options=options,
        )

    return [one(number) for number in range(floats.count)]


def gauges_beside(floats: list[jaxsph.Float]) -> list[tuple[float, float]]:
    """Two each side of every float. They draw closer where a neighbour leaves less room."""
    places = []
    for one in floats:
        in_line = (
            other
            for other in floats
            if other is not one and abs(other.y - one.y) <= other.diameter / 2
        )
        room = min(
            [
                one.diameter,
                *(abs(other.x - one.x) - (one.diameter + other.diameter) / 2 for other in in_line),
            ]
        )
        near, far = one.diameter / 2 + room * _GAUGE_OFFSETS
        places += [(float(one.x + offset), one.y) for offset in (-far, -near, near, far)]
    return places


def scheme_of(config: Config) -> jaxsph.Scheme:
    chosen = {
        name: value for name, value in dataclasses.asdict(config.sph).items() if value is not None
    }
    if chosen.pop("preset") == "paper":
        return dataclasses.replace(jaxsph.Scheme.paper(chosen["dp"]), **chosen)
    return jaxsph.Scheme(**chosen)
