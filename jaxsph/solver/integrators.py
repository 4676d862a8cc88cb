"""One time step of water and bodies together, by either integrator."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxsph.constants import GRAVITY
from jaxsph.pairs.interface import Argument, Fields, Formula, Particle, Values, keep_sums
from jaxsph.pairs.neighbours import Lists
from jaxsph.pairs.vector import Vec
from jaxsph.physics import bodies, fluid, linkage, members, moorings, plates, solids
from jaxsph.physics.bodies import Command, Motion
from jaxsph.physics.kernel import Pair, Scales
from jaxsph.physics.solids import Piston
from jaxsph.physics.terms.smoothing import Hpdc, Muffling, Vem
from jaxsph.physics.terms.term import survey
from jaxsph.solver.apparatus import Apparatus, equations_of, placed_solids

_SPENT = (
    "shear_correction",
    "shear_stress",
    "stress",
    "jostle",
)  # Only the push that they give is held.

Loads = tuple[Float[Array, "bodies 3"], Float[Array, "bodies 3"]]  # Forces, and torques.


class Drive(NamedTuple):
    """What is imposed during one time step."""

    start: Piston
    middle: Piston
    command: Command
    time: Float[Array, ""]  # At the step's start.


class Carry(NamedTuple):
    water: Fields
    motion: Motion
    lists: Lists
    travel: Float[Array, ""]  # No particle has moved further since the lists were made.
    speed: Float[Array, ""]
    top_speed: Float[Array, ""]
    lengths: Int[Array, " links"]
    overrun: Float[Array, ""]  # The furthest travel on lists that are renewed by a schedule.


class Held(NamedTuple):
    """Fields that stay fixed over several time steps."""

    fluid: Fields
    solid: Fields
    flow: members.Flow | None = None  # At any slender members.


class Forces(NamedTuple):
    """What acted on the bodies in one time step."""

    water: Float[Array, "bodies 6"]
    moorings: moorings.Pull | None
    resistance: Float[Array, " ptos"]
    joints: Float[Array, "bodies 6"] | None


class Outcome(NamedTuple):
    water: Fields
    motion: Motion
    forces: Forces
    pace: Float[Array, " fluid"]
    solid: Fields  # With the pressure and force that drove the step.
    damped: Float[Array, " fluid"]  # The energy that the damping zone took, if it is counted.


def _over_all(
    tank: Apparatus,
    lists: Lists,
    water: Fields,
    solid: Fields,
    finish: Formula,
    *terms: Callable,
    by_plates: plates.Treatment | None = None,
) -> Fields:
    """Sums each of `terms`, which take a `Pair`, over the water's neighbours in one pass."""

    def together(pair: Pair) -> Values:
        return fluid.merged(term(pair) for term in terms)

    def formula(from_fluid: bool, i: Particle, j: Particle) -> Values:
        pair = equations_of(tank).scales.pair(from_fluid, i, j)
        return plates.with_changes(by_plates, together, pair) if by_plates else together(pair)

    by_plates = by_plates if tank.bodies.plates else None
    finish = partial(plates.finished, finish) if by_plates else finish
    groups = {"fluid": (partial(formula, True), water), "solid": (partial(formula, False), solid)}
    return tank.search.sweep(lists, "fluid", water, finish, **groups)


def among_plates(tank: Apparatus, water: Fields, motion: Motion) -> Fields:
    return water | plates.nearest(tank.bodies.plates, tank.bodies, motion, water["position"])


def _pushed(
    tank: Apparatus,
    lists: Lists,
    water: Fields,
    wetted: tuple[Fields, Loads],
    motion: Motion,
    finish: Formula,
    *terms: Callable,
) -> tuple[Fields, Loads]:
    """As `_over_all` for the water's momentum. It adds the loads on plates to those on hulls."""
    (solid, (force, torque)), water = wetted, among_plates(tank, water, motion)
    found = _over_all(tank, lists, water, solid, finish, *terms, by_plates=plates.with_reaction)
    if not tank.bodies.plates:
        return found, (force, torque)
    water["on_plate"], copies = found.pop("on_plate"), 1 + tank.search.mirrored
    thin = plates.wrenches(tank.bodies, motion, water, equations_of(tank).scales, copies)
    return found, (force + thin[:, :3], torque + thin[:, 3:])


def slow_corrections(tank: Apparatus, lists: Lists, water: Fields, solid: Fields) -> Held:
    equations, held, on_solids = equations_of(tank), {}, {}
    over_all = partial(_over_all, tank, lists, by_plates=plates.in_part_solid)
    if equations.use("hold", "held_stress"):
        held = over_all(water, solid, equations.hold, survey)
    if equations.use("held_push", "held_stress"):
        held |= over_all(water | held, solid, keep_sums, equations.held_sums)
        if tank.needs_forces:
            reaction = partial(fluid.held_reaction, equations, tank.energy_budget), water | held
            on_solids = tank.search.sweep(lists, "solid", solid, keep_sums, fluid=reaction)
    return Held({name: x for name, x in held.items() if name not in _SPENT}, on_solids)


