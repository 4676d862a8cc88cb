"""What a term of the scheme is, and what it is told."""

import dataclasses
from typing import dataclass_transform

import jax.numpy as jnp
from jax import lax

from jaxsph.constants import GRAVITY, WATER_DENSITY
from jaxsph.pairs.interface import Particle, Scalar, Values
from jaxsph.pairs.vector import Vec
from jaxsph.physics import matrices
from jaxsph.physics.kernel import Pair, Scales


def survey(pair: Pair) -> Values:
    """The sums of `Surroundings`. The flow is fitted over water only, as it slips along solids."""
    r, slope = pair.gap.vector, pair.slope
    weighted, sums = r * slope, {"fullness": pair.gap.weight * pair.j.volume}
    moment = Vec(weighted[a] * r[b] for a in range(len(r)) for b in range(a, len(r)))
    if not pair.from_fluid:
        return sums | {"solid_moment": moment, "solid_offset": weighted}
    difference = pair.i.velocity - pair.j.velocity
    return sums | {
        "water_moment": moment,
        "water_offset": weighted,
        "water_fullness": sums["fullness"],
        "water_head": sums["fullness"] * (pair.j.head - pair.i.head),
        "velocity_excess": difference * slope,
        "velocity_moment": matrices.from_rows(weighted * part for part in difference),
    }


class Surroundings:
    """The moment matrix A = -sum V_j F r r, and a linear fit of the flow. Constants are chosen.

    A would be the identity if the sums were exact. Corrections are of first order in I - A, which
    needs no inverse and stays bounded in spray.
    """

    # Near the surface A shrinks, and its shear part is a larger share of it. Making up for all of
    # that would drive currents beside hulls, and making up for none drains short waves.
    SURFACE_BOOST = 0.4
    RIDGE = 0.05  # Keeps the fit bounded in spray and thin sheets.
    # Beside the surface or a solid the fit is one-sided, and mistakes a little of a wave for an
    # eddy. Between these shares of the water in A, a particle passes from an edge to the interior.
    EDGE, INTERIOR = 0.75, 0.97
    # Water is deep from DEPTH smoothing lengths down, and wholly so one further. Nearer the surface
    # the force that orders the particles also carries waves, which drain or grow without it.
    DEPTH = 2.5
    # Nor is it deep beside a void, where the kernel's sum falls short or is lopsided.
    SPARSE, FULL, LOPSIDED = 0.85, 0.9, 0.03

    def __init__(self, scales: Scales, i: Particle, sums: Particle) -> None:
        self.scales, self.sums, scale = scales, sums, -scales.gradient
        self.fullness = sums.fullness * scales.peak
        self.moment = moment = (sums.water_moment + sums.solid_moment) * scale
        self.shortfall = 1 - matrices.mean_of_diagonal(moment)
        shrinkage = 1 - self.SURFACE_BOOST * jnp.minimum(self.shortfall, 0.5)
        self.shear_correction = matrices.deviator(moment) * (-1 / shrinkage)
        # Away from solids, and midway between two, the normal shrinks to nothing.
        away = sums.solid_offset * (scale * scales.h)
        self.wall_normal = away * lax.rsqrt(away.dot(away) + 1e-8)

        ridged = matrices.plus_identity(sums.water_moment * (scale * (1 - self.RIDGE)), self.RIDGE)
        self.inverse = matrices.symmetric_inverse(ridged) * scale
        moments = matrices.rows_of(sums.velocity_moment)
        self.gradient = [matrices.symmetric_product(self.inverse, row) for row in moments]
        strain = matrices.symmetric_rows(matrices.deviator(matrices.symmetric_part(self.gradient)))
        self.shear_rate = jnp.sqrt(0.5 * sum(row.dot(row) for row in strain) + 1e-8)
        share = matrices.mean_of_diagonal(sums.water_moment) * scale
        self.interior = jnp.clip((share - self.EDGE) * (1 / (self.INTERIOR - self.EDGE)), 0.0, 1.0)

        # Smoothed, since a particle's own pressure rings, most of all at a waterline.
        higher = sums.water_head / (sums.water_fullness + 1e-9 * scales.dp**scales.dim)
        self.pressure = i.pressure + WATER_DENSITY * higher
        self.crowding = (sums.water_offset + sums.solid_offset) * (scales.gradient * scales.h)
        depth = self.pressure * (1 / (WATER_DENSITY * GRAVITY * scales.h)) - self.DEPTH
        full = (self.fullness - self.SPARSE) * (1 / (self.FULL - self.SPARSE))
        even = 2 - jnp.sqrt(self.crowding.dot(self.crowding) + 1e-12) * (1 / self.LOPSIDED)
        self.deep = jnp.clip(depth, 0.0, 1.0) * jnp.clip(full, 0.0, 1.0) * jnp.clip(even, 0.0, 1.0)


@dataclass_transform(frozen_default=True)
class Term:
    """A term of the water's equations. A subclass becomes a frozen dataclass by itself.

    It declares its constants, and overrides the methods through which it acts. They are elementwise
    JAX formulas that return None where they do not act, and what the terms return adds up. A push
    stands in the place of (p_i + p_j) (r_i - r_j) in the momentum equation.
    """

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(frozen=True)(cls)

    def hold(self, i: Particle, around: Surroundings) -> Values | None:
        """Fields that particles keep for several time steps."""

    def held_stress(self, i: Particle, around: Surroundings) -> Vec | None:
        """A matrix, row by row, that acts between particles of water as their pressure does."""

    def held_push(self, pair: Pair) -> Vec | None:
        """A push that is summed once for several time steps. Hulls take its reaction."""

    def pressure(self, pair: Pair) -> Scalar | None:
        """What adds to p_i + p_j in every time step (Pa). Hulls take no reaction from it."""

    def wall_push(self, pair: Pair) -> Vec | None:
        """A solid's push on the water in every time step. Hulls take its reaction."""

    def momentum_sums(self, pair: Pair) -> Values | None:
        """Named values to sum over neighbours, for `acceleration`."""

    def acceleration(self, scales: Scales, i: Particle, sums: Particle) -> Vec | None:
        """In m/s^2."""

    def drift(self, i: Particle) -> Vec | None:
        """How fast a particle moves through the water (m/s)."""

    def continuity_sums(self, pair: Pair, so_far: Values) -> Values | None:
        """Named values to sum over neighbours. They replace any of the same name."""

    def squeeze(self, scales: Scales, sums: Particle) -> Scalar | None:
        """What adds to the sum of V_j u_ij . grad W, over `Scales.gradient`."""

    def compression_rate(self, i: Particle) -> Scalar | None:
        """What adds to (1/rho) D rho / Dt."""
