"""The devices that come with the package, in small waves beside linear theory."""

import time
from collections.abc import Sequence

import numpy as np
import scipy
from matplotlib.figure import Figure

import jaxmarl_wec
import jaxsph
from validation.common import DEPTH, Row, compared, reported

# The height of the waves, and two periods.
WAVES = {
    "wavebot": (0.1, [2.0, 2.6]),
    "tethered": (1.0, [7.0, 9.0]),
    "attenuator": (1.0, [7.0, 9.0]),
    "rm3": (1.0, [8.0, 10.0]),
    "oswec": (1.0, [6.0, 9.0]),
}
_AIR = 1.4 * 101_325


def _response(
    name: str, height: float, periods: Sequence[float], *words: str
) -> jaxmarl_wec.ResponseResult:
    waves = f"waves.height={height}", f"waves.period={np.prod(periods) ** (1 / len(periods)):.3g}"
    return jaxmarl_wec.Response(periods=tuple(periods)).run(
        jaxmarl_wec.Case.from_keys(f"settings={name}", *waves, *words)
    )


def shipped_devices(figure: Figure, names: Sequence[str] = tuple(WAVES)) -> list[Row]:
    rows, axes = [], figure.subplots()
    for name in names:
        theirs, began = _response(name, *WAVES[name], "plant=linear").response, time.monotonic()
        result = _response(name, *WAVES[name])
        ours, dp = result.response, result.dp or 0.0
        for n, period in enumerate(ours.period):
            each = zip(result.pto_names, ours.amplitude[n], theirs.amplitude[n], strict=True)
            rows += [
                compared(f"{name}: travel of {pto} at {period:g} s", a, b, dp) for pto, a, b in each
            ]
            powers = ours.power[n].sum(), theirs.power[n].sum()
            rows.append(compared(f"{name}: power at {period:g} s (W)", *powers, dp))
        rows.append(reported(f"{name}: minutes", (time.monotonic() - began) / 60, dp))
        axes.plot(ours.period, ours.power.sum(axis=1) / theirs.power.sum(axis=1), "o-", label=name)
    axes.set(xlabel="period (s)", ylabel="power over linear theory's")
    return rows


def column_in_theory(
    hull: jaxsph.Shape, period: float, damping: float, air: float, step: float = 0.0125
) -> float:
    """The speed through the turbine over the wave's amplitude, by Evans's (1982) surface pressure.

    Laplace's equation is solved by finite volumes, round a 2-D hull that is centred on x = 0.
    """
    omega, k = 2 * np.pi / period, float(jaxsph.waves.wavenumber(2 * np.pi / period, DEPTH))
    x, z = (step * (np.arange(round(size / step)) + 0.5) for size in (6 * DEPTH, DEPTH))
    x -= x.mean()
    points = np.stack(np.meshgrid(x, z, indexing="ij"), axis=-1)
    wet = hull.distance(points.reshape(-1, 2)).reshape(points.shape[:2]) > 0
    index = np.arange(wet.size).reshape(wet.shape)
    pairs = np.vstack(
        [
            np.c_[a.ravel(), b.ravel()]
            for a, b in ((index[1:], index[:-1]), (index[:, 1:], index[:, :-1]))
        ]
    )
    pairs = pairs[wet.ravel()[pairs].all(axis=1)]
    links = scipy.sparse.coo_matrix((np.ones(len(pairs)), pairs.T), (wet.size,) * 2)
    # A face's slope is a multiple of its potential, which lies half a cell from the cell's own.
    rising, leaving = (a / (1 - a * step / 2) for a in (omega**2 / 9.81, -1j * k))
    own, known = np.where(wet, 0j, 1), np.zeros((2, *wet.shape), complex)
    own[:, -1] -= step * rising * wet[:, -1]
    own[[0, -1]] -= step * leaving
    inside = scipy.ndimage.binary_fill_holes(~wet[:, -1]) & wet[:, -1]
    lifted = -1j * omega / 9810 * rising * 9.81 / omega**2  # By a pressure of 1 Pa.
    known[0, 0] = -2 * step * leaving * 9.81 / omega * np.cosh(k * z) / np.cosh(k * DEPTH)
    known[1, inside, -1] = step * lifted
    matrix = scipy.sparse.csgraph.laplacian(links + links.T) + scipy.sparse.diags(own.ravel())
    potentials = scipy.sparse.linalg.spsolve(matrix.tocsc(), known.reshape(2, -1).T).T
    area, tops = step * inside.sum(), potentials.reshape(known.shape)[:, inside, -1]
    excited, pumped = step * rising * tops.sum(axis=1) + [0, area * lifted]
    pressure = excited / (area**2 / damping + 1j * omega * air / _AIR - pumped)
    return float(abs(pressure) * area / damping)


