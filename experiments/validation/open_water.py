"""Open water: its seas against theory, and its devices against Capytaine."""

import itertools
import tempfile
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float
from matplotlib.figure import Figure

import jaxmarl_wec
import jaxsph
from validation.common import (
    COARSE,
    DEPTH,
    HEIGHT,
    PER_PERIOD,
    PERIOD,
    Row,
    compared,
    first_harmonic,
    reported,
)

_SMALL, _DAMPING = 0.06, 240.0
# The sphere of the Ocean Energy Systems comparison, by period: its damper, its response by
# Capytaine in 50 m of water, and our depth and spacing.
_SPHERE = {
    4.4: (90081, 0.934, 20, 0.863),
    6.0: (322292, 0.715, 22, 1.08),
    9.0: (784083, 0.696, 30, 1.43),
}


def open_seas(
    figure: Figure,
    tanks: Sequence[tuple[int, int]] = ((2, 25), (2, 62), (3, 25)),
    seeds: Sequence[int] = (5, 6, 7),
    duration: float = 90,
) -> list[Row]:
    """Each of the tanks is a dimension, and a number of particles to the peak wavelength."""
    rows, axes = [], figure.subplots()
    for seed, (dim, count) in itertools.product(seeds, tanks):
        sea = jaxsph.Sea.jonswap(HEIGHT, PERIOD, seed=seed)
        dp = jaxsph.waves.wavelength(PERIOD, DEPTH) / count
        scheme, name = jaxsph.Scheme(dp=dp), f"{count} particles in {dim}-D, seed {seed}"
        tank, rest = jaxsph.build_open_water(sea, scheme=scheme, gauges=[0.0], dim=dim)
        _, end, readings = jaxsph.simulate(tank, rest, duration)
        time, ours = (np.ravel(x)[4 * PER_PERIOD :] for x in (readings.time, readings.elevation))
        theirs = np.cos(np.outer(time, sea.omega) + sea.phase) @ sea.amplitude
        drift = (end.fluid.position - rest.fluid.position)[0].mean()
        if seed == seeds[-1]:
            axes.plot(time, ours, label=name)
        rows += [
            compared(f"Hs with {name} (m)", 4 * ours.std(), 4 * theirs.std(), dp),
            reported(f"Mean level with {name}, over dp", ours.mean() / dp, dp),
            reported(f"Shift of the water with {name}, over dp", drift / dp, dp),
        ]
    axes.plot(time, theirs, "k:", label="theory")
    axes.set(xlabel="time (s)", ylabel="elevation (m)", xlim=(duration - 20, duration))
    return rows


def cylinders_in_theory(places: Sequence[float], heading: float) -> Float[np.ndarray, " floats"]:
    """The heave of the paper's cylinders over the wave's amplitude, from Capytaine."""
    import capytaine

    hulls = [
        capytaine.mesh_vertical_cylinder(
            length=0.22, radius=0.25, center=(x, 0, 0), resolution=(6, 32, 10)
        ).immersed_part()
        for x in places
    ]
    mesh = hulls[0].join_meshes(*hulls[1:]) if hulls[1:] else hulls[0]
    dofs = {
        f"heave_{n}": np.outer(np.abs(mesh.faces_centers[:, 0] - x) < 0.3, [0, 0, 1])
        for n, x in enumerate(places)
    }
    water = {"body": capytaine.FloatingBody(mesh, dofs), "period": PERIOD, "water_depth": DEPTH}
    solver = capytaine.BEMSolver(method="direct")
    radiated = [solver.solve(capytaine.RadiationProblem(radiating_dof=x, **water)) for x in dofs]
    problem = capytaine.DiffractionProblem(wave_direction=heading, **water)
    forces = solver.solve(problem).forces, capytaine.bem.airy_waves.froude_krylov_force(problem)
    omega, area = 2 * np.pi / PERIOD, np.pi * 0.25**2
    own = area * (9810 - omega**2 * 110) - 1j * omega * _DAMPING
    matrix = own * np.eye(len(dofs)) - [[one.forces[x] for one in radiated] for x in dofs]
    return np.abs(np.linalg.solve(matrix, [sum(force[x] for force in forces) for x in dofs]))


