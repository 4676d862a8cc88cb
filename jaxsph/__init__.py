"""A differentiable SPH wave tank, in 2-D and 3-D. The names in `__all__` are the stable API."""

from jaxsph import io, waves
from jaxsph.checking import DeviceCheck
from jaxsph.errors import SetupError, SimulationError, TankError
from jaxsph.pairs.codegen.cache import cache_directory, keep_compiled_programs
from jaxsph.physics.bodies import Command, Oscillation
from jaxsph.physics.scheme import Scheme
from jaxsph.physics.terms.term import Term
from jaxsph.setup.bodies.attachments import Gimbal, Hinge, Joint, Line, Load, Member, Slider, Spring
from jaxsph.setup.bodies.body import Body
from jaxsph.setup.bodies.floats import Float, at_rest
from jaxsph.setup.bodies.statics import Hydrostatics, hydrostatics, water_stiffness
from jaxsph.setup.bodies.take_offs import TakeOff
from jaxsph.setup.bodies.watch import Watch
from jaxsph.setup.building import build_tank
from jaxsph.setup.flume import INTERVALS_PER_PERIOD, build_flume, check_sea, why_not
from jaxsph.setup.linear.building import build_linear_tank
from jaxsph.setup.linear.hydrodynamics import Hydrodynamics
from jaxsph.setup.linear.panels import facets
from jaxsph.setup.open_water import build_open_water
from jaxsph.setup.shapes.curved import Difference, Moved, Polygon, Revolved, Sphere, Union
from jaxsph.setup.shapes.geometry import Bed, Box, Cylinder, Shape
from jaxsph.setup.shapes.mesh import Mesh
from jaxsph.setup.stacking import stack
from jaxsph.solver.apparatus import DampingZone
from jaxsph.solver.running import Simulation, guarded, recover, rollout, simulate
from jaxsph.solver.sensitivity import smooth_derivatives
from jaxsph.solver.snapshot import snapshot
from jaxsph.solver.state import EnergyBudget, Reading, State, Status
from jaxsph.solver.stepping import step
from jaxsph.solver.tank import Tank
from jaxsph.waves.seas import Sea

keep_compiled_programs()

__all__ = [
    "INTERVALS_PER_PERIOD",
    "Bed",
    "Body",
    "Box",
    "Command",
    "Cylinder",
    "DampingZone",
    "DeviceCheck",
    "Difference",
    "EnergyBudget",
    "Float",
    "Gimbal",
    "Hinge",
    "Hydrodynamics",
    "Hydrostatics",
    "Joint",
    "Line",
    "Load",
    "Member",
    "Mesh",
    "Moved",
    "Oscillation",
    "Polygon",
    "Reading",
    "Revolved",
    "Scheme",
    "Sea",
    "SetupError",
    "Shape",
    "Simulation",
    "SimulationError",
    "Slider",
    "Sphere",
    "Spring",
    "State",
    "Status",
    "TakeOff",
    "Tank",
    "TankError",
    "Term",
    "Union",
    "Watch",
    "at_rest",
    "build_flume",
    "build_linear_tank",
    "build_open_water",
    "build_tank",
    "cache_directory",
    "check_sea",
    "facets",
    "guarded",
    "hydrostatics",
    "io",
    "recover",
    "rollout",
    "simulate",
    "smooth_derivatives",
    "snapshot",
    "stack",
    "step",
    "water_stiffness",
    "waves",
    "why_not",
]
