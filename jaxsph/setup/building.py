"""`build_tank`: water in an open container, with obstacles, bodies, gauges and a piston."""

# The pytrees are filled with NumPy values here, and go to the device in one transfer.
# mypy: disable-error-code="arg-type"

import logging
import math
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from jaxsph.constants import GRAVITY
from jaxsph.errors import require, require_positive
from jaxsph.pairs.interface import Grid
from jaxsph.pairs.neighbours import SCHEDULED, Search, estimate_capacities
from jaxsph.pairs.sharing import mesh_of
from jaxsph.physics import chambers, linkage
from jaxsph.physics.bodies import Bodies, Motion
from jaxsph.physics.scheme import SOFTEST, Scheme, crowding_rate, pacing, search_radius, settled
from jaxsph.physics.solids import Solids
from jaxsph.setup import particles
from jaxsph.setup.backends import choose_backend
from jaxsph.setup.bodies import assembly
from jaxsph.setup.bodies.body import Body
from jaxsph.setup.bodies.checks import check_bodies, require_across, require_inside
from jaxsph.setup.bodies.hulls import plates_of, thin_parts
from jaxsph.setup.bodies.statics import Statics
from jaxsph.setup.bodies.trim import trimmed
from jaxsph.setup.shapes.curved import Moved
from jaxsph.setup.shapes.geometry import Box, Obstacle, in_dimension, sharpness
from jaxsph.setup.shapes.sheets import WithoutSheets
from jaxsph.solver.apparatus import DampingZone
from jaxsph.solver.gauges import Gauges
from jaxsph.solver.state import SAMPLES, EnergyBudget, Fluid, Peaks, Reading, State, Status
from jaxsph.solver.tank import Tank
from jaxsph.waves import absorption
from jaxsph.waves.incident import Edges, ShortWaveBoost
from jaxsph.waves.seas import Sea


def check_type(dtype: Any) -> None:
    is_real = str(np.dtype(dtype)) in ("float32", "float64")
    require(is_real, f"`dtype` must be float32 or float64, not {dtype}.", "dtype")
    is_enabled = jax.dtypes.canonicalize_dtype(dtype) == np.dtype(dtype)
    require(is_enabled, 'float64 needs jax.config.update("jax_enable_x64", True) first.', "dtype")


def on_device(tree: Any, dtype: Any) -> Any:
    """NumPy leaves as JAX arrays, with reals of the given type and 32-bit integers."""
    arrays = jax.tree.map(np.asarray, tree)
    typed = jax.tree.map(lambda x: x.astype(dtype if x.dtype.kind == "f" else np.int32), arrays)
    return jax.device_put(typed)


@jax.jit
def _pose(bodies: Bodies, motion: Motion) -> tuple[jax.Array, jax.Array]:
    return linkage.pto_motion(bodies, motion)[0], motion.angles


@jax.jit
def _with_air_at_rest(bodies: Bodies, motion: Motion, position: Any, mass: Any) -> Bodies:
    heights = (chambers.column(x, bodies, motion, position, mass)[0] for x in bodies.chambers)
    stilled = (x.replace(still=still) for x, still in zip(bodies.chambers, heights, strict=True))
    return bodies.replace(chambers=tuple(stilled))


def initial_state(tank: Tank, water: particles.Water, motion: Motion, gauges: int) -> State:
    bodies, scheme, zeros = len(tank.hulls), tank.scheme, np.zeros_like(water.compression)
    samples = np.zeros((SAMPLES, len(tank.bodies.pto.damping)))
    loads = np.zeros((SAMPLES, bodies, 3)) if tank.record_loads else None
    joints = loads if tank.records_joints else None
    lines = sum(load.line_count for load in tank.bodies.loads)
    travel, angles = samples[0], np.zeros((bodies, 3))
    if motion.displacement.any() or motion.orientation[:, 1:].any():
        travel, angles = jax.device_get(_pose(tank.bodies, motion))
    sensors = 0 if tank.pressure_sensors is None else len(tank.pressure_sensors.body)
    peak = None if tank.pressure_sensors is None else np.zeros(sensors)
    cleaning, vem_pressure = (zeros if is_on else None for is_on in (scheme.hpdc, scheme.vem))
    history = np.zeros((0, 0) if tank.absorber is None else tank.absorber.shape)
    lengths = np.zeros(len(tank.search.capacities), np.int32)
    peaked = [len(travel)] * 6 + [sensors, lines] + [bodies] * 2 * tank.records_joints
    return State(
        count=np.int32(0),
        fluid=Fluid(water.position, water.velocity, water.compression, cleaning, vem_pressure),
        motion=motion,
        absorption=absorption.Absorption(history, np.zeros(4)),
        reading=Reading(
            time=0.0,
            elevation=np.zeros(gauges),
            piston=0.0,
            heave=samples + travel,
            velocity=samples,
            damping=samples + tank.bodies.pto.damping,
            force=samples,
            power=samples[0],
            peak_force=samples[0],
            displacement=motion.displacement,
            angles=angles,
            pressure=None if peak is None else np.tile(peak, (SAMPLES, 1)),
            peak_pressure=peak,
            energy=EnergyBudget(*np.zeros(6)) if tank.energy_budget else None,
            water_force=loads,
            water_moment=loads,
            tension=np.zeros((SAMPLES, lines)) if lines else None,
            peaks=Peaks(*(np.zeros((2, n)) for n in peaked)),
            joint_force=joints,
            joint_moment=joints,
        ),
        status=Status(np.int32(0), 0.0, np.zeros(tank.dim), lengths, 0.0),
    )


