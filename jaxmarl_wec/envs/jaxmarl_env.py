"""The environment under JaxMARL's `reset`/`step` contract. JaxMARL itself is not needed."""

import functools
import importlib.util
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from jaxmarl_wec.envs.costs import delivered
from jaxmarl_wec.envs.wave_env import EnvState, WaveEnv

ByAgent = dict[str, Array]
Stepped = tuple[ByAgent, EnvState, ByAgent, ByAgent, dict[str, Any]]


class Box:
    """Behaves as JaxMARL's space of the same name, and can also be sampled when unbounded."""

    def __init__(self, low: float, high: float, shape: tuple[int, ...]) -> None:
        self.low, self.high, self.shape, self.dtype = low, high, shape, jnp.float32

    def sample(self, key: PRNGKeyArray) -> Array:
        return jax.random.uniform(key, self.shape, self.dtype, max(self.low, -1), min(self.high, 1))

    def contains(self, x: Array) -> Array:
        return jnp.all((x >= self.low) & (x <= self.high))


@functools.cache
def _box_type() -> type[Box]:
    """JaxMARL's helpers accept only its own class."""
    if importlib.util.find_spec("jaxmarl") is None:
        return Box
    return type("Box", (Box, importlib.import_module("jaxmarl.environments.spaces").Box), {})


@jax.tree_util.register_pytree_node_class
class Infos(dict[str, Any]):
    """Every leaf has one value for each agent, as JaxMARL's baselines reshape them all to that.

    The entries of other shapes are put together from those leaves when they are asked for.
    """

    _DERIVED = ("truncated", "fault", "final_observation")

    def __missing__(self, key: str) -> Any:
        if key not in self._DERIVED:
            raise KeyError(key)
        if key != "final_observation":
            return self[f"{key}_by_agent"][..., 0]
        rows = jnp.stack(self["final_features"], axis=-1)
        by_agent = {f"agent_{n}": rows[..., n, :] for n in range(rows.shape[-2])}
        return by_agent | {"world_state": rows.reshape(*rows.shape[:-2], -1)}

    def __contains__(self, key: object) -> bool:
        return key in self._DERIVED or super().__contains__(key)

    def get(self, key: str, default: Any = None) -> Any:
        return self[key] if key in self else default  # noqa: SIM401

    def tree_flatten(self) -> tuple[list[Any], tuple[str, ...]]:
        keys = tuple(sorted(self))
        return [self[key] for key in keys], keys

    @classmethod
    def tree_unflatten(cls, keys: tuple[str, ...], values: Any) -> "Infos":
        return cls(zip(keys, values, strict=True))


class JaxMarlEnv:
    """Episodes end by truncation, so `infos` holds `truncated` and the `final_observation`.

    `infos["fault"]` is not zero if the solver failed: pass `state.plant.status` of `step_env` to
    `jaxsph.recover`.
    """

    def __init__(self, env: WaveEnv) -> None:
        self.env, self.num_agents = env, env.num_agents
        self.agents = [f"agent_{number}" for number in range(env.num_agents)]
        unbounded = _box_type()(-jnp.inf, jnp.inf, (env.observation_size,))
        self.observation_spaces = dict.fromkeys(self.agents, unbounded)
        self.action_spaces = dict.fromkeys(self.agents, _box_type()(-1.0, 1.0, (env.action_size,)))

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
        return self._by_agent(jnp.ones((self.num_agents, self.env.action_size)))

    def reset(self, key: PRNGKeyArray) -> tuple[ByAgent, EnvState]:
        state = self.env.reset(key)[1]
        return self.get_obs(state), state

    def step_env(self, key: PRNGKeyArray, state: EnvState, actions: ByAgent) -> Stepped:
        action = jnp.hstack([jnp.ravel(actions[agent]) for agent in self.agents])
        _, state, reward, truncated = self.env.step(key, state, action)
        dones = dict.fromkeys([*self.agents, "__all__"], truncated)
        fault = 0 if state.plant.status is None else state.plant.status.fault
        infos = Infos(
            power=delivered(self.env.efficiency, state.plant.reading),
            truncated_by_agent=jnp.full(self.num_agents, truncated),
            fault_by_agent=jnp.full(self.num_agents, fault),
            final_features=tuple(state.observation.T),
        )
        return self.get_obs(state), state, self._by_agent(reward), dones, infos

    @functools.partial(jax.jit, static_argnums=0)
    def step(
        self,
        key: PRNGKeyArray,
        state: EnvState,
        actions: ByAgent,
        reset_state: EnvState | None = None,
    ) -> Stepped:
        """`step_env`, followed by a reset when the episode ends."""
        step_key, reset_key = jax.random.split(key)
        _, state, rewards, dones, infos = self.step_env(step_key, state, actions)
        fresh = self.reset(reset_key)[1] if reset_state is None else reset_state
        state = jax.tree.map(lambda new, old: jnp.where(dones["__all__"], new, old), fresh, state)
        return self.get_obs(state), state, rewards, dones, infos
