"""`build_tank`: water in an open container, with obstacles, bodies, gauges and a piston."""

# The pytrees are filled with NumPy values here, and go to the device in one transfer.
# mypy: disable-error-code="arg-type"

import dataclasses
import logging
import math
from collections.abc import Mapping, Sequence
from typing import Any

import jax
import numpy as np
from jaxtyping import Float

from jaxsph import correction, pairs, particles, tait
from jaxsph.bodies import MOTIONS, Bodies, Motion, PowerTakeOff
from jaxsph.constants import GRAVITY, WATER_DENSITY
from jaxsph.errors import require, require_not_negative, require_positive
from jaxsph.gauges import Gauges
from jaxsph.geometry import Box, Cylinder, Lattice
from jaxsph.neighbours import Search, estimate_capacities, padded
from jaxsph.pairs.interface import Grid
from jaxsph.particles import Cloud, Shape
from jaxsph.scheme import Scheme
from jaxsph.solids import Solids
from jaxsph.status import Status
from jaxsph.tank import SAMPLES, DampingZone, Fluid, Reading, State, Tank
from jaxsph.waves import absorption
from jaxsph.waves.seas import Sea

_IN_PLANE = ("surge", "heave", "pitch")
_SOFTEST = 6  # A sound speed, over sqrt(g depth). The 3-D flume rings at 4.9, and not at 6.3.


@dataclasses.dataclass(frozen=True)
class Body:
    """A rigid body of uniform density. In 2-D, mass, force and damping are per metre of width.

    Attributes:
        shape: The body, where it starts.
        density: kg/m^3.
        free: The motions left free, of surge, sway, heave, roll, pitch and yaw; or "all".
        drag: Linear damping by motion (N s/m, or N m s/rad), whose work is lost.
        damping: The PTO's damping in heave (N s/m), whose work is counted as power.
        force_limit: The most that the PTO's damper can give (N).
        stiffness: A spring in heave, slack at the start (N/m).
        stroke: The heave, either way, at which end stops begin (m).
        stop_stiffness: Of the end stops (N/m). By default they ring at 10 Hz in air.
    """

    shape: Box | Cylinder
    _: dataclasses.KW_ONLY
    density: float = 500.0
    free: Sequence[str] = ("heave",)
    drag: Mapping[str, float] = dataclasses.field(default_factory=dict)
    damping: float = 0.0
    force_limit: float = math.inf
    stiffness: float = 0.0
    stroke: float = math.inf
    stop_stiffness: float | None = None

    def __post_init__(self) -> None:
        require_positive(density=self.density)
        require_not_negative(
            damping=self.damping, stop_stiffness=self.stop_stiffness or 0, **self.drag
        )
        require(self.force_limit > 0, f"force_limit must be positive, not {self.force_limit}.")
        require(self.stroke > 0, f"stroke must be positive, not {self.stroke}.")
        require(math.isfinite(self.stiffness), f"stiffness must be finite, not {self.stiffness}.")
        for name in (*self.motions(False), *self.drag):
            require(name in MOTIONS, f"{name!r} is not a motion; use {', '.join(MOTIONS)}.")

    def motions(self, planar: bool) -> Sequence[str]:
        names = (self.free,) if isinstance(self.free, str) else tuple(self.free)
        return (_IN_PLANE if planar else MOTIONS) if names == ("all",) else names


def _check_bodies(bodies: Sequence[Body], container: Box, scheme: Scheme, symmetric: bool) -> None:
    dim = len(container.lower)
    for number, body in enumerate(bodies, start=1):
        box = body.shape.bounds
        require(len(box.lower) == dim, f"Body {number} is not {dim}-D like its tank.")
        inside = np.all(np.greater_equal(box.lower, container.lower)) and np.all(
            np.less_equal(box.upper, container.upper)[:-1]
        )
        require(
            inside, f"Body {number} reaches into a wall or the bed; move it, or enlarge the tank."
        )
        require(
            box.size.min() >= 2.95 * scheme.dp,
            f"dp = {scheme.dp:g} m is too large for body {number}, which needs three particles "
            "across "
            f"its {box.size.min():g} m. Use dp of {box.size.min() / 3:.3g} m or less.",
        )
        require(
            set(body.motions(dim == 2 or symmetric)) <= set(_IN_PLANE)
            or (dim == 3 and not symmetric),
            f"Body {number} can only surge, heave and pitch in a 2-D or half tank.",
        )
        require(
            not symmetric or abs(box.centre[1]) < 1e-9,
            f"Body {number} is off the centre line, so the tank cannot be halved "
            "(tank.symmetric=false).",
        )
        points = Lattice.fitted_to(box, box.size.min() / 12).centres_within(box)
        points = points[body.shape.distance(points) < 0]
        for other, earlier in enumerate(bodies[: number - 1], start=1):
            require(
                np.all(earlier.shape.distance(points) > 0),
                f"Bodies {other} and {number} overlap; move them apart.",
            )


