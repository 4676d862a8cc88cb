"""Panels on the wetted part of any 3-D shape, by dual contouring, which keeps its sharp edges."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxsph.setup.shapes.curved import Moved
from jaxsph.setup.shapes.geometry import Distances, Points, Shape

Field = Callable[[Points], Distances]
Quads = Float[np.ndarray, "panels 4 3"]
_LEAST_CELLS = 3  # Along each side.
_SCAN = 400  # Points along a line, in the search for plates.
_PLATE = 0.05  # The share of the wet lines that a plate must cross.
_TOUCHING = 0.1  # Of a panel. Water in a narrower gap is not resolved, and would ring.
_CENTRING = 0.01  # Draws a corner to the middle of its cell's crossings, where faces leave it free.


class Panels(NamedTuple):
    """In the tank's coordinates, and anticlockwise from outside. `lid` closes the waterplane."""

    hull: Quads
    lid: Quads
    size: float


def _on_grid(field: Field, nodes: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    points = np.stack(np.meshgrid(*nodes, indexing="ij"), axis=-1)
    return points, field(points.reshape(-1, 3)).reshape(points.shape[:3]) < 0


def _through_plates(field: Field, nodes: list[np.ndarray], axis: int) -> np.ndarray:
    """The nodes along this axis, and one more within each plate that lies between two."""
    own = nodes[axis]
    fine = np.linspace(own[0], own[-1], _SCAN)
    inside = np.moveaxis(_on_grid(field, [*nodes[:axis], fine, *nodes[axis + 1 :]])[1], axis, -1)
    inside = inside[inside.any(axis=-1)]
    gap, found = np.searchsorted(own, fine[1:-1]), []
    for between in (1 + np.flatnonzero(gap == n) for n in np.unique(gap)):
        is_missed = ~inside[:, between[0] - 1] & ~inside[:, between[-1] + 1]
        counts = inside[is_missed][:, between].sum(axis=0)
        if counts.max() > _PLATE * len(inside):
            found.append(np.median(fine[between][counts == counts.max()]))
    return np.sort(np.r_[own, found])


def _crossings(field: Field, inner: Points, outer: Points, size: float) -> tuple[Points, Points]:
    """Where the surface lies between these points, and its normals there."""
    for _ in range(16):
        middle = (inner + outer) / 2
        is_in = field(middle)[:, None] < 0
        inner, outer = np.where(is_in, middle, inner), np.where(is_in, outer, middle)
    slopes = np.transpose([field(middle + x) - field(middle - x) for x in 1e-3 * size * np.eye(3)])
    return middle, slopes / (np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-30)


def _contour(field: Field, nodes: list[np.ndarray], size: float) -> Quads:
    """A panel crosses each edge of the grid that the surface does, with a corner in each cell."""
    (points, inside), parts = _on_grid(field, nodes), []
    for axis, (along, first, second) in enumerate(
        np.roll(np.eye(3, dtype=int), -n, 0) for n in range(3)
    ):
        at = np.argwhere(np.diff(inside, axis=axis))
        leaves = inside[tuple(at.T)][:, None]
        inner, outer = (points[tuple((at + along * x).T)] for x in (~leaves, leaves))
        cells = at[:, None] - np.array([first + second, second, 0 * first, first])
        cells = np.where(leaves[..., None], cells, cells[:, ::-1])
        parts.append((cells, *_crossings(field, inner, outer, size)))
    cells, crossings, normals = map(np.concatenate, zip(*parts, strict=True))
    used, corners = np.unique(cells.reshape(-1, 3), axis=0, return_inverse=True)
    # Each corner is as near as it can be to the planes that touch the surface in its cell.
    planes = normals[:, :, None] * normals[:, None] + _CENTRING * np.eye(3)
    left, right = np.zeros((len(used), 3, 3)), np.zeros((len(used), 3, 1))
    np.add.at(left, corners.reshape(-1, 4), planes[:, None])
    np.add.at(right, corners.reshape(-1, 4), (planes @ crossings[..., None])[:, None])
    best = np.linalg.solve(left, right)[..., 0]
    return best.clip(points[tuple(used.T)], points[tuple(used.T + 1)])[corners.reshape(-1, 4)]


def _normals(quads: Quads) -> Points:
    """Each is as long as its panel is large."""
    return np.cross(quads[:, 2] - quads[:, 0], quads[:, 3] - quads[:, 1]) / 2


def _areas(quads: Quads) -> Float[np.ndarray, " panels"]:
    return np.linalg.norm(_normals(quads), axis=1)


def _of_size(shape: Shape, level: float, size: float) -> Panels:
    lower, upper = (np.array(x, float) for x in (shape.bounds.lower, shape.bounds.upper))
    lower[2], upper[2] = max(lower[2], 0), min(upper[2], level)

    def wetted(points: Points) -> Distances:
        return np.max([shape.distance(points), points[:, 2] - level, -points[:, 2]], axis=0)

    counts = np.maximum(np.round((upper - lower) / size), _LEAST_CELLS)
    steps = (upper - lower) / counts
    nodes = [
        x + step * np.arange(-0.5, n + 1) for x, step, n in zip(lower, steps, counts, strict=True)
    ]
    quads = _contour(wetted, [_through_plates(wetted, nodes, axis) for axis in range(3)], size)
    heights, slack = quads[..., 2], 0.1 * steps[2]
    for plane in (0, level):
        heights[np.abs(heights - plane) < slack] = plane
    quads = quads[(_areas(quads) > 1e-3 * steps.min() ** 2) & heights.any(axis=1)]
    is_lid = np.all(quads[..., 2] == level, axis=1)
    return Panels(quads[~is_lid], quads[is_lid], size)


def _counted(shape: Shape, level: float, count: int) -> Panels:
    sides = itertools.combinations(shape.bounds.size, 2)
    size = float(np.sqrt(sum(2 * a * b for a, b in sides) / count))
    trial = _of_size(shape, level, size)
    return _of_size(shape, level, size * float(np.sqrt(len(trial.hull) / count)) or size)


def facets(shape: Shape, count: int = 500) -> Quads:
    """About so many four-sided faces that cover a 3-D shape, to draw it with."""
    box = shape.bounds
    lift = np.array([0, 0, box.size[2] - box.lower[2]])  # Clear of the bed.
    return _counted(Moved(shape, tuple(lift)), math.inf, count).hull - lift


def panels_of(shapes: Sequence[Shape], level: float, count: int) -> list[Panels]:
    """About so many on each, between the bed at z = 0 and the still `level`.

    Where two hulls touch, as a float does the spar that it slides on, they are dry.
    """
    hulls = [_counted(shape, level, count) for shape in shapes]
    for (n, one), (k, other) in itertools.product(enumerate(list(hulls)), enumerate(shapes)):
        if n != k:
            quads = hulls[n].hull
            normals = _normals(quads) / _areas(quads)[:, None]
            outside = quads.mean(axis=1) + _TOUCHING * one.size * normals
            hulls[n] = one._replace(hull=quads[other.distance(outside) > 0])
    return hulls
