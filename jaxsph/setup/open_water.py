"""`build_open_water`: a small tank round the floats, whose edges let the sea in and out."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from jaxtyping import Float as Reals

from jaxsph.errors import require, require_positive
from jaxsph.physics.scheme import Scheme, settled
from jaxsph.setup import flume
from jaxsph.setup.bodies.checks import suit_a_half_tank
from jaxsph.setup.bodies.floats import Float
from jaxsph.setup.building import build_tank
from jaxsph.setup.shapes.geometry import Box, Obstacle
from jaxsph.solver.state import State
from jaxsph.solver.tank import Tank
from jaxsph.waves import theory
from jaxsph.waves.seas import Sea

# In wavelengths. In 3-D a device's waves spread, so less of what the edges reflect comes back.
_ZONE = {2: 0.5, 3: 0.35}
_GAP = 0.1
# Chosen. A release sends out waves of every length, and the long ones echo from the usual edges.
_ROOM_OF_A_RELEASE = 1.8


def _clearing(
    boxes: Sequence[Box], gauges: Sequence[Any], gap: float, dim: int
) -> Reals[np.ndarray, "2 sides"]:
    """The corners of the water that the edges leave alone, seen from above."""
    points = [np.array((*np.atleast_1d(place), 0.0)[: dim - 1], float) for place in gauges]
    if not boxes:
        points = [x + side * gap for x in points or [np.zeros(dim - 1)] for side in (-1, 1)]
    for box in boxes:
        margin = max(gap, 0.7 * box.size[:-1].max())
        points += [np.subtract(box.lower[:-1], margin), np.add(box.upper[:-1], margin)]
    return np.array([np.min(points, axis=0), np.max(points, axis=0)])


def build_open_water(
    sea: Sea,
    floats: Sequence[Float] = (),
    *,
    scheme: Scheme,
    depth: float = 1.1,
    dim: int = 2,
    room: float = 1.0,
    other_seas: Sequence[Sea] = (),
    gauges: Sequence[float | Sequence[float]] = (),
    symmetric: bool | None = None,
    obstacles: Sequence[Obstacle] = (),
    **options: Any,
) -> tuple[Tank, State]:
    """Open water at rest, whose `step` covers a fifteenth of the sea's period.

    The tank sizes itself round the floats, gauges and obstacles, wherever they stand. It is
    1.8 times as long and wide for a body that is released in still water.

    Args:
        sea: `Sea.in_open_water` gives it a heading. Otherwise it travels along x.
        room: What the tank's length and width are multiplied by.
        other_seas: Any longer or higher seas that the tank must have room for.
        symmetric: Whether to simulate half of a 3-D tank. By default, when sea and floats allow it.

    The other arguments are as for `build_tank`.
    """
    require_positive(depth=depth)
    require(dim in _ZONE, f"`dim` must be 2 or 3, not {dim}.", "dim")
    require(1 <= room < math.inf, f"`room` must be 1 or more, not {room}.", "room")
    sea = sea if sea.heading is not None else sea.in_open_water()
    along_x = bool(np.all(np.abs(np.sin(np.asarray(sea.heading))) < 1e-9))
    refusal = "A heading or spreading needs a whole 3-D tank. Use a 3-D case without `symmetric`."
    require(along_x or (dim == 3 and not symmetric), refusal, "Sea.heading")
    scheme = settled(scheme, depth, in_3d_waves=dim == 3)
    flume.check_resolved(floats, scheme.dp)
    flume.check_sea(sea, depth=depth, length=math.inf, dp=scheme.dp)
    fixed = [one.bounds for one in obstacles if hasattr(one, "bounds")]
    refusal = "Open water has a flat bed. Leave out the raised bed, or use a flume."
    require(len(fixed) == len(obstacles), refusal, "obstacles")
    width = None if dim == 2 else math.inf
    bodies = flume.placed_floats(floats, -math.inf, math.inf, width, depth, scheme.dp)
    flume.check_gauges(gauges, bodies, depth)
    if symmetric is None:
        symmetric = dim == 3 and along_x and suit_a_half_tank(bodies, obstacles)

    seas = sea, *other_seas
    if not any(one.height for one in seas) and any(body.offset for body in bodies):
        room *= _ROOM_OF_A_RELEASE
    wavelength = float(theory.wavelength(max(one.period for one in seas), depth))
    boxes = [body.shape.bounds for body in bodies] + fixed
    corners, zone = _clearing(boxes, gauges, _GAP * wavelength, dim), _ZONE[dim] * wavelength
    if symmetric:
        corners[:, 1] = np.abs(corners[:, 1]).max() * np.array([-1, 1])
    # Whole spacings, so that the particles stand as far apart along every axis.
    reach = scheme.dp * np.round(room * (np.ptp(corners, axis=0) / 2 + zone) / scheme.dp)
    lower, upper = (tuple(map(float, corners.mean(axis=0) + side * reach)) for side in (-1, 1))
    quarters = (box.size[-1] / 4 for box in boxes)
    freeboard = max(*(2 * one.height for one in seas), 3 * scheme.h, *quarters)
    return build_tank(
        container=Box((*lower, 0.0), (*upper, depth + freeboard)),
        water=Box((*lower, 0.0), (*upper, depth)),
        scheme=scheme,
        obstacles=obstacles,
        bodies=bodies,
        gauges=[(*np.atleast_1d(place).tolist(), 0.0)[: dim - 1] for place in gauges],
        sea=sea,
        edge_zone=room * zone,
        symmetric=symmetric,
        interval=sea.period / flume.INTERVALS_PER_PERIOD,
        **options,
    )
