"""The figures of one control's runs and of the waves that reach it, and their units."""

from typing import Any

import numpy as np
from jaxtyping import Float

import jaxsph
from jaxmarl_wec.envs.task import Task
from jaxmarl_wec.measuring.fatigue import Cycles, fatigue_of
from jaxmarl_wec.measuring.findings import Findings
from jaxmarl_wec.measuring.gains import Errors, MeasuredControl, gain_by_float, standard_error
from jaxmarl_wec.measuring.peaks import peaks_of
from jaxmarl_wec.plants.rig import Rig
from jaxmarl_wec.plants.timing import PER_PERIOD

ByFloat = Float[np.ndarray, " floats"]
ENERGY_TERMS = {
    "piston": "work of the paddle",
    "pto": "work of the PTOs",
    "drag": "work of the floats' drag and moorings",
    "damping_zone": "loss in the damping zone",
    "water": "rise in the water's energy",
    "bodies": "rise in the floats' energy",
    "remainder": "remainder",
}
# The share of its amplitude that a component keeps, against its wavenumber times the particle
# spacing. A steep sea loses more at any spacing, at the paddle and by breaking. Both are fitted to
# the `jonswap` and `flap` validation cases.
_COARSENESS = (0.0, 0.1, 0.2, 0.3, 0.5, 0.8)
_KEPT = (1.0, 0.995, 0.98, 0.94, 0.72, 0.0)
_LOSS_BY_STEEPNESS = 2.15  # Times the square of k Hs / 2.


def units(rig: Rig) -> dict[str, str]:
    """Where some PTOs slide and others turn, a unit names both."""
    flat = rig.tank.dim == 2
    sliding = ("m", "N/m", "N s/m²") if flat else ("m", "N", "N s/m")
    turning = ("rad", "N m/m", "N m s/rad/m") if flat else ("rad", "N m", "N m s/rad")
    kinds = [turning if turns else sliding for turns in sorted(set(rig.turns) or {False})]
    if quadratic := [x for x in rig.tank.bodies.chambers if x.is_quadratic]:
        turbine = (*sliding[:2], "N s²/m³" if flat else "N s²/m²")
        kinds = [turbine] if len(quadratic) == len(rig.floats) else [*kinds, turbine]
    named = (" or ".join(dict.fromkeys(x)) for x in zip(*kinds, strict=True))
    of_pto = dict(zip(("travel", "force", "damping"), named, strict=True))
    return {"power": "W/m" if flat else "W", "energy": "J/m" if flat else "J"} | of_pto


class Figures(Findings):
    """Of one control. Peaks are of the whole run, and the rest of the time that counts.

    The manual's page on run folders explains each.
    """

    mean_power: ByFloat
    mean_power_error: Errors
    energy: ByFloat
    energy_error: Errors
    heave_amplitude: ByFloat
    heave_amplitude_error: Errors
    wave_height: Float[np.ndarray, " gauges"]
    damping_change: ByFloat
    chatter: ByFloat
    peak_force: ByFloat
    stroke: ByFloat
    time_on_stops: ByFloat
    peak_power: ByFloat
    peak_to_mean_power: ByFloat
    peak_force_time: ByFloat
    peak_power_time: ByFloat
    stroke_time: ByFloat
    first_on_stops_time: ByFloat
    gain_by_float: list[float] | None = None
    gain_by_float_error: Errors = None
    mean_pressure: Float[np.ndarray, " sensors"] | None = None
    peak_pressure: Float[np.ndarray, " sensors"] | None = None
    peak_pressure_time: Float[np.ndarray, " sensors"] | None = None
    mean_tension: Float[np.ndarray, " lines"] | None = None
    peak_tension: Float[np.ndarray, " lines"] | None = None
    peak_tension_time: Float[np.ndarray, " lines"] | None = None
    peak_stop_force: ByFloat | None = None
    peak_stop_force_time: ByFloat | None = None
    peak_joint_force: Float[np.ndarray, " bodies"] | None = None
    peak_joint_force_time: Float[np.ndarray, " bodies"] | None = None
    peak_joint_moment: Float[np.ndarray, " bodies"] | None = None
    peak_joint_moment_time: Float[np.ndarray, " bodies"] | None = None
    fatigue: dict[str, Cycles] | None = None
    energy_budget: dict[str, float] | None = None


def _heights(sea: jaxsph.Sea, columns: np.ndarray, per_period: float) -> np.ndarray:
    """The mean height in regular waves, and four standard deviations in others."""
    if not sea.is_regular:
        return 4 * columns.std(axis=0, dtype=float)
    extremes = (jaxsph.waves.crests_and_troughs(column, round(per_period)) for column in columns.T)
    return np.array([np.subtract(*pair).mean() for pair in extremes])


def smoothness(trial: MeasuredControl, half_range: ByFloat) -> tuple[ByFloat, ByFloat]:
    """The mean change of damping, and the chatter: a move over half its range and straight back."""
    damping = np.array([run.readings.damping[:, -1] for run in trial.trajectories], float)
    change = np.diff(damping, axis=1, prepend=damping[:, :1])
    large = np.sign(change) * (np.abs(change) > half_range)
    back, counted = large * np.roll(large, 1, axis=1) < 0, np.s_[:, trial.skipped :]
    return np.abs(change)[counted].mean(axis=(0, 1)), back[counted].mean(axis=(0, 1))


