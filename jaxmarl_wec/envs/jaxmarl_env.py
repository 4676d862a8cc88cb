"""The environment under JaxMARL's `reset`/`step` contract. JaxMARL itself is not needed."""

import dataclasses
import functools
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from jaxmarl_wec.envs.wave_env import EnvState, WaveEnv

ByAgent = dict[str, Array]


@dataclasses.dataclass(frozen=True)
class Box:
    """Behaves as JaxMARL's space of the same name."""

    low: float
    high: float
    shape: tuple[int, ...]
    dtype: Any = jnp.float32

    def sample(self, key: PRNGKeyArray) -> Array:
        return jax.random.uniform(key, self.shape, self.dtype, max(self.low, -1), min(self.high, 1))

    def contains(self, x: Array) -> Array:
        return jnp.all((x >= self.low) & (x <= self.high))


class JaxMarlEnv:
    """Episodes end by truncation, so `infos` holds `truncated` and the `final_observation`.

    `infos["fault"]` is not zero if the solver failed: pass `state.plant.status` of `step_env` to
    `jaxsph.recover`.
    """

    def __init__(self, env: WaveEnv) -> None:
        self.env, self.num_agents = env, env.num_agents
        self.agents = [f"agent_{number}" for number in range(env.num_agents)]
        self.observation_spaces = dict.fromkeys(
            self.agents, Box(-jnp.inf, jnp.inf, (env.observation_size,))
        )
        self.action_spaces = dict.fromkeys(self.agents, Box(-1.0, 1.0, (1,)))

    @property
    def name(self) -> str:
        return type(self).__name__

    @property
    def agent_classes(self) -> dict[str, list[str]]:
        return {"floats": self.agents}

    def observation_space(self, agent: str) -> Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Box:
        return self.action_spaces[agent]

    def _by_agent(self, values: Float[Array, "floats ..."]) -> ByAgent:
        return dict(zip(self.agents, values, strict=True))

    def get_obs(self, state: EnvState) -> ByAgent:
        return self._by_agent(state.observation) | {"world_state": state.observation.ravel()}

    def get_avail_actions(self, state: EnvState) -> ByAgent:
        return self._by_agent(jnp.ones((self.num_agents, 1)))

    def reset(self, key: PRNGKeyArray) -> tuple[ByAgent, EnvState]:
        state = self.env.reset(key)[1]
        return self.get_obs(state), state

    def step_env(
        self, key: PRNGKeyArray, state: EnvState, actions: ByAgent
    ) -> tuple[ByAgent, EnvState, ByAgent, ByAgent, dict[str, Any]]:
        action = jnp.hstack([jnp.ravel(actions[agent]) for agent in self.agents])
        _, state, reward, truncated = self.env.step(key, state, action)
        observations, dones = (
            self.get_obs(state),
            dict.fromkeys([*self.agents, "__all__"], truncated),
        )
        fault = 0 if state.plant.status is None else state.plant.status.fault
        infos = {"truncated": truncated, "final_observation": observations, "fault": fault}
        return observations, state, self._by_agent(reward), dones, infos

    @functools.partial(jax.jit, static_argnums=0)
    def step(
        self,
        key: PRNGKeyArray,
        state: EnvState,
        actions: ByAgent,
        reset_state: EnvState | None = None,
    ) -> tuple[ByAgent, EnvState, ByAgent, ByAgent, dict[str, Any]]:
        """`step_env`, followed by a reset when the episode ends."""
        step_key, reset_key = jax.random.split(key)
        _, state, rewards, dones, infos = self.step_env(step_key, state, actions)
        fresh = self.reset(reset_key)[1] if reset_state is None else reset_state
        state = jax.tree.map(lambda new, old: jnp.where(dones["__all__"], new, old), fresh, state)
        return self.get_obs(state), state, rewards, dones, infos
