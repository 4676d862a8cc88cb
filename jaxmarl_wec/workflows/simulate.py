"""`jaxwec simulate`: the tank under constant damping."""

from typing import Any

import numpy as np

from jaxmarl_wec.workflows.gains import MeasuredControl
from jaxmarl_wec.workflows.results import Results, Work
from jaxmarl_wec.workflows.runner import InitialCondition, ResumableRunner
from jaxmarl_wec.workflows.scenario import PER_PERIOD, Scenario

_REGULAR, _IRREGULAR = 14 * PER_PERIOD, 40 * PER_PERIOD  # What counts of a run, as a rule.


def steps_from_rest(scenario: Scenario) -> int:
    whole_record = np.isfinite(scenario.sea.duration)
    default = (
        int(scenario.sea.duration / scenario.tank.interval)
        if whole_record
        else scenario.startup
        + (scenario.ringing + _REGULAR if scenario.sea.is_regular else _IRREGULAR)
    )
    steps = scenario.steps(scenario.config.duration, default)
    if scenario.seas.record is not None and scenario.seas.record.kind == "elevation":
        scenario.require_record(steps, "duration")
    return steps


def run_from_rest(
    runner: ResumableRunner, name: str, damping: np.ndarray, steps: int, on_step: Any = None
) -> MeasuredControl:
    """A run from rest, of which the whole periods after the start-up count; at least the last."""
    scenario = runner.scenario
    record = runner.record(
        name, InitialCondition(scenario.seas.seed, scenario.rest), steps, damping[None], on_step
    )
    # A run that is too short to wait for the echoes still needs some periods to count.
    early = scenario.startup + int(
        np.clip(steps - scenario.startup - _REGULAR, 0, scenario.ringing)
    )
    return MeasuredControl(
        [record], max(0, steps - PER_PERIOD * max(1, (steps - early) // PER_PERIOD))
    )


def has_settled(scenario: Scenario, trial: MeasuredControl) -> bool:
    return trial.skipped >= scenario.startup + scenario.ringing


def simulate(scenario: Scenario) -> Work:
    steps = steps_from_rest(scenario)

    def work(runner: ResumableRunner) -> Results:
        with runner.running(steps):
            trial = run_from_rest(
                runner, "simulation", scenario.base_damping, steps, runner.on_frame
            )
        return Results({"constant": trial}, "constant", {"settled": has_settled(scenario, trial)})

    return work
