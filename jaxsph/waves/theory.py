"""Linear and second-order theory of water waves, and of the piston or flap that makes them."""

from typing import Any

import numpy as np
from jaxtyping import Complex, Float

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


def jonswap_shape(ratio: Values, gamma: float = 3.3) -> Values:
    """The JONSWAP spectrum, to within a factor, at this ratio of the frequency to the peak's."""
    width = np.where(ratio <= 1, 0.07, 0.09)
    peak = gamma ** np.exp(-((ratio - 1) ** 2) / (2 * width**2))
    return ratio**-5 * np.exp(-1.25 * ratio**-4) * peak


def _paddle_share(k: Values, depth: float, hinge: float | None) -> Values:
    """How strongly a flap drives the mode cosh(k z), over a piston with the same stroke."""
    if hinge is None:
        return 1.0
    rise = np.cosh(k * depth) - np.cosh(k * hinge)
    return 1 - rise / (k * (depth - hinge) * np.sinh(k * depth))


def piston_gain(omega: Values, depth: float, hinge: float | None = None) -> Values:
    """Wave height over stroke (Biésel).

    With a `hinge`, it is that of a flap hinged so far above the bed, for its stroke at the surface.
    """
    k = wavenumber(omega, depth)
    kd, deep = np.minimum(k * depth, 50), np.minimum(k, 500 / depth)
    piston = 2 * np.sinh(kd) ** 2 / (np.sinh(kd) * np.cosh(kd) + kd)
    return piston * _paddle_share(deep, depth, hinge)


def _near_field(
    omega: Values, depth: float, hinge: float | None = None
) -> tuple[Float[np.ndarray, "modes n"], Float[np.ndarray, "modes n"]]:
    """The decay rate (1/m) of each evanescent mode, and its elevation per unit of stroke."""
    order = np.arange(1, 41)[:, None] * np.pi
    kd = order * np.ones_like(omega)
    for _ in range(40):
        kd = order - np.arctan(omega**2 * depth / GRAVITY / kd)
    piston = 2 * np.sin(kd) ** 2 / (np.sin(kd) * np.cos(kd) + kd)
    return kd / depth, piston * np.real(_paddle_share(1j * kd / depth, depth, hinge))


def piston_response(
    omega: Float[np.ndarray, " n"], depth: float, x: float, hinge: float | None = None
) -> Complex[np.ndarray, " n"]:
    """Complex elevation at x for the displacement exp(i omega t), with the piston's near field."""
    decay, share = _near_field(omega, depth, hinge)
    travelling = 1j * piston_gain(omega, depth, hinge) * np.exp(-1j * wavenumber(omega, depth) * x)
    return travelling + np.sum(share * np.exp(-decay * x), axis=0)


def bound_harmonic(height: Values, period: Values, depth: float) -> Values:
    """The amplitude of a Stokes wave's second harmonic."""
    k = wavenumber(2 * np.pi / period, depth)
    tanh = np.tanh(k * depth)
    return k * height**2 / 16 * (3 - tanh**2) / tanh**3


def second_order_stroke(period: float, depth: float) -> complex:
    """The c for which adding Re(c a^2 exp(2 i omega t)) to the piston cancels the free harmonic.

    The second-order problem is projected on the wave mode of frequency 2 omega, whose free part is
    set to zero. Madsen's (1971) formula is the shallow-water limit. It omits the near field, and
    in the paper's tank leaves a free wave half as high as the bound one.
    """
    omega = 2 * np.pi / period
    nu, free = omega**2 / GRAVITY, wavenumber(2 * omega, depth)
    decay, share = (column[:, 0] for column in _near_field(omega, depth))
    stroke = -1j / piston_gain(omega, depth)
    k, elevation = np.r_[wavenumber(omega, depth), -1j * decay], np.r_[1, share * stroke]
    potential = 1j * GRAVITY / omega * elevation
    # What each pair of modes forces at the free surface, and what each mode forces at the piston.
    forcing = -1j * omega * np.outer(potential, potential) * (nu**2 - np.outer(k, k))
    forcing -= GRAVITY / 2 * np.outer(elevation, potential * (k**2 - nu**2))
    bound = np.add.outer(k, k)
    from_surface = np.sum(1j * bound * forcing / (GRAVITY * (free**2 - bound**2)))
    from_piston = -stroke / 2 * np.sum(k**2 * potential * 3 * nu / (free**2 - k**2))
    return complex((from_surface + from_piston) * free**2 / (8j * omega * nu))


def breaking_height(period: float, depth: float) -> float:
    """The highest regular wave that can exist (Miche 1944)."""
    k = wavenumber(2 * np.pi / period, depth)
    return float(0.142 * 2 * np.pi / k * np.tanh(k * depth))
