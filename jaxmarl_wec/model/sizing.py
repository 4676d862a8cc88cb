"""Sizes that follow from the waves and the hulls. A model and its full size get similar ones."""

import math
from collections.abc import Sequence

import numpy as np

import jaxsph
from jaxmarl_wec.model.basins import Basin
from jaxmarl_wec.model.device import sweep_of
from jaxmarl_wec.options import require

_PER_WAVE = {2: 60, 3: 35}  # Particles.
_ACROSS_A_PLATE = 16
_ADDED_MASS = 0.8  # Of the body's own. It only has to give the scale of a period.


def rounded(value: float) -> float:
    return float(f"{value:.3g}")


def _resolved(box: jaxsph.Box, depth: float) -> np.ndarray:
    """The sizes that particles must resolve. A thin plate under water needs none across it."""
    sizes = np.sort(box.size)
    is_plate = box.upper[-1] < depth and sizes[0] < 0.8 * sizes[1] / _ACROSS_A_PLATE
    return np.array([4 * sizes[1] / _ACROSS_A_PLATE, sizes[-1]]) if is_plate else sizes


def spacing(bodies: Sequence[jaxsph.Body], wavelength: float, depth: float, dim: int) -> float:
    """Of particles that resolve the waves, the depth and every hull."""
    sizes = [_resolved(body.shape.bounds, depth) for body in bodies]
    by_size = [min(size.min() / 4, size.max() / 9) for size in sizes]
    by_draft = [(depth - body.shape.bounds.lower[-1]) / 2 for body in bodies]
    return rounded(min(wavelength / _PER_WAVE[dim], depth / 10, *by_size, *by_draft))


def natural_period(one: jaxsph.Float, motion: str, depth: float, dim: int) -> float:
    """Roughly, from its hydrostatics. A float with a joint swings along that."""
    body, motion = one.body(depth, dim), "joint" if one.joint else motion
    statics = jaxsph.hydrostatics(body, depth)
    message = f"`Decay.motion={motion}` needs a joint, or a 3-D case."
    require(motion in statics.stiffness, message, "Decay.motion")
    stiffness = statics.stiffness[motion] + body.spring_in(motion)
    mass = statics.moving_mass[motion]
    fault = f"Nothing brings the float at x = {one.x:g} m back in {motion}, or it would capsize."
    advice = "Moor it, or lower its `Float.centre_of_mass`."
    require(stiffness > 1e-4 * mass * 9.81 / one.height, f"{fault} {advice}")
    return 2 * math.pi * math.sqrt((1 + _ADDED_MASS) * mass / stiffness)


def decay_period(
    floats: Sequence[jaxsph.Float], motion: str, basin: Basin, dim: int, dp: float, is_sized: bool
) -> float:
    """For still water, it sets the interval and the waves that the tank absorbs.

    With `is_sized`, the tank will be sized round the floats.
    """

    def period_of(wavelength: float) -> float:
        k = 2 * math.pi / wavelength
        return 2 * math.pi / math.sqrt(9.81 * k * math.tanh(k * basin.depth))

    natural = min(natural_period(one, motion, basin.depth, dim) for one in floats)
    is_sized |= basin.is_open
    room = 8 * max(map(sweep_of, floats)) if is_sized else min(one.x for one in floats)
    return max(min(natural, period_of(max(room, 1e-9))), period_of(20 * dp + 1e-3 * basin.depth))
