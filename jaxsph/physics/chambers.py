"""Air that a hull holds over the water, and the turbine that it breathes through.

Its pressure acts as a potential that rises from nothing at the chamber's lip. In water that hardly
compresses, that is the same as a pressure on the surface, and needs no surface to be found.
"""

import jax.numpy as jnp
from flax import struct
from jaxtyping import Array, Float

from jaxsph.constants import WATER_DENSITY
from jaxsph.pairs.interface import Fields, Points
from jaxsph.physics.bodies import Bodies, Command, Motion, rotated

Number = Float[Array, ""]
Air = Float[Array, "bodies 3"]  # As in a `Motion`.
AIR_MODULUS = 1.4 * 101_325  # Adiabatic, for changes that are small beside the atmosphere (Pa).


class Chamber(struct.PyTreeNode):
    """Places count from the hull's centre of mass, in its own axes."""

    cells: Float[Array, "*cells"]  # 1 within the chamber, from its lip up.
    corner: Float[Array, " dim"]
    spacing: Float[Array, " dim"]
    band: Number  # The height over the lip in which the potential rises.
    area: Number  # Of the still surface.
    stiffness: Number  # Of the air, with the turbine shut (N/m).
    still: Number  # What `column` gives at rest.
    body: int = struct.field(pytree_node=False)
    pto: int = struct.field(pytree_node=False)
    is_quadratic: bool = struct.field(pytree_node=False)


def column(
    chamber: Chamber, bodies: Bodies, motion: Motion, position: Points, mass: Float[Array, " n"]
) -> tuple[Number, Points]:
    """The height of the water over the band, and each particle's gradient of the potential."""
    dim, n = len(position), chamber.body
    plane = slice(None, None, 2 if dim == 2 else 1)
    axes = rotated(motion.orientation[n][None], jnp.eye(3, dtype=position.dtype))[plane, plane]
    offset = position - (bodies.centre[n] + motion.displacement[n])[plane, None]
    own = jnp.sum(axes[:, :, None] * offset[None], axis=1) - chamber.corner[:, None]
    index = tuple(jnp.floor(own / chamber.spacing[:, None]).astype(jnp.int32))
    inside = chamber.cells.at[index].get(mode="fill", fill_value=0, wrap_negative_indices=False)
    share = jnp.clip(own[-1] / chamber.band, 0, 1)
    potential = share - jnp.sin(2 * jnp.pi * share) / (2 * jnp.pi)
    slope = inside * (1 - jnp.cos(2 * jnp.pi * share)) / chamber.band
    volume = jnp.sum(inside * potential * mass) / WATER_DENSITY
    return volume / chamber.area, axes[-1][:, None] * slope[None]


def turbine_speed(force: Number, damping: Number, give: Number, is_quadratic: bool) -> Number:
    """The u at which the turbine's law and `give` times u add up to this force."""
    if is_quadratic:
        return 2 * force / (give + jnp.sqrt(give**2 + 4 * damping * jnp.abs(force)))
    return force / (give + damping)


def vent(
    chamber: Chamber, bodies: Bodies, air: Air, rise: Number, command: Command, dt: float
) -> Air:
    """After one time step, with the water this far above its rest.

    The PTO's travel is the volume that has passed the turbine, over the chamber's area.
    """
    vented, give = air[chamber.body, 0], dt * chamber.stiffness
    damping, spring, push = (x[chamber.pto] for x in command.filled())
    shut = chamber.stiffness * (rise - vented)
    speed = turbine_speed(shut - (spring * vented - push), damping, give, chamber.is_quadratic)
    limit = bodies.pto.force_limit[chamber.pto]
    force = jnp.clip(shut - give * speed, -limit, limit)
    speed = (shut - force) / give
    return air.at[chamber.body].set(jnp.stack([vented + dt * speed, speed, force]))


def breathe(
    chamber: Chamber,
    bodies: Bodies,
    motion: Motion,
    water: Fields,
    command: Command,
    copies: int,
    dt: float,
) -> tuple[Motion, Points]:
    """The air after one time step, and the water's velocity once the air has pushed it."""
    assert motion.air is not None
    height, slope = column(chamber, bodies, motion, water["position"], copies * water["mass"])
    air = vent(chamber, bodies, motion.air, height - chamber.still, command, dt)
    kick = dt * air[chamber.body, 2] / (chamber.area * WATER_DENSITY)
    return motion.replace(air=air), water["velocity"] - kick * slope
