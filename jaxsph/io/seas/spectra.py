"""Spectra of buoys and wave models, in the formats that wavespectra reads."""

from __future__ import annotations

import contextlib
import io
import json
import math
import re
import tempfile
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxsph.errors import require
from jaxsph.io.seas.record import SeaRecord, by_date, by_name, listed, require_whole, stamp
from jaxsph.io.seas.table import Request
from jaxsph.io.tables import files
from jaxsph.io.tables.text import Row
from jaxsph.waves import cleaning

if TYPE_CHECKING:
    import xarray

_SIGNATURES = {
    "SWAN": r"\s*SWAN +\d",
    "TRIAXYS": r"\s*TRIAXYS BUOY",
    "WAVEWATCH III": r"\W*WAVEWATCH III SPECTRA",
    "Spotter JSON": r"(?s)\s*\{.*\"(spotterId|frequencyData|varianceDensity)\"",
    "Spotter CSV": r".*Epoch Time.*varianceDensity_0",
    "Octopus": r"(?i).*[\r\n]+nfreqs?,",
    "FUNWAVE": r"(?i)\s*\d+\s+\d+\W+num_?freq",
    "Obscape": r"(?s)\s*#.*# ?Rows \[Hz\]",
}
_NORTEK = (".wad", ".wap", ".was", ".wdr", ".wds", ".whd")
_DATAWELL_HEADER, _DATAWELL_COLUMNS = 12, 6


def text_format(path: Path, text: str) -> str | None:
    start = text[:20_000]
    found = next((name for name, sign in _SIGNATURES.items() if re.match(sign, start)), None)
    head, has_spectra, _ = text.partition("QUANT")
    if found == "SWAN" and has_spectra and not re.search(r"(?m)^\s*[NC]DIR", head):
        fix = "Have SWAN write SPEC2D, or save its frequencies and densities as CSV."
        raise files.not_read(path, "a SWAN file of 1-D spectra", fix)
    if path.suffix.lower() in _NORTEK and not re.search("[A-Za-z]{3}", start):
        raise files.not_read(path, "a file of a Nortek instrument")
    if found is None and re.match(r"""\s*(\{\s*"|\[\s*[\[{])""", start):
        raise files.not_read(path, "a JSON file without a Spotter's spectra")
    return found


def as_datawell(rows: list[Row]) -> str | None:
    """The text as the buoy wrote it, if the rows have its layout."""
    head, body = rows[:_DATAWELL_HEADER], rows[_DATAWELL_HEADER:]
    has_head = all(row.numbers == len(row.cells) == 1 for row in head)
    if not (has_head and len(body) >= 4 and body[0].numbers == _DATAWELL_COLUMNS):
        return None
    return "\n".join(",".join(f"{value:.10g}" for value in row.values) for row in rows)


def _values_stated(text: str) -> float:
    """SWAN's and TRIAXYS's readers size their arrays by the header, whatever follows it."""
    counts = re.findall(r"(?m)^\s*(?:(?:[AR]FREQ|[NC]DIR)\b.*\n|NUMBER OF FREQ.*=)\s*(\d+)", text)
    spacings = re.findall(r"DIRECTION SPACING.*=\s*(\S+)", text)
    spectra = len(re.findall(r"(?m)^\s*(?:FACTOR|ZERO|NODATA)", text)) or 1
    return math.prod([spectra, *map(int, counts), *(360 / (float(x) or 1e-9) for x in spacings)])


def _stations(text: str) -> Iterator[str]:
    """Each of WAVEWATCH III's by itself and with no place, which is all that wavespectra reads."""
    head, *parts = re.split(r"(?m)^ *(\d{8} \d{6}) *\n", text)
    for blocks in zip(*(re.split(r"(?m)^ *'.*\n", x)[1:] for x in parts[1::2]), strict=True):
        dated = zip(parts[::2], blocks, strict=True)
        yield head + "".join(f"{date}\n''{' 0' * 7}\n{block}" for date, block in dated)


def _spotter(path: Path, copy: Path, form: str) -> xarray.DataArray:
    """In the file's order, which wavespectra turns into that of time."""
    import pandas
    import wavespectra

    has_spectra = "varianceDensity" in (text := copy.read_text())
    require(has_spectra, f"{path} has a Spotter's statistics only. Download its spectra too.")
    density = wavespectra.read_spotter(str(copy), form, dd=None)["efth"]
    rows = pandas.read_csv(copy) if form == "CSV" else json.loads(text)["data"]["frequencyData"]
    times = pandas.DataFrame(rows).filter(regex="Epoch|timestamp").iloc[:, 0]
    order = times.rank(method="first").to_numpy(int) - 1
    return density.isel(time=order) if len(order) == density.sizes["time"] else density


