"""Spectra of the US National Data Buoy Center, in the historical and real-time layouts."""

import datetime
import math
import re
from pathlib import Path

import numpy as np

from jaxsph.errors import SetupError, require
from jaxsph.io.seas.record import SeaRecord, Spectrum, by_date, listed, require_whole, stamp
from jaxsph.io.tables.text import Row

_MISSING = 999.0  # 99 is a real density in a severe sea.
_REAL_TIME = "spec_1"  # In the header.
_HEADER = re.compile(r"\W*(yy|yyyy)\W+mm\W+dd\W+hh\b", re.IGNORECASE)
_OTHER_CONTENT = re.compile(r"^\w{5}[dijk]\d{4}\b|\.sw(dir2?|r[12])\b", re.IGNORECASE)
_USE_DENSITY = "Use the station's density file, named like 46042w1996.txt or 41010.data_spec."
# The 47 bands, which real-time files round to three decimals.
_BANDS = np.r_[
    0.02, np.linspace(0.0325, 0.0925, 13), np.linspace(0.1, 0.35, 26), np.linspace(0.365, 0.485, 7)
]


def find_header(rows: list[Row]) -> Row | None:
    return next((row for row in rows[:50] if _HEADER.match(row.text)), None)


def time_of(path: Path, row: Row, columns: int) -> datetime.datetime:
    try:
        year, month, day, hour, *minute = map(int, row.values[:columns])
        return datetime.datetime(year + 1900 * (year < 100), month, day, hour, sum(minute))
    except (ValueError, OverflowError):
        date = " ".join(row.cells[:columns])
        raise row.bad_cell(path, date, "is not a date. Mend or delete the line.") from None


def _is_no_density(values: np.ndarray) -> bool:
    """Directions and spreading come in the same layout, but do not die away at high frequency."""
    values = values[values < _MISSING]
    tail = values[-max(len(values) // 4, 1) :]
    return len(values) >= 4 and values.max() >= 5 and tail.mean() > values.max() / 15


def is_whole(density: np.ndarray) -> bool:
    return bool(np.all(density < _MISSING))


def read_all(
    path: Path, rows: list[Row], header: Row
) -> tuple[list[Row], list[datetime.datetime], list[Spectrum]]:
    """The rows of the records, their times, and their frequencies and densities."""
    names = [cell.lower() for cell in header.cells if cell not in ("#", "")]
    columns = 5 if names[4:5] == ["mm"] else 4
    bands = np.array(header.values[len(header.cells) - len(names) + columns :])
    real_time = _REAL_TIME in header.text.lower()
    no_spectrum = f"{path} is an NDBC file, but not a spectrum"
    has_bands = real_time or (len(bands) >= 4 and np.isfinite(bands).all())
    require(has_bands, f"{no_spectrum}: its header lists no frequencies. {_USE_DENSITY}")
    require(not _OTHER_CONTENT.search(path.name), f"{no_spectrum}, by its name. {_USE_DENSITY}")
    below = (row for row in rows if row.line > header.line and row.cells != header.cells)
    data = [row for row in below if row.numbers and not row.is_comment]
    require(data, f"{path} has a header and no records.")
    times = [time_of(path, row, columns) for row in data]

    def spectrum(row: Row) -> Spectrum:
        if not real_time:
            return bands, np.array(row.values[columns:])
        given = np.array([_frequency(cell) for cell in row.cells[columns + 2 :: 2]])
        nearest = _BANDS[np.abs(given[:, None] - _BANDS).argmin(axis=1)]
        frequency = nearest if np.allclose(nearest, given, atol=6e-4) else given
        return frequency, np.array(row.values[columns + 1 :: 2])

    spectra = list(map(spectrum, data))
    sample = [x for _, x in spectra[:: len(spectra) // 50 + 1] if np.any(x < _MISSING)]
    require(
        2 * sum(map(_is_no_density, sample)) <= len(sample),
        f"{no_spectrum}: it holds directions, as its values do not die away. {_USE_DENSITY}",
    )
    return data, times, spectra


def read_spectrum(path: Path, rows: list[Row], header: Row, record: int | str) -> SeaRecord:
    data, times, spectra = read_all(path, rows, header)
    index, labels = by_date(path, times, record), list(map(stamp, times))
    whole, (frequency, density) = [is_whole(x) for _, x in spectra], spectra[index]
    where = f"{path}, line {data[index].line} ({labels[index]})"
    expected = sum(cell not in ("#", "") for cell in header.cells)
    if _REAL_TIME in header.text.lower():
        expected = max(len(row.cells) for row in data)
    count = len(data[index].cells)
    if count != expected or len(frequency) != len(density):
        raise SetupError(f"{where} has {count} values where {expected} belong. Mend or skip it.")
    require_whole(where, whole, labels, index)
    require(np.all(np.diff(frequency) > 0), f"{where}: frequencies must increase.")
    require(density.min() >= 0, f"{where}: densities cannot be negative.")
    variance = np.trapezoid(density, frequency)
    require(variance < 30**2 / 16, f"{where} would be a sea over 30 m high, so it is no density.")
    records = tuple(map(listed, labels, spectra, whole))
    source = f"row {index} of an NDBC file, with the columns frequency (Hz) and density (m2/Hz)"
    return SeaRecord("spectrum", frequency, density, labels[index], source, (), records)


def _frequency(cell: str) -> float:
    try:
        return abs(float(cell.strip("()").replace(",", ".")))  # Spreadsheets read (x) as -x.
    except ValueError:
        return math.nan
