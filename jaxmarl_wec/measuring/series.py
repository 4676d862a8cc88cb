"""A run's time series, as a labelled dataset."""

from typing import TYPE_CHECKING, Any

import numpy as np

from jaxmarl_wec.envs.costs import delivered
from jaxmarl_wec.measuring.fatigue import stop_force
from jaxmarl_wec.measuring.figures import ENERGY_TERMS, units
from jaxmarl_wec.measuring.gains import Trials
from jaxmarl_wec.plants.rig import Rig
from jaxmarl_wec.running.parallel import stacked
from jaxmarl_wec.running.run_folder import FORMAT_VERSION

if TYPE_CHECKING:
    import xarray


def series(rig: Rig, controls: Trials, main: str, curves: dict[str, Any]) -> "xarray.Dataset":
    """Every variable runs over trial and sea, whichever command made it."""
    import xarray  # It would delay every run's first step.

    runs = [stacked([run.readings for run in trial.trajectories]) for trial in controls.values()]
    readings = stacked(runs)
    trials, seas, steps, samples, floats = readings.heave.shape
    unit = {name: text.replace("²", "2") for name, text in units(rig).items()}
    interval = rig.tank.interval
    time = interval * np.round(readings.time[0, 0].astype(float) / interval)

    fine_time = np.ravel(time[:, None] + interval * np.arange(1 - samples, 1) / samples)
    variables: dict[str, Any] = {}

    def add(name: str, dims: str, unit: str, meaning: str, values: Any = None) -> None:
        """Without `values`, the reading of this name, if the run has it."""
        if (values := getattr(readings, name) if values is None else values) is None:
            return
        if dims.startswith("fine_time"):
            values = values.reshape(trials, seas, steps * samples, *values.shape[4:])
        labels = {"units": unit, "long_name": meaning}
        variables[name] = ("trial", "sea", *dims.split()), values, labels

    # There is a float for each PTO.
    body = "float" if rig.with_pto == list(range(len(rig.bodies))) else "body"
    power, per = delivered(controls[main].efficiency, readings), "/m" * (rig.tank.dim == 2)
    ending, mean = "the interval that ends here", "mean since the sample before"
    add("elevation", "time gauge", "m", "surface elevation")
    add("piston", "time", "m", "piston displacement")
    add("power", "time float", unit["power"], f"delivered power, mean over {ending}", power)
    add("displacement", f"time {body} axis", "m", "displacement")
    add("rotation", f"time {body} axis", "rad", "rotation vector", readings.angles)
    add("heave", "fine_time float", unit["travel"], "travel of the PTO")
    add("velocity", "fine_time float", f"{unit['travel']}/s", "speed of the PTO")
    add("damping", "fine_time float", unit["damping"], "PTO damping")
    add("force", "fine_time float", unit["force"], "force of the PTO on the float")
    add("stiffness", "fine_time float", f"{unit['force']} per {unit['travel']}", "PTO spring")
    of_bodies, about = f"fine_time {body} axis", "about the centre of mass"
    add("water_force", of_bodies, f"N{per}", f"force of the water, buoyancy included, {mean}")
    add("water_moment", of_bodies, f"N m{per}", f"moment of the water {about}, {mean}")
    add("joint_force", of_bodies, f"N{per}", f"force of the body's joint on it, {mean}")
    add("joint_moment", of_bodies, f"N m{per}", f"moment of that joint about its place, {mean}")
    if np.isfinite(rig.tank.bodies.pto.stroke).any():
        stops = stop_force(rig, readings.heave)
        add("stop_force", "fine_time float", unit["force"], "force of the end stops", stops)
    add("tension", "fine_time line", f"N{per}", f"tension at the fairlead, {mean}")
    add("pressure", "fine_time sensor", "Pa", f"pressure, {mean}")
    for name, axis, of in (("tension", "line", f"N{per}"), ("pressure", "sensor", "Pa")):
        if name in variables:
            highest = getattr(readings.peaks, name)[..., 0, :]
            highest = np.maximum(highest, getattr(readings, name).max(axis=-2))
            add(f"peak_{name}", f"time {axis}", of, f"highest {name} in {ending}", highest)
    for term, words in ENERGY_TERMS.items() if readings.energy is not None else ():
        values = getattr(readings.energy, term)
        add(f"energy_{term}", "time", unit["energy"], f"{words} in {ending}", values)
    coordinates: dict[str, Any] = {
        "trial": list(controls),
        "time": ("time", time, {"units": "s"}),
        "fine_time": ("fine_time", fine_time, {"units": "s"}),
        "float": np.arange(1, floats + 1),
        "axis": ["x", "y", "z"],
        "gauge_x": ("gauge", np.array([x for x, _ in rig.gauges], float), {"units": "m"}),
        "gauge_y": ("gauge", np.array([y for _, y in rig.gauges], float), {"units": "m"}),
    }
    coordinates[body] = np.arange(1, len(rig.bodies) + 1)
    if rig.tank.bodies.linkage is not None:
        coordinates["pto"] = "float", np.array(rig.case.device.pto_names, str)
    if body != "float":
        coordinates["pto_body"] = "float", np.array(rig.with_pto, int) + 1
    if readings.pressure is not None:
        places = np.array(rig.case.basin.pressure_sensors, float).T
        for axis, values in zip("xz" if len(places) == 2 else "xyz", places, strict=True):
            coordinates[f"sensor_{axis}"] = "sensor", values, {"units": "m"}
    for name, curve in curves.items():
        coordinates[f"{name}_episode"] = np.arange(1, len(curve.power) + 1)
        axes, of_reward = (f"{name}_episode", "float"), "1" if rig.case.reward else unit["power"]
        variables[f"{name}_training_reward"] = axes, curve.reward, {"units": of_reward}
        variables[f"{name}_training_power"] = axes, curve.power, {"units": unit["power"]}
    began, scale = time[controls[main].skipped] - interval, rig.seas.source.scale
    facts = {"format_version": FORMAT_VERSION, "measured_from": began, "scale": scale}
    facts["agents_gauges"] = rig.agents_gauges
    return xarray.Dataset(variables, coordinates, facts)
