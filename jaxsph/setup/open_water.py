"""`build_open_water`: a small tank round the floats, whose edges let the sea in and out."""

import logging
import math
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from jaxtyping import Float as Reals

from jaxsph.errors import require, require_positive
from jaxsph.physics.scheme import Scheme, settled
from jaxsph.setup import flume, near_edges
from jaxsph.setup.bodies.body import Body
from jaxsph.setup.bodies.checks import suit_a_half_tank
from jaxsph.setup.bodies.floats import Float
from jaxsph.setup.bodies.station import kept_on_station
from jaxsph.setup.building import build_tank
from jaxsph.setup.linear import hydrodynamics
from jaxsph.setup.near_edges import Places, Plan
from jaxsph.setup.shapes.geometry import Box, Obstacle
from jaxsph.solver.state import State
from jaxsph.solver.tank import Tank
from jaxsph.waves import theory
from jaxsph.waves.seas import Sea

# In wavelengths. In 3-D a device's waves spread, so less of what the edges reflect comes back.
_ZONE = {2: 0.5, 3: 0.35}
_GAP = 0.1
_UNFELT = 0.5  # A bed so far down changes a wave's length by 0.4 %.
# Chosen. A release sends out waves of every length, and the long ones echo from the usual edges.
_ROOM_OF_A_RELEASE = 1.8
_ROOM_OF_PLAIN_EDGES = 1.6  # Chosen. Near ones that move with the sea alone.
Gauges = Sequence[float | Sequence[float]]


def _places(gauges: Gauges, dim: int) -> Places:
    return np.reshape([(*np.atleast_1d(x), 0.0)[: dim - 1] for x in gauges], (-1, dim - 1))


def _clearing(boxes: Sequence[Box], gauges: Places, gap: float) -> Reals[np.ndarray, "2 sides"]:
    """The corners of the water that the edges leave alone, seen from above."""
    points = list(gauges)
    if not boxes:
        points = [x + side * gap for x in points or [np.zeros(gauges.shape[1])] for side in (-1, 1)]
    for box in boxes:
        margin = max(gap, 0.7 * box.size[:-1].max())
        points += [np.subtract(box.lower[:-1], margin), np.add(box.upper[:-1], margin)]
    return np.array([np.min(points, axis=0), np.max(points, axis=0)])


def _far(
    boxes: Sequence[Box],
    seas: Sequence[Sea],
    gauges: Places,
    depth: float,
    dp: float,
    room: float,
    symmetric: bool,
) -> Plan:
    wavelength = float(theory.wavelength(max(one.period for one in seas), depth))
    corners = _clearing(boxes, gauges, _GAP * wavelength)
    zone = _ZONE[gauges.shape[1] + 1] * wavelength
    reach = np.ptp(corners, axis=0) / 2 + zone
    under_hulls = (depth - box.lower[-1] + 1.5 * box.size.max() for box in boxes)
    deep = room * max([_UNFELT * wavelength, 10 * dp, *under_hulls])
    if symmetric:
        reach[1], corners[:, 1] = np.abs(corners[:, 1]).max() + zone, 0
    water = near_edges.in_whole_spacings(corners.mean(axis=0), room * reach, deep, depth, dp)
    return Plan(water, room * zone)


def _near(
    bodies: Sequence[Body],
    seas: Sequence[Sea],
    held: Places,
    depth: float,
    dp: float,
    room: float,
    symmetric: bool,
) -> Plan | str:
    """Or else why there can be none."""
    if not bodies or bodies[0].dim != 3:
        return "are for floats in 3-D"
    boxes, longest = [body.reach for body in bodies], max(one.period for one in seas)
    is_plain = any(near_edges.is_awash(body, depth, dp, seas[0]) for body in bodies)
    faults = {
        "are for floats that start at rest": any(body.offset for body in bodies),
        "know of no chamber's air": any(x.on == "chamber" for y in bodies for x in y.take_offs),
        "need every float in the water": any(box.lower[-1] >= depth for box in boxes),
        "need shorter waves, or deeper water": (
            2 * np.pi / longest < hydrodynamics.lowest_frequency(depth)
        ),
        "cannot follow the waves over a shallow shelf": (
            is_plain and any(box.upper[-1] > depth for box in boxes)
        ),
    }
    if fault := next((words for words, holds in faults.items() if holds), None):
        return fault
    room *= _ROOM_OF_PLAIN_EDGES if is_plain else 1
    return near_edges.plan(boxes, seas, held, depth, dp, room, symmetric)._replace(
        is_plain=is_plain
    )


def _chosen(asked: str | None, near: Plan | str, far: Plan) -> Plan:
    field, install = "OpenWater.edges", "pip install 'jaxsph[linear]'"
    if isinstance(near, str):
        require(asked != "near", f"Near edges {near}. Leave out `{field}`.", field)
        return far
    can_be_made = near.is_plain or hydrodynamics.is_available()
    refusal = f"Near edges need Capytaine. Run {install}, or leave out `{field}`."
    require(can_be_made or asked != "near", refusal, field)
    if asked:
        return near if asked == "near" else far
    saving = np.prod(far.water.size) / np.prod(near.water.size)
    if saving > 2 and not can_be_made:
        said = "With Capytaine this tank would need %.0f times less water. Run %s."
        logging.getLogger("jaxsph").warning(said, saving, install)
    return near if saving > 2 and can_be_made else far


