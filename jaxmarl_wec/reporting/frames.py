"""Frames of the flow while it runs: for ParaView, and for an animation."""

import shutil
from collections.abc import Callable
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import jaxsph
from jaxmarl_wec.plants.rig import Rig
from jaxmarl_wec.reporting import plots
from jaxmarl_wec.running.run_folder import written_whole

_PICTURES = ".animation"  # Kept on disk until the end, so that a resumed run has them all.
_MOST_PICTURES = 300


def frame_writer(
    rig: Rig, folder: Path, frame_interval: float | None, animation: bool
) -> Callable[[jaxsph.State], None]:
    every = rig.timing.steps(frame_interval, 1)

    def write(state: jaxsph.State) -> None:
        if int(state.count) % every:
            return
        if frame_interval:
            jaxsph.io.write_frame(folder / "frames", rig.tank, state)
        if animation:
            (folder / _PICTURES).mkdir(exist_ok=True)
            picture = folder / _PICTURES / f"{int(state.count):07d}.png"
            if (
                not picture.exists()
                and len(list(picture.parent.glob("[0-9]*.png"))) < _MOST_PICTURES
            ):
                figure = Figure(figsize=(10, 2))
                plots.draw_flow(figure.add_axes((0.06, 0.2, 0.92, 0.7)), rig, state)
                with written_whole(picture) as partial:
                    figure.savefig(partial, dpi=90)

    return write


def write_animation(rig: Rig, folder: Path, frame_interval: float | None) -> None:
    """Joins the pictures into a GIF that plays in real time."""
    if pictures := sorted((folder / _PICTURES).glob("[0-9]*.png")):
        seconds = rig.timing.steps(frame_interval, 1) * rig.tank.interval
        first, *rest = (Image.open(picture).convert("RGB").quantize(64) for picture in pictures)
        with written_whole(folder / "animation.gif") as partial:
            first.save(
                partial, save_all=True, append_images=rest, duration=round(1000 * seconds), loop=0
            )


def discard_pictures(folder: Path) -> None:
    shutil.rmtree(folder / _PICTURES, ignore_errors=True)
