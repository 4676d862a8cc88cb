"""Lays out the particles of water, walls and hulls, and places the instruments, on the host."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.spatial import KDTree

from jaxsph.errors import SetupError, require
from jaxsph.machine import card_memory, usable_memory
from jaxsph.pairs.interface import BLOCK
from jaxsph.pairs.neighbours import padded
from jaxsph.physics import tait
from jaxsph.physics.scheme import Scheme
from jaxsph.physics.solids import Solids
from jaxsph.setup.bodies.checks import require_spacing
from jaxsph.setup.shapes.geometry import Box, Distance, Distances, Lattice, Obstacle, Points, Shape
from jaxsph.setup.shapes.sheets import Sheet
from jaxsph.solver.apparatus import Hull
from jaxsph.solver.gauges import PressureSensors

OfCoordinates = Callable[..., Any] | None
MOST_PARTICLES = 20_000_000  # Beyond it, 3-D neighbour lists outgrow 32-bit indices.
_BYTES_PER_PARTICLE = {2: 800, 3: 1900}
# What XLA plans for a step on a card, and a quarter more: of the fields, which every device holds,
# and of what grows with the neighbour lists, which they share.
_BYTES_ON_A_CARD = {
    "cuda": {2: (200, 100), 3: (250, 250)},
    "rows": {2: (200, 3400), 3: (250, 4400)},
}
_AT_ONCE = 20_000  # Particles whose pairs are held in memory together.
_SENSOR_RADIUS = 1.4  # In particle spacings, which takes in the first layer only.


class Cloud(NamedTuple):
    position: Points
    volume: Float[np.ndarray, " points"]

    def where(self, keep: np.ndarray) -> "Cloud":
        return Cloud(self.position[keep], self.volume[keep])

    def in_blocks(self) -> "Cloud":
        """Ordered into compact blocks, and filled out with copies that have no volume."""

        def split(index: np.ndarray) -> list[np.ndarray]:
            if len(index) <= BLOCK:
                return [index]
            points = self.position[index]
            index = index[np.argsort(points[:, np.argmax(np.ptp(points, axis=0))], kind="stable")]
            half = padded(len(index) // 2)
            return split(index[:half]) + split(index[half:])

        if not len(self.volume):
            return self
        order = np.concatenate(split(np.arange(len(self.volume))))
        spare = padded(len(order)) - len(order)
        position = self.position[np.pad(order, (0, spare), mode="edge")]
        return Cloud(position, np.pad(self.volume[order], (0, spare)))


def upper_half(box: Box, symmetric: bool) -> Box:
    """The part of a box that a half tank holds."""
    return Box((box.lower[0], 0.0, box.lower[2]), box.upper) if symmetric else box


def _filled(lattice: Lattice, box: Box, distance: Distance) -> Cloud:
    return Cloud(*lattice.fill(box, lambda x: np.maximum(box.distance(x), distance(x))))


class FilledHull(NamedTuple):
    shell: Cloud  # The particles that water can feel.
    facing: Points  # For `Solids.facing`.
    totals: Hull  # Of all the body's particles.


def _facing(points: Points, whole: Cloud, h: float, symmetric: bool) -> Points:
    if symmetric:
        mirrored = whole.position * [1, -1, 1]
        whole = Cloud(np.vstack([whole.position, mirrored]), np.tile(whole.volume, 2))
    tree, parts = KDTree(whole.position), []
    for some in np.array_split(points, 1 + len(points) // _AT_ONCE):
        slopes = KDTree(some).sparse_distance_matrix(tree, 2 * h, output_type="coo_matrix")
        slopes.data = (1 - slopes.data / (2 * h)) ** 3 * whole.volume[slopes.col]
        parts.append(some * np.asarray(slopes.sum(axis=1)) - slopes @ whole.position)
    return np.vstack(parts)


def fill_hull(
    shape: Shape, scheme: Scheme, level: float, symmetric: bool, sheets: Sequence[Sheet] = ()
) -> FilledHull:
    """`shape` is without the `sheets`. One that is nothing else gets particles without volume."""
    bounds = upper_half(shape.bounds, symmetric)
    lattice = Lattice.fitted_to(bounds, scheme.dp)
    whole = _filled(lattice, bounds, shape.distance)
    thin = sum(sheet.volume for sheet in sheets)
    if sheets and not len(whole.volume):
        points = np.vstack([sheet.points for sheet in sheets])
        points = points[np.linspace(0, len(points) - 1, BLOCK).astype(int)]
        return FilledHull(Cloud(points, np.zeros(BLOCK)), 0 * points, Hull(thin, 0.0))
    refusal = (
        f"A hull is all thinner than `Scheme.dp` = {scheme.dp:g} m. Thicken it, or lower that."
    )
    require_spacing(len(whole.volume), refusal)
    layer, copies = lattice.spacing[-1], 2 if symmetric else 1
    waterline = np.clip(level, bounds.lower[-1] + layer / 2, bounds.upper[-1] - layer / 2)
    nearness = np.maximum(1 - np.abs(whole.position[:, -1] - waterline) / layer, 0)
    pierces = bounds.lower[-1] < level < bounds.upper[-1]
    waterplane = float(pierces * copies * whole.volume @ nearness / layer)
    shell = whole.where(-shape.distance(whole.position) < 2 * scheme.h + scheme.dp).in_blocks()
    facing = _facing(shell.position, whole, scheme.h, symmetric)
    return FilledHull(shell, facing, Hull(float(copies * whole.volume.sum() + thin), waterplane))


class Layout:
    """What a tank's particles are placed by. `room` and `wet` are the parts that it simulates."""

    def __init__(
        self, container: Box, water: Box, fixed: Sequence[Obstacle], scheme: Scheme, symmetric: bool
    ) -> None:
        self.container, self.obstacles = container, fixed
        self.scheme, self.symmetric = scheme, symmetric
        self.room, self.wet = upper_half(container, symmetric), upper_half(water, symmetric)
        self.lattice = Lattice.fitted_to(self.wet, scheme.dp)
        self._thickness = np.ceil(2 * scheme.h / self.lattice.spacing - 0.25) * self.lattice.spacing

    def check_size(self, itemsize: int, backend: str | None = None, devices: int = 1) -> None:
        """Refuses at once a tank that could not be run: here, or by this back end on a card."""
        dim, dp = len(self.wet.size), self.scheme.dp
        memory, each, whose = usable_memory(), float(_BYTES_PER_PARTICLE[dim]), "memory"
        if backend is not None and (on_card := card_memory()):
            fields, lists = _BYTES_ON_A_CARD.get(backend, _BYTES_ON_A_CARD["rows"])[dim]
            memory, each, whose = on_card, fields + lists / devices, "a card's memory"
        most = min(MOST_PARTICLES, memory / (each * itemsize / 4))
        spacings = dp * 1.05 ** np.arange(600)
        counts = np.prod(self.wet.size / spacings[:, None] + 8, axis=1)
        fitting = 1.05 * spacings[np.argmax(counts <= most)]  # With room to be rounded down.
        limit = (
            f"what {memory / 1e9:.3g} GB of {whose} holds" if most < MOST_PARTICLES else "the limit"
        )
        require_spacing(
            counts[0] <= most,
            f"This tank needs about {counts[0]:.3g} particles, and {limit} is {most:.3g}. Use "
            f"`Scheme.dp` of {fitting:.2g} m or more, or a smaller tank.",
        )

    def piston(self) -> Cloud:
        lower, upper = self.room.lower, self.room.upper
        plate = Box((lower[0] - self._thickness[0], *lower[1:]), (lower[0], *upper[1:]))
        return Cloud(*self.lattice.fill(plate, plate.distance)).in_blocks()

    def walls(self, travel: float | None) -> Cloud:
        """The fixed solids within a kernel of where water can go.

        With a piston's `travel`, the left wall is open, and the others run on behind the piston.
        """
        container, spacing = self.room, self.lattice.spacing
        lower, upper = container.lower - self._thickness, container.upper + self._thickness
        upper[-1] = container.upper[-1]
        room_lower, room_upper = np.array(container.lower, float), np.array(container.upper, float)
        room_upper[-1] += container.size[-1]
        if travel is not None:
            lower[0] -= math.ceil(travel / spacing[0]) * spacing[0]
            room_lower[0] = lower[0] - container.size[0]
        if self.symmetric:
            lower[1], room_lower[1] = 0.0, -room_upper[1]
        outer, room = Box(tuple(lower), tuple(upper)), Box(tuple(room_lower), tuple(room_upper))

        def open_water(x: Points) -> Distances:
            return np.max([room.distance(x), *(-one.distance(x) for one in self.obstacles)], axis=0)

        walls = _filled(self.lattice, outer, lambda points: -open_water(points))
        return walls.where(open_water(walls.position) < 2 * self.scheme.h)


