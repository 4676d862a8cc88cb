"""The compiled episodes of the methods that learn as they act, and what all methods share."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, cast

import jax
import numpy as np
from jaxtyping import PRNGKeyArray

import jaxsph
from jaxmarl_wec.agents import gradient, parallel
from jaxmarl_wec.agents.masac import episode as masac
from jaxmarl_wec.agents.masac.settings import Masac
from jaxmarl_wec.agents.policy import Policy, new_policy
from jaxmarl_wec.config import presets
from jaxmarl_wec.envs.wave_env import WaveEnv
from jaxmarl_wec.twin.fit import FittedTwin
from jaxmarl_wec.workflows.runner import ResumableRunner
from jaxmarl_wec.workflows.scenario import Scenario
from jaxmarl_wec.workflows.training.budget import sph_episodes, twin_episodes
from jaxmarl_wec.workflows.training.pools import TWIN_WINDOWS, twin_envs

_PAPER_HEIGHT = 0.16
_FINE_TUNING = 0.02  # The share of the gradient method's rate that follows pretraining.


def first_policy(scenario: Scenario, key: PRNGKeyArray, features: int) -> Policy:
    train = scenario.config.train
    return new_policy(
        key,
        len(scenario.floats),
        features,
        tuple(train.hidden or ()),
        shared=train.share_weights,
        central=train.agents == "central",
        actions=scenario.pto.control.actions,
    )


def episode_key(scenario: Scenario, on_twin: bool, episode: int) -> np.ndarray:
    return np.random.SeedSequence([scenario.config.seed, on_twin, episode]).generate_state(2)


def in_turn(pool: list[WaveEnv], tanks: int, episode: int) -> list[WaveEnv]:
    return [pool[(episode * tanks + n) % len(pool)] for n in range(tanks)]


def run_in_sph(
    runner: ResumableRunner, program: Any, given: Any, envs: WaveEnv, intervals: int
) -> tuple[Any, parallel.EpisodeLog]:
    """`program(*given, envs)`, again if it needs room or a shorter step."""

    def arguments(tank: jaxsph.Tank) -> tuple[Any, ...]:
        plant = cast(jaxsph.Tank, envs.plant)
        return *given, envs.replace(
            plant=plant.replace(search=tank.search, refinement=tank.refinement)
        )

    usual = runner.tank.refinement
    result = runner.guarded(program, arguments, lambda result: result[1].status, intervals)
    # The next episode starts afresh, so one violent episode need not slow all the rest.
    runner.tank = runner.tank.replace(refinement=usual)
    return jax.device_get(result)


def _new_training(scenario: Scenario, features: int) -> Any:
    config, floats = scenario.config, len(scenario.floats)
    train = config.train
    policy_key, critic_key = jax.random.split(jax.random.key(config.seed))
    policy = first_policy(scenario, policy_key, features)
    if train.method == "gradient":
        return gradient.new_training(policy)
    transitions = scenario.episode_steps * (
        sph_episodes(scenario) * train.tanks + twin_episodes(scenario) * config.twin.tanks
    )
    return masac.new_training(
        critic_key,
        presets.recipe(config),
        policy,
        floats,
        transitions,
        train.agents != "independent",
    )


def _masac_settings(scenario: Scenario) -> Masac:
    """The paper's learning rates suit rewards as large as its own, which go as height squared."""
    usual = (
        1.0
        if scenario.reward or not scenario.sea.height > 0
        else (_PAPER_HEIGHT / scenario.sea.height) ** 2
    )
    return dataclasses.replace(
        presets.recipe(scenario.config), reward_scale=scenario.config.masac.reward_scale or usual
    )


def _episode_function(
    runner: ResumableRunner, on_twin: bool, episodes: int, pool: list[WaveEnv]
) -> Callable[[Any, int], tuple[Any, parallel.EpisodeLog]]:
    config = runner.scenario.config
    tanks = config.twin.tanks if on_twin else config.train.tanks
    mesh, fine_tuning = parallel.mesh_for(tanks), bool(config.train.pretrain) and not on_twin
    windows = (
        TWIN_WINDOWS if on_twin else gradient.Windows(config.gradient.window, config.gradient.tail)
    )
    by_gradient = config.train.method == "gradient"
    program = parallel.sharded(
        mesh,
        functools.partial(gradient.episode, windows)
        if by_gradient
        else functools.partial(masac.episode, _masac_settings(runner.scenario)),
    )
    steps = (
        max(pool[0].episode_steps // windows.steps, 1) * windows.steps
        if by_gradient
        else pool[0].episode_steps
    )

    def run(training: Any, episode: int) -> tuple[Any, parallel.EpisodeLog]:
        key = episode_key(runner.scenario, on_twin, episode)
        rate = (
            config.gradient.rate * (_FINE_TUNING if fine_tuning else 1) * (1 - episode / episodes)
        )
        flag = (
            np.float32(rate)
            if by_gradient
            else np.bool_(episode < (config.masac.random_episodes or 0) and not fine_tuning)
        )
        envs = parallel.stack(mesh, in_turn(pool, tanks, episode))
        given = parallel.replicate(mesh, (training, key, flag))
        if on_twin:
            return jax.device_get(program(*given, envs))
        return run_in_sph(runner, program, given, envs, steps * tanks)

    return run


class DirectCourse:
    """The paper's MASAC, or gradients. Either learns on the twin just as it does in SPH."""

    def __init__(self, runner: ResumableRunner, pool: list[WaveEnv], fitted: FittedTwin) -> None:
        scenario, self._fitted = runner.scenario, fitted
        self.start = jax.jit(_new_training, static_argnums=(0, 1))(
            scenario, pool[0].observation_size
        )

        @functools.cache
        def function(place: str) -> Callable[[Any, int], tuple[Any, parallel.EpisodeLog]]:
            if place == "sph":
                return _episode_function(runner, False, sph_episodes(scenario), pool)
            return _episode_function(
                runner, True, twin_episodes(scenario), twin_envs(scenario, fitted)
            )

        self._function = function

    def run(self, training: Any, place: str, episode: int) -> tuple[Any, parallel.EpisodeLog]:
        return self._function(place)(training, episode)

    def twin(self, training: Any) -> FittedTwin:
        return self._fitted
