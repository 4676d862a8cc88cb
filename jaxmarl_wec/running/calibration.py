"""Corrects the paddle's motion in the empty tank, as a laboratory would."""

import logging

import numpy as np
import scipy

import jaxsph
from jaxmarl_wec.model.focused import Focused
from jaxmarl_wec.model.seas import Calibration
from jaxmarl_wec.model.waves import Measured, Series
from jaxmarl_wec.options import require
from jaxmarl_wec.plants.rig import Rig
from jaxmarl_wec.plants.timing import PER_PERIOD
from jaxmarl_wec.running.runner import Runner

_TOLERANCE = 0.02
_AIM = 0.01  # The run itself is another draw of a chaotic flow, so it needs a margin.
_MOST_RUNS = 5
_BANDS = np.array([0.7, 0.9, 1.1, 1.35, 1.7, 2.2])  # Of the peak frequency.
_STRONGEST = 1.5  # A wave that the particles cannot carry would only break at the paddle.
_LEAST_PERIODS, _MOST_PERIODS = 10, 200


def calibration_steps(rig: Rig, run_steps: int) -> int:
    """As long as the run, within what a spectrum needs and what is worth the time."""
    sea, timing = rig.sea, rig.timing
    has_height = sea.height > 0 and (len(sea.phase) or isinstance(rig.seas.source, Measured))
    lack = "a wave height to aim for, which still water and a paddle's motion do not give"
    require(has_height, f"`Waves.calibrate` needs {lack}. Leave it out.", "Waves.calibrate")
    least, most = _LEAST_PERIODS, _LEAST_PERIODS if sea.is_regular else _MOST_PERIODS
    counted = np.clip(run_steps - timing.startup, least * PER_PERIOD, most * PER_PERIOD)
    steps, advice = timing.startup + int(counted), "Use a longer one, or leave it out."
    need = f"{steps * timing.interval:.1f} s of the record, which lasts {sea.duration:.1f} s"
    message = f"`Waves.calibrate` needs {need} in the tank. {advice}"
    require(not timing.outlasts_record(steps), message, "Waves.calibrate")
    return steps


def _wanted(rig: Rig, time: Series) -> Series:
    """The surface that a tank without losses would show."""
    sea, source = rig.sea, rig.seas.source
    if isinstance(source, Measured) and source.kind == "elevation":
        return source.elevation(time)
    lag = rig.wave_place * jaxsph.waves.wavenumber(sea.omega, rig.case.basin.depth)
    lag *= np.cos(0 if sea.heading is None else sea.heading)
    return np.cos(np.outer(time, sea.omega) + sea.phase - lag) @ sea.amplitude


def _band_variance(surface: Series, interval: float, omega: Series) -> Series:
    frequency, density = jaxsph.waves.spectrum(surface, interval)
    hats = np.array([np.interp(2 * np.pi * frequency, omega, row) for row in np.eye(len(omega))])
    return hats @ density


def _compared(
    rig: Rig, tried: Calibration, time: Series, surface: Series
) -> tuple[Calibration, Calibration]:
    """`tried` with what it gave, and the correction to try next."""
    sea, interval = rig.sea, rig.tank.interval
    if sea.is_regular:
        height = float(np.subtract(*jaxsph.waves.crests_and_troughs(surface, PER_PERIOD)).mean())
        factor = np.minimum(tried.factor * sea.height / height, _STRONGEST)
        return tried._replace(height=height), tried._replace(factor=factor)
    wanted, height = _wanted(rig, time), 4 * float(surface.std())
    period, wanted_period = (jaxsph.waves.peak_period(x, interval) for x in (surface, wanted))
    late = period / wanted_period - 1
    ours, theirs = (_band_variance(x, interval, tried.omega) for x in (surface, wanted))
    factor = tried.factor * tried.own_factor * np.sqrt(theirs / ours)
    factor = np.clip(factor, 1 / _STRONGEST, _STRONGEST)
    foreseen = height * np.sqrt(ours @ (factor / tried.factor) ** 2 / ours.sum())
    # Once the shape is right, changing it again would only chase noise.
    if tried.runs > 1 and abs(late) <= _AIM:
        factor, foreseen = tried.factor, height
    own_factor = min(tried.own_factor * sea.height / foreseen, _STRONGEST)
    found = tried._replace(height=height, period_error=late)
    return found, tried._replace(factor=factor, own_factor=own_factor)


