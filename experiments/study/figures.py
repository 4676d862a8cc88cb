"""Figures of whichever runs have finished."""

import base64
import re
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from jaxmarl_wec.api import Run
from study.plan import PAPERS_PROTOCOL, ROUTES, Runs
from study.tables import learning

_PICTURE = re.compile(r'<img alt="([\w ]+)" src="data:image/png;base64,([^"]+)"')


def _routes(runs: Runs) -> Figure:
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    labels = {"sph_seconds": "simulated SPH seconds", "wall_seconds": "wall time (s)"}
    for axes, (key, label) in zip(figure.subplots(1, 2, sharey=True), labels.items(), strict=True):
        for colour, name in enumerate(name for name in ROUTES if name in runs):
            x, gain = learning(runs[name], key), 100 * learning(runs[name], "gain")
            axes.plot(x.mean(axis=0), gain.mean(axis=0), f"C{colour}o-", label=ROUTES[name])
            axes.plot(x, gain, f"C{colour}.", alpha=0.4)
        axes.set(xlabel=label, ylabel="gain in SPH (%)", xlim=0)
    figure.axes[0].legend(frameon=False)
    return figure


def _rewards(runs: Runs) -> Figure:
    """The mean over seeds, with a band of one standard deviation."""
    names = [name for name in PAPERS_PROTOCOL if name in runs]
    figure = Figure(figsize=(10, 3), layout="constrained")
    for axes, name in zip(figure.subplots(1, len(names), squeeze=False)[0], names, strict=True):
        curves = np.array([run.series["sph_training_reward"] for run in runs[name]])
        episode = np.arange(1, curves.shape[1] + 1)
        for number, (mean, spread) in enumerate(
            zip(curves.mean(axis=0).T, curves.std(axis=0).T, strict=True), start=1
        ):
            axes.plot(episode, mean, label=f"float {number}")
            axes.fill_between(episode, mean - spread, mean + spread, alpha=0.25)
        axes.set(title=name, xlabel="episode", ylabel="mean reward")
        axes.legend(frameon=False)
    return figure


def report_pictures(run: Run) -> dict[str, bytes]:
    """The PNG files in a run's report, by title."""
    found = _PICTURE.findall((run.folder / "report.html").read_text("utf-8"))
    return {title: base64.b64decode(picture) for title, picture in found}


def _copy_pictures(run: Run, folder: Path) -> None:
    """From the run's report: power against damping, energy, time histories and flow fields."""
    folder.mkdir(parents=True, exist_ok=True)
    for title, picture in report_pictures(run).items():
        (folder / f"{title.lower().replace(' ', '_')}.png").write_bytes(picture)


def write_figures(runs: Runs, folder: Path) -> None:
    if runs.keys() & ROUTES:
        _routes(runs).savefig(folder / "routes.png", dpi=80)
    if runs.keys() & PAPERS_PROTOCOL:
        _rewards(runs).savefig(folder / "rewards.png", dpi=80)
    for name, seeds in runs.items():
        _copy_pictures(seeds[0], folder / "figures" / name)
