"""The report's figures."""

from typing import Any

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.figure import Figure

import jaxsph
from jaxmarl_wec.measuring.figures import ENERGY_TERMS
from jaxmarl_wec.plants.rig import Rig
from jaxmarl_wec.reporting.resolution import Trend
from jaxmarl_wec.studies.coefficients import CoefficientsResult
from jaxmarl_wec.studies.decay import DecayResult
from jaxmarl_wec.studies.response import SHARES, ResponseResult
from jaxmarl_wec.studies.results import TankResult

_COLOURS = {
    "baseline": "#777777",
    "tuned": "#d99a2b",
    "spring_damper": "#b5532a",
    "latching": "#8a5fb0",
    "mpc": "#3c8f5a",
}
_MAIN = "#1766a6"
_MOST_HULLS = 4


def _figure(height: float) -> Figure:
    return Figure(figsize=(10, height), layout="constrained")


def _plant(result: TankResult) -> str:
    return "SPH" if result.plant == "sph" else "the linear plant"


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
        style |= {"offsets": view.position[chosen][:, [0, -1]], "offset_transform": axes.transData}
        axes.add_collection(drawn := EllipseCollection(1.3 * dp, 1.3 * dp, 0, units="xy", **style))
        return drawn

    is_water = shown & (view.kind == 0)
    discs(shown & (view.kind > 1), facecolors="#bbbbbb")
    water = discs(is_water, array=values[is_water], clim=(0, top), cmap="viridis")
    discs(shown & (view.kind == 1), facecolors="#d1492e")
    axes.set(xlim=(rig.tank.lower[0], rig.tank.upper[0] + 4 * dp), xlabel="x (m)")
    axes.set(ylim=(rig.tank.lower[-1] - 4 * dp, rig.tank.upper[-1]), ylabel="z (m)", aspect="equal")
    axes.set_title(f"t = {float(state.reading.time):.1f} s", loc="right", fontsize=9)
    return water


def frame(rig: Rig, state: jaxsph.State) -> Figure:
    size = np.subtract(rig.tank.upper, rig.tank.lower)
    height = 1 + min(9 * size[-1] / size[0], 5)  # An inch of it is for the labels.
    figure = Figure(figsize=(10, height))
    draw_flow(figure.add_axes((0.08, 0.6 / height, 0.9, 1 - 1 / height)), rig, state)
    return figure


def flow(ends: dict[str, tuple[Rig, jaxsph.State]], kinetic_energy: bool = False) -> Figure:
    """Each state comes with its rig, as it may be of another device."""
    figure = _figure(0.3 + 1.7 * len(ends))
    rows = figure.subplots(len(ends), squeeze=False)[:, 0]
    for axes, (name, end) in zip(rows, ends.items(), strict=True):
        water = draw_flow(axes, *end, kinetic_energy)
        axes.set_title(name, loc="left", fontsize=10)
    label = "kinetic energy (J/m³)" if kinetic_energy else "speed (m/s)"
    figure.colorbar(water, ax=rows, label=label, aspect=12, pad=0.01)
    return figure


def learning(result: TankResult) -> Figure:
    curves = {name: result.curves[name] for name in ("twin", "sph") if name in result.curves}
    figure, baseline = _figure(2.8 * len(curves)), sum(result.trials["baseline"].mean_power)
    rows = figure.subplots(len(curves), 2, squeeze=False)
    for (name, curve), (left, right) in zip(curves.items(), rows, strict=True):
        episode, total = np.arange(1, len(curve.power) + 1), np.nansum(curve.power, axis=1)
        for pto, reward in zip(result.pto_names, curve.reward.T, strict=True):
            left.plot(episode, reward, ".-", ms=3, label=pto)
        right.plot(episode, total, ".-", ms=3, color=_MAIN, label="while training")
        right.axhline(baseline, color=_COLOURS["baseline"], linestyle="--", label="baseline")
        label = "episode on the twin" if name == "twin" else f"episode in {_plant(result)}"
        left.set(xlabel=label, ylabel="mean reward")
        right.set(xlabel=label, ylabel=f"total power ({result.units['power']})")
        left.legend(frameon=False)
        right.legend(frameon=False)
    return figure


