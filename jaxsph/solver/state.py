"""`State`: all that changes in a run, as a frozen pytree. Its field names are stored."""

from __future__ import annotations

from flax import struct
from jaxtyping import Array, Float, Int

from jaxsph.physics.bodies import Motion
from jaxsph.solver.status import Status
from jaxsph.waves.absorption import Absorption

SAMPLES = 5  # Of the bodies' heave, in each interval.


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
