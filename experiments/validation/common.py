"""What the cases share: the paper's wave and tank, and the table's rows."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Complex

import jaxsph
from jaxsph.waves import harmonics

HEIGHT, PERIOD, DEPTH = 0.16, 1.5, 1.1
COARSE, MEDIUM, PAPER = 0.055, 0.0275, 0.01
PER_PERIOD = 15


class Row(NamedTuple):
    figure: str
    value: float
    reference: float | None
    error: float | None  # As a fraction.
    dp: float


def compared(figure: str, value: Any, reference: Any, dp: float) -> Row:
    return Row(figure, float(value), float(reference), float(value / reference - 1), dp)


def reported(figure: str, value: Any, dp: float) -> Row:
    return Row(figure, float(value), None, None, dp)


def run_flume(
    duration: float,
    dp: float,
    floats: Sequence[jaxsph.Float] = (),
    height: float = HEIGHT,
    **flume: Any,
) -> jaxsph.Simulation:
    flume.setdefault("scheme", jaxsph.Scheme(dp=dp))
    return jaxsph.simulate(
        *jaxsph.build_flume(jaxsph.Sea.regular(height, PERIOD), floats, **flume), duration
    )


def first_harmonic(
    readings: jaxsph.Reading, values: Any, periods: int
) -> Complex[np.ndarray, "*columns"]:
    """Over the last whole periods."""
    last = slice(-periods * PER_PERIOD, None)
    return harmonics(readings.time[last], values[last], PERIOD)[1]
