"""The particles of walls, piston and hulls: where they are, and the loads on the bodies."""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from flax import struct
from jax import lax
from jaxtyping import Array, Float, Int

from jaxsph.pairs.interface import Fields, Points
from jaxsph.physics.bodies import Bodies, Motion, rotated


class Solids(struct.PyTreeNode):
    """Hull particles first, then the piston's, then the walls'. Each part fills whole blocks."""

    position: Float[Array, "dim solids"]  # At the start.
    volume: Float[Array, " solids"]  # Zero for the particles that fill out a block.
    owner: Int[Array, " hull"]  # The body of each hull particle.
    piston_end: int = struct.field(pytree_node=False)
    # For a flap, the share of its displacement that each of its particles takes. Water slips along
    # the face, so leaning by shear is as good as turning.
    lean: Float[Array, " piston"] | None = None
    # Of each body's wet edges, from 0 to 1. It scales the drag that stands for their vortices.
    sharpness: Float[Array, " bodies"] | None = None
    # In open water the walls take the piston's place, and move as a sum of these shapes.
    modes: Float[Array, "modes dim piston"] | None = None
    # Each hull particle's sum of `Separation.slope` times r over its own hull, which points out.
    facing: Float[Array, "dim hull"] | None = None


class Piston(NamedTuple):
    """Numbers, or a weight for each of `Solids.modes`."""

    displacement: Array
    velocity: Array
    acceleration: Array


def _in_space(vectors: Float[Array, "dim n"]) -> Float[Array, "n 3"]:
    rows = (vectors[0], jnp.zeros_like(vectors[0]), vectors[1]) if len(vectors) == 2 else vectors
    return jnp.stack(list(rows), axis=1)


def _arms(solids: Solids, bodies: Bodies, motion: Motion) -> tuple[Array, Array]:
    """From its body's centre to each hull particle, at the start and now."""
    start = _in_space(solids.position[:, : len(solids.owner)]) - bodies.centre[solids.owner]
    return start, rotated(motion.orientation[solids.owner], start)


def blend(weights: Float[Array, " modes"], modes: Float[Array, "modes dim n"]) -> Points:
    return jnp.asarray(sum(weight * mode for weight, mode in zip(weights, modes, strict=True)))


def place(
    solids: Solids, bodies: Bodies, motion: Motion, piston: Piston, in_one_pass: bool = False
) -> Fields:
    """The position, velocity and acceleration of every solid particle.

    Walls never move, so a CPU writes only the head of these arrays. On a GPU each such write is a
    kernel of its own, and `in_one_pass` over all particles is quicker.
    """
    dim, hull, moving = len(solids.position), len(solids.owner), solids.piston_end
    shift, velocity, acceleration = (
        value[solids.owner] for value in (motion.displacement, motion.velocity, motion.acceleration)
    )
    facing = _in_space(
        jnp.zeros((dim, hull), shift.dtype) if solids.facing is None else solids.facing
    )
    if bodies.rotate:
        facing = rotated(motion.orientation[solids.owner], facing)
        start, arm = _arms(solids, bodies, motion)
        spin = motion.spin[solids.owner]
        swing = jnp.cross(spin, arm)
        shift, velocity = shift + (arm - start), velocity + swing
        acceleration += jnp.cross(motion.spin_rate[solids.owner], arm) + jnp.cross(spin, swing)
    along_x = jnp.broadcast_to(np.eye(dim, 1, dtype=solids.position.dtype), (dim, moving - hull))
    if solids.lean is not None:
        along_x = along_x * solids.lean[None]
    paddle = (x * along_x if solids.modes is None else blend(x, solids.modes) for x in piston)
    shift, velocity, acceleration = (
        jnp.hstack([of_hull.T[0 : 3 : 2 if dim == 2 else 1], of_paddle])
        for of_hull, of_paddle in zip((shift, velocity, acceleration), paddle, strict=True)
    )
    is_hull = jnp.asarray(np.arange(len(solids.volume)) < hull, solids.volume.dtype)
    sharpness = solids.sharpness
    drag = is_hull if sharpness is None else is_hull.at[:hull].set(sharpness[solids.owner])
    if in_one_pass:
        walls = (0, 0), (0, len(solids.volume) - moving)
        position = solids.position + jnp.pad(shift, walls)
        velocity, acceleration = jnp.pad(velocity, walls), jnp.pad(acceleration, walls)
    else:
        write, rest = (
            partial(lax.dynamic_update_slice, start_indices=(0, 0)),
            jnp.zeros_like(solids.position),
        )
        position = write(solids.position, solids.position[:, :moving] + shift)
        velocity, acceleration = write(rest, velocity), write(rest, acceleration)
    return {
        "position": position,
        "velocity": velocity,
        "acceleration": acceleration,
        "volume": solids.volume,
        "is_hull": is_hull,
        "drag": drag,
        "facing": jnp.pad(facing.T[0 : 3 : 2 if dim == 2 else 1], ((0, 0), (0, len(drag) - hull))),
    }


def loads(
    solids: Solids, bodies: Bodies, motion: Motion, force: Points, mirrored: bool, with_torque: bool
) -> tuple[Float[Array, "bodies 3"], Float[Array, "bodies 3"]]:
    """The water's force and torque on each body, given its force on each particle."""
    on_hull = _in_space(force[:, : len(solids.owner)])
    belongs = solids.owner[None, :, None] == jnp.arange(len(bodies.mass))[:, None, None]

    def total(values: Float[Array, "hull 3"]) -> Float[Array, "bodies 3"]:
        # Doubling is right for surge, heave and pitch; a half tank locks the other motions.
        return (2 if mirrored else 1) * jnp.where(belongs, values[None], 0).sum(axis=1)

    if not with_torque:
        return total(on_hull), jnp.zeros_like(motion.spin)
    return total(on_hull), total(jnp.cross(_arms(solids, bodies, motion)[1], on_hull))
