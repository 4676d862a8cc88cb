"""Model-based MASAC on the host: practise on the twin, try the policy in SPH, refit the twin."""

import math
from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, PRNGKeyArray

import jaxsph
from jaxmarl_wec.control.networks import action_distribution
from jaxmarl_wec.control.policy import Policy
from jaxmarl_wec.envs.wave_env import EnvState, WaveEnv
from jaxmarl_wec.learning import episodes
from jaxmarl_wec.learning.learner import Plan
from jaxmarl_wec.learning.masac import model_based
from jaxmarl_wec.learning.masac.recipes import ModelBased
from jaxmarl_wec.plants.twin.fit import FittedTwin, Record, refitted
from jaxmarl_wec.running import parallel
from jaxmarl_wec.running.runner import Runner

_NOISE = 0.5  # On actions in SPH, so that the twin also learns what lies beside the policy.
_LATER_RATE = 0.5  # Of the actors' learning rate, at the start of each round but the first.
# These two bound the time that fitting takes, however many episodes and tanks there are.
_MOST_FITS, _MOST_TANKS = 16, 4


def _exploring_episode(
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


class Training(NamedTuple):
    learner: model_based.Learner
    readings: jaxsph.Reading  # By episode, tank and interval.

    @property
    def policy(self) -> Policy:
        return self.learner.policy


class ModelBasedCourse:
    """The twin follows from the stored readings, so a resumed run simply fits it again."""

    def __init__(
        self, recipe: ModelBased, runner: Runner, plan: Plan, pool: list[WaveEnv], twin: FittedTwin
    ) -> None:
        self._recipe, self._runner, self._plan, self._pool = recipe, runner, plan, pool
        self._fitted, self._fitted_to, rig = twin, 0, runner.rig
        self._twins = jax.device_put(parallel.stacked(episodes.twin_envs(runner.task, twin)))
        steps = rig.timing.episode
        self._explore = episodes.player(runner, pool, plan.tanks, _exploring_episode, steps)
        floats, shares_all = len(rig.floats), rig.case.episodes.cooperation == 1
        one_team = plan.agents == "central" or (plan.agents == "cooperative" and shares_all)
        sight = np.eye(floats) if plan.agents == "independent" else np.ones((floats, floats))

        def new_learner(env: WaveEnv) -> model_based.Learner:
            policy_key, critic_key = jax.random.split(jax.random.key(rig.seed))
            policy = plan.new_policy(policy_key, pool[0].observation_size)
            sides = sight[:1] if one_team else sight
            return model_based.new_learner(critic_key, recipe, policy, env, sides)

        shape, rest = (0, min(plan.tanks, _MOST_TANKS), steps), runner.task.rest
        nothing = jax.tree.map(lambda x: np.zeros((*shape, *x.shape), x.dtype), rest.reading)
        self.start = Training(jax.jit(new_learner)(parallel.part(self._twins, 0)), nothing)

    def twin(self, training: Training) -> FittedTwin:
        task, total, tanks = self._runner.task, self._plan.episodes, self._plan.tanks
        while self._fitted_to < total:
            due = min(self._fitted_to + math.ceil(total / _MOST_FITS), total)
            if due > len(training.readings.time):
                break
            records = []
            for episode in range(self._fitted_to, due):
                for n, env in enumerate(episodes.in_turn(self._pool, tanks, episode)[:_MOST_TANKS]):
                    readings = parallel.part(training.readings, episode, n)
                    records.append(Record(cast(jaxsph.Tank, env.plant), readings))
            self._fitted, self._fitted_to = refitted(self._fitted, records), due
            self._twins = jax.device_put(parallel.stacked(episodes.twin_envs(task, self._fitted)))
        return self._fitted

    def _practise(self, training: Training, episode: int) -> tuple[Training, parallel.EpisodeLog]:
        key = episodes.episode_key(self._runner.rig.seed, True, episode)
        practice, later = self._plan.practice, episode - self._plan.twin_episodes
        if later < 0:
            rate = np.float32(-later / self._plan.twin_episodes)
        else:
            rate = np.float32(_LATER_RATE * (1 - later % practice / practice))
        self.twin(training)
        given = training.learner, jax.random.wrap_key_data(jnp.asarray(key)), rate, self._twins
        learner, log = model_based.practise(self._recipe, self._plan.twins, *given)
        return jax.device_get((training._replace(learner=learner), log))

    def run(self, training: Training, place: str, episode: int) -> tuple[Any, parallel.EpisodeLog]:
        if place == "twin":
            return self._practise(training, episode)
        noise = _NOISE * self._runner.case.device.control.exploration
        readings, log = self._explore(training.policy, np.float32(noise), episode)
        kept = parallel.part(readings, slice(_MOST_TANKS))
        return training._replace(readings=parallel.appended(training.readings, kept)), log
