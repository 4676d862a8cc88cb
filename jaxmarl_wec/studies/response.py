"""Motions, power and the fate of the waves, against the wave period."""

import dataclasses
import logging
import math
from typing import Annotated, Any, ClassVar

import numpy as np
from annotated_types import MinLen
from jaxtyping import Complex, Float

import jaxsph
from jaxmarl_wec.envs.task import Task
from jaxmarl_wec.measuring.findings import Findings
from jaxmarl_wec.measuring.gains import MeasuredControl
from jaxmarl_wec.measuring.repeats import OF_TRIAL
from jaxmarl_wec.measuring.steadiness import is_steady
from jaxmarl_wec.model import sizing
from jaxmarl_wec.model.basins import Flume
from jaxmarl_wec.model.case import Case
from jaxmarl_wec.model.device import sweep_of
from jaxmarl_wec.model.seas import Seas
from jaxmarl_wec.options import Positive, option, require
from jaxmarl_wec.plants.rig import Place, Rig, scheme_of
from jaxmarl_wec.running.runner import InitialCondition, Runner
from jaxmarl_wec.studies import linear_theory
from jaxmarl_wec.studies.linear_theory import LinearResponse
from jaxmarl_wec.studies.results import TankResult
from jaxmarl_wec.studies.study import Study, unwatched

_SETTLING, _MEASURED = 6, 5  # Periods, once the waves have arrived.
SHARES = ("absorbed", "reflected", "transmitted", "lost")  # Of a flume's incident power.
_SIZES = ("amplitude", "motion_amplitude", "power", "capture_width")
_WIDEST = 2.0  # The paddle absorbs within this factor of the period that it is built for.
_ROW = np.array([0, 0.22, 0.55, 1])  # Uneven, so that no wavelength is blind to all its gauges.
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


def usual_periods(period: float) -> list[float]:
    return [sizing.rounded(period * x) for x in np.geomspace(0.7, 1.4, 6)]


def _splitting_gauges(case: Case, sea: jaxsph.Sea) -> list[Place]:
    """A row ahead of the floats and one behind, which tell waves apart by their direction."""
    if not isinstance(flume := case.basin, Flume):
        return []
    front = min(one.x - sweep_of(one) / 2 for one in case.device.floats)
    back = max(one.x + sweep_of(one) / 2 for one in case.device.floats)
    lengths, wavelength = flume.lengths(sea), jaxsph.waves.wavelength(sea.period, flume.depth)
    places = []
    for start, end in ((0, front), (back, lengths.tank - lengths.damping_zone)):
        if end - start < (least := 0.3 * wavelength):
            fault = f"The gauges need {least:.3g} m of open water on each side of the floats."
            raise jaxsph.SetupError(f"{fault} Move those, or lengthen the tank.", kind="size")
        # In the middle, where the near fields of the paddle and the hulls have died away.
        span = min(0.4 * (end - start), 0.4 * wavelength)
        places += [(float(x), 0.0) for x in (start + end) / 2 + span * (_ROW - 0.45)]
    return places


def _split(rig: Rig, sea: jaxsph.Sea, gauges: np.ndarray) -> tuple[complex, dict[str, float]]:
    """A flume's incident wave at the first float, and the shares of it that go on or back."""
    count = len(_ROW)
    places = np.array([x for x, _ in rig.gauges[-2 * count :]]) - rig.wave_place
    split, water = jaxsph.waves.split_directions, (sea.period, rig.case.basin.depth)
    incident, reflected = split(places[:count], gauges[-2 * count : -count], *water)
    transmitted, returning = split(places[count:], gauges[-count:], *water)
    # Less the little that the damping zone sends back.
    passed = (abs(transmitted) ** 2 - abs(returning) ** 2) / abs(incident) ** 2
    return incident, {"reflected": abs(reflected / incident) ** 2, "transmitted": passed}


