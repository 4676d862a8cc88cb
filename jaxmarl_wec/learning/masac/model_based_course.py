"""Model-based MASAC's round: practise on the twin, try the policy in SPH, and refit the twin."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, PRNGKeyArray

import jaxsph
from jaxmarl_wec.control.kinds import Latching
from jaxmarl_wec.control.networks import action_distribution
from jaxmarl_wec.control.policy import Policy
from jaxmarl_wec.envs.wave_env import EnvState, WaveEnv
from jaxmarl_wec.learning import episodes, twins
from jaxmarl_wec.learning.learner import Logs, Plan
from jaxmarl_wec.learning.masac import model_based, switching
from jaxmarl_wec.learning.masac.recipes import ModelBased
from jaxmarl_wec.measuring.twin_fitting import Keys, own_keys
from jaxmarl_wec.plants.twin.fit import Fit
from jaxmarl_wec.plants.twin.fitted import FittedTwin, Run
from jaxmarl_wec.plants.twin.passes import refit
from jaxmarl_wec.plants.twin.records import Record, record_of
from jaxmarl_wec.running import parallel
from jaxmarl_wec.running.parallel import EpisodeLog
from jaxmarl_wec.running.runner import Runner

_NOISE = 0.5  # On actions in SPH, so that the twin also learns what lies beside the policy.
_LATER_RATE = 0.5  # Of the actors' learning rate, at the start of each round but the first.
# These two bound the time that fitting takes, however many episodes and tanks there are.
_MOST_FITS, _MOST_TANKS = 16, 4


def _exploring_episode(
    policy: Policy, key: PRNGKeyArray, noise: Float[Array, ""], envs: WaveEnv
) -> tuple[jaxsph.Reading, EpisodeLog]:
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
    kept = parallel.part(parallel.gather(readings), slice(_MOST_TANKS))
    return kept, parallel.episode_log(envs, states, rewards.mean(axis=1))


@functools.partial(jax.jit, static_argnames=("recipe", "count"))
def _practise(
    recipe: ModelBased,
    count: int,
    lengths: tuple[Any, Any],
    learner: model_based.Learner,
    key: PRNGKeyArray,
    episode: Any,
    pool: WaveEnv,
) -> tuple[model_based.Learner, EpisodeLog]:
    """`lengths` are the episodes of the first round, and of each later one."""
    first, each = lengths
    later = episode - first
    rate = jnp.where(later < 0, -later / first, _LATER_RATE * (1 - later % each / each))
    key = jax.random.fold_in(key, episode)
    practise = switching.practise if isinstance(pool.control, Latching) else model_based.practise
    return practise(recipe, count, learner, key, rate.astype(jnp.float32), pool)


class Training(NamedTuple):
    learner: model_based.Learner
    readings: jaxsph.Reading  # By episode, tank and interval.

    @property
    def policy(self) -> Policy:
        return self.learner.policy

    def following(self, other: "Training") -> "Training":
        """With the other's actors, and their momentum."""
        moments = self.learner.moments | {"actors": other.learner.moments["actors"]}
        return self._replace(learner=self.learner.replace(policy=other.policy, moments=moments))


