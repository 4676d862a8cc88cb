"""`read_sea`: a user's file, as a sea at any scale."""

import dataclasses
import math
import os
from pathlib import Path

import numpy as np
from jaxtyping import Float

from jaxsph.errors import require, require_positive
from jaxsph.io import ndbc
from jaxsph.io.table import read_table
from jaxsph.io.text import read_rows
from jaxsph.waves.seas import Sea

_KINDS = ("auto", "spectrum", "elevation", "piston")


@dataclasses.dataclass(frozen=True, eq=False)
class SeaRecord:
    """What a file holds, at its own scale and in SI units.

    Attributes:
        kind: "spectrum", "elevation" or "piston".
        along: Frequency (Hz) or time (s).
        values: Variance density (m^2/Hz), or elevation or displacement (m).
        date: Of an NDBC record (UTC).
    """

    kind: str
    along: Float[np.ndarray, " rows"]
    values: Float[np.ndarray, " rows"]
    date: str | None = None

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
        return (
            Sea.from_piston(time, values)
            if self.kind == "piston"
            else Sea.from_elevation(time, values, at=at)
        )


def read_sea(
    path: str | os.PathLike[str],
    *,
    kind: str = "auto",
    record: int | str | None = None,
    column: int | str | None = None,
) -> SeaRecord:
    """Reads an NDBC spectrum, or a table of a spectrum, an elevation or a piston's motion.

    Args:
        kind: What a table holds, where its header does not say.
        record: Of an NDBC file: a row, counted from 0, or a date such as "2018-01-01T00:40".
        column: Of a table with several: a title, or a number counted from 0.
    """
    require(kind in _KINDS, f"kind must be one of {', '.join(_KINDS)}, not {kind!r}.")
    file = Path(path).expanduser()
    rows = read_rows(file)
    if header := ndbc.find_header(rows):
        require(
            kind in _KINDS[:2] and column is None,
            f"{file} is an NDBC spectrum; leave out waves.kind and waves.column.",
        )
        spectrum = ndbc.read_spectrum(file, rows, header, 0 if record is None else record)
        return SeaRecord(
            "spectrum", spectrum.frequency, spectrum.density, f"{spectrum.time:%Y-%m-%dT%H:%M}"
        )
    require(record is None, f"{file} is a table with one record, so leave out waves.record.")
    return SeaRecord(*read_table(file, rows, kind, column))
