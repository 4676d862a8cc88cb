"""A body as the particles take it: a thick part, which they fill, and any thin plates."""

# The pytrees are filled with NumPy values here.
# mypy: disable-error-code="arg-type"

import logging
from collections.abc import Sequence

import numpy as np

from jaxsph.constants import GRAVITY, WATER_DENSITY
from jaxsph.physics.plates import Plate
from jaxsph.setup.bodies.body import Body
from jaxsph.setup.bodies.statics import Statics
from jaxsph.setup.shapes.geometry import Box, Cylinder, in_space
from jaxsph.setup.shapes.sheets import Sheet, sheets_of

_LEAST_ACROSS = 12  # Particles.


def thin_parts(body: Body, number: int, level: float, dp: float) -> list[Sheet]:
    """It warns of those that water will pass through."""
    shape = body.shape
    if not body.plates or (isinstance(shape, Box | Cylinder) and shape.bounds.size.min() > dp):
        return []
    (sheets, others), log = sheets_of(shape, dp), logging.getLogger("jaxsph")
    if len(others):
        log.warning(
            "Body %d has a thin part that is no flat plate, about %.2g m thick, which particles "
            "%g m apart leave unresolved: water passes through it. Thicken it to %.2g m, give it "
            "as a member, or use a smaller dp.",
            *(number, np.median(others), dp, 2 * dp),
        )
    if narrow := [
        -2 * x.outline.min() for x in sheets if -2 * x.outline.min() < (_LEAST_ACROSS - 0.5) * dp
    ]:
        log.warning(
            "Body %d has a thin plate %.3g m across, which blocks too little with particles %g m "
            "apart. It needs %d across it, so use a smaller dp.",
            *(number, min(narrow), dp, _LEAST_ACROSS),
        )
    if any(sheet.points[:, -1].max() > level - dp for sheet in sheets):
        log.warning(
            "Body %d has a thin plate at or above the surface. It blocks the flow only between "
            "water on both sides, and elsewhere water passes through it. Thicken it to %.2g m.",
            *(number, 2 * dp),
        )
    return sheets


def plates_of(parts: Sequence[Statics], sheets: Sequence[Sequence[Sheet]]) -> tuple[Plate, ...]:
    def plate(body: int, sheet: Sheet) -> Plate:
        centre, wet = parts[body].centre, sheet.points[sheet.points[:, -1] < parts[body].level]
        middle = in_space(wet.mean(axis=0)) if len(wet) else centre
        lift = WATER_DENSITY * GRAVITY * sheet.volume * len(wet) / len(sheet.points)
        grid = sheet.corner - centre, sheet.axes, sheet.outline, sheet.step
        return Plate(*grid, middle - centre, lift, body)

    return tuple(plate(body, sheet) for body, own in enumerate(sheets) for sheet in own)