def _wet_solids(
    tank: Apparatus, lists: Lists, held: Held, water: Fields, motion: Motion, piston: Piston
) -> tuple[Fields, Loads]:
    """The solids with their pressure, and the water's force and torque on each body."""
    solid = placed_solids(tank, motion, piston) | held.solid
    equations = equations_of(tank)
    finish = partial(fluid.wall_pressure, equations.scales, tank.needs_forces)
    terms = partial(fluid.wall_terms, equations, tank.energy_budget)
    solid |= tank.search.sweep(lists, "solid", solid, finish, fluid=(terms, water))
    if not tank.hulls:
        return solid, (motion.velocity, motion.spin)  # Both are empty.
    with_torque = tank.bodies.rotate or tank.record_loads
    pushes, mirrored = solid["force"], tank.search.mirrored
    force, torque = solids.loads(tank.solids, tank.bodies, motion, pushes, mirrored, with_torque)
    if held.flow is None:
        return solid, (force, torque)
    slender = members.wrenches(tank.bodies.members, motion, held.flow)
    return solid, (force + slender[:, :3], torque + slender[:, 3:])


def _kick_bodies(
    tank: Apparatus, motion: Motion, water: tuple[Array, Array], drive: Drive, dt: float
) -> tuple[Motion, Forces]:
    (force, torque), pull, device, command = water, None, tank.bodies, drive.command
    if device.loads:
        pull = moorings.total(device.loads, drive.time, motion)
        force, torque = force + pull.wrench[:, :3], torque + pull.wrench[:, 3:]
    travel, tension, joints = linkage.pto_motion(device, motion)[0], pull and pull.tension, None
    bias = command.stiffness * travel - command.force if command.is_active else None
    after, resisted = linkage.kick(
        device, motion, force, torque, command.damping, dt, bias, tension
    )
    if device.forced is not None:
        after = bodies.forced(device.forced, motion, drive.time, dt)
    pushes = linkage.reach(device, travel, tension).elastic - resisted
    if pull is not None:
        pull = pull._replace(tension=linkage.with_ptos(device, pull.tension, pushes))
    if tank.records_joints:
        rates = jnp.hstack([after.velocity - motion.velocity, after.spin - motion.spin]) / dt
        joints = linkage.reactions(device, motion, rates, jnp.hstack([force, torque]), pushes)
    return after, Forces(jnp.hstack(water), pull, resisted, joints)


def _damped(tank: Apparatus, i: Particle, velocity: Vec) -> Values:
    slowed = velocity
    if (zone := tank.damping_zone) is not None:
        start, end = Argument(zone.start, "zone start"), Argument(zone.end, "zone end")
        into = jnp.clip((i.position[0] - start) * (1 / (end - start)), 0.0, 1.0)
        slowed = velocity * (1 - Argument(min(tank.dt * zone.rate, 1.0), "zone loss") * into**2)
    if tank.edges is not None:
        excess = zip(slowed - i.target, i.kept, strict=True)
        slowed = i.target + Vec(part * kept for part, kept in excess)
    if not tank.energy_budget:
        return {"velocity": slowed}
    return {"velocity": slowed, "damped": (velocity - slowed).dot(velocity + slowed) * (i.mass / 2)}


def _settled(scales: Scales, i: Particle, moved: Vec, compression: Array) -> Values:
    # Small moves add up apart from the position, where float32 would round them away.
    position = i.anchor + moved
    state = {"moved": moved, "position": position, "compression": compression}
    return state | fluid.thermodynamics(scales.c, i.mass, compression, position)


