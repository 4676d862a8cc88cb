"""Releases the floats in still water, and reads their periods and their drag."""

import dataclasses
import itertools
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
import scipy

import jaxsph
from jaxmarl_wec.envs.task import Task
from jaxmarl_wec.measuring.gains import MeasuredControl
from jaxmarl_wec.model import sizing
from jaxmarl_wec.model.case import Case
from jaxmarl_wec.model.device import Device, swings, with_ptos
from jaxmarl_wec.model.pto import MOTIONS
from jaxmarl_wec.model.waves import Regular, Series
from jaxmarl_wec.options import Number, option, require
from jaxmarl_wec.plants.rig import Rig, scheme_of
from jaxmarl_wec.running.cautions import Caution
from jaxmarl_wec.running.runner import InitialCondition, Runner
from jaxmarl_wec.studies.results import TankResult
from jaxmarl_wec.studies.study import Timed

_SWINGS = 5
_USUAL_TURN, _USUAL_SHIFT = 0.15, 0.2  # In radians, and of the hull's height.
_FAINTEST = 0.06  # Of the release. Below it, the tank's own stirring takes over.
_FOR_PERIOD, _FOR_DRAG = 4, 8  # Half swings. Later ones meet the waves that come back.
_POOR = 0.25  # Of the release. Sound tests leave a residual of up to about half that.
FIGURES = ("natural_period", "damping_ratio", "linear_drag", "quadratic_drag")
_FITTED = (*FIGURES, "fit_residual")


def _extremes(time: Series, values: Series) -> tuple[Series, Series]:
    """The times and sizes of the release and of each turning point, from where the body settles."""
    fine = np.linspace(time[0], time[-1], 20 * len(time))
    swing = scipy.interpolate.CubicSpline(time, values)(fine)
    tail = len(swing) // 2
    swing -= np.average(swing[-tail:], weights=np.hanning(tail))
    found = [0]
    for start, end in itertools.pairwise(np.flatnonzero(np.diff(np.sign(swing))) + 1):
        peak = start + np.abs(swing[start:end]).argmax()
        if abs(swing[peak]) < _FAINTEST * abs(swing[0]):
            break
        found.append(peak)
    return fine[found], np.abs(swing[found])


def _residual(time: Series, values: Series, omega: float, linear: float, by_size: float) -> float:
    """The RMS of what the fitted equation misses, over the release."""

    def rates(now: Series, _: float) -> tuple[float, float]:
        drag = 2 * linear * omega + 3 * np.pi / 4 * by_size * abs(now[1])
        return now[1], -(omega**2) * now[0] - drag * now[1]

    fitted = scipy.integrate.odeint(rates, (values[0], 0), time)[:, 0]
    return float(np.sqrt(np.mean((fitted - values) ** 2)) / abs(values[0]))


def fit_decay(time: Series, values: Series, stiffness: float) -> dict[str, float | None]:
    """To m x'' + b x' + q x'|x'| + k x = 0, by the energy that each half swing loses.

    The first loses too little, as the hull's waves are still building up, so it cannot tell q from
    b. Together they give the damping ratio.
    """
    times, sizes = _extremes(time, values)
    if len(times) < 2:
        return dict.fromkeys(_FITTED)
    early = min(len(times) - 1, _FOR_PERIOD)
    period = 2 * (times[early] - times[0]) / early
    decrements = np.log(sizes[:-1] / sizes[1:])[:_FOR_DRAG]
    ratios = decrements / np.hypot(np.pi, decrements)
    means = (sizes[:-1] + sizes[1:])[:_FOR_DRAG] / 2
    ratio = ratios[:early].mean()
    undamped = 2 * np.pi / period / np.sqrt(1 - ratio**2)
    mass, weights = stiffness / undamped**2, means[:, None]
    linear, by_size = ratio, None
    if len(ratios) >= 3:
        terms = weights * np.c_[np.ones_like(means), means]
        by_size = scipy.optimize.nnls(terms[1:], (means * ratios)[1:])[0][1]
        by_size = max(min(by_size, ratio / means[:early].mean()), 0)
        linear = ratio - by_size * means[:early].mean()
    quadratic = None if by_size is None else float(3 * np.pi / 4 * mass * by_size)
    figures = float(period), float(ratio), float(2 * linear * undamped * mass), quadratic
    span = time <= times[early] + (time[1] - time[0])
    residual = _residual(time[span], values[span], undamped, linear, by_size or 0.0)
    return dict(zip(_FITTED, (*figures, residual), strict=True))


def _fault_of(residual: float | None) -> str | None:
    if residual is None:
        advice = "Raise `Decay.duration` or `Decay.offset`, or lower its damping."
        return f"did not swing through its rest and back, so it has no period. {advice}"
    fault = f"has a poor fit, which misses its swing by {100 * residual:.0f} % of the release"
    advice = "Release it from about one particle spacing (`Decay.offset`), or lower `Scheme.dp`."
    return f"{fault}, so no figures are given. {advice}" if residual > _POOR else None


class Swing(NamedTuple):
    float: int  # Counted from 1.
    motion: str
    unit: str
    swing: Series  # From the release on, at each interval.


class DecayResult(TankResult):
    """A figure is None if the float was not released, did not swing, or was poorly fitted."""

    natural_period: list[float | None]
    damping_ratio: list[float | None]
    linear_drag: list[float | None]
    quadratic_drag: list[float | None]
    fit_residual: list[float | None]
    decay: list[Swing]


