"""What the twin says is best: constant dampings, and any schedule that knows the waves ahead."""

from collections.abc import Callable

import jax
import numpy as np
from jaxtyping import Array, Float
from scipy import optimize

from jaxmarl_wec.envs.plant import PlantState
from jaxmarl_wec.envs.wave_env import WaveEnv

_RUN_OUT = 45  # Intervals past those that count, or a schedule would end by draining the floats.


@jax.jit
def _powers(damping: Float[Array, "steps floats"], env: WaveEnv) -> Float[Array, " steps"]:
    def advance(state: PlantState, row: Float[Array, " floats"]) -> tuple[PlantState, Array]:
        state = env.plant.step(state, env.reachable(state.reading.damping[-1], row))
        return state, state.reading.power

    return jax.lax.scan(advance, env.start, damping)[1] @ env.efficiency


@jax.jit
@jax.value_and_grad
def _weighted_power(
    damping: Float[Array, "steps floats"], env: WaveEnv, weights: Float[Array, " steps"]
) -> Float[Array, ""]:
    return _powers(damping, env) @ weights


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


def _evaluate(env: WaveEnv, damping: np.ndarray, counted: np.ndarray) -> tuple[float, np.ndarray]:
    real = env.base_damping.dtype
    weights = (counted / counted.sum()).astype(real)
    value, gradient = _weighted_power(damping.astype(real), env, weights)
    return float(value), np.asarray(gradient)


def best_constants(env: WaveEnv, steps: int, skipped: int) -> Float[np.ndarray, " floats"]:
    """Within a factor of 20 of the base damping."""
    base, step = np.asarray(env.base_damping), np.arange(steps + _RUN_OUT)

    def power(logarithm: np.ndarray) -> tuple[float, np.ndarray]:
        damping = base * np.exp(logarithm)
        counted = (skipped <= step) & (step < steps)
        value, gradient = _evaluate(env, np.tile(damping, (len(step), 1)), counted)
        return value, gradient.sum(axis=0) * damping

    return base * np.exp(_maximise(power, np.zeros_like(base, float), (-3, 3))[0])


def best_schedule(
    env: WaveEnv, guess: Float[np.ndarray, "steps floats"]
) -> Float[np.ndarray, "steps floats"]:
    """The damping within the action's bounds that takes most, with the waves known in advance.

    The search is local. It starts from the base damping and from the schedule `guess`.
    """
    base = np.asarray(env.base_damping)
    spread = base * float(env.damping_range)

    def power(action: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = _evaluate(env, base + spread * action, np.ones(len(action)))
        return value, gradient * spread

    guessed = np.pad(np.clip((guess - base) / spread, -1, 1), ((0, _RUN_OUT), (0, 0)))
    found = (_maximise(power, start, (-1, 1)) for start in (0 * guessed, guessed))
    return base + spread * max(found, key=lambda pair: pair[1])[0][: len(guess)]


def mean_power(env: WaveEnv, damping: Float[np.ndarray, "steps floats"], skipped: int) -> float:
    return float(
        np.mean(np.asarray(_powers(damping.astype(env.base_damping.dtype), env))[skipped:])
    )
