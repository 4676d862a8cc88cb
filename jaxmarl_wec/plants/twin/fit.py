"""Fits the twin to SPH runs, in passes that take its linear part and its load in turn.

All but `blank` is pure JAX. Called from the host, it compiles in parts that other fits use again.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from flax import struct
from jax import lax
from jaxtyping import Array, ArrayLike, Bool, Float, PRNGKeyArray

import jaxsph
from jaxmarl_wec.plants.twin import model, regression
from jaxmarl_wec.plants.twin.basis import WAVE_LAGS, Basis, Incoming, basis_for
from jaxmarl_wec.plants.twin.model import Forcing, Twin, TwinState

VARIANTS = 8
_NOT_MODELLED = dict.fromkeys(
    ("water_force", "water_moment", "joint_force", "joint_moment", "peaks")
)
_HELD_OUT = 0.25  # The last share of the run, which only tests the fit.
_FIRST_RIDGE, _RIDGE_GROWTH, _RIDGES = 2e-2, 3.0, 8
_SETTLING = 45  # Intervals.
_BLOCK = 45  # Intervals whose errors hang together.
_PASSES = 2
_STRAY = 2.5  # Times the median distance of the variants from the plain fit.
_RUNAWAY = 3  # Times the largest force that was measured.
_Function = TypeVar("_Function", bound=Callable[..., Any])


def _compiled(function: _Function) -> _Function:
    """A card would round products to three digits."""
    return jax.jit(jax.default_matmul_precision("highest")(function))  # type: ignore[return-value]


@functools.partial(jax.jit, static_argnames=("steps", "floats"))
def excitation(key: PRNGKeyArray, steps: int, floats: int) -> Float[Array, "steps floats"]:
    """Random actions, mostly at their bounds, each held for one to six intervals."""
    chance = jax.random.uniform(key, (2, floats, steps), jnp.float32)
    levels = jnp.clip(1.5 * jax.scipy.special.ndtri(chance[0]), -1, 1)
    ends = jnp.cumsum(jnp.floor(1 + 6 * chance[1]), axis=1)
    return jax.vmap(lambda x, end: x[jnp.searchsorted(end, jnp.arange(steps), "right")])(
        levels, ends
    ).T


class Record(NamedTuple):
    """A run that starts where the tank has been at its base damping for a while.

    Several may be stacked on a leading axis. An interval without emphasis is not fitted to.
    """

    waves: Incoming
    readings: jaxsph.Reading
    emphasis: Float[Array, " intervals"]
    draws: Float[Array, "variants_plus_1 blocks"]  # The Bayesian bootstrap, after a row of ones.

    @property
    def is_real(self) -> Bool[Array, " intervals"]:
        """Padding repeats the last interval."""
        return jnp.diff(self.readings.time, prepend=-np.inf) > 0


@jax.jit
def record_of(key: PRNGKeyArray, waves: Incoming, readings: jaxsph.Reading) -> Record:
    """Padded to one of a few lengths, so that runs of other lengths share their programs."""
    steps, real = len(readings.time), readings.heave.dtype
    blocks = next(n * 4**k for k in range(32) for n in (5, 8, 12) if n * 4**k * _BLOCK >= steps)
    rows = np.minimum(np.arange(blocks * _BLOCK), steps - 1)
    padded = jax.tree.map(lambda x: x[rows], readings.replace(**_NOT_MODELLED))
    draws = jax.random.exponential(key, (1 + VARIANTS, blocks), real).at[0].set(1)
    return Record(waves, padded, jnp.asarray(np.arange(len(rows)) < steps, real), draws)


class Fit(struct.PyTreeNode):
    """Errors are RMS over RMS, on a part of the first run that a trial fit did not see."""

    basis: Basis
    frame: Twin  # All of it but its outputs and its sea.
    like: jaxsph.Reading
    # Variants are fitted to resampled data, and are about as far from the first as it is from the
    # truth.
    weights: Float[Array, "variants_plus_1 floats_plus_gauges features"]
    usual_force: Float[Array, " floats"]
    usual_speed: Float[Array, " floats"]
    heave_error: Float[Array, " floats"]
    gauge_noise: Float[Array, " gauges"]  # What the model leaves unexplained (m).

    @property
    def settling(self) -> int:
        """The intervals in a run-up."""
        return _SETTLING + round(1.5 * self.basis.echoing / self.frame.interval)

    def _with_outputs(self, weights: regression.Weights) -> Twin:
        basis, (floats, states) = self.basis, self.basis.drive.shape
        output, offset = weights[:, : floats * states].reshape(-1, floats, states), weights[:, -1]
        rates = jnp.einsum("ofa,fab->ofb", output[:floats], basis.rate)
        output = jnp.vstack([output[:floats], rates, output[floats:]])
        offset = jnp.hstack([offset[:floats], 0 * offset[:floats], offset[floats:]])
        leap = model.leap_over(len(self.like.force), basis.transition, basis.drive, output)
        return self.frame.replace(output=output, offset=offset, leap=leap)

    @_compiled
    def in_sea(self, waves: Incoming, variant: ArrayLike = 0) -> Twin:
        """The sea's spectrum must be like the fitted one."""
        weights, floats = self.weights[variant], len(self.basis.drive)
        taps = jnp.vstack([weights[:floats], weights])[:, -1 - len(WAVE_LAGS) : -1]
        response = waves.amplitude * (
            taps.astype(waves.amplitude.dtype) @ self.basis.lags(waves.omega)
        )
        response = response.at[floats : 2 * floats].multiply(1j * waves.omega[None])
        return self._with_outputs(weights).replace(wavemaker=Forcing(waves.omega, response))

    @jax.jit
    def run_up(
        self, twin: Twin, time: ArrayLike, damping: ArrayLike
    ) -> tuple[TwinState, jaxsph.Reading]:
        """A while at constant damping, which ends at `time`."""
        rest, real = jax.tree.map(jnp.zeros_like, self.like), twin.drive.dtype
        rest = rest.replace(time=jnp.asarray(time - self.settling * twin.interval, rest.time.dtype))
        schedule = jnp.broadcast_to(jnp.asarray(damping, real), (self.settling, len(twin.drive)))
        return twin.rollout(TwinState(jnp.zeros_like(twin.drive), rest), schedule)


