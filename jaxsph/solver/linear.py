"""A tank without particles: bodies in water that follows linear theory, stepped in time.

A freedom is one of the motions that the locks and the joints leave.
"""

import functools
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from flax import struct
from jax import lax
from jaxtyping import Array, Complex, Float

from jaxsph.constants import GRAVITY
from jaxsph.physics import chambers, linkage, members, moorings
from jaxsph.physics.bodies import Bodies, Command, Motion
from jaxsph.physics.linkage import product
from jaxsph.solver import stepping
from jaxsph.solver.readings import Trace, reading_of
from jaxsph.solver.state import Fault, State
from jaxsph.solver.tank import Tank
from jaxsph.waves import incident
from jaxsph.waves.incident import IncidentWave

TICKS = 10  # In an interval. The waves' force and the water's memory are renewed at each.
_RUNAWAY = 1e3  # In depths, or in radians.
Freedoms = Float[Array, " freedoms"]
Motions = Float[Array, " motions"]  # Six of each body, and then of the slab in each chamber.
Now = tuple[Freedoms, Array, chambers.Air | None]  # What has moved, its speeds, and any air.


class Excitation(NamedTuple):
    """The force of a unit wave with its crest at the body, as a real and an imaginary part."""

    table: Float[Array, "omega headings motions 2"]
    step: Float[Array, ""]  # Of its frequencies, which start at 0.
    heading: Float[Array, " headings"]


class LinearWater(struct.PyTreeNode):
    basis: Float[Array, "motions freedoms"]
    drives: Float[Array, "ptos freedoms"]
    bearing: Float[Array, "freedoms freedoms"]  # The stiffness that joints have under their load.
    buoyancy: Float[Array, " motions_of_bodies"]
    centres: Float[Array, "bodies_and_slabs 3"]
    slabs: Float[Array, "freedoms freedoms"]  # Their inertia.
    stiffness: Float[Array, "motions freedoms"]
    added_mass: Float[Array, "motions freedoms"]  # At infinite frequency.
    memory: Float[Array, "motions lags freedoms"]
    excitation: Excitation
    is_known: Float[Array, " motions_of_bodies"]  # 0 where the coefficients leave a load out.


class LinearState(State):
    moved: Freedoms
    speeds: Float[Array, "lags freedoms"]  # Now, and at each tick before.


class LinearTank(Tank, kw_only=True):
    water: LinearWater
    steps_in_tick: int = struct.field(pytree_node=False)

    @property
    def backend(self) -> str:
        return "linear"

    @property
    def substeps(self) -> int:
        return TICKS * math.ceil(self.steps_in_tick * self.refinement)

    def smooth_derivatives(self, state: State) -> State:
        """It has no chaos to take out."""
        return state


def motion_of(moved: Motions, speeds: Motions) -> Motion:
    (shift, turn), (velocity, spin) = (jnp.split(x.reshape(-1, 6), 2, 1) for x in (moved, speeds))
    angle = jnp.sqrt(jnp.sum(turn**2, axis=1, keepdims=True) + 1e-20)
    orientation = jnp.hstack([jnp.cos(angle / 2), turn * (jnp.sin(angle / 2) / angle)])
    return Motion(shift, velocity, 0 * shift, orientation, spin, 0 * spin)


def rigid_inertia(bodies: Bodies) -> Float[Array, "motions motions"]:
    diagonal = jnp.pad(bodies.gyration, ((0, 0), (3, 0)), constant_values=1)
    blocks = jax.vmap(jnp.diag)(diagonal)
    if bodies.products is not None:
        blocks += jnp.pad(bodies.products, ((0, 0), (3, 0), (3, 0)))
    return jax.scipy.linalg.block_diag(*(bodies.mass[:, None, None] * blocks))


