"""From coefficients over frequency to the water's force in time, by Cummins's equation."""

from typing import NamedTuple

import numpy as np
import scipy
from jaxtyping import Float

from jaxsph.setup.linear.hydrodynamics import Hydrodynamics, between
from jaxsph.waves import theory

_LONGEST = 30  # Periods.
_FORGOTTEN = 1e-3  # Of the memory's peak.
_TABLE = 512  # Frequencies, between which the solver interpolates linearly.


class Radiation(NamedTuple):
    """The force on every motion, from the freedoms' accelerations and their past speeds.

    Attributes:
        misfit: Of its impedance near the sea's period, over the coefficients' own.
    """

    added_mass: Float[np.ndarray, "motions freedoms"]
    memory: Float[np.ndarray, "motions lags freedoms"]
    misfit: float


def _damping_at(given: Hydrodynamics, omega: np.ndarray) -> Float[np.ndarray, "n motions motions"]:
    """It can only take energy, and it fades beyond the frequencies that are known."""
    values, axes = np.linalg.eigh((given.damping + given.damping.swapaxes(1, 2)) / 2)
    taking = (axes * values.clip(0)[:, None]) @ axes.swapaxes(1, 2)
    low, high = given.omega[[0, -1]]
    fading = np.minimum(omega / low, 1) ** 2 / np.maximum(omega / high, 1) ** 3
    return between(given.omega, taking, omega) * fading[:, None, None]


def _shortened(memory: np.ndarray, basis: np.ndarray) -> Float[np.ndarray, "lags motions freedoms"]:
    own = np.abs(basis.T @ memory)
    peaks = np.sqrt(np.diagonal(own.max(axis=0)))
    peaks = np.maximum(peaks, 1e-3 * peaks.max(initial=0))  # A round hull's yaw is only noise.
    felt = np.flatnonzero(np.any(own > _FORGOTTEN * np.outer(peaks, peaks), axis=(1, 2)))
    count = min(len(memory) // 2, 3 * felt.max(initial=8) // 2)
    window = scipy.signal.windows.tukey(2 * count, 1 / 3)[count:, None, None]
    kept = window * memory[:count]
    return kept - window * kept.sum(axis=0) / window.sum()  # A steady drift meets no force.


def radiation(
    given: Hydrodynamics, basis: Float[np.ndarray, "motions freedoms"], period: float, tick: float
) -> Radiation:
    """The memory weighs the speeds of half a `tick` ago, and of every tick before that."""
    count = round(2 * _LONGEST * period / tick)
    damping = _damping_at(given, np.pi / (count * tick) * np.arange(count)) @ basis
    memory = _shortened(scipy.fft.dct(damping, 3, axis=0) / count, basis)
    # The mass at infinite frequency is what the memory leaves over (Ogilvie 1964).
    omega = (2 * np.pi / period * np.geomspace(0.8, 1.6, 16)).clip(*given.omega[[0, -1]])
    lags, turning = tick * (np.arange(len(memory)) + 0.5), 1j * omega[:, None, None]
    remembered = np.tensordot(np.exp(-1j * np.outer(omega, lags)), memory, 1)
    mass, loss = (between(given.omega, x @ basis, omega) for x in (given.added_mass, given.damping))
    added_mass = np.mean(mass - np.real(remembered / turning), axis=0)
    true = basis.T @ (loss + turning * mass)
    missed = basis.T @ (remembered + turning * added_mass) - true
    misfit = np.linalg.norm(missed) / (np.linalg.norm(true) + 1e-30)
    return Radiation(added_mass, memory.swapaxes(0, 1), float(misfit))


def excitation(
    given: Hydrodynamics, centres: Float[np.ndarray, "bodies 3"], depth: float
) -> tuple[Float[np.ndarray, "omega headings motions 2"], float]:
    """Its real and imaginary parts at even steps from 0, and that step.

    Each is for a crest at its own body, which makes it smooth. It fades for waves that are shorter
    than any that is known.
    """
    ahead = np.c_[np.cos(given.heading), np.sin(given.heading)] @ np.repeat(centres[:, :2], 6, 0).T
    local = given.force * np.exp(1j * theory.wavenumber(given.omega, depth)[:, None, None] * ahead)
    omega, step = np.linspace(0, 1.25 * given.omega[-1], _TABLE, retstep=True)
    fading = np.interp(omega, [given.omega[-1] + step, omega[-1]], [1, 0])[:, None, None, None]
    return between(given.omega, np.stack([local.real, local.imag], -1), omega) * fading, float(step)
