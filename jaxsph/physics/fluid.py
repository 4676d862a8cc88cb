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
from jaxsph.physics.correction import symmetric_product
from jaxsph.physics.scheme import Scheme

_VEM_CAP = 0.1  # Of the acceleration from pressure.
_CONTACT_RANGE = 0.8  # In particle spacings, so water at rest is not in contact.
_CONTACT_STIFFNESS = 0.3  # In units of rho c^2; well within what the time step resolves.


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


def impact_pressure(scheme: Scheme, i: Particle, j: Particle, gap: kernel.Separation) -> Array:
    """What the Riemann solver adds to p_i + p_j, with the limiter of Zhang, Hu and Adams (2017)."""
    closing = jax.nn.relu((j.velocity - i.velocity).dot(gap.vector) / gap.distance)
    if not scheme.limiter:
        return 0 * closing
    return (
        jnp.minimum(closing, scheme.c / scheme.limiter) * closing * (WATER_DENSITY * scheme.limiter)
    )


def contact_pressure(scheme: Scheme, gap: kernel.Separation) -> Array:
    """Stops a thin film, which has no pressure of its own, from seeping into a solid."""
    overlap = jax.nn.relu(gap.taper - (1 - _CONTACT_RANGE / (2 * scheme.smoothing_ratio)))
    stiffness = _CONTACT_STIFFNESS * WATER_DENSITY * scheme.c**2
    return overlap * (stiffness * 2 * scheme.smoothing_ratio / _CONTACT_RANGE)


def momentum_terms(scheme: Scheme, from_fluid: bool, i: Particle, j: Particle) -> Values:
    gap = kernel.separation(i.position, j.position, scheme.h)
    slope = gap.slope(j.volume)
    pressure = i.pressure + j.pressure + impact_pressure(scheme, i, j, gap)
    if not from_fluid:
        pressure += contact_pressure(scheme, gap)
    if scheme.hpdc:
        pressure += density(i) * (j.cleaning - i.cleaning if from_fluid else -i.cleaning)
    terms = {"push": gap.vector * (slope * pressure)}
    if scheme.viscosity and from_fluid:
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
    # HPDC goes unstable at the free surface if it is fed the corrected divergence.
    corrected = scheme.correction and not scheme.hpdc
    direction = symmetric_product(i.correction, gap.vector) if corrected else gap.vector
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


def pace(scheme: Scheme, velocity: Vec, total_acceleration: Vec) -> Array:
    """A squared speed that limits the time step: dt = CFL h / max(c, 10 sqrt(pace)).

    That is the paper's criterion, with its acceleration limit sqrt(h/|a|) folded in.
    """
    velocity, total_acceleration = lax.stop_gradient((velocity, total_acceleration))
    from_force = scheme.h / 100 * jnp.sqrt(total_acceleration.dot(total_acceleration))
    return jnp.maximum(velocity.dot(velocity), from_force)
