"""Power against constant damping."""

from typing import Annotated, ClassVar, NamedTuple

import numpy as np
from annotated_types import MinLen
from jaxtyping import Float

from jaxmarl_wec.envs.task import Task
from jaxmarl_wec.model.device import is_by_pto
from jaxmarl_wec.options import NotNegative, option, require
from jaxmarl_wec.plants.rig import Rig
from jaxmarl_wec.running.runner import Runner
from jaxmarl_wec.studies.simulate import SimulateResult, has_settled
from jaxmarl_wec.studies.study import Timed
from jaxsph import SetupError

_SWEEP = np.array([200, 350, 500, 700, 950, 1300, 1800]) / 700  # Of the base damping.


class PowerCurve(NamedTuple):
    damping: list[float]
    power: Float[np.ndarray, "dampings floats"]


class SweepResult(SimulateResult):
    """Its own figures are those of the best damping."""

    sweep: PowerCurve
    best_damping: float


class Sweep(Timed[SweepResult]):
    """Measures power against constant damping."""

    name: ClassVar[str] = "sweep"

    damping: Annotated[tuple[NotNegative, ...], MinLen(1)] | None = option(None, "N s/m")
    """The dampings to try. If unset, they are seven values from 0.29 to 2.6 times `Pto.damping`.
    Where a float has several PTOs, each value is the mean of all, which keep their proportions."""

    def _dampings(self, rig: Rig) -> list[float]:
        return sorted(set(self.damping or (_SWEEP * rig.base_damping.mean()).round(6).tolist()))

    def check(self, task: Task) -> None:
        require(task.rig.floats, "There is no float to damp. Add one to `Device.floats`.")
        if self.damping is None and not task.rig.base_damping.any():
            advice = "Raise it, or list `Sweep.damping`."
            raise SetupError(f"The sweep is centred on `Pto.damping`, which is 0. {advice}")

    def intervals(self, task: Task) -> float:
        return self.span(task.rig) * len(self._dampings(task.rig))

    def work(self, runner: Runner) -> SweepResult:
        dampings = self._dampings(runner.rig)
        base = runner.rig.base_damping
        shares = base / base.mean() if is_by_pto(runner.case.device) and base.any() else 1
        runs = (self.from_rest(runner, f"damping_{k:.10g}", k * shares) for k in dampings)
        trials = {f"k={k:.10g}": run for k, run in zip(dampings, runs, strict=True)}
        power = np.array([trial.power for trial in trials.values()])
        best = int(power.sum(axis=1).argmax())
        main, curve = list(trials)[best], PowerCurve(dampings, power)
        own = {"sweep": curve, "settled": has_settled(runner, trials[main])}
        return SweepResult.of(runner, trials, main, best_damping=dampings[best], **own)
