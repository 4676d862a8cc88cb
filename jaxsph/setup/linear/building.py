"""`build_linear_tank`: floats in open water that follows linear theory."""

# The pytrees are filled with NumPy values here, and go to the device in one transfer.
# mypy: disable-error-code="arg-type"

import logging
import math
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jaxtyping import Float as Reals

from jaxsph.constants import GRAVITY, WATER_DENSITY
from jaxsph.errors import require, require_positive
from jaxsph.pairs.interface import Grid
from jaxsph.pairs.neighbours import Search
from jaxsph.physics import members
from jaxsph.physics.bodies import MOTIONS, Bodies
from jaxsph.physics.scheme import Scheme, settled
from jaxsph.physics.solids import Solids
from jaxsph.setup import building, flume, particles
from jaxsph.setup.bodies import assembly, checks
from jaxsph.setup.bodies.floats import Float
from jaxsph.setup.bodies.statics import Statics
from jaxsph.setup.linear import hydrodynamics as coefficients
from jaxsph.setup.linear import memory
from jaxsph.setup.linear.hydrodynamics import Hydrodynamics
from jaxsph.setup.linear.slabs import Slab, slab_in, with_slabs
from jaxsph.setup.shapes.curved import box_around
from jaxsph.setup.shapes.volumes import REST
from jaxsph.solver import linear
from jaxsph.solver.apparatus import Hull
from jaxsph.solver.gauges import Gauges
from jaxsph.solver.linear import TICKS, LinearState, LinearTank, LinearWater
from jaxsph.solver.state import State
from jaxsph.solver.tank import Tank
from jaxsph.waves import theory
from jaxsph.waves.seas import Sea

Basis = Reals[np.ndarray, "motions freedoms"]
_HEADINGS = 36  # For a sea that is spread.
_LACKED = 0.02  # Of a motion, or in metres of a turn. A centre is seldom given more exactly.
_POOR_FIT = 0.05
_PER_WAVE = 60  # The spacing of particles that members are cut to suit.
_TURN_A_STEP = 0.5  # Of the fastest ringing (rad).


def _freedoms(bodies: Bodies, loads: np.ndarray) -> tuple[Basis, np.ndarray, np.ndarray]:
    """The motions that locks and joints leave, the PTOs' travel in them, and the joints' stiffness.

    A joint bears the `loads` at rest, and so rights a pendulum or a buoyant flap as it turns.
    """
    size, links = bodies.free.size, bodies.linkage
    locks, eye = np.eye(size)[np.ravel(bodies.free) == 0], np.eye(size)
    if links is None:
        basis = eye[:, np.ravel(bodies.free) > 0]
        return basis, basis[2::6], np.zeros((basis.shape[1],) * 2)

    def rates(rows: Any, moved: jax.Array) -> jax.Array:
        return rows(jnp.asarray(bodies.centre), linear.motion_of(moved, 0 * moved))[1]

    rest = jnp.zeros(size)
    holds, drives = (np.asarray(jax.jit(rates)(x, rest), float) for x in (links.held, links.ptos))
    rows = np.vstack([holds, locks])
    basis = scipy.linalg.null_space(rows, rcond=1e-6) if len(rows) else eye
    reactions = np.linalg.lstsq(rows.T, -loads, rcond=1e-6)[0][: len(holds)]
    turning = np.asarray(jax.jit(jax.jacfwd(rates, 1))(links.held, rest), float)
    return basis, drives @ basis, -basis.T @ np.tensordot(reactions, turning, 1) @ basis


def _check(given: Hydrodynamics, basis: Basis, headings: np.ndarray, periods: list[float]) -> None:
    name, field = given.name, "hydrodynamics"
    shape = len(given.omega), len(given.heading), len(basis)
    refusal = f"{name} is not for {len(basis) // 6} bodies with six motions each."
    require(given.force.shape == shape and len(given.omega), refusal, field)
    lacked = 0 if given.lacking is None else np.abs(given.lacking @ basis).max(initial=0)
    require(
        lacked <= _LACKED, f"{name} lacks a motion that the device has. Compute it for all.", field
    )
    suits = len(given.heading) > 1 or np.allclose(np.exp(1j * headings), np.exp(1j * given.heading))
    require(suits, f"{name} is for one heading, and not this sea's. Leave it out.", field)
    shortest, longest = 2 * np.pi / given.omega[[-1, 0]]
    longest = math.inf if given.lacking is None else longest  # Our own start from long waves.
    for period in periods:
        fault = (
            f"{name} covers periods from {shortest:.3g} to {longest:.3g} s, and not {period:.3g} s."
        )
        is_covered = 0.999 * shortest <= period <= 1.001 * longest
        require(is_covered, f"{fault} Is the sea at the device's scale?", field)


