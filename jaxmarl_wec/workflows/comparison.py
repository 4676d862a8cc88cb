"""A control against the base damping, the tuned baselines and the twin's ceiling."""

from typing import Any

import numpy as np

import jaxsph
from jaxmarl_wec.agents.controls import Control, worth_on_twin
from jaxmarl_wec.agents.policy import Policy
from jaxmarl_wec.storage.policy_files import Tuning
from jaxmarl_wec.twin.fit import FittedTwin
from jaxmarl_wec.workflows import baselines, evaluation, gains, twin_fitting
from jaxmarl_wec.workflows.gains import MeasuredControl
from jaxmarl_wec.workflows.results import Results
from jaxmarl_wec.workflows.runner import InitialCondition, ResumableRunner
from jaxmarl_wec.workflows.scenario import Scenario

_TRIALS = {"damper": "tuned"}  # Other baselines give their trials their own names.


def _named(key: str, pair: tuple[float, float | None]) -> dict[str, Any]:
    return {key: pair[0], f"{key}_error": pair[1]}


def gain_figures(
    scenario: Scenario, trials: dict[str, MeasuredControl], name: str
) -> dict[str, Any]:
    trial, baseline = trials[name], trials["baseline"]
    ours, theirs = (one.delivered(scenario).sum(axis=(1, 2)) for one in (trial, baseline))
    figures = _named("gain", gains.gain(scenario, trial, baseline))
    if "tuned" in trials:
        # Whichever fixed gains SPH finds best are the ones to beat, be they the base damping.
        fixed = ["baseline", "tuned", *["spring_damper"] * scenario.pto.can_push]
        best = max(fixed, key=lambda one: trials[one].power(scenario).sum())
        figures |= _named("gain_vs_tuned", gains.gain(scenario, trial, trials[best]))
    return figures | {"gain_by_sea": (ours / theirs - 1).tolist(), "evaluation_runs": len(ours)}


def compare(
    runner: ResumableRunner,
    own: InitialCondition | None,
    control: Control,
    others: dict[str, baselines.Baseline],
    device: ResumableRunner | None = None,
) -> tuple[Results, list[InitialCondition]]:
    """`control` against the base damping and any `others`. It may have its own `device`."""
    scenario, name = runner.scenario, "policy" if isinstance(control, Policy) else "optimised"
    controls: dict[str, Control] = {"baseline": scenario.base_damping[None]}
    controls |= {_TRIALS.get(kind, kind): one.control for kind, one in others.items()}
    trials, starts = evaluation.measure(runner, own, controls | {name: control}, device)
    figures = gain_figures(scenario, trials, name)
    for kind, one in others.items():
        trial = trials[_TRIALS.get(kind, kind)]
        figures.setdefault("baselines", {})[kind] = (
            one.settings
            | _named("gain", gains.gain(scenario, trial, trials["baseline"]))
            | _named("policy_gain", gains.gain(scenario, trials[name], trial))
        )
    return Results(trials, name, figures), starts


def _promised(
    scenario: Scenario, fitted: FittedTwin, starts: list[InitialCondition], controls: list[Control]
) -> list[float]:
    """Each control's gain on the twin, in the seas of its trial."""
    envs = [
        twin_fitting.twin_env(scenario, fitted, x.seed, float(x.state.reading.time))
        for x in (starts if scenario.seas.are_random else starts[:1])
    ]
    window = scenario.evaluation_steps, scenario.transient
    usual, *powers = (
        sum(worth_on_twin(env.replace(barrier=None), control, *window) for env in envs)
        for control in (scenario.base_damping[None], *controls)
    )
    return [power / usual - 1 for power in powers]


def judge_policy(
    runner: ResumableRunner,
    policy: Policy,
    own: InitialCondition | None,
    known: Tuning | FittedTwin,
    refined: FittedTwin | None = None,
) -> tuple[Results, list[InitialCondition]]:
    """`refined` is the twin with all that training taught it."""
    scenario = runner.scenario
    if isinstance(known, Tuning):
        others = {"damper": baselines.constant(jaxsph.Command(np.array(known.damping)))}
        (results, starts), tuning = compare(runner, own, policy, others), known
    else:
        assert own is not None
        latest = refined or known
        # The first fit saw a damper's whole range. The others need what the policy has shown.
        others = baselines.tuned(scenario, latest if scenario.pto.baselines[1:] else known, own)
        results, starts = compare(runner, own, policy, others)
        ceiling, span = twin_fitting.ceiling(runner, latest, starts, results.trials)
        damping = others["damper"].settings["damping"]
        tuning = Tuning(damping, ceiling, known.heave_error.tolist(), span)
        if len(others) > 1:
            controls = [policy, *(one.control for one in others.values())]
            listed = [results.extra, *results.extra["baselines"].values()]
            for figures, gain in zip(
                listed, _promised(scenario, latest, starts, controls), strict=True
            ):
                figures["gain_on_twin"] = gain
    gain = results.extra["gain"]
    results.extra |= {
        "tuned_damping": tuning.damping,
        "ceiling_gain": tuning.ceiling_gain,
        "ceiling_range": tuning.ceiling_range,
        "share_of_gain": gain / tuning.ceiling_gain if tuning.ceiling_gain > 0 else None,
        "share_of_ceiling": (1 + gain) / (1 + tuning.ceiling_gain),
        "twin_error": tuning.twin_error,
    }
    return results, starts
