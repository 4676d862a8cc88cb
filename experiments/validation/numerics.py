"""What round-off and the scheme's switches do."""

import jax
import numpy as np
from matplotlib.figure import Figure
from scipy.spatial import KDTree

import jaxsph
from validation.common import COARSE, HEIGHT, Row, compared, first_harmonic, reported, run_flume


def precision(figure: Figure, dp: float = COARSE, duration: float = 30) -> list[Row]:
    """At 8.4 m, the last point before the damping zone, over the last third of the run."""
    axes, heights = figure.subplots(), []
    for dtype, style in (("float32", "C0"), ("float64", "k--")):
        with jax.enable_x64(dtype == "float64"):
            readings = run_flume(duration, dp, gauges=[8.4], dtype=dtype).readings
        heights.append(
            2 * abs(first_harmonic(readings, readings.elevation[:, 0], round(duration / 4.5)))
        )
        axes.plot(readings.time, readings.elevation, style, label=dtype)
    axes.set(xlabel="time (s)", ylabel="elevation at 8.4 m (m)")
    return [compared("Height in float32, against float64 (m)", heights[0], heights[1], dp)]


def _roughness(tank: jaxsph.Tank, state: jaxsph.State) -> tuple[float, float]:
    """RMS divergence and scatter of pressure, from local quadratic fits that use no SPH sum."""
    points = np.asarray(state.fluid.position, float).T
    near = KDTree(points).query(points, 20)[1]
    x, z = np.moveaxis(points[near] - points[:, None], -1, 0)
    inverse = np.linalg.pinv(np.stack([np.ones_like(x), x, z, x * x, x * z, z * z], axis=-1))
    fields = np.vstack([state.fluid.velocity, tank.pressure(state)[None]])
    u, w, pressure = np.einsum("nck,fnk->fnc", inverse, fields[:, near])
    return float(np.sqrt(np.mean((u[:, 1] + w[:, 2]) ** 2))), float(
        np.std(pressure[:, 0] - fields[2])
    )


def switches(figure: Figure, dp: float = COARSE) -> list[Row]:
    """The empty tank at 16.5 s."""
    schemes = {
        "default": jaxsph.Scheme(dp=dp),
        "VEM": jaxsph.Scheme(dp=dp, vem=True),
        "HPDC": jaxsph.Scheme(dp=dp, hpdc=True),
        "VEM and HPDC": jaxsph.Scheme(dp=dp, vem=True, hpdc=True),
        "no corrections": jaxsph.Scheme(dp=dp, correction=False, volume_control=False),
        "the paper's": jaxsph.Scheme.paper(dp),
    }
    rows = []
    for name, scheme in schemes.items():
        tank, state, readings = run_flume(16.5, dp, scheme=scheme, gauges=[6.0])
        divergence, noise = _roughness(tank, state)
        rows += [
            reported(f"RMS divergence, {name} (1/s)", divergence, dp),
            reported(f"Pressure noise, {name} (Pa)", noise, dp),
            compared(
                f"Height at mid-tank, {name} (m)",
                2 * abs(first_harmonic(readings, readings.elevation[:, 0], 3)),
                HEIGHT,
                dp,
            ),
        ]
    labels = ("RMS divergence (1/s)", "pressure noise (Pa)", "height at mid-tank (m)")
    for column, (axes, label) in enumerate(
        zip(figure.subplots(1, 3, sharey=True), labels, strict=True)
    ):
        axes.barh(list(schemes), [row.value for row in rows[column::3]])
        axes.set(xlabel=label)
    return rows
