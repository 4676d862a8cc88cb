"""An episode in the tank whose readings refine the twin, for the model-based recipe."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, PRNGKeyArray

import jaxsph
from jaxmarl_wec.control.networks import action_distribution
from jaxmarl_wec.control.policy import Policy
from jaxmarl_wec.envs.wave_env import EnvState, WaveEnv
from jaxmarl_wec.running import parallel


def episode(
    policy: Policy, key: PRNGKeyArray, noise: Float[Array, ""], envs: WaveEnv
) -> tuple[jaxsph.Reading, parallel.EpisodeLog]:
    """Runs under `parallel.sharded`, with `noise` added to each action before its tanh."""

    def run(env: WaveEnv, key: PRNGKeyArray) -> tuple[EnvState, Any]:
        def control_step(state: EnvState, key: PRNGKeyArray) -> tuple[EnvState, Any]:
            action_key, step_key = jax.random.split(key)
            mean = action_distribution(policy.actors, policy.by_agent(state.observation))[0].ravel()
            action = jnp.tanh(mean + noise * jax.random.normal(action_key, mean.shape, mean.dtype))
            _, state, reward, _ = env.step(step_key, state, action)
            return state, (state.plant.reading, reward)

        reset_key, key = jax.random.split(key)
        keys = jax.random.split(key, env.episode_steps)
        return lax.scan(control_step, env.reset(reset_key)[1], keys)

    states, (readings, rewards) = parallel.each_tank(run, envs, key)
    return parallel.gather(readings), parallel.episode_log(envs, states, rewards.mean(axis=1))