class Water(NamedTuple):
    position: Float[np.ndarray, "dim n"]
    velocity: Float[np.ndarray, "dim n"]
    compression: Float[np.ndarray, " n"]
    mass: Float[np.ndarray, " n"]


def _evaluated(function: Callable[..., Any], points: Points, name: str, rows: int) -> np.ndarray:
    """A user's function at each point. It may give a constant in place of any array."""
    coordinates = ", ".join({1: "x", 2: "xy" if rows == 0 else "xz", 3: "xyz"}[points.shape[1]])
    wanted = f"{rows} components" if rows else "an elevation"
    try:
        result = function(*points.T)
        parts = list(result) if rows else [result]
        values = np.array([np.broadcast_to(part, len(points)) for part in parts], float)
    except (TypeError, ValueError) as error:
        fault = f"`{name}` must take the arrays {coordinates} and return {wanted} for each"
        raise SetupError(f"{fault} ({error}).", field=name) from error
    require(len(values) == max(rows, 1), f"`{name}` must return {wanted}, not {len(values)}.", name)
    require(np.isfinite(values).all(), f"`{name}` returned values that are not finite.", name)
    return values


def fill_water(
    layout: Layout,
    hulls: list[Shape],
    surface: OfCoordinates = None,
    velocity: OfCoordinates = None,
    rise: float = 0.0,
) -> Water:
    """Each column of the lattice is stretched up to the surface, which so has no steps in it."""
    water, solids, c = layout.wet, [*layout.obstacles, *hulls], layout.scheme.c
    bed, depth, top = water.lower[-1], water.size[-1], layout.container.upper[-1]

    def stretch(points: Points) -> Float[np.ndarray, " points"]:
        if surface is None:
            return np.full(len(points), 1 + rise / depth)
        within = np.clip(points, water.lower, water.upper)[:, :-1]
        return 1 + (rise + _evaluated(surface, within, "surface", 0)[0]) / depth

    def raised(points: Points) -> Points:
        lift = (points[:, -1] - bed) * (stretch(points) - 1)
        return np.column_stack([points[:, :-1], points[:, -1] + lift])

    def distance(points: Points) -> Float[np.ndarray, " points"]:
        moved = raised(points)
        return np.max([water.distance(points), *(-s.distance(moved) for s in solids)], axis=0)

    level, volume = layout.lattice.fill(water, distance)
    require(len(volume), "Obstacles and bodies leave no room for water.", "water")
    factor, position = stretch(level), raised(level)
    require(
        factor.min() >= 0.5 and factor.max() <= 1.5 and bed + depth * factor.max() <= top,
        "`surface` counts above the still level. Keep it within half the depth, and below the top.",
        "surface",
    )
    compression = tait.hydrostatic_compression(bed + depth * factor - position[:, -1], c)
    flow = np.zeros_like(position.T)
    if velocity is not None:
        flow = _evaluated(velocity, position, "velocity", position.shape[1])
    return Water(position.T, flow, compression, tait.density(compression) * volume * factor)


