"""A control against the base damping, the best constants and the twin's ceiling."""

import numpy as np

from jaxmarl_wec.agents.policy import Policy
from jaxmarl_wec.storage.policy_files import Tuning
from jaxmarl_wec.twin.fit import FittedTwin
from jaxmarl_wec.workflows import evaluation, twin_fitting
from jaxmarl_wec.workflows.evaluation import MeasuredControl
from jaxmarl_wec.workflows.results import Results
from jaxmarl_wec.workflows.runner import Control, InitialCondition, ResumableRunner


def compare(
    runner: ResumableRunner,
    starts: list[InitialCondition],
    control: Control,
    tuned: np.ndarray | None,
) -> Results:
    """`control` against the base damping, and against tuned constants if there are any."""
    scenario, name = runner.scenario, "policy" if isinstance(control, Policy) else "optimised"
    trials = {
        "baseline": evaluation.run_trial(runner, "baseline", starts, scenario.base_damping[None])
    }
    if tuned is not None:
        trials["tuned"] = evaluation.run_trial(runner, "tuned_baseline", starts, tuned[None])
    trials[name] = evaluation.run_trial(runner, name, starts, control, runner.on_frame)
    trial, baseline = trials[name], trials["baseline"]
    by_sea = (
        evaluation.gain(scenario, MeasuredControl([ours]), MeasuredControl([theirs]))
        for ours, theirs in zip(trial.trajectories, baseline.trajectories, strict=True)
    )
    extra = {
        "gain": evaluation.gain(scenario, trial, baseline),
        "gain_error": evaluation.gain_error(scenario, trial, baseline),
        "gain_by_sea": list(by_sea),
    }
    if tuned is not None:
        # Where SPH finds the base damping the better constant, that is the one to beat.
        extra["gain_vs_tuned"] = min(
            extra["gain"], evaluation.gain(scenario, trial, trials["tuned"])
        )  # type: ignore[type-var]
    return Results(trials, name, extra)


def judge_policy(
    runner: ResumableRunner,
    policy: Policy,
    own: InitialCondition | None,
    known: Tuning | FittedTwin,
) -> tuple[Results, list[InitialCondition]]:
    scenario, starts = runner.scenario, evaluation.evaluation_starts(runner, own)
    if isinstance(known, Tuning):
        results, tuning = compare(runner, starts, policy, np.array(known.damping)), known
    else:
        assert own is not None
        tuned = twin_fitting.tuned_constants(scenario, known, own)
        results = compare(runner, starts, policy, tuned)
        ceiling = twin_fitting.ceiling_gain(
            scenario, known, starts, results.trials["baseline"], results.trials["policy"]
        )
        tuning = Tuning(tuned.tolist(), ceiling, known.heave_error.tolist())
    share = (1 + results.extra["gain"]) / (1 + tuning.ceiling_gain)
    results.extra |= {
        "tuned_damping": tuning.damping,
        "ceiling_gain": tuning.ceiling_gain,
        "share_of_ceiling": share,
        "twin_error": tuning.twin_error,
    }
    return results, starts