def blank(tank: jaxsph.Tank, like: jaxsph.Reading, period: float, echo: float) -> Fit:
    """A twin in which nothing moves. `like` is any one reading of the tank."""
    (samples, floats), gauges, real = like.heave.shape, len(like.elevation), tank.mass.dtype
    basis, pto = basis_for(tank, period, samples, gauges, echo), tank.bodies.pto
    quadratic = [x.pto for x in tank.bodies.chambers if x.is_quadratic]
    arrays = {
        "transition": basis.transition,
        "drive": basis.drive,
        "damping": pto.damping,
        "stroke": pto.stroke,
        "force_limit": pto.force_limit,
        "load": np.zeros((model.LOAD_TERMS, floats)),
        "motion_scale": np.ones((4, floats)),
        "is_quadratic": np.isin(np.arange(floats), quadratic) if quadratic else None,
    }
    fields: Any = dict.fromkeys(("output", "offset", "wavemaker", "leap")) | arrays
    frame = Twin(**fields, interval=tank.interval, heaves=tank.bodies.linkage is None)
    weights = np.zeros((1 + VARIANTS, floats + gauges, basis.drive.size + len(WAVE_LAGS) + 1))
    zeros: Any = weights, *np.zeros((3, floats)), np.zeros(gauges)
    like = jax.tree.map(np.asarray, like.replace(**_NOT_MODELLED))
    return Fit(basis, *(_typed(frame, real), like, *_typed(zeros, real)))


def _typed(tree: Any, real: Any) -> Any:
    return jax.tree.map(lambda x: np.asarray(x, real), tree)


class _Drives(NamedTuple):
    """From the start of the run-up."""

    force: Float[Array, "samples floats"]  # The PTO's, as it was measured,
    foreseen: Float[Array, "samples floats"]  # and as the twin has it.
    terms: Float[Array, "terms samples floats"]  # Of the load.
    readings: jaxsph.Reading  # The twin's, under the record's commands alone.


def _turns(fit: Fit, omega: Array, ends: Float[Array, " intervals"]) -> Array:
    """Each wave's phase at each sample of the intervals with these ends."""
    samples = len(fit.like.force)
    before = fit.frame.interval / samples * np.arange(1 - samples, 1, dtype=ends.dtype)
    return jnp.exp(1j * (ends[:, None] + before[None])[..., None] * omega[None, None])


