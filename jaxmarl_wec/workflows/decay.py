"""`jaxwec decay`: releases the floats in still water, and reads their periods and their drag."""

import itertools
import logging
from typing import Any

import numpy as np
from jaxtyping import Float
from scipy import interpolate, optimize

import jaxsph
from jaxmarl_wec.config.device_keys import MOTIONS
from jaxmarl_wec.workflows import sizing, tank_tests
from jaxmarl_wec.workflows.gains import MeasuredControl
from jaxmarl_wec.workflows.results import Results, Work
from jaxmarl_wec.workflows.runner import InitialCondition, ResumableRunner
from jaxmarl_wec.workflows.scenario import Scenario

Series = Float[np.ndarray, " n"]
_SWINGS = 5
_FAINTEST = 0.06  # Of the release. Below it, the tank's own stirring takes over.
_FOR_PERIOD, _FOR_DRAG = 4, 8  # Half swings. Later ones meet the waves that come back.
FIGURES = ("natural_period", "damping_ratio", "linear_drag", "quadratic_drag")


def _extremes(time: Series, values: Series) -> tuple[Series, Series]:
    """The times and sizes of the release and of each turning point, from where the body settles."""
    fine = np.linspace(time[0], time[-1], 20 * len(time))
    swing = interpolate.CubicSpline(time, values)(fine)
    tail = len(swing) // 2
    swing -= np.average(swing[-tail:], weights=np.hanning(tail))
    found = [0]
    for start, end in itertools.pairwise(np.flatnonzero(np.diff(np.sign(swing))) + 1):
        peak = start + np.abs(swing[start:end]).argmax()
        if abs(swing[peak]) < _FAINTEST * abs(swing[0]):
            break
        found.append(peak)
    return fine[found], np.abs(swing[found])


def fit_decay(time: Series, values: Series, stiffness: float) -> dict[str, float | None]:
    """To m x'' + b x' + q x'|x'| + k x = 0, by the energy that each half swing loses."""
    times, sizes = _extremes(time, values)
    if len(times) < 2:
        return dict.fromkeys(FIGURES)
    early = min(len(times) - 1, _FOR_PERIOD)
    period = 2 * (times[early] - times[0]) / early
    decrements = np.log(sizes[:-1] / sizes[1:])[:_FOR_DRAG]
    ratios, means = (
        decrements / np.hypot(np.pi, decrements),
        (sizes[:-1] + sizes[1:])[:_FOR_DRAG] / 2,
    )
    ratio = ratios[:early].mean()
    undamped = 2 * np.pi / period / np.sqrt(1 - ratio**2)
    mass, weights = stiffness / undamped**2, means[:, None]
    linear, by_size = ratio, None
    if len(ratios) >= 3:
        linear, by_size = optimize.nnls(
            weights * np.c_[np.ones_like(means), means], means * ratios
        )[0]
    quadratic = None if by_size is None else float(3 * np.pi / 4 * mass * by_size)
    figures = float(period), float(ratio), float(2 * linear * undamped * mass), quadratic
    return dict(zip(FIGURES, figures, strict=True))


def _swing(scenario: Scenario, readings: jaxsph.Reading, number: int, motion: str) -> Series:
    if motion == "joint":
        return np.asarray(readings.heave)[:, -1, scenario.with_pto.index(number)]
    six = np.concatenate([readings.displacement, readings.angles], axis=-1)
    return six[:, number, MOTIONS.index(motion)]


def _released(scenario: Scenario) -> dict[int, tuple[str, float]]:
    return {n: pair for n, body in enumerate(scenario.placed) for pair in body.offset.items()}


def steps(scenario: Scenario) -> int:
    periods = (
        sizing.natural_period(scenario.config, scenario.bodies[n]) for n in _released(scenario)
    )
    return scenario.steps(
        scenario.config.duration, round(_SWINGS * max(periods) / scenario.tank.interval)
    )


def _figures(scenario: Scenario, readings: jaxsph.Reading) -> dict[str, Any]:
    time = scenario.tank.interval * np.arange(len(readings.time) + 1)
    found: list[dict[str, Any]] = [dict.fromkeys(FIGURES) for _ in scenario.bodies]
    swings = {}
    for number, (motion, offset) in _released(scenario).items():
        body, swing = (
            scenario.placed[number],
            np.r_[offset, _swing(scenario, readings, number, motion)],
        )
        spring = body.stiffness * (body.pto_motion == motion)
        found[number] = fit_decay(
            time, swing, scenario.hydrostatics[number].stiffness[motion] + spring
        )
        swings[number + 1] = {
            "float": number + 1,
            "motion": motion,
            "unit": "rad" if tank_tests.is_turn(scenario.bodies[number], motion) else "m",
            "swing": swing.tolist(),
        }
        if found[number]["natural_period"] is None:
            logging.getLogger("jaxwec").warning(
                "Float %d did not swing through its rest and back, so it has no period. Raise "
                "duration or decay.offset, or lower its damping.",
                number + 1,
            )
    return {name: [one[name] for one in found] for name in FIGURES} | {
        "decay": list(swings.values())
    }


def decay(scenario: Scenario) -> Work:
    if not _released(scenario):
        raise jaxsph.SetupError("Nothing is released. Give a float, and a decay.offset besides 0.")
    for number, (motion, _) in _released(scenario).items():
        if motion == "joint" and scenario.placed[number].pto_motion != "joint":
            raise jaxsph.SetupError("A joint's swing is read at its PTO. Leave out pto.motion.")
    count = max(steps(scenario), 4)

    def work(runner: ResumableRunner) -> Results:
        with runner.running(count):
            start, damping = InitialCondition(0, scenario.rest), scenario.base_damping[None]
            run = runner.record("decay", start, count, damping, runner.on_frame)
        return Results(
            {"decay": MeasuredControl([run], 0)}, "decay", _figures(scenario, run.readings)
        )

    return work
