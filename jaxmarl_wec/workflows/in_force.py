"""The values that a run works with, where they are not those of its keys."""

import copy
import dataclasses
import math
from typing import Any

from jaxmarl_wec.config import presets
from jaxmarl_wec.config.checks import spacing
from jaxmarl_wec.config.keys import Config, flattened
from jaxmarl_wec.config.overrides import assign, compose
from jaxmarl_wec.workflows import decay, evaluation, simulate, sizing, twin_fitting
from jaxmarl_wec.workflows.scenario import PER_PERIOD, Scenario
from jaxmarl_wec.workflows.seas import lengths
from jaxmarl_wec.workflows.training import budget


def _flat(config: Config) -> dict[str, Any]:
    return flattened(dataclasses.asdict(config))


def _replaced(scenario: Scenario) -> dict[str, Any]:
    """Keys whose place another has taken."""
    config, sea, found = scenario.config, scenario.sea, dict[str, Any]()
    if (config.floats.mass, config.floats.draft) != (None, None) and scenario.bodies:
        pairs = zip(scenario.bodies, scenario.hydrostatics, strict=True)
        densities = [round(x.mass / x.volume if one.shape else one.density, 6) for one, x in pairs]
        found["floats.density"] = densities[0] if len(set(densities)) == 1 else densities
    if isinstance(config.floats.x, list):
        found |= {"floats.count": len(config.floats.x), "floats.spacing": None}
    if config.waves.file is not None:
        found |= dict.fromkeys(("waves.type", "waves.gamma", "waves.second_order"))
        height = None if math.isnan(sea.height) else float(f"{sea.height * config.waves.scale:.6g}")
        period = float(f"{sea.period * math.sqrt(config.waves.scale):.6g}")
        found |= {"waves.height": height, "waves.period": period}
    if config.resolution == "auto":
        return found
    follows = config.sph.dp == spacing(config)
    return found | ({"sph.dp": config.sph.dp} if follows else {"resolution": None})


def _when_unset(command: str, scenario: Scenario) -> dict[str, Any]:
    config, tank, seas = scenario.config, scenario.tank, scenario.seas
    found = {f"sph.{name}": value for name, value in dataclasses.asdict(tank.scheme).items()}
    if not scenario.is_open:
        found["tank.length"], found["tank.damping_length"] = lengths(config, scenario.sea)
    found |= {"sph.cfl": tank.scheme.courant} | (
        {"waves.seed": seas.seed} if seas.are_random else {}
    )
    found["tank.echo"] = scenario.echo
    steps = {}
    if command in ("simulate", "sweep"):
        steps["duration"] = simulate.steps_from_rest(scenario)
    elif command == "decay":
        steps["duration"] = decay.steps(scenario)
    elif command != "response":
        steps["train.warmup"] = scenario.warmup
        found["evaluation.periods"] = (scenario.evaluation_steps - scenario.transient) // PER_PERIOD
    if command in ("train", "evaluate", "optimize"):
        plan = evaluation.ensemble(scenario)
        found |= {"evaluation.error": round(100 * plan.error, 6), "evaluation.budget": plan.most}
    if command in ("train", "energy"):
        steps["train.episode_duration"] = scenario.episode_steps
        steps["twin.duration"] = twin_fitting.twin_steps(scenario)
        found["train.episodes"] = budget.sph_episodes(scenario)
        found["twin.episodes"] = budget.twin_episodes(scenario) or None
    return found | {key: round(count * tank.interval, 6) for key, count in steps.items()}


def _by_presets(config: Config) -> dict[str, Any]:
    """What the case and the learner's recipe would set by themselves."""
    blank, case = copy.deepcopy(config), _flat(compose(Config, [f"case={config.case}"]))
    blank.masac = type(config.masac)(preset=config.masac.preset)
    blank.train.hidden = blank.train.cooperation = None
    unset = {key for key, value in _flat(blank).items() if value is None}
    presets.fill_learner(blank)
    filled = {
        key: value for key, value in _flat(blank).items() if key in unset and value is not None
    }
    filled.pop("masac.preset", None)
    return filled | {key: case[key] for key in ("tank.width", "waves.type", "pto.damping")}


def _by_auto(command: str, config: Config) -> dict[str, Any]:
    """What `resolution=auto` would choose for each key, with all the others as they are."""
    found = {}
    for key in sizing.CHOSEN:
        trial = copy.deepcopy(config)
        assign(trial, key, 1.0 if _flat(config)[key] is not None else None)
        sizing.fill(command, trial, _flat(config).keys() - {key})
        found[key] = _flat(trial)[key]
    return {key: value for key, value in found.items() if value not in (None, 1.0)}


def derived(command: str, scenario: Scenario) -> dict[str, Any]:
    """By key. None of these needs to be given again to repeat the run."""
    keys = _flat(scenario.config)
    chosen = _by_presets(scenario.config)
    if scenario.config.resolution == "auto" or command == "decay":
        del chosen["pto.damping"], chosen["tank.width"]
    if scenario.config.resolution == "auto":
        chosen |= _by_auto(command, scenario.config)
    by_presets = {key: value for key, value in chosen.items() if keys[key] == value}
    when_unset = _when_unset(command, scenario).items()
    unset = {
        k: float(x) if isinstance(x, float) else x
        for k, x in when_unset
        if keys[k] is None and x is not None
    }
    return by_presets | unset | _replaced(scenario)
