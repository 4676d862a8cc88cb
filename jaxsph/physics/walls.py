"""The pressure of solid particles (Adami, Hu and Adams 2012), and the water's force on them."""

from typing import Any

import jax
import jax.numpy as jnp

from jaxsph.constants import GRAVITY
from jaxsph.pairs.interface import Particle, Values
from jaxsph.physics import fluid, kernel
from jaxsph.physics.scheme import Scheme


def on_hulls(solid: Particle, term: Any) -> Any:
    """Zero for other solids, in a form that lets the native back end skip their sums."""
    return jax.tree.map(lambda part: jnp.where(solid.is_hull > 0, part, 0), term)


def wall_terms(scheme: Scheme, loads_walls: bool, solid: Particle, water: Particle) -> Values:
    gap = kernel.separation(solid.position, water.position, scheme.h)
    weight = gap.weight * water.volume
    head = fluid.density(water) * solid.acceleration.raised(GRAVITY).dot(gap.vector)
    # The reaction is linear in the solid's own pressure, so the same pass can sum it.
    gradient = gap.vector * gap.slope(water.volume)
    impact = fluid.solid_impact(scheme, water, solid, gap._replace(vector=-gap.vector))
    upright = 1 - water.wall_normal[-1] ** 2 if scheme.correction else 0.0
    force = {
        "gradient": gradient,
        "push": gradient * water.pressure - impact * gap.slope(water.volume),
    }
    return {
        "weight": weight,
        "weighted_pressure": weight * (water.pressure - head),
        "weighted_rise": on_hulls(solid, weight * head * upright),
    } | (force if loads_walls else on_hulls(solid, force))


def wall_pressure(scheme: Scheme, with_force: bool, solid: Particle, sums: Particle) -> Values:
    """Pressure is clipped at zero: suction would glue the free surface to the wall.

    Up a hull's side it goes on falling hydrostatically above the surface. Clipped there, it would
    leave a lift along the waterline, and a small hull would float a quarter of a spacing high.
    """
    dim = len(solid.position)
    least = -jax.nn.relu(sums.weighted_rise)
    pressure = jnp.maximum(sums.weighted_pressure, least) / (sums.weight + 1e-7 * scheme.dp**dim)
    if not with_force:
        return {"pressure": pressure}
    push = sums.push + sums.gradient * pressure
    if scheme.correction:
        push += solid.lattice_push
    return {
        "pressure": pressure,
        "force": push * (-kernel.slope_scale(scheme.h, dim) * solid.volume),
    }


def burial_terms(scheme: Scheme, i: Particle, solid: Particle) -> Values:
    """Sums to the share of a point's kernel that lies in solids: a half on a flat wall."""
    gap = kernel.separation(i.position, solid.position, scheme.h)
    return {"burial": gap.weight * (solid.volume * kernel.normalisation(scheme.h, len(i.position)))}
