"""Slender members, which feel the water by Morison's equation and do not disturb it."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from flax import struct
from jaxtyping import Array, ArrayLike, Float, Int

from jaxsph.constants import WATER_DENSITY
from jaxsph.physics.bodies import Bodies, Motion, rotated

Vectors = Float[Array, "pieces 3"]


class Members(struct.PyTreeNode):
    """Each is cut into short pieces."""

    body: Int[Array, " pieces"]
    arm: Vectors  # From the centre of mass, at rest.
    along: Vectors  # As long as the piece.
    diameter: Float[Array, " pieces"]
    drag: Float[Array, " pieces"]
    added_mass: Float[Array, " pieces"]


class Flow(NamedTuple):
    """The water at each piece."""

    velocity: Vectors
    acceleration: Vectors
    wetness: Float[Array, " pieces"]


def places(members: Members, bodies: Bodies, motion: Motion) -> Vectors:
    arm = rotated(motion.orientation[members.body], members.arm)
    return (bodies.centre + motion.displacement)[members.body] + arm


def wetness_at_rest(members: Members, bodies: Bodies, level: ArrayLike) -> Float[Array, " pieces"]:
    under = level - (bodies.centre[members.body] + members.arm)[:, 2]
    return jnp.clip(0.5 + under / (jnp.abs(members.along[:, 2]) + 1e-9), 0, 1)


def wrenches(members: Members, motion: Motion, flow: Flow) -> Float[Array, "bodies 6"]:
    """Morison, O'Brien, Johnson and Schaaf (1950), on the flow across each piece."""
    own = jax.tree.map(lambda x: x[members.body], motion)
    arm, along = (rotated(own.orientation, x) for x in (members.arm, members.along))
    length = jnp.linalg.norm(along, axis=1, keepdims=True)

    def across(vector: Vectors) -> Vectors:
        return vector - along * jnp.sum(vector * along, axis=1, keepdims=True) / length**2

    passing = across(flow.velocity - own.velocity - jnp.cross(own.spin, arm))
    gaining = flow.acceleration - own.acceleration - jnp.cross(own.spin_rate, arm)
    speed = jnp.sqrt(jnp.sum(passing**2, axis=1, keepdims=True) + 1e-20)
    diameter, drag, added = (
        x[:, None] for x in (members.diameter, members.drag, members.added_mass)
    )
    inertia = math.pi / 4 * diameter**2 * across(flow.acceleration + added * gaining)
    per_metre = WATER_DENSITY * (inertia + drag * diameter / 2 * speed * passing)
    force = flow.wetness[:, None] * length * per_metre
    total = jnp.zeros((len(motion.velocity), 6), force.dtype)
    return total.at[members.body].add(jnp.hstack([force, jnp.cross(arm, force)]))
