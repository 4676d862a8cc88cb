"""The study that the keys describe."""

import dataclasses
import re
from typing import Any

import jaxsph
from jaxmarl_wec import registry
from jaxmarl_wec.learning.learner import Habits
from jaxmarl_wec.learning.masac.learner import Masac
from jaxmarl_wec.learning.training import Training
from jaxmarl_wec.settings.keys.table import Keys, dimension
from jaxmarl_wec.settings.objects.case import reading
from jaxmarl_wec.settings.objects.fields import with_keys
from jaxmarl_wec.studies.controlling import Controlling
from jaxmarl_wec.studies.energy import Energy
from jaxmarl_wec.studies.environment import Environment
from jaxmarl_wec.studies.study import Study


def habits(keys: Keys) -> Habits:
    return with_keys(Training(), keys).learner.habits(False, dimension(keys))


def of_learner(keys: Keys) -> Keys:
    """What the learner's recipe gives the keys that are unset."""
    recipe, usual = dataclasses.asdict(with_keys(Masac(), keys).recipe), habits(keys)
    implied = {f"masac.{name}": value for name, value in recipe.items()}
    implied |= {"train.hidden": list(usual.hidden), "train.cooperation": usual.cooperation}
    implied |= {"masac.preset": "model_based"}
    return {key: value for key, value in implied.items() if keys[key] is None and value is not None}


def _power_matrix(keys: Keys) -> jaxsph.io.SeaStates:
    how = {name: keys[f"energy.{name}"] for name in ("period", "units", "bins", "power_unit")}
    try:
        with reading("energy.power_matrix"):
            return jaxsph.io.read_power_matrix(keys["energy.power_matrix"], **how)
    except jaxsph.SetupError as error:  # Here the reader's arguments are not the site's keys.
        error.args = (re.sub(f"`(?={'|'.join(how)})", "`EnergyKeys.", str(error)),)
        raise


def study_of(command: str, keys: Keys, begun: Study[Any] | None = None) -> Study[Any]:
    """`begun` gives the fields that have no keys."""
    if begun is None:
        begun = Environment() if command == "make_env" else registry.find("command", command)()
    study = with_keys(begun, keys)
    if isinstance(study, Controlling):
        at_once = study.evaluation.tanks or keys["train.tanks"]
        twin = study.twin.replace(pretrains=bool(keys["train.pretrain"]))
        study = study.replace(evaluation=study.evaluation.replace(tanks=at_once), twin=twin)
    if isinstance(study, Energy) and keys["energy.power_matrix"]:
        study = study.replace(power_matrix=_power_matrix(keys))
    return study
