"""Writes what a run shows: frames while it runs, and every result when it ends."""

import json
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import jaxsph
from jaxmarl_wec.plants.rig import Rig
from jaxmarl_wec.running import run_folder
from jaxmarl_wec.studies.coefficients import CoefficientsResult
from jaxmarl_wec.studies.energy import EnergyResult
from jaxmarl_wec.studies.results import Result

# What needs Matplotlib is imported late, as it would delay every run's first step.

_PICTURES = ".animation"  # Kept on disk until the end, so that a resumed run has them all.
_MOST_PICTURES = 300


class Film(NamedTuple):
    frame_interval: float | None = None  # Between frames for ParaView (s).
    animation: bool = False


def _pictures(folder: Path) -> list[Path]:
    return sorted((folder / _PICTURES).glob("[0-9]*.png"))


def frame_writer(rig: Rig, folder: Path, film: Film) -> Callable[[jaxsph.State], None] | None:
    if not any(film):
        return None
    from jaxmarl_wec.reporting import plots

    def write(state: jaxsph.State) -> None:
        if int(state.count) % rig.timing.steps(film.frame_interval, 1):
            return
        if film.frame_interval:
            jaxsph.io.write_frame(folder / "frames", rig.tank, state)
        picture = folder / _PICTURES / f"{int(state.count):07d}.png"
        if film.animation and not picture.exists() and len(_pictures(folder)) < _MOST_PICTURES:
            picture.parent.mkdir(exist_ok=True)
            with run_folder.written_whole(picture) as partial:
                plots.frame(rig, state).savefig(partial, dpi=90)

    return write


def _write_animation(rig: Rig, folder: Path, film: Film) -> None:
    """Joins the pictures into a GIF that plays in real time."""
    from PIL import Image

    seconds = rig.timing.steps(film.frame_interval, 1) * rig.tank.interval
    first, *rest = (Image.open(x).convert("RGB").quantize(64) for x in _pictures(folder))
    with run_folder.written_whole(folder / "animation.gif") as gif:
        first.save(gif, save_all=True, append_images=rest, duration=round(1000 * seconds), loop=0)


def _write_coefficients(folder: Path, result: CoefficientsResult) -> None:
    """In NetCDF 3, whose names are arrays of characters, as WEC-Sim's reader needs."""
    with run_folder.written_whole(folder / "coefficients.nc") as partial:
        result.coefficients.to_netcdf(partial, engine="scipy")
    for name, text in result.hydrostatic_files.items():
        run_folder.write_text(folder / name, text)


def write(folder: Path, result: Result, rig: Rig | None = None, film: Film = Film()) -> None:  # noqa: B008
    """Without a `rig`, the result needed no tank."""
    from jaxmarl_wec.reporting import annual, report

    run_folder.write_netcdf(folder / "series.nc", result.series)
    if isinstance(result, EnergyResult):
        annual.write(folder, result)
    if isinstance(result, CoefficientsResult):
        _write_coefficients(folder, result)
    if rig is not None and _pictures(folder):
        _write_animation(rig, folder, film)
    settings = (folder / "config.yaml").read_text(encoding="utf-8")
    run_folder.write_text(folder / "report.html", report.page(result, rig, settings))
    # Last, because its presence marks the run as finished.
    summary = json.dumps(result.summary, indent=1, allow_nan=False)
    run_folder.write_text(folder / "summary.json", summary + "\n")
    shutil.rmtree(folder / _PICTURES, ignore_errors=True)
