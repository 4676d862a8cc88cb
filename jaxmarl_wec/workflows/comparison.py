"""A control against the base damping, the best constants and the twin's ceiling."""

from typing import Any

import numpy as np

from jaxmarl_wec.agents.policy import Policy
from jaxmarl_wec.storage.policy_files import Tuning
from jaxmarl_wec.twin.fit import FittedTwin
from jaxmarl_wec.workflows import evaluation, gains, twin_fitting
from jaxmarl_wec.workflows.gains import MeasuredControl
from jaxmarl_wec.workflows.results import Results
from jaxmarl_wec.workflows.runner import Control, InitialCondition, ResumableRunner
from jaxmarl_wec.workflows.scenario import Scenario


def gain_figures(
    scenario: Scenario, trials: dict[str, MeasuredControl], name: str
) -> dict[str, Any]:
    trial, baseline = trials[name], trials["baseline"]
    ours, theirs = (one.delivered(scenario).sum(axis=(1, 2)) for one in (trial, baseline))
    found: dict[str, Any] = {"gain": gains.gain(scenario, trial, baseline)}
    if "tuned" in trials:
        # Where SPH finds the base damping the better constant, that is the one to beat.
        over_tuned = gains.gain(scenario, trial, trials["tuned"])
        found["gain_vs_tuned"] = min(found["gain"], over_tuned, key=lambda pair: pair[0])
    figures: dict[str, Any] = {}
    for key, (value, error) in found.items():
        figures |= {key: value, f"{key}_error": error}
    return figures | {"gain_by_sea": (ours / theirs - 1).tolist(), "evaluation_runs": len(ours)}


def compare(
    runner: ResumableRunner,
    own: InitialCondition | None,
    control: Control,
    tuned: np.ndarray | None,
) -> tuple[Results, list[InitialCondition]]:
    """`control` against the base damping, and against tuned constants if there are any."""
    scenario, name = runner.scenario, "policy" if isinstance(control, Policy) else "optimised"
    controls: dict[str, Control] = {"baseline": scenario.base_damping[None]}
    if tuned is not None:
        controls["tuned"] = tuned[None]
    trials, starts = evaluation.measure(runner, own, controls | {name: control})
    return Results(trials, name, gain_figures(scenario, trials, name)), starts


def judge_policy(
    runner: ResumableRunner,
    policy: Policy,
    own: InitialCondition | None,
    known: Tuning | FittedTwin,
    refined: FittedTwin | None = None,
) -> tuple[Results, list[InitialCondition]]:
    """The constants come from the `known` twin, and the ceiling from the `refined` one if given."""
    if isinstance(known, Tuning):
        (results, starts), tuning = compare(runner, own, policy, np.array(known.damping)), known
    else:
        assert own is not None
        tuned = twin_fitting.tuned_constants(runner.scenario, known, own)
        results, starts = compare(runner, own, policy, tuned)
        ceiling, span = twin_fitting.ceiling(runner, refined or known, starts, results.trials)
        tuning = Tuning(tuned.tolist(), ceiling, known.heave_error.tolist(), span)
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
