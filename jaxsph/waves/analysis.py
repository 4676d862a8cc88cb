"""Estimators for evenly sampled records."""

import numpy as np
import scipy
from jaxtyping import ArrayLike, Complex, Float

from jaxsph.waves import theory

Series = Float[np.ndarray, " n"]


def harmonics(
    time: ArrayLike, values: ArrayLike, period: float, count: int = 3
) -> Complex[np.ndarray, "orders ..."]:
    """The least-squares c for which values = Re sum of c[n] exp(i n omega t). c[0] is the mean."""
    angle = np.outer(time, 2 * np.pi / period * np.arange(count + 1))
    waves = np.hstack([np.cos(angle), -np.sin(angle[:, 1:])])
    fitted = np.linalg.lstsq(waves, np.asarray(values, float), rcond=None)[0]
    return fitted[: count + 1] + 1j * np.insert(fitted[count + 1 :], 0, 0, axis=0)


def crests_and_troughs(values: ArrayLike, per_period: int) -> tuple[Series, Series]:
    """The highest and lowest value in each of the last whole periods, between the samples too."""
    record = np.asarray(values, float)
    periods = len(record) // per_period
    if periods == 0:
        return record.max(keepdims=True), record.min(keepdims=True)
    count = periods * per_period
    fine = np.linspace(len(record) - count, len(record) - 1, 8 * count)
    waves = scipy.interpolate.CubicSpline(np.arange(len(record)), record)(fine).reshape(periods, -1)
    return waves.max(axis=1), waves.min(axis=1)


def spectrum(values: ArrayLike, step: float, segments: int = 4) -> tuple[Series, Series]:
    """Frequency (Hz) and variance density, by Welch's method with Hann windows."""
    record = np.asarray(values, float)
    length = min(len(record), max(len(record) // segments, 256))
    return scipy.signal.welch(record, 1 / step, nperseg=length, nfft=4 * length)


def peak_period(values: ArrayLike, step: float) -> float:
    """One over the mean frequency weighted by density to the fourth (Young 1995)."""
    frequency, density = spectrum(values, step)
    weight = (density / density.max()) ** 4
    return float(weight.sum() / (weight @ frequency))


def split_directions(
    x: ArrayLike, amplitude: Complex[np.ndarray, " gauges"], period: float, depth: float
) -> tuple[complex, complex]:
    """The waves running towards +x and -x, from complex amplitudes at three or more gauges."""
    phase = 1j * theory.wavenumber(2 * np.pi / period, depth) * np.asarray(x)
    waves = np.stack([np.exp(-phase), np.exp(phase)], 1)
    forward, backward = np.linalg.lstsq(waves, amplitude, rcond=None)[0]
    return complex(forward), complex(backward)