def _asked_for(readings: jaxsph.Reading) -> dict[str, Any]:
    found: dict[str, Any] = {}
    if readings.pressure is not None:
        found["mean_pressure"] = readings.pressure.mean(axis=(0, 1), dtype=float)
    if readings.tension is not None:
        found["mean_tension"] = readings.tension.mean(axis=(0, 1), dtype=float)
    if readings.energy is not None:
        terms = {term: getattr(readings.energy, term) for term in ENERGY_TERMS}
        found["energy_budget"] = {term: float(x.sum(dtype=float)) for term, x in terms.items()}
    return found


def figures_of(task: Task, trial: MeasuredControl, baseline: MeasuredControl | None) -> Figures:
    rig, readings, power, runs = task.rig, trial.measured, trial.power, len(trial.trajectories)
    steps, samples, floats = readings.heave.shape
    heave, seconds = readings.heave.reshape(steps * samples, floats), steps * rig.tank.interval
    per_period = trial.period / rig.tank.interval if trial.period else PER_PERIOD
    by_run = [_heights(rig.sea, part, samples * per_period) for part in np.split(heave, runs)]
    gauges = readings.elevation[:, rig.agents_gauges :][:, : len(rig.case.basin.gauges)]
    error, stops = standard_error(trial.delivered), np.asarray(rig.tank.bodies.pto.stop_stiffness)
    peaks = peaks_of(trial, task.ptos.stroke, stops)
    change, chatter = smoothness(trial, task.ptos.range * rig.base_damping)
    gain, gain_error = gain_by_float(trial, baseline) if baseline else (None, None)
    return Figures(
        mean_power=power,
        mean_power_error=error,
        energy=power * seconds,
        energy_error=None if error is None else np.multiply(error, seconds).tolist(),
        heave_amplitude=_heights(rig.sea, heave, samples * per_period) / 2,
        heave_amplitude_error=standard_error(np.array(by_run)[:, None] / 2),
        wave_height=_heights(rig.sea, gauges, per_period),
        damping_change=change,
        chatter=chatter,
        peak_to_mean_power=peaks["peak_power"] / np.where(power > 0, power, np.nan),
        gain_by_float=gain,
        gain_by_float_error=gain_error,
        fatigue=fatigue_of(rig, trial, baseline) or None,
        **peaks | _asked_for(readings),
    )


def full_scale(rig: Rig, fields: dict[str, Any]) -> dict[str, Any]:
    """By Froude's law, in the same water. A quantity per metre of width has one power fewer."""
    scale, dim = rig.seas.source.scale, rig.tank.dim
    powers = {
        "mean_power peak_power": dim + 0.5,
        "energy peak_joint_moment": dim + 1,
        "peak_force peak_stop_force": dim + rig.turns,
        "damping": dim - 0.5 + 2 * rig.turns,
        "target_period": 0.5,
        "heave_amplitude stroke": 1 - rig.turns,
        "mean_tension peak_tension peak_joint_force": dim,
        "wave_height target_height reached_height mean_pressure peak_pressure": 1,
    }
    return {"scale": scale} | {
        name: np.asarray(fields[name], float) * np.float_power(scale, power)
        for names, power in powers.items()
        for name in names.split()
        if fields.get(name) is not None
    }


def estimated_height(sea: jaxsph.Sea, depth: float, dp: float) -> float:
    kept = np.interp(dp * jaxsph.waves.wavenumber(sea.omega, depth), _COARSENESS, _KEPT)
    carried = np.linalg.norm(kept * sea.amplitude) / np.linalg.norm(sea.amplitude)
    steepness = np.pi * sea.height / jaxsph.waves.wavelength(sea.period, depth)
    return float(sea.height * carried * (1 - _LOSS_BY_STEEPNESS * steepness**2))


class Arrival(Findings):
    """Of a calibrated run, and of any run in irregular waves of known height."""

    reached_height: float | None = None
    reached_at: float | None = None
    reached_source: str | None = None  # "estimated" or "measured".
    calibration: dict[str, float] | None = None
    reached_crest: float | None = None  # Of a focused group, in the empty tank.
    reached_crest_time: float | None = None


def arrival(rig: Rig) -> Arrival:
    sea, found, details = rig.sea, rig.seas.calibration, None
    if rig.seas.source.kind == "focused":
        if found is None:
            return Arrival()
        own: Any = {
            "reached_crest": float(found.height),
            "reached_crest_time": float(found.crest_time or 0),
        }
        return Arrival(**own, reached_at=rig.wave_place, reached_source="measured")
    if found is not None:
        height, source = float(found.height), "measured"
        details = {"runs": int(found.runs), "period_error": float(found.period_error)}
    elif not (sea.is_regular or rig.is_linear or rig.edges == "near") and sea.height > 0:
        height = estimated_height(sea, rig.case.basin.depth, rig.tank.scheme.dp)
        source = "estimated"
    else:
        return Arrival()
    return Arrival(
        reached_height=height, reached_at=rig.wave_place, reached_source=source, calibration=details
    )
