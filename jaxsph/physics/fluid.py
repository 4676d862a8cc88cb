"""The fluid's equations: terms between a particle i and a neighbour j, and their sums' rates."""

import math

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from jaxsph.constants import GRAVITY, WATER_DENSITY
from jaxsph.pairs.interface import Particle, Values
from jaxsph.pairs.vector import Vec
from jaxsph.physics import kernel, tait
from jaxsph.physics.matrices import symmetric_product
from jaxsph.physics.scheme import Scheme

_WALL_LIMITER = 10.0  # Times the water's own, as a wall must stop a jet within a particle or two.
_VEM_CAP = 0.1  # Of the acceleration from pressure.
_RECENT = 6.0  # In units of h/c, the time in which the muffling forgets a compression.
_CONTACT_RANGE = 0.8  # In particle spacings, so water at rest is not in contact.
_CONTACT_STIFFNESS = 0.5  # In units of rho c^2; well within what the time step resolves.


def _gradient_scale(scheme: Scheme, i: Particle) -> float:
    return kernel.slope_scale(scheme.h, len(i.position))


def density(i: Particle) -> Array:
    return WATER_DENSITY * (1 + i.compression)


def thermodynamics(scheme: Scheme, mass: Array, compression: Array, position: Vec) -> Values:
    """What neighbours read of a particle, besides its position and velocity."""
    return {
        "volume": mass / (WATER_DENSITY * (1 + compression)),
        "pressure": tait.pressure(compression, scheme.c),
        "head": tait.enthalpy(compression, scheme.c) + GRAVITY * position[-1],
    }


def muffled(scheme: Scheme, muffling: float, dt: float, i: Particle, growth: Array) -> Values:
    """The pressure after a step, with an extra stiffness against recent compression that fades.

    That damps sound, which the held corrections would otherwise feed until it swamped the waves.
    The surface is spared, as it is already as stiff as the time step allows.
    """
    recent = (i.recent + growth) * math.exp(-dt * scheme.c / (_RECENT * scheme.h))
    compression = i.compression + growth
    smoothing_lengths_deep = (compression - recent) * (scheme.c**2 / (GRAVITY * scheme.h))
    share = muffling * jnp.clip(smoothing_lengths_deep - 2, 0.0, 1.0)
    return {"recent": recent, "pressure": tait.pressure(compression + share * recent, scheme.c)}


def _riemann_pressure(scheme: Scheme, closing: Array, limiter: float) -> Array:
    """What the Riemann solver adds to p_i + p_j, with the limiter of Zhang, Hu and Adams (2017)."""
    if not limiter:
        return 0 * closing
    closing = jax.nn.relu(closing)
    return jnp.minimum(closing, scheme.c / limiter) * closing * (WATER_DENSITY * limiter)


def impact_pressure(scheme: Scheme, i: Particle, j: Particle, gap: kernel.Separation) -> Array:
    """With the correction, a pair may close as fast as the smooth flow around it can explain."""
    closing = (j.velocity - i.velocity).dot(gap.vector) / gap.distance
    if scheme.correction:
        closing -= (i.shear_rate + j.shear_rate) * (0.5 * gap.distance)
    return _riemann_pressure(scheme, closing, scheme.limiter)


def _contact_pressure(scheme: Scheme, distance: Array) -> Array:
    """Stops a thin film, which has no pressure of its own, from seeping into a solid."""
    overlap = jax.nn.relu(1 - distance * (1 / (_CONTACT_RANGE * scheme.dp)))
    return overlap * (_CONTACT_STIFFNESS * WATER_DENSITY * scheme.c**2)


def solid_impact(scheme: Scheme, water: Particle, solid: Particle, gap: kernel.Separation) -> Vec:
    """In the place of pressure times separation, for `gap` from the solid to the water.

    Against a wall only motion along its normal counts, as any other would be a drag on water that
    slides. A hull with sharp edges keeps that drag, for the vortices that they shed: without it, a
    box pitches a quarter more than a measured one.
    """
    relative = solid.velocity - water.velocity
    plain = _riemann_pressure(scheme, relative.dot(gap.vector) / gap.distance, scheme.limiter)
    if not scheme.correction:  # Which finds the normal.
        return gap.vector * (_contact_pressure(scheme, gap.distance) + plain)
    height = gap.vector.dot(water.wall_normal)
    closing = relative.dot(water.wall_normal) * height / gap.distance
    closing -= water.shear_rate * (0.5 * gap.distance)
    pressure = _riemann_pressure(scheme, closing, _WALL_LIMITER * scheme.limiter)
    # Contact is flattened along the face, which leaves no hollows between the solid's particles.
    # It pushes outwards even from behind, or a particle could lodge between two layers.
    contact = _contact_pressure(scheme, jnp.sqrt(0.65 * height**2 + 0.35 * gap.distance**2))
    outwards = height * pressure + _CONTACT_RANGE * scheme.dp * contact
    return water.wall_normal * outwards + gap.vector * (solid.drag * plain)


