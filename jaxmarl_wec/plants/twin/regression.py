"""The two least-squares problems of the twin's fit: its linear outputs, and its nonlinear load.

Each record gives sums of products, and those of many records add up. Their first axis runs over
the plain fit and then its variants, which weigh the blocks of a record at random.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from jaxmarl_wec.plants.twin.basis import WAVE_LAGS, Basis, convolved

_LOAD_RIDGE = 0.15  # With the load in units of the PTO's force.
_ROUNDING = 8  # In the last digits of a sum of squares. The ridge must outweigh that.
Weights = Float[Array, "floats_plus_gauges features"]  # On the filters, on the waves, and on 1.


class Rows(NamedTuple):
    """Outputs and their features, in metres. A float has rows for velocity over frequency too."""

    memory: Float[Array, "intervals rows states"]  # All floats' filters.
    own: Float[Array, "outputs intervals rows lags_plus_2"]  # The waves, 1, and the output itself.


class Products(NamedTuple):
    """Of the instruments, which come first, and the features."""

    memory_memory: Float[Array, "variants states states"]
    memory_own: Float[Array, "variants outputs states own"]
    own_memory: Float[Array, "variants outputs own states"]
    own_own: Float[Array, "variants outputs own own"]


class Sums(NamedTuple):
    floats: Products
    gauges: Products
    intervals: Float[Array, " variants"]
    variance: Float[Array, " variants"]  # Of the oscillators, times the intervals.


def products(
    rows: Rows,
    instruments: Float[Array, "intervals rows states"],
    emphasis: Float[Array, " intervals"],
    draws: Float[Array, "variants blocks"],
) -> Products:
    """For the outputs in `rows`. Each interval counts once, however many rows it has."""
    blocks, each = draws.shape[1], rows.memory.shape[1]
    weight = jnp.repeat(emphasis, each).reshape(blocks, -1, 1) / each
    memory, tests = (x.reshape(*weight.shape[:2], -1) for x in (rows.memory, instruments))

    def summed(left: Array, right: Array) -> Array:
        return jnp.tensordot(draws, (weight * left).mT @ right, 1)

    def of_output(own: Array) -> tuple[Array, ...]:
        own = own.reshape(*weight.shape[:2], -1)
        return summed(tests, own), summed(own, memory), summed(own, own)

    return Products(
        summed(tests, memory), *(x.swapaxes(0, 1) for x in lax.map(of_output, rows.own))
    )


def _ridge_fit(
    table: Float[Array, "n_plus_1 n_plus_1"], prior: Float[Array, " n"], ridge: Float[Array, ""]
) -> Float[Array, " n"]:
    """From mean products that end with the target's, and the size that each weight should have."""
    gram = table[:-1, :-1] * jnp.outer(prior, prior)
    floor = _ROUNDING * jnp.finfo(gram.dtype).eps * jnp.abs(jnp.diag(gram))
    return prior * jnp.linalg.solve(gram + jnp.diag(ridge**2 + floor), prior * table[:-1, -1])


def fit_outputs(basis: Basis, sums: Sums, ridge: Float[Array, ""]) -> Weights:
    """From the sums of one variant."""
    (floats, states), real = basis.drive.shape, basis.drive.dtype
    size = jnp.sqrt(sums.variance / sums.intervals) + 1e-12
    others = jnp.append(0.5 * np.exp(-np.abs(WAVE_LAGS + 0.25)).astype(real), size)

    def solved(found: Products, priors: Array, ridge: Array) -> Array:
        def of_output(parts: tuple[Array, ...]) -> Array:
            table = jnp.block([[found.memory_memory, parts[1]], [*parts[2:]]]) / sums.intervals
            return _ridge_fit(table, jnp.append(parts[0], others), ridge * size)

        return lax.map(of_output, (priors, *found[1:]))

    # The second state is the oscillator's velocity. Heave must not draw on it, or the heave's
    # rate would jump with the force. Nothing reaches a neighbour at once.
    shares = np.repeat(0.5 + 0.5 * np.eye(floats, dtype=real)[..., None], states, axis=2)
    shares[..., 0], shares[..., 1] = np.eye(floats), 0
    of_floats = (shares * basis.expected[None, None]).reshape(floats, -1)
    of_gauges = jnp.tile(0.5 * basis.expected, (len(sums.gauges.own_own), floats))
    weights = solved(sums.floats, of_floats, ridge), solved(sums.gauges, of_gauges, 2 * ridge)
    return jnp.vstack(weights)


class LoadSums(NamedTuple):
    table: Float[Array, "floats terms_plus_1 terms_plus_1"]
    intervals: Float[Array, ""]
    variance: Float[Array, " floats"]  # Of the motion, times the intervals.


def load_sums(
    basis: Basis,
    rows: Rows,
    emphasis: Float[Array, " intervals"],
    is_real: Bool[Array, " intervals"],
    weights: Weights,
    terms: Float[Array, "terms samples floats"],
    load: Float[Array, "terms floats"],
) -> LoadSums:
    """Of each float's own motion, with the outputs' weights held.

    `rows` were made with `load`, from the last samples of `terms`.
    """
    (floats, states), (intervals, each) = basis.drive.shape, rows.memory.shape[:2]

    def of_float(one: Array) -> Array:
        weight, own = weights[one], rows.own[one]
        direct = weight[: floats * states].reshape(floats, states)[one]
        outputs = jnp.stack([direct, direct @ basis.rate[one] * basis.period / (2 * np.pi)])
        response = 2 * outputs @ basis.impulse[:, one].T
        features = convolved(terms[:, None, :, one], response[None])[..., -intervals * each // 2 :]
        features = features.T.reshape(intervals, each, -1)
        fitted = jnp.concatenate([rows.memory, own[..., :-1]], axis=-1) @ weight
        table = jnp.dstack([features, own[..., -1] - fitted + features @ load[:, one]])
        return jnp.tensordot(emphasis[:, None, None] * table, table, ((0, 1), (0, 1))) / each

    motion = jax.vmap(variance, (0, None))(rows.own[..., -1], is_real) * emphasis.sum()
    return LoadSums(lax.map(of_float, jnp.arange(floats)), emphasis.sum(), motion)


def variance(values: Float[Array, "intervals ..."], counted: Bool[Array, " intervals"]) -> Array:
    return jnp.var(values.reshape(len(values), -1), where=counted[:, None])


def fit_load(sums: LoadSums, force: Float[Array, " floats"]) -> Float[Array, "terms floats"]:
    """`force` is the usual size of each PTO's."""
    priors = jnp.tile(force[:, None], (1, sums.table.shape[1] - 1))
    ridges = _LOAD_RIDGE * jnp.sqrt(sums.variance / sums.intervals) + 1e-12
    return jax.vmap(_ridge_fit, out_axes=1)(sums.table / sums.intervals, priors, ridges)
