"""The pair sums for accelerators, with every block's neighbours cut into rows of one width.

All loops have fixed bounds, so the device never waits for the host. Nothing is added by a
scatter, so the sums have a fixed order and a run repeats to the bit.
"""

import functools
from collections.abc import Sequence
from typing import cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from jaxsph.pairs import cells, derivatives, interface, row_lists
from jaxsph.pairs.interface import BLOCK, Fields, Formula, Interaction, Particle, Values
from jaxsph.pairs.vector import Vec

order, search = cells.order, row_lists.search

# XLA stores about one value of every pair for each term, so pairs times terms are bounded.
_PAIR_VALUES = 2**31 + 2**30
# A formula's derivative stores a dozen times more, and a gradient needs room for its states too.
_OF_DERIVATIVE = 48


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
    rows, real = cast(row_lists.Rows, interaction.neighbours), next(iter(own.values())).dtype
    (count, width), members = rows.sources.shape, np.arange(BLOCK, dtype=np.int32)[None, :, None]

    def terms_of(first: Int[Array, " rows"], sources: Int[Array, "rows width"]) -> Values:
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
