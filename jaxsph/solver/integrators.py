"""One time step of water and bodies together, by either integrator."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxsph.constants import GRAVITY
from jaxsph.pairs.interface import Fields, Formula, Particle, Values, keep_sums
from jaxsph.pairs.neighbours import Lists
from jaxsph.pairs.vector import Vec
from jaxsph.physics import bodies, correction, fluid, linkage, moorings, solids, walls
from jaxsph.physics.bodies import Motion
from jaxsph.physics.command import Command
from jaxsph.physics.scheme import Scheme
from jaxsph.physics.solids import Piston
from jaxsph.solver.apparatus import Apparatus

_SPENT = ("shear_correction", "stress", "jostle")  # Only the push that they give is held.


class Drive(NamedTuple):
    """What is imposed during one time step."""

    start: Piston
    middle: Piston
    command: Command
    time: Float[Array, ""]  # At the step's start.


class Held(NamedTuple):
    """Fields that stay fixed over several time steps."""

    fluid: Fields
    solid: Fields


class Forces(NamedTuple):
    """What acted on the bodies in one time step."""

    water: Float[Array, "bodies 6"]
    moorings: moorings.Pull | None
    resistance: Float[Array, " ptos"]


class Outcome(NamedTuple):
    water: Fields
    motion: Motion
    forces: Forces
    pace: Float[Array, " fluid"]
    solid: Fields  # With the pressure and force that drove the step.
    damped: Float[Array, " fluid"] | None  # The energy that the damping zone took.


def _over_all(
    tank: Apparatus, lists: Lists, water: Fields, solid: Fields, finish: Formula, *terms: Callable
) -> Fields:
    """Sums each of `terms` over the water's fluid and solid neighbours, in one pass."""

    def formula(from_fluid: bool, i: Particle, j: Particle) -> Values:
        return {
            name: x for term in terms for name, x in term(tank.scheme, from_fluid, i, j).items()
        }

    groups = {"fluid": (partial(formula, True), water), "solid": (partial(formula, False), solid)}
    return tank.search.sweep(lists, "fluid", water, finish, **groups)


def slow_corrections(tank: Apparatus, lists: Lists, water: Fields, solid: Fields) -> Held:
    scheme = tank.scheme
    if not (scheme.correction or scheme.volume_control):
        return Held({}, {})
    held = _over_all(
        tank,
        lists,
        water,
        solid,
        partial(correction.corrections, scheme, tank.crowding_rate),
        correction.arrangement_terms,
    )
    if not scheme.correction:
        return Held(held, {})
    water = water | held
    held = {name: field for name, field in held.items() if name not in _SPENT}
    held |= _over_all(
        tank,
        lists,
        water,
        solid,
        keep_sums,
        lambda scheme, *rest: correction.stress_terms(scheme, True, *rest),
    )
    if not tank.needs_forces:
        return Held(held, {})

    def reaction(i: Particle, j: Particle) -> Values:
        terms = correction.stress_terms(scheme, False, True, i, j)
        return terms if tank.energy_budget else walls.on_hulls(i, terms)

    return Held(held, tank.search.sweep(lists, "solid", solid, keep_sums, fluid=(reaction, water)))


def _wet_solids(
    tank: Apparatus, lists: Lists, held: Held, water: Fields, motion: Motion, piston: Piston
) -> tuple[Fields, tuple[Float[Array, "bodies 3"], Float[Array, "bodies 3"]]]:
    """The solids with their pressure, and the water's force and torque on each body."""
    solid = solids.place(tank.solids, tank.bodies, motion, piston) | held.solid
    finish = partial(walls.wall_pressure, tank.scheme, tank.needs_forces)
    terms = partial(walls.wall_terms, tank.scheme, tank.energy_budget)
    solid |= tank.search.sweep(lists, "solid", solid, finish, fluid=(terms, water))
    if not tank.hulls:
        return solid, (motion.velocity, motion.spin)  # Both are empty.
    with_torque = tank.bodies.rotate or tank.record_loads
    return solid, solids.loads(
        tank.solids, tank.bodies, motion, solid["force"], tank.search.mirrored, with_torque
    )


