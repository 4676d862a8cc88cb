"""Fits the twin to SPH runs, in passes that take its linear part and its load in turn.

It is pure JAX. Called from the host, it compiles in parts that other fits use again.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Float

import jaxsph
from jaxmarl_wec.plants.twin import regression
from jaxmarl_wec.plants.twin.fit import SETTLING, Fit, compiled
from jaxmarl_wec.plants.twin.records import VARIANTS, Record
from jaxmarl_wec.plants.twin.sums import Drives, drives_of, load_sums, output_sums

_HELD_OUT = 0.25  # The last share of the run, which only tests the fit.
_FIRST_RIDGE, _RIDGE_GROWTH, _RIDGES = 2e-2, 3.0, 8
_PASSES = 2
_STRAY = 2.5  # Times the median distance of the variants from the plain fit.


@compiled
def _with_load(fit: Fit, sums: regression.LoadSums) -> Fit:
    return fit.replace(frame=fit.frame.replace(load=regression.fit_load(sums, fit.usual_force)))


def without_strays(weights: Float[Array, "variants_plus_1 outputs features"], floats: int) -> Array:
    """Instruments can be weak in resampled data. A learner would feed on the wild fit that follows.

    So a variant that lies far beyond the others gives way to the plain fit.
    """
    distance = jnp.linalg.norm((weights - weights[:1])[:, :floats], axis=(1, 2))
    is_near = distance <= _STRAY * jnp.median(distance[1:])
    return jnp.where(is_near[:, None, None], weights, weights[:1])


@compiled
def _stable_fit(fit: Fit, sums: regression.Sums, damping: Array, variants: ArrayLike) -> Fit:
    """The ridge grows until the twin is stable under this damping, and under parts of it."""
    if (is_quadratic := fit.frame.is_quadratic) is not None:
        damping *= (2 * fit.usual_speed) ** is_quadratic
    dampings = jnp.outer(jnp.array([0.25, 0.5, 1], damping.dtype), damping)

    def of_variant(n: Array, every: Array) -> Array:
        def attempt(carry: Any) -> tuple[Any, regression.Weights]:
            ridge = (_FIRST_RIDGE * _RIDGE_GROWTH ** carry[0]).astype(damping.dtype)
            weights = regression.fit_outputs(fit.basis, jax.tree.map(lambda x: x[n], sums), ridge)
            is_stable = jax.vmap(fit.with_outputs(weights).is_stable_under)(dampings).all()
            return jnp.where(is_stable, _RIDGES, carry[0] + 1), weights

        return every.at[n].set(
            lax.while_loop(lambda x: x[0] < _RIDGES, attempt, (0.0, every[n]))[1]
        )

    weights = lax.fori_loop(0, 1 + variants, of_variant, fit.weights)
    return fit.replace(weights=without_strays(weights, len(damping)))


_added = jax.jit(functools.partial(jax.tree.map, jnp.add))
_heaviest = jax.jit(lambda so_far, rows: jnp.maximum(so_far, rows.reshape(-1, len(so_far)).max(0)))


def _each(function: Callable[..., Any], fit: Fit, record: Record, *more: Any) -> Any:
    if record.emphasis.ndim == 1:
        return function(fit, record, *more)
    return lax.map(lambda one: function(fit, *one), (record, *more))


def _total(
    function: Callable[..., Any], fit: Fit, records: Sequence[Record], drives: Sequence[Drives]
) -> Any:
    def of(record: Record, its_drives: Drives) -> Any:
        found = _each(function, fit, record, its_drives)
        return found if record.emphasis.ndim == 1 else jax.tree.map(lambda x: x.sum(0), found)

    return functools.reduce(_added, map(of, records, drives))


def refit(fit: Fit, records: Sequence[Record], variants: int = VARIANTS, load: bool = True) -> Fit:
    """One pass. Records under a policy make the twin right where that policy goes."""
    drives = [_each(drives_of, fit, record) for record in records]
    damping = functools.reduce(
        _heaviest, (x.readings.damping for x in records), 0 * fit.usual_force
    )
    if load:
        fit = _stable_fit(fit, _total(output_sums, fit, records, drives), damping, 0)
        fit = _with_load(fit, _total(load_sums, fit, records, drives))
    return _stable_fit(fit, _total(output_sums, fit, records, drives), damping, variants)


def _spread(values: Float[Array, "intervals ... n"], counted: Array) -> Float[Array, " n"]:
    return jnp.sqrt(jax.vmap(regression.variance, (-1, None))(values, counted > 0))


@compiled
def _begun(fit: Fit, record: Record) -> tuple[Fit, Record, Record]:
    """With its scales, and the record as the first pass and as the next ones are to see it."""
    given, counted, omega = record.readings, record.emphasis, 2 * np.pi / fit.basis.period
    heave, speed, force = (_spread(x, counted) for x in (given.heave, given.velocity, given.force))
    scale = jnp.outer(jnp.array([1, omega, 2, 2 * omega], heave.dtype), heave + 1e-9)
    fit = fit.replace(frame=fit.frame.replace(motion_scale=scale), usual_speed=speed)
    step, steps = jnp.arange(len(counted), dtype=counted.dtype), counted.sum()
    seen = step < jnp.round((1 - _HELD_OUT) * steps)
    # The first pass has no twin to tell what came before the record.
    known = seen & (step >= jnp.maximum(SETTLING, jnp.minimum(fit.settling, steps)) // 2)
    parts = (record._replace(emphasis=x.astype(counted.dtype)) for x in (known, seen))
    return fit.replace(usual_force=force), next(parts), next(parts)


@compiled
def _tested(fit: Fit, record: Record, seen: Array, ours: jaxsph.Reading) -> Fit:
    given, unseen = record.readings, record.emphasis - seen
    miss = jnp.sqrt(unseen @ ((ours.heave - given.heave) ** 2).mean(axis=1) / unseen.sum())
    error = miss / (_spread(given.heave, unseen) + 1e-12)
    noise = _spread(ours.elevation - given.elevation, unseen)
    return fit.replace(heave_error=error, gauge_noise=noise)


def first_fit(fit: Fit, record: Record) -> Fit:
    """From a blank. It first fits all but the end of the run, and tests on that end."""
    fit, known, seen = _begun(fit, record)
    fit = refit(fit, [known], 0, load=False)
    for _ in range(_PASSES):
        fit = refit(fit, [seen], 0)
    return refit(_tested(fit, record, seen.emphasis, drives_of(fit, record).readings), [record])
