"""The pair sums for accelerators, with every block's neighbours cut into rows of one width.

All loops have fixed bounds, so the device never waits for the host. Nothing is added by a
scatter, so the sums have a fixed order and a run repeats to the bit.
"""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from jaxsph.errors import require
from jaxsph.pairs import cells, derivatives
from jaxsph.pairs.interface import (
    BLOCK,
    Fields,
    Formula,
    Grid,
    Interaction,
    Particle,
    Values,
    add_terms,
    as_fields,
    as_values,
)
from jaxsph.pairs.vector import Vec

order = cells.order

_NARROWEST = {2: 32, 3: 64}
_MOST_ROWS = {2: 16, 3: 48}  # Of one block. They hold eight neighbourhoods that do not overlap.
_TESTED = {2: 4, 3: 8}  # Candidates for each place in a list.
_CHUNK = 2**27  # Candidates that are tested at once.
# XLA stores about one value of every pair for each term, so pairs times terms are bounded.
_PAIR_VALUES = 2**31 + 2**30
# A formula's derivative stores a dozen times more, and a gradient needs room for its states too.
_OF_DERIVATIVE = 48


class Rows(NamedTuple):
    """`starts[-1]` is the capacity that was needed, as in a `NeighbourList`."""

    starts: Int[Array, " blocks_plus_1"]
    sources: Int[Array, "rows width"]  # -1 where a row is not full.
    block: Int[Array, " rows"]
    of_block: Int[Array, "blocks most"]  # Each block's rows, and then -1.


def _listed(
    targets: Float[Array, "dim targets"],
    sources: Float[Array, "dim sources"],
    grid: Grid,
    capacity: int,
) -> tuple[Int[Array, " blocks_plus_1"], Int[Array, " capacity"], Int[Array, ""]]:
    """A `NeighbourList`, and the capacity at which every candidate would have been tested."""
    found, tested = cells.candidates(targets, sources, grid), _TESTED[len(targets)]
    require(
        tested * capacity < 2**31 - _CHUNK,
        "This tank has too many particles for one accelerator's 32-bit indices. Use a larger dp.",
    )
    chunks = -(-tested * capacity // _CHUNK)
    chunk, firsts = -(-tested * capacity // chunks), found.offsets[:: found.begin.shape[1]]

    def test_chunk(carry: Any, first: Array) -> tuple[Any, None]:
        (count, starts, indices), local = carry, jnp.arange(chunk, dtype=jnp.int32)
        _, source, near = cells.test(found, targets, sources, grid, first + local)
        rank = count + jnp.cumsum(near, dtype=jnp.int32)
        starts = jnp.where(firsts > first, rank[jnp.clip(firsts - first - 1, 0, chunk - 1)], starts)
        place = jnp.where(near, rank - 1, -1 - local)
        indices = indices.at[place].set(
            source, mode="drop", unique_indices=True, wrap_negative_indices=False
        )
        return (rank[-1], starts, indices), None

    empty = jnp.int32(0), jnp.zeros_like(firsts), jnp.zeros(capacity, jnp.int32)
    _, starts, indices = lax.scan(test_chunk, empty, chunk * jnp.arange(chunks, dtype=jnp.int32))[0]
    return starts, indices, -(-found.offsets[-1] // tested)


def search(
    targets: Float[Array, "dim targets"],
    sources: Float[Array, "dim sources"],
    grid: Grid,
    capacity: int,
) -> Rows:
    starts, indices, for_tests = _listed(targets, sources, grid, capacity)
    blocks, most = len(starts) - 1, _MOST_ROWS[len(targets)]
    width = max(_NARROWEST[len(targets)], capacity // (BLOCK * blocks))
    held = jnp.minimum(starts, capacity)
    counts = -(-jnp.diff(held) // width)
    first = cells.offsets(counts)
    row = jnp.arange(capacity // width + min(blocks, capacity), dtype=jnp.int32)
    block = cells.segment_of(first, row)
    slot = (held[block] + (row - first[block]) * width)[:, None] + jnp.arange(
        width, dtype=jnp.int32
    )[None]
    listed = jnp.where(slot < held[block + 1][:, None], indices.at[slot].get(mode="clip"), -1)
    nth = jnp.arange(most, dtype=jnp.int32)[None]
    # A block with too many rows asks for more capacity, which widens them.
    needed = jnp.maximum(jnp.maximum(starts[-1], for_tests), (counts.max() > most) * 2 * capacity)
    of_block = jnp.where(nth < counts[:, None], first[:-1, None] + nth, -1)
    return Rows(starts.at[-1].set(needed), listed, block, of_block)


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


def _pair_sums(own: Fields, interaction: Interaction, most_values: int) -> Values:
    rows, real = cast(Rows, interaction.neighbours), next(iter(own.values())).dtype
    (count, width), members = rows.sources.shape, np.arange(BLOCK, dtype=np.int32)[None, :, None]

    def terms_of(block: Int[Array, " rows"], sources: Int[Array, "rows width"]) -> Values:
        # Every value spans all pairs, or a pull-back inside the formula would sum over them.
        spread = functools.partial(jnp.broadcast_to, shape=(len(block), BLOCK, width))

        def particle(fields: Fields, index: Array) -> Particle:
            parts = {name: list(map(spread, _gathered(x, index))) for name, x in fields.items()}
            return Particle(
                **{k: Vec(x) if fields[k].ndim == 2 else x[0] for k, x in parts.items()}
            )

        i = particle(own, BLOCK * block[:, None, None] + members)
        terms = interaction.formula(i, particle(interaction.others, sources[:, None]))
        return jax.tree.map(lambda term: spread(term).astype(real), terms)

    terms, tree = jax.tree.flatten(jax.eval_shape(terms_of, rows.block, rows.sources))
    chunks = -(-count * width * BLOCK * (len(terms) + 2) // most_values)
    size = -(-count // chunks)

    def add_chunk(done: tuple[Array, Float[Array, "terms rows members"]]) -> tuple[Array, Array]:
        index, sums = done
        # The last chunk slides back to fit, and repeats a few rows.
        block, sources = (
            lax.dynamic_slice_in_dim(x, index * size, size) for x in (rows.block, rows.sources)
        )
        part = _summed(jax.tree.leaves(terms_of(block, sources)), sources[:, None])
        return index + 1, lax.dynamic_update_slice_in_dim(sums, jnp.stack(part), index * size, 1)

    start = jnp.int32(0), jnp.zeros((len(terms), count, BLOCK), real)
    # Not a scan: a gradient would split that, and keep for every pair what no time step changes.
    _, sums = lax.while_loop(lambda done: done[0] < chunks, add_chunk, start)
    parts = BLOCK * rows.of_block[:, None] + members
    totals = _summed(_gathered(sums.reshape(len(sums), -1), parts), parts)
    return jax.tree.unflatten(tree, map(jnp.ravel, totals))


def sweep(own: Fields, interactions: Sequence[Interaction], finish: Formula) -> Fields:
    sums: Values = {}
    most_values = _PAIR_VALUES // (_OF_DERIVATIVE if finish is derivatives.for_derivative else 1)
    for interaction in interactions:
        sums = add_terms(sums, _pair_sums(own, interaction, most_values))
    return as_fields(finish(Particle(**as_values(own)), Particle(**sums)))
