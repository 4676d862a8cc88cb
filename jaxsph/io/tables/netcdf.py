"""Finds the spectra, or the series, in a NetCDF file."""

from __future__ import annotations

import io
import math
import re
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from jaxsph.errors import SetupError, require
from jaxsph.io.tables import arrays, files, headers, units
from jaxsph.io.tables.columns import Grid, holds_no_sea

if TYPE_CHECKING:
    import xarray

# The variables by which wavespectra knows the files of WAVEWATCH III, SWAN, WWM and ERA5.
_MODELS = ({"efth", "station"}, {"density", "points"}, {"AC", "nbstation"}, {"d2fd"})


def open_dataset(path: Path, data: bytes) -> xarray.Dataset:
    import xarray

    with files.read_as(path, "a NetCDF file"):
        if is_hdf5 := data.startswith(b"\x89HDF"):
            arrays.require_small_hdf5(path, data)
        options = {"engine": "h5netcdf", "phony_dims": "sort"} if is_hdf5 else {"engine": "scipy"}
        return xarray.load_dataset(io.BytesIO(data), decode_timedelta=False, **options)


def _column(variable: xarray.DataArray) -> headers.Column:
    unit = variable.attrs.get("units")
    return headers.column(f"{variable.name} [{unit}]" if unit else str(variable.name))


def _by_its_units(path: Path, density: xarray.DataArray, axis: str) -> xarray.DataArray:
    """In wavespectra's names and units: Hz, degrees and m^2/Hz/degree."""
    along, unit = _column(density[axis]), units.plain(str(density.attrs.get("units", "")))
    if axis not in density.coords or units.quantity(along.unit or "hz") != "frequency":
        raise SetupError(f"{path}: {density.name!r} lacks frequencies in Hz or rad/s. Add them.")
    around = [d for d in density.dims if headers.column(str(d)).meaning == "direction"]
    factor = 1.0
    if around and density.sizes[around[0]] > 1:
        per = re.search(r"/(deg|rad)(?!/s)", unit) if unit.count("/deg") == 0 else None
        require(
            "/deg" in unit or per,
            f"{path}: is {density.name!r} per degree or per radian? Give it units, as m2/Hz/deg.",
        )
        unit = unit.replace("/rad" if per else "/deg", "", 1)
        factor, angle = math.pi / 180 if per else 1.0, density[around[0]]
        in_radians = "deg" not in str(angle.attrs.get("units")) and np.abs(angle).max() < 6.3
        density = density.assign_coords({around[0]: np.degrees(angle) if in_radians else angle})
        density = density.rename({around[0]: "dir"})
    known = units.UNITS.get(unit or "m2s", units.Unit(""))
    require(
        known.quantity == "spectrum",
        f"{path}: the unit {density.attrs.get('units')!r} of {density.name!r} is not one for a "
        f"spectrum. Use one of {units.EXAMPLES['spectrum']}.",
    )
    if units.is_angular(along.unit) and not re.search("hz|rad", unit):
        factor *= 2 * math.pi
    frequency = density[axis].values * units.UNITS[along.unit or "hz"].factor
    density = (density * (factor * known.factor)).assign_coords({axis: frequency})
    dated = [d for d in density.dims if density[d].dtype.kind == "M"]
    return density.rename({axis: "freq"} | dict.fromkeys(dated[:1], "time"))


def spectra_in(path: Path, dataset: xarray.Dataset) -> xarray.DataArray | None:
    names = {*dataset.variables, *dataset.dims}
    in_logs = "efth" in dataset and "log" in str(dataset["efth"].attrs.get("units"))
    with files.read_as(path, "a NetCDF file of spectra"):
        if any(model <= names for model in _MODELS) and "freq" not in names and not in_logs:
            import wavespectra

            return wavespectra.read_dataset(dataset)["efth"]
        found = [
            (variable, str(axis))
            for variable in dataset.data_vars.values()
            for axis in variable.dims
            if headers.column(str(axis)).meaning == "frequency"
            and _column(variable).meaning == "spectrum"
            and not holds_no_sea(_column(variable))
        ]
        # A buoy's other spectral quantities have no unit of density.
        found.sort(key=lambda pair: "m2" not in units.plain(str(pair[0].attrs.get("units"))))
        return _by_its_units(path, *found[0]) if found else None


def series_in(path: Path, dataset: xarray.Dataset) -> dict[str, Grid]:
    vectors = {}
    for name in dataset.variables:
        variable = dataset[name].squeeze()
        if variable.ndim == 1 and variable.size >= 4 and variable.dtype.kind == "M":
            vectors["time [s]"] = (variable.values - variable.values[0]) / np.timedelta64(1, "s")
        elif variable.ndim == 1 and variable.size >= 4 and variable.dtype.kind in "fiu":
            vectors[_column(variable).title] = variable.values
    grids = {k: x for k, x in arrays.vectors_as_grids(vectors).items() if len(x.columns) > 1}
    held = ", ".join(map(str, list(dataset.data_vars)[:12])) or "nothing at its top"
    require(grids, f"{path} has no wave spectrum and no series of elevation. It holds: {held}.")
    return grids
