"""Rigid bodies, and the power take-off that acts on their heave.

Bodies always move in three dimensions. In a 2-D tank sway, roll and yaw are locked, and mass,
inertia, force and damping are per metre of width.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from flax import struct
from jaxtyping import Array, Float

from jaxsph.constants import GRAVITY
from jaxsph.waves.wavemaker import envelope

MOTIONS = ("surge", "sway", "heave", "roll", "pitch", "yaw")
PerBody = Float[Array, " bodies"]
Vectors = Float[Array, "bodies 3"]
Quaternions = Float[Array, "*n 4"]

# A hull's acceleration feeds back on its own pressure a step late, which is unstable for light
# bodies. Relaxing it over five steps is stable down to a draft of a fraction of a particle.
_RELAXATION = 0.2


class Command(NamedTuple):
    """A PTO that can also push. It exerts `force - stiffness * travel - damping * speed`.

    Each field has one value for each PTO, and None stands for zero. The force limit holds for the
    whole sum, and all of its work counts as power. The spring of a `Body` is apart from this, and
    costs nothing.
    """

    damping: Any
    stiffness: Any = None
    force: Any = None

    @classmethod
    def of(cls, setting: Any) -> "Command":
        """A command as it is, or one for a plain damping."""
        return setting if isinstance(setting, cls) else cls(setting)

    @property
    def is_active(self) -> bool:
        return self.stiffness is not None or self.force is not None

    def filled(self) -> "Command":
        return Command(*(0 * self.damping if value is None else value for value in self))


class PowerTakeOff(struct.PyTreeNode):
    """Dampers, with optional force limits, springs and end stops. `heave` is a PTO's own travel."""

    damping: PerBody
    force_limit: PerBody  # On all but the spring and the stops.
    stiffness: PerBody
    stroke: PerBody  # The heave, either way, at which the end stops begin.
    stop_stiffness: PerBody
    neutral: PerBody | None = None  # Where spring and stops are centred, if not 0.

    def _stretches(self, heave: PerBody) -> tuple[Array, Array]:
        stretch = heave if self.neutral is None else heave - self.neutral
        return stretch, stretch - jnp.clip(stretch, -self.stroke, self.stroke)

    def elastic_force(self, heave: PerBody) -> PerBody:
        stretch, overshoot = self._stretches(heave)
        return -self.stiffness * stretch - self.stop_stiffness * overshoot

    def elastic_energy(self, heave: PerBody) -> PerBody:
        stretch, overshoot = self._stretches(heave)
        return (self.stiffness * stretch**2 + self.stop_stiffness * overshoot**2) / 2


class Oscillation(NamedTuple):
    """A motion that is forced on the bodies: `amplitude` times sin(omega t), after a ramp."""

    amplitude: Float[Array, "bodies 6"]
    omega: Float[Array, ""]
    ramp: Float[Array, ""]  # s

    def speeds(self, time: Float[Array, ""]) -> Float[Array, "bodies 6"]:
        def swing(now: Array) -> Array:
            return envelope(now, self.ramp) * jnp.sin(self.omega * now)

        return self.amplitude * jax.jvp(swing, (time,), (jnp.ones_like(time),))[1]


class Bodies(struct.PyTreeNode):
    mass: PerBody
    gyration: Vectors  # Moments of inertia over mass, at rest (m^2).
    centre: Vectors  # The centre of mass at the start.
    free: Float[Array, "bodies 6"]  # 1 where a motion is free and 0 where it is locked.
    drag: Float[Array, "bodies 6"]  # Linear damping of each motion; its work is lost.
    pto: PowerTakeOff
    rotate: bool = struct.field(pytree_node=False)  # Whether any rotation is free.
    products: Float[Array, "bodies 3 3"] | None = None  # The rest of the tensor, over mass.
    linkage: Any = None  # A `Linkage`, unless every body has a PTO in heave and no joint.
    loads: tuple[Any, ...] = ()  # Each is a `moorings.BodyLoad`.
    chambers: tuple[Any, ...] = ()  # Each is a `chambers.Chamber`.
    plates: tuple[Any, ...] = ()  # Each is a `plates.Plate`.
    members: Any = None  # Any `members.Members`.
    forced: Oscillation | None = None  # It takes the place of every force.


class Motion(struct.PyTreeNode):
    """Where the bodies are and how they move, in the tank's axes."""

    displacement: Vectors
    velocity: Vectors
    acceleration: Vectors  # Smoothed over a few time steps.
    orientation: Float[Array, "bodies 4"]  # A unit quaternion, scalar first.
    spin: Vectors
    spin_rate: Vectors  # Smoothed like the acceleration.
    air: Float[Array, "bodies 3"] | None = None  # The travel, speed and force of any turbine.

    @property
    def angles(self) -> Vectors:
        """The rotation vector (rad): roll, pitch and yaw for a turn about one axis."""
        return rotation_vector(self.orientation)


def rotation_vector(orientation: Quaternions) -> Float[Array, "*n 3"]:
    scalar, vector = orientation[..., :1], orientation[..., 1:]
    sine = jnp.sqrt(jnp.sum(vector**2, axis=-1, keepdims=True) + 1e-20)
    return vector * (2 * jnp.arctan2(sine, scalar) / sine)


def relative_turn(parent: Float[Array, "n 4"], child: Float[Array, "n 4"]) -> Float[Array, "n 4"]:
    """The child's orientation, in the parent's axes."""
    vector = parent[:, :1] * child[:, 1:] - child[:, :1] * parent[:, 1:]
    scalar = jnp.sum(parent * child, axis=1, keepdims=True)
    return jnp.hstack([scalar, vector - jnp.cross(parent[:, 1:], child[:, 1:])])


