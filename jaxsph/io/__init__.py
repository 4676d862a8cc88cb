"""Files in and out: sea states and piston motions, and particle frames for ParaView."""

from jaxsph.io.paraview import write_frame
from jaxsph.io.record import SeaRecord
from jaxsph.io.sea_files import read_sea

__all__ = ["SeaRecord", "read_sea", "write_frame"]