def build_tank(
    *,
    container: Box,
    water: Box,
    scheme: Scheme,
    obstacles: Sequence[Obstacle] = (),
    bodies: Sequence[Body] = (),
    gauges: Sequence[float | Sequence[float]] = (),
    pressure_sensors: Sequence[Sequence[float]] = (),
    energy_budget: bool = False,
    surface: particles.OfCoordinates = None,
    velocity: particles.OfCoordinates = None,
    sea: Sea | None = None,
    absorb: bool = False,
    damping_zone: DampingZone | None = None,
    symmetric: bool = False,
    interval: float = 0.1,
    backend: str = "auto",
    dtype: Any = "float32",
    record_loads: bool = False,
    edge_zone: float | None = None,
    devices: int = 1,
) -> tuple[Tank, State]:
    """A tank, and its water under hydrostatic pressure, which is level and at rest by default.

    Args:
        container: The inside of the walls. The top is open.
        water: Where the water starts, less any obstacle or body there.
        obstacles: Fixed solids: a `Bed`, or any shape.
        gauges: The x, or in 3-D the (x, y), of each surface gauge.
        pressure_sensors: Points on walls, obstacles, the paddle or hulls, as they stand at the
            start. Each moves with its solid, and is read into `Reading.pressure`.
        energy_budget: Whether to fill in `Reading.energy`, which costs a little time.
        surface: The starting elevation (m) above the top of `water`, as a function of the array x,
            or in 3-D of x and y.
        velocity: The starting velocity (m/s). It takes the arrays x and z, or x, y and z, and
            returns one component for each.
        sea: If given, the left wall is a paddle that makes this sea.
        absorb: Whether the piston also absorbs the waves that return to it.
        symmetric: Simulate only y > 0 of a 3-D tank that is symmetric about y = 0.
        interval: The time (s) that one `step` covers.
        backend: "native", "xla", "cuda", "rows", or "auto" for the one that suits this machine.
            "cuda_on_cpu" runs the CUDA kernels slowly on the CPU, to test them.
        dtype: "float32", or "float64" once `jax_enable_x64` is set.
        record_loads: Whether to fill in `Reading.water_force` and `Reading.water_moment`.
        edge_zone: For a sea in open water, how far from the walls the flow is drawn to it (m).
            The sea's bed is at z = 0, so a container above that has a false one.
        devices: How many devices share the sums over the particles.
    """
    dim, level, depth = len(container.lower), water.upper[-1], float(water.size[-1])
    is_alike = len(water.lower) == dim
    require(is_alike, "The water and its container must have the same dimension.", "water")
    beyond = container.distance(np.array([water.lower, water.upper]))
    require(np.all(beyond < 1e-9), "The water must lie inside the container.", "water")
    check_type(dtype)
    is_centred = dim == 3 and abs(container.centre[1]) + abs(water.centre[1]) < 1e-9
    refusal = "A half tank must be 3-D, with its container and water centred on y = 0."
    require(is_centred or not symmetric, refusal, "symmetric")
    require_across("the water", water.size.min(), 4, scheme.dp)
    require(sea is not None or not absorb, "Absorption needs a piston: give a `sea`.", "absorb")
    is_open = sea is not None and sea.heading is not None
    require(
        is_open == (edge_zone is not None) and not (is_open and (absorb or water.lower[-1] < 0)),
        "Open water needs an `edge_zone`, no absorber and z from 0 up. Use `build_open_water`.",
        "edge_zone",
    )
    require_positive(interval=interval, edge_zone=1 if edge_zone is None else edge_zone)
    in_3d_waves = dim == 3 and sea is not None
    scheme = settled(scheme, depth, in_3d_waves=in_3d_waves)
    if scheme.c < SOFTEST * math.sqrt(GRAVITY * depth):
        logging.getLogger("jaxsph").warning(
            "At a sound speed of %g m/s, water this deep can ring with acoustic waves, which spoil "
            "motions and power. Raise `Scheme.sound_speed`, or leave it unset.",
            scheme.c,
        )
    check_bodies(bodies, container, scheme.dp, symmetric)
    layout = particles.Layout(container, water, obstacles, scheme, symmetric)
    mesh_of(devices)
    layout.check_size(np.dtype(dtype).itemsize)
    sensors, absorber = np.zeros(0), None
    if sea and absorb:
        ends = [body.shape.bounds.lower[0] - 2 * scheme.h for body in bodies]
        clear = min([*ends, damping_zone.start if damping_zone else container.upper[0]])
        sensors = absorption.sensor_positions(sea.period, depth, clear - container.lower[0])
        absorber = absorption.design_filter(sensors, sea.period, depth, interval, sea.hinge)
    probes = particles.gauge_probes(layout, [*gauges, *(container.lower[0] + sensors)])
    backend = choose_backend(backend, build_tank, dim)
    layout.check_size(np.dtype(dtype).itemsize, backend, devices)

    sheets = [thin_parts(x, n, level, scheme.dp) for n, x in enumerate(bodies, start=1)]
    pairs = zip((body.shape for body in bodies), sheets, strict=True)
    shapes = [WithoutSheets(shape, thin, scheme.dp) if thin else shape for shape, thin in pairs]
    hulls = [
        particles.fill_hull(x, scheme, level, symmetric, y)
        for x, y in zip(shapes, sheets, strict=True)
    ]
    parts = [Statics(x, level, hull.totals.volume) for x, hull in zip(bodies, hulls, strict=True)]
    poses = assembly.starting_poses(parts)
    released = [
        Moved(shape, in_dimension(pose.shift, dim), pose.turn.as_rotvec()) if pose else shape
        for shape, pose in zip(shapes, poses, strict=True)
    ]
    for number, shape in enumerate(released, start=1):
        require_inside(number, shape.bounds, container)
    rise = particles.rise_on_release(layout, shapes, released)
    fluid = particles.fill_water(layout, released, surface, velocity, rise)
    travel = sea.piston_travel(depth) if sea and not is_open else None
    moving, walls, room = [hull.shell for hull in hulls], layout.walls(travel), layout.room
    if is_open:
        outer = container.distance(walls.position) > 0
        moving.append(walls.where(outer).in_blocks())
        walls = walls.where(~outer)
    elif sea:
        moving.append(layout.piston())
    walls = walls.in_blocks()
    solid = particles.Cloud(*map(np.concatenate, zip(*moving, walls, strict=True)))
    owner = np.repeat(np.arange(len(bodies)), [len(hull.facing) for hull in hulls])

    lean = None
    if sea and sea.hinge is not None and not is_open:
        above_hinge = moving[-1].position[:, -1] - (water.lower[-1] + sea.hinge)
        lean = np.maximum(above_hinge, 0) / (depth - sea.hinge)
    lower, upper, edges = (room.lower[0] - (travel or 0.0), *room.lower[1:]), room.upper, None
    if edge_zone:
        edges = Edges(container.lower[:-1], container.upper[:-1], float(edge_zone))
        sway = np.append(np.full(dim - 1, edge_zone / 3), 0)  # The walls' own travel.
        sinking = np.eye(dim)[-1] * min(container.lower[-1], container.upper[-1] - level)
        swept = Box(tuple(container.lower - sway - sinking), tuple(container.upper + sway))
        lower, upper = tuple(particles.upper_half(swept, symmetric).lower), swept.upper
    pace = pacing(scheme, depth, in_3d_waves=in_3d_waves)
    radius = search_radius(scheme, pace, is_scheduled=backend in SCHEDULED)
    groups = {"fluid": fluid.position, "solid": solid.position.T, "probe": probes.reshape(dim, -1)}
    capacities = estimate_capacities(groups, radius, scheme.dp, symmetric)
    corners = np.array([sharpness(body.shape, level) for body in bodies])
    piston_end, sharp = len(solid.volume) - len(walls.volume), corners if any(corners < 1) else None
    facing = np.vstack([np.zeros((0, dim)), *(hull.facing for hull in hulls)]).T
    solids = Solids(solid.position.T, solid.volume, owner, piston_end, lean, sharp, facing=facing)
    device = assembly.assemble(parts, dim == 2 or symmetric, scheme.largest_step, scheme.dp)
    tank = Tank(
        mass=fluid.mass,
        solids=solids,
        bodies=device.replace(plates=plates_of(parts, sheets)),
        gauges=Gauges(probes, float(level)),
        wavemaker=sea.wavemaker(level if is_open else depth) if sea else None,
        absorber=absorber,
        scheme=scheme,
        search=Search(backend, Grid.covering(lower, upper, radius), capacities, int(devices)),
        lower=tuple(map(float, lower)),
        upper=tuple(map(float, upper)),
        damping_zone=damping_zone,
        hulls=tuple(hull.totals for hull in hulls),
        interval=float(interval),
        crowding_rate=crowding_rate(scheme, depth),
        pressure_sensors=particles.pressure_sensors(layout, pressure_sensors, solids, shapes),
        energy_budget=bool(energy_budget),
        record_loads=bool(record_loads and bodies),
        edges=edges,
        pacing=pace,
        short_wave_boost=ShortWaveBoost() if edges else None,
    )

    def started(tank: Tank) -> tuple[Tank, State]:
        state = initial_state(tank, fluid, assembly.starting_motion(parts, poses), len(gauges))
        placed, state = on_device((tank, state), dtype)
        if tank.bodies.chambers:
            now = state.motion, state.fluid.position, (1 + symmetric) * placed.mass
            placed = placed.replace(bodies=_with_air_at_rest(placed.bodies, *now))
        return placed.replace(hulls=jax.tree.map(np.float64, tank.hulls)), state

    is_still = surface is None and velocity is None
    return started(trimmed(tank, parts, poses, started) if is_still else tank)
