"""`State`: all that changes in a run, as a frozen pytree. Its field names are stored."""

import enum

import jax
import jax.numpy as jnp
from flax import struct
from jaxtyping import Array, Bool, Float, Int

from jaxsph.physics.bodies import Command, Motion
from jaxsph.waves.absorption import Absorption

SAMPLES = 5  # Of the bodies' heave, in each interval.


class Fluid(struct.PyTreeNode):
    """A particle keeps its index for the whole run."""

    position: Float[Array, "dim fluid"]
    velocity: Float[Array, "dim fluid"]
    compression: Float[Array, " fluid"]  # rho / rho0 - 1
    cleaning: Float[Array, " fluid"] | None  # HPDC's psi
    vem_pressure: Float[Array, " fluid"] | None


class EnergyBudget(struct.PyTreeNode):
    """Where energy came from and went in one interval (J, or J/m in 2-D). Sum it over a run."""

    piston: Float[Array, ""]  # The work that the paddle did on the water.
    pto: Float[Array, ""]  # What the PTOs took.
    drag: Float[Array, ""]  # What the bodies' linear drag, moorings and other loads took.
    damping_zone: Float[Array, ""]  # What it took.
    water: Float[Array, ""]  # The rise in its kinetic, potential and internal energy.
    bodies: Float[Array, ""]  # The rise in their kinetic, potential and elastic energy.

    @property
    def remainder(self) -> Float[Array, ""]:
        """What the flow lost to impacts, eddies and the scheme. Below zero, the scheme added it."""
        return self.piston - self.pto - self.drag - self.damping_zone - self.water - self.bodies


class Peaks(struct.PyTreeNode):
    """Each has the highest value of any time step in an interval, and below it the time of that."""

    force: Float[Array, "2 ptos"]  # Either way.
    rise: Float[Array, "2 ptos"]  # Of the travel.
    fall: Float[Array, "2 ptos"]  # Of minus the travel.
    taken: Float[Array, "2 ptos"]  # Of the power.
    given: Float[Array, "2 ptos"]  # Of minus the power.
    on_stops: Float[Array, "2 ptos"]  # The share of the steps, and the time of the first.
    pressure: Float[Array, "2 sensors"]
    tension: Float[Array, "2 lines"]
    joint_force: Float[Array, "2 bodies"] | None = None  # Of its size, as for the moment.
    joint_moment: Float[Array, "2 bodies"] | None = None


class Reading(struct.PyTreeNode):
    """What the instruments showed in one interval. The last sample is at its end.

    `heave` and `velocity` are the travel and the speed of each PTO, which is an angle on a hinge.
    """

    time: Float[Array, ""]
    elevation: Float[Array, " gauges"]
    piston: Float[Array, ""]
    heave: Float[Array, "samples ptos"]
    velocity: Float[Array, "samples ptos"]
    damping: Float[Array, "samples ptos"]
    force: Float[Array, "samples ptos"]  # Of the PTO on the body, without its spring and stops.
    power: Float[Array, " ptos"]  # The mean over every time step.
    peak_force: Float[Array, " ptos"]
    displacement: Float[Array, "bodies 3"]
    angles: Float[Array, "bodies 3"]
    # These are None unless the tank was built with them, so states without them are stored as ever.
    pressure: Float[Array, "samples sensors"] | None = None  # The mean since the sample before.
    peak_pressure: Float[Array, " sensors"] | None = None  # Over every time step.
    energy: EnergyBudget | None = None
    # Means, like the pressure. The force includes buoyancy; the moment is about the centre of mass.
    water_force: Float[Array, "samples bodies 3"] | None = None
    water_moment: Float[Array, "samples bodies 3"] | None = None
    tension: Float[Array, "samples lines"] | None = None  # At each fairlead.
    # These are None until the PTOs have been given an active `Command`.
    stiffness: Float[Array, "samples ptos"] | None = None
    push: Float[Array, "samples ptos"] | None = None  # The command's own force.
    motoring: Float[Array, " ptos"] | None = None  # The mean of the power that flowed to the body.
    peaks: Peaks | None = None  # A model of the tank has none.
    # What each body's joint exerts on it, without any PTO. The moment is about that joint.
    joint_force: Float[Array, "samples bodies 3"] | None = None
    joint_moment: Float[Array, "samples bodies 3"] | None = None

    @property
    def command(self) -> Command:
        """That in force at the interval's end."""
        settings = Command(self.damping, self.stiffness, self.push)
        return jax.tree.map(lambda values: values[..., -1, :], settings)

    def ramp(self, command: Command) -> Command:
        """The samples of the next interval, in which the PTOs go linearly to `command`."""
        command = command.filled() if self.command.is_active else command
        share = jnp.arange(1, SAMPLES + 1, dtype=self.damping.dtype)[:, None] / SAMPLES
        return jax.tree.map(
            lambda now, then: (1 - share) * now[None] + share * then[None], self.command, command
        )


class Fault(enum.IntEnum):
    """In order of blame: a fault early in the list often causes the later ones."""

    NONE = 0
    OVERFLOW = 1
    TOO_FAST = 2
    NOT_FINITE = 3
    BODY_ESCAPED = 4
    BEHIND_WALL = 5
    STALE_LISTS = 6
    RAN_AWAY = 7  # In linear water.


class Status(struct.PyTreeNode):
    """The first fault of a run, for the host to act on. Every result after it is void."""

    fault: Int[Array, ""]
    time: Float[Array, ""]
    place: Float[Array, " dim"]
    list_lengths: Int[Array, " links"]  # What the neighbour lists needed.
    haste: Float[Array, ""]  # The time step, over the one that the flow allowed.

    @property
    def ok(self) -> Bool[Array, ""]:
        return self.fault == Fault.NONE

    def followed_by(self, later: "Status") -> "Status":
        return jax.tree.map(lambda new, old: jnp.where(self.ok, new, old), later, self)


class State(struct.PyTreeNode):
    count: Int[Array, ""]  # Intervals so far.
    fluid: Fluid
    motion: Motion
    absorption: Absorption
    reading: Reading
    status: Status

    def activated(self) -> "State":
        """With a place for the readings of an active `Command`, as the carry of a scan needs."""
        reading = self.reading
        if reading.command.is_active:
            return self
        samples, mean = jnp.zeros_like(reading.force), jnp.zeros_like(reading.power)
        return self.replace(reading=reading.replace(stiffness=samples, push=samples, motoring=mean))