@_compiled
def _drives(fit: Fit, record: Record) -> _Drives:
    """The terms come from the twin's own motion. With the measured one they would fit chaos."""
    twin, floats, given = fit.in_sea(record.waves), len(fit.basis.drive), record.readings
    start, before = fit.run_up(twin, given.time[0] - twin.interval, twin.damping)
    # Padding repeats the last command, under which a poor twin might grow without bound.
    counts = record.is_real[:, None]
    commands = jax.tree.map(lambda x: x * counts, given.command)
    damping = jnp.where(counts, commands.damping, twin.damping[None])
    during = twin.rollout(start, commands._replace(damping=damping))[1]
    ours = jax.tree.map(lambda *parts: jnp.concatenate(parts), before, during)
    waves = _turns(fit, record.waves.omega, ours.time) @ twin.wavemaker.response[: 2 * floats].T
    unforced = (waves.real + twin.offset[None, None, : 2 * floats]).reshape(-1, 2, floats)
    earlier = jnp.roll(jnp.stack([ours.heave, ours.velocity]).reshape(2, -1, floats), 1, axis=1)
    scaled = jnp.vstack([earlier, unforced.swapaxes(0, 1)]) / twin.motion_scale[:, None]
    force = jnp.vstack([before.force, given.force]).reshape(-1, floats)
    # A blank twin foresees nothing.
    foreseen = jnp.where(jnp.any(fit.weights[0]), ours.force.reshape(-1, floats), force)
    # One that runs away must not drown the rest of a convolution in its rounding.
    most = _RUNAWAY * jnp.abs(given.force).max(axis=(0, 1))[None]
    force, foreseen = (jnp.clip(jnp.nan_to_num(x), -most, most) for x in (force, foreseen))
    return _Drives(force, foreseen, jnp.nan_to_num(model.load_terms(scaled)), during)


def _filters(fit: Fit, force: Array, terms: Array) -> Float[Array, "intervals rows states"]:
    """At each sample after the run-up, their states and then their rates."""
    basis, samples = fit.basis, len(fit.like.force)
    load = jnp.einsum("kf,ktf->tf", fit.frame.load, terms)
    memory = basis.memory(force, load)[fit.settling * samples :]
    rate = jnp.einsum("fab,tfb->tfa", basis.rate, memory) * basis.period / (2 * np.pi)
    return jnp.stack([memory, rate], axis=1).reshape(-1, 2 * samples, basis.drive.size)


def _rows(fit: Fit, record: Record, drives: _Drives) -> tuple[regression.Rows, regression.Rows]:
    """Of the floats, and of the gauges."""
    (omega, amplitude), given, peak = record.waves, record.readings, 2 * np.pi / fit.basis.period
    (intervals, samples, floats), lags = given.heave.shape, fit.basis.lags(omega)
    turns, memory = _turns(fit, omega, given.time), _filters(fit, drives.force, drives.terms)
    with_rates = jnp.stack([turns, 1j * omega[None, None] / peak * turns], axis=2)
    motion = jnp.stack([given.heave, given.velocity / peak], axis=2)

    def own(turns: Array, constant: np.ndarray, amplitude: Array, values: Array) -> Array:
        waves = jnp.real(turns @ (lags * amplitude[None]).T)
        return jnp.dstack(
            [waves, jnp.broadcast_to(constant.astype(values.dtype), values.shape), values]
        )

    each = jax.vmap(own, (None, None, 0, 2))
    with_rates, motion = (x.reshape(intervals, 2 * samples, -1) for x in (with_rates, motion))
    of_floats = each(with_rates, np.tile([1, 0], samples), amplitude[:floats], motion)
    of_gauges = each(turns[:, -1:], np.ones(1), amplitude[2 * floats :], given.elevation[:, None])
    return regression.Rows(memory, of_floats), regression.Rows(memory[:, -2:-1], of_gauges)


@_compiled
def _sums(fit: Fit, record: Record, drives: _Drives) -> regression.Sums:
    """A damper's force follows the very motion that the twin cannot explain, so plain least squares
    would credit the force with it, and favour too much damping. The instruments against that are
    the filters' states under the force that the twin itself expects.
    """
    (floats, gauges), weighing = _rows(fit, record, drives), (record.emphasis, record.draws)
    oscillators = floats.memory[:, ::2, :: fit.basis.drive.shape[1]]
    intervals = record.draws @ record.emphasis.reshape(-1, _BLOCK).sum(axis=1)
    variance = regression.variance(oscillators, record.is_real)
    return regression.Sums(
        regression.products(floats, _filters(fit, drives.foreseen, drives.terms), *weighing),
        regression.products(gauges, gauges.memory, *weighing),
        intervals,
        variance * intervals,
    )


