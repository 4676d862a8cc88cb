"""Model-based MASAC on the host: practise on the twin, try the policy in SPH, refit the twin."""

import math
from operator import itemgetter
from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np

import jaxsph
from jaxmarl_wec.agents import parallel
from jaxmarl_wec.agents.masac import exploration, model_based
from jaxmarl_wec.agents.policy import Policy
from jaxmarl_wec.config import presets
from jaxmarl_wec.envs.wave_env import WaveEnv
from jaxmarl_wec.twin import fit
from jaxmarl_wec.workflows.runner import ResumableRunner
from jaxmarl_wec.workflows.training import budget, episodes
from jaxmarl_wec.workflows.training.pools import twin_envs

_NOISE = 0.5  # On actions in SPH, so that the twin also learns what lies beside the policy.
_LATER_RATE = 0.5  # Of the actors' learning rate, at the start of each round but the first.
# These two bound the time that fitting takes, however many episodes and tanks there are.
_MOST_FITS, _MOST_TANKS = 16, 4


class Training(NamedTuple):
    learner: model_based.Learner
    readings: jaxsph.Reading  # By episode, tank and interval.

    @property
    def policy(self) -> Policy:
        return self.learner.policy


class ModelBasedCourse:
    """The twin follows from the stored readings, so a resumed run simply fits it again."""

    def __init__(
        self, runner: ResumableRunner, pool: list[WaveEnv], fitted: fit.FittedTwin
    ) -> None:
        self._runner, self._pool, self._fitted = runner, pool, fitted
        scenario, train = runner.scenario, runner.scenario.config.train
        self._settings, self._fitted_to = presets.recipe(scenario.config), 0
        self._twins = jax.device_put(parallel.stacked(twin_envs(scenario, fitted)))
        self._mesh = parallel.mesh_for(train.tanks)
        self._explore = parallel.sharded(self._mesh, exploration.episode)

        floats = len(scenario.floats)
        one_team = train.agents == "central" or (train.agents, train.cooperation) == (
            "cooperative",
            1,
        )
        sight = np.eye(floats) if train.agents == "independent" else np.ones((floats, floats))

        def new_learner(twin: WaveEnv) -> model_based.Learner:
            policy_key, critic_key = jax.random.split(jax.random.key(scenario.config.seed))
            policy = episodes.first_policy(scenario, policy_key, pool[0].observation_size)
            return model_based.new_learner(
                critic_key, self._settings, policy, twin, sight[:1] if one_team else sight
            )

        shape = 0, min(train.tanks, _MOST_TANKS), scenario.episode_steps
        self.start = Training(
            jax.jit(new_learner)(jax.tree.map(itemgetter(0), self._twins)),
            jax.tree.map(lambda x: np.zeros((*shape, *x.shape), x.dtype), scenario.rest.reading),
        )

    def twin(self, training: Training) -> fit.FittedTwin:
        scenario = self._runner.scenario
        total, tanks = budget.sph_episodes(scenario), scenario.config.train.tanks
        while self._fitted_to < total:
            due = min(self._fitted_to + math.ceil(total / _MOST_FITS), total)
            if due > len(training.readings.time):
                break
            records = [
                fit.Record(
                    cast(jaxsph.Tank, env.plant),
                    jax.tree.map(itemgetter((episode, n)), training.readings),
                )
                for episode in range(self._fitted_to, due)
                for n, env in enumerate(episodes.in_turn(self._pool, tanks, episode)[:_MOST_TANKS])
            ]
            self._fitted, self._fitted_to = fit.refitted(self._fitted, records), due
            self._twins = jax.device_put(parallel.stacked(twin_envs(scenario, self._fitted)))
        return self._fitted

    def _practise(self, training: Training, episode: int) -> tuple[Training, parallel.EpisodeLog]:
        scenario, practice = self._runner.scenario, self._settings.practice
        later = episode - budget.twin_episodes(scenario)
        rate = (
            -later / (episode - later)
            if later < 0
            else _LATER_RATE * (1 - later % practice / practice)
        )
        self.twin(training)
        learner, log = model_based.practise(
            self._settings,
            scenario.config.twin.tanks,
            training.learner,
            jax.random.wrap_key_data(jnp.asarray(episodes.episode_key(scenario, True, episode))),
            np.float32(rate),
            self._twins,
        )
        return jax.device_get((training._replace(learner=learner), log))

    def run(self, training: Training, place: str, episode: int) -> tuple[Any, parallel.EpisodeLog]:
        if place == "twin":
            return self._practise(training, episode)
        scenario, tanks = self._runner.scenario, self._runner.scenario.config.train.tanks
        key = episodes.episode_key(scenario, False, episode)
        noise = _NOISE * scenario.pto.control.exploration
        readings, log = episodes.run_in_sph(
            self._runner,
            self._explore,
            parallel.replicate(self._mesh, (training.policy, key, np.float32(noise))),
            parallel.stack(self._mesh, episodes.in_turn(self._pool, tanks, episode)),
            tanks * scenario.episode_steps,
        )
        kept = jax.tree.map(
            lambda past, new: np.concatenate([past, new[None, :_MOST_TANKS]]),
            training.readings,
            readings,
        )
        return training._replace(readings=kept), log
