"""Edges and a false bed close round the bodies, which move with the waves that those send out."""

# The pytrees are filled with NumPy values here, and go to the device in one transfer.
# mypy: disable-error-code="arg-type"

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxsph.constants import GRAVITY
from jaxsph.pairs.interface import Grid
from jaxsph.setup import building, particles
from jaxsph.setup.bodies.body import Body
from jaxsph.setup.bodies.statics import Statics
from jaxsph.setup.linear import hydrodynamics, scattering
from jaxsph.setup.shapes.curved import box_around
from jaxsph.setup.shapes.geometry import Box
from jaxsph.solver.state import State
from jaxsph.solver.tank import Tank
from jaxsph.waves import theory
from jaxsph.waves.outgoing import Outgoing
from jaxsph.waves.seas import Sea

# From a hull to a wall, and to the bed: in particle spacings, or else in widths of the hull. These
# are chosen. With a quarter less, a sphere at resonance loses 4 % of its power.
_GAP, _GAP_IN_WIDTHS = 9, 0.35
_BED, _BED_IN_WIDTHS = 7, 0.3
_ZONE = 0.5  # Of the gap.
_NODE_SPACING = 0.57  # Of the zone.
_FREQUENCIES, _HEADINGS = 14, 18
_HARMONICS, _PER_WAVE = 2.6, 10  # The highest frequency: in the sea's, or by particles to a wave.
_SHALLOW, _AWASH = 3, 0.3  # A depth in spacings, and a share of a hull's box as seen from above.
_COLUMNS = 16
_RINGING = 0.12  # The filter's misfit, which is under half of this for an open hull.
Places = Float[np.ndarray, "places sides"]


class Plan(NamedTuple):
    """The extent of open water."""

    water: Box
    zone: float
    orbit: float = 0.0  # Of the highest waves, along the surface.
    is_plain: bool = False  # Whether near edges leave out the bodies' waves.

    def down_to_the_bed(self) -> "Plan":
        return self._replace(water=Box((*self.water.lower[:-1], 0.0), self.water.upper))


def in_whole_spacings(
    middle: np.ndarray, reach: np.ndarray, deep: float, depth: float, dp: float
) -> Box:
    """So that the particles stand as far apart along every axis."""
    lower, upper = ((middle + side * dp * np.round(reach / dp)).tolist() for side in (-1, 1))
    bed = float(depth - dp * math.ceil(deep / dp))
    return Box((*lower, bed if bed > 2 * dp else 0.0), (*upper, depth))


def is_awash(body: Body, depth: float, dp: float, sea: Sea) -> bool:
    """Whether much of it lies under a layer of water that would break, or is a few particles thin.

    Linear theory then gives it large waves, which the tank does not.
    """
    box, shares = body.shape.bounds, (np.arange(_COLUMNS) + 0.5) / _COLUMNS
    across = (low + size * shares for low, size in zip(box.lower[:2], box.size, strict=False))
    down = depth - max(_SHALLOW * dp, sea.height) * np.linspace(0, 1, 7)
    points = np.stack(np.meshgrid(*across, down), axis=-1).reshape(-1, 3)
    inside = body.shape.distance(points).reshape(-1, len(down)) < 0
    return bool(np.mean(inside.any(axis=1) & ~inside[:, 0]) > _AWASH)


def rings(tank: Tank) -> bool:
    """Whether water between or within its hulls resonates in this sea, as in a moonpool."""
    assert tank.outgoing is not None
    return scattering.misfit(tank.outgoing, tank.interval) > _RINGING


def plan(
    boxes: Sequence[Box],
    seas: Sequence[Sea],
    held: Places,
    depth: float,
    dp: float,
    room: float,
    symmetric: bool,
) -> Plan:
    """The water round the hulls' boxes, and round the places that must be `held` in it."""
    width = max(math.sqrt(np.prod(np.sort(box.size)[1:])) for box in boxes)
    gap, amplitude = room * max(_GAP * dp, _GAP_IN_WIDTHS * width), max(x.height for x in seas) / 2
    k = theory.wavenumber(2 * np.pi / max(one.period for one in seas), depth)
    # The water moves with the waves, and a body may not.
    orbit, heading = amplitude / math.tanh(k * depth), np.asarray(seas[0].heading)
    margin = gap + dp / 2 + orbit * np.abs([np.cos(heading), np.sin(heading)]).max(axis=1)
    around = box_around(np.vstack([(box.lower, box.upper) for box in boxes]))
    points = np.vstack([around.lower[:2], around.upper[:2], held])
    corners = np.array([points.min(axis=0) - margin, points.max(axis=0) + margin])
    if symmetric:
        corners[:, 1] = np.abs(corners[:, 1]).max() * np.array([-1, 1])
    deep = depth - around.lower[2] + room * max(_BED * dp, _BED_IN_WIDTHS * width) + amplitude
    water = in_whole_spacings(corners.mean(axis=0), np.ptp(corners, axis=0) / 2, deep, depth, dp)
    return Plan(water, _ZONE * gap, orbit)