def _heave(
    places: Sequence[float], heading: float, dp: float, **options: int | float
) -> tuple[Float[np.ndarray, " floats"], float]:
    """Over the wave's amplitude, and the power."""
    sea = jaxsph.Sea.regular(_SMALL, PERIOD).in_open_water(heading)
    floats = [jaxsph.Float(x, damping=_DAMPING) for x in places]
    built = jaxsph.build_open_water(sea, floats, scheme=jaxsph.Scheme(dp=dp), **options)  # type: ignore[arg-type]
    readings = jaxsph.simulate(*built, 8 * PERIOD).readings
    heave = np.abs(first_harmonic(readings, readings.heave[:, -1], 3)) / (_SMALL / 2)
    return heave, float(readings.power[-3 * PER_PERIOD :].mean())


def _against_capytaine(
    figure: Figure, places: Sequence[float], heading: float, dp: float
) -> tuple[list[Row], float]:
    (ours, power), theirs = _heave(places, heading, dp, dim=3), cylinders_in_theory(places, heading)
    axes = figure.subplots()
    axes.plot(places, ours, "o", label="SPH")
    axes.plot(places, theirs, "kx", label="Capytaine")
    axes.set(xlabel="x (m)", ylabel="heave over wave amplitude", ylim=0)
    names = (f"Heave over wave amplitude at x = {x:g} m" for x in places)
    return [compared(*row, dp) for row in zip(names, ours, theirs, strict=True)], power


def open_cylinder(figure: Figure, dp: float = COARSE) -> list[Row]:
    rows, power = _against_capytaine(figure, [0.0], 0.0, dp)
    larger = _heave([0.0], 0.0, dp, dim=3, room=1.5)[1]
    return [*rows, compared("Power, against a tank 1.5 times as large (W)", power, larger, dp)]


def open_pair(figure: Figure, dp: float = COARSE) -> list[Row]:
    """A metre apart, in waves at 30 degrees to the line between them."""
    return _against_capytaine(figure, [0.0, 1.0], np.radians(30), dp)[0]


def open_box(figure: Figure, dp: float = COARSE) -> list[Row]:
    """In 2-D, where all that the edges reflect comes back to the float."""
    rooms = (1.0, 1.5, 2.0)
    powers = [_heave([0.0], 0.0, dp, room=room)[1] for room in rooms]
    axes = figure.subplots()
    axes.plot(rooms, powers, "o")
    axes.set(xlabel="room", ylabel="power (W/m)", ylim=0)
    return [
        compared(f"Power, against a tank {room:g} times as large (W/m)", powers[0], power, dp)
        for room, power in zip(rooms[1:], powers[1:], strict=True)
    ]


def open_sphere(figure: Figure, periods: Sequence[float] = tuple(_SPHERE)) -> list[Row]:
    rows, axes = [], figure.subplots()
    for period in periods:
        damping, expected, depth, dp = _SPHERE[period]
        words = f"response.periods=[{period}]", f"waves.period={period}", f"pto.damping={damping}"
        tank = "tank.type=open", f"tank.depth={depth}", f"sph.dp={dp}"
        with tempfile.TemporaryDirectory() as out:
            run = jaxmarl_wec.run("response", "settings=sphere", *words, *tank, f"out={out}")
        ours = run.summary["response"]["amplitude"][0][0]
        rows.append(compared(f"Heave over wave amplitude at {period:g} s", ours, expected, dp))
    axes.plot(periods, [row.value for row in rows], "o", label="SPH")
    axes.plot(periods, [_SPHERE[period][1] for period in periods], "kx", label="Capytaine")
    axes.set(xlabel="period (s)", ylabel="heave over wave amplitude", ylim=0)
    return rows