class ModelBasedCourse:
    """The twin follows from the stored readings, so a resumed run simply fits it again."""

    def __init__(self, recipe: ModelBased, runner: Runner, plan: Plan, pool: list[WaveEnv]) -> None:
        self._runner, self._plan, self._pool, rig = runner, plan, parallel.stacked(pool), runner.rig
        self._tanks = [cast(jaxsph.Tank, env.plant) for env in pool]
        noise = np.float32(_NOISE * rig.case.device.control.exploration)
        stage = episodes.Stage(_exploring_episode, rig.timing.episode, lambda _: noise)
        self._explore = episodes.Player(runner, stage, plan.tanks, on_twin=False)
        lengths = plan.twin_episodes, plan.practice
        self._practise = functools.partial(_practise, recipe, plan.twins, lengths)
        self._stride = math.ceil(plan.episodes / _MOST_FITS)
        floats, shares_all = len(rig.floats), rig.case.episodes.cooperation == 1
        one_team = plan.agents == "central" or (plan.agents == "cooperative" and shares_all)
        sight = np.eye(floats) if plan.agents == "independent" else np.ones((floats, floats))

        def new_learner(key: PRNGKeyArray, stacked: WaveEnv) -> model_based.Learner:
            policy_key, critic_key = jax.random.split(key)
            policy = plan.new_policy(policy_key, pool[0].observation_size)
            sides, env = sight[:1] if one_team else sight, parallel.part(stacked, 0)
            return model_based.new_learner(critic_key, recipe, policy, env, sides)

        self._begin = jax.jit(new_learner)

    def _no_readings(self, count: int) -> jaxsph.Reading:
        shape = count, min(self._plan.tanks, _MOST_TANKS), self._runner.rig.timing.episode
        rest = self._runner.task.rest.reading
        return jax.tree.map(lambda x: np.zeros((*shape, *x.shape), x.dtype), rest)

    def _is_due(self, played: Any) -> Any:
        """Whether the twin is fitted again after so many episodes."""
        return (played % self._stride == 0) | (played == self._plan.episodes)

    def start(self, fitted: FittedTwin) -> Training:
        self._make_twins = twins.twins_of(self._runner.task, fitted.fit.basis, self._plan.varied)
        self._fitted, self._fitted_to, self._twins = fitted, 0, self._make_twins(fitted.fit)
        self._keys = own_keys(self._runner)
        return Training(self._begin(self._keys.networks, self._twins), self._no_readings(0))

    def twin(self, training: Training) -> FittedTwin:
        runs = []
        for episode in range(self._fitted_to, len(training.readings.time)):
            for n, place in enumerate(self._explore.turn(self._pool, episode)[:_MOST_TANKS]):
                runs.append(Run(self._tanks[place], parallel.part(training.readings, episode, n)))
            if self._is_due(episode + 1):
                self._fitted, self._fitted_to, runs = self._fitted.refitted(runs), episode + 1, []
                self._twins = self._make_twins(self._fitted.fit)
        return self._fitted

    def run(self, training: Training, place: str, episode: int) -> tuple[Any, EpisodeLog]:
        if place == "sph":
            readings, log = self._explore(training.policy, episode, self._pool)
            return training._replace(readings=parallel.appended(training.readings, readings)), log
        self.twin(training)
        learner, log = self._practise(training.learner, self._keys.twin, episode, self._twins)
        return jax.device_get((training._replace(learner=learner), log))

    def graph(self, blank: Fit) -> Callable[[Keys, Fit, Record], tuple[Policy, Logs]]:
        plan, pool, unplayed = self._plan, self._pool, self._no_readings(self._plan.episodes)
        make_twins = twins.twins_of(self._runner.task, blank.basis, plan.varied)
        seas = parallel.stacked([blank.basis.incoming(tank) for tank in self._tanks])
        turns = self._explore.turn(pool, np.arange(plan.episodes)[:, None])[:, :_MOST_TANKS]
        waves, tanks = parallel.part(seas, turns.ravel()), turns.shape[1]

        def learn(keys: Keys, fit: Fit, first: Record) -> tuple[Policy, Logs]:
            def practised(learner: Any, fit: Fit, numbers: Array) -> tuple[Any, EpisodeLog]:
                stacked = make_twins(fit)
                return lax.scan(
                    lambda x, n: self._practise(x, keys.twin, n, stacked), learner, numbers
                )

            def refitted(fit: Fit, readings: jaxsph.Reading, played: Array) -> Fit:
                numbers = jnp.arange(turns.size)
                own = jax.vmap(jax.random.fold_in, (None, 0))(keys.bootstrap, 1 + numbers)
                flat = jax.tree.map(lambda x: x.reshape(turns.size, *x.shape[2:]), readings)
                records = jax.vmap(record_of)(own, waves, flat)
                emphasis = records.emphasis * (numbers < played * tanks)[:, None]
                return refit(fit, [first, records._replace(emphasis=emphasis)])

            def one_round(carry: tuple[Any, ...], n: Array) -> tuple[tuple[Any, ...], Any]:
                learner, fit, readings = carry
                new, in_sph = self._explore.in_graph(learner.policy, keys, n, pool)
                readings = jax.tree.map(lambda rows, row: rows.at[n].set(row), readings, new)
                fit = lax.cond(self._is_due(n + 1), refitted, lambda x, *_: x, fit, readings, n + 1)
                numbers = plan.twin_episodes + n * plan.practice + jnp.arange(plan.practice)
                learner, on_twin = practised(learner, fit, numbers)
                return (learner, fit, readings), (in_sph, on_twin)

            learner = self._begin(keys.networks, make_twins(fit))
            learner, early = practised(learner, fit, jnp.arange(plan.twin_episodes))
            if not plan.episodes:
                return learner.policy, {"twin": early}
            start = learner, fit, jax.tree.map(jnp.asarray, unplayed)
            (learner, *_), (in_sph, later) = lax.scan(one_round, start, jnp.arange(plan.episodes))
            on_twin = jax.tree.map(lambda x, rounds: jnp.concatenate([x, *rounds]), early, later)
            return learner.policy, {"twin": on_twin, "sph": in_sph}

        return learn