def _kick_bodies(
    tank: Apparatus, motion: Motion, water: tuple[Array, Array], drive: Drive, dt: float
) -> tuple[Motion, Forces]:
    (force, torque), pull = water, None
    if tank.bodies.loads:
        pull = moorings.total(tank.bodies.loads, drive.time, motion)
        force, torque = force + pull.wrench[:, :3], torque + pull.wrench[:, 3:]
    command, bias = drive.command, None
    if command.is_active:
        bias = command.stiffness * linkage.pto_motion(tank.bodies, motion)[0] - command.force
    motion, resistance = linkage.kick(tank.bodies, motion, force, torque, command.damping, dt, bias)
    return motion, Forces(jnp.hstack(water), pull, resistance)


def _damped(tank: Apparatus, i: Particle, velocity: Vec) -> Values:
    slowed = velocity
    if (zone := tank.damping_zone) is not None:
        into = jnp.clip((i.position[0] - zone.start) * (1 / (zone.end - zone.start)), 0.0, 1.0)
        slowed = velocity * (1 - min(tank.dt * zone.rate, 1.0) * into**2)
    if tank.edges is not None:
        excess = zip(slowed - i.target, i.kept, strict=True)
        slowed = i.target + Vec(part * kept for part, kept in excess)
    if not tank.energy_budget:
        return {"velocity": slowed}
    return {"velocity": slowed, "damped": (velocity - slowed).dot(velocity + slowed) * (i.mass / 2)}


def _settled(tank: Apparatus, i: Particle, moved: Vec, compression: Array) -> Values:
    # Small moves add up apart from the position, where float32 would round them away.
    position = i.anchor + moved
    state = {"moved": moved, "position": position, "compression": compression}
    return state | fluid.thermodynamics(tank.scheme, i.mass, compression, position)


def _vem_terms(scheme: Scheme, from_fluid: bool, i: Particle, j: Particle) -> Values:
    return fluid.vem_terms(scheme, i, j) if scheme.vem and from_fluid else {}


def leapfrog(
    tank: Apparatus, lists: Lists, held: Held, water: Fields, motion: Motion, drive: Drive
) -> Outcome:
    """Forces, kick, half drift, continuity with the new velocities, half drift."""
    scheme, dt = tank.scheme, tank.dt
    pace_of = partial(fluid.pace, scheme, tank.pacing.headroom)

    def kick(i: Particle, sums: Particle) -> Values:
        rate = fluid.acceleration(scheme, i, sums)
        rate = fluid.with_vem(scheme, i, sums.vem_push, rate) if scheme.vem else rate
        rate = rate.raised(-GRAVITY)
        values = _damped(tank, i, i.velocity + rate * dt)
        position = i.position + values["velocity"] * (dt / 2)
        return values | {"position": position, "pace": pace_of(values["velocity"], rate)}

    def compress(i: Particle, sums: Particle) -> Values:
        growth = dt * (1 + i.compression) * fluid.compression_rate(scheme, i, sums)
        values = _settled(tank, i, i.moved + i.velocity * dt, i.compression + growth)
        if tank.pacing.muffling:
            values |= fluid.muffled(scheme, tank.pacing.muffling, dt, i, growth)
        if scheme.hpdc:
            # The decay is faster than a step, so it takes the trapezoid rule.
            decay = dt / 2 * fluid.cleaning_decay(scheme)
            source = dt * fluid.cleaning_source(scheme, i, sums)
            values["cleaning"] = (i.cleaning * (1 - decay) + source) * (1 / (1 + decay))
        if scheme.vem:
            values["vem_pressure"] = fluid.vem_pressure(scheme, dt, i, sums)
        return values

    solid, loads = _wet_solids(tank, lists, held, water | held.fluid, motion, drive.start)
    kicked = _over_all(
        tank, lists, water | held.fluid, solid, kick, fluid.momentum_terms, _vem_terms
    )
    pace, damped = kicked.pop("pace"), kicked.pop("damped", None)
    water = water | kicked
    motion, forces = _kick_bodies(tank, motion, loads, drive, dt)
    motion = bodies.drift(tank.bodies, motion, motion, dt / 2)
    midway = solids.place(tank.solids, tank.bodies, motion, drive.middle)
    water |= _over_all(tank, lists, water | held.fluid, midway, compress, fluid.continuity_terms)
    return Outcome(
        water, bodies.drift(tank.bodies, motion, motion, dt / 2), forces, pace, solid, damped
    )