def energy(result: TankResult) -> Figure:
    figure, series, unit = _figure(3), result.series, result.units["energy"]
    left, right = figure.subplots(1, 2)
    numbers, time, count = np.arange(len(result.pto_names)), series["time"], len(result.trials)
    power = series["power"].isel(sea=0).sum("float")
    power = power.where(time > series.attrs["measured_from"] + 1e-6, drop=True)
    taken = power.cumsum("time") * float(time[1] - time[0])
    for place, (name, figures) in enumerate(result.trials.items()):
        colour, width = _COLOURS.get(name, _MAIN), 0.8 / count
        left.bar(numbers + width * (place - (count - 1) / 2), figures.energy, width, color=colour)
        right.plot(taken["time"], taken.sel(trial=name), color=colour, label=name)
    label = f"energy in {result.measured_seconds:.0f} s ({unit})"
    left.set(xlabel="PTO", xticks=numbers, xticklabels=result.pto_names, ylabel=label)
    right.set(xlabel="time (s)", ylabel=f"accumulated energy ({unit})")
    figure.legend(loc="outside upper center", ncols=6, frameon=False)
    return figure


def histories(result: TankResult, trials: list[str], number: int, efficiency: float) -> Figure:
    """One PTO over the last three periods of the first sea."""
    figure, series, unit = _figure(6.5), result.series, result.units
    period = result.runs[result.main].period or result.target_period
    last = slice(float(series["time"][-1]) - 3 * period, None)
    recent = series.isel(sea=0).sel(time=last, fine_time=last, float=number)
    panels = figure.subplots(3, 2, sharex=True)
    for name in trials:
        one, style = recent.sel(trial=name), {"color": _COLOURS.get(name, _MAIN)}
        sides = (1, "-", "upstream"), (2, ":", "downstream")
        for gauge, dashes, side in sides if series.attrs["agents_gauges"] else ():
            surface = one["elevation"][:, 4 * (number - 1) + gauge]
            panels[0, 0].plot(one["time"], surface, dashes, label=f"{name}, {side}", **style)
        taken = -one["force"] * one["velocity"]
        delivered = np.minimum(efficiency * taken, taken / efficiency)
        curves = one["heave"], one["velocity"], one["damping"], one["force"], delivered
        for axes, values in zip(panels.flat[1:], curves, strict=True):
            axes.plot(one["fine_time"], values, **style)
        panels[0, 1].lines[-1].set_label(None if series.attrs["agents_gauges"] else name)
    names = "elevation", "travel of the PTO", "velocity", "damping", "force", "power"
    units = "m", unit["travel"], f"{unit['travel']}/s", *(unit[name] for name in names[3:])
    for axes, name, own_unit in zip(panels.flat, names, units, strict=True):
        axes.set(ylabel=f"{name} ({own_unit})")
    for axes in panels[-1]:
        axes.set(xlabel="time (s)")
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    return figure


def _over_time(
    curves: list[tuple[str, xarray.DataArray]], label: str, height: float = 2.8, columns: int = 4
) -> Figure:
    figure = _figure(height)
    axes = figure.subplots()
    for name, values in curves:
        axes.plot(values[values.dims[0]], values, linewidth=1, label=name)
    axes.set(xlabel="time (s)", ylabel=label)
    figure.legend(loc="outside upper center", ncols=columns, frameon=False)
    return figure


def gauges(run: xarray.Dataset, count: int) -> Figure:
    """The `count` gauges of the basin, or the piston in a tank without any."""
    own = run["elevation"].T[run.attrs["agents_gauges"] :][:count]
    if curves := [(f"x = {float(one.gauge_x):g} m", one) for one in own]:
        return _over_time(curves, "elevation (m)", columns=6)
    return _over_time([("piston", run["piston"])], "displacement (m)", columns=6)


