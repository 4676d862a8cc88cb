"""The report's figures."""

from typing import Any

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.figure import Figure

import jaxsph
from jaxmarl_wec.plants.rig import Rig

_COLOURS = {
    "baseline": "#777777",
    "tuned": "#d99a2b",
    "spring_damper": "#b5532a",
    "latching": "#8a5fb0",
    "mpc": "#3c8f5a",
}
_MAIN = "#1766a6"


def _figure(height: float) -> Figure:
    return Figure(figsize=(10, height), layout="constrained")


def draw_flow(axes: Axes, rig: Rig, state: jaxsph.State, kinetic_energy: bool = False) -> Any:
    """The particles from the side; in 3-D, a slice through the first float."""
    view, dp = jaxsph.snapshot(rig.tank, state), rig.tank.scheme.dp
    shown = np.ones(len(view.kind), bool)
    if rig.tank.dim == 3:
        offset = view.position[:, 1] - (rig.bodies[0].y if rig.bodies else 0)
        shown = (offset >= 0) & (offset < 1.2 * dp)
    typical = 1.2 * np.pi * (np.nan_to_num(rig.sea.height, nan=0.1) or 0.1) / rig.sea.period
    speed = np.linalg.norm(view.velocity, axis=1)
    values, top = (500 * speed**2, 500 * typical**2) if kinetic_energy else (speed, typical)

    def discs(chosen: np.ndarray, **style: Any) -> EllipseCollection:
        points = view.position[chosen][:, [0, -1]]
        drawn = EllipseCollection(
            1.3 * dp,
            1.3 * dp,
            0,
            units="xy",
            offsets=points,
            offset_transform=axes.transData,
            **style,
        )
        axes.add_collection(drawn)
        return drawn

    discs(shown & (view.kind > 1), facecolors="#bbbbbb")
    water = discs(
        shown & (view.kind == 0),
        array=values[shown & (view.kind == 0)],
        clim=(0, top),
        cmap="viridis",
    )
    discs(shown & (view.kind == 1), facecolors="#d1492e")
    lower, upper = rig.tank.lower, rig.tank.upper
    axes.set(
        xlim=(lower[0], upper[0] + 4 * dp),
        ylim=(-4 * dp, upper[-1]),
        aspect="equal",
        xlabel="x (m)",
        ylabel="z (m)",
    )
    axes.set_title(f"t = {float(state.reading.time):.1f} s", loc="right", fontsize=9)
    return water


def flow(
    rig: Rig,
    states: dict[str, jaxsph.State],
    kinetic_energy: bool = False,
    own: dict[str, Rig] | None = None,
) -> Figure:
    """`own` has the rig of each state that is of another device."""
    figure = _figure(0.3 + 1.7 * len(states))
    rows = figure.subplots(len(states), squeeze=False)[:, 0]
    for axes, (name, state) in zip(rows, states.items(), strict=True):
        water = draw_flow(axes, (own or {}).get(name, rig), state, kinetic_energy)
        axes.set_title(name, loc="left", fontsize=10)
    figure.colorbar(
        water,
        ax=rows,
        label="kinetic energy (J/m³)" if kinetic_energy else "speed (m/s)",
        aspect=12,
        pad=0.01,
    )
    return figure


def learning(series: xarray.Dataset, summary: dict[str, Any]) -> Figure:
    names = [name for name in ("twin", "sph") if f"{name}_episode" in series.dims]
    figure = _figure(2.8 * len(names))
    for name, (left, right) in zip(
        names, figure.subplots(len(names), 2, squeeze=False), strict=True
    ):
        episode, label = (
            series[f"{name}_episode"],
            "episode on the twin" if name == "twin" else "episode in SPH",
        )
        for number in series["float"].values:
            left.plot(
                episode,
                series[f"{name}_training_reward"].sel(float=number),
                ".-",
                markersize=3,
                label=f"float {number}",
            )
        left.set(xlabel=label, ylabel="mean reward")
        right.plot(
            episode,
            series[f"{name}_training_power"].sum("float"),
            ".-",
            markersize=3,
            color=_MAIN,
            label="while training",
        )
        right.axhline(
            sum(summary["trials"]["baseline"]["mean_power"]),
            color=_COLOURS["baseline"],
            linestyle="--",
            label="baseline",
        )
        right.set(xlabel=label, ylabel=f"total power ({summary['units']['power']})")
        left.legend(frameon=False)
        right.legend(frameon=False)
    return figure


