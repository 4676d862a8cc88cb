"""What a table's header says: the quantity and the unit of each column."""

import math
import re
from pathlib import Path
from typing import NamedTuple

from jaxsph.errors import require
from jaxsph.io.text import Row

NAMES = {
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


class Column(NamedTuple):
    title: str
    meaning: str | None
    unit: str | None


def _plain_unit(text: str) -> str:
    return re.sub(r"[\s^*·.()\[\]]", "", text.lower()).replace("_per_", "/").replace("_", "/")


def _column(title: str) -> Column:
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
        (key for key, names in NAMES.items() if any(re.fullmatch(names, word) for word in words)),
        None,
    )
    meaning = meaning or next(
        (key for key in ("time", "frequency", "spectrum") if unit in _UNITS[key]), None
    )
    return Column(title, meaning, "rad/s" if unit is None and {"omega", "ω"} & set(words) else unit)


def read_header(path: Path, above: list[Row], width: int) -> list[Column]:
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
    return [Column(title, None, None) for title in (lines and lines[-1]) or [""] * width]


def unit_factor(path: Path, column: Column, quantity: str) -> float:
    units = _UNITS[quantity]
    require(
        column.unit is None or column.unit in units,
        f"{path}: the unit of the column {column.title!r} is not one for {quantity}. Use one of "
        f"{', '.join(list(units)[:5])}.",
    )
    return units.get(column.unit or "", 1.0)
