"""Looks for faults at the end of an interval."""

import functools

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxsph.pairs.interface import Fields, keep_sums
from jaxsph.pairs.neighbours import Lists
from jaxsph.physics import walls
from jaxsph.physics.bodies import Motion
from jaxsph.physics.scheme import LEEWAY
from jaxsph.solver.apparatus import Apparatus, equations_of
from jaxsph.solver.status import Fault, Status, first_fault

_BURIED = 0.9  # A particle that touches a corner of three walls reaches 0.875.


def leeway(tank: Apparatus) -> float:
    """How far two particles may close before the lists are stale.

    It is more than the skin. So a pair that meets head-on at the tank's top speed can be missed in
    the kernel's fringe, where the gradient is under 4 % of its peak.
    """
    return LEEWAY * tank.scheme.h + tank.skin - tank.scheme.skin


def inspect(
    tank: Apparatus,
    water: Fields,
    solid: Fields,
    lists: Lists,
    motion: Motion,
    lengths: Int[Array, " links"],
    top_speed: Float[Array, ""],
    travel: Float[Array, ""],
    time: Float[Array, ""],
) -> Status:
    """`travel` is the furthest that particles went on lists that were not renewed as needed."""
    scheme, anchor = tank.scheme, water["anchor"]
    terms = functools.partial(walls.burial_terms, equations_of(tank).scales)
    burial = tank.search.sweep(lists, "fluid", water, keep_sums, solid=(terms, solid))["burial"]

    def outside(points: Float[Array, "dim n"], margin: float) -> Array:
        lower, upper = np.array(tank.lower) - margin, np.array(tank.upper) + margin
        upper[-1] = np.inf  # Spray may fly as high as it likes.
        if tank.search.mirrored:
            lower[1] = -upper[1]
        return jnp.any(
            (points < lower[:, None].astype(points.dtype))
            | (points > upper[:, None].astype(points.dtype)),
            axis=0,
        )

    haste = tank.dt * tank.pacing.headroom * top_speed / (scheme.courant * scheme.h)
    fastest = anchor[:, jnp.argmax(sum(part**2 for part in water["velocity"])), None]
    hull = solid["position"][:, : len(tank.solids.owner)]
    total = water["compression"] + water["position"].sum(0) + motion.velocity.sum()
    fault, place = first_fault(
        {
            Fault.OVERFLOW: (tank.search.overflowed(lengths)[None], fastest),
            Fault.TOO_FAST: ((haste > 1)[None], fastest),
            Fault.NOT_FINITE: (~jnp.isfinite(total), anchor),
            Fault.BODY_ESCAPED: (
                outside(hull, 0) | (hull[-1] > 2 * tank.upper[-1] - tank.lower[-1]),
                hull,
            ),
            Fault.BEHIND_WALL: (
                outside(water["position"], scheme.h) | (burial > _BURIED),
                water["position"],
            ),
            Fault.STALE_LISTS: ((2 * travel > leeway(tank))[None], fastest),
        }
    )
    return Status(fault, time, place, lengths, haste)
