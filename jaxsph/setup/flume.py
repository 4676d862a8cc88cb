"""`build_flume`: the paper's wave tank, with a piston, heaving floats and a damping zone."""

import itertools
import logging
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxsph.errors import SetupError, require, require_not_negative, require_positive
from jaxsph.physics.scheme import Scheme, settled
from jaxsph.setup.bodies import checks
from jaxsph.setup.bodies.body import Body
from jaxsph.setup.bodies.checks import require_across, require_size, require_spacing
from jaxsph.setup.bodies.floats import Float, at_rest
from jaxsph.setup.building import build_tank
from jaxsph.setup.shapes.geometry import Box, Obstacle
from jaxsph.solver.apparatus import DampingZone
from jaxsph.solver.state import State
from jaxsph.solver.tank import Tank
from jaxsph.waves import absorption, theory
from jaxsph.waves.seas import Sea

INTERVALS_PER_PERIOD = 15
_PARTICLES_PER_WAVE = 8  # Shorter waves are not carried at all.
_LOST_VARIANCE = 0.1  # The most of a sea that may lie in such waves: 5 % of its height.


def check_sea(sea: Sea, *, depth: float, length: float, dp: float) -> None:
    """Raises a `SetupError`, of the kind "steep" or "size", if a flume cannot make this sea."""
    limit = theory.breaking_height(sea.period, depth) * (1 if sea.is_regular else 0.6)
    require(
        not sea.height > limit,
        f"Waves {sea.height:.3g} m high with a period of {sea.period:.3g} s are too steep to exist "
        f"in {depth:g} m of water: they break above {limit:.3g} m. Lower the height or lengthen "
        "the period.",
        "Sea.height",
        "steep",
    )
    wavelength = theory.wavelength(sea.period, depth)
    waves = f"Waves with a period of {sea.period:.3g} s"
    refusal = f"{waves} are {wavelength:.3g} m long, longer than the {length:g} m tank."
    require_size(wavelength <= length, f"{refusal} Shorten them, or lengthen it.", "length")
    room, stroke = depth if sea.hinge is None else (depth - sea.hinge) / 2, sea.peak_stroke(depth)
    refusal = f"The paddle would travel too far: {stroke:.3g} m. Lower the waves, or check units."
    require_size(stroke <= min(room, length / 8), refusal, "Sea.height")
    variance = sea.amplitude**2
    short = 2 * np.pi / theory.wavenumber(sea.omega, depth) < _PARTICLES_PER_WAVE * dp
    is_carried = variance[short].sum() <= _LOST_VARIANCE * variance.sum()
    refusal = f"{waves} are too short for `Scheme.dp` = {dp:g} m. Lower that, or lengthen them."
    require_spacing(is_carried and wavelength >= 1.5 * _PARTICLES_PER_WAVE * dp, refusal)


def why_not(sea: Sea, *, depth: float, length: float, dp: float) -> str | None:
    """The reason that a flume cannot make this sea, or None if it can."""
    try:
        check_sea(sea, depth=depth, length=length, dp=dp)
    except SetupError as error:
        return str(error)
    return None


def check_resolved(floats: Sequence[Float], dp: float) -> None:
    for number, one in enumerate(floats, start=1):
        require_across(f"float {number}", checks.least_size([one.height, one.diameter], dp), 3, dp)


def check_gauges(gauges: Sequence[Any], bodies: Sequence[Body], depth: float) -> None:
    for place, (number, body) in itertools.product(gauges, enumerate(bodies, start=1)):
        above = (*np.atleast_1d(place), 0.0)[: body.dim - 1]
        refusal = f"The gauge at {place} m is inside float {number}. Move it, or use an empty tank."
        require(body.shape.distance(np.array([[*above, depth]]))[0] > 0, refusal, "gauges")


