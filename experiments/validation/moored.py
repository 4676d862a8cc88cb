"""The moored box of Wu and others. No measured motions are public, so it has only to stay put."""

import numpy as np
from matplotlib.figure import Figure

import jaxsph
from validation.common import PER_PERIOD, Row, compared, reported

_WET_WEIGHT = 9.81 * (0.0607 - 1000 * np.pi * 0.003656**2 / 4)
_MOORPY = np.hypot(0.320, 0.419)  # Each chain's tension at rest, by MoorPy 1.3.


def _box() -> jaxsph.Float:
    chains = [
        jaxsph.Line(
            (0.1 * x, 0.1 * y, 0.005),
            (1.385 * x, 0.423 * y, 0),
            length=1.455,
            axial_stiffness=29,
            weight=_WET_WEIGHT,
        )
        for x in (-1, 1)
        for y in (-1, 1)
    ]
    return jaxsph.Float(
        2.5,
        shape=jaxsph.Box((-0.1, -0.1, 0), (0.1, 0.1, 0.132)),
        keel_depth=0.0786,
        centre_of_mass=(0, 0, 0.066),
        inertia=(0.015, 0.015, 0.021),
        loads=chains,
        options={"free": ["all"]},
    )


def moored_box(figure: Figure, dp: float = 0.044, periods: int = 10) -> list[Row]:
    tank, rest = jaxsph.build_flume(
        jaxsph.Sea.regular(0.12, 2.0),
        [_box()],
        scheme=jaxsph.Scheme(dp=dp),
        length=6.5,
        depth=0.5,
        width=1.0,
        damping_length=2.8,
    )
    readings = jaxsph.simulate(tank, rest, 2.0 * periods).readings
    surge, tension = np.asarray(readings.displacement)[:, 0, 0], np.asarray(readings.tension)
    axes = figure.subplots()
    axes.plot(readings.time, surge)
    axes.set(xlabel="time (s)", ylabel="surge (m)")
    means = surge.reshape(periods, PER_PERIOD).mean(axis=1)
    return [
        compared("Tension at rest (N)", tension[0].mean(), _MOORPY, dp),
        reported("Largest tension (N)", tension.max(), dp),
        reported("Largest surge (m)", np.abs(surge).max(), dp),
        reported("Mean surge in the last period (m)", means[-1], dp),
        reported("Its range over the last four periods (m)", np.ptp(means[-4:]), dp),
    ]
