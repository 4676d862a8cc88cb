"""What one record adds to the regressions, given the twin as it has been fitted so far."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

import jaxsph
from jaxmarl_wec.plants.twin import model, regression
from jaxmarl_wec.plants.twin.fit import Fit, compiled
from jaxmarl_wec.plants.twin.records import BLOCK, Record

_RUNAWAY = 3  # Times the largest force that was measured.


class Drives(NamedTuple):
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


@compiled
def drives_of(fit: Fit, record: Record) -> Drives:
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
    return Drives(force, foreseen, jnp.nan_to_num(model.load_terms(scaled)), during)


def _filters(fit: Fit, force: Array, terms: Array) -> Float[Array, "intervals rows states"]:
    """At each sample after the run-up, their states and then their rates."""
    basis, samples = fit.basis, len(fit.like.force)
    load = jnp.einsum("kf,ktf->tf", fit.frame.load, terms)
    memory = basis.memory(force, load)[fit.settling * samples :]
    rate = jnp.einsum("fab,tfb->tfa", basis.rate, memory) * basis.period / (2 * np.pi)
    return jnp.stack([memory, rate], axis=1).reshape(-1, 2 * samples, basis.drive.size)


def _rows(fit: Fit, record: Record, drives: Drives) -> tuple[regression.Rows, regression.Rows]:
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


@compiled
def output_sums(fit: Fit, record: Record, drives: Drives) -> regression.Sums:
    """A damper's force follows the very motion that the twin cannot explain, so plain least squares
    would credit the force with it, and favour too much damping. The instruments against that are
    the filters' states under the force that the twin itself expects.
    """
    (floats, gauges), weighing = _rows(fit, record, drives), (record.emphasis, record.draws)
    oscillators = floats.memory[:, ::2, :: fit.basis.drive.shape[1]]
    intervals = record.draws @ record.emphasis.reshape(-1, BLOCK).sum(axis=1)
    variance = regression.variance(oscillators, record.is_real)
    return regression.Sums(
        regression.products(floats, _filters(fit, drives.foreseen, drives.terms), *weighing),
        regression.products(gauges, gauges.memory, *weighing),
        intervals,
        variance * intervals,
    )


@compiled
def load_sums(fit: Fit, record: Record, drives: Drives) -> regression.LoadSums:
    given = record.emphasis, record.is_real, fit.weights[0], drives.terms, fit.frame.load
    return regression.load_sums(fit.basis, _rows(fit, record, drives)[0], *given)
