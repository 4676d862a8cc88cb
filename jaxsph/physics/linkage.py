"""Bodies on joints, and PTOs on any coordinate.

Every body keeps its six motions. A joint is five coordinates that impulses hold at zero, and its
sixth is free for a PTO.
"""

import functools

import jax
import jax.numpy as jnp
from flax import struct
from jax import lax
from jaxtyping import Array, Float, Int

from jaxsph.constants import GRAVITY
from jaxsph.physics import bodies as rigid
from jaxsph.physics.bodies import Bodies, Motion, Vectors, rotated

PerPto = Float[Array, " ptos"]
Jacobian = Float[Array, "rows motions"]
_MENDED = 0.1  # The share of a joint's gap that each step closes. More would shake the hull.
_COMPLIANCE = 1e-5  # Keeps the system regular where two joints or locks say the same.
product = functools.partial(jnp.matmul, precision=lax.Precision.HIGHEST)


class Coordinates(struct.PyTreeNode):
    """Each is a shift along, or a turn about, a direction that is fixed in a parent."""

    body: Int[Array, " rows"]
    parent: Int[Array, " rows"]  # One past the last body for the ground.
    point: Float[Array, "rows 3"]  # At rest.
    direction: Float[Array, "rows 3"]
    is_turn: Float[Array, " rows"]

    def __call__(self, centre: Vectors, motion: Motion) -> tuple[Float[Array, " rows"], Jacobian]:
        """Their values, and how fast they change with every body's velocity and spin."""
        count, real = len(centre), centre.dtype
        centre, shift = (jnp.pad(x, ((0, 1), (0, 0))) for x in (centre, motion.displacement))
        turn = jnp.vstack([motion.orientation, jnp.eye(1, 4, dtype=real)])

        def arm_and_move(body: Array) -> tuple[Array, Array]:
            start = self.point - centre[body]
            arm = rotated(turn[body], start)
            return arm, shift[body] + (arm - start)

        (arm, move), (parents_arm, parents_move) = map(arm_and_move, (self.body, self.parent))
        gap, along = move - parents_move, rotated(turn[self.parent], self.direction)
        angles = rigid.rotation_vector(rigid.relative_turn(turn[self.parent], turn[self.body]))
        is_turn = self.is_turn[:, None] > 0

        def rates(body: Array, arm: Array) -> Array:
            turning = jnp.hstack([0 * along, along])
            row = jnp.where(is_turn, turning, jnp.hstack([along, jnp.cross(arm, along)]))
            return jax.nn.one_hot(body, count, dtype=real)[:, :, None] * row[:, None]

        jacobian = rates(self.body, arm) - rates(self.parent, parents_arm + gap)
        values = jnp.where(is_turn, angles * self.direction, gap * along).sum(axis=1)
        return values, jacobian.reshape(len(values), 6 * count)


class Linkage(struct.PyTreeNode):
    held: Coordinates
    ptos: Coordinates
    # What each PTO moves, with the other bodies held still. A model of the tank starts from these.
    inertia: PerPto
    stiffness: PerPto


def solve(matrix: Float[Array, "n n"], right: Float[Array, "n m"]) -> Float[Array, "n m"]:
    """Gauss and Jordan's, which needs no pivoting here. A library's call would suit one device."""
    count = len(matrix)

    def eliminate(k: Array, rows: Array) -> Array:
        pivot = rows[k] / rows[k, k]
        return (rows - rows[:, k, None] * pivot[None]).at[k].set(pivot)

    rows = jnp.hstack([matrix, right])
    return lax.fori_loop(0, count, eliminate, rows)[:, count:] if count else right


def _mobility(bodies: Bodies, inertia: Array, dt: float) -> Float[Array, "motions motions"]:
    """The inverse of the mass matrix, over the motions that are free."""
    free, eye = bodies.free, jnp.eye(6, dtype=inertia.dtype)
    blocks = jnp.pad(inertia, ((0, 0), (3, 0), (3, 0)))
    diagonal = bodies.mass[:, None] * eye[None, :3].sum(1) + dt / 2 * bodies.drag
    blocks += eye[None] * diagonal[:, None]
    both = free[:, None] * free[..., None]
    blocks = blocks * both + eye[None] * (1 - free)[:, None]
    inverse = both * jax.vmap(solve, (0, None))(blocks, eye)
    own = jnp.eye(len(free), dtype=inertia.dtype)[:, None, :, None]
    return (own * inverse[:, :, None]).reshape(free.size, free.size)


def pto_motion(bodies: Bodies, motion: Motion) -> tuple[PerPto, PerPto]:
    """The travel and the speed of every PTO."""
    if bodies.linkage is None:
        return motion.displacement[:, 2], motion.velocity[:, 2]
    travel, rates = bodies.linkage.ptos(bodies.centre, motion)
    return travel, product(rates, jnp.hstack([motion.velocity, motion.spin]).ravel())


def resistance(
    pto: rigid.PowerTakeOff,
    damping: PerPto,
    bias: PerPto | None,
    coasting: PerPto,
    give: Float[Array, "ptos ptos"],
) -> PerPto:
    """On the step's mean speeds, which would be `coasting`. A force changes them by `give`."""
    implicit = jnp.eye(len(damping), dtype=coasting.dtype) + damping[:, None] / 2 * give
    wanted = damping * coasting if bias is None else damping * coasting + bias
    return jnp.clip(solve(implicit, wanted[:, None])[:, 0], -pto.force_limit, pto.force_limit)


def kick(
    bodies: Bodies,
    motion: Motion,
    force: Vectors,
    torque: Vectors,
    damping: PerPto,
    dt: float,
    bias: PerPto | None = None,
) -> tuple[Motion, PerPto]:
    """As `bodies.kick`, which is the quicker form of this for bodies with a PTO in heave alone."""
    if bodies.linkage is None:
        return rigid.kick(bodies, motion, force, torque, damping, dt, bias)
    gap, holds = bodies.linkage.held(bodies.centre, motion)
    travel, drives = bodies.linkage.ptos(bodies.centre, motion)
    inertia, speeds = rigid.inertia_now(bodies, motion), jnp.hstack([motion.velocity, motion.spin])
    gyroscopic = jnp.cross(motion.spin, jnp.sum(inertia * motion.spin[:, None], axis=-1))
    load = jnp.hstack([force.at[:, 2].add(-bodies.mass * GRAVITY), torque - gyroscopic])
    load = (load - bodies.drag * speeds).ravel()
    load += product(bodies.pto.elastic_force(travel), drives)
    mobility, before = _mobility(bodies, inertia, dt), speeds.ravel()

    give = product(holds, mobility)
    coupling = product(give, holds.T)
    own = jnp.diagonal(coupling)
    reaction = solve(coupling + jnp.diag(jnp.where(own > 0, _COMPLIANCE * own, 1)), give).T
    mobility -= product(reaction, give)
    slip = product(holds, before) + _MENDED / dt * gap
    change = dt * product(mobility, load) - product(reaction, slip)

    response = dt * product(mobility, drives.T)
    coasting, give = product(drives, before + change / 2), product(drives, response)
    resisting = resistance(bodies.pto, damping, bias, coasting, give)
    rates = (change - product(response, resisting)).reshape(-1, 6) / dt
    return rigid.spun_up(rigid.sped_up(motion, rates[:, :3], dt), rates[:, 3:], dt), resisting
