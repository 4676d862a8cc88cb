"""Tunes damping by gradients through the tank: constants, or a periodic schedule."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, ArrayLike, Float

import jaxsph
from jaxmarl_wec.envs.wave_env import WaveEnv

PER_PERIOD = jaxsph.INTERVALS_PER_PERIOD
# A change of damping first drains or fills the float's motion, which says nothing of steady
# power. So the first period is differentiated through, and only the others are counted.
WINDOW = 3 * PER_PERIOD


class Search(NamedTuple):
    """`knobs` is one row of log(k / k_base), or the actions in each interval of a period."""

    knobs: Float[Array, "rows floats"]
    moments: optax.OptState
    state: jaxsph.State


def _optimiser() -> optax.GradientTransformation:
    return optax.scale_by_adam(b1=0.5, b2=0.9)


def new_search(env: WaveEnv, start: Float[ArrayLike, "rows floats"]) -> Search:
    knobs = jnp.asarray(start, env.base_damping.dtype)
    return Search(knobs, _optimiser().init(knobs), env.start)  # type: ignore[arg-type]


def schedule(env: WaveEnv, knobs: Float[Array, "rows floats"]) -> Float[Array, "rows floats"]:
    """The damping at the end of each interval, from `env.start` on."""
    return env.base_damping * jnp.exp(knobs) if len(knobs) == 1 else env.damping(knobs)


@jax.jit
def improve(
    env: WaveEnv, search: Search, rate: Float[Array, ""]
) -> tuple[Search, Float[Array, " floats"]]:
    """Runs on for one window and takes one step. Also gives each float's power in that window."""

    def log_power(knobs: Float[Array, "rows floats"]) -> tuple[Array, Any]:
        damping = jnp.tile(schedule(env, knobs), (WINDOW // len(knobs), 1))
        if env.rate_limit is not None:
            now = search.state.reading.damping[-1]
            damping = jax.lax.scan(lambda *pair: (env.reachable(*pair),) * 2, now, damping)[1]
        state, readings = jaxsph.rollout(env.plant, search.state, WINDOW, damping, smooth=True)
        power = env.efficiency * readings.power[PER_PERIOD:].mean(axis=0)
        return jnp.log(power.sum()), (state, power)

    gradient, (state, power) = jax.grad(log_power, has_aux=True)(search.knobs)
    norm = jnp.linalg.norm(gradient)
    gradient = jnp.where(jnp.isfinite(norm), gradient / jnp.maximum(norm, 1), 0)
    direction, moments = _optimiser().update(gradient, search.moments)
    knobs = search.knobs + rate * direction
    return Search(knobs if len(knobs) == 1 else jnp.clip(knobs, -1, 1), moments, state), power
