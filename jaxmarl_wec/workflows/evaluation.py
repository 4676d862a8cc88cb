"""Runs controls in SPH over an ensemble, which grows until their gain is known well enough."""

import logging
from typing import Any, NamedTuple

import numpy as np

from jaxmarl_wec.agents.controls import Control, Controller
from jaxmarl_wec.workflows import gains, side_by_side
from jaxmarl_wec.workflows.gains import MeasuredControl
from jaxmarl_wec.workflows.runner import InitialCondition, ResumableRunner
from jaxmarl_wec.workflows.scenario import Scenario

_LEAST_RUNS = 3
_FRACTIONS_BELOW = 0.1  # An error of so few points would take hundreds of runs.
# Of sqrt(g depth): 1 mm/s in the paper's tank, which is less than its still water stirs itself.
_PERTURBATION = 3e-4
_PART_NAMES = {"tuned": "tuned_baseline"}


class Ensemble(NamedTuple):
    """How many runs each control gets, how many at once, and the error (a fraction) to stop at."""

    least: int
    most: int
    at_once: int
    error: float


def ensemble(scenario: Scenario) -> Ensemble:
    asked, flat = scenario.config.evaluation, scenario.tank.dim == 2
    error = asked.error or (1.2 if flat else 2.5)
    most = asked.budget or (12 if flat else _LEAST_RUNS)
    least = min(most, _LEAST_RUNS)
    if scenario.seas.are_random and asked.seas:
        least = most = asked.seas
    at_once = 1 if asked.budget == 1 else asked.tanks or scenario.config.train.tanks
    return Ensemble(least, most, at_once, error if error < _FRACTIONS_BELOW else error / 100)


def _run_work(scenario: Scenario, controls: int) -> int:
    return scenario.warmup * scenario.seas.are_random + controls * scenario.evaluation_steps


def evaluation_work(scenario: Scenario, controls: int) -> int:
    """The intervals that the smallest ensemble takes, with its warm-ups."""
    return ensemble(scenario).least * _run_work(scenario, controls)


def first_start(runner: ResumableRunner) -> InitialCondition:
    return runner.warm_up("warm-up", runner.scenario.seas.seed)


def perturbed(scenario: Scenario, start: InitialCondition, member: int) -> InitialCondition:
    """The same waves, with other chaos. It differs by seed, so no two seeds share a baseline."""
    fluid, size = start.state.fluid, _PERTURBATION * np.sqrt(9.81 * scenario.config.tank.depth)
    noise = np.random.default_rng([scenario.config.seed, member]).normal(size=fluid.velocity.shape)
    fluid = fluid.replace(velocity=fluid.velocity + (size * noise).astype(fluid.velocity.dtype))
    return start._replace(state=start.state.replace(fluid=fluid), member=member)


def _member(runner: ResumableRunner, own: InitialCondition | None, n: int) -> InitialCondition:
    """A sea that training never saw. A regular or measured sea is simply the run's own."""
    scenario = runner.scenario
    if scenario.seas.are_random:
        start = runner.warm_up(f"warm-up_test_sea_{n}", scenario.seas.evaluation_seed(n))
    else:
        assert own is not None
        start = own
    return perturbed(scenario, start, n) if scenario.config.evaluation.budget != 1 else start


def run_trial(
    runner: ResumableRunner,
    name: str,
    starts: list[InitialCondition],
    control: Control,
    on_step: Any = None,
    first: int = 0,
) -> MeasuredControl:
    """`first` is the number of the first of these starts in the ensemble."""
    steps, at_once = runner.scenario.evaluation_steps, ensemble(runner.scenario).at_once
    runs = []
    for n in range(0, len(starts), at_once):
        part, batch = f"{name}_sea_{first + n}", starts[n : n + at_once]
        shown = None if first + n else on_step
        if len(batch) == at_once > 1 and not isinstance(control, Controller):
            runs += side_by_side.record(runner, f"{part}_on", batch, steps, control, shown)
            continue
        for k, start in enumerate(batch, start=first + n):
            runs.append(
                runner.record(f"{name}_sea_{k}", start, steps, control, None if k else shown)
            )
    return MeasuredControl(runs, runner.scenario.transient)


def measure(
    runner: ResumableRunner,
    own: InitialCondition | None,
    controls: dict[str, Control],
    other: ResumableRunner | None = None,
) -> tuple[dict[str, MeasuredControl], list[InitialCondition]]:
    """Every control from the same starts. What counts is the last one's gain over the first.

    The last one runs on the `other` device if there is one, in the same seas.
    """
    scenario, plan = runner.scenario, ensemble(runner.scenario)
    trials = {name: MeasuredControl([], scenario.transient) for name in controls}
    baseline, *_, main = controls
    starts: list[InitialCondition] = []
    its_own = None if other is None or scenario.seas.are_random else first_start(other)
    filmed = main if other is None else baseline
    while len(starts) < plan.most:
        numbers = range(len(starts), min(len(starts) + plan.at_once, plan.most))
        runner.expect(sum(n >= plan.least for n in numbers) * _run_work(scenario, len(controls)))
        batch = [_member(runner, own, n) for n in numbers]
        for name, control in controls.items():
            shown, part = runner.on_frame if name == filmed else None, _PART_NAMES.get(name, name)
            device, begin = runner, batch
            if other is not None and name == main:
                device, begin = other, [_member(other, its_own, n) for n in numbers]
            more = run_trial(device, part, begin, control, shown, len(starts))
            trials[name].trajectories += more.trajectories
        starts += batch
        error = gains.gain(scenario, trials[main], trials[baseline])[1]
        if len(starts) >= plan.least and error is not None and error < plan.error:
            return trials, starts
    if error is not None:
        logging.getLogger("jaxwec").warning(
            "After %d runs of each control, the gain's error is still %.1f points, where %.2g were "
            "asked for. Raise evaluation.%s or evaluation.periods.",
            len(starts),
            100 * error,
            100 * plan.error,
            "seas" if scenario.seas.are_random and scenario.config.evaluation.seas else "budget",
        )
    return trials, starts
