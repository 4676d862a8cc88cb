"""Corrections that follow how the particles are arranged, and so change slowly.

The moment matrix A = -sum V_j F r r would be the identity if the sums were exact. Where it is not,
the divergence is wrong, and pressure acts as the stress p A, whose shear part makes the particles
a weak plastic solid that drains waves at any resolution. Both are corrected to first order in
I - A, which needs no inverse and stays bounded in spray.
"""

import jax.numpy as jnp

from jaxsph.constants import GRAVITY, WATER_DENSITY
from jaxsph.pairs.interface import Particle, Values
from jaxsph.pairs.vector import Vec
from jaxsph.physics import kernel
from jaxsph.physics.scheme import Scheme

# A symmetric matrix is a Vec of its upper triangle, row by row.
_ROWS = {2: ((0, 1), (1, 2)), 3: ((0, 1, 2), (1, 3, 4), (2, 4, 5))}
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


def symmetric_product(matrix: Vec, vector: Vec) -> Vec:
    return Vec(Vec(matrix[k] for k in row).dot(vector) for row in _ROWS[len(vector)])


def _diagonal(dim: int) -> list[int]:
    return [row[axis] for axis, row in enumerate(_ROWS[dim])]


def _plus_identity(matrix: Vec, factor: object, dim: int) -> Vec:
    return Vec(part + factor if k in _diagonal(dim) else part for k, part in enumerate(matrix))


def arrangement_terms(scheme: Scheme, i: Particle, j: Particle) -> Values:
    gap = kernel.separation(i.position, j.position, scheme.h)
    weighted, dim = gap.vector * gap.slope(j.volume), len(gap.vector)
    moment = Vec(weighted[a] * gap.vector[b] for a in range(dim) for b in range(a, dim))
    return {"moment": moment, "fullness": gap.weight * j.volume}


def corrections(scheme: Scheme, rate: float, i: Particle, sums: Particle) -> Values:
    dim = len(i.position)
    values: Values = {}
    # Pressure tells how many smoothing lengths deep a particle is, with no surface detection.
    depth = i.pressure * (1 / (WATER_DENSITY * GRAVITY * scheme.h))
    if scheme.correction:
        minus_moment = sums.moment * kernel.slope_scale(scheme.h, dim)
        values["correction"] = _plus_identity(minus_moment, 2.0, dim)
        # The isotropic part stays, as it keeps particles evenly spaced. At the surface the
        # correction fades out: there it would drive currents in still water.
        mean = sum(minus_moment[k] for k in _diagonal(dim)) * (1 / dim)
        shear = _plus_identity(minus_moment, -mean, dim)
        values["stress"] = shear * (i.pressure * jnp.clip(depth - 0.5, 0.0, 1.0))
    if scheme.volume_control:
        fullness = sums.fullness * kernel.normalisation(scheme.h, dim)
        excess = fullness - kernel.lattice_sum(scheme.smoothing_ratio, dim)
        # Within reach of the surface a sum falls short anyway, so only crowding counts.
        excess = jnp.where(excess > 0, excess, excess * jnp.clip(depth - 2, 0.0, 1.0))
        values["crowding_rate"] = rate * jnp.clip(excess, -_CROWDING_CAP, _CROWDING_CAP)
    return values


def stress_terms(scheme: Scheme, i_fluid: bool, j_fluid: bool, i: Particle, j: Particle) -> Values:
    """Antisymmetric in the pair, so momentum is kept. A solid takes the fluid's stress."""
    gap = kernel.separation(i.position, j.position, scheme.h)
    stress = (i if i_fluid else j).stress + (j if j_fluid else i).stress
    return {"lattice_push": symmetric_product(stress, gap.vector) * gap.slope(j.volume)}
