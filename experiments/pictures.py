"""Draws the pictures of the README and the tutorial: python experiments/pictures.py"""

import dataclasses
import tempfile
from pathlib import Path

from matplotlib.figure import Figure
from study.figures import report_pictures

import jaxmarl_wec
import jaxsph
from jaxmarl_wec.cli import run_script
from jaxmarl_wec.plants.rig import Rig
from jaxmarl_wec.reporting import plots

# Each picture's command in the tutorial, and its title in that run's report.
TUTORIAL = {
    "waves": ("simulate floats.count=0 tank.gauges=[3.5,6] duration=18", "Waves"),
    "sweep": ("sweep sweep.damping=[200,700,1800] duration=18", "Power against damping"),
    "policy": ("evaluate", "Float 1 over three periods"),
}


@dataclasses.dataclass
class Settings:
    out: str = "docs/figures"


def tank() -> Figure:
    rig = Rig(jaxmarl_wec.Case.from_keys("floats.count=3", "resolution=medium"))
    figure = Figure(figsize=(11, 2.5), layout="constrained")
    axes = figure.subplots()
    water = plots.draw_flow(axes, rig, jaxsph.simulate(rig.tank, rig.rest, 10).state)
    axes.set(xlim=(-0.3, 9))
    figure.colorbar(water, label="speed (m/s)", aspect=10, pad=0.01, shrink=0.8)
    return figure


def draw(settings: Settings) -> None:
    out = Path(settings.out)
    out.mkdir(parents=True, exist_ok=True)
    tank().savefig(out / "tank.png", dpi=110, bbox_inches="tight")
    for name, (words, title) in TUTORIAL.items():
        with tempfile.TemporaryDirectory() as folder:
            run = jaxmarl_wec.run(*words.split(), f"out={folder}")
            (out / f"tutorial_{name}.png").write_bytes(report_pictures(run)[title])


if __name__ == "__main__":
    run_script(Settings, draw)