def rotated(orientation: Quaternions, vector: Float[Array, "*n 3"]) -> Float[Array, "*n 3"]:
    twice = 2 * jnp.cross(orientation[..., 1:], vector)
    return vector + orientation[..., :1] * twice + jnp.cross(orientation[..., 1:], twice)


def inertia_now(bodies: Bodies, motion: Motion) -> Float[Array, "bodies 3 3"]:
    """In the tank's axes."""
    axes = rotated(motion.orientation[:, None], jnp.eye(3, dtype=motion.spin.dtype)[None])
    moments = bodies.mass[:, None] * bodies.gyration
    inertia = jnp.sum(moments[:, :, None, None] * axes[..., None] * axes[:, :, None], axis=1)
    if bodies.products is None:
        return inertia
    mixed = axes[:, :, None, :, None] * axes[:, None, :, None, :] * bodies.products[..., None, None]
    return inertia + bodies.mass[:, None, None] * mixed.sum(axis=(1, 2))


def mechanical_energy(bodies: Bodies, motion: Motion) -> PerBody:
    """Kinetic and potential, counted from rest at the start."""
    spins = motion.spin[:, None] * motion.spin[..., None]
    turning = jnp.sum(inertia_now(bodies, motion) * spins, axis=(1, 2)) / 2
    moving = jnp.sum(motion.velocity**2, axis=1) / 2
    return turning + bodies.mass * (moving + GRAVITY * motion.displacement[:, 2])


def drag_power(bodies: Bodies, motion: Motion) -> PerBody:
    return jnp.sum(bodies.drag * jnp.hstack([motion.velocity, motion.spin]) ** 2, axis=1)


def _spin_rate(bodies: Bodies, motion: Motion, torque: Vectors, dt: float) -> Vectors:
    """Euler's equations in the tank's axes, solved for the free rotations only."""
    free, drag, eye = bodies.free[:, 3:], bodies.drag[:, 3:], jnp.eye(3, dtype=torque.dtype)
    inertia = inertia_now(bodies, motion)
    momentum = jnp.sum(inertia * motion.spin[:, None], axis=-1)
    load = free * (torque - jnp.cross(motion.spin, momentum) - drag * motion.spin)
    rows = inertia * free[:, None] * free[..., None]
    rows += eye[None] * (1 - free + dt / 2 * drag)[:, None]
    # Cramer's rule: a library solver would be a CPU-only or GPU-only call.
    adjugate = jnp.cross(jnp.roll(rows, -1, axis=1), jnp.roll(rows, -2, axis=1))
    determinant = jnp.sum(rows[:, 0] * adjugate[:, 0], axis=-1, keepdims=True)
    return jnp.sum(adjugate * load[:, None], axis=-1) / determinant


def sped_up(motion: Motion, rate: Vectors, dt: float) -> Motion:
    velocity, before = motion.velocity + dt * rate, motion.acceleration
    return motion.replace(velocity=velocity, acceleration=before + _RELAXATION * (rate - before))


def spun_up(motion: Motion, rate: Vectors, dt: float) -> Motion:
    spin, before = motion.spin + dt * rate, motion.spin_rate
    return motion.replace(spin=spin, spin_rate=before + _RELAXATION * (rate - before))


def forced(oscillation: Oscillation, motion: Motion, time: Float[Array, ""], dt: float) -> Motion:
    """With the velocities that carry it on from `time`."""
    rates = (oscillation.speeds(time + dt / 2) - jnp.hstack([motion.velocity, motion.spin])) / dt
    return spun_up(sped_up(motion, rates[:, :3], dt), rates[:, 3:], dt)


def kick(
    bodies: Bodies,
    motion: Motion,
    force: Vectors,
    torque: Vectors,
    damping: PerBody,
    dt: float,
    bias: PerBody | None = None,
) -> tuple[Motion, PerBody]:
    """New velocities after `dt`, and the force with which each PTO resisted, `bias` included.

    Dampers act on the step's mean velocity, so any damping is stable, and the work that they
    take is exactly their force times that velocity.
    """
    up = jnp.array([[0, 0, 1]], force.dtype)
    mass, free, drag = bodies.mass[:, None], bodies.free[:, :3], bodies.drag[:, :3]
    elastic = bodies.pto.elastic_force(motion.displacement[:, 2])
    load = force + up * (elastic[:, None] - mass * GRAVITY) - drag * motion.velocity
    inertia = mass + dt / 2 * drag
    coasting = (inertia * motion.velocity + dt / 2 * free * load)[:, 2]
    wanted = damping * coasting if bias is None else damping * coasting + bias * inertia[:, 2]
    resistance = wanted / (inertia[:, 2] + dt / 2 * damping)
    resistance = jnp.clip(resistance, -bodies.pto.force_limit, bodies.pto.force_limit)
    acceleration = free * (load - up * resistance[:, None]) / inertia
    motion = sped_up(motion, acceleration, dt)
    if bodies.rotate:
        motion = spun_up(motion, _spin_rate(bodies, motion, torque, dt), dt)
    return motion, resistance


def drift(bodies: Bodies, motion: Motion, moving_as: Motion, dt: float) -> Motion:
    """`motion`, carried for `dt` at the velocities of `moving_as`."""
    motion = motion.replace(displacement=motion.displacement + dt * moving_as.velocity)
    if not bodies.rotate:
        return motion
    scalar, vector = motion.orientation[:, :1], motion.orientation[:, 1:]
    half = dt / 2 * moving_as.spin
    new_scalar = scalar - jnp.sum(half * vector, axis=1, keepdims=True)
    turned = jnp.hstack([new_scalar, vector + scalar * half + jnp.cross(half, vector)])
    return motion.replace(orientation=turned / jnp.linalg.norm(turned, axis=1, keepdims=True))
