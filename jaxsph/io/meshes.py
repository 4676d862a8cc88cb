"""`read_mesh`: a hull from an STL, OBJ or PLY file."""

import io
import os
import re
from pathlib import Path

from jaxsph.errors import require, require_positive
from jaxsph.io.tables import files, text
from jaxsph.setup.shapes.mesh import Mesh, require_few_faces

_FORMATS = ("stl", "obj", "ply")
_STL_HEADER, _STL_FACE = 84, 50  # Bytes.


def read_mesh(path: str | os.PathLike[str], scale: float = 1.0) -> Mesh:
    """The file's coordinates times `scale` are metres, with z up and the waves running along x."""
    import trimesh

    require_positive(scale=scale)
    file = Path(path).expanduser()
    data, form = files.read_bytes(file), file.name.lower().removesuffix(".gz").rpartition(".")[2]
    require(form in _FORMATS, f"{file} is not an STL, OBJ or PLY file. Export the hull as one.")
    stated = int.from_bytes(data[_STL_HEADER - 4 : _STL_HEADER], "little")
    if form == "stl" and len(data) == _STL_HEADER + _STL_FACE * stated:
        require_few_faces(stated, str(file))
    elif b"format binary" not in data[:100]:
        require(
            b"\0" not in data[:200] or data[:200].count(0) > 90 > data[:200].count(b"\0\0\0") * 90,
            f"{file} is a binary mesh that is damaged or cut short. Export it again.",
        )
        content = re.sub(r"\r\n?", "\n", text.decode(data, file))
        data = content.encode("ascii", errors="replace")
    with files.read_as(file, "a mesh"):
        # From bytes, so that no other file that it names is opened.
        loaded = trimesh.load_mesh(io.BytesIO(data), form, process=False, skip_materials=True)
        vertices, faces = loaded.vertices, loaded.faces
    return Mesh(scale * vertices, faces, str(file))
