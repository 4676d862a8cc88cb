"""Looks for faults at the end of an interval."""

import functools

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxsph.pairs.interface import Fields, Points, Scalar, keep_sums
from jaxsph.physics import fluid
from jaxsph.physics.scheme import LEEWAY
from jaxsph.solver.apparatus import Apparatus, equations_of
from jaxsph.solver.integrators import Carry
from jaxsph.solver.state import Fault, Status

_BURIED = 0.9  # A particle that touches a corner of three walls reaches 0.875.


def leeway(tank: Apparatus) -> float:
    """How far two particles may close before the lists are stale.

    It is more than the skin. So a pair that meets head-on at the tank's top speed can be missed in
    the kernel's fringe, where the gradient is under 4 % of its peak.
    """
    return LEEWAY * tank.scheme.h + tank.skin - tank.scheme.skin


def inspect(tank: Apparatus, carry: Carry, anchor: Points, solid: Fields, time: Scalar) -> Status:
    """Looks for faults. `anchor` is where the water was at the interval's start."""
    scheme, water, lists, lengths = tank.scheme, carry.water, carry.lists, carry.lengths
    terms = functools.partial(fluid.burial_terms, equations_of(tank).scales)
    burial = tank.search.sweep(lists, "fluid", water, keep_sums, solid=(terms, solid))["burial"]

    def outside(points: Points, margin: float) -> Array:
        lower, upper = np.array(tank.lower) - margin, np.array(tank.upper) + margin
        upper[-1] = np.inf  # Spray may fly as high as it likes.
        if tank.search.mirrored:
            lower[1] = -upper[1]
        lower, upper = (bound[:, None].astype(points.dtype) for bound in (lower, upper))
        return jnp.any((points < lower) | (points > upper), axis=0)

    haste = tank.dt * tank.pacing.headroom * carry.top_speed / (scheme.courant * scheme.h)
    fastest = anchor[:, jnp.argmax(sum(part**2 for part in water["velocity"])), None]
    hull = solid["position"][:, : len(tank.solids.owner)]
    total = water["compression"] + water["position"].sum(0) + carry.motion.velocity.sum()
    escaped = outside(hull, 0) | (hull[-1] > 2 * tank.upper[-1] - tank.lower[-1])
    behind = outside(water["position"], scheme.h) | (burial > _BURIED)
    findings = {  # Which points show each fault, and where they are.
        Fault.OVERFLOW: (tank.search.overflowed(lengths)[None], fastest),
        Fault.TOO_FAST: ((haste > 1)[None], fastest),
        Fault.NOT_FINITE: (~jnp.isfinite(total), anchor),
        Fault.BODY_ESCAPED: (escaped, hull),
        Fault.BEHIND_WALL: (behind, water["position"]),
        Fault.STALE_LISTS: ((2 * carry.overrun > leeway(tank))[None], fastest),
    }
    fault, place = jnp.int32(Fault.NONE), jnp.zeros_like(fastest[:, 0])
    for kind, (found, where) in sorted(findings.items(), reverse=True):  # The most telling last.
        if len(found):
            fault = jnp.where(found.any(), jnp.int32(kind), fault)
            place = jnp.where(found.any(), where[:, jnp.argmax(found)], place)
    return Status(fault, time, place, lengths, haste)
