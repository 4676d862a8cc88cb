"""The pair sums in plain JAX, for any device. Work goes in chunks, which bounds its memory."""

import itertools
import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from jaxsph.pairs.interface import (
    BLOCK,
    Fields,
    Formula,
    Grid,
    Interaction,
    NeighbourList,
    Particle,
    Values,
    add_terms,
    as_fields,
    as_values,
)

TILE = 16  # List entries that are summed together; a block's list is cut into whole tiles.


def _chunk_size(work: int, on_cpu: int) -> int:
    """A chunk that fits a CPU's cache, or that fills an accelerator."""
    return max(1, min(work, on_cpu if jax.default_backend() == "cpu" else 128 * on_cpu))


def order(keys: Int[Array, " n"]) -> Int[Array, " n"]:
    return jnp.argsort(keys).astype(jnp.int32)


def _offsets(lengths: Int[Array, " n"]) -> Int[Array, " n_plus_1"]:
    return jnp.pad(jnp.cumsum(lengths, dtype=jnp.int32), (1, 0))


def _segment_of(offsets: Int[Array, " n_plus_1"], slots: Int[Array, " m"]) -> Int[Array, " m"]:
    found = jnp.searchsorted(offsets, slots, side="right", method="scan_unrolled")
    return jnp.minimum(found - 1, len(offsets) - 2)


def _candidate_ranges(
    targets: Float[Array, "dim targets"], sources: Float[Array, "dim sources"], grid: Grid
) -> tuple[Int[Array, " sources"], Int[Array, "blocks ranges"], Int[Array, "blocks ranges"]]:
    """The sources' order by cell, and the start and length of each block's disjoint runs in it."""
    shape = np.array(grid.shape, np.int32)[:, None]
    strides = np.cumprod((1, *grid.shape[:-1]), dtype=np.int32)[:, None]

    def cell_of(points: Float[Array, "dim n"]) -> Int[Array, "dim n"]:
        # Cells a little wider than the radius, so that round-off cannot skip one.
        scaled = (points - jnp.array(grid.origin, points.dtype)[:, None]) / (1.001 * grid.radius)
        return jnp.clip(jnp.floor(scaled).astype(jnp.int32), 0, shape - 1)

    keys = (cell_of(sources) * strides).sum(0)
    cell_starts = _offsets(jnp.bincount(keys, length=math.prod(grid.shape)))
    cell = cell_of(targets)
    begins, ends = [], []
    for shift in itertools.product((-1, 0, 1), repeat=len(grid.shape) - 1):
        row = jnp.clip(cell[1:] + np.array(shift, np.int32)[:, None], 0, shape[1:] - 1)
        base = (row * strides[1:]).sum(0)
        begins.append(cell_starts[base + jnp.maximum(cell[0] - 1, 0)].reshape(-1, BLOCK))
        ends.append(cell_starts[base + jnp.minimum(cell[0] + 2, shape[0])].reshape(-1, BLOCK))
    begin, end = lax.sort((jnp.hstack(begins), jnp.hstack(ends)), dimension=1, num_keys=1)
    covered = jnp.pad(lax.cummax(end, axis=1)[:, :-1], ((0, 0), (1, 0)))
    begin = jnp.maximum(begin, covered)
    # A blown-up flow falls in one cell, and would search the whole tank.
    finite = jnp.isfinite(targets).all(0).reshape(-1, BLOCK).all(1, keepdims=True)
    return order(keys), begin, jnp.maximum(end - begin, 0) * finite


def search(
    targets: Float[Array, "dim targets"],
    sources: Float[Array, "dim sources"],
    grid: Grid,
    capacity: int,
) -> NeighbourList:
    by_cell, begin, length = _candidate_ranges(targets, sources, grid)
    blocks, ranges = begin.shape
    offsets = _offsets(length.ravel())
    members = targets.reshape(-1, blocks, BLOCK)
    chunk = _chunk_size(4 * capacity + 1024, 16384)

    def test_chunk(index: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        counts, indices = carry
        slots = index * chunk + jnp.arange(chunk, dtype=jnp.int32)
        run = _segment_of(offsets, slots)
        source = by_cell.at[begin.ravel()[run] + slots - offsets[run]].get(mode="clip")
        block = run // ranges
        squared = sum(
            (m[block] - s[source, None]) ** 2 for m, s in zip(members, sources, strict=True)
        )
        near = jnp.any(squared <= grid.radius**2, axis=1) & (slots < offsets[-1])
        place = jnp.where(near, counts.sum() + jnp.cumsum(near) - 1, capacity)
        counts = counts.at[block].add(near.astype(jnp.int32), indices_are_sorted=True)
        return counts, indices.at[place].set(source, mode="drop")

    empty = jnp.zeros(blocks, jnp.int32), jnp.zeros(capacity, jnp.int32)
    counts, indices = lax.fori_loop(0, -(-offsets[-1] // chunk), test_chunk, empty)
    return NeighbourList(_offsets(counts), indices)


def _pair_sums(own: Fields, interaction: Interaction) -> Values:
    starts, indices = interaction.neighbours
    starts = jnp.minimum(starts, len(indices))
    blocks = len(starts) - 1
    first_tile = _offsets(-(-jnp.diff(starts) // TILE))
    chunk = _chunk_size(len(indices) // TILE + 1, 256)
    mine = jax.tree.map(lambda row: row.reshape(blocks, BLOCK), as_values(own))
    theirs = as_values(interaction.others)

    def tile_sums(index: Array) -> tuple[Int[Array, " chunk"], Values]:
        tile = index * chunk + jnp.arange(chunk, dtype=jnp.int32)
        block = _segment_of(first_tile, tile)
        slot = starts[block] + (tile - first_tile[block]) * TILE + jnp.arange(TILE)[:, None]
        listed = slot < starts[block + 1]
        source = indices.at[slot].get(mode="clip")
        # The barrier keeps XLA from repeating each gather for every member of the block.
        i, j = lax.optimization_barrier(
            (
                jax.tree.map(lambda rows: rows[block].T[None], mine),
                jax.tree.map(lambda row: row.at[source].get(mode="clip")[:, None], theirs),
            )
        )
        # Every value spans all pairs, or a pull-back inside the formula would sum over them.
        i, j = jax.tree.map(lambda x: jnp.broadcast_to(x, (TILE, BLOCK, chunk)), (i, j))
        terms = interaction.formula(Particle(**i), Particle(**j))
        return block, jax.tree.map(
            lambda term: jnp.where(listed[:, None], term, 0).sum(0).T,
            terms,
        )

    def add_chunk(index: Array, totals: Values) -> Values:
        block, sums = tile_sums(index)
        return jax.tree.map(
            lambda total, part: total.at[block].add(part, indices_are_sorted=True), totals, sums
        )

    shapes = jax.eval_shape(tile_sums, jnp.int32(0))[1]
    totals = jax.tree.map(lambda leaf: jnp.zeros((blocks, BLOCK), leaf.dtype), shapes)
    totals = lax.fori_loop(0, -(-first_tile[-1] // chunk), add_chunk, totals)
    return jax.tree.map(jnp.ravel, totals)


def sweep(own: Fields, interactions: Sequence[Interaction], finish: Formula) -> Fields:
    sums: Values = {}
    for interaction in interactions:
        sums = add_terms(sums, _pair_sums(own, interaction))
    return as_fields(finish(Particle(**as_values(own)), Particle(**sums)))
