"""`Watch`: finds in a run's readings what the solver cannot model, or its gauges cannot read."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from scipy.spatial.transform import Rotation

from jaxsph.setup.bodies.body import Body
from jaxsph.setup.bodies.statics import hydrostatics
from jaxsph.setup.shapes.geometry import Obstacle, in_space
from jaxsph.solver.state import Reading
from jaxsph.solver.tank import Tank

_CAPSIZED, _OVERTURNED = np.radians(75), np.radians(120)  # Afloat, and on a joint.
_NEUTRAL = 0.005  # Of the hull's height: a metacentric height that is zero but for round-off.
_INTO_EDGES = 0.25  # Of their width. Up to there they act with a sixteenth of their strength.
_MOST_POINTS = 500
Paths = Float[np.ndarray, "times points 3"]
Flags = Bool[np.ndarray, " times"]


class Mishap(NamedTuple):
    """`other` is the index of the body that was met, or of the gauge. The paddle's come last."""

    kind: str  # "capsized", "met", "obstacle", "paddle", "damping_zone", "edges" or "gauge".
    body: int
    other: int | None
    time: float


class Watch:
    """Bodies feel only water, so they pass through each other and through obstacles.

    `bodies` and `obstacles` are those that the tank was built with.
    """

    def __init__(
        self, tank: Tank, bodies: Sequence[Body], obstacles: Sequence[Obstacle] = ()
    ) -> None:
        self._tank, self._bodies, self._obstacles = tank, bodies, obstacles
        self._centres, count = np.asarray(tank.bodies.centre, float), len(tank.solids.owner)
        # A hull's particles lie half a spacing inside it, so a mere touch does not count.
        points = in_space(np.asarray(tank.solids.position, float)[:, :count].T)
        hulls = (points[np.asarray(tank.solids.owner) == n] for n in range(len(bodies)))
        self._hulls = [hull[:: len(hull) // _MOST_POINTS + 1] for hull in hulls]
        probes = np.moveaxis(np.asarray(tank.gauges.probes, float), 0, -1)
        self._level = float(tank.gauges.level)
        self._probes = [in_space(line[line[:, -1] <= self._level]) for line in probes]

    def _holds(self, shape: Obstacle, paths: Paths) -> Flags:
        points, inside = paths[..., :: 4 - self._tank.dim], np.zeros(paths.shape[:2], bool)
        near = ~inside
        if box := getattr(shape, "bounds", None):
            near = np.all((points > box.lower) & (points < box.upper), axis=-1)
        if near.any():
            inside[near] = shape.distance(points[near]) < 0
        return np.asarray(inside.any(axis=1))

    def _has_capsized(self, number: int, turn: Rotation) -> Flags:
        body, tilt = self._bodies[number], np.arccos(turn.as_matrix()[:, 2, 2].clip(-1, 1))
        is_over = tilt > (_OVERTURNED if body.joint else _CAPSIZED)
        if not is_over.any():
            return is_over
        # A ball, or a drum on its side, has no right way up.
        heights = np.abs(list(hydrostatics(body, self._level).metacentric_height.values()))
        return is_over & (not heights.size or heights.min() > _NEUTRAL * body.shape.bounds.size[-1])

    def _strays(self, hull: Paths, piston: np.ndarray) -> Iterator[tuple[str, Flags]]:
        tank, x = self._tank, hull[..., 0]
        if tank.damping_zone:
            yield "damping_zone", x.max(axis=1) > tank.damping_zone.start + tank.scheme.dp
        if edges := tank.edges:
            level = hull[..., : tank.dim - 1]
            room = np.minimum(level - edges.lower, edges.upper - level).min(axis=(1, 2))
            yield "edges", room < (1 - _INTO_EDGES) * edges.zone
        elif tank.wavemaker is not None:
            yield "paddle", x.min(axis=1) < piston + tank.scheme.dp

    def _findings(self, readings: Reading) -> Iterator[tuple[str, int, int | None, Flags]]:
        places = self._centres + np.asarray(readings.displacement, float)
        turns = [Rotation.from_rotvec(x) for x in np.array(readings.angles, float).swapaxes(0, 1)]

        def carried(n: int) -> Paths:
            arms = self._hulls[n] - self._centres[n]
            return arms @ turns[n].as_matrix().swapaxes(1, 2) + places[:, n, None]

        def within(n: int, paths: Paths) -> Flags:
            at_rest = (paths - places[:, n, None]) @ turns[n].as_matrix() + self._centres[n]
            return self._holds(self._bodies[n].shape, at_rest)

        given = self._tank.gauges.carriers
        carriers = np.zeros((len(self._probes), len(turns))) if given is None else given
        drifts = np.asarray(carriers) @ (places - self._centres) * [1, 1, 0]
        hulls = list(map(carried, range(len(turns))))
        for n, hull in enumerate(hulls):
            yield "capsized", n, None, self._has_capsized(n, turns[n])
            for kind, flags in self._strays(hull, np.asarray(readings.piston)):
                yield kind, n, None, flags
            for obstacle in self._obstacles:
                was_clear = obstacle.distance(self._hulls[n][:, :: 4 - self._tank.dim]) > 0
                yield "obstacle", n, None, self._holds(obstacle, hull[:, was_clear])
            for gauge, probes in enumerate(self._probes):
                yield "gauge", n, gauge, within(n, probes[None] + drifts[:, gauge, None])
        for a, b in itertools.combinations(range(len(hulls)), 2):
            yield "met", a, b, within(a, hulls[b]) | within(b, hulls[a])

    def mishaps(self, readings: Reading) -> list[Mishap]:
        """Each at the first time that it shows. Time is the first axis of the readings."""
        times = np.asarray(readings.time, float)
        found = self._findings(readings) if len(times) else ()
        seen = [
            Mishap(kind, n, k, times[at.argmax()].item()) for kind, n, k, at in found if at.any()
        ]
        return sorted(seen, key=lambda mishap: mishap.time)
