"""Spheres, sections, turned profiles, and shapes that are made of others."""

import dataclasses
import itertools
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float
from scipy.spatial.transform import Rotation

from jaxsph.errors import require, require_positive
from jaxsph.setup.shapes import geometry
from jaxsph.setup.shapes.geometry import Box, Distance, Distances, Points, Shape, in_space

Corners = Sequence[Sequence[float]] | np.ndarray
Segments = Float[np.ndarray, "segments 2 2"]


def box_around(points: Points) -> Box:
    return Box(tuple(points.min(axis=0).tolist()), tuple(points.max(axis=0).tolist()))


def only_near(bounds: Box, points: Points, exact: Distance) -> Distances:
    """Spares a costly distance where that to the bounds will do."""
    distance = bounds.distance(points)
    near = distance < bounds.size.min() / 2
    if near.any():
        distance[near] = exact(points[near])
    return distance


def _to_segments(points: Points, segments: Segments) -> tuple[Distances, np.ndarray]:
    """The distance to the nearest, and whether a ray towards +x crosses an odd number."""
    (x, z), nearest, odd = points.T, np.full(len(points), np.inf), np.zeros(len(points), bool)
    for (x0, z0), (x1, z1) in segments[np.any(segments[:, 0] != segments[:, 1], axis=1)]:
        dx, dz = x1 - x0, z1 - z0
        along = np.clip(((x - x0) * dx + (z - z0) * dz) / (dx**2 + dz**2), 0, 1)
        nearest = np.minimum(nearest, (x - x0 - along * dx) ** 2 + (z - z0 - along * dz) ** 2)
        if dz:
            odd ^= ((z0 > z) != (z1 > z)) & (x < x0 + (z - z0) * dx / dz)
    return np.sqrt(nearest), odd


def _loop(corners: Corners, what: str) -> Segments:
    points = np.array(corners, float) if len({np.shape(x) for x in corners}) == 1 else np.zeros(0)
    is_loop = points.shape[1:] == (2,) and len(points) >= 3 and np.isfinite(points).all()
    require(is_loop, f"A {what} needs three or more points of two finite numbers each.")
    segments = np.stack([points, np.roll(points, -1, axis=0)], axis=1)
    start, edge = points, segments[:, 1] - points

    def side(ends: Points) -> np.ndarray:
        to = ends[None] - start[:, None]
        return edge[:, None, 0] * to[..., 1] - edge[:, None, 1] * to[..., 0]

    size = np.ptp(points, axis=0).prod()
    straddles = side(segments[:, 0]) * side(segments[:, 1]) < -1e-12 * size**2
    crosses = (straddles & straddles.T).any()
    require(not crosses, f"The {what}'s outline crosses itself. List its points in order round it.")
    require(abs(side(points.mean(axis=0)[None]).sum()) > 1e-9 * size, f"The {what} has no area.")
    return segments


@dataclasses.dataclass(frozen=True)
class Sphere:
    """A sphere, or a circle if its centre is (x, z)."""

    centre: Sequence[float]
    diameter: float

    def __post_init__(self) -> None:
        require(len(self.centre) in (2, 3), "A sphere needs an (x, z) or (x, y, z) centre.")
        require_positive(diameter=self.diameter)

    @property
    def bounds(self) -> Box:
        return box_around(np.add(self.centre, [[-self.diameter / 2], [self.diameter / 2]]))

    def distance(self, points: Points) -> Distances:
        return np.linalg.norm(points - np.asarray(self.centre), axis=1) - self.diameter / 2


@dataclasses.dataclass(frozen=True, eq=False)
class Outline:
    """What closed chains of segments in the plane (x, z) enclose."""

    segments: Segments

    @property
    def bounds(self) -> Box:
        return box_around(self.segments.reshape(-1, 2))

    def distance(self, points: Points) -> Distances:
        def exact(near: Points) -> Distances:
            distance, inside = _to_segments(near, self.segments)
            return np.where(inside, -distance, distance)

        return only_near(self.bounds, points, exact)


