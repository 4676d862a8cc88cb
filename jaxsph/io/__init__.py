"""Files in and out: seas, paddles' motions and meshes, and particle frames for ParaView."""

from jaxsph.io.meshes import read_mesh
from jaxsph.io.paraview import write_frame
from jaxsph.io.record import SeaRecord
from jaxsph.io.sea_files import read_sea

__all__ = ["SeaRecord", "read_mesh", "read_sea", "write_frame"]
