"""The pools and episodes that learners share, and the course of those that learn as they act."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Int, PRNGKeyArray

from jaxmarl_wec.control.policy import Policy
from jaxmarl_wec.envs.wave_env import WaveEnv
from jaxmarl_wec.learning import twins
from jaxmarl_wec.learning.learner import Logs, Plan
from jaxmarl_wec.measuring.twin_fitting import Keys, own_keys
from jaxmarl_wec.plants.twin.fit import Fit
from jaxmarl_wec.plants.twin.fitted import FittedTwin
from jaxmarl_wec.plants.twin.records import Record
from jaxmarl_wec.running import parallel
from jaxmarl_wec.running.runner import InitialCondition, Runner


def training_starts(
    runner: Runner, first: InitialCondition, count: int, early: bool = False
) -> list[InitialCondition]:
    """Other seeds of a random sea, or later moments of any other."""
    seas, starts = runner.rig.seas, [runner.first_start(early) if early else first]
    for n in range(1, count):
        after = None if seas.are_random else starts[-1]
        starts.append(runner.warm_up(f"warm-up_sea_{n}", seas.training_seed(n), after, early))
    return starts


def training_pool(runner: Runner, first: InitialCondition, plan: Plan) -> list[WaveEnv]:
    """A twin can only be fitted to a tank that has settled."""
    early = runner.rig.timing.start is not None and not plan.practice
    return [runner.env(start) for start in training_starts(runner, first, plan.seas, early)]


class Stage(NamedTuple):
    """Episodes of one kind."""

    function: Callable[..., Any]  # As `parallel.sharded` takes it.
    steps: int
    flag: Callable[[Any], Any]  # Gives the function's flag, from the episode's number.


class Player:
    """Plays a stage in so many `tanks` at once, which it takes in turn from a stacked pool."""

    def __init__(self, runner: Runner, stage: Stage, tanks: int, on_twin: bool) -> None:
        self._runner, self._stage, self._tanks, self._on_twin = runner, stage, tanks, on_twin
        self._mesh = parallel.mesh_for(tanks, 1 if on_twin else runner.tank.devices)
        self._program = parallel.sharded(self._mesh, stage.function)

    def turn(self, pool: WaveEnv, episode: Any) -> Int[Any, " tanks"]:
        return (episode * self._tanks + np.arange(self._tanks)) % len(pool.base_damping)

    def _given(self, training: Any, keys: Keys, episode: ArrayLike) -> tuple[Any, ...]:
        key = jax.random.fold_in(keys.twin if self._on_twin else keys.sph, episode)
        return training, jax.random.key_data(key), self._stage.flag(episode)

    def in_graph(self, training: Any, keys: Keys, episode: Array, pool: WaveEnv) -> Any:
        envs = jax.tree.map(lambda x: jnp.asarray(x)[self.turn(pool, episode)], pool)
        return self._program(*self._given(training, keys, episode), envs)

    def __call__(self, training: Any, episode: int, pool: WaveEnv) -> Any:
        """From the host, which gives a tank more room or a shorter step if it needs that."""
        runner, mesh, program = self._runner, self._mesh, self._program
        envs = parallel.shard(mesh, parallel.part(pool, self.turn(pool, episode)))
        given = parallel.replicate(mesh, self._given(training, own_keys(runner), np.int32(episode)))
        if self._on_twin:
            return jax.device_get(program(*given, envs))
        intervals, usual = self._stage.steps * self._tanks, runner.tank.refinement
        ran = runner.guarded(program, envs, lambda x: (*given, x), lambda x: x[1].status, intervals)
        # The next episode starts afresh, so one violent episode need not slow all the rest.
        runner.tank = runner.tank.replace(refinement=usual)
        return jax.device_get(ran)


class DirectCourse:
    """Learns on the twin just as it does in SPH.

    Args:
        begin: Makes the learner's state from a first policy and a key.
        stage: Gives the episodes on the twin, or else those in SPH.
    """

    def __init__(
        self,
        runner: Runner,
        plan: Plan,
        pool: list[WaveEnv],
        begin: Callable[[Policy, PRNGKeyArray], Any],
        stage: Callable[[bool], Stage],
    ) -> None:
        self._runner, self._plan, self._pool = runner, plan, parallel.stacked(pool)
        self._in_sph = Player(runner, stage(False), plan.tanks, on_twin=False)
        self._on_twin = functools.cache(lambda: Player(runner, stage(True), plan.twins, True))
        features = pool[0].observation_size

        def new_training(key: PRNGKeyArray) -> Any:
            policy_key, key = jax.random.split(key)
            return begin(plan.new_policy(policy_key, features), key)

        self._begin = jax.jit(new_training)

    def start(self, fitted: FittedTwin) -> Any:
        self._fitted = fitted
        if self._plan.twin_episodes:
            make = twins.twins_of(self._runner.task, fitted.fit.basis, self._plan.varied)
            self._twins = jax.device_get(make(fitted.fit))
        return self._begin(own_keys(self._runner).networks)

    def run(self, training: Any, place: str, episode: int) -> tuple[Any, parallel.EpisodeLog]:
        if place == "twin":
            return self._on_twin()(training, episode, self._twins)
        return self._in_sph(training, episode, self._pool)

    def twin(self, training: Any) -> FittedTwin:
        return self._fitted

    def graph(self, blank: Fit) -> Callable[[Keys, Fit, Record], tuple[Policy, Logs]]:
        plan, make_twins = (
            self._plan,
            twins.twins_of(self._runner.task, blank.basis, self._plan.varied),
        )

        def learn(keys: Keys, fit: Fit, _: Record) -> tuple[Policy, Logs]:
            def played(player: Player, training: Any, count: int, pool: WaveEnv) -> Any:
                return lax.scan(
                    lambda x, n: player.in_graph(x, keys, n, pool), training, jnp.arange(count)
                )

            training, logs = self._begin(keys.networks), {}
            if plan.twin_episodes:
                given = training, plan.twin_episodes, make_twins(fit)
                training, logs["twin"] = played(self._on_twin(), *given)
            training, logs["sph"] = played(self._in_sph, training, plan.episodes, self._pool)
            return training.policy, logs

        return learn