def _body_properties(
    bodies: Sequence[Body], volumes: Sequence[float], dim: int, planar: bool
) -> Bodies:
    def spatial(vector: Sequence[float] | np.ndarray) -> np.ndarray:
        return np.insert(vector, 1, 0.0) if dim == 2 else np.asarray(vector)

    def gyration(shape: Box | Cylinder) -> np.ndarray:
        variance = spatial(shape.bounds.size) ** 2 / (
            12 if isinstance(shape, Box) else np.array([16, 16, 12])
        )
        return variance.sum() - variance

    def column(values: Any, *shape: int) -> np.ndarray:
        return np.array(list(values), float).reshape(len(bodies), *shape)

    mass = column(body.density * volume for body, volume in zip(bodies, volumes, strict=True))
    free = column(([name in body.motions(planar) for name in MOTIONS] for body in bodies), 6)
    stops = column(
        np.nan if body.stop_stiffness is None else body.stop_stiffness for body in bodies
    )
    settings = {
        name: column(getattr(body, name) for body in bodies)
        for name in ("damping", "force_limit", "stiffness", "stroke")
    }
    return Bodies(
        mass=mass,
        gyration=column((gyration(body.shape) for body in bodies), 3),
        centre=column((spatial(body.shape.bounds.centre) for body in bodies), 3),
        free=free,
        drag=column(([body.drag.get(name, 0.0) for name in MOTIONS] for body in bodies), 6),
        pto=PowerTakeOff(
            **settings, stop_stiffness=np.where(np.isnan(stops), mass * (20 * np.pi) ** 2, stops)
        ),
        rotate=bool(free[:, 3:].any()),
    )


