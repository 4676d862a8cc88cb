"""A table with wave heights along one edge and periods along the other."""

import math
import re
from pathlib import Path

import numpy as np

from jaxsph.errors import SetupError, require
from jaxsph.io.sites import sea_states
from jaxsph.io.sites.sea_states import SeaStates
from jaxsph.io.tables.text import Row

_NUMBER = r"(\d+(?:[.,]\d+)?)\s*(?:m|s|ft|sec)?"
_RANGE = re.compile(rf"[(\[]?\s*{_NUMBER}(?:\s*(?:-|to|\.\.|;|, )\s*{_NUMBER})?\s*[)\]]?")
_EMPTY = re.compile(r"(?i)|-+|nan|n/?a")
_ROUNDING = 0.02


def _label(row: Row, column: int) -> float:
    """A bin's centre, from a number or a range such as 0.5-1.0 m. NaN if it is neither."""
    if row.cell(column) and math.isfinite(row.values[column]):
        return row.values[column]
    found = _RANGE.fullmatch(row.cell(column))
    ends = [float(x.replace(",", ".")) for x in found.groups() if x] if found else [math.nan]
    return sum(ends) / len(ends)


def _labels(row: Row) -> tuple[int, list[float]]:
    """Where the row's first run of labels starts, and that run."""
    labels = [_label(row, column) for column in range(len(row.cells) + 1)]
    start = next((k for k, x in enumerate(labels) if math.isfinite(x)), len(row.cells))
    end = next(k for k in range(start, len(labels)) if math.isnan(labels[k]))
    return start, labels[start:end]


def _is_monotonic(values: list[float]) -> bool:
    steps = np.diff(values)
    return len(values) >= 2 and bool(np.all(steps > 0) or np.all(steps < 0))


def _value(path: Path, row: Row, column: int) -> float:
    cell = row.cell(column)
    if _EMPTY.fullmatch(cell):
        return 0.0
    percent = re.fullmatch(r"(\d+(?:[.,]\d+)?)\s*%", cell)
    value = float(percent[1].replace(",", ".")) if percent else row.values[column]
    if not value >= 0:
        raise row.bad_cell(path, cell, "is not a number of 0 or more. Mend it, or leave it empty.")
    return value


def _body(path: Path, rows: list[Row], side: int) -> list[Row]:
    """The rows that have a label at their side. Totals and footers follow them."""
    rows = [row for row in rows if not row.is_comment]
    labelled = [at for at, row in enumerate(rows) if math.isfinite(_label(row, side))]
    for row in rows[labelled[0] :]:
        is_total = re.search(r"(?i)total|sum|all\b", row.text) or not any(row.cells[: side + 1])
        if not (math.isfinite(_label(row, side)) or row.numbers < 3 or is_total):
            raise row.bad_cell(path, row.cell(side), "is no bin. Write it as 1.25 or 1.0-1.5.")
    return [rows[at] for at in labelled]


def _cells(path: Path, top: Row, below: list[Row]) -> tuple[list[float], list[float], np.ndarray]:
    (start, across), side = _labels(top), min(_labels(row)[0] for row in below[:3] if row.numbers)
    body = _body(path, below, side)
    for cell in top.cells:
        if re.match(r"[<>≥≤]\W*\d|[\d.,]+ ?\+", cell):
            raise top.bad_cell(path, cell, "is a bin that has no centre. Give it one.")
    width = max(len(across) - (start == side), *(len(row.cells) - side - 1 for row in body))
    values = np.array([[_value(path, row, side + 1 + k) for k in range(width)] for row in body])
    has_totals = width > 2 and np.allclose(
        values[:, :-1].sum(axis=1), values[:, -1], rtol=_ROUNDING, atol=1e-3 * values.max()
    )
    # A number may stand in the corner, and with spaces between cells the corner may be missing.
    if start == side and (len(across) > width - has_totals):
        across = across[1:]
    require(
        width - has_totals <= len(across),
        f"{path}, line {top.line} has {len(across)} bins for {width} columns. Give each its own.",
    )
    return [_label(row, side) for row in body], across, values[:, : len(across)]


def _centres(labels: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """No sea has a height or a period of zero, so labels that start there are lower edges."""
    starts_at_zero = labels.min() == 0 and totals[labels.argmin()] > 0
    return labels + starts_at_zero * np.abs(np.gradient(labels)) / 2


def read_table(path: Path, rows: list[Row], period: str) -> tuple[SeaStates, str]:
    """With the text above and in its header."""
    for at, top in enumerate(rows[:-2]):
        start, across = _labels(top)
        is_header = _is_monotonic(across[start == 0 :])
        if is_header and any(row.numbers for row in rows[at + 1 : at + 4]):
            break
    else:
        raise SetupError(
            f"{path} holds no table over wave height and period, and no columns titled Hs and Te "
            "or Tp. Put the heights down the side and the periods along the top."
        )
    down, across, values = _cells(path, top, rows[at + 1 :])
    require(
        _is_monotonic(down) and _is_monotonic(across) and values.any(),
        f"{path} is not one table over wave height and period: its bins do not run in order, or "
        "it is empty. Keep one table in the file, or title a list's columns Hs and Te or Tp.",
    )
    near = " ".join(row.text for row in rows[max(at - 1, 0) : at + 2])
    above = " ".join(row.text for row in rows[: at + 2])
    rows_at = _centres(np.array(down), values.sum(axis=1))
    columns_at = _centres(np.array(across), values.sum(axis=0))
    first, second = np.meshgrid(rows_at, columns_at, indexing="ij")
    # Either way round, only one reading gives seas that do not break.
    factor = sea_states.height_factor(near)
    turned = np.sum(values * first) > np.sum(values * second) and factor > 0.1
    height, periods = (second, first) if turned else (first, second)
    named = sea_states.names_in(near)
    named = named if {"Te", "Tp", "another period"} & set(named) else sea_states.names_in(above)
    name, notes = sea_states.period_name(path, named, period)
    heights = f"{factor * height.min():.3g} to {factor * height.max():.3g} m"
    times = f"{periods.min():.3g} to {periods.max():.3g} s"
    read = f"Read {path.name} as a table of Hs from {heights} and {name} from {times}."
    height, periods, values = (np.ravel(x) for x in (factor * height, periods, values))
    return SeaStates(height, periods, values, name, True, (read, *notes)), above
