"""What `jaxwec sea` shows of a file: its records, and a picture of the one that was read."""

import contextlib
import math
import os
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import jaxsph
from jaxmarl_wec.options import require
from jaxmarl_wec.running import run_folder

_MOST_SHOWN = 250
_MAKER = {"Software": "jaxwec sea"}
_TITLES = f"{'row':>5}  {'record':<18}{'Hm0 (m)':>9}{'Tp (s)':>8}"


def _is_ours(path: Path) -> bool:
    with contextlib.suppress(OSError):
        if path.suffix == ".txt":
            return path.read_bytes().startswith(_TITLES.encode())
        with Image.open(path) as picture:
            return _MAKER.items() <= picture.info.items()
    return False


def require_room(folder: Path) -> None:
    """Only what this command wrote may be replaced."""
    require(not folder.is_file(), f"out={folder} is a file. Name a folder.")
    for path in filter(os.path.lexists, (folder / "spectrum.png", folder / "records.txt")):
        advice = "Move it, or choose another out."
        require(_is_ours(path), f"{path} was not written by jaxwec sea, so it is kept. {advice}")


def _rows(record: jaxsph.io.SeaRecord) -> list[str]:
    rows = [_TITLES]
    for row, one in enumerate(record.records):
        figures = "" if math.isnan(one.height) else f"{one.height:>9.3g}{one.period:>8.3g}"
        rows.append(f"{row:>5}  {one.label:<18}{figures}".rstrip())
    return rows


def listing(record: jaxsph.io.SeaRecord, folder: Path) -> list[str]:
    """A long one is cut, and written whole into the folder."""
    if len(record.records) < 2:
        return ["The file holds one record."]
    rows, title = _rows(record), f"The file holds {len(record.records)} records:"
    if len(rows) <= _MOST_SHOWN:
        return [title, *rows]
    run_folder.write_text(folder / "records.txt", "\n".join(rows) + "\n")
    return [title, *rows[:21], "  ...", *rows[-5:], f"All are listed in {folder / 'records.txt'}."]


def draw(record: jaxsph.io.SeaRecord, path: Path) -> None:
    panels = 1 if record.kind == "spectrum" else 2
    figure = Figure(figsize=(9, 3.2 * panels), layout="constrained")
    axes = figure.subplots(panels, squeeze=False)[:, 0]
    frequency, density = record.spectrum()
    shown = frequency <= 1.2 * frequency[density >= 1e-3 * density.max()].max()
    axes[0].plot(frequency[shown], density[shown])
    axes[0].set(xlabel="frequency (Hz)", ylabel="variance density (m²/Hz)", xlim=0, ylim=0)
    axes[0].set_title("At the file's own scale", loc="left")
    if panels == 2:
        axes[1].plot(record.along - record.along[0], record.values - np.mean(record.values), lw=0.7)
        axes[1].set(xlabel="time (s)", ylabel=f"{record.kind} (m)")
    with run_folder.written_whole(path) as partial:
        figure.savefig(partial, format="png", dpi=110, metadata=_MAKER)
