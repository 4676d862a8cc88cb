"""Violent flows, which must finish at any resolution."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

import jaxsph
from validation.common import Row, reported

WIDTH = 0.057


def column_front(across: int, widths: float = 20, duration: float = 0.5) -> np.ndarray:
    """The front of a collapsing column twice as high as wide, in widths, at every 0.01 s."""
    fronts: list[float] = []
    built = jaxsph.build_tank(
        container=jaxsph.Box((0, 0), (widths * WIDTH, 12 * WIDTH)),
        water=jaxsph.Box((0, 0), (WIDTH, 2 * WIDTH)),
        scheme=jaxsph.Scheme(dp=WIDTH / across),
        interval=0.01,
    )
    jaxsph.simulate(
        *built, duration, on_step=lambda _, now: fronts.append(float(now.fluid.position[0].max()))
    )
    return np.array(fronts) / WIDTH


def thin_front(figure: Figure, counts: Sequence[int] = (20, 40, 60, 80)) -> list[Row]:
    """Late in the collapse the front is a thin sheet, which any drag on the bed would slow."""
    axes, rows = figure.subplots(), []
    for across in counts:
        front = column_front(across)
        axes.plot(0.01 * np.arange(1, len(front) + 1), front, label=f"{across} across")
        speed = (front[-1] - front[-21]) * WIDTH / 0.2 / np.sqrt(9.81 * 2 * WIDTH)
        rows += [
            reported("Front at 0.5 s, over the width", front[-1], WIDTH / across),
            reported("Its speed from 0.3 s, over √(g height)", speed, WIDTH / across),
        ]
    axes.set(xlabel="time (s)", ylabel="front over the column's width")
    return rows