def pressures(run: xarray.Dataset) -> Figure:
    sensors = run["pressure"].T
    curves = [(f"x = {float(p.sensor_x):g} m, z = {float(p.sensor_z):g} m", p) for p in sensors]
    return _over_time(curves, "pressure (Pa)")


def loads(run: xarray.Dataset) -> Figure | None:
    """On the lines, the joints and the end stops."""
    curves = {
        (x.attrs["units"], f"{name.replace('_', ' ')} {n}"): np.sqrt((one**2).sum("axis"))
        if "axis" in x.dims
        else one
        for name in ("tension", "joint_force", "joint_moment", "stop_force")
        if (x := run.get(name)) is not None
        for n, one in enumerate(x.transpose(x.dims[1], ...), start=1)
        if one.any()
    }
    if not (units := sorted({unit for unit, _ in curves})):
        return None
    figure = _figure(2.6 * len(units))
    rows = dict(zip(units, figure.subplots(len(units), squeeze=False)[:, 0], strict=True))
    for (unit, name), values in curves.items():
        rows[unit].plot(run["fine_time"], values, linewidth=1, label=name)
        rows[unit].set(xlabel="time (s)", ylabel=f"load ({unit})")
        rows[unit].legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def energy_budget(run: xarray.Dataset, unit: str) -> Figure:
    curves = [(words, run[f"energy_{term}"].cumsum()) for term, words in ENERGY_TERMS.items()]
    return _over_time(curves, f"energy since the start ({unit})", height=3.2)


def power_curve(x: Any, power: Any, label: str, unit: str, ptos: list[str]) -> Figure:
    figure, by_float = _figure(3), np.asarray(power)
    axes = figure.subplots()
    axes.plot(x, by_float.sum(axis=1), "o-", color=_MAIN, label="total")
    for n, values in enumerate(by_float.T) if len(ptos) > 1 else ():
        axes.plot(x, values, ".--", color=f"C{n + 1}", label=ptos[n])
    axes.set(xlabel=label, ylabel=f"mean power ({unit})")
    axes.legend(frameon=False)
    return figure


def hulls(rig: Rig) -> Figure:
    """From the side, and in 3-D a slice through the middle. Particles deep inside are left out."""
    shown, solids, dp = rig.placed[:_MOST_HULLS], rig.tank.solids, rig.tank.scheme.dp
    figure = _figure(3.2)
    owner = np.where(np.asarray(solids.volume)[: len(solids.owner)] > 0, solids.owner, -1)
    for n, axes in enumerate(figure.subplots(1, len(shown), squeeze=False)[0]):
        box, statics = shown[n].shape.bounds, rig.hydrostatics[n]
        points = np.asarray(solids.position)[:, : len(owner)][:, owner == n]
        sides = (np.linspace(box.lower[k] - dp, box.upper[k] + dp, 120) for k in (0, -1))
        x, z = np.meshgrid(*sides)
        plane = np.c_[x.ravel(), z.ravel()]
        if rig.tank.dim == 3:
            plane = np.insert(plane, 1, box.centre[1], axis=1)
            across = points[1] - box.centre[1]
            points = points[:, (across > -0.1 * dp) & (across < 0.9 * dp)]
        axes.contour(x, z, shown[n].shape.distance(plane).reshape(x.shape), [0], colors="k")
        axes.plot(points[0], points[-1], "o", color="#d1492e", ms=3, label="particles")
        axes.axhline(rig.case.basin.depth, color=_MAIN, label="still water")
        axes.plot(*statics.centre_of_mass[::2], "k+", ms=12, label="centre of mass")
        axes.plot(*statics.centre_of_buoyancy[::2], "x", color=_MAIN, label="centre of buoyancy")
        axes.set(title=f"float {n + 1}", xlabel="x (m)", ylabel="z (m)", aspect="equal")
    handles = figure.axes[0].get_legend_handles_labels()[0]
    figure.legend(handles=handles, loc="outside right upper", frameon=False)
    return figure


