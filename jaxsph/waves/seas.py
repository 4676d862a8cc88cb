"""Seas: the waves that a tank is asked to make."""

# The pytrees are filled with NumPy values here, and go to the device in one transfer.
# mypy: disable-error-code="arg-type"

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable

import numpy as np
import scipy  # It loads each subpackage on first use. All of them would take a second.
from jaxtyping import ArrayLike

from jaxsph.errors import SetupError, require, require_not_negative, require_positive
from jaxsph.waves import analysis, theory
from jaxsph.waves.analysis import Series
from jaxsph.waves.incident import WINDOW_PERIODS, IncidentWave
from jaxsph.waves.wavemaker import Wavemaker

_RAMP_PERIODS, _LEAST_RAMP = 2.0, 1e-6
_JONSWAP_BAND = (0.66, 2.52)  # Of the peak frequency: where the density is over 1 % of its peak.
_MEASURED_BAND = (0.4, 4.0)  # Of the peak frequency: what is kept of a measured sea.
_KNOTS_PER_PERIOD = 40
_OPEN_BAND = (0.3, 3.0)  # Of the peak frequency: what open water takes of a record.
_GOLDEN = (math.sqrt(5) - 1) / 2


def _no_values() -> Series:
    return np.zeros(0)


def _checked_series(x: ArrayLike, y: ArrayLike, name: str) -> tuple[Series, Series]:
    first, second = np.asarray(x, float), np.asarray(y, float)
    if first.ndim != 1 or first.shape != second.shape or len(first) < 4:
        raise SetupError(f"Give two equally long columns of at least 4 values, {name} first.")
    require(np.isfinite(first).all() and np.isfinite(second).all(), "Every value must be finite.")
    require(np.all(np.diff(first) > 0), f"The {name} must increase from row to row.")
    require(np.ptp(second) > 0, "The values never change, so they hold no waves.")
    return first, second


def _evenly_sampled(time: Series, values: Series, step: float) -> Series:
    even = np.arange(time[0], time[-1] + step / 2, step)
    return scipy.interpolate.CubicSpline(time, values)(even)


def _spline_through(values: Series) -> Series:
    return np.pad(scipy.ndimage.spline_filter1d(values, 3, mode="nearest"), (1, 0), mode="edge")


def _running_integral(values: Series, x: Series) -> Series:
    return np.r_[0, np.cumsum(np.diff(x) * (values[1:] + values[:-1]) / 2)]


