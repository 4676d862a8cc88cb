"""A differentiable SPH wave tank, in 2-D and 3-D. The names in `__all__` are the stable API."""

from jaxsph import io, waves
from jaxsph.building import Body, build_tank
from jaxsph.errors import SetupError, SimulationError, TankError
from jaxsph.flume import INTERVALS_PER_PERIOD, Float, build_flume, why_not
from jaxsph.geometry import Bed, Box, Cylinder
from jaxsph.pairs.native.compiler import cache_directory
from jaxsph.running import Simulation, guarded, recover, rollout, simulate
from jaxsph.scheme import Scheme
from jaxsph.sensitivity import smooth_derivatives
from jaxsph.snapshot import snapshot
from jaxsph.status import Status
from jaxsph.stepping import step
from jaxsph.tank import DampingZone, Reading, State, Tank
from jaxsph.waves.seas import Sea

__all__ = [
    "INTERVALS_PER_PERIOD",
    "Bed",
    "Body",
    "Box",
    "Cylinder",
    "DampingZone",
    "Float",
    "Reading",
    "Scheme",
    "Sea",
    "SetupError",
    "Simulation",
    "SimulationError",
    "State",
    "Status",
    "Tank",
    "TankError",
    "build_flume",
    "build_tank",
    "cache_directory",
    "guarded",
    "io",
    "recover",
    "rollout",
    "simulate",
    "smooth_derivatives",
    "snapshot",
    "step",
    "waves",
    "why_not",
]
