"""What a term of the scheme is, and what it is told."""

import dataclasses
from typing import dataclass_transform

from jaxsph.pairs.interface import Particle, Scalar, Values
from jaxsph.pairs.vector import Vec
from jaxsph.physics.kernel import Pair, Scales
from jaxsph.physics.terms.surroundings import Surroundings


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

    def continuity_sums(self, pair: Pair, so_far: Values) -> Values | None:
        """Named values to sum over neighbours. They replace any of the same name."""

    def squeeze(self, scales: Scales, sums: Particle) -> Scalar | None:
        """What adds to the sum of V_j u_ij . grad W, over `Scales.gradient`."""

    def compression_rate(self, i: Particle) -> Scalar | None:
        """What adds to (1/rho) D rho / Dt."""
