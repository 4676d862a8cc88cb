"""Waves. The names in `__all__`, for theory and for analysing records, are stable."""

from jaxsph.waves.analysis import (
    crests_and_troughs,
    harmonics,
    peak_period,
    spectrum,
    split_directions,
)
from jaxsph.waves.theory import (
    bound_harmonic,
    energy_flux,
    group_velocity,
    jonswap_shape,
    piston_gain,
    wavelength,
    wavenumber,
)

__all__ = [
    "bound_harmonic",
    "crests_and_troughs",
    "energy_flux",
    "group_velocity",
    "harmonics",
    "jonswap_shape",
    "peak_period",
    "piston_gain",
    "spectrum",
    "split_directions",
    "wavelength",
    "wavenumber",
]
