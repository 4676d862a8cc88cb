"""Text files as people save them, cut into rows of cells."""

import codecs
import csv
import gzip
import math
import re
import unicodedata
import zlib
from pathlib import Path
from typing import NamedTuple

from jaxsph.errors import SetupError, require

MOST_BYTES = 50_000_000  # After decompression.
_SAMPLE_LINES = 400
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a")) | {0x2212: "-", 0x2013: "-"}
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eEdD][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([, ']\d{3})+\.\d+")
# A spreadsheet's errors start with # too, and such a row must not vanish.
_COMMENT = re.compile(r"""["' \t]*(%|//|#(?!DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!|#+[,;\t]))""")
_SWAP_MARKS = str.maketrans(",.", ".,")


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


def _read_bytes(path: Path) -> bytes:
    try:
        require(not path.exists() or path.is_file(), f"{path} is not a file. Name the file itself.")
        with path.open("rb") as file:
            zipped = file.read(2) == b"\x1f\x8b"
        with gzip.open(path) if zipped else path.open("rb") as stream:
            data = stream.read(MOST_BYTES + 1)
    except FileNotFoundError:
        raise SetupError(f"There is no file {path.absolute()}. Check the path.") from None
    except (OSError, EOFError, zlib.error) as error:
        raise SetupError(f"{path} cannot be read ({error}). Check it, or fetch it again.") from None
    require(
        len(data) <= MOST_BYTES,
        f"{path} holds over {MOST_BYTES // 10**6} MB of text, the limit. Cut it to the part that "
        "you need.",
    )
    return data


def _decode(data: bytes, path: Path) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data[:200].count(0) > len(data[:200]) / 4:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")  # Digits are the same in every code page.
    require(
        "\0" not in text and not data.startswith((b"PK\x03\x04", b"%PDF")),
        f"{path} is not a text file. Save a spreadsheet as CSV, and unpack an archive.",
    )
    return unicodedata.normalize("NFKC", text).translate(_INVISIBLE)


def _number(cell: str, decimal: str) -> float:
    cell = cell.translate(_SWAP_MARKS) if decimal == "," else cell
    if _PLAIN.fullmatch(cell):
        return float(cell.lower().replace("d", "e"))
    return float(re.sub(r"[, ']", "", cell)) if _GROUPED.fullmatch(cell) else math.nan


def _row(line: int, text: str, delimiter: str, decimal: str) -> Row:
    if '"' in text and len(text) < csv.field_size_limit():
        cells = next(csv.reader([text.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = text.split(None if delimiter == " " else delimiter)
    cells = [cell.strip().strip("'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return Row(
        line,
        text,
        cells,
        [_number(cell.strip("()") if delimiter == " " else cell, decimal) for cell in cells],
    )


def read_rows(path: Path) -> list[Row]:
    """The rows that are not blank, by the separator and decimal mark that suit most of them."""
    text = _decode(_read_bytes(path), path)
    lines = [
        (number, line)
        for number, line in enumerate(re.split(r"\r\n|\r|\n", text), start=1)
        if line.strip()
    ]
    require(lines, f"{path} is empty.")
    sample = lines[:: -(-len(lines) // _SAMPLE_LINES)]

    def score(dialect: tuple[str, str]) -> float:
        rows = (_row(*line, *dialect) for line in sample)
        return sum(row.numbers / sum(map(bool, row.cells)) for row in rows if row.numbers >= 2)

    delimiter, decimal = max(((mark, point) for point in ".," for mark in "\t;|, "), key=score)
    rows = [row for line in lines if (row := _row(*line, delimiter, decimal)).cells]
    if decimal == ",":
        marked = [
            (row.line, cell)
            for row in rows
            if row.numbers >= 2
            for cell in row.cells
            if "," in cell
        ]
        if marked and all(re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", cell) for _, cell in marked):
            raise SetupError(
                f"{path}, line {marked[0][0]}: the comma in {marked[0][1]} could mark decimals or "
                "thousands. Save the file with decimal points and no grouping."
            )
    return rows