def round_column_in_theory(
    period: float,
    damping: float,
    radii: tuple[float, float],
    draft: float,
    air: float,
    depth: float,
) -> float:
    """As `column_in_theory`, for a fixed upright tube. Only the round part of the wave pumps it."""
    omega, k = 2 * np.pi / period, float(jaxsph.waves.wavenumber(2 * np.pi / period, depth))
    step = radii[0] / 30
    r, z = (step * (np.arange(round(size / step)) + 0.5) for size in (radii[1] + 2 * depth, depth))
    wet = ~np.outer((radii[0] < r) & (r < radii[1]), z > depth - draft)
    index, radius = np.arange(wet.size).reshape(wet.shape), np.repeat(r, len(z))
    sides = (index[1:], index[:-1]), (index[:, 1:], index[:, :-1])
    pairs = np.vstack([np.c_[a.ravel(), b.ravel()] for a, b in sides])
    pairs = pairs[wet.ravel()[pairs].all(axis=1)]
    links = scipy.sparse.coo_matrix((radius[pairs].mean(axis=1), pairs.T), (wet.size,) * 2)
    edge, inside = r[-1] + step / 2, r < radii[0]
    outwards = -k * scipy.special.hankel2(1, k * edge) / scipy.special.hankel2(0, k * edge)
    rising, leaving = (a / (1 - a * step / 2) for a in (omega**2 / 9.81, outwards))
    own, known = np.where(wet, 0j, 1), np.zeros((2, *wet.shape), complex)
    own[:, -1] -= step * r * rising * wet[:, -1]
    own[-1] -= step * edge * leaving
    arriving = -k * scipy.special.j1(k * edge) - outwards * scipy.special.j0(k * edge)
    profile = 9.81 / omega * np.cosh(k * z) / np.cosh(k * depth)
    lifted = -1j * omega / 9810 * rising * 9.81 / omega**2
    known[0, -1] = step * edge * arriving * leaving / outwards * profile
    known[1, inside, -1] = step * r[inside] * lifted
    matrix = scipy.sparse.csgraph.laplacian(links + links.T) + scipy.sparse.diags(own.ravel())
    potentials = scipy.sparse.linalg.spsolve(matrix.tocsc(), known.reshape(2, -1).T).T
    rings = 2 * np.pi * step * r[inside]
    area, tops = rings.sum(), potentials.reshape(known.shape)[:, inside, -1]
    excited, pumped = rising * tops @ rings + [0, area * lifted]
    pressure = excited / (area**2 / damping + 1j * omega * air / _AIR - pumped)
    return float(abs(pressure) * area / damping)


def round_water_column(
    figure: Figure, periods: Sequence[float] = (4, 5.5, 8), dp: float | None = None
) -> list[Row]:
    """A fixed tube 12 m across with walls 3 m thick. With no `dp` it is on the linear plant."""
    words = """case=regular_3d tank.type=open tank.depth=15 waves.height=0.6 floats.x=[100]
    floats.profile=[[3,0],[6,0],[6,9],[0,9],[0,8],[3,8],[3,0]] floats.draft=4 floats.free=[]
    pto.acts_on=[chamber_1] pto.damping=1e5 waves.period=5.5""".split()
    words += [f"sph.dp={dp}", "resolution=auto"] if dp else ["plant=linear"]
    found = jaxmarl_wec.Response(periods=tuple(periods)).run(jaxmarl_wec.Case.from_keys(*words))
    ours, air = found.response.amplitude[:, 0], 4 * np.pi * 3**2
    theirs = [round_column_in_theory(x, 1e5, (3, 6), 4, air, 15) * x / 2 / np.pi for x in periods]
    return _beside_theory(figure, periods, ours, theirs, dp or 0.0)


def _beside_theory(
    figure: Figure, periods: Sequence[float], ours: np.ndarray, theirs: Sequence[float], dp: float
) -> list[Row]:
    axes = figure.subplots()
    axes.plot(periods, ours, "o", label="SPH" if dp else "the linear plant")
    axes.plot(periods, theirs, "kx", label="linear theory")
    axes.set(xlabel="period (s)", ylabel="travel over wave amplitude", ylim=0)
    names = (f"Travel over wave amplitude at {period:g} s" for period in periods)
    return [compared(*row, dp) for row in zip(names, ours, theirs, strict=True)]


def water_column(
    figure: Figure,
    periods: Sequence[float] = (1.6, 2.5),
    damping: float = 1000,
    dp: float = 0.0275,
) -> list[Row]:
    """`settings=owc`, whose chamber holds 0.21 m² of air."""
    words = (f"pto.damping={damping}", f"sph.dp={dp}", "tank.length=16", "floats.first_x=5")
    height = 0.06
    ours = _response("owc", height, periods, *words).response
    one = jaxmarl_wec.Case.from_keys("settings=owc").device.floats[0]
    hull = jaxsph.Moved(one.body(DEPTH, 2).shape, (-one.x, 0))
    theirs = [column_in_theory(hull, x, damping, 0.21) * x / (2 * np.pi) for x in periods]
    return _beside_theory(figure, periods, ours.amplitude[:, 0], theirs, dp)


def wavebot_coefficients(
    figure: Figure, periods: Sequence[float] = (1.6, 2.0), dp: float = 0.171
) -> list[Row]:
    study, words = (
        jaxmarl_wec.Coefficients(periods=tuple(periods)),
        ("settings=wavebot", "waves.period=1.79"),
    )
    ours, theirs = (
        study.run(jaxmarl_wec.Case.from_keys(*words, x)).own_coefficients
        for x in (f"sph.dp={dp}", "plant=linear")
    )
    rows = [
        compared(
            f"{name} of {motion} at {period:g} s", ours[name][row, n], theirs[name][row, n], dp
        )
        for name in ("added_mass", "radiation_damping", "excitation")
        for n, motion in enumerate(ours["motion"])
        for row, period in enumerate(periods)
    ]
    axes = figure.subplots()
    axes.barh([row.figure for row in rows], [100 * (row.error or 0) for row in rows])
    axes.set(xlabel="over Capytaine (%)")
    return rows
