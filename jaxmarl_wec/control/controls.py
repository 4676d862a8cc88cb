"""All that can run a PTO, behind one pair of functions."""

import abc
import functools
from typing import Any

import jax
import numpy as np
from jaxtyping import Array, Float

import jaxsph
from jaxmarl_wec.control import optimum
from jaxmarl_wec.control.policy import Policy
from jaxmarl_wec.envs.wave_env import EnvState, WaveEnv
from jaxmarl_wec.host import fetched, hosted
from jaxmarl_wec.plants.plant import Setting


class Controller(abc.ABC):
    """A feedback law with a memory, which is a pytree of arrays so that a run can resume."""

    @abc.abstractmethod
    def memory(self) -> Any:
        """At the start of a run."""

    @abc.abstractmethod
    def act(self, reading: jaxsph.Reading, memory: Any) -> tuple[jaxsph.Command, Any]:
        """The command for the interval after `reading`, and the new memory."""


# A schedule has the setting at the end of each interval, and repeats if it is short.
Control = Policy | Controller | Setting
Controls = dict[str, Control]  # By the names of their trials.
_worths = jax.jit(jax.vmap(optimum.worth, (None, 0)))


def row_of(schedule: Setting, step: int, real: Any) -> jaxsph.Command:
    return jax.tree.map(lambda x: x[step % len(x)].astype(real), jaxsph.Command.of(schedule))


@jax.jit
def _choose(policy: Policy, env: WaveEnv, state: EnvState) -> jaxsph.Command:
    return env.command(policy(state.observation))


def decide(
    control: Control, env: WaveEnv, state: EnvState, memory: Any, step: int
) -> tuple[jaxsph.Command, Any]:
    real = env.base_damping.dtype
    if isinstance(control, Policy):
        return _choose(control, env, state), memory
    if isinstance(control, Controller):
        command, memory = control.act(fetched(state.plant.reading), memory)
        return jax.tree.map(lambda x: np.asarray(x, real), command), memory
    return row_of(control, step, real), memory


@functools.partial(jax.jit, static_argnames="steps")
def _scanned(env: WaveEnv, control: Policy | Setting, steps: int) -> jaxsph.Reading:
    def advance(state: EnvState, key: Array) -> tuple[EnvState, jaxsph.Reading]:
        state = env.advance(key, state, decide(control, env, state, (), state.steps)[0])[0]  # type: ignore[arg-type]
        return state, state.plant.reading

    keys = jax.random.split(jax.random.key(0), steps + 1)
    return jax.lax.scan(advance, env.reset(keys[0])[1], keys[1:])[1]


@jax.jit
def _step(env: WaveEnv, state: Any, command: jaxsph.Command) -> Any:
    return env.plant.step(state, env.within_rates(state.reading, command))


@hosted
def on_twin(env: WaveEnv, control: Control, steps: int) -> jaxsph.Reading:
    """The readings of a plant that has no faults to recover from."""
    if not isinstance(control, Controller):
        return jax.device_get(_scanned(env, control, steps))
    env, memory, real = jax.device_put(env), control.memory(), env.base_damping.dtype
    state, readings = env.start, [jax.device_get(env.start.reading)]
    for _ in range(steps):
        command, memory = control.act(readings[-1], memory)
        state = _step(env, state, jax.tree.map(lambda x: np.asarray(x, real), command))
        readings.append(jax.tree.map(np.asarray, state.reading))
    return jax.tree.map(lambda *rows: np.stack(rows), *readings[1:])


@hosted
def worth_on_twin(env: WaveEnv, control: Control, steps: int, skipped: int) -> float:
    """The mean of `optimum.worth`. It is the delivered power, where there is no barrier."""
    worths: Float[Array, " steps"] = _worths(env, on_twin(env, control, steps))
    return float(np.nan_to_num(np.mean(np.asarray(worths)[skipped:]), nan=-np.inf))