@_compiled
def _load_sums(fit: Fit, record: Record, drives: _Drives) -> regression.LoadSums:
    given = record.emphasis, record.is_real, fit.weights[0], drives.terms, fit.frame.load
    return regression.load_sums(fit.basis, _rows(fit, record, drives)[0], *given)


@_compiled
def _with_load(fit: Fit, sums: regression.LoadSums) -> Fit:
    return fit.replace(frame=fit.frame.replace(load=regression.fit_load(sums, fit.usual_force)))


def without_strays(weights: Float[Array, "variants_plus_1 outputs features"], floats: int) -> Array:
    """Instruments can be weak in resampled data. A learner would feed on the wild fit that follows.

    So a variant that lies far beyond the others gives way to the plain fit.
    """
    distance = jnp.linalg.norm((weights - weights[:1])[:, :floats], axis=(1, 2))
    is_near = distance <= _STRAY * jnp.median(distance[1:])
    return jnp.where(is_near[:, None, None], weights, weights[:1])


@_compiled
def _stable_fit(fit: Fit, sums: regression.Sums, damping: Array, variants: ArrayLike) -> Fit:
    """The ridge grows until the twin is stable under this damping, and under parts of it."""
    if (is_quadratic := fit.frame.is_quadratic) is not None:
        damping *= (2 * fit.usual_speed) ** is_quadratic
    dampings = jnp.outer(jnp.array([0.25, 0.5, 1], damping.dtype), damping)

    def of_variant(n: Array, every: Array) -> Array:
        def attempt(carry: Any) -> tuple[Any, regression.Weights]:
            ridge = (_FIRST_RIDGE * _RIDGE_GROWTH ** carry[0]).astype(damping.dtype)
            weights = regression.fit_outputs(fit.basis, jax.tree.map(lambda x: x[n], sums), ridge)
            is_stable = jax.vmap(fit._with_outputs(weights).is_stable_under)(dampings).all()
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
    function: Callable[..., Any], fit: Fit, records: Sequence[Record], drives: Sequence[_Drives]
) -> Any:
    def of(record: Record, its_drives: _Drives) -> Any:
        found = _each(function, fit, record, its_drives)
        return found if record.emphasis.ndim == 1 else jax.tree.map(lambda x: x.sum(0), found)

    return functools.reduce(_added, map(of, records, drives))


def refit(fit: Fit, records: Sequence[Record], variants: int = VARIANTS, load: bool = True) -> Fit:
    """One pass. Records under a policy make the twin right where that policy goes."""
    drives = [_each(_drives, fit, record) for record in records]
    damping = functools.reduce(
        _heaviest, (x.readings.damping for x in records), 0 * fit.usual_force
    )
    if load:
        fit = _stable_fit(fit, _total(_sums, fit, records, drives), damping, 0)
        fit = _with_load(fit, _total(_load_sums, fit, records, drives))
    return _stable_fit(fit, _total(_sums, fit, records, drives), damping, variants)


def _spread(values: Float[Array, "intervals ... n"], counted: Array) -> Float[Array, " n"]:
    return jnp.sqrt(jax.vmap(regression.variance, (-1, None))(values, counted > 0))


@_compiled
def _begun(fit: Fit, record: Record) -> tuple[Fit, Record, Record]:
    """With its scales, and the record as the first pass and as the next ones are to see it."""
    given, counted, omega = record.readings, record.emphasis, 2 * np.pi / fit.basis.period
    heave, speed, force = (_spread(x, counted) for x in (given.heave, given.velocity, given.force))
    scale = jnp.outer(jnp.array([1, omega, 2, 2 * omega], heave.dtype), heave + 1e-9)
    fit = fit.replace(frame=fit.frame.replace(motion_scale=scale), usual_speed=speed)
    step, steps = jnp.arange(len(counted), dtype=counted.dtype), counted.sum()
    seen = step < jnp.round((1 - _HELD_OUT) * steps)
    # The first pass has no twin to tell what came before the record.
    known = seen & (step >= jnp.maximum(_SETTLING, jnp.minimum(fit.settling, steps)) // 2)
    parts = (record._replace(emphasis=x.astype(counted.dtype)) for x in (known, seen))
    return fit.replace(usual_force=force), next(parts), next(parts)


@_compiled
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
    return refit(_tested(fit, record, seen.emphasis, _drives(fit, record).readings), [record])