def _steps_in_tick(
    parts: Sequence[Statics], bodies: Bodies, water: LinearWater, tick: float
) -> int:
    """As many as the stiffest of the water, the springs, the end stops and the moorings needs."""
    pto, basis = bodies.pto, water.basis
    springs = np.abs(pto.stiffness) + np.isfinite(pto.stroke) * pto.stop_stiffness
    for chamber in bodies.chambers:
        springs[chamber.pto] += chamber.stiffness
    stiffness = basis.T @ water.stiffness + water.drives.T @ (springs[:, None] * water.drives)
    own = basis[: bodies.free.size]
    inertia = own.T @ linear.rigid_inertia(bodies) @ own + basis.T @ water.added_mass + water.slabs
    squared = np.abs(np.linalg.eigvals(np.linalg.solve(inertia, stiffness))).max(initial=0)
    for part in parts:
        masses = np.array(list(map(part.moving_mass, MOTIONS)))
        squared += sum(load.squared_frequency(masses) for load in part.body.moorings)
    return max(1, math.ceil(tick * math.sqrt(squared) / _TURN_A_STEP))


def _of_members(bodies: Bodies, depth: float) -> Reals[np.ndarray, "motions motions"]:
    """The added mass of any that are slender."""
    size, slender = bodies.free.size, bodies.members
    if slender is None:
        return np.zeros((size, size))
    rest, still = linear.motion_of(jnp.zeros(size), jnp.zeros(size)), 0 * slender.arm
    flow = members.Flow(still, still, members.wetness_at_rest(slender, bodies, depth))

    def resisted(rates: jax.Array) -> jax.Array:
        acceleration, spin_rate = jnp.split(rates.reshape(-1, 6), 2, axis=1)
        motion = rest.replace(acceleration=acceleration, spin_rate=spin_rate)
        return -members.wrenches(slender, motion, flow).ravel()

    return np.asarray(jax.jit(jax.jacfwd(resisted))(jnp.zeros(size)), float)


def _water(
    parts: Sequence[Statics],
    slabs: Sequence[Slab],
    bodies: Bodies,
    given: Hydrodynamics,
    seas: Sequence[Sea],
) -> LinearWater:
    sea, depth = seas[0], parts[0].level
    basis, drives, bearing = _freedoms(bodies, np.concatenate([x.wrench(REST) for x in parts]))
    basis, drives = with_slabs(slabs, bodies, basis, drives)
    every, own = [*parts, *(slab.part for slab in slabs)], bodies.free.size
    centres = np.array([part.centre for part in every])
    inertias = [np.zeros((own, own)), *(slab.inertia for slab in slabs)]
    _check(given, basis, np.asarray(sea.heading), [one.period for one in seas])
    tick = sea.period / flume.INTERVALS_PER_PERIOD / TICKS
    radiation = memory.radiation(given, basis, sea.period, tick)
    if radiation.misfit > _POOR_FIT:
        logging.getLogger("jaxsph").warning(
            "%s gives an added mass and a damping that do not suit each other, so the plant misses "
            "them by %.0f %%. Compute them at more frequencies, up to where the damping fades.",
            *(given.name, 100 * radiation.misfit),
        )
    lacking = np.zeros((0, len(basis))) if given.lacking is None else given.lacking
    return LinearWater(
        basis=basis,
        drives=drives,
        bearing=np.pad(bearing, (0, basis.shape[1] - len(bearing))),
        centres=centres,
        slabs=basis.T @ scipy.linalg.block_diag(*inertias) @ basis,
        buoyancy=np.concatenate([part.buoyancy(REST) for part in parts]),
        stiffness=scipy.linalg.block_diag(*(part.water_stiffness() for part in every)) @ basis,
        added_mass=radiation.added_mass
        + np.pad(_of_members(bodies, depth), (0, len(basis) - own)) @ basis,
        memory=radiation.memory,
        excitation=linear.Excitation(*memory.excitation(given, centres, depth), given.heading),
        is_known=1.0 * (np.abs(lacking).max(axis=0, initial=0) <= _LACKED)[:own],
    )


