"""Tables from named arrays: MATLAB's variables, and a NetCDF file's series."""

import io
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from jaxsph.errors import require
from jaxsph.io.tables import files, headers
from jaxsph.io.tables.columns import Grid

_NUMERIC = re.compile(r"double|single|u?int\d+")
# WEC-Sim's variables have no header, but a fixed layout.
_LAYOUTS = {
    r"spectrum\w*|spec\w*data": ["frequency [Hz]", "density [m^2/Hz]", "phase"],
    r"(eta|elevation)\w*": ["time [s]", "elevation [m]"],
}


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
        names = [name for name, vector in vectors.items() if len(vector) == length]
        grids["+".join(names)] = grid_of(names, np.column_stack([vectors[x] for x in names]))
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