def read_text(path: Path, text: str, form: str) -> xarray.DataArray:
    """The readers take a path and read meaning into its name, so they get a plain copy."""
    import wavespectra
    import xarray

    text = "".join(f"{line}\n" for line in text.splitlines() if line.strip() or form == "Octopus")
    reading = files.read_as(path, f"a file of {form}", files.UNKNOWN_LAYOUT)
    with tempfile.TemporaryDirectory() as folder, reading:
        files.require_small(path, 8 * _values_stated(text))
        copy = Path(folder, "buoy}2000-01-01T00h00Z.txt")
        copy.write_text(text, encoding="ascii", errors="replace")
        if form == "Datawell":
            density = wavespectra.read_datawell(str(copy), dd=None)["efth"]
            with contextlib.suppress(ValueError):  # Only the file's name gives the time.
                when = path.name.rpartition("}")[2][:16]
                return density.assign_coords(time=[datetime.strptime(when, "%Y-%m-%dT%Hh%M")])
            return density.isel(time=0, drop=True)
        if form == "SWAN":
            density = wavespectra.read_swan(str(copy), as_site=True)["efth"]
            # For a file without times, the reader makes one up.
            return density if re.search(r"(?m)^\s*TIME", text) else density.isel(time=0, drop=True)
        if form == "WAVEWATCH III":
            each = (wavespectra.read_ww3_station(io.StringIO(x))["efth"] for x in _stations(text))
            return xarray.concat(list(each), "place")
        if form.startswith("Spotter"):
            return _spotter(path, copy, form.split()[1])
        return getattr(wavespectra, f"read_{form.lower()}")(str(copy))["efth"]


def _summed_over_direction(density: xarray.DataArray) -> xarray.DataArray:
    """From m^2/Hz/degree. A direction that is given as both 0 and 360 counts once."""
    degrees, first = np.unique(np.round(density["dir"].values % 360, 3), return_index=True)
    gaps = np.diff(degrees, append=degrees[0] + 360)
    # A sector has one wide gap, which holds no energy.
    gaps = np.where(gaps > 3 * np.median(gaps), np.median(gaps), gaps)
    widths = (gaps + np.roll(gaps, 1)) / 2
    return (density.isel(dir=first).transpose(..., "dir") * widths).sum("dir", skipna=False)


def _at_one_place(request: Request, density: xarray.DataArray, notes: list[str]) -> np.ndarray:
    """By time and frequency."""
    timed = density if "time" in density.dims else density.expand_dims("time")
    values = timed.transpose("time", ..., "freq").values
    values = values.reshape(len(values), -1, values.shape[-1]).astype(float)
    places, wanted = values.shape[1], str(request.column or 0)
    refusal = f"{request.path} has {places} places. Pick one with `column`, from 0, not {wanted!r}."
    require(wanted.isdecimal() and int(wanted) < places, refusal, "column")
    if places > 1:
        notes.append(f"This is place {wanted} of {places}, from 0; `column` picks another.")
    return values[:, int(wanted)]


def read_spectrum(request: Request, density: xarray.DataArray, form: str) -> SeaRecord:
    """`density` has the dimension `freq`, and any of `dir`, `time` and those of its places."""
    path, notes = request.path, list[str]()
    require(request.kind in ("auto", "spectrum"), f"{path} has spectra; leave out `kind`.", "kind")
    require(density.size and density.sizes["freq"] >= 4, f"{path} holds no whole spectrum.")
    if density.sizes.get("dir", 0) > 1:
        notes.append("The spectrum is directional, and was summed over direction.")
        density = _summed_over_direction(density)
    density = density.sortby("freq")
    frequency = density["freq"].values.astype(float)
    spectra = _at_one_place(request, density, notes)
    times: Any = density["time"].values.ravel() if "time" in density.coords else np.zeros(0)
    is_dated = times.dtype.kind == "M" and len(times) == len(spectra) and not np.isnat(times).any()
    if is_dated:
        times = (times + np.timedelta64(500, "ms")).astype("datetime64[s]").tolist()
        labels = list(map(stamp, times))
        index = by_date(path, times, request.record or 0)
    else:
        labels = [f"record {n}" for n in range(len(spectra))]
        index = by_name(path, labels, request.record or 0)
    whole = [
        bool(0 <= x.min() < x.max() < 1e4) and not cleaning.strays_in_spectrum(x).any()
        for x in spectra
    ]
    require_whole(f"{path}, row {index} ({labels[index]})", whole, labels, index)
    date = labels[index] if is_dated else None
    source = f"row {index} of a {form} file, with the columns frequency (Hz) and density (m2/Hz)"
    records = tuple(map(listed, labels, [(frequency, x) for x in spectra], whole))
    return SeaRecord("spectrum", frequency, spectra[index], date, source, tuple(notes), records)
