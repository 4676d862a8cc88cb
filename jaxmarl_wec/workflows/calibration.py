"""`waves.calibrate`: corrects the paddle's motion in the empty tank, as a laboratory would."""

import logging

import numpy as np
from jaxtyping import Float

import jaxsph
from jaxmarl_wec.workflows.runner import ResumableRunner
from jaxmarl_wec.workflows.scenario import PER_PERIOD, Scenario
from jaxmarl_wec.workflows.seas import Calibration

Series = Float[np.ndarray, " n"]

_TOLERANCE = 0.02
_AIM = 0.01  # The run itself is another draw of a chaotic flow, so it needs a margin.
_MOST_RUNS = 5
_BANDS = np.array([0.7, 0.9, 1.1, 1.35, 1.7, 2.2])  # Of the peak frequency.
_STRONGEST = 1.5  # A wave that the particles cannot carry would only break at the paddle.
_LEAST_PERIODS, _MOST_PERIODS = 10, 200


def calibration_steps(scenario: Scenario, run_steps: int) -> int:
    """As long as the run, within what a spectrum needs and what is worth the time."""
    if np.isnan(scenario.sea.height) or scenario.sea.height == 0:
        raise jaxsph.SetupError(
            "waves.calibrate needs a wave height to aim for, which still water and a paddle's "
            "motion do not give. Leave it out."
        )
    most = _LEAST_PERIODS if scenario.sea.is_regular else _MOST_PERIODS
    steps = scenario.startup + int(
        np.clip(run_steps - scenario.startup, _LEAST_PERIODS * PER_PERIOD, most * PER_PERIOD)
    )
    if scenario.outlasts_record(steps):
        raise jaxsph.SetupError(
            f"waves.calibrate needs {steps * scenario.tank.interval:.1f} s of the record, which "
            f"lasts {scenario.sea.duration:.1f} s in the tank. Use a longer one, or leave it out."
        )
    return steps


def _wanted(scenario: Scenario, time: Series) -> Series:
    """The surface that a tank without losses would show."""
    sea, record, scale = scenario.sea, scenario.seas.record, scenario.config.waves.scale
    if record is not None and record.kind == "elevation":
        return np.interp(time, (record.along - record.along[0]) / scale**0.5, record.values / scale)
    lag = scenario.wave_place * jaxsph.waves.wavenumber(sea.omega, scenario.config.tank.depth)
    lag *= np.cos(0 if sea.heading is None else sea.heading)
    return np.cos(np.outer(time, sea.omega) + sea.phase - lag) @ sea.amplitude


def _band_variance(surface: Series, interval: float, omega: Series) -> Series:
    frequency, density = jaxsph.waves.spectrum(surface, interval)
    hats = np.array([np.interp(2 * np.pi * frequency, omega, row) for row in np.eye(len(omega))])
    return hats @ density


def _compared(
    scenario: Scenario, tried: Calibration, time: Series, surface: Series
) -> tuple[Calibration, Calibration]:
    """`tried` with what it gave, and the correction to try next."""
    sea, interval = scenario.sea, scenario.tank.interval
    if sea.is_regular:
        height = float(np.subtract(*jaxsph.waves.crests_and_troughs(surface, PER_PERIOD)).mean())
        factor = np.minimum(tried.factor * sea.height / height, _STRONGEST)
        return tried._replace(height=height), tried._replace(factor=factor)
    wanted, height = _wanted(scenario, time), 4 * float(surface.std())
    late = (
        jaxsph.waves.peak_period(surface, interval) / jaxsph.waves.peak_period(wanted, interval) - 1
    )
    ours, theirs = (_band_variance(x, interval, tried.omega) for x in (surface, wanted))
    factor = np.clip(
        tried.factor * tried.own_factor * np.sqrt(theirs / ours), 1 / _STRONGEST, _STRONGEST
    )
    foreseen = height * np.sqrt(ours @ (factor / tried.factor) ** 2 / ours.sum())
    # Once the shape is right, changing it again would only chase noise.
    if tried.runs > 1 and abs(late) <= _AIM:
        factor, foreseen = tried.factor, height
    own_factor = min(tried.own_factor * sea.height / foreseen, _STRONGEST)
    return (
        tried._replace(height=height, period_error=late),
        tried._replace(factor=factor, own_factor=own_factor),
    )


def calibrate(runner: ResumableRunner, steps: int) -> None:
    """Leaves the best correction found with the scenario's seas, which apply it from then on."""
    scenario, sea = runner.scenario, runner.scenario.sea

    def miss(found: Calibration) -> float:
        return max(abs(found.height / sea.height - 1), abs(found.period_error))

    plain = Calibration(2 * np.pi / sea.period * _BANDS, np.ones(len(_BANDS)), 1.0, 0.0, 0.0, 0)
    best, trying = runner.recall("calibration", (plain, plain))
    # Open water sizes itself round its gauges, and the losses depend on its size.
    others = scenario.gauges if scenario.is_open else []
    tank, rest = scenario.build([], gauges=[scenario.wave_place, *others])
    counted = slice(-PER_PERIOD * ((steps - scenario.startup) // PER_PERIOD), None)
    while miss(best) > _AIM and trying.runs < _MOST_RUNS:
        with runner.running(steps):
            tank, _, readings = jaxsph.simulate(
                scenario.making(tank, trying.applied(sea, own=True)),
                rest,
                steps * tank.interval,
                on_step=lambda *_, part=(best, trying): runner.keep("calibration", part, 1),
            )
            time, surface = (
                np.asarray(x[counted], float) for x in (readings.time, readings.elevation[:, 0])
            )
            found, trying = _compared(
                scenario, trying._replace(runs=trying.runs + 1), time, surface
            )
            best = min(best, found, key=miss)
            runner.keep("calibration", (best, trying))
    scenario.seas.calibration = best._replace(runs=trying.runs)
    if miss(best) > _TOLERANCE:
        logging.getLogger("jaxwec").warning(
            "Calibration got no closer than %.1f %% in %d runs. The waves may be breaking, or be "
            "too short for the particles. Lower them, or use a smaller sph.dp.",
            100 * miss(best),
            trying.runs,
        )
