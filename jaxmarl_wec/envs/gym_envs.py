"""The environment under Gymnasium's and PettingZoo's contracts."""

from typing import Any

import jax
import numpy as np
from numpy.typing import ArrayLike

import jaxsph
from jaxmarl_wec.envs.costs import delivered
from jaxmarl_wec.envs.wave_env import EnvState, WaveEnv
from jaxmarl_wec.options import require
from jaxsph import SetupError

try:
    import gymnasium
    import pettingzoo
except ImportError as error:
    advice = "pip install '.[gym]' in the checkout"
    raise ImportError(f"jaxmarl_wec.gym needs the gym extra: {advice}.") from error

_step, _reset = jax.jit(WaveEnv.step), jax.jit(WaveEnv.reset)
_UNBOUNDED = float(np.finfo(np.float32).max)


def _space(size: int, bound: float = _UNBOUNDED) -> gymnasium.spaces.Box:
    return gymnasium.spaces.Box(-bound, bound, (size,), np.float32)


class _Episode:
    """Holds the state between calls, and repeats a step that the solver had to refine."""

    def __init__(self, env: WaveEnv, seed: int) -> None:
        self.env, self._key = env, jax.random.key(seed)
        self.state: EnvState = _reset(env, self._key)[1]

    @property
    def observation(self) -> np.ndarray:
        return np.array(self.state.observation, np.float32)

    @property
    def power(self) -> np.ndarray:
        """Delivered by each float in the last interval."""
        return np.asarray(delivered(self.env.efficiency, self.state.plant.reading))

    def step(self, action: ArrayLike) -> tuple[np.ndarray, bool]:
        values = np.asarray(action, np.float32).ravel()
        floats, each = self.env.num_agents, self.env.action_size
        if len(values) != floats * each or not np.isfinite(values).all():
            wanted = "one finite action" if each == 1 else f"{each} finite actions"
            raise SetupError(f"Give {wanted} for each of the {floats} floats, not {action!r}.")
        self._key, key = jax.random.split(self._key)

        def attempt(tank: Any) -> tuple[Any, Any]:
            result = _step(self.env.replace(plant=tank), key, self.state, values)
            return result, result[1].plant.status

        if isinstance(self.env.plant, jaxsph.Tank):
            tank, result = jaxsph.guarded(self.env.plant, attempt)
            self.env = self.env.replace(plant=tank)
        else:
            result = attempt(self.env.plant)[0]
        _, self.state, reward, truncated = result
        return np.asarray(reward), bool(truncated)


class GymEnv(gymnasium.Env):
    """One agent that sees and sets every float. Its reward is the sum of theirs."""

    def __init__(self, env: WaveEnv) -> None:
        self._episode = _Episode(env, 0)
        self.observation_space = _space(env.num_agents * env.observation_size)
        self.action_space = _space(env.num_agents * env.action_size, 1)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        super().reset(seed=seed)
        self._episode = _Episode(self._episode.env, int(self.np_random.integers(2**31)))
        return self._episode.observation.ravel(), {}

    def step(self, action: ArrayLike) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        reward, truncated = self._episode.step(action)
        info = {"power": self._episode.power}
        return self._episode.observation.ravel(), float(reward.sum()), False, truncated, info


class PettingZooEnv(pettingzoo.ParallelEnv):
    """A parallel environment with one agent for each float."""

    metadata = {"name": "jaxmarl_wec_v0", "render_modes": []}  # noqa: RUF012
    render_mode = None

    def __init__(self, env: WaveEnv) -> None:
        self._episode, self._random = _Episode(env, 0), np.random.default_rng()
        self.possible_agents = [f"agent_{number}" for number in range(env.num_agents)]
        self.agents: list[str] = []
        features, agents = env.observation_size, self.possible_agents
        self.observation_spaces = {agent: _space(features) for agent in agents}
        self.action_spaces = {agent: _space(env.action_size, 1) for agent in agents}
        self.state_space = _space(env.num_agents * features)

    def observation_space(self, agent: str) -> gymnasium.spaces.Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> gymnasium.spaces.Box:
        return self.action_spaces[agent]

    def state(self) -> np.ndarray:
        return self._episode.observation.ravel()

    def _by_agent(self, values: Any) -> dict[str, Any]:
        return dict(zip(self.possible_agents, values, strict=True))

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        if seed is not None:
            self._random = np.random.default_rng(seed)
        self._episode = _Episode(self._episode.env, int(self._random.integers(2**31)))
        self.agents = list(self.possible_agents)
        return self._by_agent(self._episode.observation), {agent: {} for agent in self.agents}

    def step(self, actions: dict[str, Any]) -> tuple[dict[str, Any], ...]:
        message = f"Give an action for each of {self.agents}; call reset once they are done."
        require(self.agents and set(actions) == set(self.agents), message)
        action = np.hstack([np.ravel(actions[agent]) for agent in self.agents])
        reward, truncated = self._episode.step(action)
        results = (
            self._by_agent(self._episode.observation),
            self._by_agent(reward.tolist()),
            dict.fromkeys(self.agents, False),
            dict.fromkeys(self.agents, truncated),
            self._by_agent({"power": value} for value in self._episode.power.tolist()),
        )
        if truncated:
            self.agents = []
        return results