def momentum_terms(scheme: Scheme, from_fluid: bool, i: Particle, j: Particle) -> Values:
    gap = kernel.separation(i.position, j.position, scheme.h)
    slope, pressure = gap.slope(j.volume), i.pressure + j.pressure
    if scheme.hpdc:
        pressure += density(i) * (j.cleaning - i.cleaning if from_fluid else -i.cleaning)
    if not from_fluid:
        return {"push": (gap.vector * pressure + solid_impact(scheme, i, j, gap)) * slope}
    terms = {"push": gap.vector * (slope * (pressure + impact_pressure(scheme, i, j, gap)))}
    if scheme.viscosity:
        terms["shear"] = (i.velocity - j.velocity) * slope
    return terms


def acceleration(scheme: Scheme, i: Particle, sums: Particle) -> Vec:
    """Without gravity and VEM."""
    scale = _gradient_scale(scheme, i)
    push = sums.push + i.lattice_push if scheme.correction else sums.push
    total = push * (-scale / density(i))
    return total + sums.shear * (2 * scheme.viscosity * scale) if scheme.viscosity else total


def continuity_terms(scheme: Scheme, from_fluid: bool, i: Particle, j: Particle) -> Values:
    gap = kernel.separation(i.position, j.position, scheme.h)
    slope = gap.slope(j.volume)
    direction = gap.vector
    # HPDC goes unstable at the free surface if it is fed the corrected divergence.
    if scheme.correction and not scheme.hpdc:
        # Against a solid the correction may only scale. Turned, the sum would take sliding for
        # compression, and a fast front would blow up.
        normal = i.wall_normal
        stretch = 1 + normal.dot(symmetric_product(i.correction, normal) - normal)
        direction = (
            symmetric_product(i.correction, direction) if from_fluid else direction * stretch
        )
    squeeze = slope * (i.velocity - j.velocity).dot(direction)
    terms = {"squeeze": squeeze}
    if from_fluid:
        # Fourtakas et al. (2019): only the departure from hydrostatic density diffuses.
        terms["diffusion"] = slope * (j.head - i.head)
    return terms | {"fluid_squeeze": squeeze} if scheme.vem and from_fluid else terms


def compression_rate(scheme: Scheme, i: Particle, sums: Particle) -> Array:
    """(1/rho) D rho / Dt."""
    diffusion = 2 * scheme.diffusion * scheme.h / scheme.c * sums.diffusion
    rate = _gradient_scale(scheme, i) * (sums.squeeze - diffusion)
    return rate + i.crowding_rate if scheme.volume_control else rate


def cleaning_source(scheme: Scheme, i: Particle, sums: Particle) -> Array:
    """-c^2 div u."""
    return scheme.c**2 * _gradient_scale(scheme, i) * sums.squeeze


def cleaning_decay(scheme: Scheme) -> float:
    """1/tau of the hyperbolic/parabolic divergence cleaning."""
    return math.pi / 2 * scheme.c / scheme.h


def vem_pressure(scheme: Scheme, dt: float, i: Particle, sums: Particle) -> Array:
    """Khayyer et al. (2023): the pressure that would undo one step's divergence."""
    return scheme.c**2 * dt * _gradient_scale(scheme, i) * density(i) * sums.fluid_squeeze


def vem_terms(scheme: Scheme, i: Particle, j: Particle) -> Values:
    gap = kernel.separation(i.position, j.position, scheme.h)
    return {"vem_push": gap.vector * (gap.slope(j.volume) * (i.vem_pressure + j.vem_pressure))}


def with_vem(scheme: Scheme, i: Particle, vem_push: Vec, plain: Vec) -> Vec:
    """The acceleration `plain`, plus that of VEM, which is capped."""
    extra = vem_push * (-_gradient_scale(scheme, i) / density(i))
    room = _VEM_CAP * jnp.sqrt(plain.dot(plain) + 1e-8) * lax.rsqrt(extra.dot(extra) + 1e-8)
    return plain + extra * jnp.minimum(room, 1.0)


def pace(scheme: Scheme, headroom: float, velocity: Vec, total_acceleration: Vec) -> Array:
    """A squared speed that limits the time step: dt = CFL h / max(c, headroom sqrt(pace)).

    That is the paper's criterion, with its acceleration limit sqrt(h/|a|) folded in.
    """
    velocity, total_acceleration = lax.stop_gradient((velocity, total_acceleration))
    from_force = scheme.h / headroom**2 * jnp.sqrt(total_acceleration.dot(total_acceleration))
    return jnp.maximum(velocity.dot(velocity), from_force)