def _crest_of(group: Focused) -> tuple[float, float]:
    """Its height and its time, in the tank."""
    return group.crest / group.scale, (group.time or 0) / group.scale**0.5


def _focused(
    group: Focused, tried: Calibration, readings: jaxsph.Reading
) -> tuple[Calibration, Calibration]:
    """As `_compared`, for the crest."""
    (wanted, when), period = _crest_of(group), group.period / group.scale**0.5
    near = when + period * np.linspace(-0.3, 0.3, 121)
    surface = scipy.interpolate.CubicSpline(readings.time, readings.elevation[:, 0])(near)
    found = tried._replace(height=float(surface.max()), crest_time=float(near[surface.argmax()]))
    own_factor = min(tried.own_factor * wanted / max(found.height, wanted / 10), _STRONGEST)
    lead = (tried.lead or 0) + (found.crest_time or 0) - when
    return found, tried._replace(own_factor=own_factor, lead=lead)


def calibrate(runner: Runner, run_steps: int) -> None:
    """If the seas ask for it. They keep the best correction found, and apply it from then on."""
    if not runner.rig.is_calibrated:
        return
    rig, sea, source = runner.rig, runner.rig.sea, runner.rig.seas.source
    group = source if isinstance(source, Focused) else None
    steps = (
        round((_crest_of(group)[1] + sea.period) / rig.tank.interval)
        if group
        else calibration_steps(rig, run_steps)
    )

    def miss(found: Calibration) -> float:
        if group:
            crest, when = _crest_of(group)
            return max(
                abs(found.height / crest - 1), abs((found.crest_time or 0) - when) / sea.period
            )
        return max(abs(found.height / sea.height - 1), abs(found.period_error))

    def keep_going(*_: object) -> None:
        runner.keep("calibration", (best, trying), 1)

    plain = Calibration(2 * np.pi / sea.period * _BANDS, np.ones(len(_BANDS)), 1.0, 0.0, 0.0, 0)
    plain = plain._replace(crest_time=0.0, lead=0.0) if group else plain
    best, trying = runner.recall("calibration", (plain, plain))
    # Open water sizes itself round its gauges, and the losses depend on its size.
    others = rig.gauges if rig.case.basin.is_open else []
    tank, rest = rig.build([], gauges=[rig.wave_place, *others])
    counted = slice(-PER_PERIOD * ((steps - rig.timing.startup) // PER_PERIOD), None)
    while miss(best) > _AIM and trying.runs < _MOST_RUNS:
        with runner.running(steps):
            rig.seas.calibration = trying
            tank, seconds = rig.making(tank, rig.seas.draw(rig.seas.seed)), steps * tank.interval
            tank, _, readings = jaxsph.simulate(tank, rest, seconds, on_step=keep_going)
            time, surface = np.array([readings.time, readings.elevation[:, 0]], float)[:, counted]
            tried = trying._replace(runs=trying.runs + 1)
            found, trying = (
                _focused(group, tried, readings) if group else _compared(rig, tried, time, surface)
            )
            best = min(best, found, key=miss)
            runner.keep("calibration", (best, trying))
    rig.seas.calibration = best._replace(runs=trying.runs)
    if miss(best) > _TOLERANCE:
        fault = f"Calibration got no closer than {100 * miss(best):.1f} % in {trying.runs} runs."
        cause = "The waves may be breaking, or be too short for the particles."
        advice = "Lower them, or use a smaller `Scheme.dp`."
        logging.getLogger("jaxwec").warning("%s %s %s", fault, cause, advice)
