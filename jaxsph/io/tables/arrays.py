"""Tables and spectra from files of named arrays, which are MATLAB's and NetCDF."""

from __future__ import annotations

import io
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from jaxsph.errors import SetupError, require
from jaxsph.io.tables import files, headers, names, units
from jaxsph.io.tables.columns import Grid, holds_no_sea

if TYPE_CHECKING:
    import xarray

_NUMERIC = re.compile(r"double|single|u?int\d+")
# WEC-Sim's variables have no header, but a fixed layout.
_LAYOUTS = {
    r"spectrum\w*|spec\w*data": ["frequency [Hz]", "density [m^2/Hz]", "phase"],
    r"(eta|elevation)\w*": ["time [s]", "elevation [m]"],
}
# The variables by which wavespectra knows the files of WAVEWATCH III, SWAN and WWM.
_MODELS = ({"efth", "station"}, {"density", "points"}, {"AC", "nbstation"})
_STATISTICS = {"Hs", "Te", "Tp", "fp", "part"}


def require_small_hdf5(path: Path, data: bytes) -> None:
    import h5py

    sizes = []

    def measure(_: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset):
            is_here = not (item.external or item.is_virtual)
            require(is_here, f"{path} keeps its data in other files. Save it as one file.")
            sizes.append(math.prod(item.shape or ()) * item.dtype.itemsize)

    with h5py.File(io.BytesIO(data)) as file:
        file.visititems(measure)
    files.require_small(path, sum(sizes))


def _matlab_variables(path: Path, data: bytes) -> dict[str, np.ndarray]:
    if data.startswith(b"MATLAB 7.3"):
        import h5py

        require_small_hdf5(path, data)
        with h5py.File(io.BytesIO(data)) as file:
            return {
                name: item[()].T
                for name, item in file.items()
                if isinstance(item, h5py.Dataset)
                and np.bytes_(item.attrs.get("MATLAB_class", b"")) not in (b"char", b"logical")
            }
    listed = scipy.io.whosmat(io.BytesIO(data))
    shapes = {name: shape for name, shape, kind in listed if _NUMERIC.fullmatch(kind)}
    files.require_small(path, 8 * sum(map(math.prod, shapes.values())))
    loaded = scipy.io.loadmat(io.BytesIO(data), variable_names=list(shapes)) if shapes else {}
    return {name: loaded[name] for name in shapes}


def grid_of(titles: list[str], values: np.ndarray) -> Grid:
    columns = list(map(headers.column, titles))
    return Grid(columns, values.astype(float), np.arange(1, len(values) + 1), "row")


def vectors_as_grids(vectors: Mapping[str, np.ndarray]) -> dict[str, Grid]:
    """Those of one length make a table, under their names."""
    grids = {}
    for length in sorted({len(vector) for vector in vectors.values()}, reverse=True):
        alike = [name for name, vector in vectors.items() if len(vector) == length]
        grids["+".join(alike)] = grid_of(alike, np.column_stack([vectors[x] for x in alike]))
    return grids


def _matrix_as_grid(name: str, matrix: np.ndarray) -> Grid:
    matrix = matrix.T if matrix.shape[0] < matrix.shape[1] else matrix
    width = matrix.shape[1]
    for pattern, titles in _LAYOUTS.items():
        if re.fullmatch(pattern, name.lower()) and width <= len(titles):
            return grid_of(titles[:width], matrix)
    # The name of any other matrix is still evidence of what it holds.
    return grid_of(["", *[name if headers.column(name).meaning else ""] * (width - 1)], matrix)


def matlab_tables(path: Path, data: bytes) -> dict[str, Grid]:
    """By the names of their variables, with WEC-Sim's first."""
    with files.read_as(path, "a MATLAB file"):
        variables = _matlab_variables(path, data)
    usable = {
        name: np.squeeze(values)
        for name, values in variables.items()
        if values.dtype.kind in "fiu" and max(values.shape, default=0) >= 4
    }
    tables = {name: _matrix_as_grid(name, x) for name, x in usable.items() if x.ndim == 2}
    tables |= vectors_as_grids({name: x for name, x in usable.items() if x.ndim == 1})
    require(
        tables,
        f"{path} is a MATLAB file with no matrix of real numbers, and structures are not opened. "
        "Save spectrumData = [f, S] or etaData = [t, eta], as for WEC-Sim.",
    )
    return dict(sorted(tables.items(), key=lambda x: x[1].columns[0].meaning not in headers.AXES))


def open_dataset(path: Path, data: bytes) -> xarray.Dataset:
    import xarray

    with files.read_as(path, "a NetCDF file"):
        if is_hdf5 := data.startswith(b"\x89HDF"):
            require_small_hdf5(path, data)
        options = {"engine": "h5netcdf", "phony_dims": "sort"} if is_hdf5 else {"engine": "scipy"}
        return xarray.load_dataset(io.BytesIO(data), decode_timedelta=False, **options)


