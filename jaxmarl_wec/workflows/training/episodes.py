"""A new learner, and the compiled episode of the chosen method."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

import jaxsph
from jaxmarl_wec.agents import gradient, parallel
from jaxmarl_wec.agents.masac import episode as masac
from jaxmarl_wec.agents.masac.settings import Masac
from jaxmarl_wec.agents.policy import new_policy
from jaxmarl_wec.envs.wave_env import WaveEnv
from jaxmarl_wec.workflows.runner import ResumableRunner
from jaxmarl_wec.workflows.scenario import Scenario
from jaxmarl_wec.workflows.training.budget import sph_episodes, twin_episodes
from jaxmarl_wec.workflows.training.pools import TWIN_WINDOWS

_PAPER_HEIGHT = 0.16
_FINE_TUNING = 0.02  # The share of the gradient method's rate that follows pretraining.


def new_training(scenario: Scenario, features: int) -> Any:
    config, floats = scenario.config, len(scenario.floats)
    train = config.train
    policy_key, critic_key = jax.random.split(jax.random.key(config.seed))
    policy = new_policy(
        policy_key,
        floats,
        features,
        tuple(train.hidden),
        shared=train.share_weights,
        central=train.agents == "central",
    )
    if train.method == "gradient":
        return gradient.new_training(policy)
    transitions = scenario.episode_steps * (
        sph_episodes(scenario) * train.tanks + twin_episodes(scenario) * config.twin.tanks
    )
    return masac.new_training(
        critic_key, config.masac, policy, floats, transitions, train.agents != "independent"
    )


def _masac_settings(scenario: Scenario) -> Masac:
    """The paper's learning rates suit rewards as large as its own, which go as height squared."""
    usual = (
        1.0
        if scenario.reward or not scenario.sea.height > 0
        else (_PAPER_HEIGHT / scenario.sea.height) ** 2
    )
    return dataclasses.replace(
        scenario.config.masac, reward_scale=scenario.config.masac.reward_scale or usual
    )


def episode_function(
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
        key = np.random.SeedSequence([config.seed, on_twin, episode]).generate_state(2)
        rate = (
            config.gradient.rate * (_FINE_TUNING if fine_tuning else 1) * (1 - episode / episodes)
        )
        flag = (
            np.float32(rate)
            if by_gradient
            else np.bool_(episode < config.masac.random_episodes and not fine_tuning)
        )
        envs = parallel.stack(mesh, [pool[(episode * tanks + n) % len(pool)] for n in range(tanks)])
        given = parallel.replicate(mesh, (training, key, flag))
        if on_twin:
            return jax.device_get(program(*given, envs))

        def arguments(tank: jaxsph.Tank) -> tuple[Any, ...]:
            return *given, envs.replace(
                plant=envs.plant.replace(search=tank.search, refinement=tank.refinement)
            )

        usual = runner.tank.refinement
        result = runner.guarded(program, arguments, lambda result: result[1].status, steps * tanks)
        # The next episode starts afresh, so one violent episode need not slow all the rest.
        runner.tank = runner.tank.replace(refinement=usual)
        return jax.device_get(result)

    return run
