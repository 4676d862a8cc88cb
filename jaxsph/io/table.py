"""Two columns of a table: time or frequency, and what varies with it."""

import datetime
import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxsph.errors import SetupError, require
from jaxsph.io.text import Row

_NAMES = {
    "time": r"t|times?|timestamp|datetime|zeit|temps|tiempo|secs?|seconds",
    "frequency": r"f|freq|frequency|frequenz|omega|ω",
    "period": r"period",
    "spectrum": r"s|sf|e|psd|spec|spectrum|spectral|density",
    "piston": r"piston|paddle|wavemaker",
    "elevation": r"eta|η|z|elev|elevation|surface|level|wg\d*|gauge\d*",
}
_LENGTHS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048, "in": 0.0254}
_LENGTHS |= {"metres": 1.0, "meters": 1.0, "feet": 0.3048}
_PER = {"/hz": 1.0, "hz-1": 1.0, "s": 1.0, "s/rad": 2 * math.pi, "/rad/s": 2 * math.pi}
_UNITS = {
    "time": {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "min": 60.0, "h": 3600.0},
    "frequency": {"hz": 1.0, "1/s": 1.0, "s-1": 1.0, "mhz": 1e-3, "rad/s": 0.5 / math.pi},
    "spectrum": {
        f"{name}2{per}": size**2 * factor
        for name, size in _LENGTHS.items()
        for per, factor in _PER.items()
    },
    "elevation": _LENGTHS,
    "piston": _LENGTHS,
}
_KNOWN_UNITS = {unit for units in _UNITS.values() for unit in units}
_CELL = re.compile(r"[^\s(\[]+(?:\s*(?:\[[^\]]*\]|\((?:[^()]|\([^()]*\))*\)))*|\[[^\]]*\]|\(\S*\)")
_LONGEST_GAP = 4  # In usual time steps.


class Table(NamedTuple):
    """In SI units, sorted by `along`. `kind` is "spectrum", "elevation" or "piston"."""

    kind: str
    along: Float[np.ndarray, " rows"]
    values: Float[np.ndarray, " rows"]


class _Column(NamedTuple):
    title: str
    meaning: str | None
    unit: str | None


def _plain_unit(text: str) -> str:
    return re.sub(r"[\s^*·.()\[\]]", "", text.lower()).replace("_per_", "/").replace("_", "/")


def _column(title: str) -> _Column:
    title = title.lower().strip("#% ")
    name = re.sub(r"\((f|t|omega|ω)\)", "", title)
    unit = None
    if bracket := re.search(r"[(\[].*[)\]]", name):
        name, unit = name[: bracket.start()], _plain_unit(bracket[0])
    else:
        splits = (
            (name[: gap.start()], _plain_unit(name[gap.end() :]))
            for gap in re.finditer(r"[\s_/,]+", name)
        )
        name, unit = next((split for split in splits if split[1] in _KNOWN_UNITS), (name, None))
    words = re.findall(r"[^\W_]+", name)
    meaning = next(
        (key for key, names in _NAMES.items() if any(re.fullmatch(names, word) for word in words)),
        None,
    )
    meaning = meaning or next(
        (key for key in ("time", "frequency", "spectrum") if unit in _UNITS[key]), None
    )
    return _Column(
        title, meaning, "rad/s" if unit is None and {"omega", "ω"} & set(words) else unit
    )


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


def _data_rows(path: Path, rows: list[Row]) -> tuple[list[Row], list[Row]]:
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


def _columns(path: Path, above: list[Row], width: int) -> list[_Column]:
    def titles(row: Row) -> list[str]:
        spaced = _CELL.findall(row.text.lstrip("#%/ \t"))
        return next(
            (cells for cells in (row.cells, spaced, row.cells[1:]) if len(cells) == width), []
        )

    def is_units(cells: list[str]) -> bool:
        return bool(cells) and all(
            _plain_unit(cell.strip("#%")) in _KNOWN_UNITS | {"", "-"} for cell in cells
        )

    lines = [titles(row) for row in above if re.search(r"\w", row.text)]
    if len(lines) > 1 and is_units(lines[-1]):
        names = lines[-2] or [""] * width
        lines = [
            [
                name if _column(name).unit == _plain_unit(unit) else f"{name} [{unit.strip('#%')}]"
                for name, unit in zip(names, lines[-1], strict=True)
            ]
        ]
    for line in reversed(lines):
        if any(column.meaning or column.unit for column in map(_column, line)):
            return list(map(_column, line))
    for row in above:
        # Units that cannot be tied to their columns must not be dropped in silence.
        odd = re.search(r"(?<![^\W_])(cm|mm|ms|ft|rad|mhz)(?![^\W\d_])", row.text.lower())
        require(
            not odd,
            f"{path}, line {row.line}: a unit is named, but not for a column. Put a header such as "
            "'time [s], elevation [cm]' above the numbers.",
        )
    return [_Column(title, None, None) for title in (lines and lines[-1]) or [""] * width]


def _choose(
    path: Path, columns: list[_Column], grid: np.ndarray, kind: str, column: int | str | None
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


def _kind(path: Path, axis: _Column, column: _Column, along: np.ndarray, values: np.ndarray) -> str:
    if axis.meaning == "frequency" or (axis.meaning is None and column.meaning == "spectrum"):
        return "spectrum"
    if column.meaning in ("piston", "elevation"):
        return str(column.meaning)
    doubt = (
        f"{path} has no header that says what it holds. Set waves.kind to spectrum, elevation or "
        "piston."
    )
    require(not re.search(_NAMES["piston"], path.name.lower()), doubt)
    crossings = np.count_nonzero(np.diff(values > values.mean()))
    if axis.meaning == "time" or (crossings >= 2 and (values.min() < 0 or along[-1] > 20)):
        return "elevation"
    require(
        values.min() >= 0 and 0 <= along[0] < along[-1] <= 20 and values[-1] < values.max() / 2,
        doubt,
    )
    return "spectrum"


def _factor(path: Path, column: _Column, quantity: str) -> float:
    units = _UNITS[quantity]
    require(
        column.unit is None or column.unit in units,
        f"{path}: the unit of the column {column.title!r} is not one for {quantity}. Use one of "
        f"{', '.join(list(units)[:5])}.",
    )
    return units.get(column.unit or "", 1.0)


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
    above, data = _data_rows(path, rows)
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
    columns = _columns(path, above, width)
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
    along, values = along * _factor(path, axis, quantity), values * _factor(path, measured, kind)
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
