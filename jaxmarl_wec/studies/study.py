"""What a study is. A new one is a subclass of `Study`, and a line that registers it."""

import logging
from typing import Any, ClassVar, Generic, Self, TypeVar

import jax
import numpy as np
from numpy.typing import ArrayLike

from jaxmarl_wec.envs.task import Task
from jaxmarl_wec.measuring import repeats
from jaxmarl_wec.measuring.gains import MeasuredControl
from jaxmarl_wec.model.case import Case
from jaxmarl_wec.options import Frozen, Positive, Seed, option
from jaxmarl_wec.plants.rig import Rig
from jaxmarl_wec.plants.timing import PER_PERIOD
from jaxmarl_wec.running import calibration
from jaxmarl_wec.running.cautions import Caution
from jaxmarl_wec.running.runner import Hook, InitialCondition, Keeping, OtherSpacing, Runner
from jaxmarl_wec.studies.results import Result
from jaxsph import Sea, SetupError, SimulationError

Found = TypeVar("Found", bound=Result)
_REGULAR, _IRREGULAR = 14 * PER_PERIOD, 40 * PER_PERIOD  # What counts of a run, as a rule.


def steps_from_rest(rig: Rig, duration: float | None) -> int:
    timing, sea = rig.timing, rig.sea
    usual = timing.startup + (timing.ringing + _REGULAR if sea.is_regular else _IRREGULAR)
    whole_record = int(sea.duration / timing.interval) if np.isfinite(sea.duration) else None
    steps = timing.steps(duration, whole_record or usual)
    if rig.seas.source.kind in ("elevation", "focused"):
        timing.require_record(steps, "`Simulate.duration`")
    return steps


def unwatched(case: Case) -> Case:
    """Without the sensors that only a policy has a use for."""
    return case.replace(sensors=case.sensors.replace(history=0.0, preview=None, neighbours=False))


