"""Which two columns of a table hold the sea, and what kind of sea they are."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxsph.errors import SetupError, require
from jaxsph.io.tables import names
from jaxsph.io.tables.headers import AXES, NO_SEA, Column

_MEANT = {
    "spectrum": ("spectrum", "amplitude"),
    "elevation": ("elevation",),
    "piston": ("piston",),
    "auto": ("spectrum", "elevation", "piston"),
}
_SAY_KIND = "If it is a sea, set `kind` to spectrum, elevation or piston."


class Grid(NamedTuple):
    """A table from any format. `lines` number its rows for messages, which call them `row`."""

    columns: list[Column]
    values: Float[np.ndarray, "rows columns"]
    lines: Int[np.ndarray, " rows"]
    row: str = "line"
    cells: Sequence[Sequence[str]] = ()


def holds_no_sea(column: Column) -> str | None:
    """What the column holds instead, if its title or its unit says so."""
    return NO_SEA.get(column.meaning or "") or NO_SEA.get(column.measures or "")


def _axis(path: Path, columns: list[Column], usable: list[int], has_rate: bool) -> int | None:
    for meaning in AXES:
        if found := [k for k in usable if columns[k].meaning == meaning]:
            return found[0]
    if len(usable) == 1:
        return None
    first = columns[usable[0]]
    require(first.meaning != "period", f"{path} lists periods. Give frequencies instead, in Hz.")
    if first.meaning == "nameless" or (first.meaning in (None, "length") and first.unit is None):
        return usable[0]
    if not has_rate:
        fix = "Add one, or for a record at even steps give `sample_rate` in Hz."
        raise SetupError(f"{path} has no column of time or frequency. {fix}")
    return None


def numbered(path: Path, grid: Grid, wanted: int | str, key: str) -> int:
    """The one column that has this number, or else this title, with or without its unit."""
    ways = [(str(k), x.title.lower(), x.name.lower()) for k, x in enumerate(grid.columns)]
    fits = np.char.equal(np.array(ways).T, str(wanted).lower().strip())
    found: list[int] = np.flatnonzero(fits[fits.any(axis=1).argmax()]).tolist()
    listing = ", ".join(f"{k} {x.title}".strip() for k, x in enumerate(grid.columns[:30]))
    fault = "several columns" if found else "no column"
    require(len(found) == 1, f"{path} has {fault} {wanted!r}. Its columns are: {listing}.", key)
    return found[0]


def choose(
    path: Path, grid: Grid, kind: str, column: int | str | None, has_rate: bool
) -> tuple[int | None, int]:
    """The columns of the axis, if there is one, and of what varies along it."""
    columns = grid.columns
    usable = [k for k in range(len(columns)) if np.isfinite(grid.values[:, k]).any()]
    require(usable, f"{path} holds no finite number.")
    axis = _axis(path, columns, usable, has_rate)
    others = [k for k in usable if k != axis]
    require(others, f"{path} has only one column, {columns[usable[0]].title!r}. Add the sea's own.")
    listing = ", ".join(
        f"{k} {columns[k].title}".strip() for k in others[:20] if columns[k].meaning not in AXES
    )
    if column is not None:
        found = [numbered(path, grid, column, "column")]
        require(found[0] in others, f"{path}: pick a `column` among {listing}.", "column")
    else:
        possible = [k for k in others if columns[k].meaning not in (*AXES, "period")]
        possible = [k for k in possible if not holds_no_sea(columns[k])]
        found = (
            [k for k in possible if columns[k].meaning in _MEANT[kind]]
            or [k for k in possible if np.nanmax(grid.values[:, k]) > np.nanmin(grid.values[:, k])]
            or [k for k in others if holds_no_sea(columns[k])][:1]
            or others[:1]
        )
    several = f"{path} has several columns that could be meant: {listing}. Pick one with `column`."
    require(len(found) == 1, several, "column")
    if instead := holds_no_sea(columns[found[0]]):
        title, needed = columns[found[0]].title, "a spectrum, an elevation or a paddle's motion"
        raise SetupError(f"{path}: the column {title!r} holds {instead}. A sea needs {needed}.")
    return axis, found[0]


def _kind_by_shape(path: Path, axis: Column, along: np.ndarray, values: np.ndarray) -> str:
    doubt = f"{path} has no header that says what it is. Set `kind`: spectrum, elevation or piston."
    require("piston" not in names.meanings(path.name), doubt, "kind")
    crossings = np.count_nonzero(np.diff(values > values.mean()))
    if axis.meaning in AXES or (crossings >= 2 and (values.min() < 0 or along[-1] > 20)):
        return "elevation"
    dies_away = values.min() >= 0 and values[-1] < values.max() / 2
    require(dies_away and 0 <= along[0] < along[-1] <= 20, doubt, "kind")
    return "spectrum"


def kind_of(
    path: Path, axis: Column, column: Column, along: np.ndarray, values: np.ndarray, asked: str
) -> str:
    """The header's word counts first, then the user's, and last the shape of the data."""
    meaning, this = column.meaning, f"{path}: the column {column.title!r}"
    if meaning in (*AXES, "period"):
        raise SetupError(f"{this} holds the {meaning}. Pick another `column`.", field="column")
    is_spectrum = axis.meaning == "frequency" if axis.meaning in AXES else meaning == "spectrum"
    if meaning == "spectrum" and not is_spectrum and (asked == "auto" or column.unit is not None):
        raise SetupError(f"{this} holds a spectrum. Give it against frequency, not {axis.meaning}.")
    if asked != "auto":
        fits = axis.meaning not in AXES or is_spectrum == (asked == "spectrum")
        require(fits, f"{path} lists {axis.meaning}, which does not suit `kind={asked}`.", "kind")
        return asked
    if axis.meaning not in (*AXES, "nameless"):
        raise SetupError(f"{path}: {axis.title!r} is no time or frequency. Rename it. {_SAY_KIND}")
    if is_spectrum:
        known = column.unit is not None or meaning in ("spectrum", "amplitude", "nameless")
        require(known, f"{this} is not known as a density. {_SAY_KIND}")
        return "spectrum"
    # A gauge, or a sea, may go by any name if the unit fits.
    known = meaning not in ("length", "amplitude") if meaning else column.measures == "length"
    require(known, f"{this} is not known as an elevation or a paddle's motion. {_SAY_KIND}")
    if meaning in ("piston", "elevation"):
        return str(meaning)
    return _kind_by_shape(path, axis, along, values)
