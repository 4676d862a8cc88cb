"""Lays out the particles of water, walls and hulls, on the host."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxsph.errors import require
from jaxsph.machine import usable_memory
from jaxsph.pairs.interface import BLOCK
from jaxsph.pairs.neighbours import padded
from jaxsph.physics.scheme import Scheme
from jaxsph.setup.shapes.geometry import Box, Distance, Lattice, Obstacle, Points, Shape
from jaxsph.solver.apparatus import Hull

MOST_PARTICLES = 20_000_000  # Beyond it, 3-D neighbour lists outgrow 32-bit indices.
_BYTES_PER_PARTICLE = {2: 800, 3: 1900}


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
        return Cloud(
            self.position[np.pad(order, (0, spare), mode="edge")],
            np.pad(self.volume[order], (0, spare)),
        )


def check_size(water: Box, dp: float, itemsize: int) -> None:
    """Refuses at once a tank that could not be run."""
    dim = len(water.size)
    count = float(np.prod(water.size / dp + 8))
    memory = usable_memory()
    most = min(MOST_PARTICLES, memory / (_BYTES_PER_PARTICLE[dim] * itemsize / 4))
    limit = "the limit" if most == MOST_PARTICLES else f"what {memory / 1e9:.3g} GB of memory holds"
    require(
        count <= most,
        f"This tank needs about {count:.3g} particles, and {limit} is {most:.3g}. Use `Scheme.dp` "
        f"of {1.05 * dp * (count / most) ** (1 / dim):.2g} m or more, or a smaller tank.",
        "Scheme.dp",
        "size",
    )


def upper_half(box: Box, symmetric: bool) -> Box:
    """The part of a box that a half tank holds."""
    return Box((box.lower[0], 0.0, box.lower[2]), box.upper) if symmetric else box


def _within(
    box: Box, inside: Sequence[Distance] = (), outside: Sequence[Obstacle] = ()
) -> Distance:
    def distance(points: Points) -> Float[np.ndarray, " points"]:
        excluded = (-solid.distance(points) for solid in outside)
        return np.max([box.distance(points), *(d(points) for d in inside), *excluded], axis=0)

    return distance


def fill_hull(shape: Shape, scheme: Scheme, level: float, symmetric: bool) -> tuple[Cloud, Hull]:
    """The particles that water can feel, and what all of the body's particles add up to."""
    bounds = upper_half(shape.bounds, symmetric)
    lattice = Lattice.fitted_to(bounds, scheme.dp)
    whole = Cloud(*lattice.fill(bounds, _within(bounds, inside=[shape.distance])))
    require(
        len(whole.volume),
        f"A hull is all thinner than the particles, which are {scheme.dp:g} m apart. Thicken "
        "it, or use a smaller `Scheme.dp`.",
        "Scheme.dp",
        "size",
    )
    layer, copies = lattice.spacing[-1], 2 if symmetric else 1
    waterline = np.clip(level, bounds.lower[-1] + layer / 2, bounds.upper[-1] - layer / 2)
    nearness = np.maximum(1 - np.abs(whole.position[:, -1] - waterline) / layer, 0)
    pierces = bounds.lower[-1] < level < bounds.upper[-1]
    hull = Hull(
        float(copies * whole.volume.sum()),
        float(pierces * copies * whole.volume @ nearness / layer),
    )
    shell = whole.where(-shape.distance(whole.position) < 2 * scheme.h + scheme.dp)
    return shell.in_blocks(), hull


def _thickness(lattice: Lattice, scheme: Scheme) -> Float[np.ndarray, " dim"]:
    return np.ceil(2 * scheme.h / lattice.spacing - 0.25) * lattice.spacing


def fill_piston(lattice: Lattice, container: Box, scheme: Scheme) -> Cloud:
    back = container.lower[0] - _thickness(lattice, scheme)[0]
    plate = Box((back, *container.lower[1:]), (container.lower[0], *container.upper[1:]))
    return Cloud(*lattice.fill(plate, plate.distance)).in_blocks()


def fill_walls(
    lattice: Lattice,
    container: Box,
    obstacles: Sequence[Obstacle],
    scheme: Scheme,
    travel: float | None,
    symmetric: bool,
) -> Cloud:
    """The fixed solids within a kernel of where water can go.

    With a piston's `travel`, the left wall is open, and the others run on behind the piston.
    """
    thickness = _thickness(lattice, scheme)
    lower, upper = container.lower - thickness, container.upper + thickness
    upper[-1] = container.upper[-1]
    room_lower, room_upper = np.array(container.lower, float), np.array(container.upper, float)
    room_upper[-1] += container.size[-1]
    if travel is not None:
        lower[0] -= math.ceil(travel / lattice.spacing[0]) * lattice.spacing[0]
        room_lower[0] = lower[0] - container.size[0]
    if symmetric:
        lower[1], room_lower[1] = 0.0, -room_upper[1]
    outer, room = Box(tuple(lower), tuple(upper)), Box(tuple(room_lower), tuple(room_upper))
    open_water = _within(room, outside=obstacles)
    walls = Cloud(*lattice.fill(outer, _within(outer, inside=[lambda points: -open_water(points)])))
    return walls.where(open_water(walls.position) < 2 * scheme.h)