def _frequencies(seas: Sequence[Sea], depth: float, dp: float) -> Float[np.ndarray, " omega"]:
    own, k = 2 * np.pi / min(one.period for one in seas), 2 * np.pi / (_PER_WAVE * dp)
    carried = math.sqrt(GRAVITY * k * math.tanh(k * depth))
    highest = min(_HARMONICS * own, max(carried, 2 * own))
    lowest = max(hydrodynamics.lowest_frequency(depth), highest / _FREQUENCIES)
    return np.linspace(lowest, highest, _FREQUENCIES)


def _outgoing(tank: Tank, near: Plan, bodies: Sequence[Body], seas: Sequence[Sea]) -> Outgoing:
    water, zone, mirrored = near.water, near.zone, tank.search.mirrored
    depth, wall = water.upper[2], 2 * tank.scheme.h
    walled = Box((*np.subtract(water.lower, wall),), (*np.add(water.upper, [wall, wall, 0]),))
    walled = particles.upper_half(walled, mirrored)
    lower, upper = np.maximum(walled.lower, [-np.inf, -np.inf, 0]), np.array(walled.upper)
    counts = 1 + np.ceil((upper - lower) / (_NODE_SPACING * zone)).astype(int)
    spacing = (upper - lower) / (counts - 1)
    nodes = lower + spacing * np.indices(counts).reshape(3, -1).T

    def inset(places: np.ndarray) -> Float[np.ndarray, "places 2"]:
        return np.minimum(places[:, :2] - water.lower[:2], water.upper[:2] - places[:, :2])

    is_read = np.any(inset(nodes) < zone + spacing[:2], axis=1)
    is_read |= nodes[:, 2] < water.lower[2] + spacing[2]
    gauges = np.asarray(tank.gauges.probes, float)[:2, :, 0].T
    is_beyond = np.any(inset(gauges) < zone + near.orbit, axis=1)
    points = np.vstack([nodes[is_read], np.c_[gauges, np.full(len(gauges), depth)][is_beyond]])
    motions, headings = np.flatnonzero(tank.bodies.free), np.unique(seas[0].heading)
    if len(headings) > 1:
        headings = 2 * np.pi * np.arange(_HEADINGS) / _HEADINGS
    omega, centre = _frequencies(seas, depth, tank.scheme.dp), water.centre[:2]
    parts = [Statics(body, depth) for body in bodies]
    found = np.zeros((len(omega), len(motions) + len(headings), 3, len(points)), np.complex64)
    if not near.is_plain:
        found = scattering.field(parts, motions, omega, headings, centre, points)
    on_grid = np.zeros((*found.shape[:3], len(nodes)), found.dtype)
    at_gauges = np.zeros((*found.shape[:2], len(gauges)), found.dtype)
    on_grid[..., is_read], beyond = np.split(found, [is_read.sum()], axis=-1)
    at_gauges[..., is_beyond] = beyond[:, :, 2]
    table = np.concatenate([on_grid.reshape(*found.shape[:2], -1), at_gauges], axis=-1)
    return Outgoing(
        table=np.stack([table.real, table.imag]),
        lowest=omega[0],
        step=omega[1] - omega[0],
        heading=headings,
        centre=centre,
        motions=motions,
        taps=scattering.foreseeing_taps(omega, tank.interval),
        corner=lower,
        spacing=spacing,
        is_beyond=1.0 * is_beyond,
        shape=tuple(counts.tolist()),
    )


def with_outgoing(
    tank: Tank,
    state: State,
    near: Plan,
    bodies: Sequence[Body],
    seas: Sequence[Sea],
    gauges: Places,
) -> tuple[Tank, State]:
    """From a tank that was built to this plan, with any gauges beyond it drawn in to its walls."""
    water, symmetric = near.water, tank.search.mirrored
    real, places = tank.mass.dtype, np.c_[gauges[:, 0], abs(gauges[:, 1])] if symmetric else gauges
    probes = tank.gauges.probes.at[:2].set(places.T[..., None].astype(real))
    sway = np.minimum(3 * near.orbit + near.zone, [np.inf, np.inf, water.lower[2]])
    swept = Box(tuple(water.lower - sway), (*(water.upper + sway)[:2], tank.upper[2]))
    lower, upper = (
        tuple(map(float, x)) for x in (particles.upper_half(swept, symmetric).lower, swept.upper)
    )
    grid = Grid.covering(lower, upper, tank.search.grid.radius)
    tank = tank.replace(
        gauges=tank.gauges.replace(probes=probes),
        lower=lower,
        upper=upper,
        search=dataclasses.replace(tank.search, grid=grid),
        short_wave_boost=None,
    )
    outgoing = building.on_device(_outgoing(tank, near, bodies, seas), real)
    history = jnp.zeros((outgoing.taps.shape[-2] + 1, 2 * len(outgoing.motions)), real)
    absorption = state.absorption.replace(history=history)
    return tank.replace(outgoing=outgoing), state.replace(absorption=absorption)
