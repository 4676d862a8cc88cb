"""How many episodes and seas a training run takes, and whether its settings allow them."""

import jaxsph
from jaxmarl_wec.agents import parallel
from jaxmarl_wec.workflows.scenario import Scenario

GRADIENT_COST = 5  # Of a differentiated interval, in plain ones. Only the progress bar uses it.


def sph_episodes(scenario: Scenario) -> int:
    train = scenario.config.train
    if train.episodes is not None:
        return train.episodes
    if train.method == "gradient":
        return 1 if train.pretrain else 12
    return 10 if train.pretrain else 100 // (scenario.tank.dim - 1)


def twin_episodes(scenario: Scenario) -> int:
    train = scenario.config.train
    return (
        (scenario.config.twin.episodes or (60 if train.method == "masac" else 200))
        if train.pretrain
        else 0
    )


def training_seas(scenario: Scenario) -> int:
    train = scenario.config.train
    return min(
        train.seas or max(train.tanks, 4 if scenario.seas.are_random else 1),
        max(1, train.tanks * sph_episodes(scenario)),
    )


def episode_work(scenario: Scenario) -> int:
    train = scenario.config.train
    return (
        scenario.episode_steps * train.tanks * (GRADIENT_COST if train.method == "gradient" else 1)
    )


def training_work(scenario: Scenario) -> int:
    return (
        (training_seas(scenario) - 1) * scenario.warmup
        + sph_episodes(scenario) * episode_work(scenario)
        + twin_episodes(scenario)
    )


def check_trainable(scenario: Scenario) -> None:
    config, episodes = scenario.config, sph_episodes(scenario)
    if episodes == 0 and not config.train.pretrain:
        raise jaxsph.SetupError(
            "train.episodes=0 trains nothing. Raise it, or set train.pretrain=twin."
        )
    if max(config.train.evaluate_at, default=0) > episodes:
        raise jaxsph.SetupError(f"train.evaluate_at names an episode beyond the last, {episodes}.")
    if config.train.method == "gradient" and config.gradient.window > scenario.episode_steps:
        raise jaxsph.SetupError(
            f"gradient.window is longer than an episode of {scenario.episode_steps} intervals. "
            "Shorten it."
        )
    scenario.require_record(
        scenario.warmup + training_seas(scenario) * (scenario.episode_steps + 1), "train.seas"
    )
    parallel.mesh_for(config.train.tanks)
