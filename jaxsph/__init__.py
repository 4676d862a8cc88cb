"""A differentiable SPH wave tank, in 2-D and 3-D. The names in `__all__` are the stable API."""

from jaxsph.building import Body, build_tank
from jaxsph.errors import SetupError, SimulationError, TankError
from jaxsph.flume import Float, build_flume
from jaxsph.geometry import Bed, Box, Cylinder
from jaxsph.running import Simulation, guarded, recover, rollout, simulate
from jaxsph.scheme import Scheme
from jaxsph.status import Status
from jaxsph.stepping import step
from jaxsph.tank import DampingZone, Reading, State, Tank
from jaxsph.waves.seas import Sea

__all__ = [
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
    "guarded",
    "recover",
    "rollout",
    "simulate",
    "step",
]
