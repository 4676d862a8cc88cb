"""The water at time 0: its particles, the shape of its surface, and its velocity."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from jaxsph.errors import SetupError, require
from jaxsph.physics import tait
from jaxsph.setup.particles import Layout
from jaxsph.setup.shapes.geometry import Points, Shape

OfCoordinates = Callable[..., Any] | None


class Water(NamedTuple):
    position: Float[np.ndarray, "dim n"]
    velocity: Float[np.ndarray, "dim n"]
    compression: Float[np.ndarray, " n"]
    mass: Float[np.ndarray, " n"]


def _evaluated(function: Callable[..., Any], points: Points, name: str, rows: int) -> np.ndarray:
    """A user's function at each point. It may give a constant in place of any array."""
    coordinates = ", ".join({1: "x", 2: "xy" if rows == 0 else "xz", 3: "xyz"}[points.shape[1]])
    wanted = f"{rows} components" if rows else "an elevation"
    try:
        result = function(*points.T)
        parts = list(result) if rows else [result]
        values = np.array([np.broadcast_to(part, len(points)) for part in parts], float)
    except (TypeError, ValueError) as error:
        fault = f"`{name}` must take the arrays {coordinates} and return {wanted} for each"
        raise SetupError(f"{fault} ({error}).", field=name) from error
    require(len(values) == max(rows, 1), f"`{name}` must return {wanted}, not {len(values)}.", name)
    require(np.isfinite(values).all(), f"`{name}` returned values that are not finite.", name)
    return values


def fill_water(
    layout: Layout, hulls: list[Shape], surface: OfCoordinates, velocity: OfCoordinates
) -> Water:
    """Each column of the lattice is stretched up to the surface, which so has no steps in it."""
    water, solids, c = layout.wet, [*layout.obstacles, *hulls], layout.scheme.c
    bed, depth, top = water.lower[-1], water.size[-1], layout.container.upper[-1]

    def stretch(points: Points) -> Float[np.ndarray, " points"]:
        if surface is None:
            return np.ones(len(points))
        within = np.clip(points, water.lower, water.upper)[:, :-1]
        return 1 + _evaluated(surface, within, "surface", 0)[0] / depth

    def raised(points: Points) -> Points:
        lift = (points[:, -1] - bed) * (stretch(points) - 1)
        return np.column_stack([points[:, :-1], points[:, -1] + lift])

    def distance(points: Points) -> Float[np.ndarray, " points"]:
        moved = raised(points)
        return np.max([water.distance(points), *(-s.distance(moved) for s in solids)], axis=0)

    level, volume = layout.lattice.fill(water, distance)
    require(len(volume), "Obstacles and bodies leave no room for water.", "water")
    factor, position = stretch(level), raised(level)
    require(
        factor.min() >= 0.5 and factor.max() <= 1.5 and bed + depth * factor.max() <= top,
        "`surface` counts above the still level. Keep it within half the depth, and below the top.",
        "surface",
    )
    compression = tait.hydrostatic_compression(bed + depth * factor - position[:, -1], c)
    flow = np.zeros_like(position.T)
    if velocity is not None:
        flow = _evaluated(velocity, position, "velocity", position.shape[1])
    return Water(position.T, flow, compression, tait.density(compression) * volume * factor)
