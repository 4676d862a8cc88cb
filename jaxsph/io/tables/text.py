"""Text files as people save them, cut into rows of cells, with dates and times as seconds."""

import csv
import itertools
import math
import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxsph.errors import SetupError, require

_SAMPLE_LINES = 60
_ENCODINGS = "utf-8 utf-8-sig utf-16 utf-16-le utf-16-be utf-32 cp1252".split()
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a")) | {0x2212: "-", 0x2013: "-"}
# A spreadsheet's errors start with # too, and such a row must not vanish.
_COMMENT = re.compile(r"""["' \t]*(%|//|#(?!DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!|#+[,;\t]))""")
_DAY = r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?(?:[-/.]\d\d?[-/.]|[- ][A-Za-z]{3,9}[- ])\d{4}"
_DAY_AND_TIME = re.compile(rf"""(?<![\d.])({_DAY})["']?[ ,;|\t_]+["']?(?=\d\d?:\d\d)""")
_NO_DIGITS = r"[ ',](?=(?:\d{3}[ ',])*\d{3}\.\d)| ?%$"  # Marks of thousands, and per cent.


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
    import chardet

    encoding = chardet.detect(data.rstrip(b"\x1a"), include_encodings=_ENCODINGS)["encoding"] or ""
    text = data.decode(encoding, "replace") if encoding else "\0"
    is_text = "\0" not in text and any(map(str.isascii, text or " "))
    require(is_text, f"{path} is not a text file, nor of a known format. Save it as CSV.")
    return unicodedata.normalize("NFKC", text).translate(_INVISIBLE)


def seconds(cells: list[str]) -> np.ndarray:
    """Since 1970, or without a date since midnight. A day that is misread shows as a gap."""
    import pandas

    text = pandas.Series(cells, dtype=object).str.replace(",", ".")
    # Without a date, 10:30 could be hours and minutes, or minutes and seconds.
    dated = text.str.replace(r"^(?=\d+:\d\d:\d\d)", "1970-01-01 ", regex=True)
    dated = dated.where(dated.str.match(_DAY))
    moments = pandas.to_datetime(dated, format="mixed", dayfirst=True, utc=True, errors="coerce")
    spans = pandas.to_timedelta(text.where(text.str.fullmatch(r"\d+:\d\d:[\d.]+")), errors="coerce")
    return spans.fillna(moments - pandas.Timestamp(0, tz="UTC")).dt.total_seconds().to_numpy()


def _numbers(path: Path, cells: list[str]) -> np.ndarray:
    import pandas

    text = pandas.Series(cells, dtype=object)
    commas = text[text.str.fullmatch(r"[-+]?[\d. ']*,\d+([eE][-+]?\d+)? ?%?")]
    if len(commas) > text.str.fullmatch(r"[-+]?\d*\.\d+([eE][-+]?\d+)?").sum():
        require(
            not commas.str.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}").all(),
            f"{path}: the comma in {commas.iloc[0]} could mark decimals or thousands. Save the "
            "file with decimal points and no grouping.",
        )
        text = text.str.translate(str.maketrans(",.", ".,"))
    text = text.str.replace(_NO_DIGITS, "", regex=True).str.lower().str.replace("d", "e")
    # Python's own conversion is exact to the last bit, and that of pandas is not.
    values = text.where(np.isfinite(pandas.to_numeric(text, errors="coerce"))).to_numpy(float)
    timed = [at for at, cell in enumerate(cells) if ":" in cell]
    values[timed] = seconds([cells[at] for at in timed])
    return values


def _cells(line: str, mark: str) -> list[str]:
    quoted = csv.reader([line.strip(" ")], delimiter=mark, skipinitialspace=True)
    is_quoted = '"' in line and len(line) < csv.field_size_limit()
    cells = next(quoted) if is_quoted else line.split(mark.strip(" ") or None)
    cells = [cell.strip().strip("'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def split_rows(path: Path, text: str, mark: str | None = None) -> list[Row]:
    """The rows that are not blank. `mark` stands between their cells, if that is known."""
    import clevercsv

    text = _DAY_AND_TIME.sub(lambda found: found[1].replace(" ", "-") + "T", text)
    lines = {n: x for n, x in enumerate(re.split(r"\r\n|\r|\n", text), start=1) if x.strip()}
    require(lines, f"{path} is empty.")
    body = [x[:1000] for x in lines.values() if re.search(r"\d", x) and not _COMMENT.match(x)]
    sample = "\n".join(body[:: len(body) // _SAMPLE_LINES + 1])
    sample = re.sub(r" *([,;|\t\n ]) *", r"\1", sample.strip(" "))
    dialect = clevercsv.Detector().detect(sample, list("\t;|, "), method="consistency")
    mark = mark or getattr(dialect, "delimiter", "") or " "
    cut = {n: cells for n, line in lines.items() if (cells := _cells(line, mark))}
    flat = [x.strip("()") if mark == " " else x for cells in cut.values() for x in cells]
    values = iter(_numbers(path, flat).tolist())
    return [Row(n, lines[n], x, list(itertools.islice(values, len(x)))) for n, x in cut.items()]
