"""A case, built: its tank at rest, with its gauges and its seas."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from jaxtyping import Bool, Float

import jaxsph
from jaxmarl_wec.model import sizing
from jaxmarl_wec.model.case import Case
from jaxmarl_wec.model.device import sweep_of, with_ptos
from jaxmarl_wec.model.focused import Focused
from jaxmarl_wec.model.seas import Seas
from jaxmarl_wec.model.waves import Measured
from jaxmarl_wec.options import require
from jaxmarl_wec.plants.timing import Timing

Place = tuple[float, float]
_OFFSETS = np.array([0.5, 0.7])  # From the hull, in diameters: clear of its kernel.


def _gauges_beside(one: jaxsph.Float, floats: Sequence[jaxsph.Float]) -> list[Place]:
    """Two each side. They draw closer where a neighbour leaves less room."""
    in_line = [other for other in floats if abs(other.y - one.y) <= other.diameter / 2]
    size = max(sweep_of(x) for x in in_line if abs(x.x - one.x) < x.diameter / 2)
    gaps = (abs(other.x - one.x) - (size + other.diameter) / 2 for other in in_line)
    near, far = size / 2 + min([size, *(gap for gap in gaps if gap > 0)]) * _OFFSETS
    return [(float(one.x + offset), one.y) for offset in (-far, -near, near, far)]


def _where_it_rests(one: jaxsph.Float, body: jaxsph.Body) -> jaxsph.Float:
    """Its lines may have drawn it from where it was put."""
    x, y = np.append(body.shape.bounds.centre[:-1], 0)[:2].tolist()
    has_moved = math.hypot(x - one.x, y - one.y) > 0.05 * sweep_of(one)
    return dataclasses.replace(one, x=x, y=y) if has_moved else one


def _drifts(bodies: Sequence[jaxsph.Body], n: int) -> bool:
    if joint := bodies[n].joint:
        return joint.to is not None and _drifts(bodies, joint.to)
    return bool({"surge", "sway"} & set(bodies[n].motions(False)))


def _gauges_upstream(case: Case, floats: Sequence[jaxsph.Float], heading: float) -> list[Place]:
    """One for each of `floats`, if the sensors have a preview. The heading is in radians."""
    if (distance := case.sensors.preview) is None:
        return []
    along, across = (round(distance * part(heading), 9) for part in (math.cos, math.sin))
    places = [(one.x - along, one.y - across) for one in floats]
    for x, y in places:
        hulls = case.device.floats
        in_hull = any(math.hypot(x - one.x, y - one.y) <= sweep_of(one) / 2 for one in hulls)
        place = "in a hull" if in_hull else "at or behind the paddle"
        fault = f"`Sensors.preview={distance:g}` puts a gauge at x = {x:g} m, which is {place}."
        is_blocked = in_hull or (not case.basin.is_open and x < case.basin.depth / 2)
        require(not is_blocked, f"{fault} Choose another one.", "Sensors.preview")
    return places


def scheme_of(case: Case, seed: int) -> jaxsph.Scheme:
    """The case's own, or the default one at a spacing that suits the waves and the hulls."""
    if case.scheme is not None:
        return case.scheme
    seas, depth = Seas(case.source, case.basin, 0, seed), case.basin.depth
    wavelength = float(jaxsph.waves.wavelength(seas.draw(seas.seed).period, depth))
    bodies = jaxsph.at_rest(case.device.floats, depth, case.dim, roughly=True)
    return jaxsph.Scheme(dp=sizing.spacing(bodies, wavelength, depth, case.dim))


