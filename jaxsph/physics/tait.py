"""Tait's equation of state, in terms of the compression rho/rho0 - 1.

The powers are expanded, because (1 + x)^7 - 1 would lose most of float32's digits.
"""

import math
from typing import Any

from jaxsph.constants import GRAVITY, WATER_DENSITY


def _power_less_one(x: Any, exponent: int) -> Any:
    total = x
    for k in range(exponent - 1, 0, -1):
        total = (total + math.comb(exponent, k)) * x
    return total


def density(compression: Any) -> Any:
    return WATER_DENSITY * (1 + compression)


def pressure(compression: Any, c: float) -> Any:
    return WATER_DENSITY * c**2 / 7 * _power_less_one(compression, 7)


def enthalpy(compression: Any, c: float) -> Any:
    """The integral of dp/rho. Its sum with g z is uniform in still water."""
    return c**2 / 6 * _power_less_one(compression, 6)


def internal_energy(compression: Any, c: float) -> Any:
    """The work that compressed each kilogram: its enthalpy less p/rho."""
    return enthalpy(compression, c) - pressure(compression, c) / density(compression)


def hydrostatic_compression(depth: Any, c: float) -> Any:
    return (1 + 6 * GRAVITY * depth / c**2) ** (1 / 6) - 1
