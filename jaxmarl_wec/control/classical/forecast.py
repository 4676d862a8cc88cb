"""A causal forecast of the floats' motion, for any forces to come.

The motion is a linear response to the PTOs' forces and to the twin's load, plus a rest that the
waves cause. That rest is known up to now. A linear regression continues it, from its last two
periods and from those of the gauges.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jaxtyping import Array, Float, Int
from numpy.lib.stride_tricks import sliding_window_view

import jaxsph
from jaxmarl_wec.control.controls import on_twin
from jaxmarl_wec.envs.wave_env import WaveEnv
from jaxmarl_wec.host import hosted
from jaxmarl_wec.plants.twin.model import load_terms

_PERIOD = jaxsph.INTERVALS_PER_PERIOD
MEMORY, WINDOW, HORIZON = 14 * _PERIOD, 2 * _PERIOD, 2 * _PERIOD
_RECORD = 30 * _PERIOD
_NOISE = 0.02  # Of the rest. Without any, the regression would lean on the twin's last digits.
_NUDGE = 1e-6  # For the slopes of the load.
_COLOUR = (
    2.0  # Chosen. What a twin misses at a gauge lasts, and so counts for more than white noise.
)
Forces = Float[np.ndarray, "lags floats"]
Motions = Float[np.ndarray, "steps 2 floats"]


def _signals(readings: jaxsph.Reading, gauges: np.ndarray) -> Float[Any, "*steps signals"]:
    """Every heave, every velocity and these gauges, at the ends of intervals."""
    parts = (
        readings.heave[..., -1, :],
        readings.velocity[..., -1, :],
        readings.elevation[..., gauges],
    )
    return parts[0].__array_namespace__().concat(parts, axis=-1)


class Forecaster(NamedTuple):
    """Motions are heave and velocity. A force is linear between the ends of intervals.

    The twin's nonlinear load is one more force, and `forces` include it.
    """

    response: Float[np.ndarray, "lags samples 2 floats pushed"]  # To a force at one such end.
    felt: Float[np.ndarray, "lags signals pushed"]  # The same for the signals.
    gauges: Int[np.ndarray, " read"]
    load: tuple[np.ndarray, np.ndarray]  # The twin's, and its `motion_scale`.
    weights: Float[np.ndarray, "window signals horizon samples 2 floats"]

    def loads(self, motion: Motions, waves: Motions) -> tuple[Forces, Motions]:
        """With their slopes. One at the end of an interval follows the motion a sample before."""
        weights, scale = self.load
        scaled = (np.hstack([motion, waves]) / scale).swapaxes(0, 1)
        terms = load_terms(scaled[:, None] + _NUDGE * np.eye(4, 3, 1)[..., None, None])
        value, *nudged = np.einsum("kf,kntf->ntf", weights, terms)
        return value, np.stack(nudged - value, axis=1) / (_NUDGE * scale[:2])

    def observed(self, reading: jaxsph.Reading, forces: Forces) -> tuple[Forces, np.ndarray]:
        """The forces, newest first, with the reading's own. Also the rest of its signals."""
        forces, floats = np.vstack([reading.force[-1], forces[:-1]]), forces.shape[1]
        rest = _signals(reading, self.gauges) - np.einsum("lsp,lp->s", self.felt, forces)
        motion = np.array([[reading.heave[-2], reading.velocity[-2]]], float)
        load = self.loads(motion, rest[: 2 * floats].reshape(motion.shape))[0][0]
        forces[0] += load
        return forces, rest - self.felt[0] @ load

    def coming(
        self, rests: Float[np.ndarray, "window signals"], step: int
    ) -> Float[np.ndarray, "horizon samples 2 floats"]:
        """The rest of the motion, after so many steps of a run. `rests` end with now."""
        return np.tensordot(rests, self.weights, 2)

    def still_to_come(self, forces: Forces) -> Float[np.ndarray, "horizon samples 2 floats"]:
        """What past forces will do, if every force falls to zero in the next interval."""
        later = sliding_window_view(np.pad(forces, ((HORIZON, 0), (0, 0))), MEMORY, axis=0)
        return np.tensordot(later[-2::-1], self.response, ((2, 1), (0, 4)))


