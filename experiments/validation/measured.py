"""Laboratory measurements, read from the data folder that docs/validation.md describes."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import jaxsph
from validation.common import Row, compared, reported


def _oscillation(time: np.ndarray, values: np.ndarray) -> tuple[float, float, float]:
    """Amplitude, drift rate and a crest's time. The period is fitted, as drift stretches it."""

    def fit(period: float) -> tuple[float, np.ndarray]:
        angle = np.outer(time, 2 * np.pi / period * np.array([1, 2]))
        basis = np.column_stack([np.cos(angle), np.sin(angle), time, np.ones_like(time)])
        weights = np.linalg.lstsq(basis, values, rcond=None)[0]
        return float(np.std(basis @ weights - values)), weights

    period = min(np.linspace(1.1, 1.5, 201), key=lambda trial: fit(trial)[0])
    weights = fit(period)[1]
    lag = np.arctan2(weights[2], weights[0]) * period / (2 * np.pi)
    return (
        float(np.hypot(weights[0], weights[2])),
        float(weights[4]),
        float(time[0] + (lag - time[0]) % period),
    )


def free_box(figure: Figure, data: Path, dp: float = 0.01) -> list[Row]:
    """Ren, He, Dong and Wen (2015), against five periods from 7 s."""
    depth, period = 0.4, 1.2
    box = jaxsph.Float(2.0, diameter=0.3, height=0.2, options={"free": "all"})
    sea = jaxsph.Sea.regular(0.10, period)
    built = jaxsph.build_flume(
        sea, [box], scheme=jaxsph.Scheme(dp=dp), length=6.5, depth=depth, damping_length=2.0
    )
    readings = jaxsph.simulate(*built, 13).readings
    late, kd = readings.time > 7, depth * jaxsph.waves.wavenumber(2 * np.pi / period, depth)
    motions: dict[str, tuple[Any, float, str]] = {
        "Heave": (readings.displacement[late, 0, 2], depth, "m"),
        "Surge": (readings.displacement[late, 0, 0], depth, "m"),
        "Pitch": (np.degrees(readings.angles[late, 0, 1]), np.degrees(kd), "deg"),
    }
    rows = []
    for axes, (name, (values, unit, label)) in zip(
        figure.subplots(1, 3), motions.items(), strict=True
    ):
        time, measured = (np.loadtxt(data / "ren2015_box" / f"H010{name}") * [period, unit]).T
        ours = _oscillation(np.asarray(readings.time[late]), values)
        theirs = _oscillation(time, measured)
        rows.append(compared(f"{name} amplitude ({label})", ours[0], theirs[0], dp))
        shifted = readings.time[late] - ours[2] + theirs[2]
        if name == "Surge":
            rows.append(compared("Drift (m/s)", ours[1], theirs[1], dp))
            values = (
                values
                - np.interp(theirs[2], shifted, values)
                + np.interp(theirs[2], time, measured)
            )
        axes.plot(shifted, values, "C0", label="SPH" if name == "Heave" else None)
        axes.plot(
            time, measured, "k.", markersize=3, label="Ren et al." if name == "Heave" else None
        )
        axes.set(xlabel="time (s)", ylabel=f"{name.lower()} ({label})", xlim=(0, time.max()))
    return rows


def ciemito(
    figure: Figure, data: Path, dp: float = 0.01, duration: float | None = None
) -> list[Row]:
    """The CIEMito flume, driven by its measured piston motion."""
    folder = data / "ciemito_piston"
    time, _, *measured = np.loadtxt(folder / "EXP_CaseWavemaker2D_CIEMito.txt", skiprows=1).T
    tank, state = jaxsph.build_tank(
        container=jaxsph.Box((1.03, 0), (6.045, 0.6)),
        water=jaxsph.Box((1.03, 0), (6.045, 0.31)),
        obstacles=[jaxsph.Bed((3.999, 4.0, 6.045), (0, 0.02, 0.235))],
        scheme=jaxsph.Scheme(dp=dp),
        sea=jaxsph.io.read_sea(folder / "CaseWavemaker2D_Piston_Movement.dat", kind="piston").sea(),
        gauges=[1.38, 2.83, 4.12],
        interval=0.05,
    )
    readings = jaxsph.simulate(tank, state, duration or time[-1]).readings
    rows = []
    for gauge, (axes, record) in enumerate(zip(figure.subplots(1, 3), measured, strict=True)):
        theirs, ours = np.interp(readings.time, time, record), readings.elevation[:, gauge]
        rows.append(
            reported(
                f"RMS error at gauge {gauge + 1}, over wave height",
                np.sqrt(np.mean((ours - theirs) ** 2)) / np.ptp(theirs),
                dp,
            )
        )
        axes.plot(readings.time, ours, "C0", label=None if gauge else "SPH")
        axes.plot(time, record, "k--", linewidth=1, label=None if gauge else "CIEMito")
        axes.set(xlabel="time (s)", ylabel=f"elevation at gauge {gauge + 1} (m)")
    return rows


