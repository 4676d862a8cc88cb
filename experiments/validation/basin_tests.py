"""Three hulls of revolution, against what was measured in wave basins."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np
import scipy
from matplotlib.figure import Figure

import jaxmarl_wec as wec
import jaxsph
from jaxsph.waves import harmonics
from validation.common import PER_PERIOD, Row, compared, reported

_WAVEBOT = np.array([[0, 0], [0.35, 0], [0.88, 0.37], [0.88, 0.73], [0, 0.73]])
_WAVEBOT_MASS = 858.4
_WAVEBOT_POWER = {1.6: 9.48, 2.0: 13.25}  # W, by Capytaine 3.0, in 3 m of water.
_BUOY_IN_THEORY = {"surge": 0.00961, "heave": 0.02416, "pitch": 9.63}  # Amplitudes, likewise.


def _turning_points(time: np.ndarray, heave: np.ndarray) -> np.ndarray:
    """The first four after a release from above, each between two passes through rest."""
    spline = scipy.interpolate.CubicSpline(time, heave)
    passes = [*spline.roots(extrapolate=False), time[-1]][:5]
    swings = (spline(np.linspace(*pair, 200)) for pair in itertools.pairwise(passes))
    return np.array([swing[np.abs(swing).argmax()] for swing in swings])


def kramer_sphere(
    figure: Figure, data: Path, drops: Sequence[float] = (0.1, 0.5), dp: float = 0.025
) -> list[Row]:
    """Kramer, Andersen, Thomas and others (2021). The drops are in diameters."""
    rows = []
    for axes, drop in zip(figure.subplots(1, len(drops), squeeze=False)[0], drops, strict=True):
        file = data / "kramer_sphere" / f"decay_0{10 * drop:.0f}D.csv"
        measured = np.genfromtxt(file, delimiter=",")
        time, heave = measured[np.isfinite(measured[:, 0]) & (measured[:, 0] < 1.9)].T
        release = {"offset": {"heave": 0.3 * drop}}
        ball = jaxsph.Float(0, shape=jaxsph.Sphere((0, 0, 0), 0.3), density=500, options=release)
        water = {"scheme": jaxsph.Scheme(dp=dp), "depth": 0.9, "dim": 3}
        built = jaxsph.build_open_water(jaxsph.Sea.regular(0, 0.78), [ball], **water)  # type: ignore[arg-type]
        readings = jaxsph.simulate(*built, 1.9).readings
        ours = np.r_[1, readings.heave.ravel() / (0.3 * drop)]
        times = np.linspace(0, readings.time[-1], len(ours))
        axes.plot(times, ours, label="SPH" if drop == drops[0] else None)
        axes.plot(time, heave, "k:", label="measured" if drop == drops[0] else None)
        axes.set(xlabel="time (s)", ylabel="heave over the drop", title=f"{drop} diameters")
        pairs = zip(_turning_points(times, ours), _turning_points(time, heave), strict=True)
        rows += [
            compared(f"Turning point {n} from {drop} D, over the drop", *pair, dp)
            for n, pair in enumerate(pairs, start=1)
        ]
    return rows


def _wavebot(**options: object) -> jaxsph.Float:
    shape = jaxsph.Revolved(_WAVEBOT)
    return jaxsph.Float(0, shape=shape, mass=_WAVEBOT_MASS, **options)  # type: ignore[arg-type]


def _impedance(frequency: float, dp: float) -> complex:
    """The PTO's force over the velocity that it drives in still water, after four periods."""
    period, omega, brake = 1 / frequency, 2 * np.pi * frequency, 2000.0
    sea, scheme = jaxsph.Sea.regular(0, period), jaxsph.Scheme(dp=dp)
    tank, state = jaxsph.build_open_water(sea, [_wavebot()], scheme=scheme, depth=3, dim=3)
    # By linear theory, roughly, this moves it 5 cm either way.
    size = 0.05 * abs(23_900 - 1600 * omega**2 + 1j * omega * (1500 + brake))
    time = tank.interval * np.arange(1, 8 * PER_PERIOD + 1)
    push = (size * np.minimum(time / period, 1) * np.sin(omega * time))[:, None].astype("float32")
    commands = jaxsph.Command(np.full_like(push, brake), np.zeros_like(push), push)

    def attempt(grown: jaxsph.Tank) -> tuple[jaxsph.Reading, jaxsph.Status]:
        end, readings = jax.jit(jaxsph.rollout, static_argnums=2)(grown, state, len(time), commands)
        return readings, end.status

    readings = jaxsph.guarded(tank, attempt)[1]
    counted = (
        np.asarray(x)[-4 * PER_PERIOD :].ravel() for x in (readings.force, readings.velocity)
    )
    force, velocity = (
        harmonics(np.arange(len(x)) * 4 * period / len(x), x, period)[1] for x in counted
    )
    return complex(force / velocity)


