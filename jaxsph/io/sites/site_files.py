"""`read_site` and `read_power_matrix`: the seas of a year, and a device's power in each."""

import dataclasses
import math
import os
import re
from pathlib import Path

import numpy as np

from jaxsph.errors import SetupError, require
from jaxsph.io.seas import ndbc
from jaxsph.io.sites import scatter, sea_states
from jaxsph.io.sites.sea_states import Column, SeaStates
from jaxsph.io.tables import arrays, files, headers, spreadsheets, text
from jaxsph.io.tables.rows import has_table
from jaxsph.io.tables.text import Row
from jaxsph.waves.seas import band_edges

_HIGHEST, _LONGEST, _STEEPEST = 30.0, 40.0, 0.2  # In m, s and m/s².
_MISSING = re.compile(r"(?i)|-+|mm|nan|n/?a|null|none|#n/a")
_PERIODS = {"Te", "Tp", "another period"}
_HEADER_ROWS = 60
_TOLERANCE = 2.0  # Per cent.
_DAY, _YEAR = 86400.0, 365.25


def _coverage(times: np.ndarray) -> tuple[str, ...]:
    """`times` are in seconds."""
    days = len(np.unique(times[np.isfinite(times)] // _DAY))
    if not 0 < days < 0.9 * _YEAR:
        return ()
    return (f"The site's records cover only {days} days, so they may not stand for a year.",)


def _is_given(values: Column) -> np.ndarray:
    return (values >= 0) & ~np.isin(np.floor(values), (99, 999, 9999, 99999))


def _listed(
    path: Path, columns: dict[str, tuple[str, Column]], period: str, times: Column
) -> SeaStates:
    """`columns` holds the title and the values of each quantity that was found."""
    kinds = [name for name in ("Te", "Tp") if name in columns and period in ("auto", name)]
    wanted = "Te or Tp" if period == "auto" else period
    require(kinds, f"{path} has no column of {wanted}. Title one so, after converting any other.")
    (title, height), periods = columns["Hs"], columns[kinds[0]][1]
    value = columns["weight"][1] if "weight" in columns else np.ones_like(height)
    whole = _is_given(height) & _is_given(periods)
    height = height * sea_states.height_factor(title)
    require(whole.any(), f"{path} has no row with both a height and a period.")
    require(np.all(value[whole] >= 0), f"{path}: every weight must be a number of 0 or more.")
    require(
        height[whole].max() < _HIGHEST and periods[whole].max() < _LONGEST,
        f"{path} has seas of up to {height[whole].max():g} m and {periods[whole].max():g} s. Put "
        "the unit in the column's title, as in 'Hs (cm)', or empty the cells that are missing.",
    )
    titles = [repr(columns[name][0]) for name in ("Hs", kinds[0], "weight") if name in columns]
    notes = [f"Read {whole.sum()} seas from the columns {', '.join(titles)} of {path.name}."]
    if not whole.all():
        notes.append(f"{np.sum(~whole)} rows with missing values are left out.")
    seas = height[whole], periods[whole], value[whole]
    return SeaStates(*seas, kinds[0], False, tuple(notes), _coverage(times[whole]))


def _titles(top: Row, data: list[Row], width: int) -> list[str]:
    mark = max("\t;|,", key=data[0].text.count)
    if top.text.count(mark) == data[0].text.count(mark) > 0:
        return [*top.cells, *[""] * width][:width]
    # R leaves the column of row numbers without a title.
    is_numbered = np.all(np.diff([row.values[0] for row in data]) == 1)
    if is_numbered and len(top.cells) == width - 1:
        return ["", *top.cells]
    return headers.titles(top, width)


def _columns(path: Path, rows: list[Row]) -> tuple[dict[str, tuple[str, Column]], Column] | None:
    """Of a list of seas, with the time of each if it has one."""
    for at, top in enumerate(rows[:_HEADER_ROWS]):
        named = set(sea_states.names_in(top.text))
        if top.numbers or "Hs" not in named or not named & _PERIODS:
            continue
        data = [row for row in rows[at + 1 :] if row.numbers and not row.is_comment]
        require(data, f"{path} has a header and no seas.")
        width = int(np.percentile([len(row.cells) for row in data], 90, method="higher"))
        titles = _titles(top, data, width)
        names = list(map(sea_states.name_of, titles))
        if "Hs" in names and _PERIODS & set(names) and len(set(titles)) >= width - 1:
            break
    else:
        return None
    below = rows[at + 1]
    if not below.numbers and (units := headers.titles(below, width)):
        titles = [f"{title} ({unit})" for title, unit in zip(titles, units, strict=True)]
    data = [row for row in data if not re.match(r"(?i)\W*(total|sum|mean|average)", row.text)]
    values, columns = np.array([(row.values + [math.nan] * width)[:width] for row in data]), {}
    for k, name in reversed(list(enumerate(names))):
        if name is None:
            continue
        columns[name] = titles[k], values[:, k]
        gaps = np.flatnonzero(np.isnan(values[:, k])) if name in ("Hs", "Te", "Tp") else ()
        for row in (data[n] for n in gaps):
            if not _MISSING.fullmatch(row.cell(k)):
                raise row.bad_cell(path, row.cell(k), "is not a number. Mend or delete the line.")
    dated = [k for k, cell in enumerate(data[0].cells[:width]) if re.search(r"\d{4}.*:", cell)]
    times = values[:, dated[0]] if dated else np.full(len(data), np.nan)
    if ndbc.find_header([top]):
        times = np.array([ndbc.time_of(path, row, 4).timestamp() for row in data])
    return columns, times


def _of_spectra(path: Path, rows: list[Row], header: Row) -> SeaStates:
    (_, dates, spectra), seas = ndbc.read_all(path, rows, header), []
    for date, (frequency, density) in zip(dates, spectra, strict=True):
        if len(frequency) == len(density) and ndbc.is_whole(density) and density.max() > 0:
            variance = density * np.diff(band_edges(frequency))
            mean_period = np.sum(variance / frequency) / variance.sum()
            seas.append((4 * math.sqrt(variance.sum()), mean_period, date.timestamp()))
    require(seas, f"{path} has no whole spectrum.")
    height, period, times = np.transpose(seas)
    notes = [f"Read Hm0 and Te from {len(seas)} spectra of the NDBC file {path.name}."]
    if len(seas) < len(spectra):
        notes.append(f"{len(spectra) - len(seas)} with missing values are left out.")
    weights = np.ones_like(height)
    return SeaStates(height, period, weights, "Te", False, tuple(notes), _coverage(times))


def _of_netcdf(path: Path, data: bytes, period: str) -> SeaStates:
    dataset, columns = arrays.open_dataset(path, data).squeeze(), {}
    for key, variable in reversed(list(dataset.data_vars.items())):
        title = f"{key} ({variable.attrs.get('units', '')})"
        standard = str(variable.attrs.get("standard_name", ""))
        name = sea_states.name_of(str(key)) or sea_states.name_of(standard)
        if name in ("Hs", "Te", "Tp") and variable.ndim == 1 and variable.dtype.kind in "fiu":
            columns[name] = title, variable.values.astype(float)
    if "Hs" not in columns or len({len(values) for _, values in columns.values()}) != 1:
        raise SetupError(f"{path} has no series of Hs and Te or Tp at one place. Cut it to one.")
    times = np.full(len(columns["Hs"][1]), np.nan)
    for axis in dataset.coords.values():
        if axis.dtype.kind == "M" and axis.shape == times.shape:
            times = axis.values.astype("datetime64[s]").astype(float)
    return _listed(path, columns, period, times)


def _rows(path: Path, data: bytes, form: str | None) -> list[Row]:
    if form is None:
        return text.split_rows(path, text.decode(data, path))
    require(form == "spreadsheet", f"{path} is a {form} file. Save the table as CSV.")
    sheets = [text.split_rows(path, x) for x in spreadsheets.read_sheets(path, data).values()]
    tables = [rows for rows in sheets if len(sheets) == 1 or has_table(rows)]
    require(len(tables) == 1, f"{path} has {len(tables)} sheets with tables. Save one by itself.")
    return tables[0]


def _normalised(path: Path, site: SeaStates, are_shares: bool) -> SeaStates:
    total, notes, warnings = float(site.value.sum()), site.notes, site.warnings
    require(total > 0, f"{path} gives no sea any weight.")
    is_gentle = site.value @ site.height < _STEEPEST * site.value @ site.period**2
    require(is_gentle, f"{path} has seas too high for their periods. Check its titles and units.")
    percent = 100 * total if total < 1.5 else total
    if are_shares and abs(percent - 100) > _TOLERANCE:
        warnings += (
            f"The frequencies in {path.name} sum to {total:.6g}, not to 100 %. They are "
            "normalised, which is right for counts or hours. Otherwise check the table.",
        )
    elif are_shares:
        notes += (f"Its frequencies sum to {percent:.4g} %, and are normalised.",)
    return dataclasses.replace(site, value=site.value / total, notes=notes, warnings=warnings)


def _opened(path: str | os.PathLike[str], period: str) -> tuple[Path, bytes, str | None]:
    if period not in ("auto", "Te", "Tp"):
        raise SetupError(f"period must be auto, Te or Tp, not {period!r}.", field="period")
    data = files.read_bytes(file := Path(path).expanduser())
    return file, data, files.binary_format(file, data)


def read_site(path: str | os.PathLike[str], *, period: str = "auto") -> SeaStates:
    """Reads a table of how often each sea occurs, a list or series of seas, or a buoy's spectra.

    Args:
        period: "Te" or "Tp", for a table that does not say or a list that has both.
    """
    file, data, form = _opened(path, period)
    if form == "NetCDF":
        return _normalised(file, _of_netcdf(file, data, period), False)
    rows = _rows(file, data, form)
    if found := _columns(file, rows):
        return _normalised(file, _listed(file, found[0], period, found[1]), "weight" in found[0])
    if header := ndbc.find_header(rows):
        return _normalised(file, _of_spectra(file, rows, header), False)
    return _normalised(file, scatter.read_table(file, rows, period)[0], True)


def read_power_matrix(path: str | os.PathLike[str], *, period: str = "auto") -> SeaStates:
    """Reads a table of power over height and period. It is in kW, unless a title says otherwise."""
    file, data, form = _opened(path, period)
    rows = _rows(file, data, form)
    if _columns(file, rows):
        raise SetupError(f"{file} is a list of seas. Give a table of power over height and period.")
    matrix, titles = scatter.read_table(file, rows, period)
    factor = sea_states.power_factor(titles)
    note = f"Its largest power is {factor * matrix.value.max():.6g} kW."
    return dataclasses.replace(matrix, value=factor * matrix.value, notes=(*matrix.notes, note))