def dam_break(figure: Figure, data: Path, dp: float = 0.00365) -> list[Row]:
    """Koshizuka and Oka (1996), run on to 1 s, well past the impact on the far wall."""
    width, fronts, outside = 0.146, [1.0], []
    tank, state = jaxsph.build_tank(
        container=jaxsph.Box((0, 0), (4 * width, 10 * width)),
        water=jaxsph.Box((0, 0), (width, 2 * width)),
        scheme=jaxsph.Scheme(dp=dp),
        interval=0.01,
        energy_budget=True,
    )
    left, right = figure.subplots(1, 2)

    def watch(_: jaxsph.Tank, now: jaxsph.State) -> None:
        x, z = np.asarray(now.fluid.position)
        fronts.append((float(x.max()) + dp / 2) / width)
        outside.append((np.abs(x - 2 * width) > 2 * width) | (z < 0))
        if int(now.count) == 40:
            right.scatter(*np.asarray(now.fluid.position), c=np.hypot(*now.fluid.velocity), s=1)

    readings = jaxsph.simulate(tank, state, 1.0, on_step=watch).readings
    assert readings.energy is not None
    lost = readings.energy.remainder[:24].sum() / (9810 * 2 * width**3)
    time, measured = np.loadtxt(data / "dambreak" / "pysph_ko_experiment.txt").T
    scaled = 0.01 * np.arange(len(fronts)) * np.sqrt(2 * 9.81 / width)
    ours = np.interp(time, scaled, fronts)
    worst = np.argmax(np.abs(ours / measured - 1))
    left.plot(scaled, fronts, label="SPH")
    left.plot(time, measured, "ko", label="Koshizuka and Oka")
    left.set(xlabel="t √(2g/L)", ylabel="front over L", xlim=(0, 3.5))
    right.set(xlabel="x (m)", ylabel="z (m), at 0.4 s", aspect="equal")
    return [
        compared("Front over L, at its worst point", ours[worst], measured[worst], dp),
        reported("Front's mean error", np.mean(np.abs(ours / measured - 1)[1:]), dp),
        reported("Share of the energy lost before the impact", lost, dp),
        # A splash can press one a little way into a wall's face for a moment.
        reported("Particles outside the tank from 0.95 s", np.all(outside[-6:], axis=0).sum(), dp),
    ]


# Empty-flume runs, and their periods (s).
FLAP_RUNS = {
    "1012_1": 1.516,
    "1061_1": 1.158,
    "1062_1": 1.158,
    "1102_1": 0.897,
    "1122_1": 0.733,
    "1142_1": 0.634,
}


def _amplitudes(time: Any, columns: Any, starts: np.ndarray, period: float) -> np.ndarray:
    """The first harmonic of each column, over four periods from its own start."""
    windows = ((time > start) & (time <= start + 4 * period) for start in starts)
    fits = (
        jaxsph.waves.harmonics(time[window], column[window], period)[1]
        for window, column in zip(windows, columns.T, strict=True)
    )
    return np.abs(list(fits))


def flap(figure: Figure, data: Path, runs: Sequence[str] = tuple(FLAP_RUNS)) -> list[Row]:
    """Sundsdal, Greco, Hanssen and Lugni (2025), from their paddle, at 30 particles a wavelength.

    The record is said to be the flap's travel 1.5 m above its hinge, but the measured waves are
    then 1.5 to 1.8 times as high as theory allows. So it is taken as the travel at the surface.
    Theory is still up to 11 % off the measurements, so the tank is compared with both.

    First harmonics are over four periods, once the five periods of the ramp have passed each gauge.
    """
    depth, hinge, places = 1.0, 0.1, [3.0, 4.95, 5.2, 5.5, 8.5]
    panels, rows = figure.subplots(1, 2, sharey=True), []
    for name in runs:
        period = FLAP_RUNS[name]
        record = np.loadtxt(data / "ntnu_section" / f"{name}.csv", delimiter=",", skiprows=1)
        moving = np.abs(record[:, 1]) > 0.05 * np.abs(record[:, 1]).max()
        record = record[max(0, np.argmax(moving) - round(80 * period)) :]
        time, stroke = record[:, 0] - record[0, 0], record[:, 1]
        length = jaxsph.waves.wavelength(period, depth)
        speed = jaxsph.waves.group_velocity(2 * np.pi / period, depth)
        starts = 8 * period + np.array([0, *places]) / speed
        built = jaxsph.build_flume(
            jaxsph.Sea.from_piston(time, stroke).by_flap(hinge),
            scheme=jaxsph.Scheme(dp=length / 30),
            length=9 + 1.5 * length,
            depth=depth,
            damping_length=1.5 * length,
            gauges=places,
            absorb=False,
        )
        readings = jaxsph.simulate(*built, starts[-1] + 4 * period).readings
        ours = _amplitudes(readings.time, readings.elevation, starts[1:], period)
        travel, *theirs = _amplitudes(time, record[:, 1:], starts, period)
        linear = travel * jaxsph.waves.piston_gain(2 * np.pi / period, depth, hinge)
        height = 2 * np.mean(theirs)
        label = f"T = {period} s, H = {height:.3f} m"
        for panel, (source, reference) in zip(
            panels, (("measured", np.array(theirs)), ("theory", np.full(5, linear))), strict=True
        ):
            panel.plot(
                places,
                100 * (ours / reference - 1),
                "o-",
                label=f"{period} s, {height:.3f} m" if source == "theory" else None,
            )
            panel.set(xlabel="distance from the flap (m)", ylabel=f"error, {source} (%)")
            rows += [
                compared(f"Amplitude at {x} m, {label}, {source} (m)", one, other, length / 30)
                for x, one, other in zip(places, ours, reference, strict=True)
            ]
    return rows
