"""Practice for a latch, which has no slope to follow. The twin plays out both choices instead.

Actors that learn through a smooth stand-in come to rely on dampings that a latch does not have.
"""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import lax
from jaxtyping import Array, Float, PRNGKeyArray

from jaxmarl_wec.control.networks import Params, action_distribution
from jaxmarl_wec.control.policy import Policy
from jaxmarl_wec.envs.wave_env import EnvState, WaveEnv
from jaxmarl_wec.learning.masac.model_based import ACTOR_ADAM, Learner, drawn
from jaxmarl_wec.learning.masac.recipes import ModelBased
from jaxmarl_wec.plants.timing import PER_PERIOD
from jaxmarl_wec.running.parallel import EpisodeLog

_STEPS, _UPDATES = 6 * PER_PERIOD, 4  # In an episode.
_FADE = np.minimum(1, np.linspace(2, 0, 24, dtype=np.float32))  # Of the rewards after a choice.
_NOISE, _WIDTH = 0.1, 0.15  # In an actor's output: its exploration, and the blur of its switch.


def _urge(policy: Policy, observation: Array) -> Float[Array, "*batch floats"]:
    """Above 0 a float is held."""
    mean = action_distribution(policy.actors, policy.by_agent(observation))[0]
    return mean.reshape(observation.shape[:-1])


def _worth_of_holding(
    policy: Policy, env: WaveEnv, key: PRNGKeyArray, state: EnvState
) -> Float[Array, " floats"]:
    """Over letting go, for one float that is drawn. It is 0 for the others."""
    agent_key, key = jax.random.split(key)
    is_drawn = jnp.arange(env.num_agents) == jax.random.randint(agent_key, (), 0, env.num_agents)

    def after(choice: Array) -> Array:
        def advance(state: EnvState, inputs: tuple[Array, Array]) -> tuple[EnvState, Array]:
            action = jnp.where(is_drawn & inputs[1], choice, _urge(policy, state.observation))
            return env.step(inputs[0], state, action)[1:3]

        inputs = jax.random.split(key, len(_FADE)), np.arange(len(_FADE)) == 0
        return jnp.sum(_FADE[:, None] * lax.scan(advance, state, inputs)[1], axis=0)

    held, released = jax.vmap(after)(jnp.array([1, -1], jnp.float32))
    return jnp.where(is_drawn, held - released, 0)


def _episode(policy: Policy, env: WaveEnv, key: PRNGKeyArray) -> tuple[Array, Array, EpisodeLog]:
    def advance(state: EnvState, key: PRNGKeyArray) -> tuple[EnvState, Any]:
        action_key, step_key = jax.random.split(key)
        urge = _urge(policy, state.observation)
        urge += _NOISE * jax.random.normal(action_key, urge.shape, urge.dtype)
        _, after, reward, _ = env.step(step_key, state, urge)
        return after, (state, reward)

    keys = jax.random.split(key, (2, _STEPS))
    end, (states, rewards) = lax.scan(advance, env.reset(key)[1], keys[0])
    worth = jax.vmap(functools.partial(_worth_of_holding, policy, env))(keys[1], states)
    return states.observation, worth, EpisodeLog(rewards.mean(axis=0), *env.outcome(end))


def practise(
    settings: ModelBased,
    twins: int,
    learner: Learner,
    key: PRNGKeyArray,
    rate: Float[Array, ""],
    pool: WaveEnv,
) -> tuple[Learner, EpisodeLog]:
    """As that of `model_based`. It needs no critics."""
    policy, (draw_key, key) = learner.policy, jax.random.split(key)
    given = drawn(draw_key, pool, twins), jax.random.split(key, twins)
    seen, worth, log = jax.vmap(functools.partial(_episode, policy))(*given)

    def expected(actors: Params) -> Array:
        holds = jax.nn.sigmoid(_urge(policy.replace(actors=actors), seen) / _WIDTH)
        return jnp.mean(holds * worth) / (worth.std() + 1e-30)

    def climb(carry: tuple[Params, Any], _: None) -> tuple[tuple[Params, Any], None]:
        direction, moments = ACTOR_ADAM.update(jax.grad(expected)(carry[0]), carry[1])
        return (
            optax.tree.add_scale(carry[0], settings.actor_rate * rate, direction),
            moments,
        ), None

    actors, own = lax.scan(climb, (policy.actors, learner.moments["actors"]), length=_UPDATES)[0]
    moments = learner.moments | {"actors": own}
    return learner.replace(policy=policy.replace(actors=actors), moments=moments), log
