"""Motions, power and the fate of the waves, against the wave period."""

import logging
from typing import Annotated, Any, ClassVar

import numpy as np
from annotated_types import MinLen
from jaxtyping import Float

import jaxsph
from jaxmarl_wec.envs.task import Task
from jaxmarl_wec.measuring.findings import Findings
from jaxmarl_wec.measuring.gains import MeasuredControl
from jaxmarl_wec.measuring.repeats import OF_TRIAL
from jaxmarl_wec.measuring.steadiness import is_steady
from jaxmarl_wec.model.basins import Flume
from jaxmarl_wec.model.case import Case
from jaxmarl_wec.model.seas import Seas
from jaxmarl_wec.options import Positive, option
from jaxmarl_wec.plants import by_period
from jaxmarl_wec.plants.rig import Rig
from jaxmarl_wec.running.runner import InitialCondition, Runner
from jaxmarl_wec.studies import linear_theory
from jaxmarl_wec.studies.linear_theory import LinearResponse
from jaxmarl_wec.studies.results import TankResult
from jaxmarl_wec.studies.study import Study, unwatched

_SETTLING, _MEASURED = 6, 5  # Periods, once the waves have arrived.
SHARES = ("absorbed", "reflected", "transmitted", "lost")  # Of a flume's incident power.
_SIZES = ("amplitude", "motion_amplitude", "power", "capture_width")
ByPeriod = Float[np.ndarray, "periods *columns"]


class Responses(Findings):
    """Over the incident wave, with its crest at the first float at phase 0."""

    period: ByPeriod
    incident_height: ByPeriod
    amplitude: ByPeriod
    phase: ByPeriod
    motion_amplitude: ByPeriod
    motion_phase: ByPeriod
    power: ByPeriod
    capture_width: ByPeriod
    settled: ByPeriod
    amplitude_over_linear: ByPeriod | None = None
    capture_width_over_linear: ByPeriod | None = None
    absorbed: ByPeriod | None = None
    reflected: ByPeriod | None = None
    transmitted: ByPeriod | None = None
    lost: ByPeriod | None = None


class ResponseResult(TankResult):
    """Its own figures are those of the period with the largest capture width."""

    response: Responses
    linear_theory: LinearResponse | None = None


def _row(rig: Rig, sea: jaxsph.Sea, trial: MeasuredControl) -> dict[str, Any]:
    """The fields of `Responses` at one period."""
    readings, basin, power = trial.measured, rig.case.basin, trial.power
    incident, shares = by_period.incident_wave(rig, sea, readings)
    flux = jaxsph.waves.energy_flux(2 * abs(incident), sea.period, basin.depth)
    six = np.concatenate([readings.displacement, readings.angles], axis=-1)
    swings = (
        by_period.first_harmonic(readings.time, x, sea.period) for x in (readings.heave[:, -1], six)
    )
    travel, motions = (x / incident for x in swings)
    if isinstance(basin, Flume):
        shares["absorbed"] = float((power / trial.efficiency).sum() / (flux * (basin.width or 1)))
        shares["lost"] = 1 - sum(shares.values())
    return shares | {
        "period": sea.period,
        "incident_height": 2 * abs(incident),
        "amplitude": np.abs(travel),
        "phase": np.angle(travel),
        "motion_amplitude": np.abs(motions).reshape(-1, 6),
        "motion_phase": np.angle(motions).reshape(-1, 6),
        "power": power,
        "settled": is_steady(rig, trial),
        "capture_width": power.sum() / flux,
    }


class Response(Study[ResponseResult]):
    """Measures [motions and power against the wave period](devices.md#a-response-test)."""

    name: ClassVar[str] = "response"
    converging: ClassVar[tuple[str, ...]] = (*OF_TRIAL, *(f"response.{x}" for x in _SIZES))

    periods: Annotated[tuple[Positive, ...], MinLen(1)] | None = option(None, "s")
    """The wave periods. If unset, they are six from 0.7 to 1.4 times `Sea.period`."""
    capytaine: str | None = option(None)
    """The path of a Capytaine NetCDF file, whose linear theory is drawn beside SPH."""

    def _seas(self, seas: Seas) -> list[jaxsph.Sea]:
        return by_period.seas_of(seas, self.periods)

    def task(self, case: Case) -> Task:
        return Task(
            by_period.rig_for(unwatched(case), self.seed, self.periods), is_controlled=False
        )

    def _theory(self, task: Task) -> LinearResponse | None:
        periods = [sea.period for sea in self._seas(task.rig.seas)]
        return linear_theory.response(task, self.capytaine, periods) if self.capytaine else None

    def check(self, task: Task) -> None:
        by_period.check(task.rig, self.periods, "Response.periods")
        for doubt in theory.doubts if (theory := self._theory(task)) else ():
            logging.getLogger("jaxwec").warning("%s", doubt)

    def span(self, rig: Rig) -> int:
        return by_period.span(rig, self.periods, _SETTLING + _MEASURED)

    def intervals(self, task: Task) -> float:
        return self.span(task.rig) * len(self._seas(task.rig.seas))

    def work(self, runner: Runner) -> ResponseResult:
        rig, task, steps, trials, rows = runner.rig, runner.task, self.span(runner.rig), {}, []
        for sea in self._seas(rig.seas):
            start, damping = InitialCondition(0, task.rest, sea=sea), rig.base_damping[None]
            run = runner.record(f"period_{sea.period:.10g}", start, steps, damping)
            skipped = steps - round(_MEASURED * sea.period / rig.tank.interval)
            trial = MeasuredControl([run], task.ptos.efficiency, skipped, sea.period)
            trials[f"T={sea.period:.10g}"] = trial
            rows.append(_row(rig, sea, trial))
        found = Responses(**{name: np.array([row[name] for row in rows]) for name in rows[0]})
        best, theory = list(trials)[found.capture_width.argmax()], self._theory(task)
        if theory is not None:
            at = np.abs(theory.period - found.period[:, None]).argmin(axis=1)
            found = found.replace(
                amplitude_over_linear=found.amplitude / theory.amplitude[at],
                capture_width_over_linear=found.capture_width / theory.capture_width[at],
            )
        return ResponseResult.of(runner, trials, best, response=found, linear_theory=theory)