def energy(series: xarray.Dataset, summary: dict[str, Any]) -> Figure:
    figure, unit = _figure(3), summary["units"]["energy"]
    left, right = figure.subplots(1, 2)
    numbers, trials = series["float"].values, summary["trials"]
    power = (
        series["power"]
        .isel(sea=0)
        .sum("float")
        .where(series["time"] > series.attrs["measured_from"] + 1e-6, drop=True)
    )
    interval = float(series["time"][1] - series["time"][0])
    for place, (name, figures) in enumerate(trials.items()):
        colour, width = _COLOURS.get(name, _MAIN), 0.8 / len(trials)
        left.bar(
            numbers + width * (place - (len(trials) - 1) / 2),
            figures["energy"],
            width,
            color=colour,
        )
        right.plot(
            power["time"], power.sel(trial=name).cumsum() * interval, color=colour, label=name
        )
    left.set(
        xlabel="float",
        xticks=numbers,
        ylabel=f"energy in {summary['measured_seconds']:.0f} s ({unit})",
    )
    right.set(xlabel="time (s)", ylabel=f"accumulated energy ({unit})")
    figure.legend(loc="outside upper center", ncols=6, frameon=False)
    return figure


def histories(
    series: xarray.Dataset,
    summary: dict[str, Any],
    trials: list[str],
    number: int,
    efficiency: float,
) -> Figure:
    """One float over the last three periods of the first sea."""
    figure, unit = _figure(6.5), summary["units"]
    last = slice(float(series["time"][-1]) - 3 * summary["target_period"], None)
    recent = series.isel(sea=0).sel(time=last, fine_time=last, float=number)
    panels = figure.subplots(3, 2, sharex=True)
    for name in trials:
        one, style = recent.sel(trial=name), {"color": _COLOURS.get(name, _MAIN)}
        for gauge, dashes, side in ((1, "-", "upstream"), (2, ":", "downstream")):
            panels[0, 0].plot(
                one["time"],
                one["elevation"][:, 4 * (number - 1) + gauge],
                dashes,
                label=f"{name}, {side}",
                **style,
            )
        taken = -one["force"] * one["velocity"]
        delivered = np.minimum(efficiency * taken, taken / efficiency)
        curves = one["heave"], one["velocity"], one["damping"], one["force"], delivered
        for axes, values in zip(panels.flat[1:], curves, strict=True):
            axes.plot(one["fine_time"], values, **style)
    labels = (
        "elevation (m)",
        f"travel of the PTO ({unit['travel']})",
        f"velocity ({unit['travel']}/s)",
        *(f"{name} ({unit[name]})" for name in ("damping", "force", "power")),
    )
    for axes, label in zip(panels.flat, labels, strict=True):
        axes.set(ylabel=label)
    for axes in panels[-1]:
        axes.set(xlabel="time (s)")
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    return figure


def gauges(series: xarray.Dataset, trial: str, count: int) -> Figure:
    """The `count` gauges of the basin, or the piston in a tank without any."""
    figure, one = _figure(2.8), series.isel(sea=0).sel(trial=trial)
    axes, extra = (
        figure.subplots(),
        range(series.sizes["gauge"])[4 * series.sizes["float"] :][:count],
    )
    for gauge in extra:
        axes.plot(
            one["time"],
            one["elevation"][:, gauge],
            linewidth=1,
            label=f"x = {float(one['gauge_x'][gauge]):g} m",
        )
    if not extra:
        axes.plot(one["time"], one["piston"], linewidth=1, label="piston")
    axes.set(xlabel="time (s)", ylabel="elevation (m)" if extra else "displacement (m)")
    figure.legend(loc="outside upper center", ncols=6, frameon=False)
    return figure


def pressures(series: xarray.Dataset, trial: str) -> Figure:
    figure, one = _figure(2.8), series.isel(sea=0).sel(trial=trial)
    axes = figure.subplots()
    for sensor in one["sensor"].values:
        label = (
            f"x = {float(one['sensor_x'][sensor]):g} m, z = {float(one['sensor_z'][sensor]):g} m"
        )
        axes.plot(one["fine_time"], one["pressure"][:, sensor], linewidth=1, label=label)
    axes.set(xlabel="time (s)", ylabel="pressure (Pa)")
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    return figure


def energy_budget(series: xarray.Dataset, trial: str, terms: dict[str, str], unit: str) -> Figure:
    figure, one = _figure(3.2), series.isel(sea=0).sel(trial=trial)
    axes = figure.subplots()
    for term, words in terms.items():
        axes.plot(one["time"], one[f"energy_{term}"].cumsum(), linewidth=1, label=words)
    axes.set(xlabel="time (s)", ylabel=f"energy since the start ({unit})")
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    return figure


def power_curve(x: Any, power: Any, label: str, unit: str) -> Figure:
    figure, by_float = _figure(3), np.asarray(power)
    axes = figure.subplots()
    axes.plot(x, by_float.sum(axis=1), "o-", color=_MAIN, label="total")
    for number, values in enumerate(by_float.T if by_float.shape[1] > 1 else (), start=1):
        axes.plot(x, values, ".--", color=f"C{number}", label=f"float {number}")
    axes.set(xlabel=label, ylabel=f"mean power ({unit})")
    axes.legend(frameon=False)
    return figure
