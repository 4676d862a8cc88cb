"""Corrections that follow how the particles are arranged, and so change slowly.

The moment matrix A = -sum V_j F r r would be the identity if the sums were exact. Where it is not,
the divergence is wrong, and pressure acts as the stress p A, whose shear part makes the particles
a weak plastic solid that drains waves at any resolution. Both are corrected to first order in
I - A, which needs no inverse and stays bounded in spray.
"""

import jax
import jax.numpy as jnp
from jax import lax

from jaxsph.constants import GRAVITY, WATER_DENSITY
from jaxsph.pairs.interface import Particle, Values
from jaxsph.pairs.vector import Vec
from jaxsph.physics import eddies, kernel, matrices
from jaxsph.physics.scheme import NARROW, Scheme

# Near the surface A shrinks, and its shear part is a larger share of it. Making up for all of that
# would drive currents beside hulls, and making up for none drains short waves.
_SURFACE_BOOST = 0.4
# The surface's stress fades with depth, though pressure grows, and so must that of its image in a
# wall. The slope is fitted, for calm still water and the least loss of standing waves.
_IMAGE_SLOPE = -0.7
_LARGEST_RISE = 7.0  # Of the water's own pressure, so that a film with none has no stress.
# At the surface no pressure keeps particles apart, and they would gather into a dense skin that
# outruns the time step. So closer than this many spacings they repel, with a stiffness in rho g h.
_PERSONAL_SPACE, _REPULSION = 0.7, 1.5
_LOOK_AHEAD = 12.0  # In units of h/c.
_MOST_STIFFENING = 0.2  # With more, a sharp crest rings faster than the time step.
# A steep crest can pack its surface twice as densely as water, and a narrow kernel then rings
# faster than the time step. So the divergence is scaled down where the kernel sum exceeds the mean
# of A's diagonal by more than this. On a level surface it does so by 0.1.
_PACKED, _SOFTENING = 0.15, 4.0
_CROWDING_CAP = 0.15  # Beyond it, a void or a free surface is the likelier cause.
# In units of g/c: 6/s in the paper's tank. At 1/s, water that crowds at a hull's waterline sinks
# as a plume, and drives a circulation as fast as the waves.
_CROWDING_RATE = 20.0


def crowding_rate(scheme: Scheme, depth: float) -> float:
    """Of volume control (1/s). It must stay slow beside the water column's lowest acoustic mode.

    That mode's frequency falls with the sound speed, and a faster control would make it grow.
    """
    usual = Scheme(dp=scheme.dp).for_depth(depth).c
    return _CROWDING_RATE * GRAVITY / scheme.c * min(1.0, (scheme.c / usual) ** 2)


def arrangement_terms(scheme: Scheme, from_fluid: bool, i: Particle, j: Particle) -> Values:
    gap = kernel.separation(i.position, j.position, scheme.h)
    terms = {"fullness": gap.weight * j.volume}
    if not scheme.correction:
        return terms
    weighted, dim = gap.vector * gap.slope(j.volume), len(gap.vector)
    moment = Vec(weighted[a] * gap.vector[b] for a in range(dim) for b in range(a, dim))
    if from_fluid:
        return terms | {"water_moment": moment} | eddies.fit_terms(i, j, gap)
    return terms | {"solid_moment": moment, "solid_offset": weighted}


def corrections(scheme: Scheme, rate: float, i: Particle, sums: Particle) -> Values:
    dim = len(i.position)
    values: Values = {}
    fullness = sums.fullness * kernel.normalisation(scheme.h, dim)
    if scheme.correction:
        scale = kernel.slope_scale(scheme.h, dim)
        moment = (sums.water_moment + sums.solid_moment) * -scale
        shortfall = 1 - matrices.mean_of_diagonal(moment)
        # Momentum takes only the shear part, as the isotropic one keeps particles evenly spaced.
        shear = matrices.deviator(moment) * (
            -1 / (1 - _SURFACE_BOOST * jnp.minimum(shortfall, 0.5))
        )
        values["shear_correction"] = shear
        values["correction"] = matrices.plus_identity(
            shear, 1 + jnp.minimum(shortfall, _MOST_STIFFENING)
        )
        if scheme.smoothing_ratio < NARROW:
            packing = jax.nn.relu(fullness + shortfall - (1 + _PACKED))
            values["correction"] *= 1 / (1 + _SOFTENING * packing) ** 2
        # Away from solids, and midway between two, it shrinks to nothing.
        away = sums.solid_offset * (-scale * scheme.h)
        values["wall_normal"] = away * lax.rsqrt(away.dot(away) + 1e-8)
        values |= eddies.damping(scheme, sums)
        values["stress"] += matrices.from_rows(matrices.symmetric_rows(shear * i.pressure))
    if scheme.volume_control:
        excess = fullness - kernel.lattice_sum(scheme.smoothing_ratio, dim)
        # Pressure tells how many smoothing lengths deep a particle is, with no surface detection.
        depth = i.pressure * (1 / (WATER_DENSITY * GRAVITY * scheme.h))
        # Within reach of the surface a sum falls short anyway, so only crowding counts.
        excess = jnp.where(excess > 0, excess, excess * jnp.clip(depth - 2, 0.0, 1.0))
        values["crowding_rate"] = rate * jnp.clip(excess, -_CROWDING_CAP, _CROWDING_CAP)
    return values


def _stress_at_solid(water: Particle, solid: Particle, outward: Vec) -> Vec:
    """The water's stress plus its mirror image, so that no shear acts across a wall.

    A hull takes it unmirrored. At its corners a mirror would drive a current round them.
    """

    def reflected(one: Vec) -> Vec:
        return one - water.wall_normal * (2 * (1 - solid.is_hull) * one.dot(water.wall_normal))

    own = matrices.symmetric_product(water.shear_correction, outward)
    image = reflected(matrices.symmetric_product(water.shear_correction, reflected(outward)))
    pressure = jax.nn.relu(water.pressure)
    rise = jnp.maximum(WATER_DENSITY * GRAVITY * outward[-1], -pressure)
    rise = jnp.minimum(rise, _LARGEST_RISE * pressure)
    return own * water.pressure + image * (
        water.pressure + _IMAGE_SLOPE * (1 - solid.is_hull) * rise
    )


def _repulsion(scheme: Scheme, i: Particle, j: Particle, gap: kernel.Separation) -> Vec:
    # It looks ahead, as a spring that is held for several steps would otherwise feed jostle.
    ahead = gap.vector + (i.velocity - j.velocity) * (_LOOK_AHEAD * scheme.h / scheme.c)
    per_length = 1 / (gap.distance + 0.05 * scheme.dp)
    overlap = jax.nn.relu(_PERSONAL_SPACE * scheme.dp - ahead.dot(gap.vector) * per_length)
    near = gap.distance < _PERSONAL_SPACE * scheme.dp
    stiffness = _REPULSION * WATER_DENSITY * GRAVITY * scheme.h
    return gap.vector * (near * overlap * per_length * stiffness)


def stress_terms(scheme: Scheme, i_fluid: bool, j_fluid: bool, i: Particle, j: Particle) -> Values:
    """Antisymmetric in the pair, so momentum is kept."""
    gap = kernel.separation(i.position, j.position, scheme.h)
    if i_fluid and j_fluid:
        push = eddies.push(i, j, gap) + _repulsion(scheme, i, j, gap)
    else:
        push = (
            _stress_at_solid(i, j, gap.vector) if i_fluid else -_stress_at_solid(j, i, -gap.vector)
        )
    return {"lattice_push": push * gap.slope(j.volume)}
