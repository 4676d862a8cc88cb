"""The search by cells, which both back ends in plain JAX share."""

import itertools
import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Int

from jaxsph.pairs.interface import BLOCK, Grid, Points


class Candidates(NamedTuple):
    """The sources in the cells round each block, as disjoint runs."""

    by_cell: Int[Array, " sources"]
    begin: Int[Array, "blocks runs"]  # In `by_cell`.
    length: Int[Array, "blocks runs"]


def order(keys: Int[Array, " n"]) -> Int[Array, " n"]:
    return jnp.argsort(keys).astype(jnp.int32)


def offsets(lengths: Int[Array, " n"]) -> Int[Array, " n_plus_1"]:
    return jnp.pad(jnp.cumsum(lengths, dtype=jnp.int32), (1, 0))


def candidates(targets: Points, sources: Points, grid: Grid) -> Candidates:
    shape = np.array(grid.shape, np.int32)[:, None]
    strides = np.cumprod((1, *grid.shape[:-1]), dtype=np.int32)[:, None]

    def cell_of(points: Points) -> Int[Array, "dim n"]:
        # Cells a little wider than the radius, so that round-off cannot skip one.
        scaled = (points - jnp.array(grid.origin, points.dtype)[:, None]) / (1.001 * grid.radius)
        return jnp.clip(jnp.floor(scaled).astype(jnp.int32), 0, shape - 1)

    keys = (cell_of(sources) * strides).sum(0)
    cell_starts = offsets(jnp.bincount(keys, length=math.prod(grid.shape)))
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
    return Candidates(order(keys), begin, jnp.maximum(end - begin, 0) * finite)
