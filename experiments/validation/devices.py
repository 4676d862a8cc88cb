"""Hulls against a laboratory's measurements and against other codes."""

import csv
import dataclasses
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import jaxmarl_wec
import jaxsph
from jaxmarl_wec.studies.decay import fit_decay
from jaxsph.waves import theory
from validation.common import Row, compared

_ACROSS, _DEPTH, _PLACE = 0.586, 1.0, 2.8  # NTNU's section spans so much of its flume.
_UPSTREAM = (1.0, 1.2, 1.45, 1.8)
_HINGE = 0.1
# The nearest waves that were run without the body.
_EMPTY = {"2062": "1062_1", "3061_1": "1061_1", "3031_2": "1061_1"}


def _section(free: Sequence[str]) -> jaxsph.Float:
    bilge, turn = 0.0512, np.linspace(0, np.pi / 2, 7)
    side = np.c_[0.2 - bilge + bilge * np.sin(turn), bilge - bilge * np.cos(turn)]
    side = np.vstack([side, [0.2, 0.256]])
    mass, guides = 46.8 / _ACROSS, 8.7 / _ACROSS
    return jaxsph.Float(
        _PLACE,
        shape=jaxsph.Polygon(np.vstack([side, side[::-1] * [-1, 1]])),
        mass=mass,
        keel_depth=None if free else 0.2,
        centre_of_mass=(0, 0.106),
        inertia=mass * 0.144**2,
        loads=[jaxsph.Spring([60 / _ACROSS, 0, 0, 0, 0, 0])],
        options={"free": free, "drag": {"surge": guides, "heave": guides}},
    )


def _flume(
    one: jaxsph.Float, height: float, period: float, dp: float
) -> tuple[jaxsph.Tank, jaxsph.State]:
    return jaxsph.build_flume(
        jaxsph.Sea.regular(height, period).by_flap(_HINGE),
        [one],
        scheme=jaxsph.Scheme(dp=dp),
        length=6.4,
        depth=_DEPTH,
        damping_length=2.4,
        gauges=_UPSTREAM,
        record_loads=True,
    )


def _measured(data: Path, run: str) -> dict[str, float]:
    """With the incident amplitude: the empty flume's, scaled to this run's paddle by theory."""
    with (data / "ntnu_section" / "amplitudes.csv").open() as file:
        runs = {row.pop("run"): row for row in csv.DictReader(file)}
    row, empty = (
        {name: float(value) for name, value in runs[one].items() if value}
        for one in (run, _EMPTY[run])
    )

    def made(one: dict[str, float]) -> float:
        omega = np.array([2 * np.pi / one["period_s"]])
        return one["WM_Position"] * abs(theory.piston_response(omega, _DEPTH, 50, _HINGE)[0])

    return row | {"incident": empty["WP_4"] * made(row) / made(empty)}


def _in_waves(one: jaxsph.Float, measured: dict[str, float], dp: float) -> dict[str, np.ndarray]:
    """First harmonics over the last 4 of 16 periods, scaled to the laboratory's incident wave."""
    period = measured["period_s"]
    readings = jaxsph.simulate(*_flume(one, 2 * measured["incident"], period, dp), 16 * period)[2]

    def harmonic(values: np.ndarray) -> np.ndarray:
        return jaxsph.waves.harmonics(readings.time[-60:], values[-60:], period)[1]

    waves = harmonic(np.asarray(readings.elevation))
    incident = abs(jaxsph.waves.split_directions(np.array(_UPSTREAM), waves, period, _DEPTH)[0])
    series = {
        "force": np.asarray(readings.water_force)[:, -1, 0],
        "shift": np.asarray(readings.displacement)[:, 0],
        "turn": np.asarray(readings.angles)[:, 0],
    }
    return {
        name: np.abs(harmonic(x)) * measured["incident"] / incident for name, x in series.items()
    }


