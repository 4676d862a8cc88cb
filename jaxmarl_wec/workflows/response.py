"""`jaxwec response`: motions, power and the fate of the waves, against the wave period."""

import math
from typing import Any

import numpy as np
from jaxtyping import Complex

import jaxsph
from jaxmarl_wec.workflows import linear_theory
from jaxmarl_wec.workflows.gains import MeasuredControl
from jaxmarl_wec.workflows.results import Results, Work
from jaxmarl_wec.workflows.runner import InitialCondition, ResumableRunner
from jaxmarl_wec.workflows.scenario import Scenario
from jaxmarl_wec.workflows.tank_tests import ROW

_SETTLING, _MEASURED = 6, 5  # Periods, once the waves have arrived.
SHARES = ("absorbed", "reflected", "transmitted", "lost")  # Of a flume's incident power.
_WIDEST = 2.0  # The paddle absorbs within this factor of `waves.period`.


def _seas(scenario: Scenario) -> list[jaxsph.Sea]:
    waves, tank, seas = scenario.config.waves, scenario.config.tank, []
    for period in sorted(set(scenario.config.response.periods or ())):
        if not 1 / _WIDEST <= period / waves.period <= _WIDEST:
            raise jaxsph.SetupError(
                f"response.periods must lie within a factor of {_WIDEST:g} of waves.period, which "
                f"is {waves.period:g} s. Split them over several runs."
            )
        scaled = scenario.sea.height, period / math.sqrt(waves.scale)
        sea = jaxsph.Sea.regular(*scaled, second_order=waves.second_order)
        seas.append(scenario.seas.as_made(sea))
        if reason := scenario.seas.why_not(seas[-1]):
            raise jaxsph.SetupError(f"{reason} Or change response.periods.")
        if (
            not scenario.is_open
            and seas[-1].peak_stroke(tank.depth) > 0.7 * -scenario.tank.lower[0]
        ):
            raise jaxsph.SetupError(
                f"The paddle has no room for the stroke at {period:g} s. Raise waves.period, which "
                "the tank is built for, or lower waves.height."
            )
    return seas


def _steps(scenario: Scenario, sea: jaxsph.Sea) -> int:
    duration = scenario.journey(sea.period) + (_SETTLING + _MEASURED) * sea.period
    return math.ceil(duration / scenario.tank.interval) + scenario.ringing


def _split(
    scenario: Scenario, sea: jaxsph.Sea, gauges: np.ndarray
) -> tuple[complex, dict[str, float]]:
    """A flume's incident wave at the first float, and the shares of it that go on or back."""
    count = 2 * len(ROW)
    places = np.array([x for x, _ in scenario.gauges[-count:]]) - scenario.wave_place
    (incident, reflected), (transmitted, returning) = (
        jaxsph.waves.split_directions(x, waves, sea.period, scenario.config.tank.depth)
        for x, waves in zip(np.split(places, 2), np.split(gauges[-count:], 2), strict=True)
    )
    return incident, {
        "reflected": abs(reflected / incident) ** 2,
        # Less the little that the damping zone sends back.
        "transmitted": (abs(transmitted) ** 2 - abs(returning) ** 2) / abs(incident) ** 2,
    }


def _undisturbed(scenario: Scenario, sea: jaxsph.Sea) -> complex:
    """Open water's wave at the first float, from theory."""
    first, heading = (
        min(scenario.bodies, key=lambda one: one.x),
        np.radians(scenario.config.waves.heading),
    )
    k = jaxsph.waves.wavenumber(2 * np.pi / sea.period, scenario.config.tank.depth)
    return (
        sea.height / 2 * np.exp(-1j * k * (first.x * np.cos(heading) + first.y * np.sin(heading)))
    )


def _figures(scenario: Scenario, sea: jaxsph.Sea, trial: MeasuredControl) -> dict[str, Any]:
    """Over the incident wave, with its crest at the first float at phase 0."""
    readings, tank = trial.measured, scenario.config.tank

    def first_harmonic(values: np.ndarray) -> Complex[np.ndarray, " columns"]:
        columns = values.reshape(len(values), -1)
        return jaxsph.waves.harmonics(readings.time, columns, sea.period)[1]

    incident, shares = (
        (_undisturbed(scenario, sea), {})
        if scenario.is_open
        else _split(scenario, sea, first_harmonic(readings.elevation))
    )
    flux = jaxsph.waves.energy_flux(2 * abs(incident), sea.period, tank.depth)
    power = trial.power(scenario)
    six = np.concatenate([readings.displacement, readings.angles], axis=-1)
    travel, motions = (first_harmonic(x) / incident for x in (readings.heave[:, -1], six))
    if shares:
        shares["absorbed"] = float((power / scenario.efficiency).sum() / (flux * (tank.width or 1)))
        shares["lost"] = 1 - sum(shares.values())
    return shares | {
        "period": sea.period,
        "incident_height": 2 * abs(incident),
        "amplitude": np.abs(travel).tolist(),
        "phase": np.angle(travel).tolist(),
        "motion_amplitude": np.abs(motions).reshape(-1, 6).tolist(),
        "motion_phase": np.angle(motions).reshape(-1, 6).tolist(),
        "power": power.tolist(),
        "capture_width": float(power.sum() / flux),
    }


def response(scenario: Scenario) -> Work:
    if not scenario.bodies:
        raise jaxsph.SetupError("There is no float to test. Set floats.count to 1 or more.")
    if not scenario.sea.height:
        raise jaxsph.SetupError("A response needs waves. Make waves.height positive.")
    seas, path = _seas(scenario), scenario.config.response.capytaine
    steps = max(_steps(scenario, sea) for sea in seas)
    theory = linear_theory.response(scenario, path, [x.period for x in seas]) if path else None

    def work(runner: ResumableRunner) -> Results:
        trials, rows = {}, []
        with runner.running(steps * len(seas)):
            for sea in seas:
                start, damping = InitialCondition(0, scenario.rest, sea=sea), scenario.base_damping
                run = runner.record(f"period_{sea.period:.10g}", start, steps, damping[None])
                skipped = steps - round(_MEASURED * sea.period / scenario.tank.interval)
                trials[f"T={sea.period:.10g}"] = trial = MeasuredControl([run], skipped, sea.period)
                rows.append(_figures(scenario, sea, trial))
        extra = {"response": {name: [row[name] for row in rows] for name in rows[0]}}
        best = list(trials)[np.argmax(extra["response"]["capture_width"])]
        return Results(trials, best, extra | ({"linear_theory": theory} if theory else {}))

    return work
