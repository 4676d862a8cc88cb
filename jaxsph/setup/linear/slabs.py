"""A chamber in linear theory, the top of whose water is a slab that heaves, rolls and pitches.

So panels need no surface within the hull, and the slab is one more body with six motions.
"""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy
from jaxtyping import Float

from jaxsph.constants import WATER_DENSITY
from jaxsph.physics.bodies import Bodies
from jaxsph.setup.bodies.body import Body
from jaxsph.setup.bodies.chambers import hollow_of
from jaxsph.setup.bodies.statics import Statics
from jaxsph.setup.shapes.geometry import Box, Distances, Points, Shape
from jaxsph.setup.shapes.sheets import signed_distance

Matrix = Float[np.ndarray, "rows freedoms"]
_THICKNESS = 0.2  # Under water, of the lip's depth or of the chamber's width.


@dataclasses.dataclass(frozen=True, eq=False)
class _Filling:
    """What `hull` leaves free within `bounds`, and within an outline that lies in its walls."""

    hull: Shape
    bounds: Box
    outline: scipy.interpolate.RegularGridInterpolator

    def plug(self, points: Points) -> Distances:
        return np.maximum(self.bounds.distance(points), self.outline(points[:, :2]))

    def distance(self, points: Points) -> Distances:
        return np.maximum(self.plug(points), -self.hull.distance(points))


@dataclasses.dataclass(frozen=True, eq=False)
class _Plugged:
    filling: _Filling

    @property
    def bounds(self) -> Box:
        return self.filling.hull.bounds

    def distance(self, points: Points) -> Distances:
        return np.minimum(self.filling.plug(points), self.filling.hull.distance(points))


class Slab(NamedTuple):
    body: int
    pto: int
    part: Statics
    plugged: Shape  # The hull with the slab in it.

    @property
    def inertia(self) -> Float[np.ndarray, "6 6"]:
        return self.part.mass * scipy.linalg.block_diag(np.eye(3), self.part.gyration)


def slab_in(part: Statics, body: int, pto: int) -> Slab:
    hollow, level = hollow_of(part, body + 1), part.level
    (*corner, lip), (*steps, layer) = hollow.lattice.origin, hollow.lattice.spacing
    walled = np.pad(hollow.cells[..., int((level - lip) / layer)], 1)
    nodes = [
        x + step * (np.arange(n) - 0.5)
        for x, step, n in zip(corner, steps, walled.shape, strict=True)
    ]
    outline = scipy.interpolate.RegularGridInterpolator(
        nodes, signed_distance(walled, min(steps)), bounds_error=False, fill_value=min(steps)
    )
    ends = [x[walled.any(axis=1 - axis)][[0, -1]] for axis, x in enumerate(nodes)]
    thickness = _THICKNESS * min(level - lip, np.sqrt(hollow.area))
    lower, upper = np.transpose([*ends, (level - thickness, level + thickness)])
    filling = _Filling(part.body.shape, Box(tuple(lower), tuple(upper)), outline)
    slab = Body(filling, density=WATER_DENSITY / 2)
    return Slab(body, pto, Statics(slab, level), _Plugged(filling))


def with_slabs(
    slabs: Sequence[Slab], bodies: Bodies, basis: Matrix, drives: Matrix
) -> tuple[Matrix, Matrix]:
    """Each has three freedoms, and its other motions are its hull's. A turbine reads its rise."""
    known, more = basis.shape[1], ((0, 0), (0, 3 * len(slabs)))
    basis, drives = np.pad(basis, more), np.pad(drives, more)
    for n, slab in enumerate(slabs):
        shift, turn = basis[6 * slab.body :][:6].reshape(2, 3, -1)
        arm = slab.part.centre - bodies.centre[slab.body]
        rows = np.vstack([shift + np.cross(turn, arm, axisa=0, axisc=0), turn])
        drives[slab.pto] = -rows[2]
        rows[2:5] = np.eye(3, basis.shape[1], known + 3 * n)
        drives[slab.pto] += rows[2]
        basis = np.vstack([basis, rows])
    return basis, drives
