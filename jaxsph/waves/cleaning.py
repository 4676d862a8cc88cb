"""What in a record is not waves: missing-value codes, spikes, tide and drift."""

import numpy as np
import scipy
from jaxtyping import Bool, Float

Series = Float[np.ndarray, " rows"]
Marks = Bool[np.ndarray, " rows"]

_GAP = 0.75  # Of the range of the other values. The highest rogue waves leave a far smaller one.
_LONGEST_WAVE = 200.0  # Seconds. Anything slower is a change of level.
_KNOT_PERIODS = 20
_NOTICEABLE = 0.005  # Of the wave height.


def _apart(values: Series, gap: float) -> Marks:
    """Those beyond a gap in the sorted values that is `gap` times the range of the rest."""
    levels = np.unique(values)  # A code counts once, however much of the record it fills.
    if len(levels) < 6:
        return np.zeros(len(values), bool)
    low = len(levels) // 4
    high = len(levels) - 1 - low
    while True:
        reach = gap * (levels[high] - levels[low])
        lower = int(np.searchsorted(levels, levels[low] - reach))
        higher = int(np.searchsorted(levels, levels[high] + reach, side="right")) - 1
        if (lower, higher) == (low, high):
            return (values < levels[low]) | (values > levels[high])
        low, high = lower, higher


def strays_in_record(values: Series) -> Marks:
    """Waves that begin suddenly after a calm also lie apart, but they are many and unlike."""
    apart = _apart(values, _GAP)
    in_company = np.count_nonzero(apart[1:] & apart[:-1])
    return apart & (len(np.unique(values[apart])) <= 3 or in_company < 0.6 * apart.sum())


def spikes(values: Series) -> Marks:
    """Single samples that leap away and straight back, even if not out of the record's range."""
    change = np.diff(values)
    leap = np.minimum(np.abs(change[1:]), np.abs(change[:-1])) * (change[1:] * change[:-1] < 0)
    least = max(5 * np.quantile(np.abs(change), 0.9), np.ptp(values) / 3)
    return np.pad(leap > least, 1)


def strays_in_spectrum(density: Series) -> Marks:
    """A lone line is a regular wave, unless a whole sea lies under it."""
    apart = density == density.max()
    rest = density[~apart]
    is_a_sea = len(rest) and np.count_nonzero(rest > rest.max() / 4) >= 4
    if not (is_a_sea and 6 < density.max() / rest.max() < 1e6):
        return np.zeros_like(apart)
    # A sharp peak has its flanks beside it.
    beside = np.convolve(apart, [1, 0, 1], "same").astype(bool) & ~apart
    return apart & (density.max() > 20 * density[beside].max())


def _wave_period(time: Series, values: Series) -> float:
    step = float(np.median(np.diff(time)))
    length = min(len(values), max(round(_LONGEST_WAVE / step), 32))
    frequency, density = scipy.signal.welch(values, 1 / step, nperseg=length, detrend="linear")
    # Weighted by frequency, since what is left of a tide lies in the lowest bands.
    return 1 / frequency[1:][np.argmax((density * frequency)[1:])]


def slow_level(time: Series, values: Series) -> Series | None:
    """The tide or drift under the waves, or None if it would hardly change their height."""
    time = time - time[0]
    periods = time[-1] / _wave_period(time, values)
    if periods < 3:
        return None
    if periods < 3 * _KNOT_PERIODS:
        # The taper keeps a part of a wave at either end from passing for a slope.
        taper = np.sin(np.pi * time / time[-1]) + 0.02
        degree = 1 + int(periods // 10)
        level = np.polynomial.Polynomial.fit(time, values, degree, w=taper)(time)
    else:
        knots = np.linspace(0, time[-1], int(periods // _KNOT_PERIODS) + 1)
        level = scipy.interpolate.make_lsq_spline(time, values, np.pad(knots, 3, mode="edge"))(time)
    return level if np.std(values - level) < (1 - _NOTICEABLE) * np.std(values) else None
