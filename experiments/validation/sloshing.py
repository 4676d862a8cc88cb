"""Standing waves, against linear theory: the scheme's own loss, growth and dispersion."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

import jaxsph
from validation.common import Row, compared, reported

WAVELENGTH = 1.375
_PER_PERIOD = 10


def standing_wave(
    particles: int, steepness: float, periods: int = 40, wavelengths: float = 1.0
) -> tuple[np.ndarray, float]:
    """The amplitude over its start in each two periods, and the period's error as a fraction.

    The water is half a wavelength deep. The wave's mode is taken from a row of gauges.
    """
    k, depth, length = 2 * np.pi / WAVELENGTH, WAVELENGTH / 2, wavelengths * WAVELENGTH
    # Steepness lengthens the period of a standing wave in deep water.
    period = 2 * np.pi / np.sqrt(9.81 * k * np.tanh(k * depth)) * (1 + steepness**2 / 8)
    x = (np.arange(8 * wavelengths) + 0.5) * WAVELENGTH / 8
    built = jaxsph.build_tank(
        container=jaxsph.Box((0, 0), (length, 1.4 * depth)),
        water=jaxsph.Box((0, 0), (length, depth)),
        surface=lambda x: steepness / k * np.cos(k * x),
        scheme=jaxsph.Scheme(dp=WAVELENGTH / particles),
        gauges=x.tolist(),
        interval=period / _PER_PERIOD,
    )
    readings = jaxsph.simulate(*built, periods * period).readings
    mode = 2 * np.mean(readings.elevation * np.cos(k * x), axis=1) * k / steepness
    blocks = np.arange(len(mode)).reshape(-1, 2 * _PER_PERIOD)
    fits = np.array([jaxsph.waves.harmonics(readings.time[n], mode[n], period)[1] for n in blocks])
    slip = np.polyfit(2 * np.arange(len(fits)), np.unwrap(np.angle(fits)), 1)[0] / (2 * np.pi)
    return np.abs(fits), float(1 / (1 + slip) - 1)


def loss_per_period(amplitude: np.ndarray) -> float:
    return float(-np.polyfit(2 * np.arange(len(amplitude)), np.log(amplitude), 1)[0])


def standing(
    figure: Figure,
    counts: Sequence[int] = (25, 50),
    steepnesses: Sequence[float] = (0.02, 0.05, 0.1, 0.15),
    wavelengths: float = 1.0,
) -> list[Row]:
    """A basin one wavelength long, for 40 periods."""
    rows = []
    for axes, count in zip(
        figure.subplots(1, len(counts), sharey=True, squeeze=False)[0], counts, strict=True
    ):
        dp = WAVELENGTH / count
        for steepness in steepnesses:
            amplitude, error = standing_wave(count, steepness, wavelengths=wavelengths)
            label = f"ka = {steepness}"
            axes.plot(
                2 * np.arange(len(amplitude)) + 1,
                amplitude,
                label=label if count == counts[0] else None,
            )
            rows += [
                reported(f"Loss of amplitude in a period, {label}", loss_per_period(amplitude), dp),
                reported(
                    f"Largest amplitude over the first, {label}", amplitude.max() / amplitude[0], dp
                ),
                compared(f"Period over theory's, {label}", 1 + error, 1, dp),
            ]
        axes.set(
            title=f"{count} particles a wavelength",
            xlabel="periods",
            ylabel="amplitude over that asked for",
            ylim=(0, 2),
        )
    return rows