def leapfrog(tank: Apparatus, held: Held, carry: Carry, drive: Drive) -> Outcome:
    """Forces, kick, half drift, continuity with the new velocities, half drift."""
    equations, water, motion, lists = equations_of(tank), carry.water, carry.motion, carry.lists
    scales, vem, hpdc = equations.scales, equations.find(Vem), equations.find(Hpdc)

    def kick(i: Particle, sums: Particle) -> Values:
        rate = equations.acceleration(i, sums)
        rate = vem.added_to(rate, scales, i, sums.vem_push) if vem else rate
        rate = rate.raised(-GRAVITY)
        values = _damped(tank, i, i.velocity + rate * scales.dt)
        position = i.position + values["velocity"] * (scales.dt / 2)
        return values | {"position": position, "pace": fluid.pace(scales, values["velocity"], rate)}

    def compress(i: Particle, sums: Particle) -> Values:
        growth = scales.dt * (1 + i.compression) * equations.compression_rate(i, sums)
        moved = i.moved + equations.travel(i, i.velocity) * scales.dt
        values = _settled(scales, i, moved, i.compression + growth)
        if tank.pacing.muffling:
            values |= Muffling(tank.pacing.muffling).after_step(scales, i, growth)
        if hpdc:
            values["cleaning"] = hpdc.stepped(scales, i, sums)
        if vem:
            values["vem_pressure"] = vem.next_pressure(scales, i, sums)
        return values

    wetted = _wet_solids(tank, lists, held, water | held.fluid, motion, drive.start)
    pushes = [equations.momentum_sums, *([vem.push_sums] if vem else [])]
    kicked, loads = _pushed(tank, lists, water | held.fluid, wetted, motion, kick, *pushes)
    pace, damped = kicked.pop("pace"), kicked.pop("damped", jnp.zeros(0))
    water = water | kicked
    motion, forces = _kick_bodies(tank, motion, loads, drive, tank.dt)
    motion = bodies.drift(tank.bodies, motion, motion, tank.dt / 2)
    midway = placed_solids(tank, motion, drive.middle)
    seen, sums = among_plates(tank, water | held.fluid, motion), equations.continuity_sums
    water |= _over_all(tank, lists, seen, midway, compress, sums, by_plates=plates.mirrored)
    motion = bodies.drift(tank.bodies, motion, motion, tank.dt / 2)
    return Outcome(water, motion, forces, pace, wetted[0], damped)


def symplectic(tank: Apparatus, held: Held, carry: Carry, drive: Drive) -> Outcome:
    """The paper's predictor and corrector, with the rates at the start and at the middle."""
    equations, water, motion, lists = equations_of(tank), carry.water, carry.motion, carry.lists
    scales, vem, hpdc = equations.scales, equations.find(Vem), equations.find(Hpdc)
    both = equations.momentum_sums, equations.continuity_sums

    def predict(i: Particle, sums: Particle) -> Values:
        growth = scales.dt / 2 * (1 + i.compression) * equations.compression_rate(i, sums)
        moved = i.moved + equations.travel(i, i.velocity) * (scales.dt / 2)
        values = _settled(scales, i, moved, i.compression + growth)
        del values["moved"]
        rate = equations.acceleration(i, sums).raised(-GRAVITY)
        values["velocity"] = i.velocity + rate * (scales.dt / 2)
        if hpdc:
            values["cleaning"] = i.cleaning + scales.dt / 2 * hpdc.growth(scales, i, sums)
        if vem:
            values["vem_pressure"] = vem.next_pressure(scales, i, sums)
        return values

    def correct(i: Particle, sums: Particle) -> Values:
        rate = equations.acceleration(i, sums)
        rate = vem.added_to(rate, scales, i, i.vem_push) if vem else rate
        rate = rate.raised(-GRAVITY)
        velocity = i.start_velocity + rate * scales.dt
        # rho (2 - eps) / (2 + eps), written for the small compression.
        epsilon = -scales.dt * equations.compression_rate(i, sums)
        compression = i.start_compression - (1 + i.start_compression) * 2 * epsilon / (2 + epsilon)
        moved = i.moved + equations.travel(i, (i.start_velocity + velocity) * 0.5) * scales.dt
        values = _settled(scales, i, moved, compression) | _damped(tank, i, velocity)
        if hpdc:
            values["cleaning"] = i.start_cleaning + scales.dt * hpdc.growth(scales, i, sums)
        return values | {"pace": fluid.pace(scales, velocity, rate)}

    wetted = _wet_solids(tank, lists, held, water | held.fluid, motion, drive.start)
    middle, loads = _pushed(tank, lists, water | held.fluid, wetted, motion, predict, *both)
    middle = water | held.fluid | middle
    if vem:
        start = water | {"vem_pressure": middle["vem_pressure"]}
        middle |= _over_all(tank, lists, start, wetted[0], keep_sums, vem.push_sums)
    halfway = _kick_bodies(tank, motion, loads, drive, tank.dt / 2)[0]
    halfway = bodies.drift(tank.bodies, halfway, motion, tank.dt / 2)

    wetted = _wet_solids(tank, lists, held, middle, halfway, drive.middle)
    middle |= {f"start_{name}": field for name, field in water.items()}
    finished, loads = _pushed(tank, lists, middle, wetted, halfway, correct, *both)
    halfway = halfway.replace(velocity=motion.velocity, spin=motion.spin)
    midway = drive._replace(time=drive.time + tank.dt / 2)
    motion, forces = _kick_bodies(tank, halfway, loads, midway, tank.dt)
    pace, damped = finished.pop("pace"), finished.pop("damped", jnp.zeros(0))
    motion = bodies.drift(tank.bodies, motion, motion, tank.dt / 2)
    return Outcome(water | finished, motion, forces, pace, wetted[0], damped)


INTEGRATORS = {"leapfrog": leapfrog, "symplectic": symplectic}
