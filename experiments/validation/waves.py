"""Waves in an empty tank, against theory."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import jaxsph
from jaxsph import waves
from validation.common import (
    COARSE,
    DEPTH,
    HEIGHT,
    MEDIUM,
    PAPER,
    PER_PERIOD,
    PERIOD,
    Row,
    compared,
    first_harmonic,
    reported,
    run_flume,
)


def regular(figure: Figure, spacings: Sequence[float] = (COARSE, MEDIUM, PAPER)) -> list[Row]:
    """Mid-tank, over the four periods from 12 s, against second-order Stokes."""
    axes, rows, last = figure.subplots(), [], slice(-4 * PER_PERIOD, None)
    amplitude, bound = HEIGHT / 2, waves.bound_harmonic(HEIGHT, PERIOD, DEPTH)

    def stokes(time: np.ndarray, phase: float) -> np.ndarray:
        angle = 2 * np.pi * time / PERIOD + phase
        return amplitude * np.cos(angle) + bound * np.cos(2 * angle)

    linear_phase = -6 * waves.wavenumber(2 * np.pi / PERIOD, DEPTH)
    for dp in spacings:
        readings = run_flume(18, dp, gauges=[3.5, 6.0]).readings
        time, middle = np.asarray(readings.time[last]), readings.elevation[last, 1]
        crests, troughs = waves.crests_and_troughs(middle, PER_PERIOD)
        phase = float(np.angle(first_harmonic(readings, readings.elevation[:, 1], 4)))
        misfit = np.sqrt(np.mean((middle - stokes(time, phase)) ** 2))
        rows += [
            compared(
                "Height at 3.5 m (m)",
                np.subtract(
                    *waves.crests_and_troughs(readings.elevation[last, 0], PER_PERIOD)
                ).mean(),
                HEIGHT,
                dp,
            ),
            compared("Height at mid-tank (m)", np.mean(crests - troughs), HEIGHT, dp),
            compared("Mean crest (m)", crests.mean(), amplitude + bound, dp),
            compared("Mean trough (m)", troughs.mean(), bound - amplitude, dp),
            reported("RMS misfit of the profile, over H", misfit / HEIGHT, dp),
        ]
        axes.plot(time, middle, ".-", label=f"dp = {dp} m")
    fine = np.linspace(time[0], time[-1], 400)
    axes.plot(fine, stokes(fine, linear_phase), "k--", label="second-order Stokes")
    axes.set(xlabel="time (s)", ylabel="elevation at 6 m (m)")
    return rows


def regular_3d(figure: Figure, dp: float = COARSE) -> list[Row]:
    """The middle of the empty 3-D flume, over the four periods from 12 s."""
    readings, axes = run_flume(18, dp, width=1.0, gauges=[6.0]).readings, figure.subplots()
    axes.plot(readings.time, readings.elevation)
    axes.set(xlabel="time (s)", ylabel="elevation at 6 m (m)")
    extremes = waves.crests_and_troughs(readings.elevation[-4 * PER_PERIOD :, 0], PER_PERIOD)
    return [compared("Height at mid-tank (m)", np.subtract(*extremes).mean(), HEIGHT, dp)]


def jonswap(
    figure: Figure, spacings: Sequence[float] = (COARSE, MEDIUM), duration: float = 200
) -> list[Row]:
    """Mid-tank, from 10 s. Hs is four standard deviations, and Tp is Young's weighted estimate."""
    sea, rows = jaxsph.Sea.jonswap(HEIGHT, PERIOD), []
    left, right = figure.subplots(1, 2)

    def draw(record: np.ndarray, style: str, label: str) -> None:
        left.plot(time[:200], record[:200], style, label=label)
        right.plot(*waves.spectrum(record, tank.interval), style)

    for dp in spacings:
        tank, state = jaxsph.build_flume(sea, scheme=jaxsph.Scheme(dp=dp), gauges=[6.0])
        readings = jaxsph.simulate(tank, state, duration + 10).readings
        time, record = np.asarray(readings.time[100:]), np.asarray(readings.elevation[100:, 0])
        draw(record, "-", f"dp = {dp} m")
        rows += [
            compared("Hs (m)", 4 * record.std(), HEIGHT, dp),
            compared("Tp (s)", waves.peak_period(record, tank.interval), PERIOD, dp),
        ]
    phase = sea.phase - 6 * waves.wavenumber(sea.omega, DEPTH)
    linear = np.cos(np.outer(time, sea.omega) + phase) @ sea.amplitude
    draw(linear, "k--", "linear theory")
    rows += [
        compared("Hs of linear theory's record (m)", 4 * linear.std(), HEIGHT, dp),
        compared(
            "Tp of linear theory's record (s)", waves.peak_period(linear, tank.interval), PERIOD, dp
        ),
    ]
    left.set(xlabel="time (s)", ylabel="elevation at 6 m (m)")
    right.set(xlabel="frequency (Hz)", ylabel="density (m²/Hz)", xlim=(0.2, 2))
    return rows


def reflection(figure: Figure, dp: float = COARSE, duration: float = 48) -> list[Row]:
    """A row of gauges splits the waves by direction.

    With a bare end wall everything returns to the piston, and whatever it then sends out beyond
    its usual wave is what it reflected. The wave is lower there, as the standing wave doubles it.
    """
    x, axes = np.linspace(2.0, 8.0, 31), figure.subplots()

    def directions(label: str, height: float, **flume: Any) -> tuple[complex, complex]:
        readings = run_flume(duration, dp, height=height, gauges=x, **flume).readings
        amplitude = first_harmonic(readings, readings.elevation, 10)
        axes.plot(x, 2 * np.abs(amplitude) / height, ".-", label=f"{label}, H = {height} m")
        return waves.split_directions(x, amplitude, PERIOD, DEPTH)

    forward, backward = directions("damping zone", HEIGHT)
    usual = directions("damping zone", HEIGHT / 4)[0]
    sent, returned = directions("end wall", HEIGHT / 4, damping_length=0)
    axes.set(xlabel="x (m)", ylabel="local height over H")
    return [
        reported("Reflection from the damping zone", abs(backward / forward), dp),
        reported("Reflection from the absorbing piston", abs((sent - usual) / returned), dp),
    ]
