"""Particle frames for ParaView: a .vtp file each, indexed by a .pvd that holds physical times."""

import base64
import os
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from jaxsph.solver.snapshot import snapshot
from jaxsph.solver.state import State
from jaxsph.solver.tank import Tank


def _add_array(parent: ElementTree.Element, name: str, values: np.ndarray) -> None:
    real = values.dtype.kind == "f"
    data = values.astype("<f4" if real else "<i4").tobytes()
    components = str(values.shape[1] if values.ndim == 2 else 1)
    array = ElementTree.SubElement(
        parent,
        "DataArray",
        type="Float32" if real else "Int32",
        Name=name,
        NumberOfComponents=components,
        format="binary",
    )
    array.text = base64.b64encode(len(data).to_bytes(8, "little") + data).decode()


def _write(root: ElementTree.Element, path: Path) -> None:
    partial = path.with_name(f".{path.name}.partial")
    ElementTree.ElementTree(root).write(partial, encoding="utf-8", xml_declaration=True)
    partial.replace(path)


def write_frame(folder: str | os.PathLike[str], tank: Tank, state: State) -> Path:
    """Adds the state to `folder/tank.pvd`, and returns that index's path.

    Points carry velocity (m/s), pressure (Pa), index, and kind: 0 water, 1 hull, 2 piston, 3 wall.
    """
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    view = snapshot(tank, state)
    count = len(view.kind)

    def in_space(vectors: np.ndarray) -> np.ndarray:
        return np.insert(vectors, 1, 0, axis=1) if tank.dim == 2 else vectors

    root = ElementTree.Element(
        "VTKFile", type="PolyData", version="1.0", byte_order="LittleEndian", header_type="UInt64"
    )
    piece = ElementTree.SubElement(
        ElementTree.SubElement(root, "PolyData"),
        "Piece",
        NumberOfPoints=str(count),
        NumberOfVerts=str(count),
    )
    sections = {
        "Points": {"position": in_space(view.position)},
        "Verts": {"connectivity": np.arange(count), "offsets": np.arange(1, count + 1)},
        "PointData": {
            "velocity": in_space(view.velocity),
            "pressure": view.pressure,
            "kind": view.kind,
            "index": np.arange(count),
        },
    }
    for tag, arrays in sections.items():
        section = ElementTree.SubElement(piece, tag)
        for name, values in arrays.items():
            _add_array(section, name, values)
    _write(root, folder / f"frame_{int(state.count):07d}.vtp")

    index = ElementTree.Element("VTKFile", type="Collection", version="1.0")
    collection = ElementTree.SubElement(index, "Collection")
    for frame in sorted(folder.glob("frame_" + "[0-9]" * 7 + ".vtp")):
        time = int(frame.stem.removeprefix("frame_")) * tank.interval
        ElementTree.SubElement(collection, "DataSet", timestep=f"{time:.9g}", file=frame.name)
    _write(index, folder / "tank.pvd")
    return folder / "tank.pvd"