def rise_on_release(layout: Layout, at_rest: list[Shape], released: list[Shape]) -> float:
    """How far the level rises as hulls are pushed from rest. Without it, they would settle off."""
    if all(one is other for one, other in zip(at_rest, released, strict=True)):
        return 0.0
    trial = layout.scheme.dp / 2
    wanted, level, raised = (
        fill_water(layout, hulls, rise=rise).mass.sum()
        for hulls, rise in ((at_rest, 0), (released, 0), (released, trial))
    )
    return float(trial * (wanted - level) / (raised - level))


def gauge_probes(layout: Layout, places: Sequence[Any]) -> Float[np.ndarray, "dim gauges heights"]:
    """Lines of probes, from as far below the still level as the walls rise above it."""
    container, level, dp = layout.container, layout.wet.upper[-1], layout.scheme.dp
    dim, top = len(container.lower), container.upper[-1]
    bottom = max(2 * level - top, container.lower[-1])
    count = padded(math.ceil((top - bottom) / (0.7 * dp)))
    lines = np.zeros((len(places), count, dim))
    for line, place in zip(lines, places, strict=True):
        line[:, :-1] = (*np.atleast_1d(place), container.centre[1])[: dim - 1]
        line[:, -1] = np.linspace(bottom, top, count)
        inside = container.distance(line) <= 1e-9
        for obstacle in layout.obstacles:
            inside &= obstacle.distance(line) > 0
        require(inside.any(), f"The gauge at {place} m is outside the tank. Move it in.", "gauges")
        line[:, -1] = np.linspace(line[inside, -1].min(), top, count)
        line[:, 1] = np.abs(line[:, 1]) if layout.symmetric else line[:, 1]
    return lines.transpose(2, 0, 1)


