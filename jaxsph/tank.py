"""A tank's parameters and its state, as frozen pytrees."""

from __future__ import annotations

import math
from typing import NamedTuple

from flax import struct
from jaxtyping import Array, Float, Int

from jaxsph import tait
from jaxsph.bodies import Bodies, Motion
from jaxsph.gauges import Gauges
from jaxsph.neighbours import Search
from jaxsph.scheme import Scheme
from jaxsph.solids import Solids
from jaxsph.status import Status
from jaxsph.waves.absorption import Absorption
from jaxsph.waves.wavemaker import Wavemaker

SAMPLES = 5  # Of the bodies' heave, in each interval.
_STAGE = 6  # Acoustic times h/c for which the slow corrections are held.


class DampingZone(NamedTuple):
    """Velocity decays at a rate that grows quadratically from `start` to `rate` (1/s) at `end`."""

    start: float
    end: float
    rate: float = 10.0


class Hull(NamedTuple):
    """What a body's particles add up to; per metre of width in 2-D."""

    volume: float
    waterplane: float


class Tank(struct.PyTreeNode):
    """All that stays fixed in a run. Arrays can be replaced, mapped over and differentiated."""

    mass: Float[Array, " fluid"]
    solids: Solids
    bodies: Bodies
    gauges: Gauges  # The user's, then those of the absorber.
    wavemaker: Wavemaker | None
    absorber: Float[Array, "taps inputs"] | None
    scheme: Scheme = struct.field(pytree_node=False)
    search: Search = struct.field(pytree_node=False)
    lower: tuple[float, ...] = struct.field(pytree_node=False)  # The piston's travel included.
    upper: tuple[float, ...] = struct.field(pytree_node=False)
    damping_zone: DampingZone | None = struct.field(pytree_node=False)
    hulls: tuple[Hull, ...] = struct.field(pytree_node=False)
    interval: float = struct.field(pytree_node=False)  # The time that one `step` covers.
    refinement: float = struct.field(pytree_node=False, default=1.0)  # Divides the time step.
    crowding_rate: float = struct.field(pytree_node=False, default=0.0)  # Of volume control.

    @property
    def dim(self) -> int:
        return len(self.lower)

    @property
    def backend(self) -> str:
        return self.search.backend

    @property
    def particles(self) -> int:
        return self.mass.shape[-1] + self.solids.volume.shape[-1]

    @property
    def stages(self) -> int:
        """How often in an interval the slow corrections are refreshed."""
        return math.ceil(self.interval * self.refinement * self.scheme.c / (_STAGE * self.scheme.h))

    @property
    def substeps(self) -> int:
        """Time steps in an interval."""
        needed = self.interval * self.refinement / self.scheme.largest_step
        return self.stages * math.ceil(needed / self.stages)

    @property
    def dt(self) -> float:
        return self.interval / self.substeps

    def pressure(self, state: State) -> Float[Array, " fluid"]:
        return tait.pressure(state.fluid.compression, self.scheme.c)


class Fluid(struct.PyTreeNode):
    """A particle keeps its index for the whole run."""

    position: Float[Array, "dim fluid"]
    velocity: Float[Array, "dim fluid"]
    compression: Float[Array, " fluid"]  # rho / rho0 - 1
    cleaning: Float[Array, " fluid"] | None  # HPDC's psi
    vem_pressure: Float[Array, " fluid"] | None


class Reading(struct.PyTreeNode):
    """What the instruments showed in one interval. The last sample is at its end."""

    time: Float[Array, ""]
    elevation: Float[Array, " gauges"]
    piston: Float[Array, ""]
    heave: Float[Array, "samples bodies"]
    velocity: Float[Array, "samples bodies"]
    damping: Float[Array, "samples bodies"]
    force: Float[Array, "samples bodies"]  # Of the damper on the body.
    power: Float[Array, " bodies"]  # The mean over every time step.
    peak_force: Float[Array, " bodies"]
    displacement: Float[Array, "bodies 3"]
    angles: Float[Array, "bodies 3"]


class State(struct.PyTreeNode):
    count: Int[Array, ""]  # Intervals so far.
    fluid: Fluid
    motion: Motion
    absorption: Absorption
    reading: Reading
    status: Status
