"""A tank's parts and sizes, which are all that the solver needs, and how its boundaries move."""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from flax import struct
from jaxtyping import Array, Float

from jaxsph.pairs import native
from jaxsph.pairs.interface import Argument, Fields
from jaxsph.pairs.neighbours import Search
from jaxsph.physics import plates, tait
from jaxsph.physics.bodies import Bodies, Motion
from jaxsph.physics.fluid import Equations
from jaxsph.physics.kernel import Scales
from jaxsph.physics.scheme import Pacing, Scheme
from jaxsph.physics.solids import Piston, Solids, place
from jaxsph.solver.gauges import Gauges, PressureSensors
from jaxsph.solver.state import State
from jaxsph.waves import incident, wavemaker
from jaxsph.waves.incident import Edges, IncidentWave, ShortWaveBoost
from jaxsph.waves.outgoing import Outgoing
from jaxsph.waves.wavemaker import Wavemaker


class DampingZone(NamedTuple):
    """Velocity decays at a rate that grows quadratically from `start` to `rate` (1/s) at `end`."""

    start: float
    end: float
    rate: float = 10.0


class Hull(NamedTuple):
    """What a body's particles add up to; per metre of width in 2-D."""

    volume: float
    waterplane: float


class Apparatus(struct.PyTreeNode):
    mass: Float[Array, " fluid"]
    solids: Solids
    bodies: Bodies
    gauges: Gauges  # The user's, then those of the absorber.
    wavemaker: Wavemaker | IncidentWave | None
    absorber: Float[Array, "taps inputs"] | None
    scheme: Scheme = struct.field(pytree_node=False)
    search: Search = struct.field(pytree_node=False)
    lower: tuple[float, ...] = struct.field(pytree_node=False)  # The piston's travel included.
    upper: tuple[float, ...] = struct.field(pytree_node=False)
    damping_zone: DampingZone | None = struct.field(pytree_node=False)
    hulls: tuple[Hull, ...]  # For the host alone, where they keep all their digits.
    interval: float = struct.field(pytree_node=False)  # The time that one `step` covers.
    refinement: float = struct.field(pytree_node=False, default=1.0)  # Divides the time step.
    crowding_rate: float = struct.field(pytree_node=False, default=0.0)  # Of volume control.
    pressure_sensors: PressureSensors | None = None
    energy_budget: bool = struct.field(pytree_node=False, default=False)
    record_loads: bool = struct.field(pytree_node=False, default=False)
    edges: Edges | None = struct.field(pytree_node=False, default=None)  # Of open water.
    pacing: Pacing = struct.field(pytree_node=False, default_factory=Pacing)
    # Open water is driven by `wavemaker` times this. With None it gets the sea as it is.
    short_wave_boost: ShortWaveBoost | None = struct.field(False, default=ShortWaveBoost())
    outgoing: Outgoing | None = None  # For edges that stand near the bodies.

    @property
    def dim(self) -> int:
        return len(self.lower)

    @property
    def needs_forces(self) -> bool:
        """Whether the water's force on solid particles is used."""
        return bool(self.hulls) or self.energy_budget

    @property
    def records_joints(self) -> bool:
        linkage = self.bodies.linkage
        return self.record_loads and linkage is not None and linkage.borne is not None

    @property
    def backend(self) -> str:
        return self.search.backend

    @property
    def devices(self) -> int:
        """How many share the sums over its particles."""
        return self.search.devices

    @property
    def threads(self) -> int | None:
        """Of the native back end. XLA manages its own."""
        return native.thread_count() if self.backend == "native" else None

    @property
    def particles(self) -> int:
        return self.mass.shape[-1] + self.solids.volume.shape[-1]

    @property
    def stages(self) -> int:
        """How often in an interval the slow corrections are refreshed."""
        acoustic_times = self.interval * self.refinement * self.scheme.c / self.scheme.h
        return math.ceil(acoustic_times / self.pacing.hold)

    @property
    def substeps(self) -> int:
        """Time steps in an interval."""
        needed = self.interval * self.refinement / self.scheme.largest_step
        needed *= plates.STIFFENING if self.bodies.plates else 1
        return self.stages * math.ceil(needed / self.stages)

    @property
    def skin(self) -> float:
        """How far neighbour lists reach past the kernel."""
        return self.search.grid.radius - 2 * self.scheme.h

    @property
    def dt(self) -> float:
        return self.interval / self.substeps

    def pressure(self, state: State) -> Float[Array, " fluid"]:
        """Of each particle of water (Pa)."""
        return tait.pressure(state.fluid.compression, self.scheme.c)


def equations_of(tank: Apparatus) -> Equations:
    scheme = tank.scheme
    values = scheme.dp, scheme.h, scheme.c, tank.dt, tank.crowding_rate, tank.pacing.headroom
    return Equations(Scales(tank.dim, *map(Argument, values, Scales._fields[1:])), scheme.terms)


def placed_solids(tank: Apparatus, motion: Motion, piston: Piston) -> Fields:
    return place(tank.solids, tank.bodies, motion, piston, in_one_pass=tank.search.is_for_a_card)


def paddle_motion(tank: Apparatus, state: State) -> Piston:
    """At every half of a time step, from the interval's start to its end."""
    maker, dtype, times = tank.wavemaker, tank.mass.dtype, 2 * tank.substeps + 1
    if isinstance(maker, IncidentWave):
        weights = incident.cubics(np.arange(times) * (tank.dt / 2), tank.interval)
        return Piston(*jnp.asarray(weights, dtype))
    elapsed = jnp.arange(times, dtype=dtype) * (tank.dt / 2)
    if maker is None:
        return Piston(*[jnp.zeros_like(elapsed)] * 3)
    knots, now = state.absorption.knots, state.reading.time
    return Piston(*wavemaker.kinematics(maker, knots, now, tank.interval, elapsed))
