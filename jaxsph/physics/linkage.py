"""Bodies on joints, and PTOs on any coordinate.

Every body keeps its six motions. A joint is coordinates that impulses hold at zero, and the others
are free for PTOs.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from flax import struct
from jax import lax
from jaxtyping import Array, Float, Int

from jaxsph import machine
from jaxsph.constants import GRAVITY
from jaxsph.physics import bodies as rigid
from jaxsph.physics.bodies import Bodies, Motion, Vectors, rotated

PerPto = Float[Array, " ptos"]
Tensions = Float[Array, " lines"]
Sixes = Float[Array, "bodies 6"]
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
    # Above 0, the row is the stretch of a line of this length, whose direction turns with it.
    length: Float[Array, " rows"] | None = None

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
        is_turn, shifts = self.is_turn[:, None] > 0, gap * along
        if self.length is not None:
            length = self.length[:, None]
            span = length * along + gap
            now = jnp.sqrt(jnp.sum(span**2, axis=1, keepdims=True) + 1e-20)
            shifts = jnp.where(length > 0, gap * (span + length * along) / (now + length), shifts)
            along = jnp.where(length > 0, span / now, along)
        # Turns about several axes do not add as spins do.
        aside = jnp.cross(angles, self.direction)
        about = along + rotated(turn[self.parent], aside / 2 + jnp.cross(angles, aside) / 12)

        def rates(body: Array, arm: Array) -> Array:
            turning = jnp.hstack([0 * along, about])
            row = jnp.where(is_turn, turning, jnp.hstack([along, jnp.cross(arm, along)]))
            return jax.nn.one_hot(body, count, dtype=real)[:, :, None] * row[:, None]

        jacobian = rates(self.body, arm) - rates(self.parent, parents_arm + gap)
        values = jnp.where(is_turn, angles * self.direction, shifts).sum(axis=1)
        return values, jacobian.reshape(len(values), 6 * count)


class Linkage(struct.PyTreeNode):
    held: Coordinates
    ptos: Coordinates
    # What each PTO moves, with the other bodies held still. A model of the tank starts from these.
    inertia: PerPto
    stiffness: PerPto
    lines: Float[Array, "ptos lines"] | None = None  # 1 where a PTO works along a line.
    is_turbine: PerPto | None = None
    borne: Float[Array, "bodies bodies"] | None = None  # 1 for those that a row's joint bears.
    pivot: Vectors | None = None  # Where each body's joint is, at rest.


def solve(matrix: Float[Array, "n n"], right: Float[Array, "n m"]) -> Float[Array, "n m"]:
    """Gauss and Jordan's, which needs no pivoting here. A library's call would suit one device."""
    count = len(matrix)

    def eliminate(k: Array, rows: Array) -> Array:
        pivot, is_its_own = (rows[k] / rows[k, k])[None], jnp.arange(count)[:, None] == k
        return jnp.where(is_its_own, pivot, rows - rows[:, k, None] * pivot)

    if not count:
        return right
    rows = jnp.hstack([matrix, right])
    return lax.fori_loop(0, count, eliminate, rows, unroll=machine.has_card())[:, count:]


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


def of_turbines(linkage: Linkage | None, air: Array | None, part: int, otherwise: PerPto) -> PerPto:
    if linkage is None or linkage.is_turbine is None or air is None:
        return otherwise
    return jnp.where(linkage.is_turbine > 0, air[linkage.ptos.body, part], otherwise)


def with_air(
    linkage: Linkage | None, air: Array | None, damping: PerPto, bias: PerPto | None
) -> tuple[PerPto, PerPto | None]:
    """The settings with which each turbine gives the force that its air has already."""
    if linkage is None or linkage.is_turbine is None:
        return damping, bias
    bias = of_turbines(linkage, air, 2, 0 * damping if bias is None else bias)
    return damping * (1 - linkage.is_turbine), bias


def pto_motion(bodies: Bodies, motion: Motion) -> tuple[PerPto, PerPto]:
    """The travel and the speed of every PTO."""
    if (linkage := bodies.linkage) is None:
        return motion.displacement[:, 2], motion.velocity[:, 2]
    travel, rates = linkage.ptos(bodies.centre, motion)
    speed = product(rates, jnp.hstack([motion.velocity, motion.spin]).ravel())
    return of_turbines(linkage, motion.air, 0, travel), of_turbines(linkage, motion.air, 1, speed)


class Reach(NamedTuple):
    """The force of each PTO's spring and stops, and the least and the most that it can resist."""

    elastic: PerPto
    least: PerPto
    most: PerPto


