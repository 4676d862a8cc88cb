"""The tank under constant damping."""

from typing import ClassVar

from jaxmarl_wec.measuring.gains import MeasuredControl
from jaxmarl_wec.measuring.repeats import OF_TRIAL
from jaxmarl_wec.measuring.steadiness import is_steady
from jaxmarl_wec.running.runner import Runner
from jaxmarl_wec.studies.results import TankResult
from jaxmarl_wec.studies.study import Timed


class SimulateResult(TankResult):
    """`settled` is true if the waves had arrived, and the motions then stayed as they were."""

    settled: bool


def has_settled(runner: Runner, trial: MeasuredControl) -> bool:
    """Signals are steady before the waves arrive too, and between their echoes."""
    has_waited = trial.skipped >= runner.rig.timing.startup + runner.rig.timing.ringing
    return has_waited and runner.cautions.are_harmless and is_steady(runner.rig, trial)


class Simulate(Timed[SimulateResult]):
    """Runs the tank with a constant damping."""

    name: ClassVar[str] = "simulate"
    converging: ClassVar[tuple[str, ...]] = OF_TRIAL

    def work(self, runner: Runner) -> SimulateResult:
        trial = self.from_rest(runner, "simulation", on_step=runner.on_frame)
        settled = has_settled(runner, trial)
        return SimulateResult.of(runner, {"constant": trial}, "constant", settled=settled)
