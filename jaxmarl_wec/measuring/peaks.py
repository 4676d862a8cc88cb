"""The peaks of a control's runs, over every time step from their start, each with its time."""

from typing import Any

import jax
import numpy as np
from jaxtyping import Float

from jaxmarl_wec.measuring.gains import MeasuredControl

Rows = Float[np.ndarray, "intervals columns"]
ByPto = Float[np.ndarray, " floats"]
_LEAST_TIME = 1e-9


def _by_interval(readings: Any, name: str, sampled: Rows) -> tuple[Rows, Rows]:
    """The samples stand in for the part of a run that was begun before peaks were kept."""
    value, time = np.moveaxis(getattr(readings.peaks, name), 1, 0).astype(float)
    is_kept = time > _LEAST_TIME
    return np.where(is_kept, value, sampled), np.where(is_kept, time, readings.time[:, None])


def _highest(*candidates: tuple[Rows, Rows]) -> tuple[np.ndarray, np.ndarray]:
    values, times = map(np.concatenate, zip(*candidates, strict=True))
    at = values.argmax(axis=0), np.arange(values.shape[1])
    return values[at], times[at].round(6)


def peaks_of(trial: MeasuredControl, stroke: ByPto, stops: ByPto | None = None) -> dict[str, Any]:
    """The fields of `Figures` that are peaks. `stops` is the end stops' stiffness."""
    runs = (run.readings for run in trial.trajectories)
    whole = jax.tree.map(lambda *parts: np.concatenate(parts), *runs)

    def each(name: str, samples: np.ndarray, factor: Any = 1.0) -> tuple[Rows, Rows]:
        value, time = _by_interval(whole, name, samples.max(axis=1))
        return factor * value, time

    rise, fall = each("rise", whole.heave), each("fall", -whole.heave)
    taken, efficiency = -whole.force * whole.velocity, trial.efficiency
    found = {
        "peak_force": _highest(each("force", whole.peak_force[:, None])),
        # After losses, as the mean is.
        "peak_power": _highest(
            each("taken", taken, efficiency), each("given", -taken, 1 / efficiency)
        ),
        "stroke": (_highest(rise)[0] + _highest(fall)[0], _highest(rise, fall)[1]),
    }
    if whole.tension is not None:
        found["peak_tension"] = _highest(each("tension", whole.tension))
    for name in ("joint_force", "joint_moment") if whole.joint_force is not None else ():
        found[f"peak_{name}"] = _highest(each(name, np.linalg.norm(getattr(whole, name), axis=-1)))
    if stops is not None and np.isfinite(stroke).any():
        furthest, time = _highest(rise, fall)
        found["peak_stop_force"] = stops * np.maximum(furthest - stroke, 0), time
    if whole.peak_pressure is not None:
        found["peak_pressure"] = _highest(each("pressure", whole.peak_pressure[:, None]))
    share, time = each("on_stops", (np.abs(whole.heave) > stroke).mean(axis=1, keepdims=True))
    first = np.where(share > 0, time, np.inf).min(axis=0).round(6)
    figures = {"time_on_stops": share.mean(axis=0), "first_on_stops_time": first}
    for name, (value, time) in found.items():
        figures |= {name: value, f"{name}_time": time}
    return figures
