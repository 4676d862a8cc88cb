"""Finds the table among a text's titles, metadata, comments and footers."""

import math
import re
from pathlib import Path

import numpy as np

from jaxsph.errors import SetupError, require
from jaxsph.io.tables import headers
from jaxsph.io.tables.columns import Grid
from jaxsph.io.tables.text import Row

_MOST_METADATA = 30  # Rows of numbers above a header. More than that are another table.


def _is_broken_data(row: Row, width: int) -> bool:
    if row.is_comment or len(row.cells) > width or row.cells[0].endswith((":", "=")):
        return False
    lost_one = len(row.cells) == width > 1 and row.numbers == width - 1
    is_label = re.fullmatch(r"[^#\d]*[^\W\d_]{4}\D*", row.cells[0]) and row.cells[0][0] != "#"
    is_short = math.isfinite(row.values[0]) and len(row.cells) <= max(row.numbers + 1, 2)
    return is_short or (lost_one and not is_label)


def _below_header(rows: list[Row], numeric: list[int], width: int) -> int:
    """The row after the last header that has nothing but metadata above it."""
    start, seen = 0, []
    for at, row in enumerate(rows[: numeric[min(len(numeric) // 2, _MOST_METADATA)]]):
        before = sum(start <= n < at for n in numeric[:_MOST_METADATA])
        if row.numbers or row.cells in seen or (before >= 4 and (start or row.is_comment)):
            continue
        seen.append(row.cells)
        if any(headers.column(x).meaning in headers.AXES for x in headers.titles(row, width)):
            start = at + 1
    return start


def _refuse_a_matrix(path: Path, rows: list[Row]) -> None:
    """One with values along its top and down its side."""
    for top, *body in (rows[at : at + 30] for at in range(min(len(rows) - 2, 10))):
        across, down = np.array(top.values[1:]), np.array([row.values[0] for row in body])
        if len(across) < 3 or any(len(row.cells) != len(top.cells) for row in body):
            continue
        steps, inside = np.diff(across), np.array([row.values[1:] for row in body])
        even = steps[0] > 0 and np.allclose(steps, steps[0])
        if even and np.all(np.diff(down) > 0) and np.all(inside >= 0) and not top.values[0] > 0:
            require(
                across[-1] < 90,
                f"{path} is a matrix over frequency and direction, which does not say how to sum "
                "it. Give the spectrum over frequency alone, or the buoy's or model's own file.",
            )
            require(
                np.count_nonzero(inside) and np.allclose(inside[0], across, rtol=0.2),
                f"{path} is a table over wave height and period, such as how often each sea "
                "occurs. Pick one with `Sea.height` and `Sea.period`, or give it to `read_site`.",
            )


def has_table(rows: list[Row]) -> bool:
    return sum(row.numbers > 0 for row in rows) >= 4


def split_at_data(path: Path, rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """The rows above the numbers, and the rows from the first number to the last."""
    numeric = [at for at, row in enumerate(rows) if row.numbers >= 2 and not row.is_comment]
    lone = [at for at, row in enumerate(rows) if row.numbers == len(row.cells) == 1]
    numeric = lone if len(lone) > 2 * len(numeric) else numeric
    require(
        len(numeric) >= 4,
        f"{path} holds no table of numbers. It needs two columns, such as time and elevation, and "
        "at least 4 rows, with one decimal mark throughout and units only in the header.",
    )
    usual = rows[numeric[len(numeric) // 2]]
    width = len(usual.cells)
    start = _below_header(rows, numeric, width)
    first, last = next(at for at in numeric if at >= start), numeric[-1]
    # Metadata may hold numbers, and a row at either end may have lost one.
    while first < last and (rows[first].numbers < usual.numbers or rows[first].is_comment):
        first += 1
    while first > start and _is_broken_data(rows[first - 1], width):
        first -= 1
    while last + 1 < len(rows) and math.isfinite(rows[last + 1].values[0]):
        last += 1
    repeated = {tuple(row.cells) for row in rows[:first] if not row.numbers}
    data = rows[first : last + 1]
    return rows[:first], [x for x in data if not x.is_comment and tuple(x.cells) not in repeated]


def grid_of(path: Path, rows: list[Row], kind_is_given: bool) -> Grid:
    _refuse_a_matrix(path, rows)
    above, data = split_at_data(path, rows)
    width = int(np.median([len(row.cells) for row in data]))
    for row in data:
        if any(map(math.isfinite, row.values[width:])):
            fix = "If commas mark decimals, separate the columns with semicolons."
            raise SetupError(f"{path}, line {row.line} has more than {width} numbers. {fix}")
    whole_numbers = all(re.fullmatch(r"[-+\d,]+", row.text.strip()) for row in data)
    require(
        width < 3 or not whole_numbers or any(len(row.cells) == width for row in above),
        f"{path} seems to use commas both between columns and for decimals. Separate the columns "
        "with semicolons, or give each a header.",
    )
    columns = headers.read_header(path, above, width, kind_is_given)
    for k, (cell, value) in enumerate(zip(*data[len(data) // 2][2:], strict=True)):
        if ":" in cell and math.isfinite(value) and k < width:
            columns[k] = headers.Column(columns[k].title, "time", "s")
    values = np.array([(row.values + [math.nan] * width)[:width] for row in data])
    lines = np.array([row.line for row in data])
    return Grid(columns, values, lines, cells=[row.cells for row in data])
