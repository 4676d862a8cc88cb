"""Terms that smooth the velocity, the density and the divergence in every time step."""

import math

import jax.numpy as jnp
from jax import lax

from jaxsph.constants import GRAVITY
from jaxsph.pairs.interface import Argument, Particle, Scalar, Values
from jaxsph.pairs.vector import Vec
from jaxsph.physics import tait
from jaxsph.physics.kernel import Pair, Scales
from jaxsph.physics.terms.term import Term


class Viscosity(Term):
    """A physical viscosity, between particles of water only."""

    kinematic: float  # In m^2/s.

    def momentum_sums(self, pair: Pair) -> Values:
        drag = (pair.i.velocity - pair.j.velocity) * pair.slope
        return {"shear": drag} if pair.from_fluid else {}

    def acceleration(self, scales: Scales, i: Particle, sums: Particle) -> Vec:
        return sums.shear * (2 * self.kinematic * scales.gradient)


class DensityDiffusion(Term):
    """Fourtakas et al. (2019): only the departure from hydrostatic density diffuses."""

    delta: float  # Chosen: the paper gives none.

    def continuity_sums(self, pair: Pair, so_far: Values) -> Values:
        return {"diffusion": pair.slope * (pair.j.head - pair.i.head)} if pair.from_fluid else {}

    def squeeze(self, scales: Scales, sums: Particle) -> Scalar:
        return -(2 * self.delta * scales.h / scales.c * sums.diffusion)


class Muffling(Term):
    """Damps the sound that held corrections feed, by a stiffness against recent compression.

    The surface is spared, as it is already as stiff as the time step allows.
    """

    share: float = 0.5  # Of the stiffness. Sound then dies in a second in the paper's 3-D flume.
    memory: float = 6.0  # Chosen. In units of h/c, the time in which a compression is forgotten.

    def after_step(self, scales: Scales, i: Particle, growth: Scalar) -> Values:
        kept = Argument(math.exp(-scales.dt * scales.c / (self.memory * scales.h)), "remembered")
        recent, compression = (i.recent + growth) * kept, i.compression + growth
        smoothing_lengths_deep = (compression - recent) * (scales.c**2 / (GRAVITY * scales.h))
        share = self.share * jnp.clip(smoothing_lengths_deep - 2, 0.0, 1.0)
        return {"recent": recent, "pressure": tait.pressure(compression + share * recent, scales.c)}


class Hpdc(Term):
    """Hyperbolic/parabolic divergence cleaning, as in DualSPHysics+."""

    decay: float = math.pi / 2  # Chosen. In units of c/h.

    def pressure(self, pair: Pair) -> Scalar:
        i, j, density = pair.i, pair.j, tait.density(pair.i.compression)
        return density * (j.cleaning - i.cleaning if pair.from_fluid else -i.cleaning)

    def growth(self, scales: Scales, i: Particle, sums: Particle) -> Scalar:
        """Of the cleaning field: -c^2 div u, less its decay."""
        source = scales.c**2 * scales.gradient * sums.squeeze
        return source - self.decay * scales.c / scales.h * i.cleaning

    def stepped(self, scales: Scales, i: Particle, sums: Particle) -> Scalar:
        """The decay is faster than a leapfrog's step, so it takes the trapezoid rule."""
        decay = scales.dt / 2 * (self.decay * scales.c / scales.h)
        source = scales.dt * (scales.c**2 * scales.gradient * sums.squeeze)
        return (i.cleaning * (1 - decay) + source) * (1 / (1 + decay))


class Vem(Term):
    """Khayyer et al. (2023): a pressure that would undo one step's divergence."""

    cap: float = 0.1  # Chosen. Of the acceleration from pressure.

    def continuity_sums(self, pair: Pair, so_far: Values) -> Values:
        return {"fluid_squeeze": so_far["squeeze"]} if pair.from_fluid else {}

    def next_pressure(self, scales: Scales, i: Particle, sums: Particle) -> Scalar:
        stiffness = scales.c**2 * scales.dt * scales.gradient
        return stiffness * tait.density(i.compression) * sums.fluid_squeeze

    def push_sums(self, pair: Pair) -> Values:
        if not pair.from_fluid:
            return {}
        pressure = pair.i.vem_pressure + pair.j.vem_pressure
        return {"vem_push": pair.gap.vector * (pair.slope * pressure)}

    def added_to(self, plain: Vec, scales: Scales, i: Particle, vem_push: Vec) -> Vec:
        extra = vem_push * (-scales.gradient / tait.density(i.compression))
        room = self.cap * jnp.sqrt(plain.dot(plain) + 1e-8) * lax.rsqrt(extra.dot(extra) + 1e-8)
        return plain + extra * jnp.minimum(room, 1.0)
