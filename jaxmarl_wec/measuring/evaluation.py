"""Runs controls in SPH over an ensemble, which grows until their gain is known well enough."""

import logging
from typing import Literal

import numpy as np

from jaxmarl_wec.control.controls import Control, Controller, Controls
from jaxmarl_wec.measuring import gains
from jaxmarl_wec.measuring.gains import MeasuredControl, Trials
from jaxmarl_wec.options import Count, Frozen, Positive, SmallCount, option
from jaxmarl_wec.plants.rig import Rig
from jaxmarl_wec.plants.timing import PER_PERIOD
from jaxmarl_wec.running import side_by_side
from jaxmarl_wec.running.runner import Hook, InitialCondition, Runner

_LEAST_RUNS = 3
_FRACTIONS_BELOW = 0.1  # An error of so few points would take hundreds of runs.
# Of sqrt(g depth): 1 mm/s in the paper's tank, which is less than its still water stirs itself.
_PERTURBATION = 3e-4
# A part called "mpc" holds the memory of a controller that reads no gauges, and is not resumed.
_PARTS = {"tuned": "tuned_baseline", "mpc": "predictive"}
_Baseline = Literal["damper", "spring_damper", "latching", "mpc"]


class Evaluation(Frozen):
    """These set how a gain is measured."""

    periods: Count | None = option(None, "periods")
    """How long each control is measured for. If unset, it is 20 in regular waves and 27 in
    others. A 3-D year's checks take 12."""
    seas: Count | None = option(None, "seas")
    """How many unseen random seas to measure in. If unset, the next two decide."""
    error: Positive | None = option(None, "points")
    """The standard error of the gain at which to stop. If unset, it is 1.2 in 2-D and 2.5 in 3-D. A
    value under 0.1 is taken as a fraction, as `gain_error` is, so 0.012 is also 1.2."""
    budget: SmallCount | None = option(None, "runs")
    """The most runs of each control, each from another start or in another sea. If unset, it is 12
    in 2-D. In 3-D it is 3."""
    tanks: SmallCount | None = option(None, "tanks")
    """How many of those runs are made at once. If unset, it is `Train.tanks`."""
    baselines: tuple[_Baseline, ...] | None = option(None)
    """Which classical controllers to [run beside the policy](control.md#the-baselines). If unset,
    they are all that the PTO can be. The best fixed gains always run."""
    copy_policy: bool = option(False)
    """Whether to give a one-float or shared actor to any number of floats."""