def reach(bodies: Bodies, travel: PerPto, tension: Tensions | None) -> Reach:
    """A PTO on a line can slacken it and no more, and does nothing once it is slack."""
    elastic, limit = bodies.pto.elastic_force(travel), bodies.pto.force_limit
    if bodies.linkage is None or bodies.linkage.lines is None or tension is None:
        return Reach(elastic, -limit, limit)
    is_on_line, own = bodies.linkage.lines.any(axis=1), product(bodies.linkage.lines, tension)
    is_stretched = own > 1e-9
    elastic = jnp.where(is_on_line, is_stretched * jnp.minimum(elastic, own), elastic)
    least = jnp.where(is_on_line, jnp.maximum(-limit, elastic - own), -limit)
    return Reach(elastic, least, jnp.where(is_on_line & ~is_stretched, 0, limit))


def with_ptos(bodies: Bodies, tension: Tensions, pushes: PerPto) -> Tensions:
    """The lines' whole tension, where the PTOs push so along their travel."""
    if bodies.linkage is None or bodies.linkage.lines is None:
        return tension
    return jax.nn.relu(tension - product(pushes, bodies.linkage.lines))


def resistance(
    within: Reach,
    damping: PerPto,
    bias: PerPto | None,
    coasting: PerPto,
    give: Float[Array, "ptos ptos"],
) -> PerPto:
    """On the step's mean speeds, which would be `coasting`. A force changes them by `give`."""
    implicit = jnp.eye(len(damping), dtype=coasting.dtype) + damping[:, None] / 2 * give
    wanted = damping * coasting if bias is None else damping * coasting + bias
    return jnp.clip(solve(implicit, wanted[:, None])[:, 0], within.least, within.most)


def _whole_load(bodies: Bodies, motion: Motion, wrench: Sixes) -> Sixes:
    """With the weight, the linear drag and the gyroscopic moment."""
    momentum = jnp.sum(rigid.inertia_now(bodies, motion) * motion.spin[:, None], axis=-1)
    load = wrench.at[:, 2].add(-bodies.mass * GRAVITY)
    load = load.at[:, 3:].add(-jnp.cross(motion.spin, momentum))
    return load - bodies.drag * jnp.hstack([motion.velocity, motion.spin])


def reactions(bodies: Bodies, motion: Motion, rates: Sixes, wrench: Sixes, pushes: PerPto) -> Sixes:
    """The force of each body's joint on it, and the moment about that joint, in the tank's axes.

    It is what the bodies that hang from the joint lack, to gain speed at these `rates`.
    """
    linkage, turning = bodies.linkage, rigid.inertia_now(bodies, motion) * rates[:, None, 3:]
    needed = jnp.hstack([bodies.mass[:, None] * rates[:, :3], turning.sum(axis=-1)])
    of_ptos = product(pushes, linkage.ptos(bodies.centre, motion)[1]).reshape(-1, 6)
    force, moment = jnp.split(needed - _whole_load(bodies, motion, wrench) - of_ptos, 2, axis=1)
    centre = bodies.centre - bodies.centre[:1] + motion.displacement
    joint = centre + rotated(motion.orientation, linkage.pivot - bodies.centre)
    moment = product(linkage.borne, moment + jnp.cross(centre, force))
    force = product(linkage.borne, force)
    return jnp.hstack([force, moment - jnp.cross(joint, force)])


def kick(
    bodies: Bodies,
    motion: Motion,
    force: Vectors,
    torque: Vectors,
    damping: PerPto,
    dt: float,
    bias: PerPto | None = None,
    tension: Tensions | None = None,
) -> tuple[Motion, PerPto]:
    """As `bodies.kick`, which is the quicker form of this for bodies with a PTO in heave alone."""
    if (linkage := bodies.linkage) is None:
        return rigid.kick(bodies, motion, force, torque, damping, dt, bias)
    gap, holds = linkage.held(bodies.centre, motion)
    travel, drives = linkage.ptos(bodies.centre, motion)
    inertia, speeds = rigid.inertia_now(bodies, motion), jnp.hstack([motion.velocity, motion.spin])
    within = reach(bodies, travel, tension)
    load = _whole_load(bodies, motion, jnp.hstack([force, torque])).ravel()
    load += product(within.elastic, drives)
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
    damping, bias = with_air(linkage, motion.air, damping, bias)
    resisting = resistance(within, damping, bias, coasting, give)
    rates = (change - product(response, resisting)).reshape(-1, 6) / dt
    return rigid.spun_up(rigid.sped_up(motion, rates[:, :3], dt), rates[:, 3:], dt), resisting
