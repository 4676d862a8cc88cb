"""Text files as people save them, cut into rows of cells, with dates and times as seconds."""

import contextlib
import csv
import datetime
import math
import re
import unicodedata
from codecs import BOM_UTF16_BE, BOM_UTF16_LE, BOM_UTF32_BE, BOM_UTF32_LE
from pathlib import Path
from typing import NamedTuple

from jaxsph.errors import SetupError, require

_SAMPLE_LINES = 400
_MARKS = {"utf-32": (BOM_UTF32_LE, BOM_UTF32_BE), "utf-16": (BOM_UTF16_LE, BOM_UTF16_BE)}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a")) | {0x2212: "-", 0x2013: "-"}
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eEdD][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([, ']\d{3})+\.\d+")
# A spreadsheet's errors start with # too, and such a row must not vanish.
_COMMENT = re.compile(r"""["' \t]*(%|//|#(?!DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!|#+[,;\t]))""")
_SWAP_MARKS = str.maketrans(",.", ".,")
_DAY = r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}"
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()
_IN_WORDS = re.compile(rf"(?i)\b(\d\d?)[- ]({'|'.join(_MONTHS)})[a-z]*[- ](\d{{4}})\b")
_APART = re.compile(rf"""(?<![\d.])({_DAY})["']?[ ,;|\t_]+["']?(?=\d\d?:\d\d)""")
_MOMENT = re.compile(
    rf"(?:(?P<day>{_DAY})T)?(?P<h>\d+):(?P<m>\d\d)(?::(?P<s>\d\d(?:[.,]\d+)?))?"
    r" ?(?P<half>[AP]M)? ?(?:Z|UTC|GMT)?(?P<zone>[-+]\d\d(?::?\d\d)?)?"
)


class Row(NamedTuple):
    line: int
    text: str
    cells: list[str]
    values: list[float]  # NaN where a cell is no number.

    @property
    def is_comment(self) -> bool:
        return _COMMENT.match(self.text) is not None

    @property
    def numbers(self) -> int:
        return sum(map(math.isfinite, self.values))

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    def bad_cell(self, path: Path, cell: str, fault: str) -> SetupError:
        return SetupError(f"{path}, line {self.line}: {cell[:40]!r} {fault}")


def decode(data: bytes, path: Path) -> str:
    encoding = next((name for name, marks in _MARKS.items() if data.startswith(marks)), "utf-8")
    if encoding == "utf-8" and data[:200].count(0) > len(data[:200]) / 4:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")  # Digits are the same in every code page.
    require("\0" not in text, f"{path} is not a text file, nor of a known format. Save it as CSV.")
    return unicodedata.normalize("NFKC", text).translate(_INVISIBLE)


def _with_dates_joined(line: str) -> str:
    """With each date and the time that follows it in one cell."""
    line = _IN_WORDS.sub(lambda x: f"{x[3]}-{_MONTHS.index(x[2].lower()) + 1}-{x[1]}", line)
    return _APART.sub(r"\1T", line)


def _midnight(day: str, zone: str) -> float:
    """Whether the day or the month comes first matters only past midnight, where a wrong guess
    shows as a gap in the record."""
    a, b, c = map(int, re.split(r"[-/.]", day))
    for year, month, date in [(a, b, c)] if a > 31 else [(c, b, a), (c, a, b)]:
        with contextlib.suppress(ValueError):
            text = f"{year:04}-{month:02}-{date:02}T00:00{zone}"
            return datetime.datetime.fromisoformat(text).timestamp()
    return math.nan


def _seconds(cell: str) -> float:
    """Since 1970 if the cell has a date, and otherwise since midnight. NaN if it is no time."""
    found = _MOMENT.fullmatch(cell)
    # Without a date, 10:30 could be hours and minutes, or minutes and seconds.
    if found is None or not (found["day"] or found["s"]):
        return math.nan
    hour = int(found["h"]) % 12 + 12 * (found["half"] == "PM") if found["half"] else int(found["h"])
    clock = 3600 * hour + 60 * int(found["m"]) + float((found["s"] or "0").replace(",", "."))
    return clock + (_midnight(found["day"], found["zone"] or "Z") if found["day"] else 0)


def _number(cell: str, decimal: str) -> float:
    if ":" in cell:
        return _seconds(cell)
    cell = cell.translate(_SWAP_MARKS) if decimal == "," else cell
    if _PLAIN.fullmatch(cell):
        return float(cell.lower().replace("d", "e"))
    return float(re.sub(r"[, ']", "", cell)) if _GROUPED.fullmatch(cell) else math.nan


def _row(line: int, text: str, delimiter: str, decimal: str) -> Row:
    text = _with_dates_joined(text) if ":" in text else text
    if '"' in text and len(text) < csv.field_size_limit():
        cells = next(csv.reader([text.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = text.split(None if delimiter == " " else delimiter)
    cells = [cell.strip().strip("'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    values = [_number(cell.strip("()") if delimiter == " " else cell, decimal) for cell in cells]
    return Row(line, text, cells, values)


def split_rows(path: Path, text: str) -> list[Row]:
    """The rows that are not blank, by the separator and decimal mark that suit most of them."""
    numbered = enumerate(re.split(r"\r\n|\r|\n", text), start=1)
    lines = [(number, line) for number, line in numbered if line.strip()]
    require(lines, f"{path} is empty.")
    sample = lines[:: -(-len(lines) // _SAMPLE_LINES)]

    def score(dialect: tuple[str, str]) -> float:
        rows = (_row(*line, *dialect) for line in sample)
        # A lone number counts for less, so that "1,2" is two of them.
        return sum(
            row.numbers / sum(map(bool, row.cells)) * (1 if row.numbers >= 2 else 0.5)
            for row in rows
            if row.numbers >= min(2, len(row.cells)) > 0
        )

    delimiter, decimal = max(((mark, point) for point in ".," for mark in "\t;|, "), key=score)
    rows = [row for line in lines if (row := _row(*line, delimiter, decimal)).cells]
    if decimal == ",":
        cells = ((row.line, cell) for row in rows if row.numbers >= 2 for cell in row.cells)
        marked = [(line, cell) for line, cell in cells if "," in cell and ":" not in cell]
        if marked and all(re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", cell) for _, cell in marked):
            raise SetupError(
                f"{path}, line {marked[0][0]}: the comma in {marked[0][1]} could mark decimals or "
                "thousands. Save the file with decimal points and no grouping."
            )
    return rows
