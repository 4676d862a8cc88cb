"""A run's summary, as figures."""

import importlib.metadata
import math
from typing import Any

import numpy as np

import jaxsph
from jaxmarl_wec.envs.wave_env import GAUGES_PER_FLOAT
from jaxmarl_wec.reporting.arrival import arrival
from jaxmarl_wec.storage.run_folder import FORMAT_VERSION
from jaxmarl_wec.workflows.gains import MeasuredControl, gain_by_float, standard_error
from jaxmarl_wec.workflows.results import Results
from jaxmarl_wec.workflows.runner import ResumableRunner, device
from jaxmarl_wec.workflows.scenario import PER_PERIOD, Scenario

ENERGY_TERMS = {
    "piston": "work of the paddle",
    "pto": "work of the PTOs",
    "drag": "work of the floats' drag and moorings",
    "damping_zone": "loss in the damping zone",
    "water": "rise in the water's energy",
    "bodies": "rise in the floats' energy",
    "remainder": "remainder",
}


def units(scenario: Scenario) -> dict[str, str]:
    """Where some PTOs slide and others turn, a unit names both."""
    flat = scenario.tank.dim == 2
    sliding = ("m", "N/m", "N s/m²") if flat else ("m", "N", "N s/m")
    turning = ("rad", "N m/m", "N m s/rad/m") if flat else ("rad", "N m", "N m s/rad")
    kinds = [turning if turns else sliding for turns in sorted(set(scenario.turns) or {False})]
    of_pto = dict(
        zip(("travel", "force", "damping"), map(" or ".join, zip(*kinds, strict=True)), strict=True)
    )
    return {"power": "W/m" if flat else "W", "energy": "J/m" if flat else "J"} | of_pto


def _heights(scenario: Scenario, columns: np.ndarray, per_period: float) -> list[float]:
    """The mean height in regular waves, and four standard deviations in others."""
    if not scenario.sea.is_regular:
        return (4 * columns.std(axis=0, dtype=float)).tolist()
    return [
        float(np.subtract(*jaxsph.waves.crests_and_troughs(column, round(per_period))).mean())
        for column in columns.T
    ]


def _smoothness(scenario: Scenario, trial: MeasuredControl) -> dict[str, list[float]]:
    """Chatter is a move over more than half of the PTO's range, and straight back."""
    damping = np.array([run.readings.damping[:, -1] for run in trial.trajectories], float)
    change = np.diff(damping, axis=1, prepend=damping[:, :1])
    large = np.sign(change) * (np.abs(change) > scenario.config.pto.range * scenario.base_damping)
    back = large * np.roll(large, 1, axis=1) < 0
    return {
        name: values[:, trial.skipped :].mean(axis=(0, 1)).tolist()
        for name, values in (("damping_change", np.abs(change)), ("chatter", back))
    }


def _loads(scenario: Scenario, readings: jaxsph.Reading, mean: np.ndarray) -> dict[str, Any]:
    """Peak power is that of the samples, either way, and after losses as the mean is."""
    taken, efficiency = -readings.force * readings.velocity, scenario.efficiency
    peak = np.maximum(efficiency * taken, -taken / efficiency).max(axis=(0, 1))
    return {
        "peak_force": readings.peak_force.max(axis=0).tolist(),
        "stroke": np.ptp(readings.heave, axis=(0, 1)).tolist(),
        "time_on_stops": (np.abs(readings.heave) > scenario.pto.stroke).mean(axis=(0, 1)).tolist(),
        "peak_power": peak.tolist(),
        "peak_to_mean_power": (peak / np.where(mean > 0, mean, np.nan)).tolist(),
    }


