"""Files in and out: seas, sites, paddles' motions and meshes, and particle frames for ParaView."""

from jaxsph.io.meshes import read_mesh
from jaxsph.io.paraview import write_frame
from jaxsph.io.seas.record import SeaRecord
from jaxsph.io.seas.sea_files import read_sea
from jaxsph.io.sites.sea_states import SeaStates
from jaxsph.io.sites.site_files import read_power_matrix, read_site

__all__ = [
    "SeaRecord",
    "SeaStates",
    "read_mesh",
    "read_power_matrix",
    "read_sea",
    "read_site",
    "write_frame",
]
