"""The plainest shapes, and the points that fill or cover any: (x, z) or (x, y, z) in m."""

import dataclasses
import itertools
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from jaxsph.errors import require, require_positive

Points = Float[np.ndarray, "points dim"]
Vector = Float[np.ndarray, " 3"]
Axis = str | Sequence[float]
Distances = Float[np.ndarray, " points"]
Distance = Callable[[Points], Distances]  # To the surface; negative inside.

_SUBCELLS = 6
_POINTS_AT_ONCE = 300_000
_SAMPLES = 20_000
_ROUND = 0.15  # An edge is round if its radius is this much of the hull's smallest size.


class Obstacle(Protocol):
    def distance(self, points: Points) -> Float[np.ndarray, " points"]:
        """To the surface, and negative inside. Far from it, a lower bound will do."""


class Shape(Obstacle, Protocol):
    """Anything with these two members can be a hull or an obstacle."""

    @property
    def bounds(self) -> "Box":
        """The box that just holds it."""


def unit_vector(axis: Axis) -> Vector:
    """From "x", "y" or "z", or a direction in the plane (x, z) or in space."""
    refusal = "An axis is x, y, z or a direction"
    if isinstance(axis, str):
        require(axis in ("x", "y", "z"), f"{refusal}, not {axis!r}.", "axis")
        return np.eye(3)["xyz".index(axis)]
    is_direction = len(axis) in (2, 3) and 0 < np.linalg.norm(axis) < np.inf
    require(is_direction, f"{refusal} of 2 or 3 numbers, not {axis}.", "axis")
    return in_space(axis) / np.linalg.norm(axis)


def in_space(points: ArrayLike) -> Float[np.ndarray, "... 3"]:
    """(x, z) as (x, 0, z)."""
    values = np.asarray(points, float)
    return np.insert(values, 1, 0.0, axis=-1) if values.shape[-1] == 2 else values


def in_dimension(points: Float[np.ndarray, "... 3"], dim: int) -> Float[np.ndarray, "... dim"]:
    return points[..., :: 2 if dim == 2 else 1]


def beyond_faces(excess: Points) -> Float[np.ndarray, " points"]:
    """Signed distance, given how far each point lies beyond each pair of parallel faces."""
    return np.linalg.norm(np.maximum(excess, 0), axis=1) + np.minimum(excess.max(axis=1), 0)


@dataclasses.dataclass(frozen=True)
class Box:
    """A rectangle or a cuboid, between two corners."""

    lower: Sequence[float]
    upper: Sequence[float]

    def __post_init__(self) -> None:
        refusal = f"A box needs corners of 2 or 3 coordinates, not {self.lower} and {self.upper}."
        require(len(self.lower) == len(self.upper) and len(self.lower) in (2, 3), refusal)
        refusal = f"A box's upper corner {self.upper} must lie beyond its lower one {self.lower}."
        require(np.all(np.isfinite(self.size) & (self.size > 0)), refusal)

    @property
    def size(self) -> Float[np.ndarray, " dim"]:
        return np.subtract(self.upper, self.lower, dtype=float)

    @property
    def centre(self) -> Float[np.ndarray, " dim"]:
        return np.add(self.upper, self.lower) / 2

    @property
    def bounds(self) -> "Box":
        return self

    def distance(self, points: Points) -> Float[np.ndarray, " points"]:
        return beyond_faces(np.abs(points - self.centre) - self.size / 2)


@dataclasses.dataclass(frozen=True)
class Cylinder:
    """A cylinder in 3-D. `height` is along `axis`, which is "x", "y", "z" or any direction."""

    centre: Sequence[float]
    diameter: float
    height: float
    axis: Axis = "z"

    def __post_init__(self) -> None:
        require(len(self.centre) == 3, "A cylinder needs an (x, y, z) centre; use a Box in 2-D.")
        require_positive(diameter=self.diameter, height=self.height)
        unit_vector(self.axis)

    @property
    def bounds(self) -> Box:
        along = np.abs(unit_vector(self.axis))
        half = (self.height * along + self.diameter * np.sqrt(1 - np.minimum(along, 1) ** 2)) / 2
        return Box(tuple(self.centre - half), tuple(self.centre + half))

    def distance(self, points: Points) -> Float[np.ndarray, " points"]:
        offset, axis = points - np.asarray(self.centre), unit_vector(self.axis)
        along = offset @ axis
        radius = np.linalg.norm(offset - along[:, None] * axis, axis=1)
        return beyond_faces(np.c_[radius - self.diameter / 2, np.abs(along) - self.height / 2])


@dataclasses.dataclass(frozen=True)
class Bed:
    """Everything below a line through the points (x, z), which is level beyond its ends."""

    x: Sequence[float]
    z: Sequence[float]

    def __post_init__(self) -> None:
        refusal = "A bed needs two or more points, with x rising. For a step, use two close ones."
        require(len(self.x) == len(self.z) >= 2 and np.all(np.diff(self.x) > 0), refusal)

    def distance(self, points: Points) -> Float[np.ndarray, " points"]:
        section = points[:, [0, -1]]
        corners = np.stack([[-1e6, *self.x, 1e6], [self.z[0], *self.z, self.z[-1]]], axis=1)
        nearest = np.full(len(points), np.inf)
        for start, end in itertools.pairwise(corners):
            edge = end - start
            along = np.clip((section - start) @ edge / (edge @ edge), 0, 1)
            gap = np.linalg.norm(section - start - along[:, None] * edge, axis=1)
            nearest = np.minimum(nearest, gap)
        return np.where(section[:, 1] < np.interp(section[:, 0], self.x, self.z), -nearest, nearest)


