"""Terms that mend what the arrangement of the particles gets wrong, and damp their finest motion.

A wave's velocity is smooth and has no vorticity, so the two dampings spare it. Each is the adjoint
of its own measure, so it can only remove energy, and both conserve momentum.
"""

import jax
import jax.numpy as jnp
from jax import lax

from jaxsph.constants import GRAVITY, WATER_DENSITY
from jaxsph.pairs.interface import Particle, Scalar, Values
from jaxsph.pairs.vector import Vec
from jaxsph.physics import kernel, matrices
from jaxsph.physics.kernel import Pair
from jaxsph.physics.matrices import symmetric_product
from jaxsph.physics.terms.term import Surroundings, Term


class GradientCorrection(Term):
    """Mends the divergence where the moment matrix is not the identity. Constants are chosen."""

    most_stiffening: float = 0.2  # With more, a sharp crest rings faster than the time step.
    # A steep crest can pack its surface twice as densely as water, and a narrow kernel then rings
    # faster than the time step. So with one, the divergence is scaled down where the kernel sum
    # exceeds the mean of A's diagonal by more than `packed`. On a level surface it does so by 0.1.
    is_narrow: bool = False
    packed: float = 0.15
    softening: float = 4.0

    def hold(self, i: Particle, around: Surroundings) -> Values:
        stiffening = jnp.minimum(around.shortfall, self.most_stiffening)
        correction = matrices.plus_identity(around.shear_correction, 1 + stiffening)
        if self.is_narrow:
            packing = jax.nn.relu(around.fullness + around.shortfall - (1 + self.packed))
            correction *= 1 / (1 + self.softening * packing) ** 2
        return {"correction": correction, "wall_normal": around.wall_normal}

    def continuity_sums(self, pair: Pair, so_far: Values) -> Values:
        i, r = pair.i, pair.gap.vector
        if pair.from_fluid:
            direction = symmetric_product(i.correction, r)
        else:  # Turned, the sum would take sliding for compression, and a fast front would blow up.
            normal = i.wall_normal
            direction = r * (1 + normal.dot(symmetric_product(i.correction, normal) - normal))
        return {"squeeze": pair.slope * (i.velocity - pair.j.velocity).dot(direction)}


class LatticeStress(Term):
    """Cancels the shear part of the stress p A, which would drain waves at any resolution.

    The isotropic part stays, as it keeps particles evenly spaced. A solid takes the mirror image,
    so that no shear acts across it. Deep water has `Shifting` instead.
    """

    # The surface's stress fades with depth, though pressure grows, and so must that of its image.
    image_slope: float = -0.7  # Fitted, for calm still water and the least loss of standing waves.
    largest_rise: float = 7.0  # Chosen. Of the water's pressure, so a film without has no stress.

    def hold(self, i: Particle, around: Surroundings) -> Values:
        return {
            "shear_correction": around.shear_correction,
            "shear_stress": around.shear_correction * i.pressure,
            "wall_normal": around.wall_normal,
            "deep": around.deep,
        }

    def held_push(self, pair: Pair) -> Vec:
        i, r = pair.i, pair.gap.vector
        if pair.from_fluid:
            return symmetric_product(i.shear_stress + pair.j.shear_stress, r) * (1 - i.deep)

        def reflected(one: Vec) -> Vec:
            return one - i.wall_normal * (2 * one.dot(i.wall_normal))

        own = symmetric_product(i.shear_correction, r)
        image = reflected(symmetric_product(i.shear_correction, reflected(r)))
        pressure = jax.nn.relu(i.pressure)
        rise = jnp.maximum(WATER_DENSITY * GRAVITY * r[-1], -pressure)
        rise = jnp.minimum(rise, self.largest_rise * pressure)
        return (own * i.pressure + image * (i.pressure + self.image_slope * rise)) * (1 - i.deep)


