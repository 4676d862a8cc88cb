"""A year's energy in pictures and files."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from jaxmarl_wec.reporting.headlines import CONTROLLERS
from jaxmarl_wec.running import run_folder
from jaxmarl_wec.sites.bins import HOURS, edges
from jaxmarl_wec.studies.energy import EnergyResult


def _label(values: Any) -> str:
    return f"{values.name.replace('_', ' ')} ({values.units})"


def write(folder: Path, result: EnergyResult) -> None:
    run_folder.write_netcdf(folder / "energy.nc", data := result.matrices)
    seas = data.to_dataframe(["controller", "height", "energy_period"]).query("frequency > 0")
    seas = seas.assign(annual_energy=HOURS * (seas.frequency * seas.power))
    figures = ["flux", "power", "capture_width", "annual_energy"]
    table = seas[["frequency", *figures]].rename(columns={x: _label(data[x]) for x in figures})
    table = table.reset_index(names=["controller", "Hm0 (m)", "Te (s)"])
    text = table.to_csv(index=False, float_format="%.10g", lineterminator="\n")
    run_folder.write_text(folder / "energy.csv", text)


def pictures(result: EnergyResult) -> Iterator[tuple[str, Figure]]:
    data, in_sph = result.matrices, getattr(result, "seas_in_sph", None) or []
    bins = edges(data["energy_period"].values), edges(data["height"].values)

    def pair(panels: dict[str, Any]) -> Figure:
        figure = Figure(figsize=(10, 3.4), layout="constrained")
        for axes, (label, values) in zip(figure.subplots(1, 2), panels.items(), strict=True):
            shown = values.where(data["frequency"] > 0)
            figure.colorbar(axes.pcolormesh(*bins, shown), label=label)
            axes.plot(*np.reshape(in_sph, (-1, 2)).T[::-1], "r+")
            axes.set(xlabel="Te (s)", ylabel="Hm0 (m)")
        return figure

    brought = data["frequency"] * data["flux"]
    shares = {"time (%)": 100 * data["frequency"], "wave energy (%)": 100 * brought / brought.sum()}
    yield "The site" + ", with the seas of SPH marked" * bool(in_sph), pair(shares)
    for name in result.controllers:
        own = (data[key].sel(controller=name) for key in ("power", "capture_width"))
        yield f"With {CONTROLLERS[name]}", pair({_label(x): x for x in own})
    if linear := getattr(result, "beside_linear", None):
        grid = data["frequency"]
        panels = {
            "power in linear theory (kW)": grid.copy(data=linear.power_matrix),
            "SPH against linear theory (%)": grid.copy(data=100 * (linear.sph_over_linear - 1)),
        }
        yield f"Beside linear theory, with {CONTROLLERS['baseline']}", pair(panels)