def pressure_sensors(
    layout: Layout, places: Sequence[Sequence[float]], solids: Solids, hulls: Sequence[Shape]
) -> PressureSensors | None:
    if not len(places):
        return None
    (dim, count), dp, bodies = solids.position.shape, layout.scheme.dp, len(hulls)
    surfaces = *hulls, layout.container, *layout.obstacles
    # A sensor must not mix particles of solids that move apart.
    part = np.full(count, bodies + 1)
    part[: solids.piston_end], part[: len(solids.owner)] = bodies, solids.owner
    rows = []
    for place in places:
        point = np.array(place, float)
        refusal = f"A pressure sensor needs {'(x, z)' if dim == 2 else '(x, y, z)'}, not {place}."
        require(point.shape == (dim,), refusal, "pressure_sensors")
        off = min(abs(surface.distance(point[None])[0]) for surface in surfaces)
        point[1] = abs(point[1]) if layout.symmetric else point[1]
        reach = point - solids.position.T
        distance = np.where(solids.volume > 0, np.linalg.norm(reach, axis=1), np.inf)
        refusal = f"The pressure sensor at {list(place)} m is not on a wall, an obstacle or a hull."
        is_on = off <= dp / 2 and distance.min() < _SENSOR_RADIUS * dp
        require(is_on, f"{refusal} Put it on one, as that stands at the start.", "pressure_sensors")
        own = part[np.argmin(distance)]
        near = np.argsort(np.where(part == own, distance, np.inf))[: 3 ** (dim - 1)]
        weights = np.maximum(_SENSOR_RADIUS * dp - distance[near], 0) * (part[near] == own)
        spatial = np.insert(reach[near], 1, 0, axis=1) if dim == 2 else reach[near]
        rows.append((near, weights / weights.sum(), spatial, min(own, bodies)))
    columns: Any = map(np.array, zip(*rows, strict=True))
    return PressureSensors(*columns)
