"""Pictures of the hulls, and of a decay and a response test."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from jaxmarl_wec.plants.rig import Rig
from jaxmarl_wec.studies.decay import DecayResult
from jaxmarl_wec.studies.response import SHARES, ResponseResult

_MOST_HULLS = 4
_WATER = "#1766a6"


def hulls(rig: Rig) -> Figure:
    """From the side, and in 3-D a slice through the middle. Particles deep inside are left out."""
    shown, solids, dp = rig.placed[:_MOST_HULLS], rig.tank.solids, rig.tank.scheme.dp
    figure = Figure(figsize=(10, 3.2), layout="constrained")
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
        axes.axhline(rig.case.basin.depth, color=_WATER, label="still water")
        axes.plot(*statics.centre_of_mass[::2], "k+", ms=12, label="centre of mass")
        axes.plot(*statics.centre_of_buoyancy[::2], "x", color=_WATER, label="centre of buoyancy")
        axes.set(title=f"float {n + 1}", xlabel="x (m)", ylabel="z (m)", aspect="equal")
    handles = figure.axes[0].get_legend_handles_labels()[0]
    figure.legend(handles=handles, loc="outside right upper", frameon=False)
    return figure


def decay(result: DecayResult, interval: float) -> Figure:
    figure = Figure(figsize=(10, 3), layout="constrained")
    axes = figure.subplots()
    for number, motion, unit, swing in result.decay:
        label = f"float {number}, {motion} ({unit})"
        axes.plot(interval * np.arange(len(swing)), swing, label=label)
    axes.set(xlabel="time (s)", ylabel="from rest", xlim=0)
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    return figure


def response(result: ResponseResult) -> Figure:
    figure, ours = Figure(figsize=(10, 6), layout="constrained"), result.response
    shares = [name for name in SHARES if getattr(ours, name) is not None]
    panels = figure.subplots(*((2, 2) if shares else (3, 1)), sharex=True).ravel()
    labels = {
        "amplitude": f"amplitude over the wave's ({result.units['travel']}/m)",
        "phase": "lead over the wave's crest (rad)",
        "capture_width": f"capture width ({'m/m' if '/' in result.units['power'] else 'm'})",
    }
    sources: list[Any] = [(ours, "o", "SPH"), (result.linear_theory, "-", "linear theory")]
    for axes, (name, label) in zip(panels, labels.items(), strict=False):
        for found, style, words in sources:
            columns = np.c_[getattr(found, name)].T if found else ()
            for n, column in enumerate(columns):
                title = words + f", float {n + 1}" * (len(columns) > 1)
                axes.plot(found.period, column, f"C{n}{style}", label=title)
        axes.set(ylabel=label)
    for name in shares:
        panels[3].plot(ours.period, getattr(ours, name), "o-", label=name)
        panels[3].set(ylabel="share of the incident power")
    for axes in panels[2:]:
        axes.set(xlabel="period (s)")
        axes.legend(frameon=False)
    return figure
