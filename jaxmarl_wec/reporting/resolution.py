"""What the particle spacing does to a run's figures, in words."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from flax import traverse_util

_MEASURE = "`Case.convergence=true` measures it"
_COMMANDS = ("simulate", "decay", "response", "coefficients", "evaluate", "energy")


class Trend(NamedTuple):
    """One figure. Its arrays have a column for each float, line, gauge or period."""

    words: str
    unit: str
    by_spacing: np.ndarray
    converged: np.ndarray
    error: np.ndarray
    converges: np.ndarray


def _headline_figures(summary: dict[str, Any]) -> dict[str, tuple[str, str]]:
    unit = summary["units"]
    per = "/m" * unit["power"].endswith("/m")
    gain = {"annual_gain_vs_tuned": ("gain over the retuned damper", "%")}
    if "annual_energy" in summary:
        return {"annual_energy": ("annual energy", f"kWh{per}")} | gain
    if "own_coefficients" in summary:
        names = "added_mass", "radiation_damping", "excitation"
        return {f"own_coefficients.{name}": (name.replace("_", " "), "") for name in names}
    if "response" in summary:
        response = "response", f"{unit['travel']}/m"
        return {"response.power": ("power", unit["power"]), "response.amplitude": response}
    return {
        "gain": ("gain", "%"),
        "gain_vs_tuned": ("gain over the best constants", "%"),
        "natural_period": ("natural period", "s"),
        "damping_ratio": ("damping ratio", ""),
        "mean_power": ("mean power", unit["power"]),
        "heave_amplitude": ("amplitude", unit["travel"]),
        "peak_tension": ("peak tension", f"N{per}"),
        "wave_height": ("wave height", "m"),
    }


def trends(summary: dict[str, Any]) -> Iterator[Trend]:
    basis = summary["convergence"]
    parts = summary["converged"], summary["resolution_error"], basis["converges"], *basis["figures"]
    flat = [traverse_util.flatten_dict(part, sep=".") for part in parts]
    for name, (words, unit) in _headline_figures(summary).items():
        rows = np.array([np.ravel(np.array(x.get(name, ()), float)) for x in flat])
        value, error, converges, *runs = rows[:, np.isfinite(rows[3:]).any(axis=0)]
        if value.size:
            scale = 100 if unit == "%" else 1
            arrays = (scale * np.array(x) for x in (runs, value, error))
            yield Trend(words, unit, *arrays, converges > 0)  # type: ignore[call-arg]


def _with_error(value: float, error: float) -> str:
    """To the second digit of the error."""
    if not (np.isfinite(value) and error > 0):
        return f"{value:.4g}" if np.isfinite(value) else "none"
    digits = 1 - int(np.floor(np.log10(error)))
    return " ± ".join(f"{round(x, digits):,.{max(digits, 0)}f}" for x in (value, error))


def _not_known(summary: dict[str, Any]) -> str:
    said = "The error of resolution is not known."
    if hulls := summary["particles_across"]:
        number = int(np.argmin(np.min(hulls, axis=1)))
        hull = f"the hull of float {number + 1}" if len(hulls) > 1 else "the hull"
        *across, height = hulls[number]
        said += f" {max(across):.0f} particles span {hull}, and {height:.0f} its height."
    if summary["command"] not in _COMMANDS:
        return f"{said} {_MEASURE} with {', '.join(_COMMANDS)}."
    has_failed = any(one["kind"] == "convergence" for one in summary["warnings"])
    return said if has_failed else f"{said} {_MEASURE}."


def sentences(summary: dict[str, Any]) -> list[str]:
    if summary.get("plant") == "linear":
        return []
    if "converged" not in summary:
        return [_not_known(summary)] if "particles_across" in summary else []
    found, (*coarser, finest) = list(trends(summary)), summary["convergence"]["dp"]
    listed = "; ".join(
        f"{x.words} {', '.join(map(_with_error, x.converged, x.error))} {x.unit}".strip()
        for x in found
    )
    spacings = f"dp = {', '.join(f'{dp:g}' for dp in coarser)} and {finest:g} m"
    lines = [f"Taken to zero spacing from {spacings}, with the error of resolution: {listed}."]
    if failed := [one.words for one in found if not one.converges.all()]:
        lines.append(
            f"There is no convergence in {' and '.join(failed)}: finer particles change it no less "
            "than coarser ones, or the other way. Where that is so, the finest run's value is "
            "given, with a wide error. Lower `Scheme.dp`."
        )
    return lines
