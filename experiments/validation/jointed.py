"""The shipped flap and two-body absorber in small waves, against Capytaine.

The theory's masses and stiffnesses are worked out here by hand, and share nothing with the tank's.
"""

import tempfile
from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.figure import Figure

import jaxmarl_wec
from validation import long_prisms
from validation.common import Row, compared

_WEIGHT = 9810.0  # Of a cubic metre of water.
_HEIGHT, _PANEL = 0.04, 0.05


def _swing(found: long_prisms.Coefficients, period: float, *own: np.ndarray) -> np.ndarray:
    """`own` holds the matrices of mass, damping and stiffness."""
    omega, (mass, damping, stiffness) = 2 * np.pi / period, own
    matrix = (
        stiffness - omega**2 * (mass + found.added_mass) - 1j * omega * (damping + found.damping)
    )
    return np.linalg.solve(matrix, found.excitation)


def flap_in_theory(period: float, panel: float = _PANEL) -> float:
    thickness, height, draft, mass, hinge = 0.16, 0.76, 0.62, 35.0, 0.08  # From the keel.
    side = thickness / 2
    found = long_prisms.coefficients(
        [[(-side, 0), (-side, -draft), (side, -draft), (side, 0)]],
        [lambda at: np.c_[at[:, 1] + draft - hinge, -at[:, 0]]],
        period,
        depth=0.7,
        size=panel,
    )
    arm = height / 2 - hinge
    inertia = mass * ((thickness**2 + height**2) / 12 + arm**2)
    righting = _WEIGHT * (thickness * draft * (draft / 2 - hinge) + thickness**3 / 12)
    own = np.reshape([inertia, 200, righting - 9.81 * mass * arm], (3, 1, 1))
    return float(abs(_swing(found, period, *own)[0]))


def two_bodies_in_theory(period: float, panel: float = _PANEL) -> float:
    upper = [(-0.25, 0), (-0.25, -0.11), (0.25, -0.11), (0.25, 0)]
    lower = [(-0.33, -0.55), (-0.33, -0.77), (0.33, -0.77), (0.33, -0.55), (-0.33, -0.55)]
    modes = [lambda at, s=sign: np.outer(s * (at[:, 1] + 0.3) > 0, [0, 1]) for sign in (1, -1)]
    found = long_prisms.coefficients([upper, lower], modes, period, depth=1.1, size=panel)
    mass, stiffness = np.diag([55, 660 * 0.22]), np.diag([0.5 * _WEIGHT, 500])
    first, second = _swing(found, period, mass, 700 * np.array([[1, -1], [-1, 1]]), stiffness)
    return float(abs(first - second))


def _compared(
    figure: Figure,
    device: str,
    theory: Callable[[float], float],
    periods: Sequence[float],
    dp: float,
    unit: str,
) -> list[Row]:
    with tempfile.TemporaryDirectory() as out:
        words = f"settings={device}", f"response.periods={list(periods)}", f"sph.dp={dp}"
        run = jaxmarl_wec.run("response", *words, f"waves.height={_HEIGHT}", f"out={out}")
    ours, theirs = np.ravel(run.summary["response"]["amplitude"]), list(map(theory, periods))
    axes = figure.subplots()
    axes.plot(periods, ours, "o", label="SPH")
    axes.plot(periods, theirs, "kx", label="Capytaine")
    axes.set(xlabel="period (s)", ylabel=f"travel over wave amplitude ({unit})", ylim=0)
    return [
        compared(f"Travel at {period} s ({unit})", found, expected, dp)
        for period, found, expected in zip(periods, ours, theirs, strict=True)
    ]


def hinged_flap(
    figure: Figure, periods: Sequence[float] = (1.2, 1.6, 2.0), dp: float = 0.04
) -> list[Row]:
    return _compared(figure, "flap", flap_in_theory, periods, dp, "rad/m")


def two_bodies(
    figure: Figure, periods: Sequence[float] = (1.2, 1.5, 1.9), dp: float = 0.11 / 3
) -> list[Row]:
    return _compared(figure, "two_body", two_bodies_in_theory, periods, dp, "m/m")