def _at_offsets(
    distance: Distance, centres: Points, offsets: Points
) -> Float[np.ndarray, "offsets points"]:
    """In few calls, since a mesh builds its search tree anew for each."""
    calls = min(len(offsets), 1 + len(offsets) * len(centres) // _POINTS_AT_ONCE)
    batches = (centres[None] + some[:, None] for some in np.array_split(offsets, calls))
    return np.vstack([distance(x.reshape(-1, x.shape[-1])).reshape(x.shape[:2]) for x in batches])


@dataclasses.dataclass(frozen=True)
class Lattice:
    """Cells about dp wide, stretched so that a whole number of them fills a box."""

    origin: Float[np.ndarray, " dim"]
    spacing: Float[np.ndarray, " dim"]

    @classmethod
    def fitted_to(cls, box: Box, dp: float) -> "Lattice":
        return cls(np.array(box.lower, float), box.size / np.maximum(np.round(box.size / dp), 1))

    def centres_within(self, box: Box) -> Points:
        first = np.floor((box.lower - self.origin) / self.spacing + 1e-6)
        last = np.ceil((box.upper - self.origin) / self.spacing - 1e-6)
        cells = np.meshgrid(*map(np.arange, first, last), indexing="ij")
        return self.origin + (np.stack([axis.ravel() for axis in cells], 1) + 0.5) * self.spacing

    def fill(self, box: Box, distance: Distance) -> tuple[Points, Float[np.ndarray, " points"]]:
        """Positions and volumes of particles that fill a region inside `box`.

        A cell that the surface cuts becomes a particle at the centroid of the part inside. A
        part under half a cell joins its nearest neighbour. So volume is kept at any resolution.
        """
        position = self.centres_within(box)
        depth, reach = -distance(position), np.linalg.norm(self.spacing) / 2
        position, depth = position[depth > -reach], depth[depth > -reach]
        share = np.ones(len(position))
        cut = depth < reach
        share[cut], position[cut] = self._cut(position[cut], distance)

        whole = share >= 0.5 - 1e-6
        scrap = ~whole & (share > 1e-3)
        moment, kept = position[whole] * share[whole, None], share[whole]
        if scrap.any() and whole.any():
            edge = np.flatnonzero(depth[whole] < 3 * reach)
            heir = edge[KDTree(position[whole][edge]).query(position[scrap])[1]]
            np.add.at(moment, heir, position[scrap] * share[scrap, None])
            np.add.at(kept, heir, share[scrap])
        return moment / kept[:, None], kept * self.spacing.prod()

    def _cut(self, centres: Points, distance: Distance) -> tuple[np.ndarray, Points]:
        # Most cut cells only touch a face that runs along the lattice: their corners tell.
        dim = centres.shape[1]
        corners = np.array(list(itertools.product((-0.499, 0.499), repeat=dim))) * self.spacing
        inside = _at_offsets(distance, centres, corners) < 0
        share, centroid = inside.all(0).astype(float), centres.copy()
        crossed = inside.any(0) & ~inside.all(0)

        steps = (np.arange(_SUBCELLS) + 0.5) / _SUBCELLS - 0.5
        offsets = np.array(list(itertools.product(steps, repeat=dim))) * self.spacing
        width = self.spacing.min() / _SUBCELLS
        parts = np.clip(0.5 - _at_offsets(distance, centres[crossed], offsets) / width, 0, 1)
        share[crossed] = parts.mean(0)
        centroid[crossed] += parts.T @ offsets / np.maximum(parts.sum(0), 1e-12)[:, None]
        return share, centroid


def scattered(box: Box, margin: float, count: int) -> Points:
    lower, upper = np.subtract(box.lower, margin), np.add(box.upper, margin)
    return np.random.default_rng(0).uniform(lower, upper, (count, len(lower)))


def normals_at(shape: Shape, points: Points, dp: float) -> Points:
    steps = 1e-3 * dp * np.eye(points.shape[1])
    slopes = np.stack([shape.distance(points + x) - shape.distance(points - x) for x in steps], 1)
    return slopes / (np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-30)


def surface_of(shape: Shape, dp: float) -> tuple[Points, Points]:
    """Points that are spread evenly over it, with their outward normals."""
    points = scattered(shape.bounds, dp / 2, _SAMPLES)
    distance = shape.distance(points)
    near = (distance > 0.05 * dp) & (distance < dp / 2)
    points, distance = points[near][:2000], distance[near][:2000]
    normals = normals_at(shape, points, dp)
    return points - distance[:, None] * normals, normals


def sharpness(shape: Shape, level: float) -> float:
    """From 0 for a hull that is round below `level`, to 1 for one with a square edge there.

    A step inwards from a round surface ends as deep as it was long. Beside an edge it falls short.
    """
    step = _ROUND * shape.bounds.size.min()
    points, normals = surface_of(shape, step)
    wet = points[:, -1] < level
    inside = (points - step * normals)[wet if wet.any() else slice(None)]
    shortfall = 1 + np.max(shape.distance(inside), initial=-step) / step
    # The facets of a mesh or a polygon fall a little short too.
    return float(np.clip((shortfall - 0.1) / 0.5, 0, 1))
