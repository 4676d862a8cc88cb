"""The search and the pair sums for accelerators, with every list cut into rows of one width.

All loops have fixed bounds, so the device never waits for the host. Nothing is added by a
scatter, so the sums have a fixed order and a run repeats to the bit.

Candidates are tested in batches, each of which leaves one word with a bit for every neighbour. So
all the counting is over batches, and nothing is stored for each candidate. That is also why
candidates are masked by arithmetic: a gradient would store the constants that `where` broadcasts.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int, UInt32

from jaxsph.errors import require
from jaxsph.pairs import cells, derivatives, interface
from jaxsph.pairs.interface import BLOCK, Fields, Formula, Grid, Interaction, Particle, Points
from jaxsph.pairs.vector import Vec

order = cells.order

# XLA stores about one value of every pair for each term, so pairs times terms are bounded.
_PAIR_VALUES = 2**31 + 2**30
# A formula's derivative stores a dozen times more, and a gradient needs room for its states too.
_OF_DERIVATIVE = 48

_NARROWEST = {2: 32, 3: 64}
_MOST_ROWS = {2: 16, 3: 48}  # Of one block. They hold eight neighbourhoods that do not overlap.
_TESTED = {2: 4, 3: 8}  # Candidates for each place in a list.
_BATCH = 32  # The bits in a word.
_LANES = np.arange(_BATCH, dtype=np.int32)[None]
_BITS = np.uint32(1) << _LANES.astype(np.uint32)


class Rows(NamedTuple):
    """`starts[-1]` is the capacity that was needed, as in a `NeighbourList`.

    The last two count particles, not blocks or rows, which saves every sum two kernels.
    """

    starts: Int[Array, " blocks_plus_1"]
    sources: Int[Array, "rows width"]  # -1 where a row is not full.
    first_target: Int[Array, " rows"]
    first_sum: Int[Array, "blocks most"]  # `BLOCK` times each of a block's rows, and then negative.


class _Batches(NamedTuple):
    """Each is a piece of one run of candidates."""

    block: Int[Array, " batches"]
    begin: Int[Array, " batches"]  # In the sources, sorted by cell.
    left_in_run: Int[Array, " batches"]
    first_of_block: Int[Array, " blocks_plus_1"]  # The last is the number that was needed.


def _placed(
    into: Int[Array, " n"],
    chosen: Bool[Array, "*shape"],
    places: Int[Array, "*shape"],
    values: Int[Array, "..."],
) -> Int[Array, " n"]:
    """The chosen places must differ, so that no write needs to be atomic."""
    return into.at[places | (chosen.astype(jnp.int32) - 1)].set(
        values, mode="drop", unique_indices=True, wrap_negative_indices=False
    )


def _batches(found: cells.Candidates, count: int) -> _Batches:
    begin, length, runs = found.begin.ravel(), found.length.ravel(), found.begin.shape[1]
    first, numbers = cells.offsets(-(-length // _BATCH)), jnp.arange(len(length), dtype=jnp.int32)
    run = lax.cummax(_placed(jnp.zeros(count, jnp.int32), length > 0, first[:-1], numbers))
    before = _BATCH * (jnp.arange(count, dtype=jnp.int32) - first[run])
    return _Batches(run // runs, begin[run] + before, length[run] - before, first[::runs])


def _near(
    batches: _Batches, targets: Points, by_cell: Points, radius: float
) -> UInt32[Array, " batches"]:
    theirs = [x.at[batches.begin[:, None] + _LANES].get(mode="clip") for x in by_cell]

    def reaches(member: int) -> Bool[Array, "batches lanes"]:
        ours = (x.at[BLOCK * batches.block + member].get(mode="clip") for x in targets)
        gaps = (a[:, None] - b for a, b in zip(ours, theirs, strict=True))
        return jnp.less_equal(sum(gap**2 for gap in gaps), radius**2)

    near = functools.reduce(jnp.logical_or, map(reaches, range(BLOCK)))
    in_run = batches.left_in_run[:, None] > _LANES
    return ((near & in_run).astype(jnp.uint32) * _BITS).sum(axis=1, dtype=jnp.uint32)


def _count(bits: UInt32[Array, "*shape"]) -> Int[Array, "*shape"]:
    return lax.population_count(bits).astype(jnp.int32)


def search(targets: Points, sources: Points, grid: Grid, capacity: int) -> Rows:
    dim, blocks = len(targets), targets.shape[1] // BLOCK
    # Each run ends in a batch that is not full, and a block has about one in each row of cells.
    room = _TESTED[dim] * capacity // _BATCH + min(3 ** (dim - 1) * blocks, capacity)
    refusal = "This tank outgrows one accelerator's 32-bit indices. Use a larger `Scheme.dp`."
    require(_BATCH * room < 2**31, refusal, "Scheme.dp", "size")
    found = cells.candidates(targets, sources, grid)
    batches = _batches(found, room)
    near = _near(batches, targets, sources[:, found.by_cell], grid.radius)
    rank = cells.offsets(_count(near))
    starts = rank.at[batches.first_of_block].get(mode="clip")

    width, most = max(_NARROWEST[dim], capacity // (BLOCK * blocks)), _MOST_ROWS[dim]
    counts = -(-jnp.diff(starts) // width)
    first, rows = cells.offsets(counts)[:-1], capacity // width + min(blocks, capacity)
    place = rank[:-1] + (first * width - starts[:-1])[batches.block]
    listed = _placed(
        jnp.full(rows * width, -1, jnp.int32),
        near[:, None] & _BITS > 0,
        place[:, None] + _count(near[:, None] & (_BITS - 1)),
        found.by_cell.at[batches.begin[:, None] + _LANES].get(mode="clip"),
    )
    owner, nth = jnp.indices((blocks, most), jnp.int32)
    of_block = jnp.where(nth < counts[:, None], first[:, None] + nth, -1)
    first_target = _placed(jnp.zeros(rows, jnp.int32), of_block >= 0, of_block, BLOCK * owner)

    tested = batches.first_of_block[-1]
    for_tests = jnp.where(tested > room, (tested + 1) * (_BATCH // _TESTED[dim]), 0)
    # A block with too many rows asks for more capacity, which widens them.
    needed = jnp.maximum(jnp.maximum(starts[-1], for_tests), (counts.max() > most) * 2 * capacity)
    starts = starts.at[-1].set(needed)
    return Rows(starts, listed.reshape(rows, width), first_target, BLOCK * of_block)


def _summed(terms: Sequence[Array], listed: Int[Array, "..."]) -> Sequence[Array]:
    """Where `listed` is not negative. One reduction lets the terms share a kernel.

    It runs over the last axis. Over any other, many terms would overflow a GPU's shared memory.
    """
    masked = tuple(jnp.where(listed >= 0, term, 0) for term in terms)
    zeros = tuple(jnp.zeros((), term.dtype) for term in masked)
    return lax.reduce(masked, zeros, lambda a, b: jax.tree.map(jnp.add, a, b), (2,))


def _gathered(field: Float[Array, "*parts n"], index: Int[Array, "..."]) -> list[Array]:
    """Each of its parts at `index`. Slicing them out first would cost a kernel each."""
    starts = range(0, field.size, field.shape[-1])
    return [
        field.ravel().at[index + x].get(mode="clip", wrap_negative_indices=False) for x in starts
    ]


def _pair_sums(own: Fields, interaction: Interaction, most_values: int) -> interface.Values:
    rows, real = cast(Rows, interaction.neighbours), next(iter(own.values())).dtype
    (count, width), members = rows.sources.shape, np.arange(BLOCK, dtype=np.int32)[None, :, None]

    def terms_of(first: Int[Array, " rows"], sources: Int[Array, "rows width"]) -> interface.Values:
        # Every value spans all pairs, or a pull-back inside the formula would sum over them.
        spread = functools.partial(jnp.broadcast_to, shape=(len(first), BLOCK, width))

        def particle(fields: Fields, index: Array) -> Particle:
            parts = {name: list(map(spread, _gathered(x, index))) for name, x in fields.items()}
            values = {name: Vec(x) if fields[name].ndim == 2 else x[0] for name, x in parts.items()}
            return Particle(**values)

        i = particle(own, first[:, None, None] + members)
        terms = interaction.formula(i, particle(interaction.others, sources[:, None]))
        return jax.tree.map(lambda term: spread(term).astype(real), terms)

    terms, tree = jax.tree.flatten(jax.eval_shape(terms_of, rows.first_target, rows.sources))
    chunks = -(-count * width * BLOCK * (len(terms) + 2) // most_values)
    size = -(-count // chunks)

    def add_chunk(done: tuple[Array, Float[Array, "terms rows members"]]) -> tuple[Array, Array]:
        index, sums = done
        # The last chunk slides back to fit, and repeats a few rows.
        whole = rows.first_target, rows.sources
        first, sources = (lax.dynamic_slice_in_dim(x, index * size, size) for x in whole)
        part = _summed(jax.tree.leaves(terms_of(first, sources)), sources[:, None])
        return index + 1, lax.dynamic_update_slice_in_dim(sums, jnp.stack(part), index * size, 1)

    start = jnp.int32(0), jnp.zeros((len(terms), count, BLOCK), real)
    # Not a scan: a gradient would split that, and keep for every pair what no time step changes.
    _, sums = lax.while_loop(lambda done: done[0] < chunks, add_chunk, start)
    parts = rows.first_sum[:, None] + members
    totals = _summed(_gathered(sums.reshape(len(sums), -1), parts), parts)
    return jax.tree.unflatten(tree, map(jnp.ravel, totals))


def sweep(own: Fields, interactions: Sequence[Interaction], finish: Formula) -> Fields:
    most_values = _PAIR_VALUES // (_OF_DERIVATIVE if finish is derivatives.for_derivative else 1)
    return interface.finished(own, (_pair_sums(own, x, most_values) for x in interactions), finish)
