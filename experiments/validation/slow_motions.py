"""Bodies that move slowly on a spring, where real water takes almost nothing from them."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

import jaxsph
from validation.common import Row, reported

_KEULEGAN_CARPENTER, _ACROSS = 1.5, 10


def _swing(
    period: float, diameter: float, depth: float, height: float, length: float
) -> jaxsph.Reading:
    """Of a circle that floats with its centre at `height`, for four fifths of a period."""
    is_deep, displaced = height < depth, 1000 * np.pi * diameter**2 / 4
    # Deep water adds the circle's own mass, and the surface next to nothing to a slow float's.
    stiffness = (2.05 if is_deep else 1.0) * displaced * (2 * np.pi / period) ** 2
    body = jaxsph.Body(
        jaxsph.Sphere((length / 2, height), diameter),
        density=1000 if is_deep else 500,
        free=("surge",) if is_deep else ("surge", "heave"),
        pto="none",
        loads=[jaxsph.Spring([stiffness, 0, 0, 0, 0, 0])],
        offset={"surge": _KEULEGAN_CARPENTER * diameter / (2 * np.pi)},
    )
    built = jaxsph.build_tank(
        container=jaxsph.Box((0, 0), (length, depth + diameter)),
        water=jaxsph.Box((0, 0), (length, depth)),
        scheme=jaxsph.Scheme(dp=diameter / _ACROSS),
        bodies=[body],
        interval=0.04,
    )
    return jaxsph.simulate(*built, 0.8 * period).readings


def _troughs(figure: Figure, periods: Sequence[float], diameter: float, *tank: float) -> list[Row]:
    axes, rows = figure.subplots(), []
    for period in periods:
        readings = _swing(period, diameter, *tank)
        surge = readings.displacement[:, 0, 0] / (_KEULEGAN_CARPENTER * diameter / (2 * np.pi))
        axes.plot(readings.time / period, surge, label=f"{period:g} s")
        rows.append(reported(f"First trough at {period:g} s", -surge.min(), diameter / _ACROSS))
    axes.set(xlabel="periods", ylabel="surge over the release")
    return rows


def deep_circle(
    figure: Figure,
    periods: Sequence[float] = (0.8, 2.5, 7, 12, 20),
    diameter: float = 0.2,
    depth: float = 1.0,
) -> list[Row]:
    return _troughs(figure, periods, diameter, depth, depth / 2, 8 * diameter)


def floating_circle(figure: Figure, periods: Sequence[float] = (10,)) -> list[Row]:
    return _troughs(figure, periods, 0.5, 1.0, 1.0, 9.0)
