"""Heaving floats, against hydrostatics and linear theory."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

import jaxsph
from jaxsph import waves
from validation.common import (
    COARSE,
    DEPTH,
    HEIGHT,
    MEDIUM,
    PER_PERIOD,
    PERIOD,
    Row,
    compared,
    first_harmonic,
    reported,
    run_flume,
)

# Heave amplitude (m) by damping, at H = 0.16 m, in linear theory:
# by finite elements in 2-D, and by Capytaine 3.0 for open water in 3-D.
BOX_HEAVE = {
    0: 0.0871,
    200: 0.0731,
    400: 0.0613,
    700: 0.0482,
    1000: 0.0393,
    1400: 0.0313,
    1800: 0.0259,
}
CYLINDER_HEAVE = {0: 0.083, 240: 0.056, 1100: 0.018}


def still_water(figure: Figure, dp: float = COARSE, duration: float = 20) -> list[Row]:
    tank, state, readings = run_flume(duration, dp, [jaxsph.Float(3.5, damping=700)], height=0)
    z, pressure = np.asarray(state.fluid.position[-1]), np.asarray(tank.pressure(state))
    hydrostatic = 9810 * (DEPTH - z)
    axes = figure.subplots()
    axes.plot(z, (pressure - hydrostatic) / (9810 * DEPTH), ".", markersize=2, label="particles")
    axes.set(xlabel="z (m)", ylabel="pressure error over bed pressure")
    return [
        reported(
            "Largest pressure error, over bed pressure",
            np.abs(pressure - hydrostatic).max() / (9810 * DEPTH),
            dp,
        ),
        reported(
            "RMS pressure error, over bed pressure",
            np.sqrt(np.mean((pressure - hydrostatic) ** 2)) / (9810 * DEPTH),
            dp,
        ),
        reported("Draft error, over dp", -readings.heave[-PER_PERIOD:].mean() / dp, dp),
    ]


def stirring(figure: Figure, dp: float = COARSE, duration: float = 120) -> list[Row]:
    """The RMS speed of water that should be still, as a mean over each quarter of the run."""
    axes, rows = figure.subplots(), []
    for label, floats in (("empty", []), ("with a float", [jaxsph.Float(3.5, damping=700)])):
        speeds: list[float] = []

        def watch(_: jaxsph.Tank, now: jaxsph.State, speeds: list[float] = speeds) -> None:
            speeds.append(1000 * np.sqrt(np.mean(np.sum(np.square(now.fluid.velocity), axis=0))))

        built = jaxsph.build_flume(
            jaxsph.Sea.regular(0, PERIOD), floats, scheme=jaxsph.Scheme(dp=dp)
        )
        axes.plot(
            jaxsph.simulate(*built, duration, on_step=watch).readings.time, speeds, label=label
        )
        rows += [
            reported(f"RMS speed in quarter {number}, {label} (mm/s)", part.mean(), dp)
            for number, part in enumerate(np.array_split(np.array(speeds), 4), start=1)
        ]
    axes.set(xlabel="time (s)", ylabel="RMS speed (mm/s)", ylim=0)
    return rows


def small_hull(figure: Figure, dp: float = 0.05) -> list[Row]:
    """A 3-D cylinder six particles across, against Archimedes, at three densities."""
    axes, rows = figure.subplots(), []
    for density in (350, 500, 700):
        one = jaxsph.Float(0.6, diameter=6 * dp, height=4 * dp, density=density, damping=60)
        tank, state = jaxsph.build_tank(
            container=jaxsph.Box((0, -0.5, 0), (1.2, 0.5, 0.8)),
            water=jaxsph.Box((0, -0.5, 0), (1.2, 0.5, 0.5)),
            bodies=[one.body(0.5, 3)],
            scheme=jaxsph.Scheme(dp=dp),
            symmetric=True,
        )
        readings = jaxsph.simulate(tank, state, 8).readings
        axes.plot(readings.time, readings.heave[:, -1, 0] / dp, label=f"{density} kg/m³")
        rows.append(
            reported(
                f"Draft error at {density} kg/m³, over dp", -readings.heave[-30:].mean() / dp, dp
            )
        )
    axes.set(xlabel="time (s)", ylabel="heave over dp")
    return rows


def positions(
    figure: Figure, dp: float = COARSE, places: Sequence[float] = (3.5, 3.9, 4.3, 4.7)
) -> list[Row]:
    """Power at k = 700 must not depend on where the float is. Ten periods from 15 s."""
    axes, rows = figure.subplots(), []
    for absorb, label in ((True, "absorbing piston"), (False, "plain piston")):
        runs = (run_flume(30, dp, [jaxsph.Float(x, damping=700)], absorb=absorb) for x in places)
        power = np.array([run.readings.power[-10 * PER_PERIOD :].mean() for run in runs])
        axes.plot(places, power, "o-", label=label)
        rows.append(
            reported(
                f"Power's largest departure from its mean, {label}",
                np.abs(power / power.mean() - 1).max(),
                dp,
            )
        )
        if absorb:
            rows.append(compared("Power at k = 700, x = 3.5 m (W/m)", power[0], 14.27, dp))
    axes.set(xlabel="float's position (m)", ylabel="power (W/m)", ylim=0)
    return rows


def long_run(figure: Figure, dp: float = COARSE, duration: float = 120) -> list[Row]:
    """Three floats. Level and power are averaged over each ten periods after the first."""
    floats = [jaxsph.Float(x, damping=700) for x in (3.5, 5.0, 6.5)]
    gauges = [x for x in np.arange(0.5, 11.6, 0.25) if all(abs(x - one.x) > 0.45 for one in floats)]
    tank, state, readings = run_flume(duration, dp, floats, gauges=gauges)
    level, power, time = (
        values.reshape(-1, 10 * PER_PERIOD).mean(axis=1)[1:]
        for values in (readings.elevation.mean(axis=1), readings.power.sum(axis=1), readings.time)
    )
    each = readings.power.sum(axis=1).reshape(-1, PER_PERIOD).mean(axis=1)[10:]
    trend = np.polyfit(np.arange(len(each)), each, 1)
    scatter = np.std(each - np.polyval(trend, np.arange(len(each))))
    left, right = figure.subplots(1, 2)
    left.plot(time, 1000 * level, "o-", label="mean of ten periods")
    left.set(xlabel="time (s)", ylabel="mean level (mm)", ylim=(-100 * dp, 100 * dp))
    right.plot(time, power, "o-")
    right.set(xlabel="time (s)", ylabel="total power (W/m)", ylim=(0, 1.2 * power.max()))
    x, z = np.asarray(state.fluid.position)
    lost = (x < readings.piston[-1]) | (x > tank.upper[0]) | (z < 0)
    return [
        reported("Largest mean level, over dp", np.abs(level).max() / dp, dp),
        reported(
            "Power's largest departure from its mean", np.abs(power / power.mean() - 1).max(), dp
        ),
        reported(
            "Power's trend over the run, over its mean", trend[0] * len(each) / each.mean(), dp
        ),
        reported("Power's scatter from period to period", scatter / each.mean(), dp),
        reported("Particles lost", lost.sum(), dp),
    ]


def _power_shares(dp: float, height: float, damping: float) -> tuple[list[float], float]:
    """The reflected, transmitted and absorbed share of the incident power, and the heave."""
    front, back = np.linspace(1.0, 2.7, 10), np.linspace(4.4, 7.8, 18)
    floats = [jaxsph.Float(3.5, damping=damping)]
    readings = run_flume(30, dp, floats, height, gauges=[*front, *back]).readings
    amplitude = first_harmonic(readings, readings.elevation, 10)
    incident, reflected = np.abs(
        waves.split_directions(front, amplitude[: len(front)], PERIOD, DEPTH)
    )
    transmitted = abs(waves.split_directions(back, amplitude[len(front) :], PERIOD, DEPTH)[0])
    power = readings.power[-10 * PER_PERIOD :].mean()
    absorbed = power / waves.energy_flux(2 * incident, PERIOD, DEPTH)
    shares = [(reflected / incident) ** 2, (transmitted / incident) ** 2, absorbed]
    return shares, float(abs(first_harmonic(readings, readings.heave[:, -1, 0], 10)))


def losses(figure: Figure, spacings: Sequence[float] = (COARSE, MEDIUM)) -> list[Row]:
    """The incident power that is not reflected, transmitted or absorbed at k = 700."""
    axes, rows = figure.subplots(), []
    for height in (HEIGHT, HEIGHT / 4):
        lost = [1 - sum(_power_shares(dp, height, 700)[0]) for dp in spacings]
        axes.plot(spacings, lost, "o-", label=f"H = {height} m")
        rows += [
            reported(f"Share of incident power lost, H = {height} m", share, dp)
            for share, dp in zip(lost, spacings, strict=True)
        ]
    axes.set(xlabel="dp (m)", ylabel="share of incident power lost", xlim=0, ylim=0)
    return rows


def small_wave(
    figure: Figure, dp: float = COARSE, dampings: Sequence[int] = tuple(BOX_HEAVE)
) -> list[Row]:
    """H = 0.04 m, over ten periods from 15 s."""
    rows, heaves, shares = [], [], []
    for damping in dampings:
        share, heave = _power_shares(dp, HEIGHT / 4, damping)
        shares.append(share)
        heaves.append(heave)
        rows += [
            compared(f"Heave at k = {damping} (m)", heaves[-1], BOX_HEAVE[damping] / 4, dp),
            reported(
                f"Share of incident power unaccounted for at k = {damping}", 1 - sum(shares[-1]), dp
            ),
        ]
    left, right = figure.subplots(1, 2)
    left.plot(list(BOX_HEAVE), np.array(list(BOX_HEAVE.values())) / 4, "k--", label="linear theory")
    left.plot(dampings, heaves, "o", label="SPH")
    left.set(xlabel="damping (N s/m²)", ylabel="heave amplitude (m)", ylim=0)
    right.stackplot(dampings, np.transpose(shares), labels=["reflected", "transmitted", "absorbed"])
    right.set(xlabel="damping (N s/m²)", ylabel="share of incident power", ylim=(0, 1.05))
    return rows


def cylinder(figure: Figure, dp: float = COARSE) -> list[Row]:
    """A 1 m flume cut to 7 m, over three periods from 7.5 s. The references are for open water."""
    axes, rows = figure.subplots(), []
    heaves: dict[int, np.ndarray] = {}
    for damping, symmetric in [*((k, True) for k in CYLINDER_HEAVE), (240, False)]:
        tank, _, readings = run_flume(
            12,
            dp,
            [jaxsph.Float(3.5, damping=damping)],
            width=1.0,
            length=7.0,
            damping_length=2.8,
            symmetric=symmetric,
        )
        heave, velocity = (
            abs(first_harmonic(readings, x[:, -1, 0], 3))
            for x in (readings.heave, readings.velocity)
        )
        label = f"k = {damping}" + ("" if symmetric else ", whole tank")
        axes.plot(readings.time, readings.heave[:, -1, 0], "-" if symmetric else "k:", label=label)
        if not symmetric:
            rows.append(
                compared("Heave at k = 240, half tank against whole (m)", heaves[240], heave, dp)
            )
            continue
        heaves[damping] = heave
        rows += [
            compared(f"Heave at k = {damping} (m)", heave, CYLINDER_HEAVE[damping], dp),
            compared(
                f"Velocity at k = {damping} (m/s)",
                velocity,
                CYLINDER_HEAVE[damping] * 2 * np.pi / PERIOD,
                dp,
            ),
        ]
    axes.set(xlabel="time (s)", ylabel="heave (m)")
    area = np.pi * 0.25**2
    return [
        *rows,
        compared("Hull volume (m³)", tank.hulls[0].volume, area * 0.22, dp),
        compared("Waterplane (m²)", tank.hulls[0].waterplane, area, dp),
    ]
