"""What was read from a user's file, as a sea at any scale, and the choice among its records."""

import dataclasses
import datetime
import functools
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxsph.errors import SetupError, require, require_positive
from jaxsph.waves import analysis
from jaxsph.waves.seas import Sea, Series, band_edges

Spectrum = tuple[Series, Series]  # Frequencies and densities.
_NAMES = {
    "spectrum": "a spectrum",
    "elevation": "a record of surface elevation",
    "piston": "a record of a paddle's displacement",
}
_DATE = re.compile(r"(\d{4})[-/](\d\d?)[-/](\d\d?)(?:[T _](\d\d?)(?::(\d\d)(?::\d\d)?)?)?Z?")


class Listed(NamedTuple):
    """One of the records that a file holds. Its figures are NaN if it has none."""

    label: str
    height: float = math.nan
    period: float = math.nan


def listed(label: str, spectrum: Spectrum, is_whole: bool) -> Listed:
    frequency, density = spectrum
    if not (is_whole and len(frequency) == len(density) >= 2 and density.min() >= 0):
        return Listed(label)
    peak = frequency[np.argmax(np.where(frequency > 0, density, -1))]
    return Listed(label, 4 * math.sqrt(density @ np.abs(np.diff(band_edges(frequency)))), 1 / peak)


@dataclasses.dataclass(frozen=True, eq=False)
class SeaRecord:
    """What a file holds, at its own scale and in SI units.

    Attributes:
        kind: "spectrum", "elevation" or "piston".
        along: Frequency (Hz) or time (s).
        values: Variance density (m^2/Hz), or elevation or displacement (m).
        date: Of the record, if the file gives one (UTC).
        source: The format, the columns and the units that it was read from, in words.
        notes: What was converted, removed, assumed or left unused.
        records: The label, Hm0 and Tp of each record that the file holds.
    """

    kind: str
    along: Series
    values: Series
    date: str | None = None
    source: str = ""
    notes: tuple[str, ...] = ()
    records: tuple[Listed, ...] = ()

    def sea(
        self, scale: float = 1.0, *, at: float = 3.5, seed: int = 0, components: int = 50
    ) -> Sea:
        """The sea in a 1:`scale` model, by Froude's law.

        An elevation record is reproduced `at` metres from the piston. A spectrum is drawn from
        with `seed`.
        """
        require_positive(scale=scale)
        if self.kind == "spectrum":
            frequency, density = self.along * math.sqrt(scale), self.values / scale**2.5
            return Sea.from_spectrum(frequency, density, components=components, seed=seed)
        time, values = self.along / math.sqrt(scale), self.values / scale
        if self.kind == "piston":
            return Sea.from_piston(time, values)
        return Sea.from_elevation(time, values, at=at)

    def spectrum(self) -> tuple[Series, Series]:
        """Frequency (Hz) and variance density (m^2/Hz). That of a record is estimated."""
        if self.kind == "spectrum":
            return self.along, self.values
        step = float(np.median(np.diff(self.along)))
        even = np.interp(np.arange(self.along[0], self.along[-1], step), self.along, self.values)
        return analysis.spectrum(even, step)

    @functools.cached_property
    def _figures(self) -> tuple[float, float]:
        sea = self.sea()
        return sea.height, sea.period

    def _doubt(self) -> str | None:
        height, period = self._figures
        if period > 60:
            return "its waves would last minutes, so check the unit of time or frequency"
        if period < 0.1:
            return "its waves would be mere ripples, so check the unit of time or frequency"
        # Regular waves break at a seventh of their length, and their Hm0 is sqrt(2) heights.
        if height > 30 or height > 0.2 * 1.56 * period**2:
            return "no sea is so high for its period, so check the column and both units"
        return None

    def describe(self, scale: float = 1.0) -> list[str]:
        """Sentences that say what was read, with its figures at full size and at 1:`scale`."""
        (height, period), doubt = self._figures, self._doubt()

        def figures(size: float) -> str:
            first = f"Hm0 = {height / size:.3g} m"
            if self.kind == "piston":
                first = f"stroke = {np.ptp(self.values) / size:.3g} m"
            return f"{first}, Tp = {period / math.sqrt(size):.3g} s"

        when = f" of {self.date}" if self.date else ""
        source = f", from {self.source}" if self.source else ""
        return [
            f"Read as {_NAMES[self.kind]}{when}{source}.",
            f"In the file: {figures(1)}. In the tank, at 1:{scale:g}: {figures(scale)}.",
            *([f"This is probably misread: {doubt}."] if doubt else []),
            *self.notes,
        ]

    @property
    def is_absurd(self) -> bool:
        """Whether no real sea, at any scale, is like this one."""
        return self._doubt() is not None


def stamp(time: datetime.datetime) -> str:
    return f"{time:%Y-%m-%dT%H:%M}"


def _row(record: int | str, count: int, span: str) -> int | None:
    if not re.fullmatch(r"-?\d+", str(record)):
        return None
    require(-count <= int(record) < count, f"There is no row {record} (from 0): {span}.", "record")
    return int(record) % count


def by_name(path: Path, names: Sequence[str], record: int | str) -> int:
    if found := [n for n, name in enumerate(names) if name.lower() == str(record).lower()]:
        return found[0]
    span = f"{path} has the records {', '.join(names[:20])}"
    row = _row(record, len(names), span)
    if row is None:
        raise SetupError(f"There is no record {record!r}: {span}.", field="record")
    return row


def by_date(path: Path, times: Sequence[datetime.datetime], record: int | str) -> int:
    """The given row, or the earliest one in the given day, hour or minute (UTC)."""
    span = f"{path} has {len(times)} records, from {stamp(min(times))} to {stamp(max(times))}"
    if (row := _row(record, len(times), span)) is not None:
        return row
    date = _DATE.fullmatch(str(record).strip())
    if date is None:
        refusal = f"{record!r} is neither a row number nor a date such as {stamp(times[0])}."
        raise SetupError(refusal, field="record")
    wanted = tuple(int(part) for part in date.groups() if part is not None)
    matches = [row for row, time in enumerate(times) if time.timetuple()[: len(wanted)] == wanted]
    require(matches, f"There is no record at {record}: {span}. Pick one in that span.", "record")
    return min(matches, key=times.__getitem__)


def require_whole(where: str, whole: Sequence[bool], labels: Sequence[str], index: int) -> None:
    advice = "No record in it is whole."
    if rows := [row for row, is_whole in enumerate(whole) if is_whole]:
        row = min(rows, key=lambda other: abs(other - index))
        advice = f"The nearest whole one is row {row}, at {labels[row]}."
    require(whole[index], f"{where}: this record is empty, or has missing values. {advice}")
