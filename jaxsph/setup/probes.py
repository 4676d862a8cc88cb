"""Places the instruments: gauges' lines of probes, and pressure sensors."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxsph.errors import require
from jaxsph.pairs.neighbours import padded
from jaxsph.physics.solids import Solids
from jaxsph.setup.particles import Layout
from jaxsph.setup.shapes.geometry import Shape
from jaxsph.solver.gauges import PressureSensors

_SENSOR_RADIUS = 1.4  # In particle spacings, which takes in the first layer only.


def gauge_probes(layout: Layout, places: Sequence[Any]) -> Float[np.ndarray, "dim gauges heights"]:
    """Lines of probes, from as far below the still level as the walls rise above it."""
    container, level, dp = layout.container, layout.wet.upper[-1], layout.scheme.dp
    dim, top = len(container.lower), container.upper[-1]
    bottom = max(2 * level - top, container.lower[-1])
    count = padded(math.ceil((top - bottom) / (0.7 * dp)))
    lines = np.zeros((len(places), count, dim))
    for line, place in zip(lines, places, strict=True):
        line[:, :-1] = (*np.atleast_1d(place), container.centre[1])[: dim - 1]
        line[:, -1] = np.linspace(bottom, top, count)
        inside = container.distance(line) <= 1e-9
        for obstacle in layout.obstacles:
            inside &= obstacle.distance(line) > 0
        require(inside.any(), f"The gauge at {place} m is outside the tank. Move it in.", "gauges")
        line[:, -1] = np.linspace(line[inside, -1].min(), top, count)
        line[:, 1] = np.abs(line[:, 1]) if layout.symmetric else line[:, 1]
    return lines.transpose(2, 0, 1)


def pressure_sensors(
    layout: Layout, places: Sequence[Sequence[float]], solids: Solids, hulls: Sequence[Shape]
) -> PressureSensors | None:
    if not len(places):
        return None
    (dim, count), dp, bodies = solids.position.shape, layout.scheme.dp, len(hulls)
    surfaces = *hulls, layout.container, *layout.obstacles
    # A sensor must not mix particles of solids that move apart.
    part = np.full(count, bodies + 1)
    part[: solids.piston_end], part[: len(solids.owner)] = bodies, solids.owner
    rows = []
    for place in places:
        point = np.array(place, float)
        refusal = f"A pressure sensor needs {'(x, z)' if dim == 2 else '(x, y, z)'}, not {place}."
        require(point.shape == (dim,), refusal, "pressure_sensors")
        off = min(abs(surface.distance(point[None])[0]) for surface in surfaces)
        point[1] = abs(point[1]) if layout.symmetric else point[1]
        reach = point - solids.position.T
        distance = np.where(solids.volume > 0, np.linalg.norm(reach, axis=1), np.inf)
        refusal = f"The pressure sensor at {list(place)} m is not on a wall, an obstacle or a hull."
        is_on = off <= dp / 2 and distance.min() < _SENSOR_RADIUS * dp
        require(is_on, f"{refusal} Put it on one, as that stands at the start.", "pressure_sensors")
        own = part[np.argmin(distance)]
        near = np.argsort(np.where(part == own, distance, np.inf))[: 3 ** (dim - 1)]
        weights = np.maximum(_SENSOR_RADIUS * dp - distance[near], 0) * (part[near] == own)
        spatial = np.insert(reach[near], 1, 0, axis=1) if dim == 2 else reach[near]
        rows.append((near, weights / weights.sum(), spatial, min(own, bodies)))
    columns: Any = map(np.array, zip(*rows, strict=True))
    return PressureSensors(*columns)