def _forces(tank: LinearTank, wave: IncidentWave) -> Complex[Array, "components motions"]:
    """Of each component at a unit amplitude. A heading that the table is not for gives NaN."""
    table, step, headings = tank.water.excitation
    row = jnp.minimum(wave.omega / step, len(table) - 1)
    column = (wave.heading - headings[0]) * (len(headings) / (2 * jnp.pi))

    def between(values: Array) -> Array:
        return jax.scipy.ndimage.map_coordinates(values, [row, column], order=1, mode="wrap")

    parts = jax.vmap(between, 2, 1)(table.reshape(*table.shape[:2], -1))
    local = lax.complex(parts[:, ::2], parts[:, 1::2])
    if len(headings) == 1:
        local *= jnp.where(jnp.abs(jnp.sin(jnp.pi * column)) < 1e-3, 1, jnp.nan)[:, None]
    return local * jnp.repeat(incident.arriving(wave, tank.water.centres[:, :2]), 6, axis=1)


def _flows(tank: LinearTank, wave: IncidentWave, phasors: Array) -> members.Flow | None:
    """The undisturbed sea's at each tick, where any members stand at rest."""
    if (slender := tank.bodies.members) is None:
        return None
    rest = (tank.bodies.centre[slender.body] + slender.arm).T
    velocity, acceleration = (
        incident.displacement(wave, phasors * rate[None], rest).swapaxes(1, 2)
        for rate in (1j * wave.omega, -(wave.omega**2))
    )
    wetness = members.wetness_at_rest(slender, tank.bodies, wave.depth)
    return members.Flow(velocity, acceleration, jnp.tile(wetness, (len(phasors), 1)))


