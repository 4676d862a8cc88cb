"""What the twin says is best: constant dampings, and any schedule that knows the waves ahead."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from scipy import optimize

from jaxmarl_wec.envs.plant import PlantState
from jaxmarl_wec.envs.wave_env import WaveEnv


@jax.jit(static_argnames="skipped")
@jax.value_and_grad
def _power(damping: Float[Array, "steps floats"], env: WaveEnv, skipped: int) -> Float[Array, ""]:
    def advance(state: PlantState, row: Float[Array, " floats"]) -> tuple[PlantState, Array]:
        state = env.plant.step(state, row)
        return state, state.reading.power

    power = jax.lax.scan(advance, env.start, damping)[1]
    return jnp.sum(env.efficiency * power[skipped:].mean(axis=0))


def _maximise(
    value_and_gradient: Callable, start: np.ndarray, bounds: tuple[float, float]
) -> tuple[np.ndarray, float]:
    size = abs(value_and_gradient(start)[0]) + 1e-30

    def objective(flat: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = value_and_gradient(flat.reshape(start.shape))
        return -start.size * value / size, -start.size * np.ravel(gradient).astype(float) / size

    best = optimize.minimize(
        objective,
        start.ravel(),
        jac=True,
        bounds=[bounds] * start.size,
        method="L-BFGS-B",
        options={"maxiter": 150},
    )
    return best.x.reshape(start.shape), float(-best.fun * size / start.size)


def _evaluate(env: WaveEnv, damping: np.ndarray, skipped: int) -> tuple[float, np.ndarray]:
    value, gradient = _power(damping.astype(env.base_damping.dtype), env, skipped=skipped)
    return float(value), np.asarray(gradient)


def best_constants(env: WaveEnv, steps: int, skipped: int) -> Float[np.ndarray, " floats"]:
    """Within a factor of 20 of the base damping."""
    base = np.asarray(env.base_damping)

    def power(logarithm: np.ndarray) -> tuple[float, np.ndarray]:
        damping = base * np.exp(logarithm)
        value, gradient = _evaluate(env, np.tile(damping, (steps, 1)), skipped)
        return value, gradient.sum(axis=0) * damping

    return base * np.exp(_maximise(power, np.zeros_like(base, float), (-3, 3))[0])


def ceiling_gain(
    env: WaveEnv, steps: int, skipped: int, guess: Float[np.ndarray, "steps floats"]
) -> float:
    """The gain over the base damping of the best schedule found within the action's bounds.

    The search is local. It starts from the base damping and from the schedule `guess`.
    """
    base = np.asarray(env.base_damping)
    spread = base * float(env.damping_range)

    def power(action: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = _evaluate(env, base + spread * action, skipped)
        return value, gradient * spread

    constant = np.zeros((steps, len(base)))
    best = max(
        _maximise(power, start, (-1, 1))[1]
        for start in (constant, np.clip((guess - base) / spread, -1, 1))
    )
    return best / power(constant)[0] - 1
