"""Which particles meet, and on which back end: blocks, their lists, and the symmetry plane."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxsph.pairs import interface, native, rows, xla
from jaxsph.pairs.cuda import Cuda, driver
from jaxsph.pairs.derivatives import differentiable_sweep
from jaxsph.pairs.interface import BLOCK, Fields, Formula, Grid, Interaction, Particle, Points
from jaxsph.pairs.sharing import Shared
from jaxsph.pairs.vector import Vec

Link = tuple[str, str, bool]  # A group, the group that it looks at, and whether in the mirror.
Lists = dict[Link, Any]  # Each in its back end's own form.

# The components that change sign across the plane y = 0, by the length of a 3-D field: y of a
# vector, and the entries with one y of a symmetric and of a whole matrix, stored row by row.
_ODD_COMPONENTS = {3: (1,), 6: (1, 4), 9: (1, 3, 5, 7)}
BACKENDS: dict[str, interface.Backend] = {
    "native": native,
    "xla": xla,
    "rows": rows,
    "cuda": Cuda(driver.of_card),
    "cuda_on_cpu": Cuda(driver.stand_in),
}
# It renews its lists at fixed times, as they are too large for a gradient to keep at every step.
SCHEDULED = ("rows",)


def padded(count: int) -> int:
    return -(-count // BLOCK) * BLOCK


def block_order(position: Points, search: Search, dp: float) -> Int[Array, " padded"]:
    """An order in which each run of `BLOCK` particles is compact, filled out by repeating the last.

    It follows strips along x, back and forth, so that a block can turn the corner at an end.
    """
    dim, grid = len(position), search.grid
    side = dp * BLOCK ** (1 / dim)
    extent = np.array(grid.shape) * grid.radius
    key = jnp.zeros(position.shape[1], jnp.int32)
    strips = [math.ceil(length / side) for length in extent[1:]]
    along = min(math.ceil(extent[0] / dp) * 16, (2**31 - 1) // math.prod(strips))
    for axis, cells in reversed(list(enumerate([along, *strips]))):
        width = extent[0] / along if axis == 0 else side
        start = grid.origin[axis] + 2 * grid.radius - math.ceil(2 * grid.radius / width) * width
        cell = jnp.clip(jnp.floor((position[axis] - start) / width).astype(jnp.int32), 0, cells - 1)
        key = key * cells + jnp.where(key % 2 == 0, cell, cells - 1 - cell)
    order = search.engine.order(key)
    return jnp.pad(order, (0, padded(len(order)) - len(order)), mode="edge")


def _in_mirror(formula: Formula) -> Formula:
    def reflect(value: object) -> object:
        if not isinstance(value, Vec):
            return value
        return Vec(-x if k in _ODD_COMPONENTS[len(value)] else x for k, x in enumerate(value))

    class Image(Particle):
        def __init__(self, original: Particle) -> None:
            self._original = original

        def __getattr__(self, name: str) -> object:
            return reflect(getattr(self._original, name))

    return lambda i, j: formula(i, Image(j))


@dataclasses.dataclass(frozen=True)
class Search:
    """How neighbours are found and summed, and how long each list may be."""

    backend: str
    grid: Grid
    capacities: tuple[tuple[Link, int], ...]
    devices: int = 1

    @property
    def engine(self) -> interface.Backend:
        backend = BACKENDS[self.backend]
        return backend if self.devices == 1 else Shared(backend, self.devices)

    @property
    def mirrored(self) -> bool:
        return any(mirror for (_, _, mirror), _ in self.capacities)

    @property
    def is_for_a_card(self) -> bool:
        return self.backend in ("rows", "cuda", "cuda_on_cpu")

    @property
    def is_scheduled(self) -> bool:
        return self.backend in SCHEDULED

    def find(self, positions: dict[str, Points], involving: str) -> Lists:
        """The lists between the given groups that have `involving` at either end."""
        lists = {}
        for link, capacity in self.capacities:
            ours, theirs, mirror = link
            if involving in link and {ours, theirs} <= positions.keys():
                points = [positions[ours], positions[theirs]]
                if mirror:  # With the targets reflected, a GPU sorts the sources once for both.
                    side = 0 if self.is_for_a_card else 1
                    points[side] = points[side].at[1].multiply(-1)
                targets, sources = lax.stop_gradient(points)
                lists[link] = self.engine.search(targets, sources, self.grid, capacity)
        return lists

    def lengths(self, lists: Lists) -> Int[Array, " links"]:
        """The length that each list needed, and zero for those not given."""
        needed = {link: found.starts[-1] for link, found in lists.items()}
        return jnp.stack([needed.get(link, jnp.int32(0)) for link, _ in self.capacities])

    def overflowed(self, lengths: Int[Array, " links"]) -> Bool[Array, ""]:
        return jnp.any(lengths > np.array([capacity for _, capacity in self.capacities]))

    def with_room(self, capacities: Iterable[int]) -> Search:
        links = (link for link, _ in self.capacities)
        return dataclasses.replace(self, capacities=tuple(zip(links, capacities, strict=True)))

    def grown(self, lengths: Iterable[int]) -> Search:
        asked = zip(self.capacities, lengths, strict=True)
        return self.with_room(room if n <= room else int(1.5 * n) for (_, room), n in asked)

    def reaching(self, radius: float) -> Search:
        """With the same cells' extent, and room for the longer lists."""
        grid, ratio = self.grid, radius / self.grid.radius
        shape = tuple(math.ceil(count / ratio) for count in grid.shape)
        wider = dataclasses.replace(self, grid=Grid(radius, grid.origin, shape))
        return wider.with_room(int(room * ratio ** len(shape)) for _, room in self.capacities)

    def sweep(
        self, lists: Lists, group: str, own: Fields, finish: Formula, **sums: tuple[Formula, Fields]
    ) -> Fields:
        """Sums a formula over each named group of neighbours, and over its mirror image."""
        interactions = []
        for others, (formula, fields) in sums.items():
            for mirror, seen in ((False, formula), (True, _in_mirror(formula))):
                if (group, others, mirror) in lists:
                    both_ways = lists[group, others, mirror], lists[others, group, mirror]
                    interactions.append(Interaction(seen, fields, *both_ways))
        return differentiable_sweep(self.engine, own, interactions, finish)


def estimate_capacities(
    positions: dict[str, Float[np.ndarray, "dim _"]], radius: float, dp: float, mirrored: bool
) -> tuple[tuple[Link, int], ...]:
    """Room for each list in a typical flow. Overflow is caught, and costs one compilation."""
    dim = len(positions["fluid"])
    reach = radius / dp + (1.9 if dim == 2 else 1.15)
    per_particle = (math.pi if dim == 2 else 4 / 3 * math.pi) * reach**dim / BLOCK
    # Each link's length follows the smaller group, of which a particle sees only part of a sphere.
    of_water = [("fluid", "fluid", 1.0), ("fluid", "solid", 0.5), ("fluid", "probe", 1.5)]
    capacities = {}
    for first, second, share in [*of_water, ("solid", "probe", 1.0)]:
        for mirror in (False, True) if mirrored else (False,):
            count = np.sum(positions[second][1] < radius) if mirror else positions[second].shape[1]
            if mirror and second != "probe":  # From its size alone, so that equal sizes stack.
                count = positions[second].shape[1] * min(1, radius / positions["fluid"][1].max())
            room = int(share * per_particle * (count + 8 * BLOCK))
            capacities[first, second, mirror] = capacities[second, first, mirror] = room
    return tuple(sorted(capacities.items()))