class Polygon:
    """A section through the corners (x, z). With a `width`, it is a prism centred on y = 0."""

    def __init__(self, corners: Corners, width: float | None = None) -> None:
        require_positive(width=1.0 if width is None else width)
        self._outline, self._width = Outline(_loop(corners, "section")), width

    @property
    def bounds(self) -> Box:
        flat = self._outline.bounds
        if self._width is None:
            return flat
        sides = [-self._width / 2, self._width / 2]
        return box_around(np.insert([flat.lower, flat.upper], 1, sides, 1))

    def distance(self, points: Points) -> Distances:
        across = self._outline.distance(points[:, [0, -1]])
        if self._width is None:
            return across
        return geometry.beyond_faces(np.c_[across, np.abs(points[:, 1]) - self._width / 2])


class Revolved:
    """A profile of points (radius, height), turned about an `axis` through the origin.

    The ends of the profile are joined to the axis, unless they are one point, which gives a ring.
    """

    def __init__(self, profile: Corners, axis: str | Sequence[float] = "z") -> None:
        fits = len(profile) > 1 and all(np.shape(x) == (2,) and x[0] >= 0 for x in profile)
        require(fits, "A profile needs two or more [radius, height], with no negative radius.")
        points = np.array(profile, float)
        if np.any(points[0] != points[-1]):
            points = np.vstack([[0, points[0, 1]], points, [0, points[-1, 1]]])
        segments, self._axis = _loop(points, "profile"), geometry.unit_vector(axis)
        off_axis = segments[np.any(segments[..., 0] > 0, axis=1)]
        self._section = Outline(np.vstack([off_axis, off_axis * [-1, 1]]))

    def section(self) -> Shape:
        """Through the axis, which stands upright in it. It is the shape for a 2-D tank."""
        return self._section

    @property
    def bounds(self) -> Box:
        radius, height = self._section.segments.reshape(-1, 2).T
        across = np.sqrt(np.maximum(1 - self._axis**2, 0))
        return box_around(np.outer(height, self._axis) + np.outer(radius, across))

    def distance(self, points: Points) -> Distances:
        along = points @ self._axis
        radius = np.linalg.norm(points - along[:, None] * self._axis, axis=1)
        return self._section.distance(np.c_[radius, along])


def _check_parts(parts: Sequence[Shape]) -> None:
    dimensions = {len(part.bounds.lower) for part in parts}
    require(len(dimensions) == 1, "A shape needs one part or more, which are all 2-D or all 3-D.")


class Union:
    """All that lies in any of the parts. Let them overlap, as a seam would count as a surface."""

    def __init__(self, *parts: Shape) -> None:
        _check_parts(parts)
        self._parts = parts

    @property
    def bounds(self) -> Box:
        boxes = [part.bounds for part in self._parts]
        return box_around(np.array([corner for x in boxes for corner in (x.lower, x.upper)], float))

    def distance(self, points: Points) -> Distances:
        return np.min([part.distance(points) for part in self._parts], axis=0)


class Difference:
    """`whole` without the `holes`. Its bounds stay those of the whole."""

    def __init__(self, whole: Shape, *holes: Shape) -> None:
        _check_parts([whole, *holes])
        self._whole, self._holes = whole, holes

    @property
    def bounds(self) -> Box:
        return self._whole.bounds

    def distance(self, points: Points) -> Distances:
        holes = (-hole.distance(points) for hole in self._holes)
        return np.max([self._whole.distance(points), *holes], axis=0)


@dataclasses.dataclass(frozen=True, eq=False)
class Moved:
    """A shape that is turned about the origin, and then shifted `by` a vector.

    `turn` is a rotation vector (rad). In 2-D only its pitch, the second number, may be set.
    """

    shape: Shape
    by: Sequence[float]
    turn: Sequence[float] = (0.0, 0.0, 0.0)

    def __post_init__(self) -> None:
        fits = len(self.by) == len(self.shape.bounds.lower) and len(self.turn) == 3
        require(fits, "Move a shape by a vector of its own dimension, and turn it by three angles.")

    def carry(self, points: Points) -> Points:
        """From the shape's own coordinates."""
        turned = Rotation.from_rotvec(self.turn).apply(in_space(points))
        return geometry.in_dimension(turned, len(self.by)) + np.asarray(self.by)

    @property
    def bounds(self) -> Box:
        own = self.shape.bounds
        corners = np.array(list(itertools.product(*zip(own.lower, own.upper, strict=True))), float)
        return box_around(self.carry(corners))

    def distance(self, points: Points) -> Distances:
        back = in_space(points - np.asarray(self.by)) @ Rotation.from_rotvec(self.turn).as_matrix()
        return self.shape.distance(geometry.in_dimension(back, len(self.by)))