def band_edges(frequency: Series) -> Series:
    """The edges of spectral bands, halfway between their centres."""
    middle = (frequency[1:] + frequency[:-1]) / 2
    return np.r_[max(2 * frequency[0] - middle[0], 0), middle, 2 * frequency[-1] - middle[-1]]


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Sea:
    """Make one with `regular`, `jonswap`, `from_spectrum`, `from_elevation` or `from_piston`.

    Attributes:
        height: The wave height (m), or Hm0 of an irregular sea; NaN for a piston's motion.
        period: The period (s), or the peak period of an irregular sea.
        duration: How long a measured record lasts (s).
        hinge: The height above the bed (m) of a flap's hinge, or None for a piston. See `by_flap`.
        heading: In open water, where the waves travel to (rad), or each of their components.
        ramp: The periods in which the waves build up.
    """

    height: float
    period: float
    duration: float = math.inf
    is_regular: bool = False
    second_order: bool = False
    amplitude: Series = dataclasses.field(default_factory=_no_values)
    omega: Series = dataclasses.field(default_factory=_no_values)
    phase: Series = dataclasses.field(default_factory=_no_values)
    hinge: float | None = None
    heading: Series | None = None
    ramp: float = _RAMP_PERIODS
    _elevation: tuple[Series, float] | None = None  # A record, and the x that it is for.
    _stroke_table: Callable[[Sea, float], Series] | None = None  # The paddle's, given a depth.
    _boost: Callable[[Series], Series] = np.ones_like  # Of the stroke, at each frequency.

    @classmethod
    def regular(
        cls, height: float, period: float, *, second_order: bool = True, ramp: float = _RAMP_PERIODS
    ) -> Sea:
        """Regular waves, which build up over `ramp` periods. Height 0 gives still water."""
        require_not_negative(height=height, ramp=ramp)
        require_positive(period=period)
        return cls(
            height=height,
            period=period,
            is_regular=True,
            second_order=second_order,
            ramp=ramp,
            amplitude=np.array([height / 2]),
            omega=np.array([2 * np.pi / period]),
            phase=np.zeros(1),
        )

    @classmethod
    def jonswap(
        cls,
        height: float,
        period: float,
        *,
        gamma: float = 3.3,
        components: int = 50,
        seed: int = 0,
    ) -> Sea:
        """A JONSWAP sea with significant height `height` and peak period `period`."""
        require_not_negative(height=height)
        require_positive(period=period, gamma=gamma)
        ratio = np.linspace(*_JONSWAP_BAND, 2001)
        shape = theory.jonswap_shape(ratio, gamma)
        return cls._drawn(height, period, ratio / period, shape, components, seed)

    @classmethod
    def from_spectrum(
        cls, frequency: ArrayLike, density: ArrayLike, *, components: int = 50, seed: int = 0
    ) -> Sea:
        """A random sea from the variance density (m^2/Hz) in bands around `frequency` (Hz)."""
        centres, values = _checked_series(frequency, density, "frequency")
        require(centres[0] >= 0 and values.min() >= 0, "No frequency or density may be negative.")
        edges = band_edges(centres)
        peak = centres[np.argmax(np.where(centres > 0, values, -1))]
        fine = np.linspace(max(edges[0], _MEASURED_BAND[0] * peak / 2), edges[-1], 4001)
        bands = values[np.clip(np.searchsorted(edges, fine) - 1, 0, len(values) - 1)]
        # The outer thousandths of the variance would only add waves that no piston can make.
        share = np.cumsum(bands) / bands.sum()
        kept = (share > 0.001) & (share < 0.999)
        height = 4 * math.sqrt(values @ np.diff(edges))
        return cls._drawn(height, 1 / peak, fine[kept], bands[kept], components, seed)

    @classmethod
    def _drawn(
        cls, height: float, period: float, hertz: Series, density: Series, count: int, seed: int
    ) -> Sea:
        require(2 <= count <= 10_000, f"components must be 2 to 10000, not {count}.", "components")
        require(seed >= 0, f"seed must be 0 or more, not {seed}.", "seed")
        random = np.random.default_rng(seed)
        # Bins are narrower where the energy is, and each takes a random frequency within it, so
        # the wave groups never repeat.
        crowding = _running_integral(np.sqrt(density) + 1e-9 * density.max(), hertz)
        edges = np.interp(np.linspace(0, crowding[-1], count + 1), crowding, hertz)
        variance = np.diff(np.interp(edges, hertz, _running_integral(density, hertz)))
        return cls(
            height=float(height),
            period=float(period),
            amplitude=height * np.sqrt(variance / variance.sum() / 8),
            omega=2 * np.pi * random.uniform(edges[:-1], edges[1:]),
            phase=random.uniform(0, 2 * np.pi, count),
        )

    @classmethod
    def from_piston(cls, time: ArrayLike, displacement: ArrayLike) -> Sea:
        """A measured piston motion (s, m). Its first row is the tank's time and position 0."""
        times, values = _checked_series(time, displacement, "time")
        step = float(np.median(np.diff(times)))
        period = analysis.peak_period(np.diff(_evenly_sampled(times, values, step)), step)
        table = _evenly_sampled(times, values - values[0], period / _KNOTS_PER_PERIOD)
        span = times[-1] - times[0]
        return cls(height=math.nan, period=period, duration=span, _stroke_table=lambda *_: table)

    @classmethod
    def from_elevation(
        cls, time: ArrayLike, elevation: ArrayLike, *, at: float, period: float | None = None
    ) -> Sea:
        """The sea that shows a measured elevation (s, m) at `at` metres from the piston.

        The record's first row is the tank's time 0. The tank starts from rest, so it joins the
        record once the first waves have travelled that far. Without a `period`, it takes the
        record's own peak period.
        """
        times, values = _checked_series(time, elevation, "time")
        require_not_negative(at=at)
        step = float(np.median(np.diff(times)))
        even = _evenly_sampled(times, values, step)
        period = period or analysis.peak_period(even, step)
        step = period / _KNOTS_PER_PERIOD
        record = _evenly_sampled(times, values - even.mean(), step)
        size = scipy.fft.next_fast_len(len(record) + 40 * _KNOTS_PER_PERIOD)
        omega = 2 * np.pi * scipy.fft.rfftfreq(size, step)[1:]
        spectrum = scipy.fft.rfft(record, size)[1:]
        relative = omega * period / (2 * np.pi)
        kept = np.clip(4 * (relative / _MEASURED_BAND[0] - 0.75), 0, 1)
        kept *= np.clip(4 * (1.25 - relative / _MEASURED_BAND[1]), 0, 1)

        def stroke_table(sea: Sea, depth: float) -> Series:
            delay = np.exp(-1j * theory.wavenumber(omega, depth) * at)
            response = 1j * sea._gain(omega, depth) * delay
            table = scipy.fft.irfft(np.pad(kept * spectrum / response, (1, 0)), size)[: len(record)]
            ramp = np.hanning(2 * int(_RAMP_PERIODS * _KNOTS_PER_PERIOD))
            count = min(len(table), len(ramp) // 2)
            table[:count] *= ramp[:count]
            return table

        # The components only describe the record, for the checks of what a tank can make.
        amplitude = np.abs(spectrum) * 2 / math.sqrt(size * len(record))
        return cls(
            height=4 * float(even.std()),
            period=period,
            duration=times[-1] - times[0],
            amplitude=amplitude,
            omega=omega,
            _stroke_table=stroke_table,
            _elevation=(np.pad(record, (0, 4)), at),
        )

    def by_flap(self, hinge: float = 0.0) -> Sea:
        """The same sea, made by a flap that is hinged `hinge` metres above the bed.

        A flap's displacement, measured ones included, is that at the still surface. It makes waves
        to first order only.
        """
        require_not_negative(hinge=hinge)
        return dataclasses.replace(self, hinge=float(hinge))

    def in_open_water(
        self, heading: float = 0.0, spreading: float | None = None, *, seed: int = 0
    ) -> Sea:
        """The same sea for `build_open_water`, travelling at `heading` (rad) from x towards y.

        Args:
            spreading: The s of a spectrum's spread, cos(angle / 2)^(2 s). None gives long crests.
            seed: Of the directions that the components then take.
        """
        require(math.isfinite(heading), f"heading must be finite, not {heading}.", "heading")
        if math.isnan(self.height):
            raise SetupError("Open water has no paddle. Give the waves' elevation, or use a flume.")
        if spreading is None:
            return dataclasses.replace(self, heading=np.array([heading], float))
        require_positive(spreading=spreading)
        require(len(self.phase) > 1, "Only a sea from a spectrum can be spread.", "spreading")
        # Neighbouring frequencies take directions far apart, so each band holds the whole spread.
        first = np.random.default_rng([seed, 1]).random()
        share = (first + _GOLDEN * np.arange(len(self.omega))) % 1
        half_sine = 2 * scipy.stats.beta.ppf(share, spreading + 0.5, spreading + 0.5) - 1
        return dataclasses.replace(self, heading=heading + 2 * np.arcsin(half_sine))

    def boosted(self, omega: ArrayLike, factor: ArrayLike) -> Sea:
        """The same sea, with the paddle's stroke scaled to make up for a tank's losses.

        `factor` is interpolated between the increasing frequencies `omega` (rad/s). A measured
        paddle motion is left as it is.
        """
        knots, values = np.asarray(omega, float), np.asarray(factor, float)
        if not (knots.ndim == 1 and knots.shape == values.shape and np.all(np.diff(knots) > 0)):
            raise SetupError("Give one factor for each frequency, with the frequencies increasing.")
        require_positive(factor=float(values.min()))
        return dataclasses.replace(self, _boost=lambda at: np.interp(at, knots, values))

    def _gain(self, omega: Series, depth: float) -> Series:
        return theory.piston_gain(omega, depth, self.hinge) / self._boost(omega)

    def _incident(self, depth: float, heading: Series) -> IncidentWave:
        amplitude, omega, phase = self.amplitude, self.omega, self.phase
        table, origin = _no_values(), 0.0
        if self._elevation:
            first, last = (round(x * WINDOW_PERIODS) for x in _OPEN_BAND)
            omega = 2 * np.pi * np.arange(first, last + 1) / (WINDOW_PERIODS * self.period)
            amplitude, phase = np.ones_like(omega), np.zeros_like(omega)
            table, origin = _spline_through(self._elevation[0]), float(self._elevation[1])
        return IncidentWave(
            amplitude=amplitude * self._boost(omega),
            omega=omega,
            phase=phase,
            wavenumber=theory.wavenumber(omega, depth),
            heading=heading * np.ones_like(omega),
            origin=origin,
            depth=float(depth),
            period=float(self.period),
            ramp=max(self.ramp, _LEAST_RAMP) * float(self.period),
            table=table,
            table_step=float(self.period) / _KNOTS_PER_PERIOD,
        )

    def wavemaker(self, depth: float) -> Wavemaker | IncidentWave:
        """What makes these waves in water of this depth. Swap it into a tank to change the sea."""
        if self.heading is not None:
            return self._incident(depth, self.heading)
        made = slice(0 if self._stroke_table else None)
        table, second = _no_values(), 0j
        if self._stroke_table:
            table = _spline_through(self._stroke_table(self, depth))
        wavelength = theory.wavelength(self.period, depth)
        # Stokes's theory fails at large Ursell numbers, where its harmonic would outgrow the wave.
        stokes = self.height * wavelength**2 / depth**3 < 8 * np.pi**2 / 3
        if self.second_order and stokes and self.hinge is None:
            second = theory.second_order_stroke(self.period, depth)
        return Wavemaker(
            amplitude=self.amplitude[made],
            omega=self.omega[made],
            phase=self.phase,
            gain=self._gain(self.omega[made], depth),
            second_order=np.array([second.real, -second.imag]),
            ramp=max(self.ramp, _LEAST_RAMP) * float(self.period),
            table=table,
            table_step=float(self.period) / _KNOTS_PER_PERIOD,
        )

    def peak_stroke(self, depth: float) -> float:
        """About the furthest that the piston goes from its middle (m)."""
        require(
            self.hinge is None or self.hinge <= 0.8 * depth,
            f"A flap hinged {self.hinge} m above the bed has too little of the {depth:g} m of "
            f"water to push. Put the hinge at {0.8 * depth:.3g} m or lower.",
            "Sea.hinge",
        )
        if self._stroke_table:
            return float(np.abs(self._stroke_table(self, depth)).max())
        strokes = self.amplitude / self._gain(self.omega, depth)
        return float(min(strokes.sum(), 4 * np.sqrt(strokes @ strokes / 2)))

    def piston_travel(self, depth: float) -> float:
        """The room that the piston needs behind it, absorption included. Any seed gets the same."""
        return depth / 4 * math.ceil((2 * self.peak_stroke(depth) + 0.1 * depth) / (depth / 4))
