"""A site's seas in bins of height and energy period, as IEC TS 62600-100 has them."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

import jaxsph
from jaxmarl_wec.options import require

HOURS = 8766
SEA_WATER = 1.025  # Its density, over that of the tank's water.
_HEIGHT_BIN, _PERIOD_BIN = 0.5, 1.0
_OF_PEAK = np.linspace(0.4, 8, 2000)  # Frequencies that hold all of a spectrum.

Axis = Float[np.ndarray, " bins"]
Matrix = Float[np.ndarray, "heights periods"]
Mask = Bool[np.ndarray, "heights periods"]


def _jonswap(gamma: float) -> Float[np.ndarray, " frequencies"]:
    shape = jaxsph.waves.jonswap_shape(_OF_PEAK, gamma)
    return shape / shape.sum()


def energy_over_peak(gamma: float) -> float:
    """Te / Tp of a JONSWAP spectrum."""
    return float(_jonswap(gamma) @ (1 / _OF_PEAK))


def variance_below(of_peak: Float[np.ndarray, " n"], gamma: float) -> Float[np.ndarray, " n"]:
    """The share of a JONSWAP spectrum under these multiples of its peak frequency."""
    return np.interp(of_peak, _OF_PEAK, np.cumsum(_jonswap(gamma)))


def edges(centres: Axis) -> Axis:
    middle = (centres[1:] + centres[:-1]) / 2
    return np.r_[2 * centres[0] - middle[0], middle, 2 * centres[-1] - middle[-1]]


def energy_periods(seas: jaxsph.io.SeaStates, gamma: float) -> Float[np.ndarray, " seas"]:
    return seas.period * (1 if seas.period_name == "Te" else energy_over_peak(gamma))


def _spanning(centres: Axis, values: np.ndarray) -> Axis:
    """The same bins, and more like the outermost, until they hold all the values."""
    bins, first, last = list(centres), centres[1] - centres[0], centres[-1] - centres[-2]
    while bins[0] - first / 2 > values.min() and bins[0] > first / 2:
        bins.insert(0, max(bins[0] - first, 0.0))
    while bins[-1] + last / 2 <= values.max():
        bins.append(bins[-1] + last)
    return np.array(bins)


def binned(
    seas: jaxsph.io.SeaStates, gamma: float, like: tuple[Axis, Axis] | None = None
) -> tuple[Axis, Axis, Matrix]:
    """A table keeps its own bins. Other seas go into those of `like`, or into the standard's."""
    columns = seas.height, energy_periods(seas, gamma)
    usual = tuple(size * np.array([0.5, 1.5]) for size in (_HEIGHT_BIN, _PERIOD_BIN))
    axes = map(np.unique, columns) if seas.is_table else map(_spanning, like or usual, columns)
    heights, periods = axes
    inner = (np.r_[-np.inf, edges(x)[1:-1], np.inf] for x in (heights, periods))
    return heights, periods, np.histogram2d(*columns, list(inner), weights=seas.value)[0]


class Bins(NamedTuple):
    """At full scale."""

    heights: Axis
    periods: Axis  # Te.
    frequency: Matrix
    flux: Matrix  # The power that the waves carry (kW/m).
    past_cut_out: Mask
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def resource(self) -> Matrix:
        """Each sea's share of the energy that the waves bring in a year."""
        return self.frequency * self.flux / np.sum(self.frequency * self.flux)


def _flux(heights: Axis, periods: Axis, depth: float | None, gamma: float) -> Matrix:
    speeds = 9.81 * periods / (4 * np.pi)
    if depth is not None:
        omega = 2 * np.pi * energy_over_peak(gamma) * np.outer(1 / periods.clip(1e-3), _OF_PEAK)
        speeds = jaxsph.waves.group_velocity(omega, depth) @ _jonswap(gamma)
    return SEA_WATER * 9.81 * np.outer(heights**2 / 16, speeds)


def bins_of(
    seas: jaxsph.io.SeaStates,
    gamma: float,
    cut_out: float | None,
    depth: float | None,
    like: tuple[Axis, Axis] | None = None,
) -> Bins:
    """`depth` is at full scale, and None stands for deep water."""
    heights, periods, frequency = binned(seas, gamma, like)
    flux, notes = _flux(heights, periods, depth, gamma), seas.notes
    require(np.any(frequency * flux), "`Site.states` holds only calm seas.", "Site.states")
    if seas.period_name == "Tp":
        notes += (f"Te is taken as {energy_over_peak(gamma):.3f} Tp, for `Site.gamma={gamma:g}`.",)
    waves = seas.value * (seas.period > 0)  # A calm has no period.
    height, period = seas.value @ seas.height, waves @ seas.period / waves.sum()
    means = f"The mean Hs is {height:.3g} m, the mean {seas.period_name} {period:.3g} s"
    notes += (f"{means}, and the mean flux {np.sum(frequency * flux):.3g} kW/m.",)
    past = np.broadcast_to(heights[:, None] > (cut_out or np.inf), flux.shape)
    return Bins(heights, periods, frequency, flux, past, notes, seas.warnings)
