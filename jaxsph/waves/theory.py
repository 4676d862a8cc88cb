"""Linear and second-order theory of water waves, and of the piston that makes them."""

from typing import Any

import numpy as np
from jaxtyping import Float

from jaxsph.constants import GRAVITY, WATER_DENSITY

Values = Any  # A float, or a NumPy array of them.


def wavenumber(omega: Values, depth: float) -> Values:
    """The k (1/m) for which omega^2 = g k tanh(k depth)."""
    target = np.asarray(omega, float) ** 2 * depth / GRAVITY
    kd = target / np.sqrt(np.tanh(target))
    for _ in range(6):
        tanh = np.tanh(kd)
        kd = kd - (kd * tanh - target) / (tanh + kd * (1 - tanh**2))
    return kd / depth


def wavelength(period: Values, depth: float) -> Values:
    return 2 * np.pi / wavenumber(2 * np.pi / period, depth)


def group_velocity(omega: Values, depth: float) -> Values:
    k = wavenumber(omega, depth)
    return omega / (2 * k) * (1 + 2 * k * depth / np.sinh(np.minimum(2 * k * depth, 100)))


def energy_flux(height: Values, period: Values, depth: float) -> Values:
    """The power (W/m) that a regular wave carries."""
    return WATER_DENSITY * GRAVITY * height**2 / 8 * group_velocity(2 * np.pi / period, depth)


def piston_gain(omega: Values, depth: float) -> Values:
    """Wave height over piston stroke (Biésel)."""
    kd = np.minimum(wavenumber(omega, depth) * depth, 50)
    return 2 * np.sinh(kd) ** 2 / (np.sinh(kd) * np.cosh(kd) + kd)


def piston_response(
    omega: Float[np.ndarray, " n"], depth: float, x: float
) -> Float[np.ndarray, " n"]:
    """Complex elevation at x for the displacement exp(i omega t), with the piston's near field."""
    order = np.arange(1, 41)[:, None] * np.pi
    kd = order * np.ones_like(omega)
    for _ in range(40):
        kd = order - np.arctan(omega**2 * depth / GRAVITY / kd)
    standing = 2 * np.sin(kd) ** 2 / (np.sin(kd) * np.cos(kd) + kd) * np.exp(-kd * x / depth)
    travelling = 1j * piston_gain(omega, depth) * np.exp(-1j * wavenumber(omega, depth) * x)
    return travelling + standing.sum(axis=0)


def bound_harmonic(height: Values, period: Values, depth: float) -> Values:
    """The amplitude of a Stokes wave's second harmonic."""
    k = wavenumber(2 * np.pi / period, depth)
    tanh = np.tanh(k * depth)
    return k * height**2 / 16 * (3 - tanh**2) / tanh**3


def second_order_stroke(height: float, period: float, depth: float) -> float:
    """The amplitude of the piston's second harmonic that cancels the free wave (Madsen 1971)."""
    omega = 2 * np.pi / period
    kd = min(wavenumber(omega, depth) * depth, 50)
    bracket = 3 * np.cosh(kd) / np.sinh(kd) ** 3 - 2 / piston_gain(omega, depth)
    return float(height**2 / (32 * depth) * bracket)


def breaking_height(period: float, depth: float) -> float:
    """The highest regular wave that can exist (Miche 1944)."""
    k = wavenumber(2 * np.pi / period, depth)
    return float(0.142 * 2 * np.pi / k * np.tanh(k * depth))
