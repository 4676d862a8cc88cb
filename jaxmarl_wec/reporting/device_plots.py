"""Pictures of the hulls, and of a decay and a response test."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from jaxmarl_wec.plants.rig import Rig
from jaxmarl_wec.studies.response import SHARES

_MOST_HULLS = 4


def hulls(rig: Rig) -> Figure:
    """From the side, and in 3-D a slice through the middle. Particles deep inside are left out."""
    shown, solids, dp = rig.placed[:_MOST_HULLS], rig.tank.solids, rig.tank.scheme.dp
    figure = Figure(figsize=(10, 3.2), layout="constrained")
    owner = np.where(np.asarray(solids.volume)[: len(solids.owner)] > 0, solids.owner, -1)
    for n, axes in enumerate(figure.subplots(1, len(shown), squeeze=False)[0]):
        box, statics = shown[n].shape.bounds, rig.hydrostatics[n]
        points = np.asarray(solids.position)[:, : len(owner)][:, owner == n]
        x, z = np.meshgrid(
            *(np.linspace(box.lower[k] - dp, box.upper[k] + dp, 120) for k in (0, -1))
        )
        plane = np.c_[x.ravel(), z.ravel()]
        if rig.tank.dim == 3:
            plane = np.insert(plane, 1, box.centre[1], axis=1)
            across = points[1] - box.centre[1]
            points = points[:, (across > -0.1 * dp) & (across < 0.9 * dp)]
        axes.contour(x, z, shown[n].shape.distance(plane).reshape(x.shape), [0], colors="k")
        axes.plot(points[0], points[-1], "o", color="#d1492e", ms=3, label="particles")
        axes.axhline(rig.case.basin.depth, color="#1766a6", label="still water")
        axes.plot(*statics.centre_of_mass[::2], "k+", ms=12, label="centre of mass")
        axes.plot(
            *statics.centre_of_buoyancy[::2], "x", color="#1766a6", label="centre of buoyancy"
        )
        axes.set(title=f"float {n + 1}", xlabel="x (m)", ylabel="z (m)", aspect="equal")
    handles = figure.axes[0].get_legend_handles_labels()[0]
    figure.legend(handles=handles, loc="outside right upper", frameon=False)
    return figure


def decay(summary: dict[str, Any], interval: float) -> Figure:
    figure = Figure(figsize=(10, 3), layout="constrained")
    axes = figure.subplots()
    for one in summary["decay"]:
        label = f"float {one['float']}, {one['motion']} ({one['unit']})"
        axes.plot(interval * np.arange(len(one["swing"])), one["swing"], label=label)
    axes.set(xlabel="time (s)", ylabel="from rest", xlim=0)
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    return figure


def response(summary: dict[str, Any]) -> Figure:
    figure, ours = Figure(figsize=(10, 6), layout="constrained"), summary["response"]
    has_shares = SHARES[0] in ours
    panels = figure.subplots(*((2, 2) if has_shares else (3, 1)), sharex=True).ravel()
    labels = {
        "amplitude": f"amplitude over the wave's ({summary['units']['travel']}/m)",
        "phase": "lead over the wave's crest (rad)",
        "capture_width": "capture width (m/m)"
        if "/" in summary["units"]["power"]
        else "capture width (m)",
    }
    for axes, (name, label) in zip(panels, labels.items(), strict=False):
        for source, style, words in (
            ("response", "o", "SPH"),
            ("linear_theory", "-", "linear theory"),
        ):
            figures = summary.get(source)
            columns = (
                np.reshape(figures[name], (len(figures["period"]), -1)).T
                if figures and np.size(figures[name])
                else ()
            )
            for n, column in enumerate(columns):
                title = words + f", float {n + 1}" * (len(columns) > 1)
                axes.plot(figures["period"], column, f"C{n}{style}", label=title)  # type: ignore[index]
        axes.set(ylabel=label)
    for name in SHARES if has_shares else ():
        panels[3].plot(ours["period"], ours[name], "o-", label=name)
        panels[3].set(ylabel="share of the incident power")
    for axes in panels[2:]:
        axes.set(xlabel="period (s)")
        axes.legend(frameon=False)
    return figure
