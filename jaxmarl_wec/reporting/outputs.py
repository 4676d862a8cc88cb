"""Writes what a run shows: frames while it runs, and every result when it ends."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import jaxsph
from jaxmarl_wec.plants.rig import Rig
from jaxmarl_wec.running import run_folder
from jaxmarl_wec.studies.energy import EnergyResult
from jaxmarl_wec.studies.results import Result

# What needs Matplotlib is imported late, as it would delay every run's first step.


class Film(NamedTuple):
    frame_interval: float | None = None  # Between frames for ParaView (s).
    animation: bool = False


def frame_writer(rig: Rig, folder: Path, film: Film) -> Callable[[jaxsph.State], None] | None:
    if not any(film):
        return None
    from jaxmarl_wec.reporting import frames

    return frames.frame_writer(rig, folder, *film)


def write(folder: Path, result: Result, rig: Rig | None = None, film: Film = Film()) -> None:  # noqa: B008
    """Without a `rig`, the result needed no tank."""
    from jaxmarl_wec.reporting import annual, frames, report

    run_folder.write_netcdf(folder / "series.nc", result.series)
    if isinstance(result, EnergyResult):
        annual.write(folder, result)
    if rig is not None:
        frames.write_animation(rig, folder, film.frame_interval)
    settings = (folder / "config.yaml").read_text(encoding="utf-8")
    run_folder.write_text(folder / "report.html", report.page(result, rig, settings))
    # Last, because its presence marks the run as finished.
    summary = json.dumps(result.summary, indent=1, allow_nan=False)
    run_folder.write_text(folder / "summary.json", summary + "\n")
    frames.discard_pictures(folder)
