"""Finds the rows of data among a file's titles, comments and footers."""

import datetime
import math
from pathlib import Path

from jaxsph.errors import require
from jaxsph.io.text import Row


def _seconds(cell: str) -> float:
    try:
        time = datetime.datetime.fromisoformat(cell)
    except ValueError:
        return math.nan
    return time.replace(tzinfo=time.tzinfo or datetime.UTC).timestamp()


def _is_broken_data(row: Row, width: int) -> bool:
    if row.is_comment or len(row.cells) > width:
        return False
    return math.isfinite(row.values[0]) or (len(row.cells) == width and row.numbers == width - 1)


def split_at_data(path: Path, rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """The rows above the numbers, and the rows from the first number to the last."""
    rows = [
        row._replace(values=[_seconds(row.cells[0]), *row.values[1:]])
        if math.isnan(row.values[0])
        else row
        for row in rows
    ]
    numeric = [at for at, row in enumerate(rows) if row.numbers >= 2 and not row.is_comment]
    require(
        len(numeric) >= 4,
        f"{path} holds no table of numbers. It needs two columns, such as time and elevation, and "
        "at least 4 rows, with units in the header and not in the cells.",
    )
    first, last, width = numeric[0], numeric[-1], len(rows[numeric[len(numeric) // 2]].cells)
    # A title may hold numbers, and a row at either end may have lost one.
    while first < last and rows[first].numbers < len(rows[first].cells) != width:
        first += 1
    while first > 0 and _is_broken_data(rows[first - 1], width):
        first -= 1
    while last + 1 < len(rows) and math.isfinite(rows[last + 1].values[0]):
        last += 1
    repeated = [row.cells for row in rows[:first]]
    return rows[:first], [
        row for row in rows[first : last + 1] if not row.is_comment and row.cells not in repeated
    ]
