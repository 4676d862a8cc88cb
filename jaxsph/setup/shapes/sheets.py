"""Finds the flat parts of a shape that are thinner than the particles, and the rest of it."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import scipy
from jaxtyping import Bool, Float

from jaxsph.setup.shapes import geometry
from jaxsph.setup.shapes.geometry import (
    Box,
    Distances,
    Points,
    Shape,
    Vector,
    in_dimension,
    in_space,
)

NOTABLE = 0.02  # Of the surface.
_PROBES = 0.95 * 0.7 ** np.arange(14)[::-1]  # In particle spacings, as the next three are.
_STEP, _MARGIN, _SLACK = 0.125, 3.0, 0.05
_MOST_NODES = 400  # Along a side.
_PARALLEL = 0.999
_FLAT = 0.8  # The share of a sheet's points that face its way. A curved shell's turn from it.


def opposite_faces(
    shape: Shape, points: Points, along: Points, dp: float, sign: int
) -> tuple[Bool[np.ndarray, " points"], Float[np.ndarray, " met"]]:
    """Which rays meet a face that lies opposite within dp, and how far away that is.

    Beyond that face, the distance has this sign. The faces of a sharp edge are not opposite.
    """
    depths = _PROBES * dp
    probes = (points[None] + depths[:, None, None] * along[None]).reshape(-1, points.shape[1])
    beyond = sign * shape.distance(probes).reshape(len(depths), -1)
    first = np.argmax(beyond > 1e-3 * dp, axis=0)
    reach, past = depths[first], beyond[first, np.arange(len(points))]
    normals = geometry.normals_at(shape, points + reach[:, None] * along, dp)
    met = (past > 1e-3 * dp) & (sign * np.sum(normals * along, axis=1) > 0.9)
    return met, (reach - past)[met]


@dataclasses.dataclass(frozen=True, eq=False)
class Sheet:
    """Its grids lie in its middle plane, and hold distances that are negative within."""

    corner: Vector
    axes: Float[np.ndarray, "3 3"]  # Its normal, and then the directions of the grids.
    step: float
    outline: Float[np.ndarray, "rows columns"]  # Of all that the shape has in that plane.
    thin: Float[np.ndarray, "rows columns"]  # Of where the shape is no thicker than the sheet.
    thickness: float
    points: Points  # Spread evenly over its thin part.
    volume: float

    def distance(self, points: Points, swollen: float) -> Distances:
        side, *level = self.axes @ (in_space(points) - self.corner).T
        beyond = scipy.ndimage.map_coordinates(
            self.thin, np.array(level) / self.step, order=1, mode="nearest"
        )
        return np.maximum(np.abs(side) - self.thickness / 2 - swollen, beyond)


def signed_distance(inside: np.ndarray, step: float) -> np.ndarray:
    within, without = (scipy.ndimage.distance_transform_edt(x) for x in (inside, ~inside))
    return step * np.where(inside, 0.5 - within, without - 0.5)


def _sheet(shape: Shape, middles: Points, normal: Vector, thickness: float, dp: float) -> Sheet:
    box, dim = shape.bounds, middles.shape[1]
    second = np.eye(3)[1] if dim == 2 else np.cross(normal, np.eye(3)[np.abs(normal).argmin()])
    second = second / np.linalg.norm(second)
    axes = np.array([normal, np.cross(normal, second), second])
    reach = np.abs(axes[1:]) @ in_space(box.size) / 2 + _MARGIN * dp
    step = max(_STEP * dp, 2 * reach.max() / _MOST_NODES)
    counts = np.ceil(reach / step).astype(int) * [1, dim - 2]
    centre = in_space(box.centre)
    centre += normal * np.median((in_space(middles) - centre) @ normal)
    corner = centre - step * (counts - 0.5 * (counts > 0)) @ axes[1:]
    nodes = corner + step * np.moveaxis(np.indices(np.maximum(2 * counts, 1)), 0, -1) @ axes[1:]

    def holds(aside: float, slack: float = 0.0) -> np.ndarray:
        points = in_dimension(nodes + aside * normal, dim).reshape(-1, dim)
        return shape.distance(points).reshape(nodes.shape[:2]) < slack

    inside, clear = holds(0, max(_SLACK * dp - thickness / 2, 0)), thickness / 2 + dp / 4
    is_thick = holds(clear) | holds(-clear)
    is_thin = inside & ~is_thick
    margin = max(1, round(dp / 2 / step))
    around = scipy.ndimage.binary_dilation(is_thin, iterations=margin) & ~is_thick
    grids = (signed_distance(inside, step), signed_distance(around, step))
    points = in_dimension(nodes[is_thin], dim)
    volume = thickness * len(points) * step ** (dim - 1)
    return Sheet(corner, axes, step, *grids, thickness, points, volume)


def sheets_of(shape: Shape, dp: float) -> tuple[list[Sheet], Float[np.ndarray, " points"]]:
    """With the thickness at those of its thin points that lie on none, if they are notably many."""
    points, normals = geometry.surface_of(shape, dp)
    met, thickness = opposite_faces(shape, points, -normals, dp, 1)
    middles, normals = points[met] - thickness[:, None] / 2 * normals[met], normals[met]
    sheets, notable = list[Sheet](), NOTABLE * len(points)
    heights = np.einsum("ad,abd->ab", normals, middles[None] - middles[:, None])
    together = (np.abs(normals @ normals.T) > _PARALLEL) & (np.abs(heights) < dp / 4)
    untried, left = np.ones(len(middles), bool), np.ones(len(middles), bool)
    while (counts := (together & untried).sum(axis=1) * untried).max(initial=0) > notable:
        own, guide = together[counts.argmax()] & untried, normals[counts.argmax()]
        normal = np.median(normals[own] * np.sign(normals[own] @ guide)[:, None], axis=0)
        normal = in_space(normal) / np.linalg.norm(normal)
        sheet = _sheet(shape, middles[own], normal, float(np.median(thickness[own])), dp)
        untried &= ~own
        is_on = sheet.distance(middles, dp / 4) < 0
        is_flat = np.sum(own & is_on) > _FLAT * is_on.sum()
        if is_flat and sheet.thin.min() < -dp:
            sheets, left = [*sheets, sheet], left & ~is_on
    return sheets, thickness[left] if left.sum() > notable else thickness[:0]


@dataclasses.dataclass(frozen=True, eq=False)
class WithoutSheets:
    shape: Shape
    sheets: Sequence[Sheet]
    dp: float

    @property
    def bounds(self) -> Box:
        return self.shape.bounds

    def distance(self, points: Points) -> Distances:
        removed = (-sheet.distance(points, self.dp / 4) for sheet in self.sheets)
        return np.max([self.shape.distance(points), *removed], axis=0)
