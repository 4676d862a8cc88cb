"""Damps motion that is too fine for the particles, and leaves waves alone.

A wave's velocity is smooth and has no vorticity. So one term acts on what a linear fit of the
neighbours' velocities misses, and the other on the vorticity of that fit. Each is the adjoint of
its own measure, so it can only remove energy, and both conserve momentum.
"""

import jax.numpy as jnp
from jax import lax

from jaxsph.constants import GRAVITY, WATER_DENSITY
from jaxsph.pairs.interface import Particle, Values
from jaxsph.pairs.vector import Vec
from jaxsph.physics import kernel, matrices
from jaxsph.physics.scheme import Scheme

_RIDGE = 0.05  # Keeps the fit bounded in spray and thin sheets.
# Beside the surface or a solid the fit is one-sided, and mistakes a little of a wave for an eddy.
# So the viscosity fades out as the water's share of the moment falls from the second to the first.
_INTERIOR = (0.75, 0.97)
_EDGE_SHARE = 0.5  # What is left there of the damping of jostle.
# In units of g/c. Above this vorticity the stress levels off: errors of pressure drive slow
# currents with a bounded stress, and the vortices that a hull sheds are real.
_SLOW_SPIN = 2.0


def fit_terms(i: Particle, j: Particle, gap: kernel.Separation) -> Values:
    """Over water only, as it slips along solids."""
    slope, difference = gap.slope(j.volume), i.velocity - j.velocity
    weighted = gap.vector * slope
    return {
        "water_offset": weighted,
        "velocity_excess": difference * slope,
        "velocity_moment": matrices.from_rows(weighted * part for part in difference),
    }


def damping(scheme: Scheme, sums: Particle) -> Values:
    """What neighbours need of a particle for `push`, and its rate of shear (1/s)."""
    dim = len(sums.water_offset)
    scale = -kernel.slope_scale(scheme.h, dim)
    ridged = matrices.plus_identity(sums.water_moment * (scale * (1 - _RIDGE)), _RIDGE)
    inverse = matrices.symmetric_inverse(ridged) * scale
    moments = matrices.rows_of(sums.velocity_moment)
    gradient = [matrices.symmetric_product(inverse, row) for row in moments]
    strain = matrices.symmetric_rows(matrices.deviator(matrices.symmetric_part(gradient)))

    misfit = sums.velocity_excess - Vec(row.dot(sums.water_offset) for row in gradient)
    share = matrices.mean_of_diagonal(sums.water_moment) * scale
    interior = jnp.clip((share - _INTERIOR[0]) * (1 / (_INTERIOR[1] - _INTERIOR[0])), 0.0, 1.0)
    peak = kernel.normalisation(scheme.h, dim)
    strength = WATER_DENSITY * scheme.jostle_damping * scheme.c * scheme.h / 5 * peak
    jostle = misfit * (strength * (_EDGE_SHARE + (1 - _EDGE_SHARE) * interior))
    lever = matrices.symmetric_product(inverse, sums.water_offset)
    spin = [Vec(gradient[b][a] - gradient[a][b] for b in range(dim)) for a in range(dim)]
    fast = sum(row.dot(row) for row in spin) * (0.5 * (scheme.c / (_SLOW_SPIN * GRAVITY)) ** 2)
    slow_viscosity = WATER_DENSITY * scheme.eddy_viscosity * scheme.c * scheme.h / scale
    viscosity = slow_viscosity * (interior * lax.rsqrt(1 + fast))
    stress = (
        lever * part + matrices.symmetric_product(inverse, row) * viscosity
        for part, row in zip(jostle, spin, strict=True)
    )
    return {
        "jostle": jostle,
        "stress": matrices.from_rows(stress),
        "shear_rate": jnp.sqrt(0.5 * sum(row.dot(row) for row in strain) + 1e-8),
    }


def push(i: Particle, j: Particle, gap: kernel.Separation) -> Vec:
    """In the place of pressure times separation."""
    stress = matrices.rows_of(i.stress + j.stress)
    return j.jostle - i.jostle + Vec(row.dot(gap.vector) for row in stress)
