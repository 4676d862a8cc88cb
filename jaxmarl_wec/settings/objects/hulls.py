"""The shapes that the settings name, each in coordinates of its own."""

import functools
import os
from pathlib import Path
from typing import Any

import numpy as np

import jaxsph
from jaxmarl_wec.options import require
from jaxmarl_wec.settings.keys.device import SHAPES
from jaxmarl_wec.settings.keys.table import Keys, dimension

_LONGEST_HULL = 300.0  # m


@functools.lru_cache(maxsize=8)
def _read(path: str, scale: float, _version: tuple[int, int]) -> jaxsph.Mesh:
    return jaxsph.io.read_mesh(path, scale)


def mesh_at(path: str, scale: float = 1.0) -> jaxsph.Mesh:
    found = os.stat(path) if os.path.exists(path) else None
    return _read(path, scale, (found.st_mtime_ns, found.st_size) if found else (0, 0))


def _require_plausible(mesh: jaxsph.Mesh, scale: float, depth: float) -> None:
    size = mesh.bounds.size
    if size.max() > min(15 * depth, _LONGEST_HULL) or size[2] > 4 * depth:
        raise jaxsph.SetupError(
            f"{mesh.name} measures {' by '.join(f'{x:.4g}' for x in size)} m, in water {depth:g} m "
            f"deep. If it is in millimetres, set floats.scale={scale / 1000:g}. Otherwise scale it "
            "to a model, or give its own tank.depth with resolution=auto."
        )


def _named(name: str, own: dict[str, Any], dim: int) -> jaxsph.Shape:
    """The middle of its keel is the origin."""
    diameter, height, axis = own["diameter"], own["height"], own["axis"]
    across = [0.0] * (dim - 2)
    if name == "sphere" or (name, axis, dim) == ("cylinder", "y", 2):
        return jaxsph.Sphere((0, *across, diameter / 2), diameter)
    if (name, dim) == ("cylinder", 3):
        centre = 0, 0, (height if axis == "z" else diameter) / 2
        return jaxsph.Cylinder(centre, diameter, height, axis)
    length, height = (height, diameter) if (name, axis) == ("cylinder", "x") else (diameter, height)
    half = np.array([length, own["width"] or length][: dim - 1]) / 2
    return jaxsph.Box((*-half, 0), (*half, height))


def hull(own: dict[str, Any], dim: int, depth: float) -> jaxsph.Shape:
    """`own` holds one float's values of the `floats` keys."""
    if own["profile"] is not None and own["section"] is not None:
        raise jaxsph.SetupError("A float has both floats.profile and floats.section. Give one.")
    if own["section"] is not None:
        length = float(np.ptp([x for x, _ in own["section"]] or [0]))
        return jaxsph.Polygon(own["section"], None if dim == 2 else own["width"] or length)
    whole: jaxsph.Revolved | jaxsph.Mesh
    if own["profile"] is not None:
        whole = jaxsph.Revolved(own["profile"])
    elif own["shape"] in (None, *SHAPES):
        return _named(own["shape"] or ("box" if dim == 2 else "cylinder"), own, dim)
    elif not os.path.exists(own["shape"]) and not Path(own["shape"]).suffix:
        fault = f"must be {', '.join(SHAPES)} or a mesh's file, not {Path(own['shape']).name!r}"
        raise jaxsph.SetupError(f"floats.shape {fault}.", field="floats.shape")
    else:
        whole = mesh_at(own["shape"], own["scale"])
        _require_plausible(whole, own["scale"], depth)
    return whole.section() if dim == 2 else whole


def obstacles(keys: Keys) -> list[Any]:
    for path in keys["tank.obstacles"]:
        fault = f"tank.obstacles names {path}, and there is no such file. Check the path."
        require(os.path.exists(path), fault, "tank.obstacles")
    meshes = list(map(mesh_at, keys["tank.obstacles"]))
    shapes: list[Any] = [mesh.section() for mesh in meshes] if dimension(keys) == 2 else meshes
    if keys["tank.bed"]:
        shapes.append(jaxsph.Bed(*np.transpose(keys["tank.bed"]).tolist()))
    return shapes


def mesh_files(keys: Keys) -> list[str]:
    named = keys["floats.shape"]
    shapes = *(named if isinstance(named, list) else [named]), *keys["tank.obstacles"]
    return [x for x in shapes if x not in (None, *SHAPES) and os.path.isfile(x)]
