"""The pools and episodes that learners share, and the course of those that learn as they act."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jaxtyping import PRNGKeyArray

import jaxsph
from jaxmarl_wec.control.policy import Policy
from jaxmarl_wec.envs.task import Task
from jaxmarl_wec.envs.wave_env import WaveEnv
from jaxmarl_wec.learning.learner import Plan
from jaxmarl_wec.plants.timing import PER_PERIOD
from jaxmarl_wec.plants.twin.fit import FittedTwin
from jaxmarl_wec.running import parallel
from jaxmarl_wec.running.runner import InitialCondition, Runner

_TWIN_SEAS = 64
_SPARED = 10 * PER_PERIOD  # At the end of a record, for the last episode to run in.
Play = Callable[[Any, Any, int], tuple[Any, parallel.EpisodeLog]]  # Of training, flag and episode.


def training_starts(
    runner: Runner, first: InitialCondition, count: int, early: bool = False
) -> list[InitialCondition]:
    """Other seeds of a random sea, or later moments of any other."""
    seas, starts = runner.rig.seas, [runner.first_start(early) if early else first]
    for n in range(1, count):
        after = None if seas.are_random else starts[-1]
        starts.append(runner.warm_up(f"warm-up_sea_{n}", seas.training_seed(n), after, early))
    return starts


def twin_envs(task: Task, fitted: FittedTwin) -> list[WaveEnv]:
    """Many fits, seas, heights and moments, with sensor noise for what the twin cannot explain."""
    rig, case, envs = task.rig, task.rig.case, []
    random, warmup, interval = np.random.default_rng(rig.seed), rig.timing.warmup, rig.tank.interval
    latest = min(rig.sea.duration - _SPARED * interval, (warmup + 40 * PER_PERIOD) * interval)
    for n in range(_TWIN_SEAS):
        time = random.uniform(warmup * interval, max(latest, warmup * interval))
        variant, scale = fitted.variants[n % len(fitted.variants)], random.uniform(0.9, 1.1)
        env = task.on_twin(variant, rig.seas.training_seed(n), time, scale)
        beside = fitted.gauge_noise[: rig.agents_gauges] / float(env.amplitude)
        gauge, still = beside.reshape(env.num_agents, 4 * env.gauges), 3 if env.gauges else 4
        far = np.r_[np.zeros(env.num_agents), fitted.gauge_noise][-env.num_agents :, None]
        ahead = np.tile(far / float(env.amplitude), 2 * env.preview)
        # Not on the float's motion: noise there hides an action's cost, and agents turn greedy.
        columns = gauge, gauge, np.zeros((len(gauge), still)), ahead
        noise = 0.0 if case.observe else np.hstack(columns)
        noise = np.asarray(np.hypot(noise, case.sensors.noise), case.precision)
        envs.append(env.replace(noise=noise))
    return jax.device_get(envs)


def episode_key(seed: int, on_twin: bool, episode: int) -> np.ndarray:
    return np.random.SeedSequence([seed, on_twin, episode]).generate_state(2)


def in_turn(pool: list[WaveEnv], tanks: int, episode: int) -> list[WaveEnv]:
    return [pool[(episode * tanks + n) % len(pool)] for n in range(tanks)]


def player(
    runner: Runner, pool: list[WaveEnv], tanks: int, function: Callable[..., Any], steps: int
) -> Play:
    """Plays `function`, under `parallel.sharded`, in so many `tanks` of the `pool` at once."""
    on_twin = not isinstance(pool[0].plant, jaxsph.Tank)
    mesh = parallel.mesh_for(tanks, 1 if on_twin else runner.tank.devices)
    program = parallel.sharded(mesh, function)

    def play(training: Any, flag: Any, episode: int) -> tuple[Any, parallel.EpisodeLog]:
        key, usual = episode_key(runner.rig.seed, on_twin, episode), runner.tank.refinement
        envs = parallel.stack(mesh, in_turn(pool, tanks, episode))
        given = parallel.replicate(mesh, (training, key, flag))
        if on_twin:
            return jax.device_get(program(*given, envs))
        intervals = steps * tanks
        ran = runner.guarded(program, envs, lambda x: (*given, x), lambda x: x[1].status, intervals)
        # The next episode starts afresh, so one violent episode need not slow all the rest.
        runner.tank = runner.tank.replace(refinement=usual)
        return jax.device_get(ran)

    return play


class DirectCourse:
    """Learns on the twin just as it does in SPH.

    Args:
        begin: Makes the learner's state from a first policy and a key.
        episode: Gives, for the twin or for SPH, what `parallel.sharded` compiles, and its length.
        flag: Gives that function's flag, for such a place and the episode's number.
    """

    def __init__(
        self,
        runner: Runner,
        plan: Plan,
        pool: list[WaveEnv],
        fitted: FittedTwin,
        begin: Callable[[Policy, PRNGKeyArray], Any],
        episode: Callable[[bool], tuple[Callable[..., Any], int]],
        flag: Callable[[bool, int], Any],
    ) -> None:
        self._fitted, self._flag, features = fitted, flag, pool[0].observation_size

        def new_training() -> Any:
            policy_key, key = jax.random.split(jax.random.key(runner.rig.seed))
            return begin(plan.new_policy(policy_key, features), key)

        @functools.cache
        def prepared(on_twin: bool) -> Play:
            envs = twin_envs(runner.task, fitted) if on_twin else pool
            return player(runner, envs, plan.twins if on_twin else plan.tanks, *episode(on_twin))

        self.start, self._prepared = jax.jit(new_training)(), prepared

    def run(self, training: Any, place: str, episode: int) -> tuple[Any, parallel.EpisodeLog]:
        on_twin = place == "twin"
        return self._prepared(on_twin)(training, self._flag(on_twin, episode), episode)

    def twin(self, training: Any) -> FittedTwin:
        return self._fitted
