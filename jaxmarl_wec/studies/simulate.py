"""The tank under constant damping."""

from typing import ClassVar

from jaxmarl_wec.measuring.gains import MeasuredControl
from jaxmarl_wec.plants.timing import Timing
from jaxmarl_wec.running.runner import Runner
from jaxmarl_wec.studies.results import TankResult
from jaxmarl_wec.studies.study import Timed


class SimulateResult(TankResult):
    """`settled` is false if the run ended before its start-up did."""

    settled: bool


def has_settled(timing: Timing, trial: MeasuredControl) -> bool:
    return trial.skipped >= timing.startup + timing.ringing


class Simulate(Timed[SimulateResult]):
    """Runs the tank with a constant damping."""

    name: ClassVar[str] = "simulate"

    def work(self, runner: Runner) -> SimulateResult:
        trial = self.from_rest(runner, "simulation", on_step=runner.on_frame)
        settled = has_settled(runner.rig.timing, trial)
        return SimulateResult.of(runner, {"constant": trial}, "constant", settled=settled)
