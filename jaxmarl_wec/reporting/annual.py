"""A year's energy in words, pictures and files."""

import csv
import io
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxmarl_wec.running import run_folder
from jaxmarl_wec.sites.bins import HOURS, edges
from jaxmarl_wec.studies.energy import EnergyResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CONTROLLERS = {
    "given": "the given power matrix",
    "baseline": "the constant damper",
    "tuned": "a damper retuned for each sea",
    "policy": "the policy",
}


def _per_metre(summary: dict[str, Any]) -> str:
    return "/m" * summary["units"]["power"].endswith("/m")


def findings(summary: dict[str, Any]) -> list[str]:
    lines, per = [], _per_metre(summary)
    for name, one in reversed(summary["controllers"].items()):
        error = f" ± {one['annual_energy_error']:,.0f}" if "annual_energy_error" in one else ""
        lines.append(
            f"Annual energy with {_CONTROLLERS[name]}: {one['annual_energy']:,.0f}{error} kWh{per} "
            f"at full scale. Mean power: {one['mean_power']:.4g} kW{per}. Capture width: "
            f"{one['mean_capture_width']:.3g} m{per}."
        )
    if "annual_gain_vs_tuned" in summary:
        lines.append(
            f"The policy gains {100 * summary['annual_gain_vs_tuned']:+.1f} % over the retuned "
            f"damper (standard error {100 * summary['annual_gain_vs_tuned_error']:.1f} points)."
        )
    if "seas_in_sph" in summary:
        main = list(summary["controllers"].values())[-1]
        misses = " and ".join(f"{100 * x:+.1f} %" for x in main["misses_in_seas_held_out"])
        lines.append(
            f"SPH corrected the twin in {len(summary['seas_in_sph'])} seas. In those that were "
            f"first held out, it differed from the prediction by {misses}."
        )
    lines.append(f"The waves bring {summary['site']['mean_flux']:.3g} kW/m on average.")
    return lines + [
        f"Not counted, as {one['reason']}: {len(one['seas'])} seas, with "
        f"{100 * one['share_of_time']:.3g} % of the time and "
        f"{100 * one['share_of_wave_energy']:.3g} % of the waves' energy."
        for one in summary["seas_not_counted"]
    ]


def write(folder: Path, result: EnergyResult) -> None:
    data, summary, per = result.matrices, result.summary, _per_metre(result.summary)
    run_folder.write_netcdf(folder / "energy.nc", data)
    table = csv.writer(text := io.StringIO(), lineterminator="\n")
    titles = f"power (kW{per})", f"capture width (m{per})", f"annual energy (kWh{per})"
    table.writerow(["controller", "Hm0 (m)", "Te (s)", "frequency", "flux (kW/m)", *titles])
    for name in summary["controllers"]:
        for row, column in np.argwhere(data["frequency"].values > 0):
            sea = data.sel(controller=name).isel(height=row, energy_period=column)
            keys = "height", "energy_period", "frequency", "flux", "power", "capture_width"
            values = [
                *(float(sea[key]) for key in keys),
                HOURS * float(sea["frequency"] * sea["power"]),
            ]
            table.writerow([name, *(f"{x:.10g}" if np.isfinite(x) else "" for x in values)])
    run_folder.write_text(folder / "energy.csv", text.getvalue())


def pictures(result: EnergyResult) -> list[tuple[str, "Figure"]]:
    from matplotlib.figure import Figure

    data, summary, found = result.matrices, result.summary, []
    bins = edges(data["energy_period"].values), edges(data["height"].values)

    def pair(title: str, panels: dict[str, Any]) -> None:
        figure = Figure(figsize=(10, 3.4), layout="constrained")
        for axes, (label, values) in zip(figure.subplots(1, 2), panels.items(), strict=True):
            shown = values.where(data["frequency"] > 0)
            figure.colorbar(axes.pcolormesh(*bins, shown), label=label)
            axes.plot(*np.reshape(summary.get("seas_in_sph", []), (-1, 2)).T[::-1], "r+")
            axes.set(xlabel="Te (s)", ylabel="Hm0 (m)")
        found.append((title, figure))

    title = "The site" + ", with the seas of SPH marked" * ("seas_in_sph" in summary)
    brought = data["frequency"] * data["flux"]
    pair(
        title,
        {"time (%)": 100 * data["frequency"], "wave energy (%)": 100 * brought / brought.sum()},
    )
    for name in summary["controllers"]:
        own = (data[key].sel(controller=name) for key in ("power", "capture_width"))
        pair(
            f"With {_CONTROLLERS[name]}",
            {f"{str(x.name).replace('_', ' ')} ({x.units})": x for x in own},
        )
    return found
