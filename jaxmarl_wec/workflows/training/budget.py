"""How many episodes and seas a training run takes, and whether its settings allow them."""

import numpy as np

import jaxsph
from jaxmarl_wec.agents import parallel
from jaxmarl_wec.config.presets import is_model_based
from jaxmarl_wec.workflows import user_functions
from jaxmarl_wec.workflows.scenario import Scenario

GRADIENT_COST = 5  # Of a differentiated interval, in plain ones. Only the progress bar uses it.


def sph_episodes(scenario: Scenario) -> int:
    train = scenario.config.train
    if train.episodes is not None:
        return train.episodes
    if train.method == "gradient":
        return 1 if train.pretrain else 12
    if is_model_based(scenario.config):
        return 6
    return 10 if train.pretrain else 100 // (scenario.tank.dim - 1)


def learns_on_twin(scenario: Scenario) -> bool:
    return bool(scenario.config.train.pretrain) or is_model_based(scenario.config)


def twin_episodes(scenario: Scenario) -> int:
    """Before the first in SPH."""
    train = scenario.config.train
    return (
        (scenario.config.twin.episodes or (60 if train.method == "masac" else 200))
        if learns_on_twin(scenario)
        else 0
    )


def timetable(scenario: Scenario) -> list[str]:
    """Where each episode runs, in their order: "twin" or "sph"."""
    practice = (scenario.config.masac.practice or 0) if is_model_based(scenario.config) else 0
    in_turn = ["sph"] + ["twin"] * practice
    return ["twin"] * twin_episodes(scenario) + in_turn * sph_episodes(scenario)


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
        + timetable(scenario).count("twin")
    )


def check_trainable(scenario: Scenario) -> None:
    config, episodes = scenario.config, sph_episodes(scenario)
    if episodes == 0 and not learns_on_twin(scenario):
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
    bodies = scenario.tank.bodies
    heaves = bodies.linkage is None
    if learns_on_twin(scenario) and (not heaves or np.delete(bodies.free, 2, axis=1).any()):
        for name, function in scenario.functions.items():
            if user_functions.reads_more_than_heave(function, scenario.signals_at_rest, heaves):
                raise jaxsph.SetupError(
                    f"{name} reads motions other than heave or the PTO's, which the twin lacks. "
                    "Learn in SPH alone, with masac.preset=paper or train.method=gradient, and no "
                    "train.pretrain."
                )
    scenario.require_record(
        scenario.warmup + training_seas(scenario) * (scenario.episode_steps + 1), "train.seas"
    )
    parallel.mesh_for(config.train.tanks)