class Study(Frozen, Generic[Found]):
    """A command: its options, and the work that turns a case into a result.

    A subclass needs a `name` and `work`. Each field that is an `option` gets a key.
    """

    seam: ClassVar[str] = "command"
    name: ClassVar[str]
    converging: ClassVar[tuple[str, ...]] = ()  # Its result's fields, for `Case.convergence`.

    seed: Seed = option(0)
    """The seed of learning, of sensor noise and of a random sea."""

    def run(self, case: Case) -> Found:
        """Checks the case, and then does the work. It writes nothing."""
        if not isinstance(case, Case):
            raise SetupError(f"A study runs on a Case, not on {case!r:.60}.")
        study: Study[Found] = case._completing(self)
        if (known := study.without_tank(case)) is not None:
            return known
        with jax.enable_x64(case.precision == "float64"):
            check_all(study, task := study.task(case))
            return carry_out(study, Runner(task, Keeping(shows_progress=True)))

    def without_tank(self, case: Case) -> Found | None:
        """The result, if the options give it with no tank."""
        return None

    def task(self, case: Case) -> Task:
        """The case, built as this study needs it."""
        if self.seed and isinstance(case.seas, Sea) and case.source.kind == "spectrum":
            logging.getLogger("jaxwec").warning("A Sea keeps its own seed. Draw it with this one.")
        return Task(Rig(unwatched(case), self.seed), is_controlled=False)

    def check(self, task: Task) -> None:
        """Raises a `SetupError` for what the work could not do."""

    def span(self, rig: Rig) -> int:
        """The intervals of one run from rest, which a calibration must cover."""
        return steps_from_rest(rig, None)

    def intervals(self, task: Task) -> float:
        """About how many the work takes, for the progress bar."""
        return self.span(task.rig)

    def in_force(self, rig: Rig) -> dict[str, Any]:
        """The values that it works with where fields are unset, by the names of those."""
        return {}

    def work(self, runner: Runner) -> Found:
        raise NotImplementedError

    def repeated(self, found: Found) -> Self:
        """The study that measures the same again at another spacing."""
        return self

    def from_rest(
        self, runner: Runner, name: str, damping: ArrayLike | None = None, on_step: Hook = None
    ) -> MeasuredControl:
        """One run at a constant damping, which is saved and resumed under `name`.

        The whole periods after the start-up count, and at least the last one.
        """
        rig, timing, steps = runner.rig, runner.rig.timing, self.span(runner.rig)
        row = np.broadcast_to(rig.base_damping if damping is None else damping, len(rig.floats))
        start = InitialCondition(rig.seas.seed, runner.task.rest)
        record = runner.record(name, start, steps, row[None], on_step)
        # A run that is too short to wait for the echoes still needs some periods to count.
        early = timing.startup + int(np.clip(steps - timing.startup - _REGULAR, 0, timing.ringing))
        skipped = max(0, steps - PER_PERIOD * max(1, (steps - early) // PER_PERIOD))
        return MeasuredControl([record], runner.task.ptos.efficiency, skipped)


class Timed(Study[Found]):
    """One whose runs last as long as the user says."""

    duration: Positive | None = option(None, "s")
    """How long `simulate`, `sweep` and `decay` run. If unset, it is the start-up and then 14
    periods, or 40 in irregular waves. A record runs to its end, and a decay for 5 swings."""

    def span(self, rig: Rig) -> int:
        return steps_from_rest(rig, self.duration)

    def in_force(self, rig: Rig) -> dict[str, Any]:
        return {"Simulate.duration": rig.timing.seconds(self.span(rig))}


def _check_one(study: Study[Any], task: Task) -> None:
    study.check(task)
    span = study.span(task.rig)
    if task.rig.is_calibrated and task.rig.seas.source.kind != "focused":
        calibration.calibration_steps(task.rig, span)


def _at_other_spacings(study: Study[Any], task: Task) -> list[Task]:
    """The coarsest pair that passes every check, if the case asks for one."""
    if not (study.converging and task.rig.case.convergence) or task.rig.is_linear:
        return []
    for cases in repeats.choices(task.rig):
        try:
            tasks = [study.task(case) for case in cases]
            for other in tasks:
                _check_one(study, other)
            return tasks
        except SetupError as error:
            refusal = error
    fault = "`Case.convergence` needs two more spacings, and a finer tank cannot be built."
    raise SetupError(f"{fault} {refusal}", field="Case.convergence")


def check_all(study: Study[Any], task: Task) -> None:
    _check_one(study, task)
    _at_other_spacings(study, task)


def _at_one_spacing(study: Study[Found], runner: Runner) -> Found:
    calibration.calibrate(runner, study.span(runner.rig))
    with runner.running(study.intervals(runner.task)):
        return study.work(runner).replace(command=study.name)


def carry_out(study: Study[Found], runner: Runner) -> Found:
    """A repeat that goes wrong leaves the main figures as they are, with a warning."""
    found: Any = _at_one_spacing(study, runner)
    if not (tasks := _at_other_spacings(study, runner.task)):
        return found
    others: list[Any] = []
    fault = None if found.valid else "The run itself is not valid."
    while tasks and not fault:
        other = OtherSpacing(runner, tasks.pop(0))
        where = f"The repeat at dp = {other.tank.scheme.dp:g} m"
        try:
            others.append(again := _at_one_spacing(study.repeated(found), other))
            fault = None if again.valid else f"{where} is not valid. {again.warnings[-1].message}"
        except SimulationError as error:
            fault = f"{where} failed. {error}"
    if fault:
        said = f"The error of resolution could not be measured. {fault}"
        runner.cautions.add(Caution("convergence", 0, None, 0.0, "repeat", said), is_harmless=True)
    else:
        found = found.replace(**repeats.converged(runner.rig, study.converging, found, others))
    return found.replace(warnings=runner.cautions.listed, wall_seconds=runner.wall_seconds)
