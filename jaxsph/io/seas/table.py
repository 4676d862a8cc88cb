"""A sea from two columns of a table: time or frequency, and what varies with it."""

import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxsph.errors import SetupError, require
from jaxsph.io.seas.record import SeaRecord, Series
from jaxsph.io.tables import columns, units
from jaxsph.io.tables.columns import Grid
from jaxsph.io.tables.headers import Column
from jaxsph.waves import cleaning
from jaxsph.waves.seas import band_edges

_LONGEST_GAP = 4  # In usual time steps.


class Request(NamedTuple):
    """The arguments of `read_sea`."""

    path: Path
    kind: str
    record: int | str | None
    column: int | str | None
    sample_rate: float | None


class _Pair(NamedTuple):
    """Sorted along the axis, in the file's own units."""

    axis: Column
    measured: Column
    along: Series
    values: Series
    lines: np.ndarray
    place: str  # What precedes a line's number in a message.

    def refuse(self, marks: np.ndarray, fault: str) -> None:
        if marks.any():
            at, more = np.flatnonzero(marks)[self.lines[marks].argmin()], marks.sum() - 1
            others = f" ({more} more are like it)" if more else ""
            line = f"{self.place} {self.lines[at]}"
            raise SetupError(f"{line}: {self.values[at]:g} {fault}{others}. Mend or delete it.")


def _factor(path: Path, column: Column, quantity: str) -> float:
    if column.unit is not None and column.measures != quantity:
        fix = f"Use one for {quantity}, in brackets: {units.EXAMPLES[quantity]}."
        raise SetupError(f"{path}: the unit of the column {column.title!r} does not fit. {fix}")
    return units.parse(column.unit).factor


def _pair(path: Path, grid: Grid, axis: int | None, measured: int) -> _Pair:
    used = [k for k in (axis, measured) if k is not None]
    for at, k in np.argwhere(~np.isfinite(grid.values[:, used]))[:1]:
        cell = [*grid.cells[at], *[""] * len(grid.columns)][used[k]] if grid.cells else "NaN"
        line = f"{path}, {grid.row} {grid.lines[at]}"
        raise SetupError(f"{line}: {cell[:40]!r} is not a number. Mend or delete the {grid.row}.")
    along = np.arange(len(grid.lines), dtype=float) if axis is None else grid.values[:, axis]
    order = np.argsort(along, kind="stable")
    along, values, lines = along[order], grid.values[order, measured], grid.lines[order]
    repeat = np.diff(along) == 0
    for at in np.flatnonzero(repeat & (np.diff(values) != 0))[:1]:
        raise SetupError(
            f"{path}, {grid.row}s {lines[at]} and {lines[at + 1]}: {along[at]:g} is repeated with "
            "different values. Save that column with more digits, or keep one of the rows."
        )
    keep = np.r_[True, ~repeat]
    require(keep.sum() >= 4, f"{path} has fewer than 4 different rows.")
    first = Column("row number", "sample", None) if axis is None else grid.columns[axis]
    place = f"{path}, {grid.row}"
    return _Pair(first, grid.columns[measured], along[keep], values[keep], lines[keep], place)


def _spectrum(path: Path, pair: _Pair, notes: list[str]) -> tuple[Series, Series, str, str]:
    axis, measured, values = pair.axis, pair.measured, pair.values
    frequency = pair.along * _factor(path, axis, "frequency")
    require(frequency[0] >= 0, f"{path} has negative frequencies. Give a one-sided spectrum.")
    pair.refuse(values < 0, "cannot be in a spectrum, as a spectral density cannot be negative")
    pair.refuse(cleaning.strays_in_spectrum(values), "marks a missing value or is a spike")
    widths, angular = np.diff(band_edges(frequency)), units.parse(axis.unit).radians
    measures, axis_unit = measured.measures, axis.unit or "Hz, assumed"
    if measures == "variance":
        notes.append("The variance of each band was turned into a density.")
        return frequency, values * _factor(path, measured, measures) / widths, axis_unit, "m2"
    if measures != "spectrum" and measured.meaning == "amplitude":
        notes.append("The amplitudes were turned into densities, as a²/2 over each band's width.")
        density = (values * _factor(path, measured, "length")) ** 2 / 2 / widths
        return frequency, density, axis_unit, measured.unit or "m, assumed"
    if measures != "spectrum" and re.search(r"(?i)height|^h\b", measured.title):
        raise SetupError(f"{path}: {measured.title!r} holds heights. Give amplitudes or densities.")
    require(
        measured.unit or values.max() != 1 or len(np.unique(values)) < 8,
        f"{path}: the densities peak at exactly 1, so they are relative, as in a Datawell file "
        "without its header. Use the whole file, or title the column 'density [m^2/Hz]'.",
    )
    per_radian = units.parse(measured.unit).radians or (measured.per_radian and not measured.unit)
    require(
        not per_radian or angular or (axis.unit and measured.unit),
        f"{path}: the column {measured.title!r} is per rad/s, and {axis.title!r} does not say so. "
        "Give both their units, as in 'omega [rad/s], S [m^2 s/rad]'.",
    )
    density = values * _factor(path, measured, "spectrum")
    # Beside rad/s, a bare density or one in m2 s is per rad/s, since a radian is a pure number.
    if angular and not re.search("(?i)rad|hz|hertz", measured.unit or ""):
        implied = f"{measured.unit or 'm2s'}/rad, as the axis implies"
        return frequency, density * 2 * math.pi, axis_unit, implied
    return frequency, density, axis_unit, measured.unit or "m2/Hz, assumed"


