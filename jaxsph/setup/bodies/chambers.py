"""Finds the chamber of an oscillating water column in its hull's shape."""

# The pytrees are filled with NumPy values here.
# mypy: disable-error-code="arg-type"

from typing import NamedTuple

import numpy as np
import scipy
from jaxtyping import Bool, Float

from jaxsph.errors import require
from jaxsph.physics.chambers import AIR_MODULUS, Chamber
from jaxsph.setup.bodies.checks import require_spacing
from jaxsph.setup.bodies.statics import Statics
from jaxsph.setup.shapes.geometry import Lattice, Vector, in_dimension, in_space

_CELLS = {2: 200, 3: 64}  # Along each side of the hull.
_LEAST_LIP = 3  # Its depth, in particle spacings.


class Hollow(NamedTuple):
    """What a hull walls in all round, above and below the still surface. It starts at the lip."""

    lattice: Lattice
    cells: Bool[np.ndarray, "*cells"]  # With the inner face of the walls.
    sections: Float[np.ndarray, " layers"]
    area: float  # At the still surface.
    middle: Vector  # Likewise.
    air: float  # Its volume. Where the top is open, a lid is taken to close it.


def hollow_of(part: Statics, number: int) -> Hollow:
    box, dim = part.body.shape.bounds, part.body.dim
    lattice, counts = Lattice(np.array(box.lower, float), box.size / _CELLS[dim]), [_CELLS[dim]]
    centres = lattice.centres_within(box).reshape(*counts * dim, dim)
    distance = part.body.shape.distance(centres.reshape(-1, dim)).reshape(centres.shape[:-1])
    level_steps = np.zeros([3] * dim, bool)
    level_steps[..., 1] = scipy.ndimage.generate_binary_structure(dim - 1, 1)
    solid, height = distance <= 0, (part.level - box.lower[-1]) / lattice.spacing[-1]
    hollows = scipy.ndimage.label(scipy.ndimage.binary_fill_holes(solid, level_steps) & ~solid)[0]
    surface = int(np.clip(height, 0, _CELLS[dim] - 1))
    inside = np.isin(hollows, hollows[..., surface]) & (hollows > 0)
    fault = f"The hull of float {number} walls in no part of the water's surface"
    refusal = f"{fault}, so it has no chamber. Check its shape and its draft."
    require(0 < height < _CELLS[dim] and inside.any(), refusal, "Body.ptos")
    walled = inside | (solid & scipy.ndimage.binary_dilation(inside, level_steps, 2))
    share = walled * np.clip(0.5 + distance / lattice.spacing[:-1].min(), 0, 1)
    sections = share.sum(axis=tuple(range(dim - 1))) * lattice.spacing[:-1].prod()
    dry = np.clip(np.arange(1, _CELLS[dim] + 1) - height, 0, 1)
    lip, air = int(np.argmax(sections > 0)), float(sections @ dry * lattice.spacing[-1])
    middle = in_space(centres[..., surface, :][inside[..., surface]].mean(axis=0))
    from_lip = Lattice(lattice.origin + lip * lattice.spacing * np.eye(dim)[-1], lattice.spacing)
    return Hollow(from_lip, walled[..., lip:], sections[lip:], sections[surface], middle, air)


def chamber_of(part: Statics, body: int, pto: int, is_quadratic: bool, dp: float) -> Chamber:
    """Its `still` height is for the tank to fill in."""
    hollow = hollow_of(part, body + 1)
    lip = part.level - hollow.lattice.origin[-1]
    require_spacing(
        lip >= (_LEAST_LIP - 0.1) * dp,
        f"The lip of float {body + 1}'s chamber is {lip:.3g} m deep, and needs {_LEAST_LIP} "
        f"particles over it. Use `Scheme.dp` of {lip / _LEAST_LIP:.2g} m or less.",
    )
    return Chamber(
        cells=1.0 * hollow.cells,
        corner=hollow.lattice.origin - in_dimension(part.centre, part.body.dim),
        spacing=hollow.lattice.spacing,
        # A whole number of layers sums its slope exactly. A trough must stay above it.
        band=dp * max(2, round(0.4 * lip / dp)),
        area=hollow.area,
        stiffness=AIR_MODULUS * hollow.area**2 / hollow.air,
        still=0.0,
        body=body,
        pto=pto,
        is_quadratic=is_quadratic,
    )


def mouth_over_area(hollow: Hollow, dp: float) -> float:
    """The potential stands in for the air on the walls above the band too, where those narrow."""
    layer = min(int(dp / hollow.lattice.spacing[-1]), len(hollow.sections) - 1)
    return float(hollow.sections[layer] / hollow.area)
