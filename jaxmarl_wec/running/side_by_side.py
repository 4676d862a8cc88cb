"""Runs one control from several starts at once, mapped and sharded as training's tanks are."""

import functools
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from jaxtyping import Array, PRNGKeyArray

from jaxmarl_wec.control.controls import row_of
from jaxmarl_wec.control.policy import Policy
from jaxmarl_wec.envs.wave_env import EnvState, WaveEnv
from jaxmarl_wec.plants.plant import Setting
from jaxmarl_wec.running import parallel
from jaxmarl_wec.running.runner import Hook, InitialCondition, Runner, Trajectory, advance


def _interval(control: Any, key: PRNGKeyArray, _: Array, tanks: Any) -> EnvState:
    def one(tank: tuple[WaveEnv, EnvState, Array], _: PRNGKeyArray) -> EnvState:
        env, state, seed = tank
        now = env.command(control(state.observation)) if isinstance(control, Policy) else control
        return advance(env, state, now, seed)

    return parallel.gather(parallel.each_tank(one, tanks, key))


@functools.cache
def _program(tanks: int, devices: int) -> Any:
    return parallel.sharded(parallel.mesh_for(tanks, devices), _interval)


def record(
    runner: Runner,
    name: str,
    starts: Sequence[InitialCondition],
    steps: int,
    control: Policy | Setting,
    on_step: Hook = None,
) -> list[Trajectory]:
    """As `Runner.record`, for each start. `on_step` sees the first."""
    sizes = len(starts), runner.tank.devices
    mesh, program = parallel.mesh_for(*sizes), _program(*sizes)
    envs = [runner.env(start) for start in starts]
    seeds = [runner.noise_seed(start) for start in starts]
    pairs, reset = list(zip(envs, seeds, strict=True)), jax.jit(WaveEnv.reset)
    states = parallel.stacked([reset(env, jax.random.key(seed))[1] for env, seed in pairs])
    nothing = jax.tree.map(lambda x: x[None][:0], states.plant.reading)
    states, rows = runner.recall(name, (states, nothing))
    runner.progress.skip(rows.time.size)
    (stacked, stacked_seeds), real = parallel.stack(mesh, pairs), envs[0].omega.dtype

    def arguments(grown: WaveEnv) -> tuple[Any, ...]:
        now = control if isinstance(control, Policy) else row_of(control, done, real)
        tanks = grown, parallel.shard(mesh, states), stacked_seeds
        return *parallel.replicate(mesh, (now, np.zeros(2, np.uint32), False)), tanks

    for done in range(len(rows.time), steps):  # noqa: B007
        after = runner.guarded(program, stacked, arguments, lambda x: x.plant.status, len(starts))
        states = jax.device_get(after)
        rows = parallel.appended(rows, states.plant.reading)
        if on_step is not None:
            on_step(parallel.part(states.plant, 0))
        runner.keep(name, (states, rows), len(starts))
    ends = [parallel.part(states.plant, n) for n in range(len(starts))]
    runs = [Trajectory(end, parallel.part(rows, slice(None), n)) for n, end in enumerate(ends)]
    for run in runs:
        runner.cautions.watch(runner.task, name, run.readings)
    return runs