def _column(variable: xarray.DataArray) -> headers.Column:
    unit = variable.attrs.get("units")
    return headers.column(f"{variable.name} [{unit}]" if unit else str(variable.name))


def _by_its_units(path: Path, density: xarray.DataArray, axis: str) -> xarray.DataArray:
    """In wavespectra's names and units: Hz, degrees and m^2/Hz/degree."""
    along, written = _column(density[axis]), str(density.attrs.get("units", ""))
    if axis not in density.coords or (along.unit and along.measures != "frequency"):
        raise SetupError(f"{path}: {density.name!r} lacks frequencies in Hz or rad/s. Add them.")
    this = f"{path}: {density.name!r}"
    if logs := re.fullmatch(r"log10\((.*?)(?: ?\+ ?([\d.]+[eE]-\d+))?\)", written):
        density, written = (10 ** density.astype(float) - float(logs[2] or 0)).clip(0), logs[1]
    (quantity, factor, radians), fix = units.parse(written or "m2 s"), units.EXAMPLES["spectrum"]
    require(quantity == "spectrum", f"{this} has the unit {written!r}. Use one of {fix}.")
    around = [d for d in density.dims if headers.column(str(d)).meaning == "direction"]
    if around and density.sizes[around[0]] > 1:
        require(radians, f"{this} may be per degree or per radian. Give it units, as m2/Hz/deg.")
        factor, radians, angle = factor / 360, radians + 1, density[around[0]]
        in_radians = "deg" not in str(angle.attrs.get("units")) and np.abs(angle).max() < 6.3
        density = density.assign_coords({around[0]: np.degrees(angle) if in_radians else angle})
        density = density.rename({around[0]: "dir"})
    if units.parse(along.unit).radians and not radians and "hz" not in written.lower():
        factor *= 2 * math.pi
    frequency = density[axis].values * units.parse(along.unit).factor
    density = (density * factor).assign_coords({axis: frequency})
    dated = [d for d in density.dims if density[d].dtype.kind == "M"]
    return density.rename({axis: "freq"} | dict.fromkeys(dated[:1], "time"))


def spectra_in(path: Path, dataset: xarray.Dataset) -> xarray.DataArray | None:
    import wavespectra.input.era5

    held = {*dataset.variables, *dataset.dims}
    in_logs = "efth" in dataset and "log" in str(dataset["efth"].attrs.get("units"))
    with files.read_as(path, "a NetCDF file of spectra", files.UNKNOWN_LAYOUT):
        if "d2fd" in held and "freq" not in held:
            # ERA5 numbers its frequencies, and a download may leave out the first.
            first = dataset["frequencyNumber" if "frequencyNumber" in held else "frequency"][0]
            lowest = 0.03453 * 1.1 ** max(int(first) - 1, 0)
            return wavespectra.input.era5.from_era5(dataset, f0=lowest)["efth"]
        if any(model <= held for model in _MODELS) and "freq" not in held and not in_logs:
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
        found.sort(key=lambda pair: _column(pair[0]).measures != "spectrum")
        return _by_its_units(path, *found[0]) if found else None


def statistics_in(path: Path, data: bytes) -> Grid:
    """The series that lie beside that of Hs. A standard name says best what one holds."""
    dataset, columns = open_dataset(path, data).squeeze(), {}
    for key, variable in dataset.data_vars.items():
        ways = [str(variable.attrs.get(x, key)) for x in ("standard_name", "name", "long_name")]
        name = next((x for x in ways if names.meanings(x) & _STATISTICS), str(key))
        if variable.ndim == 1 and variable.dtype.kind in "fiu":
            columns[key] = _column(variable)._replace(name=name)
    require(columns, f"{path} has no series of Hs and Te or Tp at one place. Cut it to one.")
    axis = dataset[max(columns, key=lambda key: "Hs" in names.meanings(columns[key].name))].dims
    columns = {key: x for key, x in columns.items() if dataset[key].dims == axis}
    values = [dataset[key].values for key in columns]
    for time in (x for x in dataset.coords.values() if x.dtype.kind == "M" and x.dims == axis):
        columns[time.name] = headers.column("time [s]")
        values.append(time.values.astype("datetime64[s]").astype(float))
    return grid_of([], np.column_stack(values))._replace(columns=list(columns.values()))


def series_in(path: Path, dataset: xarray.Dataset) -> dict[str, Grid]:
    vectors = {}
    for name in dataset.variables:
        variable = dataset[name].squeeze()
        if variable.ndim == 1 and variable.size >= 4 and variable.dtype.kind == "M":
            vectors["time [s]"] = (variable.values - variable.values[0]) / np.timedelta64(1, "s")
        elif variable.ndim == 1 and variable.size >= 4 and variable.dtype.kind in "fiu":
            vectors[_column(variable).title] = variable.values
    grids = {k: x for k, x in vectors_as_grids(vectors).items() if len(x.columns) > 1}
    held = ", ".join(map(str, list(dataset.data_vars)[:12])) or "nothing at its top"
    require(grids, f"{path} has no wave spectrum and no series of elevation. It holds: {held}.")
    return grids