class Ensemble:
    """An evaluation in one rig. An `early` one counts from `Episodes.start`, with nothing left out.

    Attributes:
        steps: The intervals of each run, its transient included.
        least: How many runs each control gets at first. It has no more than `most`.
        error: The fraction at which to stop.
    """

    def __init__(self, asked: Evaluation, rig: Rig, early: bool = False) -> None:
        flat, self._rig, self._asked, self._early = rig.tank.dim == 2, rig, asked, early
        self._skipped = 0 if early else rig.timing.transient
        self.periods = asked.periods or (20 if rig.sea.is_regular else 27)
        self.steps = self._skipped + PER_PERIOD * self.periods
        error = asked.error or (1.2 if flat else 2.5)
        self.error = error if error < _FRACTIONS_BELOW else error / 100
        self.most = asked.budget or (12 if flat else _LEAST_RUNS)
        self.least, self._bound = min(self.most, _LEAST_RUNS), "`Evaluation.budget`"
        if rig.seas.are_random and asked.seas:
            self.least, self.most, self._bound = asked.seas, asked.seas, "`Evaluation.seas`"
        self._is_single = asked.budget == 1
        self.at_once = 1 if self._is_single else asked.tanks or 1

    @property
    def from_start(self) -> "Ensemble | None":
        return None if self._rig.timing.start is None else Ensemble(self._asked, self._rig, True)

    def work(self, controls: int, runs: int | None = None) -> int:
        """The intervals of so many runs with their warm-ups: by default, of the fewest."""
        warmup = self._rig.timing.warmup * self._rig.seas.are_random
        return (self.least if runs is None else runs) * (warmup + controls * self.steps)

    def _member(self, runner: Runner, own: InitialCondition | None, n: int) -> InitialCondition:
        """A sea that training never saw. A regular or measured sea is simply the run's own."""
        if runner.rig.seas.are_random:
            seed = runner.rig.seas.evaluation_seed(n)
            own = runner.warm_up(f"warm-up_test_sea_{n}", seed, early=self._early)
        assert own is not None
        return own if self._is_single else perturbed(runner.rig, own, n)

    def trial(
        self,
        runner: Runner,
        name: str,
        starts: list[InitialCondition],
        control: Control,
        on_step: Hook = None,
        first: int = 0,
    ) -> MeasuredControl:
        """`first` is the number of the first of these starts in the ensemble."""
        steps, runs, name = self.steps, [], name + "_early" * self._early
        for n in range(0, len(starts), self.at_once):
            part, batch = f"{name}_sea_{first + n}", starts[n : n + self.at_once]
            shown = None if first + n else on_step
            if len(batch) == self.at_once > 1 and not isinstance(control, Controller):
                runs += side_by_side.record(runner, f"{part}_on", batch, steps, control, shown)
                continue
            for k, start in enumerate(batch, start=first + n):
                seen = None if k else shown
                runs.append(runner.record(f"{name}_sea_{k}", start, steps, control, seen))
        return MeasuredControl(
            runs, runner.task.ptos.efficiency, self._skipped, is_settled=not self._early
        )

    def measure(
        self,
        runner: Runner,
        own: InitialCondition | None,
        controls: Controls,
        other: Runner | None = None,
    ) -> tuple[Trials, list[InitialCondition]]:
        """Every control from the same starts. What counts is the last one's gain over the first.

        The last one runs on the `other` device if there is one, in the same seas.
        """
        trials: Trials = {}
        baseline, *_, main = controls
        starts: list[InitialCondition] = []
        its_own = None if other is None or runner.rig.seas.are_random else other.first_start()
        filmed = main if other is None else baseline
        while len(starts) < self.most:
            numbers = range(len(starts), min(len(starts) + self.at_once, self.most))
            runner.progress.expect(self.work(len(controls), sum(n >= self.least for n in numbers)))
            batch = [self._member(runner, own, n) for n in numbers]
            for name, control in controls.items():
                shown = runner.on_frame if name == filmed else None
                part = _PARTS.get(name, name)
                device, begin = runner, batch
                if other is not None and name == main:
                    device, begin = other, [self._member(other, its_own, n) for n in numbers]
                more = self.trial(device, part, begin, control, shown, len(starts))
                if trials.setdefault(name, more) is not more:
                    trials[name].trajectories += more.trajectories
            starts += batch
            error = gains.gain(trials[main], trials[baseline])[1]
            if len(starts) >= self.least and error is not None and error < self.error:
                return trials, starts
        if error is not None:
            logging.getLogger("jaxwec").warning(
                "After %d runs of each control, the gain's error is still %.1f points, where %.2g "
                "were asked for. Raise %s or `Evaluation.periods`.",
                *(len(starts), 100 * error, 100 * self.error, self._bound),
            )
        return trials, starts


def perturbed(rig: Rig, start: InitialCondition, member: int) -> InitialCondition:
    """The same waves, with other chaos. It differs by seed, so no two seeds share a baseline."""
    fluid, size = start.state.fluid, _PERTURBATION * np.sqrt(9.81 * rig.case.basin.depth)
    noise = np.random.default_rng([rig.seed, member]).normal(size=fluid.velocity.shape)
    fluid = fluid.replace(velocity=fluid.velocity + (size * noise).astype(fluid.velocity.dtype))
    return start._replace(state=start.state.replace(fluid=fluid), member=member)