class Rig:
    """Building one checks the case, and runs nothing.

    Args:
        more_gauges: They follow those of the agents and of the basin.
        other_seas: Those that open water must have room for too.

    Attributes:
        bodies: Every float, with the mechanics of its PTOs.
        floats: That of each PTO, and so of each agent. `with_pto` has their indices.
        agents_gauges: How many of the gauges, which come first, are beside those floats.
    """

    def __init__(
        self,
        case: Case,
        seed: int = 0,
        more_gauges: Sequence[Place] = (),
        other_seas: Sequence[jaxsph.Sea] = (),
    ) -> None:
        self.case, self.seed, self._scheme, basin = case, seed, scheme_of(case, seed), case.basin
        self.seas = Seas(case.source, basin, self._scheme.dp, seed)
        self.sea, self.other_seas = self.seas.first, [*other_seas, *self.seas.source.extremes()]
        self.bodies = with_ptos(case.device)
        self.placed = jaxsph.at_rest(self.bodies, basin.depth, case.dim)
        resting = list(map(_where_it_rests, self.bodies, self.placed))
        self.with_pto = [pto.body or 0 for pto in case.device.ptos]
        self.floats = [resting[n] for n in self.with_pto]
        beside = [
            x for one in self.floats for x in _gauges_beside(one, resting)
        ] * case.sensors.gauges
        self.agents_gauges = len(beside)
        self.gauges: list[Any] = [
            *beside,
            *((*np.ravel(place).tolist(), 0.0)[:2] for place in basin.gauges),
            *more_gauges,
            *_gauges_upstream(case, self.floats, self.heading),
        ]
        self.tank, self.rest = self.build(
            self.bodies,
            gauges=[place if place[1] else place[0] for place in self.gauges],
            pressure_sensors=basin.pressure_sensors,
            energy_budget=case.energy_budget,
            symmetric=basin.symmetric,
            record_loads=case.loads,
        )
        self.tank = self.tank.replace(gauges=self.tank.gauges.replace(carriers=self._carriers()))
        self.timing = Timing(case, self.sea, self.gauges or [(x.x, x.y) for x in self.floats])

    def _carriers(self) -> Float[jax.Array, "gauges bodies"] | None:
        """An agent's gauges go with its float, if that can drift."""
        drifts = [_drifts(self.placed, n) for n in range(len(self.placed))]
        own, sensors = np.diag(drifts)[self.with_pto], self.case.sensors
        if self.is_linear or not own.any():
            return None
        table = np.zeros((self.tank.gauges.probes.shape[1], len(drifts)), self.case.precision)
        table[: self.agents_gauges] = np.repeat(own, self.agents_gauges // len(own), axis=0)
        if sensors.preview is not None:
            table[len(self.gauges) - len(own) : len(self.gauges)] = own
        return jax.device_put(table)

    def build(self, floats: list[jaxsph.Float], **options: Any) -> tuple[jaxsph.Tank, jaxsph.State]:
        case, basin = self.case, self.case.basin.suited(self.seas.source)
        options |= {"scheme": self._scheme, "depth": basin.depth, "backend": case.backend}
        options |= {"dtype": case.precision, "obstacles": basin.obstacles}
        options |= {"devices": basin.devices} if basin.devices > 1 else {}
        return basin.build([self.sea, *self.other_seas], floats, case.dim, **options)

    @property
    def sensed_gauges(self) -> list[int]:
        """Those that the agents read."""
        ahead = len(self.floats) * (self.case.sensors.preview is not None)
        return [*range(self.agents_gauges), *range(len(self.gauges) - ahead, len(self.gauges))]

    @property
    def is_linear(self) -> bool:
        return self.case.basin.is_linear

    @property
    def edges(self) -> str | None:
        """Those of open water, as they were built."""
        return self.tank.edges and ("far" if self.tank.outgoing is None else "near")

    @property
    def is_calibrated(self) -> bool:
        """A focused group always is, unless it is made right beside the device."""
        is_far = not self.is_linear and self.edges != "near"
        return self.seas.source.calibrate or (self.seas.source.kind == "focused" and is_far)

    @property
    def heading(self) -> float:
        """Where the waves travel to (rad)."""
        own, source = self.sea.heading, self.seas.source
        if own is None or source.heading or source.spreading:
            return math.radians(source.heading)
        return float(np.mean(own))

    @property
    def base_damping(self) -> Float[np.ndarray, " floats"]:
        return np.asarray(self.tank.bodies.pto.damping)

    @functools.cached_property
    def amplitude(self) -> float:
        # A piston file states no wave height, so its stroke stands in for one.
        stroke = self.sea.peak_stroke(self.case.basin.depth)
        return float(np.nan_to_num(self.sea.height, nan=2 * stroke) or 1.0) / 2

    @functools.cached_property
    def hydrostatics(self) -> list[jaxsph.Hydrostatics]:
        return [jaxsph.hydrostatics(body, self.case.basin.depth) for body in self.placed]

    @functools.cached_property
    def watch(self) -> jaxsph.Watch:
        return jaxsph.Watch(self.tank, self.placed, self.case.basin.obstacles)

    @property
    def turns(self) -> Bool[np.ndarray, " floats"]:
        """Which PTOs act on an angle."""
        if (linkage := self.tank.bodies.linkage) is None:
            return np.zeros(len(self.floats), bool)
        return np.asarray(linkage.ptos.is_turn) > 0

    @property
    def wave_place(self) -> float:
        """Where the sea is meant to be as it was asked for: at the first float, as a rule (m)."""
        source = self.seas.source
        if isinstance(source, Focused) or (
            isinstance(source, Measured) and source.kind == "elevation"
        ):
            return source.origin
        return min((one.x for one in self.bodies), default=source.place)

    def in_sea(self, tank: jaxsph.Tank, seed: int) -> jaxsph.Tank:
        if not (self.seas.are_random or self.is_calibrated):
            return tank
        return self.making(tank, self.seas.draw(seed))

    def making(self, tank: jaxsph.Tank, sea: jaxsph.Sea) -> jaxsph.Tank:
        maker, real = sea.wavemaker(self.case.basin.depth), self.case.precision
        arrays = jax.tree.map(lambda x: np.asarray(x, real), maker)
        return tank.replace(wavemaker=jax.device_put(arrays))