def _motions(readings: jaxsph.Reading) -> Float[Array, "steps samples 2 floats"]:
    return jnp.stack([readings.heave, readings.velocity], axis=2)


def _without_load(env: WaveEnv, forces: Float[Any, "steps floats"]) -> jaxsph.Reading:
    twin: Any = env.plant
    twin = twin.replace(load=0 * twin.load, force_limit=np.inf + twin.force_limit)
    return twin.rollout(env.start, jaxsph.Command(0 * forces, force=forces))[1]


@jax.jit
def _responses(env: WaveEnv, gauges: Int[Any, " read"]) -> tuple[Array, Array]:
    nothing = jnp.zeros((MEMORY, env.num_agents), env.base_damping.dtype)

    def after(pulse: Array) -> tuple[Array, Array]:
        readings = _without_load(env, nothing.at[0].set(pulse))
        return _motions(readings), _signals(readings, gauges)

    return jax.jacfwd(after)(nothing[0])


def _less_forced(values: Any, response: np.ndarray, forces: Any) -> np.ndarray:
    pushes = np.expand_dims(forces, tuple(range(1, response.ndim - 1)))
    forced = scipy.signal.fftconvolve(response, pushes, axes=0).sum(axis=-1)
    return np.asarray(values) - forced[: len(values)]


class Foresight(Forecaster):
    """A perfect forecast, which shows what the planning alone loses. `weights` are the waves'."""

    def coming(self, rests: np.ndarray, step: int) -> np.ndarray:
        return self.weights[step : step + HORIZON]

    @classmethod
    def in_sea(cls, like: Forecaster, env: WaveEnv, steps: int) -> "Foresight":
        omega, response = env.plant.wavemaker
        samples, _, floats = shape = like.response.shape[1:4]
        since = env.plant.interval / samples * np.arange(1, (steps + HORIZON) * samples + 1)
        turns = np.exp(1j * np.outer(float(env.start.reading.time) + since, omega))
        waves = np.real(turns @ np.transpose(response)) + env.plant.offset  # type: ignore[attr-defined]
        return cls(*like[:-1], np.reshape(waves[:, : 2 * floats], (-1, *shape)))


@hosted
def fitted_forecaster(
    model: WaveEnv, seas: Sequence[WaveEnv], gains: jaxsph.Command, noise: dict[int, float]
) -> Forecaster:
    """`seas` are twins that differ from the `model` as the tank may, run under these `gains`.

    `noise` is what a twin leaves unexplained at each gauge that may be read (m).
    """
    fade, gauges = np.minimum(1, np.linspace(4, 0, MEMORY)), np.array(list(noise), int)
    response, felt = ((np.asarray(x, float).T * fade).T for x in _responses(model, gauges))

    def spans_in(env: WaveEnv) -> tuple[np.ndarray, np.ndarray]:
        forces = on_twin(env, gains, _RECORD).force[:, -1]
        readings = jax.device_get(_without_load(env, forces))
        pairs = (_signals(readings, gauges), felt), (_motions(readings), response)
        rests = (_less_forced(x, its, forces)[3 * _PERIOD :] for x, its in pairs)
        past, future = (
            np.moveaxis(sliding_window_view(x, WINDOW + HORIZON, 0), -1, 1) for x in rests
        )
        return past[:, :WINDOW], future[:, WINDOW:]

    past, future = map(np.concatenate, zip(*map(spans_in, seas), strict=True))
    size = past.std(axis=(0, 1)) + 1e-12
    unexplained = np.r_[np.zeros(2 * model.num_agents), list(noise.values())] / size
    ridge = np.tile(_NOISE**2 + (_COLOUR * unexplained) ** 2, WINDOW)
    seen = (past / size).reshape(len(past), -1)
    gram = seen.T @ seen + len(seen) * np.diag(ridge)
    weights = np.linalg.solve(gram, seen.T @ future.reshape(len(future), -1))
    weights = weights / np.tile(size, WINDOW)[:, None]
    load = np.asarray(model.plant.load), np.asarray(model.plant.motion_scale)  # type: ignore[attr-defined]
    return Forecaster(
        response, felt, gauges, load, weights.reshape(WINDOW, len(size), *future.shape[1:])
    )
