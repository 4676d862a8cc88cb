"""What a decay test and a response test change in the tank."""

import dataclasses

import numpy as np

import jaxsph
from jaxmarl_wec.config.keys import Config
from jaxmarl_wec.workflows import layout, sizing
from jaxmarl_wec.workflows.seas import AUTO, lengths

_USUAL_TURN, _USUAL_SHIFT = 0.15, 0.2  # In radians, and of the hull's height.
# Unevenly spaced, so that no wavelength is blind to them all.
ROW = np.array([0, 0.22, 0.55, 1])


def is_turn(one: jaxsph.Float, motion: str) -> bool:
    return isinstance(one.joint, jaxsph.Hinge) or motion in ("roll", "pitch", "yaw")


def released(config: Config, floats: list[jaxsph.Float]) -> list[jaxsph.Float]:
    """Those that cannot move so, as the other part of a device, start at rest."""

    def moved(number: int, one: jaxsph.Float) -> jaxsph.Float:
        motion, offset = (
            sizing.released_motion(config, one),
            layout.values_for(config, "decay", number)["offset"],
        )
        if offset is None:
            offset = _USUAL_TURN if is_turn(one, motion) else _USUAL_SHIFT * one.height
        is_carrier = one.options["pto"] == "none" and not isinstance(config.decay.offset, list)
        if not offset or (is_carrier and len(floats) > 1):
            return one
        return dataclasses.replace(one, options=one.options | {"offset": {motion: offset}})

    return [moved(number, one) for number, one in enumerate(floats)]


def splitting_gauges(
    config: Config, sea: jaxsph.Sea, floats: list[jaxsph.Float]
) -> list[tuple[float, float]]:
    """A row ahead of the floats and one behind, which tell waves apart by their direction."""
    front = min(one.x - layout.sweep_of(one) / 2 for one in floats)
    back = max(one.x + layout.sweep_of(one) / 2 for one in floats)
    tank, wavelength = lengths(config, sea), jaxsph.waves.wavelength(sea.period, config.tank.depth)
    places = []
    for start, end in ((0, front), (back, tank.tank - tank.damping_zone)):
        if end - start < 0.3 * wavelength:
            raise jaxsph.SetupError(
                f"The gauges need {0.3 * wavelength:.3g} m of open water on each side of the "
                f"floats. Move those, or lengthen the tank. {AUTO}"
            )
        # In the middle, where the near fields of the paddle and the hulls have died away.
        span = min(0.4 * (end - start), 0.4 * wavelength)
        places += [(float(x), 0.0) for x in (start + end) / 2 + span * (ROW - 0.45)]
    return places
