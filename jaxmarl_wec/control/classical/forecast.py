"""A causal forecast of the floats' motion, for any forces to come.

The motion is a linear response to the PTOs' forces, plus a rest that the waves cause. That rest is
known up to now, and a linear regression on its last two periods continues it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jaxtyping import Array, Float
from numpy.lib.stride_tricks import sliding_window_view

import jaxsph
from jaxmarl_wec.control.controls import on_twin
from jaxmarl_wec.envs.wave_env import WaveEnv

_PERIOD = jaxsph.INTERVALS_PER_PERIOD
MEMORY, WINDOW, HORIZON = 14 * _PERIOD, 2 * _PERIOD, 2 * _PERIOD
_RECORD = 30 * _PERIOD
_NOISE = 0.02  # Of the rest. Without any, the regression would lean on the twin's last digits.
_PULSES = range(0, _PERIOD, 2)
Forces = Float[np.ndarray, "lags floats"]


class Forecaster(NamedTuple):
    """Motions are heave and velocity. A force is linear between the ends of intervals."""

    response: Float[np.ndarray, "lags samples 2 floats pushed"]  # To a force at one such end.
    weights: Float[np.ndarray, "window 2 floats horizon samples 2 floats"]

    def rest(self, reading: jaxsph.Reading, forces: Forces) -> Float[np.ndarray, "2 floats"]:
        """`forces` go back in time from the reading's own."""
        forced = np.einsum("lmfp,lp->mf", self.response[:, -1], forces)
        return np.array([reading.heave[-1], reading.velocity[-1]]) - forced

    def coasting(
        self, rests: Float[np.ndarray, "window 2 floats"], forces: Forces
    ) -> Float[np.ndarray, "horizon samples 2 floats"]:
        """The motion if every force falls to zero in the next interval. `rests` end with now."""
        still_to_come = sliding_window_view(np.pad(forces, ((HORIZON, 0), (0, 0))), MEMORY, axis=0)
        past = np.tensordot(still_to_come[-2::-1], self.response, ((2, 1), (0, 4)))
        return past + np.tensordot(rests, self.weights, 3)


@jax.jit
def _response(env: WaveEnv) -> Float[Array, "lags samples 2 floats pushed"]:
    """About the free motion in the sea, whose drag counts, and averaged over the wave's phase."""
    nothing = jnp.zeros((MEMORY + _PERIOD, env.num_agents), env.base_damping.dtype)

    def motion(pulse: Array, step: Array) -> Array:
        schedule = jaxsph.Command(nothing, force=nothing.at[step].set(pulse))
        readings = env.plant.rollout(env.start, schedule)[1]  # type: ignore[attr-defined]
        both = jnp.stack([readings.heave, readings.velocity], axis=2)
        return jax.lax.dynamic_slice_in_dim(both, step, MEMORY)

    return jax.vmap(jax.jacfwd(motion), (None, 0))(nothing[0], jnp.array(_PULSES)).mean(axis=0)


def _rests(
    response: np.ndarray, env: WaveEnv, gains: jaxsph.Command
) -> Float[np.ndarray, "steps samples 2 floats"]:
    forces = on_twin(env, gains, _RECORD).force[:, -1]
    readings = on_twin(env, jaxsph.Command(0 * forces, force=forces), _RECORD)
    forced = scipy.signal.fftconvolve(response, forces[:, None, None, None], axes=0).sum(axis=-1)
    return (np.stack([readings.heave, readings.velocity], axis=2) - forced[:_RECORD])[3 * _PERIOD :]


def fitted_forecaster(model: WaveEnv, seas: Sequence[WaveEnv], gains: jaxsph.Command) -> Forecaster:
    """`seas` are twins that differ from the `model` as the tank may, run under these `gains`."""
    fade = np.minimum(1, np.linspace(4, 0, MEMORY))[:, None, None, None, None]
    response = np.asarray(_response(model), float) * fade
    rests = np.array([_rests(response, env, gains) for env in seas])
    size = rests.std(axis=(0, 1, 2)) + 1e-12
    spans = np.moveaxis(sliding_window_view(rests, WINDOW + HORIZON, axis=1), -1, 2)
    spans = spans.reshape(-1, *spans.shape[2:])
    seen = (spans[:, :WINDOW, -1] / size).reshape(len(spans), -1)
    gram = seen.T @ seen + len(seen) * _NOISE**2 * np.eye(seen.shape[1])
    weights = np.linalg.solve(gram, seen.T @ spans[:, WINDOW:].reshape(len(spans), -1))
    weights = weights.reshape(WINDOW, *size.shape, -1) / size[..., None]
    return Forecaster(response, weights.reshape(WINDOW, *size.shape, HORIZON, *rests.shape[2:]))