def build_linear_tank(
    sea: Sea,
    floats: Sequence[Float],
    *,
    depth: float,
    hydrodynamics: Hydrodynamics | None = None,
    other_seas: Sequence[Sea] = (),
    gauges: Sequence[float | Sequence[float]] = (),
    dtype: Any = "float32",
    record_loads: bool = False,
) -> tuple[Tank, State]:
    """3-D open water without particles, whose `step` covers a fifteenth of the sea's period.

    The water and the joints are linear. PTOs, end stops and moorings are those of any tank. Gauges
    read the undisturbed sea.

    Args:
        hydrodynamics: By default Capytaine computes them on the floats' own hulls.
        other_seas: Any others whose periods the coefficients must cover.

    The other arguments are as for `build_tank`.
    """
    require_positive(depth=depth)
    require(floats, "Linear theory needs a float to act on. Add one.", "floats")
    building.check_type(dtype)
    sea = sea if sea.heading is not None else sea.in_open_water()
    flume.check_sea(sea, depth=depth, length=math.inf, dp=0)
    placed = flume.placed_floats(floats, -math.inf, math.inf, math.inf, depth, 0)
    checks.check_assembly(placed, 0.0)
    parts = [Statics(body, depth) for body in placed]
    piece = float(theory.wavelength(sea.period, depth)) / _PER_WAVE
    if any(x.on == "chamber" for body in placed for x in body.take_offs):
        refusal = "Given coefficients know nothing of a chamber. Leave them out."
        require(hydrodynamics is None, refusal, "hydrodynamics")
        piece = min(piece, *(x.shape.bounds.size[2] / _PER_WAVE for x in placed))
    bodies, headings = assembly.assemble(parts, False, 0, piece), np.unique(sea.heading)
    headings = headings if len(headings) == 1 else 2 * np.pi * np.arange(_HEADINGS) / _HEADINGS
    slabs = [slab_in(parts[x.body], x.body, x.pto) for x in bodies.chambers]
    given = hydrodynamics or coefficients.computed(parts, depth, headings, slabs)
    water = _water(parts, slabs, bodies, given, [sea, *other_seas])
    interval = sea.period / flume.INTERVALS_PER_PERIOD
    places = np.reshape([(*np.atleast_1d(place), 0.0)[:2] for place in gauges], (-1, 2))
    boxes, size = [x.shape.bounds for x in placed], min(x.shape.bounds.size.min() for x in placed)
    around = box_around(np.vstack([(x.lower, x.upper) for x in boxes]))
    waterplanes = (x.water_stiffness()[2, 2] / (WATER_DENSITY * GRAVITY) for x in parts)
    tank = LinearTank(
        water=water,
        steps_in_tick=_steps_in_tick(parts, bodies, water, interval / TICKS),
        bodies=bodies,
        gauges=Gauges(np.c_[places, np.full(len(places), depth)].T[..., None], float(depth)),
        wavemaker=sea.wavemaker(depth),
        hulls=tuple(map(Hull, (part.volume for part in parts), waterplanes)),
        interval=float(interval),
        record_loads=bool(record_loads),
        lower=around.lower,
        upper=around.upper,
        # What follows stands for the particles that it does not have. Motions far under that
        # spacing count as none.
        mass=np.zeros(0),
        solids=Solids(np.zeros((3, 0)), np.zeros(0), np.zeros(0, int), 0),
        scheme=settled(Scheme(dp=float(size) / 100), depth, in_3d_waves=True),
        search=Search("xla", Grid.covering(around.lower, around.upper, float(size)), ()),
        absorber=None,
        damping_zone=None,
    )
    start = assembly.starting_motion(parts, assembly.starting_poses(parts))
    released = np.hstack([start.displacement, start.angles]).ravel()
    moved = water.basis[: len(released)].T @ released
    nothing = particles.Water(np.zeros((3, 0)), np.zeros((3, 0)), np.zeros(0), np.zeros(0))
    state = building.initial_state(tank, nothing, start, len(gauges))
    past = np.zeros(water.memory.shape[1:])
    state = LinearState(**vars(state), moved=moved, speeds=past)
    typed, state = building.on_device((tank, state), dtype)
    return typed.replace(hulls=jax.tree.map(np.float64, tank.hulls)), state
