"""Spectra of the US National Data Buoy Center, in the historical and real-time layouts."""

import datetime
import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxsph.errors import SetupError, require
from jaxsph.io.text import Row

_MISSING = 999.0  # 99 is a real density in a severe sea.
_OTHER_CONTENT = re.compile(r"^\w{5}[dijk]\d{4}\b|\.sw(dir2?|r[12])\b", re.IGNORECASE)
_DATE = re.compile(r"(\d{4})[-/](\d\d?)[-/](\d\d?)(?:[T _](\d\d?)(?::(\d\d)(?::00)?)?)?Z?")
# The 47 bands, which real-time files round to three decimals.
_BANDS = np.r_[
    0.02, np.linspace(0.0325, 0.0925, 13), np.linspace(0.1, 0.35, 26), np.linspace(0.365, 0.485, 7)
]


class Spectrum(NamedTuple):
    time: datetime.datetime
    frequency: Float[np.ndarray, " bands"]
    density: Float[np.ndarray, " bands"]


def find_header(rows: list[Row]) -> Row | None:
    def is_header(row: Row) -> bool:
        return re.match(r"\W*(yy|yyyy)\W+mm\W+dd\W+hh\b", row.text, re.IGNORECASE) is not None

    return next(filter(is_header, rows[:50]), None)


def _time(path: Path, row: Row, columns: int) -> datetime.datetime:
    try:
        year, month, day, hour, *minute = map(int, row.values[:columns])
        return datetime.datetime(year + 1900 * (year < 100), month, day, hour, sum(minute))
    except (ValueError, OverflowError):
        raise SetupError(
            f"{path}, line {row.line}: {' '.join(row.cells[:columns])!r} is not a date. Mend or "
            "delete the line."
        ) from None


def _pick(path: Path, times: list[datetime.datetime], record: int | str) -> int:
    span = (
        f"{path} has {len(times)} records, from {min(times):%Y-%m-%dT%H:%M} to "
        f"{max(times):%Y-%m-%dT%H:%M}"
    )
    if re.fullmatch(r"-?\d+", str(record)):
        require(
            -len(times) <= int(record) < len(times),
            f"There is no row {record}: {span}. Rows count from 0.",
        )
        return int(record) % len(times)
    date = _DATE.fullmatch(str(record).strip())
    if date is None:
        raise SetupError(
            f"The record {record!r} is neither a row number nor a date such as "
            f"{times[0]:%Y-%m-%dT%H:%M}."
        )
    wanted = tuple(int(part) for part in date.groups() if part is not None)
    matches = [row for row, time in enumerate(times) if time.timetuple()[: len(wanted)] == wanted]
    require(
        matches,
        f"There is no record at {record}: {span}. Give a day, an hour or a minute that it holds.",
    )
    return min(matches, key=times.__getitem__)


def read_spectrum(path: Path, rows: list[Row], header: Row, record: int | str) -> Spectrum:
    """The record in the given row, or the earliest one in the given day, hour or minute (UTC)."""
    names = [cell.lower() for cell in header.cells if cell not in ("#", "")]
    columns = 5 if names[4:5] == ["mm"] else 4
    bands = np.array(header.values[len(header.cells) - len(names) + columns :])
    real_time = "spec_1" in header.text.lower()
    require(
        (real_time or (len(bands) >= 4 and np.isfinite(bands).all()))
        and not _OTHER_CONTENT.search(path.name),
        f"{path} is an NDBC file, but not a spectrum: its header lists no frequencies, or it holds "
        "directions. Use the "
        "station's spectral density file, named like 46042w1996.txt or 41010.data_spec.",
    )
    data = [
        row
        for row in rows
        if row.line > header.line
        and not row.is_comment
        and row.cells != header.cells
        and row.numbers
    ]
    require(data, f"{path} has a header and no records.")
    times = [_time(path, row, columns) for row in data]
    index = _pick(path, times, record)

    def spectrum(row: Row) -> tuple[np.ndarray, np.ndarray]:
        if not real_time:
            return bands, np.array(row.values[columns:])
        listed = np.array([_frequency(cell) for cell in row.cells[columns + 2 :: 2]])
        nearest = _BANDS[np.abs(listed[:, None] - _BANDS).argmin(axis=1)]
        return nearest if np.allclose(nearest, listed, atol=6e-4) else listed, np.array(
            row.values[columns + 1 :: 2]
        )

    def is_whole(row: Row) -> bool:
        return bool(np.all(spectrum(row)[1] < _MISSING))

    frequency, density = spectrum(data[index])
    where = f"{path}, line {data[index].line} ({times[index]:%Y-%m-%dT%H:%M})"
    expected = max(len(row.cells) for row in data) if real_time else columns + len(bands)
    require(
        len(data[index].cells) == expected and len(frequency) == len(density),
        f"{where} has {len(data[index].cells)} values where {expected} are expected. Mend the "
        "line, or pick another record.",
    )
    if not is_whole(data[index]):
        others = sorted(range(len(data)), key=lambda other: abs(other - index))
        whole = next((other for other in others if is_whole(data[other])), None)
        advice = (
            "No record in it is whole."
            if whole is None
            else f"The nearest whole one is row {whole}, at {times[whole]:%Y-%m-%dT%H:%M}."
        )
        raise SetupError(f"{where}: this record is missing, or has missing values. {advice}")
    require(
        np.all(np.diff(frequency) > 0) and density.min() >= 0,
        f"{where}: frequencies must increase, and densities cannot be negative.",
    )
    require(
        np.trapezoid(density, frequency) < 30**2 / 16,
        f"{where} would be a sea over 30 m high, so it is not a spectral density.",
    )
    return Spectrum(times[index], frequency, density)


def _frequency(cell: str) -> float:
    try:
        return abs(float(cell.strip("()").replace(",", ".")))  # Spreadsheets read (x) as -x.
    except ValueError:
        return math.nan