class JostleDamping(Term):
    """Damps what a linear fit of the neighbours' velocities misses. Constants are chosen."""

    rate: float  # In units of c/h.
    edge_share: float = 0.5  # What is left of it beside the surface or a solid.
    deep_share: float = 0.3  # And in deep water, where no force sets the particles ringing.

    def hold(self, i: Particle, around: Surroundings) -> Values:
        scales, sums = around.scales, around.sums
        fitted = Vec(row.dot(sums.water_offset) for row in around.gradient)
        strength = WATER_DENSITY * self.rate * scales.c * scales.h / 5 * scales.peak
        share = self.edge_share + (1 - self.edge_share) * around.interior
        share *= 1 - (1 - self.deep_share) * around.deep
        return {"jostle": (sums.velocity_excess - fitted) * (strength * share)}

    def held_stress(self, i: Particle, around: Surroundings) -> Vec:
        lever = symmetric_product(around.inverse, around.sums.water_offset)
        return matrices.from_rows(lever * part for part in i.jostle)

    def held_push(self, pair: Pair) -> Vec | None:
        return pair.j.jostle - pair.i.jostle if pair.from_fluid else None


class EddyViscosity(Term):
    """Stops the slow currents that errors of pressure drive beside hulls. Constants are chosen."""

    viscosity: float  # In units of c h. It acts on vorticity alone.
    # In units of g/c. Above this vorticity the stress levels off: those errors have a bounded
    # stress, and the vortices that a hull sheds are real.
    slow_spin: float = 2.0

    def held_stress(self, i: Particle, around: Surroundings) -> Vec:
        scales, gradient, axes = around.scales, around.gradient, range(around.scales.dim)
        spin = [Vec(gradient[b][a] - gradient[a][b] for b in axes) for a in axes]
        per_spin = scales.c / (self.slow_spin * GRAVITY)
        fast = sum(row.dot(row) for row in spin) * (0.5 * per_spin**2)
        slow_viscosity = WATER_DENSITY * self.viscosity * scales.c * scales.h / -scales.gradient
        viscosity = slow_viscosity * (around.interior * lax.rsqrt(1 + fast))
        return matrices.from_rows(symmetric_product(around.inverse, x) * viscosity for x in spin)


class Repulsion(Term):
    """Keeps the surface from gathering into a skin that outruns the step. Constants are chosen."""

    reach: float = 0.7  # In spacings.
    stiffness: float = 1.5  # In units of rho g h.
    look_ahead: float = 12.0  # In units of h/c. A spring that is held would otherwise feed jostle.

    def held_push(self, pair: Pair) -> Vec | None:
        if not pair.from_fluid:
            return None
        scales, gap, reach = pair.scales, pair.gap, self.reach * pair.scales.dp
        travel = (pair.i.velocity - pair.j.velocity) * (self.look_ahead * scales.h / scales.c)
        per_length = 1 / (gap.distance + 0.05 * scales.dp)
        overlap = jax.nn.relu(reach - (gap.vector + travel).dot(gap.vector) * per_length)
        stiffness = self.stiffness * WATER_DENSITY * GRAVITY * scales.h
        return gap.vector * ((gap.distance < reach) * overlap * per_length * stiffness)


class VolumeControl(Term):
    """Pulls a particle's volume towards the room that it takes up. Constants are chosen."""

    smoothing_ratio: float
    # In units of g/c: 6/s in the paper's tank. At 1/s, water that crowds at a hull's waterline
    # sinks as a plume, and drives a circulation as fast as the waves.
    rate: float = 20.0
    cap: float = 0.15  # Beyond this crowding, a void or a free surface is the likelier cause.

    def rate_at(self, c: float, usual_c: float) -> float:
        """In 1/s. Softer water needs less, or its column's lowest acoustic mode would grow."""
        return self.rate * GRAVITY / c * min(1.0, (c / usual_c) ** 2)

    def hold(self, i: Particle, around: Surroundings) -> Values:
        scales = around.scales
        excess = around.fullness - kernel.lattice_sum(self.smoothing_ratio, scales.dim)
        # Pressure tells how many smoothing lengths deep a particle is, with no surface detection.
        depth = i.pressure * (1 / (WATER_DENSITY * GRAVITY * scales.h))
        # Within reach of the surface a sum falls short anyway, so only crowding counts.
        excess = jnp.where(excess > 0, excess, excess * jnp.clip(depth - 2, 0.0, 1.0))
        return {"crowding_rate": scales.crowding_rate * jnp.clip(excess, -self.cap, self.cap)}

    def compression_rate(self, i: Particle) -> Scalar:
        return i.crowding_rate
