"""The Wendland C2 kernel, whose support is 2h.

Constant factors are left out of the pair terms, and applied once to each finished sum.
"""

import itertools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxsph.pairs.vector import Vec


class Separation(NamedTuple):
    """Two particles, i and j."""

    vector: Vec  # r_i - r_j
    distance: Array  # Never quite zero, so that coincident particles have finite derivatives.
    taper: Array  # 1 - r/2h, and zero beyond the support

    @property
    def weight(self) -> Array:
        """W over `normalisation`."""
        return (self.taper * self.taper) ** 2 * (5 - 4 * self.taper)

    def slope(self, volume: Array) -> Array:
        """V_j F over `slope_scale`, where the kernel's gradient at i is F (r_i - r_j)."""
        return (self.taper * self.taper) * (self.taper * volume)


def separation(first: Vec, second: Vec, h: float) -> Separation:
    vector = first - second
    squared = (1e-6 * h) ** 2 + vector[0] * vector[0]
    for part in vector.parts[1:]:
        squared = squared + part * part
    distance = jnp.sqrt(squared)
    return Separation(vector, distance, jax.nn.relu(1 - distance * (0.5 / h)))


def normalisation(h: float, dim: int) -> float:
    return 7 / (4 * math.pi * h**2) if dim == 2 else 21 / (16 * math.pi * h**3)


def slope_scale(h: float, dim: int) -> float:
    return -5 * normalisation(h, dim) / h**2


def radial_moment(power: int) -> float:
    """The integral of `Separation.weight` times s^power, over s = r/2h from 0 to 1."""
    return 24 * (5 * power + 10) * math.factorial(power) / math.factorial(power + 6)


def lattice_sum(smoothing_ratio: float, dim: int) -> float:
    """The sum of V_j W on a square lattice, which would be 1 for an exact quadrature."""
    span = range(-math.ceil(2 * smoothing_ratio), math.ceil(2 * smoothing_ratio) + 1)
    points = itertools.product(span, repeat=dim)
    tapers = (max(0.0, 1 - math.hypot(*point) / (2 * smoothing_ratio)) for point in points)
    return normalisation(smoothing_ratio, dim) * sum(t**4 * (5 - 4 * t) for t in tapers)
