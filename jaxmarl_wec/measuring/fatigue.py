"""Rainflow counts of a device's loads, and the steady loads that would do the same damage."""

from typing import Any, NamedTuple

import numpy as np
import rainflow
from jaxtyping import Float

from jaxmarl_wec.measuring.findings import Findings
from jaxmarl_wec.measuring.gains import MeasuredControl, gain_and_error
from jaxmarl_wec.plants.rig import Rig

_BINS = 10
_SLIGHT = 1e-3  # Of a joint's largest load. Its free axes carry only round-off.
Counted = Float[np.ndarray, "cycles 2"]  # Ranges, and whether each is a half or a whole cycle.


class Load(NamedTuple):
    values: Float[np.ndarray, "runs samples"]
    is_moment: bool


class Cycles(Findings):
    """`ranges` are the tops of even bins, and `over_baseline` is that of the equivalent load."""

    unit: str
    equivalent_load: float
    ranges: list[float]
    counts: list[float]
    over_baseline: float | None = None
    over_baseline_error: float | None = None


def stop_force(
    rig: Rig, travel: Float[np.ndarray, "*times ptos"]
) -> Float[np.ndarray, "*times ptos"]:
    pto = rig.tank.bodies.pto
    stroke = np.asarray(pto.stroke)
    return np.asarray(pto.stop_stiffness) * (np.clip(travel, -stroke, stroke) - travel)


def loads_of(rig: Rig, trial: MeasuredControl) -> dict[str, Load]:
    """Those that vary in the time that counts."""
    readings, loads = trial.measured, {}

    def add(name: str, values: np.ndarray, is_moment: Any, least: float = 0.0) -> None:
        if np.ptp(values) > least:
            loads[name] = Load(
                np.float64(values).reshape(len(trial.trajectories), -1), bool(is_moment)
            )

    for n, name in enumerate(rig.case.device.pto_names):
        add(f"pto_{name}", readings.force[..., n], rig.turns[n])
        add(f"stops_{name}", stop_force(rig, readings.heave)[..., n], rig.turns[n])
    for n in range(0 if readings.tension is None else readings.tension.shape[-1]):
        add(f"line_{n + 1}", readings.tension[..., n], False)
    for n, body in enumerate(rig.placed) if readings.joint_force is not None else ():
        force, moment = readings.joint_force[..., n, :], readings.joint_moment[..., n, :]
        size = body.shape.bounds.size.max()
        least = _SLIGHT * max(np.abs(force).max(), np.abs(moment).max() / size)
        for k, axis in enumerate("xyz"):
            add(f"joint_{n + 1}_force_{axis}", force[..., k], False, least)
            add(f"joint_{n + 1}_moment_{axis}", moment[..., k], True, least * size)
    return loads


def _counted(values: Float[np.ndarray, " samples"]) -> Counted:
    return np.reshape(rainflow.count_cycles(values.tolist()), (-1, 2))


def _damage(rig: Rig, load: Load, runs: list[Counted]) -> Float[np.ndarray, " runs"]:
    seconds = load.values.shape[1] * rig.tank.interval / len(rig.rest.reading.force)
    return np.array([x[:, 1] @ x[:, 0] ** rig.case.fatigue_exponent for x in runs]) / seconds


def damage_rates(rig: Rig, load: Load) -> Float[np.ndarray, " runs"]:
    """Miner's sum for each second, which is the equivalent load to the power of the exponent."""
    return _damage(rig, load, list(map(_counted, load.values)))


def unit_of(rig: Rig, load: Load) -> str:
    return ("N m" if load.is_moment else "N") + "/m" * (rig.tank.dim == 2)


def fatigue_of(
    rig: Rig, trial: MeasuredControl, baseline: MeasuredControl | None
) -> dict[str, Cycles]:
    found, root = {}, 1 / rig.case.fatigue_exponent
    usual = {} if baseline is None or baseline is trial else loads_of(rig, baseline)
    for name, load in loads_of(rig, trial).items():
        runs, change = list(map(_counted, load.values)), dict[str, Any]()
        rates, (ranges, counts) = _damage(rig, load, runs), np.vstack(runs).T
        if name in usual and (theirs := damage_rates(rig, usual[name])).any() and rates.any():
            gain, error = gain_and_error(rates[:, None], theirs[: len(rates), None])
            ratio = (1 + gain) ** root
            change = {
                "over_baseline": ratio - 1,
                "over_baseline_error": error and error * root * ratio / (1 + gain),
            }
        counts, edges = np.histogram(ranges, _BINS, (0, ranges.max(initial=1e-30)), weights=counts)
        bins = {"ranges": edges[1:].tolist(), "counts": counts.tolist()}
        found[name] = Cycles(
            unit=unit_of(rig, load), equivalent_load=float(rates.mean() ** root), **bins | change
        )
    return found
