"""The sheets of a workbook, as tab-separated text."""

import datetime
import io
import re
import zipfile
from pathlib import Path
from typing import Any

from jaxsph.io.tables import files, text

_CELL_BYTES = 8
_REFERENCE = re.compile(rb"""c r=["']([A-Z]{1,3})(\d+)""")


def _cells_spanned(sheet: bytes) -> int:
    """One stray cell far away makes the reader fill in all those before it."""
    references = _REFERENCE.findall(sheet) or [(b"A", b"0")]
    last = max({letters for letters, _ in references}, key=lambda x: (len(x), x))
    width = sum((letter - 64) * 26**n for n, letter in enumerate(reversed(last)))
    return width * max(int(row) for _, row in references)


def _check_archive(path: Path, data: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        if "xl/workbook.xml" not in names and "content.xml" not in names:
            if "xl/workbook.bin" in names:
                raise files.not_read(path, "a binary Excel workbook", "Save it as .xlsx.")
            if "word/document.xml" in names:
                raise files.not_read(path, "a Word document")
            if names and all(name.endswith(".npy") for name in names):
                raise files.not_read(path, "an archive of NumPy arrays")
            raise files.not_read(path, "a zip archive", "Unpack it, and name the file inside.")
        files.require_small(path, sum(member.file_size for member in archive.infolist()))
        for name in names:  # Reading also proves the sizes that the archive states.
            files.require_small(path, _CELL_BYTES * _cells_spanned(archive.read(name)))


def _text(cell: Any) -> str:
    if isinstance(cell, datetime.timedelta):
        return repr(cell.total_seconds())
    if isinstance(cell, datetime.date) and not isinstance(cell, datetime.datetime):
        return f"{cell}T00:00:00"
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return " ".join(str(cell).split())


def read_sheets(path: Path, data: bytes) -> dict[str, str]:
    """Those that are not blank, by name. A line of the text is the row of the same number."""
    import python_calamine

    with files.read_as(path, "a spreadsheet"):
        if data.startswith(b"PK"):
            _check_archive(path, data)
        book, sheets, cells = python_calamine.load_workbook(io.BytesIO(data)), {}, 0
        for name in book.sheet_names:
            sheet = book.get_sheet_by_name(name)
            if sheet.start is None or sheet.end is None:
                continue
            cells += (sheet.end[0] + 1) * (sheet.end[1] + 1)
            files.require_small(path, _CELL_BYTES * cells)
            lines = ("\t".join(map(_text, row)) for row in sheet.to_python())
            if (content := "\n" * sheet.start[0] + "\n".join(lines)).strip():
                sheets[name] = text.decode(content.encode(), path)
        return sheets
