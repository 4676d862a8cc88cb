"""How long derivatives through the tank stay useful."""

import jax
import numpy as np
from jaxtyping import Array, Float
from matplotlib.figure import Figure

import jaxsph
from validation.common import COARSE, PER_PERIOD, Row, compared, run_flume


def horizon(figure: Figure, dp: float = COARSE, damping: float = 300.0) -> list[Row]:
    """The slope of absorbed energy against damping, in developed waves from 10 s, in float32.

    Two runs alone would differ by chance too, so the reference is the mean of eight central
    differences, of 2.5 to 20 % each way.
    """
    tank, state, _ = run_flume(10, dp, [jaxsph.Float(3.5, damping=damping)])
    steps = 4 * PER_PERIOD

    def energy(k: float, smooth: bool = False) -> Float[Array, " steps"]:
        readings = jaxsph.rollout(tank, state, steps, k, smooth=smooth)[1]
        return readings.power[:, 0].cumsum() * tank.interval

    changes = damping * np.linspace(0.025, 0.2, 8)
    differences = [
        energy(damping + change) - energy(damping - change) for change in changes.tolist()
    ]
    reference = np.sum(differences, axis=0) / (2 * changes.sum())
    axes, time, rows = figure.subplots(), tank.interval * np.arange(1, steps + 1), []
    axes.plot(time, reference, "k--", label="central differences")
    for name, smooth in (("Exact", False), ("Smoothed", True)):
        slope = jax.jvp(lambda k, smooth=smooth: energy(k, smooth), (damping,), (1.0,))[1]
        axes.plot(time, slope, label=name.lower())
        rows += [
            compared(f"{name} dE/dk over {time[n - 1]:g} s", slope[n - 1], reference[n - 1], dp)
            for n in (5, 15, 30, 45, 60)
        ]
    top = 2 * np.abs(reference).max()
    axes.set(xlabel="time (s)", ylabel="dE/dk (m²/s)", ylim=(-top / 4, top))
    return rows