def decay(result: DecayResult, interval: float) -> Figure:
    figure = _figure(3)
    axes = figure.subplots()
    for number, motion, unit, swing in result.decay:
        label = f"float {number}, {motion} ({unit})"
        axes.plot(interval * np.arange(len(swing)), swing, label=label)
    axes.set(xlabel="time (s)", ylabel="from rest", xlim=0)
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    return figure


def coefficients(result: CoefficientsResult) -> Figure:
    """Each motion's own, in a row."""
    data = result.coefficients
    motions, figure = data["radiating_dof"].values, _figure(0.6 + 2 * data.sizes["radiating_dof"])
    for name, row in zip(motions, figure.subplots(len(motions), 3, squeeze=False), strict=True):
        own = data.sel(radiating_dof=name, influenced_dof=name)
        for axes, kind in zip(row, ("added_mass", "damping"), strict=False):
            for size in own["amplitude"].values:
                values = own[f"{kind}_by_amplitude"].sel(amplitude=size)
                axes.plot(own["period"], values, "o-", label=f"{size:.3g} m")
            axes.set(xlabel="period (s)", ylabel=f"{name}: {kind.replace('_', ' ')}")
        row[2].plot(own["period"], np.hypot(*own["excitation_force"].values[..., 0]), "o-")
        row[2].set(xlabel="period (s)", ylabel=f"{name}: excitation")
    figure.axes[0].legend(frameon=False, title="amplitude")
    return figure


def convergence(spacings: list[float], trends: list[Trend]) -> Figure:
    """Each float or period has its colour, and its limit and error stand at zero."""
    figure = _figure(3)
    for axes, one in zip(figure.subplots(1, len(trends), squeeze=False)[0], trends, strict=True):
        for n, (values, limit) in enumerate(zip(one.by_spacing.T, one.converged, strict=True)):
            axes.plot(spacings, values, f"C{n % 10}o-")
            axes.errorbar(0, limit, one.error[n], fmt=f"C{n % 10}s", capsize=4)
            if one.converges[n]:
                axes.plot([0, spacings[-1]], [limit, values[-1]], f"C{n % 10}:")
        axes.set(xlabel="dp (m)", ylabel=one.words + f" ({one.unit})" * bool(one.unit))
    return figure


def response(result: ResponseResult) -> Figure:
    figure, ours = _figure(6), result.response
    shares = [name for name in SHARES if getattr(ours, name) is not None]
    panels = figure.subplots(*((2, 2) if shares else (3, 1)), sharex=True).ravel()
    labels = {
        "amplitude": f"amplitude over the wave's ({result.units['travel']}/m)",
        "phase": "lead over the wave's crest (rad)",
        "capture_width": f"capture width ({'m/m' if '/' in result.units['power'] else 'm'})",
    }
    sources: list[Any] = [
        (ours, "o", _plant(result)),
        (result.linear_theory, ".-", "linear theory"),
    ]
    for axes, (name, label) in zip(panels, labels.items(), strict=False):
        for found, style, words in sources:
            columns = np.c_[getattr(found, name)].T if found else ()
            for n, column in enumerate(columns):
                title = f"{words}, {result.pto_names[n]}" if len(columns) > 1 else words
                axes.plot(found.period, column, f"C{n}{style}", label=title)
        axes.set(ylabel=label)
    for name in shares:
        panels[3].plot(ours.period, getattr(ours, name), "o-", label=name)
        panels[3].set(ylabel="share of the incident power")
    for axes in panels[2:]:
        axes.set(xlabel="period (s)")
        axes.legend(frameon=False)
    return figure