def fixed_section(figure: Figure, data: Path, dp: float = 0.025) -> list[Row]:
    """Sundsdal, Greco, Hanssen and Lugni (2025), in a shorter flume whose paddle absorbs."""
    measured = _measured(data, "2062")
    ours = _ACROSS * _in_waves(_section([]), measured, dp)["force"][::2]
    theirs = measured["Fy"], measured["Fz"]
    axes = figure.subplots()
    axes.plot(["horizontal", "vertical"], ours, "o", label="SPH")
    axes.plot(["horizontal", "vertical"], theirs, "kx", label="measured")
    axes.set(ylabel="first harmonic of the force (N)", ylim=0)
    names = "Horizontal force (N)", "Vertical force (N)"
    return [compared(*row, dp) for row in zip(names, ours, theirs, strict=True)]


def free_section(figure: Figure, data: Path, dp: float = 0.2 / 12) -> list[Row]:
    """The same on its springs: released in still water, and then near each resonance."""
    one, rows, axes = _section(["all"]), [], figure.subplots()
    for motion, offset, period in (("heave", 0.03, 1.17), ("pitch", 0.15, 1.26)):
        released = dataclasses.replace(one, options=one.options | {"offset": {motion: offset}})
        readings = jaxsph.simulate(*_flume(released, 0, 1.158, dp), 6).readings
        swing = readings.displacement[:, 0, 2] if motion == "heave" else readings.angles[:, 0, 1]
        time, swing = np.r_[0, readings.time], np.r_[offset, swing]
        axes.plot(time, swing / offset, label=motion)
        found = fit_decay(time, swing, 1.0)["natural_period"]
        rows.append(compared(f"Natural period in {motion} (s)", found, period, dp))
    for run in ("3061_1", "3031_2"):
        measured = _measured(data, run)
        ours, at = _in_waves(one, measured, dp), f"at {measured['period_s']} s"
        rows.append(compared(f"Heave {at} (m)", ours["shift"][2], measured["Heave"], dp))
        rows.append(compared(f"Roll {at} (rad)", ours["turn"][1], measured["Roll"], dp))
    axes.set(xlabel="time (s)", ylabel="over the release")
    return rows


def sphere_decay(
    figure: Figure, data: Path, offsets: Sequence[float] = (1, 5), dp: float = 0.715
) -> list[Row]:
    """The sphere of the Ocean Energy Systems comparison, against the CFD of NREL in it."""
    folder, rows = data / "oes10_sphere", []
    mesh = [f"floats.shape={folder / 'sphere.stl'}", "floats.centre_of_mass=[0,0,-2]"]
    for axes, offset in zip(
        figure.subplots(1, len(offsets), squeeze=False)[0], offsets, strict=True
    ):
        table = np.genfromtxt(folder / f"decay_{offset}m.csv", delimiter=",", skip_header=1)
        time, heave = table[np.isfinite(table[:, 4]) & (table[:, 0] < 10.5)][:, [0, 4]].T
        axes.plot(time, heave, "k:", label="CFD" if offset == offsets[0] else None)
        second_crest = time[np.where((time > 3) & (time < 7), heave, 0).argmax()]
        for name, hull in (("sphere", []), ("mesh", mesh)):
            with tempfile.TemporaryDirectory() as out:
                words = "settings=sphere", f"decay.offset={offset}", "duration=5.8", f"out={out}"
                run = jaxmarl_wec.run("decay", *words, *hull, f"sph.dp={dp}")
                ours = run.series["heave"].squeeze()
            crest = ours.sel(fine_time=slice(3, None)).idxmax()
            axes.plot(ours["fine_time"], ours, label=name if offset == offsets[0] else None)
            rows.append(compared(f"Period from {offset} m, {name} (s)", crest, second_crest, dp))
            rows.append(
                compared(f"First trough from {offset} m, {name} (m)", ours.min(), heave.min(), dp)
            )
        axes.set(xlabel="time (s)", ylabel="heave (m)")
    return rows