def symplectic(
    tank: Apparatus, lists: Lists, held: Held, water: Fields, motion: Motion, drive: Drive
) -> Outcome:
    """The paper's predictor and corrector, with the rates at the start and at the middle."""
    scheme, dt = tank.scheme, tank.dt
    pace_of = partial(fluid.pace, scheme, tank.pacing.headroom)
    both = fluid.momentum_terms, fluid.continuity_terms

    def cleaning_rate(i: Particle, sums: Particle) -> Array:
        return fluid.cleaning_source(scheme, i, sums) - fluid.cleaning_decay(scheme) * i.cleaning

    def predict(i: Particle, sums: Particle) -> Values:
        growth = dt / 2 * (1 + i.compression) * fluid.compression_rate(scheme, i, sums)
        values = _settled(tank, i, i.moved + i.velocity * (dt / 2), i.compression + growth)
        del values["moved"]
        values["velocity"] = i.velocity + fluid.acceleration(scheme, i, sums).raised(-GRAVITY) * (
            dt / 2
        )
        if scheme.hpdc:
            values["cleaning"] = i.cleaning + dt / 2 * cleaning_rate(i, sums)
        if scheme.vem:
            values["vem_pressure"] = fluid.vem_pressure(scheme, dt, i, sums)
        return values

    def correct(i: Particle, sums: Particle) -> Values:
        rate = fluid.acceleration(scheme, i, sums)
        rate = fluid.with_vem(scheme, i, i.vem_push, rate) if scheme.vem else rate
        rate = rate.raised(-GRAVITY)
        velocity = i.start_velocity + rate * dt
        # rho (2 - eps) / (2 + eps), written for the small compression.
        epsilon = -dt * fluid.compression_rate(scheme, i, sums)
        compression = i.start_compression - (1 + i.start_compression) * 2 * epsilon / (2 + epsilon)
        values = _settled(tank, i, i.moved + (i.start_velocity + velocity) * (dt / 2), compression)
        values |= _damped(tank, i, velocity)
        if scheme.hpdc:
            values["cleaning"] = i.start_cleaning + dt * cleaning_rate(i, sums)
        return values | {"pace": pace_of(velocity, rate)}

    solid, loads = _wet_solids(tank, lists, held, water | held.fluid, motion, drive.start)
    middle = water | held.fluid | _over_all(tank, lists, water | held.fluid, solid, predict, *both)
    if scheme.vem:
        start = water | {"vem_pressure": middle["vem_pressure"]}
        middle |= _over_all(tank, lists, start, solid, keep_sums, _vem_terms)
    halfway = _kick_bodies(tank, motion, loads, drive, dt / 2)[0]
    halfway = bodies.drift(tank.bodies, halfway, motion, dt / 2)

    solid, loads = _wet_solids(tank, lists, held, middle, halfway, drive.middle)
    middle |= {f"start_{name}": field for name, field in water.items()}
    finished = _over_all(tank, lists, middle, solid, correct, *both)
    halfway = halfway.replace(velocity=motion.velocity, spin=motion.spin)
    midway = drive._replace(time=drive.time + dt / 2)
    motion, forces = _kick_bodies(tank, halfway, loads, midway, dt)
    pace, damped = finished.pop("pace"), finished.pop("damped", None)
    return Outcome(
        water | finished,
        bodies.drift(tank.bodies, motion, motion, dt / 2),
        forces,
        pace,
        solid,
        damped,
    )


INTEGRATORS = {"leapfrog": leapfrog, "symplectic": symplectic}
