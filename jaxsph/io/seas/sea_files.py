"""`read_sea`: tells what format a user's file is in, and hands it to that format's reader."""

import dataclasses
import os
from collections.abc import Callable, Sequence
from pathlib import Path

from jaxsph.errors import require, require_positive
from jaxsph.io.seas import ndbc, spectra
from jaxsph.io.seas.record import Listed, SeaRecord, by_name
from jaxsph.io.seas.table import Request, read_table
from jaxsph.io.tables import arrays, files, rows, spreadsheets, text
from jaxsph.io.tables.columns import Grid

_KINDS = ("auto", "spectrum", "elevation", "piston")


def _from_text(request: Request, content: str, form: str = "a text table") -> SeaRecord:
    path = request.path
    if named := spectra.text_format(path, content):
        return spectra.read_spectrum(request, spectra.read_text(path, content, named), named)
    found = text.split_rows(path, content)
    if header := ndbc.find_header(found):
        is_plain = request.kind in ("auto", "spectrum") and request.column is None
        require(is_plain, f"{path} is an NDBC spectrum; leave out `kind` and `column`.")
        return ndbc.read_spectrum(path, found, header, request.record or 0)
    if plain := spectra.as_datawell(found):
        density = spectra.read_text(path, plain, "Datawell")
        return spectra.read_spectrum(request, density, "Datawell")
    require(request.record is None, f"{path} has one record, so leave out `record`.", "record")
    return read_table(request, rows.grid_of(path, found, request.kind != "auto"), form)


def _one_of(request: Request, names: Sequence[str], read: Callable[[str], SeaRecord]) -> SeaRecord:
    """`record` picks a sheet or a variable."""
    record = read(names[by_name(request.path, names, request.record or 0)])
    if len(names) == 1:
        return record
    note = f"The file holds {', '.join(names[:8])}; `record` picks one by its name."
    records = tuple(map(Listed, names))
    return dataclasses.replace(record, notes=(*record.notes, note), records=records)


def _from_grids(asked: Request, grids: dict[str, Grid], form: str) -> SeaRecord:
    return _one_of(asked, list(grids), lambda x: read_table(asked, grids[x], f"{x!r} in {form}"))


def _from_workbook(request: Request, data: bytes) -> SeaRecord:
    sheets = spreadsheets.read_sheets(request.path, data)
    require(sheets, f"{request.path} is empty.")
    names = list(sheets)
    if len(names) > 1:
        tables = [x for x in names if rows.has_table(text.split_rows(request.path, sheets[x]))]
        names = tables or names
    # With one sheet, `record` is free to pick among a buoy's rows.
    if len(names) == 1 and str(request.record).lower() not in ("0", names[0].lower()):
        return _from_text(request, sheets[names[0]], f"the sheet {names[0]!r}")
    within = request._replace(record=None)
    return _one_of(request, names, lambda x: _from_text(within, sheets[x], f"the sheet {x!r}"))


def read_sea(
    path: str | os.PathLike[str],
    *,
    kind: str = "auto",
    record: int | str | None = None,
    column: int | str | None = None,
    sample_rate: float | None = None,
) -> SeaRecord:
    """Reads a spectrum, an elevation or a paddle's motion from a table, a buoy or a wave model.

    Args:
        kind: What a table holds, where its header does not say.
        record: Of a file with several: a row, counted from 0, a date such as "2018-01-01T00:40",
            or the name of a sheet or a variable.
        column: Of a table with several: a title, or a number counted from 0. Of a wave model's
            file, the number of a place.
        sample_rate: In Hz, of a record that has no times.
    """
    require(kind in _KINDS, f"kind must be one of {', '.join(_KINDS)}, not {kind!r}.", "kind")
    if sample_rate is not None:
        require_positive(sample_rate=sample_rate)
    request = Request(Path(path).expanduser(), kind, record, column, sample_rate)
    data = files.read_bytes(request.path)
    match files.binary_format(request.path, data):
        case "MATLAB":
            return _from_grids(request, arrays.matlab_tables(request.path, data), "a MATLAB file")
        case "spreadsheet":
            return _from_workbook(request, data)
        case "NetCDF":
            dataset = arrays.open_dataset(request.path, data)
            if (density := arrays.spectra_in(request.path, dataset)) is not None:
                return spectra.read_spectrum(request, density, "NetCDF")
            return _from_grids(request, arrays.series_in(request.path, dataset), "a NetCDF file")
    return _from_text(request, text.decode(data, request.path))
