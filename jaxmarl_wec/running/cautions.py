"""What went wrong in a command's runs, though they went on."""

import logging
from typing import NamedTuple

import numpy as np

import jaxsph
from jaxmarl_wec.envs.task import Task
from jaxmarl_wec.plants.rig import Rig

Seconds = float
_SMALL_TURN = np.radians(30)
_MOOR = "Moor it (`Spring.stiffness`), or give it more room."
_WORDS = {
    "capsized": ("capsized", "Lower `Float.centre_of_mass`, or ease the load on it."),
    "met": ("ran into float {other}", "Hulls pass through each other, so moor them further apart."),
    "obstacle": ("ran into an obstacle or the raised bed", f"A hull passes through those. {_MOOR}"),
    "paddle": ("reached the paddle", _MOOR),
    "damping_zone": ("drifted into the damping zone", f"The waves die away there. {_MOOR}"),
    "edges": ("drifted into the edges of the open water", "Moor it, or raise `OpenWater.room`."),
    "gauge": ("came over {gauge}", f"That gauge then reads the hull and not the water. {_MOOR}"),
}


class Caution(NamedTuple):
    """Floats count from 1. `time` is in the tank, and `run` names the part of the work."""

    kind: str
    float: int
    other_float: int | None
    time: Seconds
    run: str
    message: str


class Cautions:
    """Keeps the first of each kind for each float, and says it at once."""

    def __init__(self) -> None:
        self._found: dict[tuple[str, int, int | None], Caution] = {}
        self.are_harmless = True

    @property
    def listed(self) -> list[Caution]:
        return list(self._found.values())

    def add(self, caution: Caution, is_harmless: bool = False) -> None:
        key = caution[:3]
        if key not in self._found or (self.are_harmless and not is_harmless):
            self._found[key] = caution
            logging.getLogger("jaxwec").warning("%s", caution.message)
        self.are_harmless &= is_harmless

    def _watch_size(self, rig: Rig, run: str, readings: jaxsph.Reading) -> None:
        turns = np.linalg.norm(readings.angles, axis=-1) > _SMALL_TURN
        heaves = np.abs(readings.displacement[..., 2]) > [x.draft for x in rig.hydrostatics]
        for step, body in np.argwhere(turns | heaves)[:1].tolist():
            what = "turned by over 30°" if turns[step, body] else "heaved by more than its draft"
            time, advice = round(float(readings.time[step]), 6), "Confirm the figures in SPH."
            said = f"Float {body + 1} {what} at t = {time:.3g} s, which is beyond linear theory."
            self.add(Caution("large", body + 1, None, time, run, f"{said} {advice}"), True)

    def watch(self, task: Task, run: str, readings: jaxsph.Reading) -> None:
        rig = task.rig
        if rig.is_linear:
            return self._watch_size(rig, run, readings)
        for kind, body, other, time in rig.watch.mishaps(readings):
            gauge, met = other or 0, other + 1 if kind == "met" and other is not None else None
            is_of_control = kind == "gauge" and gauge < rig.agents_gauges
            named = "a gauge of the paddle"
            if gauge < len(rig.gauges):
                named = f"the {'control ' * is_of_control}gauge at x = {rig.gauges[gauge][0]:.3g} m"
            what, advice = (x.format(other=met, gauge=named) for x in _WORDS[kind])
            message = f"Float {body + 1} {what} at t = {time:.3g} s. {advice}"
            caution = Caution(kind, body + 1, met, round(time, 6), run, message)
            self.add(caution, is_harmless=is_of_control and not task.is_controlled)