def placed_floats(
    floats: Sequence[Float], first: float, zone: float, width: float | None, depth: float, dp: float
) -> list[Body]:
    """Their bodies at rest, which must lie apart, and between x = `first` and `zone`."""
    bodies = at_rest(floats, depth, 2 if width is None else 3)
    for number, (one, body) in enumerate(zip(floats, bodies, strict=True), start=1):
        box = body.shape.bounds
        # One that cannot heave may stand on the bed, or clear of the water.
        draft, heaves = depth - box.lower[-1], not body.joint and "heave" in body.motions(False)
        radius, name = one.diameter / 2, f"Float {number} at x = {one.x:g} m"
        if one.keel_depth and one.mass and abs(draft - one.keel_depth) > 0.01 * one.height:
            warning = "%s starts at the draft of %.3g m that its mass gives, and not at %g m."
            logging.getLogger("jaxsph").warning(warning, name, draft, one.keel_depth)
        require_size(
            one.x - radius >= first,
            f"{name} is in the wall, or in the way of the piston and its gauges. Move it to x = "
            f"{np.ceil(100 * (first + radius)) / 100:g} m or beyond.",
            "Float.x",
        )
        refusal = f"{name} is past the start of the damping zone, at {zone:g} m. Move it nearer"
        require_size(one.x + radius <= zone, f"{refusal}, or lengthen the tank.", "Float.x")
        refusal = f"{name} is on the bed, with a draft of {draft:g} m. Deepen the {depth:g} m tank."
        require(draft + 2 * dp * heaves <= depth + 1e-9, refusal, "depth")
        require_spacing(
            draft >= 0.6 * dp or not heaves,
            f"`Scheme.dp` = {dp:g} m is too large for the {draft:.3g} m draft of float {number}. "
            f"Use `Scheme.dp` of {draft / 2:.2g} m or less, or a heavier float.",
        )
        if width is None:
            aside = f"{name} has y = {one.y:g} m, but the tank is 2-D. Use a 3-D case."
            require(one.y == 0, aside, "Float.y")
        else:
            aside = f"{name} is in a side wall of the {width:g} m wide tank. Widen the tank."
            require_size(abs(one.y) + box.size[1] / 2 + dp <= width / 2, aside, "width")
    for (a, one), (b, other) in itertools.combinations(enumerate(floats, start=1), 2):
        apart = math.hypot(one.x - other.x, one.y - other.y)
        needed = (one.diameter + other.diameter) / 2 + dp
        require(
            apart >= needed or one.shape or other.shape,  # Other hulls are checked as bodies.
            f"Floats {a} and {b} overlap or touch. Put their centres {needed:.3g} m apart or more.",
            "Float.x",
        )
    return bodies


def build_flume(
    sea: Sea,
    floats: Sequence[Float] = (),
    *,
    scheme: Scheme,
    length: float = 12.0,
    depth: float = 1.1,
    width: float | None = None,
    damping_length: float = 3.5,
    gauges: Sequence[float | Sequence[float]] = (),
    pressure_sensors: Sequence[Sequence[float]] = (),
    energy_budget: bool = False,
    absorb: bool = True,
    symmetric: bool | None = None,
    backend: str = "auto",
    dtype: Any = "float32",
    obstacles: Sequence[Obstacle] = (),
    record_loads: bool = False,
    devices: int = 1,
) -> tuple[Tank, State]:
    """A flume at rest, whose `step` covers a fifteenth of the sea's period.

    Args:
        width: Of a 3-D flume, centred on y = 0. None gives a 2-D one.
        damping_length: Of the zone at the far end. 0 leaves a reflecting wall.
        absorb: Whether the piston absorbs the waves that return to it.
        symmetric: Whether to simulate half of a 3-D flume. By default, when the floats allow it.

    The other arguments are as for `build_tank`.
    """
    require_positive(length=length, depth=depth, width=1.0 if width is None else width)
    require_not_negative(damping_length=damping_length)
    refusal = f"The damping zone of {damping_length:g} m fills the {length:g} m tank. Shorten it."
    require_size(damping_length < length, refusal, "damping_length")
    require(sea.heading is None, "A sea in open water needs `build_open_water`.", "sea")
    scheme = settled(scheme, depth, in_3d_waves=width is not None)
    check_resolved(floats, scheme.dp)
    check_sea(sea, depth=depth, length=length, dp=scheme.dp)
    zone, sensors = length - damping_length, absorption.sensor_positions(sea.period, depth, room=0)
    clear = max(sea.peak_stroke(depth), sensors[-1] if absorb else 0) + 2 * scheme.h
    refusal = f"The piston and its gauges need {clear:.3g} m before the damping zone."
    require_size(clear < zone, f"{refusal} Lengthen the tank.", "length")
    bodies = placed_floats(floats, clear, zone, width, depth, scheme.dp)
    check_gauges(gauges, bodies, depth)
    wavelength = theory.wavelength(sea.period, depth)
    if 0 < damping_length < 0.6 * wavelength:
        warning = "The damping zone is short, and will reflect waves %.1f m long. Lengthen it."
        logging.getLogger("jaxsph").warning(warning, wavelength)

    if symmetric is None:
        symmetric = width is not None and checks.suit_a_half_tank(bodies, obstacles)
    freeboard = max(0.4 * depth, 2.5 * np.nan_to_num(sea.height, nan=2 * sea.peak_stroke(depth)))
    sides = [] if width is None else [width / 2]
    corner = (0.0, *(-side for side in sides), 0.0)
    return build_tank(
        container=Box(corner, (length, *sides, depth + freeboard)),
        water=Box(corner, (length, *sides, depth)),
        scheme=scheme,
        obstacles=obstacles,
        bodies=bodies,
        gauges=gauges,
        pressure_sensors=pressure_sensors,
        energy_budget=energy_budget,
        sea=sea,
        absorb=absorb,
        damping_zone=DampingZone(zone, length, 12 / sea.period) if damping_length else None,
        symmetric=symmetric,
        interval=sea.period / INTERVALS_PER_PERIOD,
        backend=backend,
        dtype=dtype,
        record_loads=record_loads,
        devices=devices,
    )
