"""Particle frames for ParaView: a .vtp file each, indexed by a .pvd that holds physical times."""

import base64
import os
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement

import numpy as np

from jaxsph.setup.shapes.geometry import in_space
from jaxsph.solver.snapshot import snapshot
from jaxsph.solver.state import State
from jaxsph.solver.tank import Tank


def _add_array(parent: Element, name: str, values: np.ndarray) -> None:
    real = values.dtype.kind == "f"
    data = values.astype("<f4" if real else "<i4").tobytes()
    array = SubElement(parent, "DataArray", type="Float32" if real else "Int32", Name=name)
    array.attrib |= {"NumberOfComponents": str(values[0].size), "format": "binary"}
    array.text = base64.b64encode(len(data).to_bytes(8, "little") + data).decode()


def _write(root: Element, path: Path) -> None:
    partial = path.with_name(f".{path.name}.partial")
    ElementTree(root).write(partial, encoding="utf-8", xml_declaration=True)
    partial.replace(path)


def write_frame(folder: str | os.PathLike[str], tank: Tank, state: State) -> Path:
    """Adds the state to `folder/tank.pvd`, and returns that index's path.

    Points carry velocity (m/s), pressure (Pa), index, and kind: 0 water, 1 hull, 2 piston, 3 wall.
    """
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    view = snapshot(tank, state)
    count = len(view.kind)

    root = Element(
        "VTKFile", type="PolyData", version="1.0", byte_order="LittleEndian", header_type="UInt64"
    )
    sizes = dict.fromkeys(("NumberOfPoints", "NumberOfVerts"), str(count))
    piece = SubElement(SubElement(root, "PolyData"), "Piece", sizes)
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
        section = SubElement(piece, tag)
        for name, values in arrays.items():
            _add_array(section, name, values)
    _write(root, folder / f"frame_{int(state.count):07d}.vtp")

    index = Element("VTKFile", type="Collection", version="1.0")
    collection = SubElement(index, "Collection")
    for frame in sorted(folder.glob("frame_" + "[0-9]" * 7 + ".vtp")):
        time = int(frame.stem.removeprefix("frame_")) * tank.interval
        SubElement(collection, "DataSet", timestep=f"{time:.9g}", file=frame.name)
    _write(index, folder / "tank.pvd")
    return folder / "tank.pvd"