def _figures(scenario: Scenario, trial: MeasuredControl) -> dict[str, Any]:
    readings, floats = trial.measured, len(scenario.floats)
    steps, samples, _ = readings.heave.shape
    heave, power = readings.heave.reshape(steps * samples, floats), trial.power(scenario)
    asked_for: dict[str, Any] = {}
    if readings.peak_pressure is not None:
        asked_for["mean_pressure"] = readings.pressure.mean(axis=(0, 1), dtype=float).tolist()
        asked_for["peak_pressure"] = readings.peak_pressure.max(axis=0).tolist()
    if readings.tension is not None:
        asked_for["mean_tension"] = readings.tension.mean(axis=(0, 1), dtype=float).tolist()
        asked_for["peak_tension"] = readings.tension.max(axis=(0, 1)).tolist()
    if readings.energy is not None:
        asked_for["energy_budget"] = {
            term: float(getattr(readings.energy, term).sum(dtype=float)) for term in ENERGY_TERMS
        }
    error, seconds = standard_error(trial.delivered(scenario)), steps * scenario.tank.interval
    runs = len(trial.trajectories)
    per_period = trial.period / scenario.tank.interval if trial.period else PER_PERIOD
    by_run = [_heights(scenario, part, samples * per_period) for part in np.split(heave, runs)]
    return (
        asked_for
        | _smoothness(scenario, trial)
        | _loads(scenario, readings, power)
        | {
            "mean_power_error": error,
            "energy_error": None if error is None else np.multiply(error, seconds).tolist(),
            "heave_amplitude_error": standard_error(np.array(by_run)[:, None] / 2),
            "mean_power": power.tolist(),
            "energy": (power * seconds).tolist(),
            "heave_amplitude": [
                height / 2 for height in _heights(scenario, heave, samples * per_period)
            ],
            "wave_height": _heights(
                scenario,
                readings.elevation[:, GAUGES_PER_FLOAT * floats :][
                    :, : len(scenario.config.tank.gauges)
                ],
                per_period,
            ),
        }
    )


def _full_scale(scenario: Scenario, summary: dict[str, Any]) -> dict[str, Any]:
    """By Froude's law, in the same water. A quantity per metre of width has one power fewer."""
    scale, dim = scenario.config.waves.scale, scenario.tank.dim
    powers: dict[str, Any] = {
        "mean_power": dim + 0.5,
        "peak_power": dim + 0.5,
        "energy": dim + 1,
        "peak_force": dim + scenario.turns,
        "damping": dim - 0.5 + 2 * scenario.turns,
        "target_period": 0.5,
    }
    powers |= dict.fromkeys(("heave_amplitude", "stroke"), 1 - scenario.turns)
    powers |= dict.fromkeys(("wave_height", "target_height"), 1)
    powers |= dict.fromkeys(summary.keys() & {"mean_tension", "peak_tension"}, dim)
    powers |= dict.fromkeys(
        summary.keys() & {"reached_height", "mean_pressure", "peak_pressure"}, 1
    )
    return {"scale": scale} | {
        key: np.multiply(summary[key], scale**power).tolist() for key, power in powers.items()
    }


def finite(value: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(value, dict):
        return {key: finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def heading(command: str) -> dict[str, Any]:
    release = importlib.metadata.version("jaxsph")
    return {"format_version": FORMAT_VERSION, "release": release, "command": command}


def summarise(command: str, runner: ResumableRunner, results: Results) -> dict[str, Any]:
    scenario, record = runner.scenario, runner.scenario.seas.record
    figures = {name: _figures(scenario, trial) for name, trial in results.trials.items()}
    for name, trial in results.trials.items() if "baseline" in results.trials else ():
        gain, error = gain_by_float(scenario, trial, results.trials["baseline"])
        figures[name] |= {"gain_by_float": gain, "gain_by_float_error": error}
    summary = heading(command) | {
        "device": device(),
        "backend": runner.tank.backend,
        "dp": runner.tank.scheme.dp,
        "time_step": runner.tank.dt,
        "particles": int(runner.tank.mass.size + np.count_nonzero(runner.tank.solids.volume)),
        "steps": int(runner.totals["steps"]),
        "sph_seconds": round(runner.totals["sph_seconds"], 6),
        "loop_seconds": runner.totals["loop_seconds"],
        "wall_seconds": runner.wall_seconds,
        "units": units(scenario),
        "target_height": scenario.sea.height,
        "target_period": scenario.sea.period,
        **arrival(scenario),
        "sea": {"kind": record.kind, "date": record.date, "reading": scenario.seas.reading}
        if record
        else {"kind": scenario.config.waves.type},
        "hulls": [hull._asdict() for hull in runner.tank.hulls],
        "hydrostatics": [statics._asdict() for statics in scenario.hydrostatics],
        "control": scenario.pto.kind,
        "damping": scenario.base_damping.tolist(),
        "measured_seconds": len(results.trials[results.main].measured.time) * runner.tank.interval,
        **figures[results.main],
        **results.extra,
        "trials": figures,
    }
    if scenario.config.waves.scale != 1:
        summary["full_scale"] = _full_scale(scenario, summary)
    return finite(summary)