def _time(request: Request, pair: _Pair, notes: list[str]) -> tuple[Series, str]:
    path, rate, counts = request.path, request.sample_rate, np.all(np.diff(pair.along) == 1)
    if pair.axis.meaning == "sample" or (rate and counts and pair.axis.meaning != "time"):
        if rate is None:
            refusal = f"{path} has no times. Give the sampling rate in Hz, as in `sample_rate=20`."
            raise SetupError(refusal, field="sample_rate")
        return pair.along / rate, f"samples at {rate:g} Hz"
    require(
        pair.axis.unit or pair.along[0] < 1e4 or np.median(np.diff(pair.along)) > 1e-3,
        f"{path}: the times seem to count days, as dates do. Title them 'time [d]' or 'time [s]'.",
    )
    if rate:
        notes.append("`sample_rate` is ignored, since the file has times of its own.")
    elif counts and pair.axis.meaning != "time":
        notes.append("If the first column counts samples and not seconds, give `sample_rate`.")
    return pair.along * _factor(path, pair.axis, "time"), pair.axis.unit or "s, assumed"


def _record(
    request: Request, pair: _Pair, kind: str, notes: list[str]
) -> tuple[Series, Series, str, str]:
    (time, time_unit), values = _time(request, pair, notes), pair.values
    size, steps = _factor(request.path, pair.measured, "length"), np.diff(time)
    stray = "marks a missing value or is a spike, as it lies far from the rest of the record"
    pair.refuse(cleaning.strays_in_record(values), stray)
    usual, longest = np.median(steps), steps.argmax()
    if steps[longest] > _LONGEST_GAP * usual and values[longest] != values[longest + 1]:
        line = f"{pair.place} {pair.lines[longest + 1]}"
        raise SetupError(f"{line}: the record jumps by {steps[longest]:g} s. Cut it at the gap.")
    if np.ptp(time) >= 100 * len(time) * usual:
        raise SetupError(f"{request.path} is nearly all gaps. Cut it to a part without them.")
    if kind == "elevation" and np.ptp(values) > 0:
        if (level := cleaning.slow_level(time, values)) is not None:
            values = values - level
            pair.refuse(cleaning.strays_in_record(values), stray)
            notes.append(f"A tide or drift of {np.ptp(level) * size:.3g} m was removed.")
        elif abs(values.mean()) > 0.2 * values.std():
            notes.append(f"The mean level of {values.mean() * size:.3g} m is removed.")
        pair.refuse(cleaning.spikes(values), stray)
    return time, values * size, time_unit, pair.measured.unit or "m, assumed"


def read_table(request: Request, grid: Grid, form: str) -> SeaRecord:
    path, notes = request.path, list[str]()
    chosen = columns.choose(path, grid, request.kind, request.column, bool(request.sample_rate))
    pair = _pair(path, grid, *chosen)
    kind = columns.kind_of(path, pair.axis, pair.measured, pair.along, pair.values, request.kind)
    along, values, *unit_names = (
        _spectrum(path, pair, notes) if kind == "spectrum" else _record(request, pair, kind, notes)
    )
    if kind == "spectrum" and any(column.meaning == "phase" for column in grid.columns):
        notes.append("The file's phases are not used: the seed draws new ones.")
    first, second = (
        f"{column.title or k!r} ({unit})"
        for column, k, unit in zip((pair.axis, pair.measured), chosen, unit_names, strict=True)
    )
    source = f"the columns {first} and {second} of {form}"
    return SeaRecord(kind, along, values, None, source, tuple(notes))
