"""Plates that are thinner than a particle, swung in still water."""

from collections.abc import Sequence
from pathlib import Path

import jax.numpy as jnp
import numpy as np
from matplotlib.figure import Figure

import jaxsph
from validation.common import Row, compared

_INTERVALS = 20  # In a period.
_PLATES = ((2, 12, 0.0), (2, 16, 0.0), (2, 16, 0.5), (2, 24, 0.0), (3, 12, 0.0))


def swung(dim: int, across: float, kc: float, tilt: float = 0.0) -> tuple[float, float]:
    """The added mass over theory's, and the drag coefficient, of a strip or a disc 1 m across."""
    amplitude, dp = kc / (2 * np.pi), 1 / across
    room, periods = 6 - dim, 3 if kc < 1 else 4
    half, depth = room / 2, room + 2 * amplitude + 1
    period = max(2.0, 2 * np.pi * amplitude / 0.5)
    sides, middle = [half] * (dim - 1), (*[0] * (dim - 1), half + amplitude)
    flat = (
        jaxsph.Box((-0.5, -0.002), (0.5, 0.002))
        if dim == 2
        else jaxsph.Cylinder((0, 0, 0), 1, 0.004)
    )
    lower = (*np.negative(sides), 0)
    tank, rest = jaxsph.build_tank(
        container=jaxsph.Box(lower, (*sides, depth + 0.3)),
        water=jaxsph.Box(lower, (*sides, depth)),
        scheme=jaxsph.Scheme(dp=dp, smoothing_ratio=1.5 if dim == 3 else 2.0),
        bodies=[
            jaxsph.Body(
                jaxsph.Moved(flat, middle, (0, tilt, 0)), density=1000, free=["surge", "heave"]
            )
        ],
        symmetric=dim == 3,
        interval=period / _INTERVALS,
        record_loads=True,
    )
    normal, omega = np.array([np.sin(tilt), 0, np.cos(tilt)]), 2 * np.pi / period
    swing = jaxsph.Oscillation(
        *map(jnp.float32, (np.r_[amplitude * normal, 0, 0, 0][None], omega, period))
    )
    tank, _, readings = jaxsph.simulate(
        tank.replace(bodies=tank.bodies.replace(forced=swing)), rest, periods * period
    )
    force = np.ravel(np.asarray(readings.water_force)[:, :, 0] @ normal)
    time = (np.arange(len(force)) + 0.5) * periods * period / len(force) - tank.dt / 2
    late = time > 2 * period
    harmonic = jaxsph.waves.harmonics(time[late], force[late], period)[1] / (-1j * amplitude)
    in_theory, area = (1000 * np.pi / 4, 1) if dim == 2 else (1000 / 3, np.pi / 4)
    drag = -harmonic.imag / omega * 3 * np.pi / 8 / (omega * amplitude) / (500 * area)
    return float(harmonic.real / omega**2 / in_theory), float(drag)


def plate_mass(figure: Figure, plates: Sequence[tuple[int, int, float]] = _PLATES) -> list[Row]:
    """Each is a dimension, a number of particles across, and a tilt (rad)."""
    found = [swung(dim, across, 0.2, tilt)[0] for dim, across, tilt in plates]
    names = [
        f"{'Strip' if dim == 2 else 'Disc'} of {n} particles, tilted by {x:g}"
        for dim, n, x in plates
    ]
    axes = figure.subplots()
    axes.barh(names, found)
    axes.set(xlabel="added mass over theory's")
    return [
        compared(name, x, 1, 1 / one[1]) for name, x, one in zip(names, found, plates, strict=True)
    ]


def plate_drag(
    figure: Figure, data: Path, numbers: Sequence[float] = (2.2, 3.5, 5.2, 8.8), across: int = 16
) -> list[Row]:
    """Of a strip, at these of Keulegan's and Carpenter's own numbers."""
    table = np.loadtxt(
        data / "plate_drag_kc" / "keulegan_carpenter_plate.csv", delimiter=",", skiprows=1
    )
    ours, theirs = [swung(2, across, kc)[1] for kc in numbers], np.interp(numbers, *table.T)
    axes = figure.subplots()
    axes.loglog(*table.T, "kx", label="measured")
    axes.loglog(numbers, ours, "o", label="SPH")
    axes.set(xlabel="Keulegan-Carpenter number", ylabel="drag coefficient")
    names = (f"Drag coefficient at {kc:g}" for kc in numbers)
    return [compared(*row, 1 / across) for row in zip(names, ours, theirs, strict=True)]