def _undisturbed(rig: Rig, sea: jaxsph.Sea) -> complex:
    """Open water's wave at the first float, from theory."""
    first = min(rig.bodies, key=lambda one: one.x)
    k = jaxsph.waves.wavenumber(2 * np.pi / sea.period, rig.case.basin.depth)
    along = first.x * np.cos(rig.heading) + first.y * np.sin(rig.heading)
    return sea.height / 2 * np.exp(-1j * k * along)


def _row(rig: Rig, sea: jaxsph.Sea, trial: MeasuredControl) -> dict[str, Any]:
    """The fields of `Responses` at one period."""
    readings, basin, power = trial.measured, rig.case.basin, trial.power

    def first_harmonic(values: np.ndarray) -> Complex[np.ndarray, " columns"]:
        columns = values.reshape(len(values), -1)
        return jaxsph.waves.harmonics(readings.time, columns, sea.period)[1]

    incident, shares = _undisturbed(rig, sea), dict[str, float]()
    if isinstance(basin, Flume):
        incident, shares = _split(rig, sea, first_harmonic(readings.elevation))
    flux = jaxsph.waves.energy_flux(2 * abs(incident), sea.period, basin.depth)
    six = np.concatenate([readings.displacement, readings.angles], axis=-1)
    travel, motions = (first_harmonic(x) / incident for x in (readings.heave[:, -1], six))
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
        own, root = seas.first, math.sqrt(seas.source.scale)
        asked = sorted(set(self.periods or usual_periods(own.period * root)))
        order = own.second_order
        plain = (jaxsph.Sea.regular(own.height, x / root, second_order=order) for x in asked)
        return [dataclasses.replace(x, heading=own.heading, hinge=own.hinge) for x in plain]

    def task(self, case: Case) -> Task:
        require(case.device.floats, "There is no float to test. Add one to `Device.floats`.")
        if case.source.kind != "regular" or case.source.calibrate:
            raise jaxsph.SetupError("A response is to regular waves, without `Waves.calibrate`.")
        seas = Seas(case.source, case.basin, scheme_of(case, self.seed).dp, self.seed)
        gauges = _splitting_gauges(case, seas.first)
        return Task(Rig(unwatched(case), self.seed, gauges, self._seas(seas)), is_controlled=False)

    def _theory(self, task: Task) -> LinearResponse | None:
        periods = [sea.period for sea in self._seas(task.rig.seas)]
        return linear_theory.response(task, self.capytaine, periods) if self.capytaine else None

    def check(self, task: Task) -> None:
        rig, basin, root = task.rig, task.rig.case.basin, math.sqrt(task.rig.seas.source.scale)
        require(rig.sea.height, "A response needs waves. Make `Sea.height` positive.")
        span = f"a factor of {_WIDEST:g} of `Sea.period`, which is {rig.sea.period * root:g} s"
        too_wide = f"`Response.periods` must lie within {span}. Split them over several runs."
        for sea in self._seas(rig.seas):
            is_near = 1 / _WIDEST <= sea.period / rig.sea.period <= _WIDEST
            require(is_near, too_wide, "Response.periods")
            if reason := rig.seas.why_not(sea):
                raise jaxsph.SetupError(f"{reason} Or change `Response.periods`.")
            if not basin.is_open and sea.peak_stroke(basin.depth) > 0.7 * -rig.tank.lower[0]:
                fault = f"The paddle has no room for the stroke at {sea.period * root:g} s."
                advice = "Raise `Sea.period`, which the tank is built for, or lower `Sea.height`."
                raise jaxsph.SetupError(f"{fault} {advice}")
        for doubt in theory.doubts if (theory := self._theory(task)) else ():
            logging.getLogger("jaxwec").warning("%s", doubt)

    def span(self, rig: Rig) -> int:
        periods, counted = (sea.period for sea in self._seas(rig.seas)), _SETTLING + _MEASURED
        longest = max(rig.timing.journey(period) + counted * period for period in periods)
        return math.ceil(longest / rig.tank.interval) + rig.timing.ringing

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
