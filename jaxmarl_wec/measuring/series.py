"""A run's time series, as a labelled dataset."""

from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from jaxmarl_wec.envs.costs import delivered
from jaxmarl_wec.measuring.figures import ENERGY_TERMS, units
from jaxmarl_wec.measuring.gains import MeasuredControl
from jaxmarl_wec.plants.rig import Rig
from jaxmarl_wec.running.run_folder import FORMAT_VERSION

if TYPE_CHECKING:
    import xarray


def series(
    rig: Rig, controls: dict[str, MeasuredControl], main: str, curves: dict[str, Any]
) -> "xarray.Dataset":
    """Every variable runs over trial and sea, whichever command made it."""
    import xarray  # It would delay every run's first step.

    def stacked(items: Any) -> Any:
        return jax.tree.map(lambda *leaves: np.stack(leaves), *items)

    readings = stacked(
        stacked(record.readings for record in trial.trajectories) for trial in controls.values()
    )
    trials, seas, steps, samples, floats = readings.heave.shape
    unit = {name: text.replace("²", "2") for name, text in units(rig).items()}
    interval = rig.tank.interval
    time = interval * np.round(readings.time[0, 0].astype(float) / interval)

    def variable(dims: str, values: np.ndarray, unit: str, meaning: str) -> tuple[Any, ...]:
        if dims.startswith("fine_time"):
            values = values.reshape(trials, seas, steps * samples, *values.shape[4:])
        return ("trial", "sea", *dims.split()), values, {"units": unit, "long_name": meaning}

    # Floats are the bodies that have a PTO.
    body = "float" if len(rig.bodies) == floats else "body"
    variables = {
        "elevation": variable("time gauge", readings.elevation, "m", "surface elevation"),
        "piston": variable("time", readings.piston, "m", "piston displacement"),
        "power": variable(
            "time float",
            delivered(controls[main].efficiency, readings),
            unit["power"],
            "delivered power, mean over the interval that ends here",
        ),
        "displacement": variable(f"time {body} axis", readings.displacement, "m", "displacement"),
        "rotation": variable(f"time {body} axis", readings.angles, "rad", "rotation vector"),
        "heave": variable("fine_time float", readings.heave, unit["travel"], "travel of the PTO"),
        "velocity": variable(
            "fine_time float", readings.velocity, f"{unit['travel']}/s", "speed of the PTO"
        ),
        "damping": variable("fine_time float", readings.damping, unit["damping"], "PTO damping"),
        "force": variable(
            "fine_time float", readings.force, unit["force"], "force of the PTO on the float"
        ),
    }
    if readings.stiffness is not None:
        label = f"{unit['force']} per {unit['travel']}"
        variables["stiffness"] = variable(
            "fine_time float", readings.stiffness, label, "PTO spring"
        )
    coordinates: dict[str, Any] = {
        "trial": list(controls),
        "time": ("time", time, {"units": "s"}),
        "fine_time": (
            "fine_time",
            (time[:, None] + interval * np.arange(1 - samples, 1) / samples).ravel(),
            {"units": "s"},
        ),
        "float": np.arange(1, floats + 1),
        "axis": ["x", "y", "z"],
        "gauge_x": ("gauge", np.array([x for x, _ in rig.gauges], float), {"units": "m"}),
        "gauge_y": ("gauge", np.array([y for _, y in rig.gauges], float), {"units": "m"}),
    }
    coordinates[body] = np.arange(1, len(rig.bodies) + 1)
    per_metre = "/m" * (rig.tank.dim == 2)
    for name, dims, label, meaning in (
        ("water_force", f"{body} axis", "N", "force of the water, buoyancy included"),
        ("water_moment", f"{body} axis", "N m", "moment of the water about the centre of mass"),
        ("tension", "line", "N", "tension at the fairlead"),
    ):
        if (values := getattr(readings, name)) is not None:
            meaning += ", mean since the sample before"
            variables[name] = variable(f"fine_time {dims}", values, label + per_metre, meaning)
    if readings.pressure is not None:
        meaning = "pressure, mean since the sample before"
        variables["pressure"] = variable("fine_time sensor", readings.pressure, "Pa", meaning)
        places = np.array(rig.case.basin.pressure_sensors, float).T
        for axis, values in zip("xz" if len(places) == 2 else "xyz", places, strict=True):
            coordinates[f"sensor_{axis}"] = "sensor", values, {"units": "m"}
    for term, words in ENERGY_TERMS.items() if readings.energy is not None else ():
        meaning = f"{words} in the interval that ends here"
        values = getattr(readings.energy, term)
        variables[f"energy_{term}"] = variable("time", values, unit["energy"], meaning)
    for name, curve in curves.items():
        coordinates[f"{name}_episode"] = np.arange(1, len(curve.power) + 1)
        axes, of_reward = (f"{name}_episode", "float"), "1" if rig.case.reward else unit["power"]
        variables[f"{name}_training_reward"] = axes, curve.reward, {"units": of_reward}
        variables[f"{name}_training_power"] = axes, curve.power, {"units": unit["power"]}
    began, scale = time[controls[main].skipped] - interval, rig.seas.source.scale
    facts = {"format_version": FORMAT_VERSION, "measured_from": began, "scale": scale}
    return xarray.Dataset(variables, coordinates, facts)
