"""`read_site` and `read_power_matrix`: the seas of a year, and a device's power in each."""

import dataclasses
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from jaxsph.errors import SetupError, require
from jaxsph.io.seas import ndbc
from jaxsph.io.sites import evidence, lists, scatter
from jaxsph.io.sites.evidence import Asked
from jaxsph.io.sites.sea_states import SeaStates
from jaxsph.io.tables import arrays, files, headers, spreadsheets, text
from jaxsph.io.tables.rows import has_table
from jaxsph.io.tables.text import Row
from jaxsph.waves.seas import band_edges

_STEEPEST = 0.2  # m/s².
_TOLERANCE = 2.0  # Per cent.


def _of_spectra(asked: Asked, rows: list[Row], header: Row) -> SeaStates:
    (_, dates, spectra), seas = ndbc.read_all(asked.path, rows, header), []
    for date, (frequency, density) in zip(dates, spectra, strict=True):
        is_whole = len(frequency) == len(density) and ndbc.is_whole(density)
        variance = density * np.diff(band_edges(frequency)) if is_whole else np.nan * frequency
        period = np.sum(variance / frequency) / (variance.sum() or 1)
        seas.append((date.timestamp(), 4 * np.sqrt(variance.sum()), period))
    grid = arrays.grid_of(["time [s]", "Hm0 [m]", "Te"], np.array(seas))
    return lists.read_list(Asked(asked.path, "Te", None, ["auto"] * 2), grid, [], "NDBC's spectra")


def _rows(path: Path, data: bytes) -> list[Row]:
    if (form := files.binary_format(path, data)) is None:
        return text.split_rows(path, text.decode(data, path))
    require(form == "spreadsheet", f"{path} is a {form} file. Save the table as CSV.")
    sheets = [text.split_rows(path, x, "\t") for x in spreadsheets.read_sheets(path, data).values()]
    tables = [rows for rows in sheets if len(sheets) == 1 or has_table(rows)]
    require(len(tables) == 1, f"{path} has {len(tables)} sheets with tables. Save one by itself.")
    return tables[0]


def _as_given(asked: Asked) -> SeaStates:
    if files.binary_format(path := asked.path, data := files.read_bytes(path)) == "NetCDF":
        return lists.read_list(asked, arrays.statistics_in(path, data), [])
    if found := lists.find_list(asked, rows := _rows(path, data)):
        return lists.read_list(asked, *found)
    require(not asked.columns, f"{path} has no row of titles, so leave out `columns`.", "columns")
    if header := ndbc.find_header(rows):
        return _of_spectra(asked, rows, header)
    table, comments = scatter.read_table(asked, rows)
    for remark in headers.remarks(comments * (asked.units is None)):
        fault = f"{path}, line {remark.line} names {remark.word}, so it may not say how often"
        is_spent = remark.has_number or remark.unit.quantity not in ("power", "energy")
        require(
            is_spent, f"{fault} seas occur. If it does, set `units`, the heights' unit.", "units"
        )
    return table


def _asked(
    path: str | os.PathLike[str], period: str, units: str | None, bins: str | Sequence[str]
) -> Asked:
    both, choices = [bins] * 2 if isinstance(bins, str) else list(bins), ("auto", *evidence.SHIFTS)
    fault = f"period must be auto, Te or Tp, not {period!r}."
    require(period in ("auto", "Te", "Tp"), fault, "period")
    fault = f"`bins` must be one or two of {', '.join(choices)}, not {bins!r}."
    require(len(both) == 2 and set(both) <= set(choices), fault, "bins")
    return Asked(Path(path).expanduser(), period, units, both)


def read_site(
    path: str | os.PathLike[str],
    *,
    period: str = "auto",
    columns: Sequence[str | int] | None = None,
    units: str | None = None,
    bins: str | Sequence[str] = "auto",
) -> SeaStates:
    """Reads a table of how often each sea occurs, a list or series of seas, or a buoy's spectra.

    The arguments answer what the file leaves in doubt, and overrule it.

    Args:
        period: "Te" or "Tp", for a file that does not say or a list that has both.
        columns: Those of a list's height, period and any weight, by title or by number from 0.
        units: That of the heights, such as "ft".
        bins: Whether the labels of bins are their "centres", or their "lower" or "upper" edges.
            Two of these are for the heights and for the periods.
    """
    fault = "`columns` must list those of the height, the period and any weight, as [Hs,Te] does."
    require(columns is None or (len(set(columns)) == len(columns) in (2, 3)), fault, "columns")
    asked = _asked(path, period, units, bins)._replace(columns=columns)
    site, path = _as_given(asked), asked.path
    total, notes, warnings = float(site.value.sum()), site.notes, site.warnings
    require(site.value @ site.period > 0, f"{path} gives no sea any weight.")
    is_gentle = site.value @ site.height < _STEEPEST * site.value @ site.period**2
    require(is_gentle, f"{path} has seas too high for their periods. Check its titles and units.")
    percent, are_shares = 100 * total if total < 1.5 else total, np.any(site.value != 1)
    if are_shares and abs(percent - 100) > _TOLERANCE:
        warnings += (
            f"The frequencies in {path.name} sum to {total:.6g}, not to 100 %. They are "
            "normalised, which is right for counts or hours. Otherwise check the table.",
        )
    elif are_shares:
        notes += (f"Its frequencies sum to {percent:.4g} %, and are normalised.",)
    return dataclasses.replace(site, value=site.value / total, notes=notes, warnings=warnings)


def read_power_matrix(
    path: str | os.PathLike[str],
    *,
    period: str = "auto",
    units: str | None = None,
    bins: str | Sequence[str] = "auto",
    power_unit: str | None = None,
) -> SeaStates:
    """Reads a table of power over height and period, in kW unless a title or `power_unit` says."""
    asked = _asked(path, period, units, bins)._replace(power_unit=power_unit)
    if lists.find_list(asked, rows := _rows(asked.path, files.read_bytes(asked.path))):
        raise SetupError(f"{path} is a list of seas. Give a table of power over height and period.")
    matrix, comments = scatter.read_table(asked, rows)
    size, unit = evidence.unit_of(asked, "power", None, comments)
    power = size / 1000 * matrix.value
    note = f"Its unit of power is {unit}, and its largest power is {power.max():.6g} kW."
    return dataclasses.replace(matrix, value=power, notes=(*matrix.notes, note))
