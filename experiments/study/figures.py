"""Figures of whichever runs have finished."""

import base64
import re
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from jaxmarl_wec.api import Run

Runs = dict[str, list[Run]]  # By entry, one for each seed.
_PICTURE = re.compile(r'<img alt="([\w ]+)" src="data:image/png;base64,([^"]+)"')


def _rewards(seeds: list[Run]) -> Figure:
    """In SPH: the mean over seeds, with a band of one standard deviation."""
    figure = Figure(figsize=(6, 3), layout="constrained")
    curves = np.array([run.series["sph_training_reward"] for run in seeds])
    axes, episode = figure.subplots(), np.arange(1, curves.shape[1] + 1)
    for number, of_float in enumerate(curves.transpose(2, 0, 1), start=1):
        mean, spread = of_float.mean(axis=0), of_float.std(axis=0)
        axes.plot(episode, mean, label=f"float {number}")
        axes.fill_between(episode, mean - spread, mean + spread, alpha=0.25)
    axes.set(xlabel="episode", ylabel="mean reward")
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
    for name, seeds in runs.items():
        _copy_pictures(seeds[0], folder / name)
        if "sph_training_reward" in seeds[0].series:
            _rewards(seeds).savefig(folder / name / "rewards.png", dpi=80)
