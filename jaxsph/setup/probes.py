"""Places the lines of probes on which gauges find the surface."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxsph.errors import require
from jaxsph.pairs.neighbours import padded
from jaxsph.setup.geometry import Box
from jaxsph.setup.particles import Shape


def gauge_probes(
    places: Sequence[Any],
    container: Box,
    obstacles: Sequence[Shape],
    dp: float,
    level: float,
    symmetric: bool,
) -> Float[np.ndarray, "dim gauges heights"]:
    """Lines of probes, from as far below the still level as the walls rise above it."""
    dim, top = len(container.lower), container.upper[-1]
    bottom = max(2 * level - top, container.lower[-1])
    count = padded(math.ceil((top - bottom) / (0.7 * dp)))
    lines = np.zeros((len(places), count, dim))
    for line, place in zip(lines, places, strict=True):
        line[:, :-1] = (*np.atleast_1d(place), container.centre[1])[: dim - 1]
        line[:, -1] = np.linspace(bottom, top, count)
        inside = container.distance(line) <= 1e-9
        for obstacle in obstacles:
            inside &= obstacle.distance(line) > 0
        require(inside.any(), f"The gauge at {place} m is outside the tank; move it inside.")
        line[:, -1] = np.linspace(line[inside, -1].min(), top, count)
        line[:, 1] = np.abs(line[:, 1]) if symmetric else line[:, 1]
    return lines.transpose(2, 0, 1)
