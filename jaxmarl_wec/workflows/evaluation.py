"""Runs a control in SPH from the evaluation's starts, and measures its gain."""

import dataclasses
from typing import Any

import jax
import numpy as np

from jaxmarl_wec.workflows.runner import Control, InitialCondition, ResumableRunner, Trajectory
from jaxmarl_wec.workflows.scenario import PER_PERIOD, TRANSIENT, Scenario


@dataclasses.dataclass
class MeasuredControl:
    """One control, run on from the same start in each sea. `skipped` intervals do not count."""

    trajectories: list[Trajectory]
    skipped: int = TRANSIENT

    @property
    def measured(self) -> Any:
        """The readings that count, of all seas end to end."""
        return jax.tree.map(
            lambda *seas: np.concatenate([x[self.skipped :] for x in seas]),
            *(r.readings for r in self.trajectories),
        )

    def power(self, scenario: Scenario) -> np.ndarray:
        return scenario.efficiency * self.measured.power.mean(axis=0, dtype=float)


def evaluation_seas(scenario: Scenario) -> int:
    return (scenario.config.evaluation.seas or 3) if scenario.seas.are_random else 1


def evaluation_work(scenario: Scenario, trials: int) -> int:
    """The intervals that `trials` controls take, with the warm-ups before them."""
    return evaluation_seas(scenario) * (
        scenario.warmup * scenario.seas.are_random + trials * scenario.evaluation_steps
    )


def first_start(runner: ResumableRunner) -> InitialCondition:
    return runner.warm_up("warm-up", runner.scenario.seas.seed)


def evaluation_starts(
    runner: ResumableRunner, own: InitialCondition | None
) -> list[InitialCondition]:
    """Seas that training never saw. A regular or measured sea is simply the run's own."""
    seas = runner.scenario.seas
    if not seas.are_random:
        return [own or first_start(runner)]
    return [
        runner.warm_up(f"warm-up_test_sea_{n}", seas.evaluation_seed(n))
        for n in range(evaluation_seas(runner.scenario))
    ]


def run_trial(
    runner: ResumableRunner,
    name: str,
    starts: list[InitialCondition],
    control: Control,
    on_step: Any = None,
) -> MeasuredControl:
    steps = runner.scenario.evaluation_steps
    return MeasuredControl(
        [
            runner.record(f"{name}_sea_{n}", start, steps, control, None if n else on_step)
            for n, start in enumerate(starts)
        ]
    )


def gain(scenario: Scenario, trial: MeasuredControl, baseline: MeasuredControl) -> float:
    return float(trial.power(scenario).sum() / baseline.power(scenario).sum() - 1)


def gain_error(
    scenario: Scenario, trial: MeasuredControl, baseline: MeasuredControl
) -> float | None:
    """The gain's standard error, from its scatter over blocks of three periods."""
    ours, theirs = (t.measured.power @ scenario.efficiency for t in (trial, baseline))
    if (blocks := len(ours) // (3 * PER_PERIOD)) < 3:
        return None
    residual = [
        part.mean() for part in np.array_split(ours - theirs * ours.sum() / theirs.sum(), blocks)
    ]
    return float(np.std(residual, ddof=1) / np.sqrt(blocks) / theirs.mean())
