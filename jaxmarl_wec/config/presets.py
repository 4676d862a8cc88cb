"""The learner's settings that follow from its recipe, and those of runs that predate the choice."""

import dataclasses
from typing import Any

from jaxmarl_wec.agents.masac.settings import RECIPES
from jaxmarl_wec.config.keys import Config

PAPERS_COOPERATION = 0.7


def is_model_based(config: Config) -> bool:
    return config.train.method == "masac" and config.masac.preset == "model_based"


def recipe(config: Config) -> Any:
    """The hyperparameters of the chosen preset, under the keys that were set."""
    kind, given = RECIPES[str(config.masac.preset)], dataclasses.asdict(config.masac)
    names = (field.name for field in dataclasses.fields(kind))
    return kind(**{name: given[name] for name in names if given[name] is not None})


def fill_learner(config: Config) -> None:
    masac, train = config.masac, config.train
    masac.preset = masac.preset or "model_based"
    for name, value in dataclasses.asdict(recipe(config)).items():
        setattr(masac, name, value)
    if train.hidden is None:
        train.hidden = [64, 64] if is_model_based(config) else [128, 128, 64]
    if train.cooperation is None:
        train.cooperation = 1.0 if is_model_based(config) else PAPERS_COOPERATION


def predates_presets(stored: dict[str, Any]) -> bool:
    return "preset" not in stored.get("masac", {})


def keep_earlier_ways(config: Config) -> None:
    """A run that was begun then goes on with the paper's recipe, and with no ensemble."""
    config.masac.preset = config.masac.preset or "paper"
    config.evaluation.budget = config.evaluation.budget or 1
    config.evaluation.seas = config.evaluation.seas or 3
    fill_learner(config)