def wavebot_impedance(
    figure: Figure, data: Path, frequencies: Sequence[float] = (0.5, 0.6, 0.7), dp: float = 0.14
) -> list[Row]:
    """Sandia's MASK4 campaign. The measurement is a mean over 0.05 Hz, as it scatters."""
    file = data / "wavebot" / "heave_impedance_measured.csv"
    hertz, real, imaginary = np.genfromtxt(file, delimiter=",", skip_header=1).T
    ours = np.array([_impedance(frequency, dp) for frequency in frequencies])
    near = np.abs(hertz - np.array(frequencies)[:, None]) <= 0.025
    theirs = near @ (real + 1j * imaginary) / near.sum(axis=1)
    for axes, part, name in zip(
        figure.subplots(1, 2), (np.real, np.imag), ("real", "imaginary"), strict=True
    ):
        shown, is_first = (hertz > 0.3) & (hertz < 0.9), name == "real"
        axes.plot(
            hertz[shown],
            part(real + 1j * imaginary)[shown],
            "k.",
            ms=2,
            label="measured" if is_first else None,
        )
        axes.plot(frequencies, part(ours), "o", label="SPH" if is_first else None)
        axes.set(xlabel="frequency (Hz)", ylabel=f"{name} part (N s/m)")
    rows = [
        compared(f"Damping at {frequency} Hz (N s/m)", one.real, other.real, dp)
        for frequency, one, other in zip(frequencies, ours, theirs, strict=True)
    ]
    resonances = (np.interp(0, x.imag, frequencies) for x in (ours, theirs))
    return [*rows, compared("Resonance (Hz)", *resonances, dp)]  # type: ignore[call-arg]


def wavebot_power(
    figure: Figure, periods: Sequence[float] = tuple(_WAVEBOT_POWER), dp: float = 0.171
) -> list[Row]:
    """Free in surge, heave and pitch, with a damper, in waves 0.1 m high."""
    spring, free = jaxsph.Spring([2000, 0, 0, 0, 0, 0]), {"free": ("surge", "heave", "pitch")}
    hull = _wavebot(centre_of_mass=(0, 0, 0.35), loads=[spring], options=free)
    device, sea = wec.Device([hull], [wec.Pto(damping=2000)]), jaxsph.Sea.regular(0.1, 2.0)
    case = wec.Case(device, sea, wec.OpenWater(depth=3), scheme=jaxsph.Scheme(dp=dp))
    ours = wec.Response(periods=tuple(periods)).run(case).response.power[:, 0]
    axes = figure.subplots()
    axes.plot(periods, ours, "o", label="SPH")
    axes.plot(periods, [_WAVEBOT_POWER[period] for period in periods], "kx", label="Capytaine")
    axes.set(xlabel="period (s)", ylabel="power (W)", ylim=0)
    return [
        compared(f"Power at {period:g} s (W)", power, _WAVEBOT_POWER[period], dp)
        for period, power in zip(periods, ours, strict=True)
    ]


def _buoy() -> jaxsph.Float:
    """The keel is the origin of its shape."""
    weight = 9.81 * (0.15 - 1000 * np.pi * 0.005**2 / 4)
    ends = [(0.2725, 0, 6.9175, 0), *((-0.1362, 0.236 * y, -3.4587, 5.9907 * y) for y in (-1, 1))]
    chains = [
        jaxsph.Line(
            (x, y, 0.172), (far_x, far_y, 0), length=6.95, axial_stiffness=1e4, weight=weight
        )
        for x, y, far_x, far_y in ends
    ]
    return jaxsph.Float(
        0,
        shape=jaxsph.Cylinder((0, 0, 0.2005), 0.515, 0.401),
        keel_depth=0.172,
        centre_of_mass=(0, 0, 0.0758),
        inertia=(0.9, 0.9, 1.2),
        loads=chains,
        options={"free": ["all"]},
    )


def moored_buoy(figure: Figure, data: Path, dp: float = 0.043, periods: int = 14) -> list[Row]:
    """Paredes and others (2016), second-hand: a third party traced the curves from plots."""
    measured = {}
    for name in ("wave", "surge", "heave", "pitch", "tension1", "tension2"):
        time, values = np.loadtxt(data / "paredes_moored_buoy" / f"{name}.csv", delimiter=",").T
        measured[name] = np.abs(harmonics(time, values, 1.0)[:2])
    sea = jaxsph.Sea.regular(2 * measured["wave"][1], 1.0)
    built = jaxsph.build_open_water(sea, [_buoy()], scheme=jaxsph.Scheme(dp=dp), depth=0.9, dim=3)
    readings = jaxsph.simulate(*built, periods).readings
    tension = np.asarray(readings.tension)[:, -1]
    signals: dict[str, tuple[str, Any]] = {
        "surge": ("Surge (m)", readings.displacement[:, 0, 0]),
        "heave": ("Heave (m)", readings.displacement[:, 0, 2]),
        "pitch": ("Pitch (degrees)", np.degrees(readings.angles[:, 0, 1])),
        "tension1": ("Seaward tension (N)", tension[:, 1]),
        "tension2": ("Leeward tension (N)", tension[:, 0]),
    }
    last, rows = slice(-4 * PER_PERIOD, None), []
    for axes, (name, (words, values)) in zip(figure.subplots(1, 5), signals.items(), strict=True):
        axes.plot(readings.time, values)
        axes.set(xlabel="time (s)", ylabel=words)
        mean, swing = np.abs(harmonics(readings.time[last], values[last], 1.0)[:2])
        rows.append(compared(f"{words}, amplitude", swing, measured[name][1], dp))
        if name in _BUOY_IN_THEORY:
            rows.append(compared(f"{words}, against theory", swing, _BUOY_IN_THEORY[name], dp))
        else:
            rows.append(compared(f"{words}, mean", mean, measured[name][0], dp))
    return [*rows, reported("Mean surge (m)", signals["surge"][1][last].mean(), dp)]
