"""The pair sums in plain JAX, for a CPU without a compiler. Work goes in chunks."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int

from jaxsph.pairs import cells, interface
from jaxsph.pairs.interface import BLOCK, Fields, Formula, Grid, Interaction, Particle, Points

order = cells.order

TILE = 16  # List entries that are summed together; a block's list is cut into whole tiles.


def _chunk_size(work: int, on_cpu: int) -> int:
    """A chunk that fits a CPU's cache, or that fills an accelerator."""
    return max(1, min(work, on_cpu if jax.default_backend() == "cpu" else 128 * on_cpu))


def _segment_of(ends: Int[Array, " n_plus_1"], slots: Int[Array, " m"]) -> Int[Array, " m"]:
    found = jnp.searchsorted(ends, slots, side="right", method="scan_unrolled")
    return jnp.minimum(found - 1, len(ends) - 2)


def search(targets: Points, sources: Points, grid: Grid, capacity: int) -> interface.NeighbourList:
    found = cells.candidates(targets, sources, grid)
    first = cells.offsets(found.length.ravel())  # Candidates are numbered through all the runs.
    chunk = _chunk_size(4 * capacity + 1024, 16384)
    members = targets.reshape(len(targets), -1, BLOCK)

    def test_chunk(index: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        counts, indices = carry
        numbers = index * chunk + jnp.arange(chunk, dtype=jnp.int32)
        run = _segment_of(first, numbers)
        source = found.by_cell.at[found.begin.ravel()[run] + numbers - first[run]].get(mode="clip")
        block = run // found.begin.shape[1]
        gaps = (m[block] - s[source, None] for m, s in zip(members, sources, strict=True))
        near = jnp.any(sum(gap**2 for gap in gaps) <= grid.radius**2, axis=1)
        near &= numbers < first[-1]
        place = jnp.where(near, counts.sum() + jnp.cumsum(near) - 1, capacity)
        counts = counts.at[block].add(near.astype(jnp.int32), indices_are_sorted=True)
        return counts, indices.at[place].set(source, mode="drop")

    empty = jnp.zeros(len(found.begin), jnp.int32), jnp.zeros(capacity, jnp.int32)
    counts, indices = lax.fori_loop(0, -(-first[-1] // chunk), test_chunk, empty)
    return interface.NeighbourList(cells.offsets(counts), indices)


def _pair_sums(own: Fields, interaction: Interaction) -> interface.Values:
    starts, indices = interaction.neighbours
    starts = jnp.minimum(starts, len(indices))
    blocks = len(starts) - 1
    first_tile = cells.offsets(-(-jnp.diff(starts) // TILE))
    chunk = _chunk_size(len(indices) // TILE + 1, 256)
    mine = jax.tree.map(lambda row: row.reshape(blocks, BLOCK), interface.as_values(own))
    theirs = interface.as_values(interaction.others)

    def tile_sums(index: Array) -> tuple[Int[Array, " chunk"], interface.Values]:
        tile = index * chunk + jnp.arange(chunk, dtype=jnp.int32)
        block = _segment_of(first_tile, tile)
        slot = starts[block] + (tile - first_tile[block]) * TILE + jnp.arange(TILE)[:, None]
        listed = slot < starts[block + 1]
        source = indices.at[slot].get(mode="clip")
        i = jax.tree.map(lambda rows: rows[block].T[None], mine)
        j = jax.tree.map(lambda row: row.at[source].get(mode="clip")[:, None], theirs)
        # The barrier keeps XLA from repeating each gather for every member of the block.
        i, j = lax.optimization_barrier((i, j))
        # Every value spans all pairs, or a pull-back inside the formula would sum over them.
        i, j = jax.tree.map(lambda x: jnp.broadcast_to(x, (TILE, BLOCK, chunk)), (i, j))
        terms = interaction.formula(Particle(**i), Particle(**j))
        return block, jax.tree.map(lambda term: jnp.where(listed[:, None], term, 0).sum(0).T, terms)

    def add_chunk(index: Array, totals: interface.Values) -> interface.Values:
        block, sums = tile_sums(index)
        return jax.tree.map(
            lambda total, part: total.at[block].add(part, indices_are_sorted=True), totals, sums
        )

    shapes = jax.eval_shape(tile_sums, jnp.int32(0))[1]
    totals = jax.tree.map(lambda leaf: jnp.zeros((blocks, BLOCK), leaf.dtype), shapes)
    totals = lax.fori_loop(0, -(-first_tile[-1] // chunk), add_chunk, totals)
    return jax.tree.map(jnp.ravel, totals)


def sweep(own: Fields, interactions: Sequence[Interaction], finish: Formula) -> Fields:
    return interface.finished(own, (_pair_sums(own, term) for term in interactions), finish)