def _is_turn(one: jaxsph.Float, motion: str) -> bool:
    return swings(one) or motion in ("roll", "pitch", "yaw")


def _swing(rig: Rig, readings: jaxsph.Reading, number: int, motion: str) -> Series:
    if motion == "joint":
        return np.asarray(readings.heave)[
            :, -1, rig.case.device.pto_names.index(f"joint_{number + 1}")
        ]
    six = np.concatenate([readings.displacement, readings.angles], axis=-1)
    return six[:, number, MOTIONS.index(motion)]


def _released(rig: Rig) -> dict[int, tuple[str, float]]:
    return {n: pair for n, body in enumerate(rig.placed) for pair in body.offset.items()}


class Decay(Timed[DecayResult]):
    """[Releases the floats](devices.md#a-decay-test) in still water, and fits period and drag.

    Attributes:
        damped: Whether the PTOs keep their damping.
    """

    name: ClassVar[str] = "decay"
    converging: ClassVar[tuple[str, ...]] = FIGURES

    damped: bool = False
    motion: Literal["heave", "surge", "sway", "roll", "pitch", "yaw", "joint"] = option("heave")
    """The motion to release. A float with a joint is released along that."""
    offset: Number | tuple[Number | None, ...] | None = option(None, "m or rad", per_float=True)
    """How far from rest it is released. If unset, it is a fifth of its height, or 0.15 rad."""

    def _moved(self, device: Device) -> list[jaxsph.Float]:
        """Those that cannot move so, as the other part of a device, start at rest."""
        count, driven, floats = len(device.floats), {pto.body for pto in device.ptos}, []
        offsets = self.offset if isinstance(self.offset, tuple) else (self.offset,) * count
        if len(offsets) != count:
            raise jaxsph.SetupError(f"`Decay.offset` has {len(offsets)} values for {count} floats.")
        for number, (one, offset) in enumerate(zip(device.floats, offsets, strict=True)):
            motion = "joint" if one.joint else self.motion
            if offset is None:
                offset = _USUAL_TURN if _is_turn(one, motion) else _USUAL_SHIFT * one.height
            fault = f"`Decay.offset` is in radians, and {offset:g} is over a right angle."
            advice = f"If you meant degrees, give {np.radians(offset):.3g}."
            is_sound = not _is_turn(one, motion) or abs(offset) <= np.pi / 2
            require(is_sound, f"{fault} {advice}", "Decay.offset")
            is_carrier = count > 1 and number not in driven and not isinstance(self.offset, tuple)
            options: dict[str, Any] = {"free": ("heave", motion)} if motion in MOTIONS else {}
            released = {"offset": {motion: offset}} if offset and not is_carrier else {}
            floats.append(dataclasses.replace(one, options=options | one.options | released))
        return floats

    def task(self, case: Case) -> Task:
        ptos = [pto if self.damped else pto.replace(damping=0.0) for pto in case.device.ptos]
        device = Device(self._moved(case.device), ptos)
        if device.floats and case.source.within(case.basin.depth, 0, 0).draw(0, 1).height != 0:
            water = case.basin, case.dim, scheme_of(case, self.seed).dp
            period = sizing.decay_period(with_ptos(device), self.motion, *water, is_sized=False)
            case = case.replace(seas=Regular(height=0.0, period=sizing.rounded(period)))
        return super().task(case.replace(device=device))

    def check(self, task: Task) -> None:
        message = "Nothing is released. Give a float, and a `Decay.offset` besides 0."
        require(_released(task.rig), message)
        for number, (motion, _) in _released(task.rig).items():
            if motion == "joint" and f"joint_{number + 1}" not in task.rig.case.device.pto_names:
                raise jaxsph.SetupError("A joint's swing is read at its PTO. Leave out `Pto.on`.")

    def span(self, rig: Rig) -> int:
        water = rig.case.basin.depth, rig.tank.dim
        released = (rig.bodies[n] for n in _released(rig))
        longest = max(sizing.natural_period(one, self.motion, *water) for one in released)
        return max(4, rig.timing.steps(self.duration, round(_SWINGS * longest / rig.tank.interval)))

    def work(self, runner: Runner) -> DecayResult:
        rig, start, steps = runner.rig, InitialCondition(0, runner.task.rest), self.span(runner.rig)
        run = runner.record("decay", start, steps, rig.base_damping[None], runner.on_frame)
        time, released = rig.tank.interval * np.arange(steps + 1), []
        found = [dict.fromkeys(_FITTED) for _ in rig.bodies]
        for number, (motion, offset) in _released(rig).items():
            body, statics = rig.placed[number], rig.hydrostatics[number]
            swing = np.r_[offset, _swing(rig, run.readings, number, motion)]
            spring = body.spring_in(motion)
            found[number] = fit_decay(time, swing, statics.stiffness[motion] + spring)
            unit = "rad" if _is_turn(rig.bodies[number], motion) else "m"
            released.append(Swing(number + 1, motion, unit, swing))
            if fault := _fault_of(found[number]["fit_residual"]):
                found[number] |= dict.fromkeys(FIGURES)
                said, end = f"Float {number + 1} {fault}", rig.timing.seconds(steps)
                runner.cautions.add(Caution("fit", number + 1, None, end, "decay", said))
        fits = {name: [one[name] for one in found] for name in _FITTED}
        trials = {"decay": MeasuredControl([run], runner.task.ptos.efficiency, 0)}
        return DecayResult.of(runner, trials, "decay", decay=released, **fits)
