"""The Wendland C2 kernel, whose support is 2h.

Constant factors are left out of the pair terms, and applied once to each finished sum.
"""

import itertools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxsph.pairs.interface import Particle, Scalar
from jaxsph.pairs.vector import Vec


class Separation(NamedTuple):
    """Two particles, i and j."""

    vector: Vec  # r_i - r_j
    distance: Scalar  # Never quite zero, so that coincident particles have finite derivatives.
    taper: Scalar  # 1 - r/2h, and zero beyond the support

    @property
    def weight(self) -> Scalar:
        """W over `Scales.peak`."""
        return (self.taper * self.taper) ** 2 * (5 - 4 * self.taper)

    def slope(self, volume: Scalar) -> Scalar:
        """V_j F over `Scales.gradient`, where the kernel's gradient at i is F (r_i - r_j)."""
        return (self.taper * self.taper) * (self.taper * volume)


def separation(first: Vec, second: Vec, h: float) -> Separation:
    vector = first - second
    distance = jnp.sqrt(sum((part * part for part in vector), (1e-6 * h) ** 2))
    return Separation(vector, distance, jax.nn.relu(1 - distance * (0.5 / h)))


def normalisation(h: float, dim: int) -> float:
    return 7 / (4 * math.pi * h**2) if dim == 2 else 21 / (16 * math.pi * h**3)


class Scales(NamedTuple):
    """A tank's own numbers, which its native kernels take when they run."""

    dim: int
    dp: float
    h: float
    c: float
    dt: float
    crowding_rate: float
    headroom: float

    @property
    def peak(self) -> float:
        return normalisation(self.h, self.dim)

    @property
    def gradient(self) -> float:
        return -5 * self.peak / self.h**2

    def pair(self, from_fluid: bool, i: Particle, j: Particle) -> "Pair":
        gap = separation(i.position, j.position, self.h)
        return Pair(self, from_fluid, i, j, gap, gap.slope(j.volume))


class Pair(NamedTuple):
    """A particle of water i, and a neighbour j that is water if `from_fluid`, or else solid."""

    scales: Scales
    from_fluid: bool
    i: Particle
    j: Particle
    gap: Separation
    slope: Scalar  # V_j F over `Scales.gradient`

    @property
    def closing(self) -> Scalar:
        return (self.j.velocity - self.i.velocity).dot(self.gap.vector) / self.gap.distance


def radial_moment(power: int) -> float:
    """The integral of `Separation.weight` times s^power, over s = r/2h from 0 to 1."""
    return 24 * (5 * power + 10) * math.factorial(power) / math.factorial(power + 6)


def lattice_sum(smoothing_ratio: float, dim: int) -> float:
    """The sum of V_j W on a square lattice, which would be 1 for an exact quadrature."""
    span = range(-math.ceil(2 * smoothing_ratio), math.ceil(2 * smoothing_ratio) + 1)
    points = itertools.product(span, repeat=dim)
    tapers = (max(0.0, 1 - math.hypot(*point) / (2 * smoothing_ratio)) for point in points)
    return normalisation(smoothing_ratio, dim) * sum(t**4 * (5 - 4 * t) for t in tapers)
