"""Pressure sensors on solids. Each is tied to the particles just behind it, and moves with them."""

import jax
import jax.numpy as jnp
from flax import struct
from jaxtyping import Array, Float, Int

from jaxsph.constants import GRAVITY, WATER_DENSITY
from jaxsph.pairs.interface import Fields
from jaxsph.physics.bodies import Motion, rotated


class PressureSensors(struct.PyTreeNode):
    particles: Int[Array, "sensors near"]
    weights: Float[Array, "sensors near"]  # They add up to 1.
    reach: Float[Array, "sensors near 3"]  # From each particle to its sensor, at the start.
    body: Int[Array, " sensors"]  # One past the last body for a wall or the paddle.


def read(sensors: PressureSensors, solid: Fields, motion: Motion) -> Float[Array, " sensors"]:
    """The particles' pressure, carried to the face along the gradient that they feel (Pa)."""
    dim, near = len(solid["position"]), sensors.particles
    upright = jnp.eye(1, 4, dtype=motion.orientation.dtype)
    turn = jnp.vstack([motion.orientation, upright])[sensors.body, None]
    reach = rotated(turn, sensors.reach)[..., :: 2 if dim == 2 else 1]
    felt = jnp.moveaxis(solid["acceleration"].at[-1].add(GRAVITY)[:, near], 0, -1)
    own = solid["pressure"][near]
    at_face = jnp.where(own > 0, own - WATER_DENSITY * jnp.sum(felt * reach, axis=-1), 0)
    return jax.nn.relu(jnp.sum(sensors.weights * at_face, axis=1))