def _advance(
    tank: LinearTank, state: LinearState, waves: tuple[Array, members.Flow | None], ramp: Command
) -> tuple[Now, Trace]:
    """Each step drifts halfway, takes the forces there, and drifts on at the new speeds."""
    water, bodies, dt, real = tank.water, tank.bodies, tank.dt, tank.mass.dtype
    basis, drives, own = water.basis[: bodies.free.size], water.drives, slice(bodies.free.size)
    drag = product(basis.T * bodies.drag.reshape(1, -1), basis)
    inertia = product(basis.T, product(rigid_inertia(bodies), basis))
    inertia += product(water.basis.T, water.added_mass) + water.slabs
    mobility = dt * linkage.solve(inertia + dt / 2 * drag, jnp.eye(len(drag), dtype=real))
    response = product(mobility, drives.T)
    give = product(drives, response)
    weight = jnp.zeros_like(bodies.drag).at[:, 2].set(GRAVITY * bodies.mass).ravel()

    def substep(
        flowing: Motions,
        flow: members.Flow | None,
        now: Now,
        inputs: tuple[Command, Array],
    ) -> tuple[Now, Trace]:
        (moved, speeds, air), (command, time), pull = now, inputs, None
        moved = moved + dt / 2 * speeds
        wet, travel = flowing - product(water.stiffness, moved), product(drives, moved)
        wet, on_slabs = jnp.split(wet, [own.stop])
        for chamber in bodies.chambers:
            air = chambers.vent(chamber, bodies, air, travel[chamber.pto], command, dt)  # type: ignore[arg-type]
        motion, pulled = motion_of(product(basis, moved), product(basis, speeds)), 0 * weight
        if flow is not None:  # Their own added mass is in the water's.
            wet += members.wrenches(bodies.members, motion, flow).ravel()
        if bodies.loads:
            pull = moorings.total(bodies.loads, time, motion)
            pulled = pull.wrench.ravel()
        within = linkage.reach(bodies, travel, pull and pull.tension)
        load = wet + (water.buoyancy - weight) + pulled
        force = product(load, basis) + product(within.elastic, drives)
        force += product(on_slabs, water.basis[own.stop :])
        change = product(mobility, force - product(water.bearing, moved) - product(drag, speeds))
        bias = command.stiffness * travel - command.force if command.is_active else None
        coasting = product(drives, speeds + change / 2)
        settings = linkage.with_air(bodies.linkage, air, command.damping, bias)
        resistance = linkage.resistance(within, *settings, coasting, give)
        change -= product(response, resistance)
        if bodies.forced is not None:
            change = product(bodies.forced.speeds(time + dt / 2).ravel(), basis) - speeds
        speeds = speeds + change
        moved = moved + dt / 2 * speeds
        wet += water.buoyancy - product(water.added_mass[own], change) / dt
        recorded = wet.reshape(-1, 6) if tank.record_loads else None
        pushes, tension, joints = within.elastic - resistance, None, None
        if pull and pull.tension.size:
            tension = linkage.with_ptos(bodies, pull.tension, pushes)
        if tank.records_joints:
            rates, wrench = (x.reshape(-1, 6) for x in (product(basis, change) / dt, wet + pulled))
            joints = linkage.reactions(bodies, motion, rates, wrench, pushes)
        travel, speed = (
            linkage.of_turbines(bodies.linkage, air, n, product(drives, x))
            for n, x in enumerate((moved, speeds))
        )
        trace = Trace(travel, speed, resistance, None, None, recorded, tension, joints)
        return (moved, speeds, air), trace

    def tick(carry: Now, inputs: tuple[Any, tuple[Command, Array]]) -> tuple[Now, Trace]:
        (moved, past, air), ((exciting, flow), steps) = carry, inputs
        flowing = exciting - product(water.memory.reshape(len(exciting), -1), past.ravel())
        (moved, speeds, air), trace = lax.scan(
            functools.partial(substep, flowing, flow), (moved, past[0], air), steps
        )
        return (moved, jnp.vstack([speeds, past[:-1]]), air), trace

    times = state.reading.time + dt * (jnp.arange(tank.substeps, dtype=real) + 0.5)
    steps = jax.tree.map(lambda x: x.reshape(TICKS, len(x) // TICKS, *x.shape[1:]), (ramp, times))
    end, trace = lax.scan(tick, (state.moved, state.speeds, state.motion.air), (waves, steps))
    return end, jax.tree.map(lambda x: x.reshape(tank.substeps, *x.shape[2:]), trace)


@stepping.advanced.register
def _advanced(tank: LinearTank, state: LinearState, command: Command) -> State:
    wave, before, real = tank.wavemaker, state.reading, tank.mass.dtype
    assert isinstance(wave, IncidentWave), "linear water takes a sea `in_open_water`"
    count, middles = state.count + 1, (jnp.arange(TICKS, dtype=real) + 0.5) / TICKS
    time = count.astype(real) * tank.interval
    times = jnp.append(before.time + tank.interval * middles, time)
    phasors = jax.vmap(incident.phasors, (None, 0))(wave, times)
    share = (jnp.arange(tank.substeps, dtype=real)[:, None] + 0.5) / tank.substeps
    ramp = stepping.ramped(before.command, command, share)
    exciting = product(phasors[:-1], _forces(tank, wave)).real
    (moved, speeds, air), trace = _advance(
        tank, state, (exciting, _flows(tank, wave, phasors[:-1])), ramp
    )
    basis = tank.water.basis[: tank.bodies.free.size]
    motion = motion_of(product(basis, moved), product(basis, speeds[0])).replace(air=air)
    elevation = product(phasors[-1], incident.arriving(wave, tank.gauges.probes[:2, :, 0].T)).real
    reading = reading_of(tank, before, trace, motion, command).replace(
        time=time, elevation=elevation
    )
    if reading.water_force is not None and reading.water_moment is not None:
        unknown = jnp.where(tank.water.is_known > 0, 0, jnp.nan).reshape(1, -1, 6)
        reading = reading.replace(
            water_force=reading.water_force + unknown[..., :3],
            water_moment=reading.water_moment + unknown[..., 3:],
        )
    is_bounded = jnp.all(jnp.abs(moved) < _RUNAWAY * jnp.maximum(tank.gauges.level, 1))
    fault = jnp.where(is_bounded, jnp.int32(Fault.NONE), jnp.int32(Fault.RAN_AWAY))
    status = state.status.followed_by(state.status.replace(fault=fault, time=time))
    return state.replace(
        count=count, motion=motion, reading=reading, status=status, moved=moved, speeds=speeds
    )
