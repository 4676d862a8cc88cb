"""The pressure of solid particles (Adami, Hu and Adams 2012), and the water's force on them."""

from typing import Any

import jax
import jax.numpy as jnp

from jaxsph.constants import GRAVITY
from jaxsph.pairs.interface import Particle, Values
from jaxsph.physics import kernel, tait
from jaxsph.physics.fluid import Equations, total
from jaxsph.physics.kernel import Scales
from jaxsph.physics.terms.contacts import Waterline


def on_hulls(solid: Particle, term: Any) -> Any:
    """Zero for other solids, in a form that lets the native back end skip their sums."""
    return jax.tree.map(lambda part: jnp.where(solid.is_hull > 0, part, 0), term)


def held_reaction(equations: Equations, on_walls: bool, solid: Particle, water: Particle) -> Values:
    pair = equations.scales.pair(False, water, solid)
    push = {"held_push": -equations.held_push(pair) * pair.gap.slope(water.volume)}
    return push if on_walls else on_hulls(solid, push)


def wall_terms(equations: Equations, on_walls: bool, solid: Particle, water: Particle) -> Values:
    pair, waterline = equations.scales.pair(False, water, solid), equations.find(Waterline)
    r, weight = -pair.gap.vector, pair.gap.weight * water.volume
    slope = pair.gap.slope(water.volume)
    head = tait.density(water.compression) * solid.acceleration.raised(GRAVITY).dot(r)
    # The reaction is linear in the solid's own pressure, so the same pass can sum it.
    gradient, impact = r * slope, total(term.wall_push(pair) for term in equations.terms)
    force = {"gradient": gradient, "push": gradient * water.pressure - impact * slope}
    upright = waterline.uprightness(water) if waterline else 0.0
    return {
        "weight": weight,
        "weighted_pressure": weight * (water.pressure - head),
        "weighted_rise": on_hulls(solid, weight * head * upright),
    } | (force if on_walls else on_hulls(solid, force))


def wall_pressure(scales: Scales, with_force: bool, solid: Particle, sums: Particle) -> Values:
    """But for a `Waterline`, it is clipped at zero: suction would glue the surface to the wall."""
    weight = sums.weight + 1e-7 * scales.dp**scales.dim
    pressure = jnp.maximum(sums.weighted_pressure, -jax.nn.relu(sums.weighted_rise)) / weight
    if not with_force:
        return {"pressure": pressure}
    push = total([sums.push, sums.gradient * pressure, vars(solid).get("held_push")])
    return {"pressure": pressure, "force": push * (-scales.gradient * solid.volume)}


def burial_terms(scales: Scales, i: Particle, solid: Particle) -> Values:
    """Sums to the share of a point's kernel that lies in solids: a half on a flat wall."""
    gap = kernel.separation(i.position, solid.position, scales.h)
    return {"burial": gap.weight * (solid.volume * scales.peak)}