def _probes(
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


def _state_at_rest(tank: Tank, position: np.ndarray, compression: np.ndarray, gauges: int) -> State:
    bodies, scheme, zeros = len(tank.hulls), tank.scheme, np.zeros_like(compression)
    samples, vectors = np.zeros((SAMPLES, bodies)), np.zeros((bodies, 3))
    return State(
        count=np.int32(0),
        fluid=Fluid(
            position,
            np.zeros_like(position),
            compression,
            zeros if scheme.hpdc else None,
            zeros if scheme.vem else None,
        ),
        motion=Motion(
            vectors, vectors, vectors, np.tile(np.eye(4)[0], (bodies, 1)), vectors, vectors
        ),
        absorption=absorption.Absorption(
            np.zeros((0, 0) if tank.absorber is None else tank.absorber.shape), np.zeros(4)
        ),
        reading=Reading(
            time=0.0,
            elevation=np.zeros(gauges),
            piston=0.0,
            heave=samples,
            velocity=samples,
            damping=samples + tank.bodies.pto.damping,
            force=samples,
            power=samples[0],
            peak_force=samples[0],
            displacement=vectors,
            angles=vectors,
        ),
        status=Status(
            np.int32(0),
            0.0,
            np.zeros(tank.dim),
            np.zeros(len(tank.search.capacities), np.int32),
            0.0,
        ),
    )


def on_device(tree: Any, dtype: Any) -> Any:
    """NumPy leaves as JAX arrays, with reals of the given type and 32-bit integers."""
    return jax.device_put(
        jax.tree.map(
            lambda x: np.asarray(x, dtype if np.asarray(x).dtype.kind == "f" else np.int32), tree
        )
    )


def build_tank(
    *,
    container: Box,
    water: Box,
    scheme: Scheme,
    obstacles: Sequence[Shape] = (),
    bodies: Sequence[Body] = (),
    gauges: Sequence[float | Sequence[float]] = (),
    sea: Sea | None = None,
    absorb: bool = False,
    damping_zone: DampingZone | None = None,
    symmetric: bool = False,
    interval: float = 0.1,
    backend: str = "auto",
    dtype: Any = "float32",
) -> tuple[Tank, State]:
    """A tank, and its water at rest under hydrostatic pressure.

    Args:
        container: The inside of the walls. The top is open.
        water: Where the water starts, less any obstacle or body there.
        obstacles: Fixed solids, such as a `Bed`.
        gauges: The x, or in 3-D the (x, y), of each surface gauge.
        sea: If given, the left wall is a piston that makes this sea.
        absorb: Whether the piston also absorbs the waves that return to it.
        symmetric: Simulate only y > 0 of a 3-D tank that is symmetric about y = 0.
        interval: The time (s) that one `step` covers.
        backend: "native", "xla", or "auto" for the faster one that can run here.
        dtype: "float32", or "float64" once `jax_enable_x64` is set.
    """
    dim, level, depth = len(container.lower), water.upper[-1], float(water.size[-1])
    require(len(water.lower) == dim, "The water and its container must have the same dimension.")
    require(
        np.all(container.distance(np.array([water.lower, water.upper])) < 1e-9),
        "The water must lie inside the container.",
    )
    require(
        str(np.dtype(dtype)) in ("float32", "float64"),
        f"dtype must be float32 or float64, not {dtype}.",
    )
    require(
        jax.dtypes.canonicalize_dtype(dtype) == np.dtype(dtype),
        'float64 needs jax.config.update("jax_enable_x64", True) first.',
    )
    require(
        not symmetric or (dim == 3 and abs(container.centre[1]) + abs(water.centre[1]) < 1e-9),
        "A half tank must be 3-D, with its container and water centred on y = 0.",
    )
    require(
        water.size.min() >= 3.95 * scheme.dp,
        f"dp = {scheme.dp:g} m is too large for water {water.size.min():g} m across. Use dp of "
        f"{water.size.min() / 4:.3g} m or less.",
    )
    require(sea is not None or not absorb, "Absorption needs a piston: give a sea.")
    require_positive(interval=interval)
    scheme = scheme.for_depth(depth)
    if scheme.c < _SOFTEST * math.sqrt(GRAVITY * depth):
        logging.getLogger("jaxsph").warning(
            "At a sound speed of %g m/s, water this deep can ring with acoustic waves, which spoil "
            "motions and power. Raise sound_speed, or leave it unset.",
            scheme.c,
        )
    _check_bodies(bodies, container, scheme, symmetric)
    room, wet = particles.upper_half(container, symmetric), particles.upper_half(water, symmetric)
    particles.check_size(wet, scheme.dp, np.dtype(dtype).itemsize)
    sensors, absorber = np.zeros(0), None
    if sea and absorb:
        ends = [body.shape.bounds.lower[0] - 2 * scheme.h for body in bodies]
        clear = min([*ends, damping_zone.start if damping_zone else container.upper[0]])
        sensors = absorption.sensor_positions(sea.period, depth, clear - container.lower[0])
        absorber = absorption.design_filter(sensors, sea.period, depth, interval)
    probes = _probes(
        [*gauges, *(container.lower[0] + sensors)],
        container,
        obstacles,
        scheme.dp,
        level,
        symmetric,
    )
    backend = pairs.choose_backend(backend)

    lattice = Lattice.fitted_to(wet, scheme.dp)
    fluid = particles.fill_water(lattice, wet, [*obstacles, *(body.shape for body in bodies)])
    require(len(fluid.volume), "Obstacles and bodies leave no room for water.")
    hulls = [particles.fill_hull(body.shape, scheme, level, symmetric) for body in bodies]
    travel = sea.piston_travel(depth) if sea else None
    moving = [shell for shell, _ in hulls] + (
        [particles.fill_piston(lattice, room, scheme)] if sea else []
    )
    walls = particles.fill_walls(lattice, room, obstacles, scheme, travel, symmetric)
    solid = Cloud(*(np.concatenate(parts) for parts in zip(*moving, walls, strict=True)))
    owner = np.repeat(np.arange(len(bodies)), [len(shell.volume) for shell, _ in hulls])

    lower = (room.lower[0] - (travel or 0.0), *room.lower[1:])
    radius = 2 * scheme.h + scheme.skin
    groups = {
        "fluid": fluid.position.T,
        "solid": solid.position.T,
        "probe": probes.reshape(dim, -1),
    }
    compression = tait.hydrostatic_compression(level - fluid.position[:, -1], scheme.c)
    tank = Tank(
        mass=WATER_DENSITY * (1 + compression) * fluid.volume,
        solids=Solids(solid.position.T, solid.volume, owner, len(solid.volume) - len(walls.volume)),
        bodies=_body_properties(
            bodies, [hull.volume for _, hull in hulls], dim, dim == 2 or symmetric
        ),
        gauges=Gauges(probes, float(level)),
        wavemaker=sea.wavemaker(depth) if sea else None,
        absorber=absorber,
        scheme=scheme,
        search=Search(
            backend,
            Grid.covering(lower, room.upper, radius),
            estimate_capacities(groups, radius, scheme.dp, symmetric),
        ),
        lower=tuple(map(float, lower)),
        upper=tuple(map(float, room.upper)),
        damping_zone=damping_zone,
        hulls=tuple(hull for _, hull in hulls),
        interval=float(interval),
        crowding_rate=correction.crowding_rate(scheme, depth),
    )
    return on_device(
        (tank, _state_at_rest(tank, fluid.position.T, compression, len(gauges))), dtype
    )
