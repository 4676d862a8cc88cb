"""What lets deep water flow, however slowly."""

from jaxsph.constants import GRAVITY
from jaxsph.pairs.interface import Particle, Scalar, Values
from jaxsph.pairs.vector import Vec
from jaxsph.physics import matrices
from jaxsph.physics.kernel import Pair, Scales
from jaxsph.physics.terms.term import Surroundings, Term


class Shifting(Term):
    """Keeps deep particles evenly spaced by moving them, and not by a force. Its speed is chosen.

    The sum of (p_i + p_j) grad W has a part 2 p_i sum grad W, which pushes a particle back to its
    place. Under hydrostatic pressure that makes water a weak solid, so here it is taken out.
    """

    speed: float = 0.015  # In units of c, for a sum of V_j grad W that is 1/h.

    def hold(self, i: Particle, around: Surroundings) -> Values:
        scales, deep = around.scales, around.deep
        drift = around.crowding * (deep * (-self.speed * scales.c))
        # What is left of the sum carries the weight as A g, which is made g again.
        excess = matrices.symmetric_rows(matrices.plus_identity(around.moment, -1))[-1]
        carried = Vec(row.dot(drift) for row in around.gradient)
        return {
            "deep": deep,
            "relief": -2 * deep * around.pressure,
            "drift": drift,
            "upkeep": excess * (-GRAVITY * deep) + carried,
        }

    def pressure(self, pair: Pair) -> Scalar:
        return pair.i.relief

    def acceleration(self, scales: Scales, i: Particle, sums: Particle) -> Vec:
        return i.upkeep

    def drift(self, i: Particle) -> Vec:
        return i.drift

    def hull_relief(self, water: Particle, head: Scalar) -> Scalar:
        """The same part of the pair's pressure, at a hull's particle that is `head` (Pa) higher."""
        return water.relief + 2 * water.deep * head
