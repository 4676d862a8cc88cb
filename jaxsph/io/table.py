"""Two columns of a table: time or frequency, and what varies with it."""

import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxsph.errors import SetupError, require
from jaxsph.io.headers import NAMES, Column, read_header, unit_factor
from jaxsph.io.rows import split_at_data
from jaxsph.io.text import Row

_LONGEST_GAP = 4  # In usual time steps.


class Table(NamedTuple):
    """In SI units, sorted by `along`. `kind` is "spectrum", "elevation" or "piston"."""

    kind: str
    along: Float[np.ndarray, " rows"]
    values: Float[np.ndarray, " rows"]


def _choose(
    path: Path, columns: list[Column], grid: np.ndarray, kind: str, column: int | str | None
) -> tuple[int, int]:
    require(
        columns[0].meaning != "period",
        f"{path} lists periods. Give the spectrum against frequency, in Hz.",
    )
    usable = [k for k in range(len(columns)) if np.isfinite(grid[:, k]).any()]
    axis = next((k for k in usable if columns[k].meaning in ("time", "frequency")), usable[0])
    others = [k for k in usable if k != axis]
    listing = ", ".join(f"{k} {columns[k].title}".strip() for k in others)
    if column is not None:
        named = [
            k
            for k in others
            if str(column).lower()
            in (str(k), columns[k].title, re.split(r"\s*[(\[]", columns[k].title)[0])
        ]
        require(named, f"{path} has no column {column!r}. Its columns are: {listing}.")
        return axis, named[0]
    named = [
        k
        for k in others
        if columns[k].meaning
        in (("spectrum", "elevation", "piston") if kind == "auto" else (kind,))
    ]
    candidates = (
        named or [k for k in others if np.nanmax(grid[:, k]) > np.nanmin(grid[:, k])] or others[:1]
    )
    require(
        len(candidates) == 1,
        f"{path} has several columns that could be meant: {listing}. Pick one with waves.column.",
    )
    return axis, candidates[0]


def _kind(path: Path, axis: Column, column: Column, along: np.ndarray, values: np.ndarray) -> str:
    if axis.meaning == "frequency" or (axis.meaning is None and column.meaning == "spectrum"):
        return "spectrum"
    if column.meaning in ("piston", "elevation"):
        return str(column.meaning)
    doubt = (
        f"{path} has no header that says what it holds. Set waves.kind to spectrum, elevation or "
        "piston."
    )
    require(not re.search(NAMES["piston"], path.name.lower()), doubt)
    crossings = np.count_nonzero(np.diff(values > values.mean()))
    if axis.meaning == "time" or (crossings >= 2 and (values.min() < 0 or along[-1] > 20)):
        return "elevation"
    require(
        values.min() >= 0 and 0 <= along[0] < along[-1] <= 20 and values[-1] < values.max() / 2,
        doubt,
    )
    return "spectrum"


def _without_repeats(
    path: Path, along: np.ndarray, values: np.ndarray, lines: np.ndarray
) -> tuple[np.ndarray, ...]:
    order = np.argsort(along, kind="stable")
    along, values, lines = along[order], values[order], lines[order]
    repeat = np.diff(along) == 0
    if len(clashes := np.flatnonzero(repeat & (np.diff(values) != 0))):
        at = clashes[0]
        raise SetupError(
            f"{path}, lines {lines[at]} and {lines[at + 1]}: {along[at]:g} is repeated with "
            "different values. "
            "Save that column with more digits, or keep one of the rows."
        )
    keep = np.r_[True, ~repeat]
    require(keep.sum() >= 4, f"{path} has fewer than 4 different rows.")
    return along[keep], values[keep], lines[keep]


def read_table(
    path: Path, rows: list[Row], kind: str = "auto", column: int | str | None = None
) -> Table:
    above, data = split_at_data(path, rows)
    width = int(np.median([len(row.cells) for row in data]))
    for row in data:
        require(
            not any(map(math.isfinite, row.values[width:])),
            f"{path}, line {row.line} has more numbers than the {width} columns of the other rows. "
            "If commas mark decimals, separate the columns with semicolons.",
        )
    grid = np.array([(row.values + [math.nan] * width)[:width] for row in data])
    whole_numbers = all(re.fullmatch(r"[-+\d,]+", row.text.strip()) for row in data)
    require(
        width < 3 or not whole_numbers or any(len(row.cells) == width for row in above),
        f"{path} seems to use commas both between columns and for decimals. Separate the columns "
        "with semicolons, or give each a header.",
    )
    columns = read_header(path, above, width)
    chosen = _choose(path, columns, grid, kind, column)
    for at, k in np.argwhere(~np.isfinite(grid[:, chosen]))[:1]:
        cell = (data[at].cells + [""] * width)[chosen[k]]
        raise SetupError(
            f"{path}, line {data[at].line}: {cell[:40]!r} is not a number like the rest of its "
            "column. Mend or delete the line."
        )
    axis, measured = (columns[k] for k in chosen)
    along, values = grid[:, chosen].T
    lines = np.array([row.line for row in data])
    along, values, lines = _without_repeats(path, along, values, lines)
    kind = _kind(path, axis, measured, along, values) if kind == "auto" else kind
    quantity = "frequency" if kind == "spectrum" else "time"
    require(
        axis.meaning in (None, quantity),
        f"{path} lists {axis.meaning}, so it cannot be read with waves.kind={kind}.",
    )
    for at in np.flatnonzero(np.isin(np.abs(values), (999, 9999, 999.9, 99999)))[:1]:
        raise SetupError(
            f"{path}, line {lines[at]}: {values[at]:g} marks a missing value. Mend or delete the "
            "line."
        )
    along, values = (
        along * unit_factor(path, axis, quantity),
        values * unit_factor(path, measured, kind),
    )
    if kind == "spectrum":
        require(
            values.min() >= 0,
            f"{path}, line {lines[values.argmin()]}: a spectral density cannot be negative.",
        )
        # A bare density beside rad/s is per rad/s.
        return Table(
            kind,
            along,
            values * (2 * math.pi if axis.unit == "rad/s" and measured.unit is None else 1),
        )
    steps = np.diff(along)
    require(
        steps.max() <= _LONGEST_GAP * np.median(steps)
        or values[steps.argmax()] == values[steps.argmax() + 1],
        f"{path}, line {lines[steps.argmax() + 1]}: the record jumps by {steps.max():g} s. Cut it "
        "to a part without gaps.",
    )
    return Table(kind, along, values)