def build_open_water(
    sea: Sea,
    floats: Sequence[Float] = (),
    *,
    scheme: Scheme,
    depth: float = 1.1,
    dim: int = 2,
    room: float = 1.0,
    other_seas: Sequence[Sea] = (),
    gauges: Gauges = (),
    symmetric: bool | None = None,
    obstacles: Sequence[Obstacle] = (),
    edges: Literal["near", "far"] | None = "far",
    false_bed: bool = False,
    held: Gauges | None = None,
    **options: Any,
) -> tuple[Tank, State]:
    """Open water at rest, whose `step` covers a fifteenth of the sea's period.

    The tank sizes itself round the floats, gauges and obstacles, wherever they stand. It is
    1.8 times as long and wide for a body that is released in still water.

    Args:
        sea: `Sea.in_open_water` gives it a heading. Otherwise it travels along x.
        room: What the tank's length and width are multiplied by, or with near edges its margins.
        other_seas: Any longer or higher seas that the tank must have room for.
        symmetric: Whether to simulate half of a 3-D tank. By default, when sea and floats allow it.
        edges: Far ones absorb what the floats send out. Near ones move with it, as Capytaine finds
            it for this sea's heading. None takes near ones if they can serve, and halve the water.
        false_bed: Whether deep water may end on a bed that moves as the water there would.
        held: The gauges that near edges must leave room for, which by default are all. Any others
            that lie beyond that room read linear theory.

    The other arguments are as for `build_tank`.
    """
    require_positive(depth=depth)
    require(dim in _ZONE, f"`dim` must be 2 or 3, not {dim}.", "dim")
    require(1 <= room < math.inf, f"`room` must be 1 or more, not {room}.", "room")
    refusal = f"`edges` must be near, far or None, not {edges!r}."
    require(edges in ("near", "far", None), refusal, "edges")
    sea = sea if sea.heading is not None else sea.in_open_water()
    along_x = bool(np.all(np.abs(np.sin(np.asarray(sea.heading))) < 1e-9))
    refusal = "A heading or spreading needs a whole 3-D tank. Use a 3-D case without `symmetric`."
    require(along_x or (dim == 3 and not symmetric), refusal, "Sea.heading")
    dp, seas, places = scheme.dp, (sea, *other_seas), _places(gauges, dim)
    flume.check_resolved(floats, dp)
    flume.check_sea(sea, depth=depth, length=math.inf, dp=dp)
    fixed = [one.bounds for one in obstacles if hasattr(one, "bounds")]
    refusal = "Open water has a flat bed. Leave out the raised bed, or use a flume."
    require(len(fixed) == len(obstacles), refusal, "obstacles")
    width = None if dim == 2 else math.inf
    bodies = flume.placed_floats(floats, -math.inf, math.inf, width, depth, dp)
    flume.check_gauges(gauges, bodies, depth)
    if symmetric is None:
        symmetric = dim == 3 and along_x and suit_a_half_tank(bodies, obstacles)

    boxes, sensors = [x.reach for x in bodies], options.get("pressure_sensors", ())
    sensors = np.reshape([x for x in sensors if np.shape(x) == (dim,)], (-1, dim))
    on_hulls = np.any([box.distance(sensors) <= dp for box in boxes], axis=0)
    is_bare = not obstacles and bool(np.sum(on_hulls) == len(sensors))
    is_release = not any(one.height for one in seas) and any(body.offset for body in bodies)
    far_room = room * _ROOM_OF_A_RELEASE if is_release else room
    far = _far(boxes + fixed, seas, places, depth, dp, far_room, symmetric)
    near: Plan | str = "know of no obstacles, and have no true walls to read a pressure on"
    if is_bare:
        kept = places if held is None else _places(held, dim)
        near = _near(bodies, seas, kept, depth, dp, room, symmetric)
    if not false_bed or not is_bare or is_release:
        far, near = far.down_to_the_bed(), near if isinstance(near, str) else near.down_to_the_bed()

    def built(plan: Plan, bodies: Sequence[Body]) -> tuple[Tank, State]:
        water, h = plan.water, settled(scheme, depth, in_3d_waves=dim == 3).h
        quarters = (box.size[-1] / 4 for box in boxes + fixed)
        highest = max(one.height for one in seas)
        freeboard = max((2 if plan is far else 1.25) * highest, 3 * h, *quarters)
        return build_tank(
            container=Box(water.lower, (*water.upper[:-1], depth + freeboard)),
            water=water,
            scheme=scheme,
            obstacles=obstacles,
            bodies=bodies,
            gauges=places.clip(water.lower[:-1], water.upper[:-1]).tolist(),
            sea=sea,
            edge_zone=plan.zone,
            symmetric=symmetric,
            interval=sea.period / flume.INTERVALS_PER_PERIOD,
            **options,
        )

    if (plan := _chosen(edges, near, far)) is far:
        return built(far, bodies)
    moored = kept_on_station(bodies, depth, sea.period, symmetric, knee=plan.zone / 2)
    tank, state = near_edges.with_outgoing(*built(plan, moored), plan, bodies, seas, places)
    if not near_edges.rings(tank):
        return tank, state
    said = "The water about these hulls resonates in this sea, which near edges follow poorly."
    advice = "Check them with `OpenWater.room=2`." if edges else "The tank has far ones instead."
    logging.getLogger("jaxsph").warning("%s %s", said, advice)
    return (tank, state) if edges else built(far, bodies)
