"""`step`: one interval of the tank, with its time steps, neighbour lists, readings and checks."""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, ArrayLike, Float, Int

from jaxsph.pairs.interface import Fields, Points
from jaxsph.pairs.neighbours import Lists, block_order
from jaxsph.physics import chambers, fluid, members, solids
from jaxsph.physics.bodies import Command, Motion
from jaxsph.physics.solids import Piston
from jaxsph.solver import apparatus, gauges
from jaxsph.solver.apparatus import Apparatus, equations_of, placed_solids
from jaxsph.solver.flow import flow_at
from jaxsph.solver.integrators import (
    INTEGRATORS,
    Carry,
    Drive,
    Held,
    among_plates,
    slow_corrections,
)
from jaxsph.solver.open_sea import Outside, outside_of
from jaxsph.solver.readings import Trace, energy_budget, inspect, leeway, reading_of, trace_of
from jaxsph.solver.state import Fluid, State
from jaxsph.waves import absorption

_RESIDUAL_BUDGET = 5e6  # Particle-steps whose residuals a gradient may keep at once.
_Turn = Callable[[Carry, Drive], tuple[Carry, Trace]]


def gather_water(tank: Apparatus, state: Fluid) -> tuple[Fields, Fields, Int[Array, " fluid"]]:
    """The water in blocks: changing fields, fixed fields, and each particle's place in them."""
    count = len(tank.mass)
    # The massless water that pads a stack is sorted last, and starts afresh as copies each time.
    is_real = tank.mass > 0
    position = jnp.where(is_real[None], lax.stop_gradient(state.position), 1e4)
    order = block_order(position, tank.search, tank.scheme.dp)
    source = jnp.where(is_real[order], order, order[is_real.sum() - 1])
    water = {name: field[..., source] for name, field in vars(state).items() if field is not None}
    # The last block is filled out with massless copies of a particle, which simply follow it.
    mass = jnp.where(jnp.arange(len(order)) < count, tank.mass[order], 0)
    water |= fluid.thermodynamics(tank.scheme.c, mass, water["compression"], water["position"])
    water["moved"] = jnp.zeros_like(water["position"])
    if tank.pacing.muffling:
        water["recent"] = jnp.zeros_like(water["compression"])
    place = jnp.zeros(count, jnp.int32).at[order[:count]].set(jnp.arange(count, dtype=jnp.int32))
    return water, {"mass": mass, "anchor": water["position"]}, place


def _scattered(tank: Apparatus, water: Fields, place: Int[Array, " fluid"], like: Fluid) -> Fluid:
    result = like.replace(**{name: water[name][..., place] for name in vars(like) if name in water})
    if not tank.search.mirrored:
        return result
    # A particle that crossed the symmetry plane changes places with its image.
    flip = jnp.ones_like(result.position).at[1].set(jnp.where(result.position[1] < 0, -1, 1))
    return result.replace(position=flip * result.position, velocity=flip * result.velocity)


def ramped(present: Command, command: Command, share: Float[Array, "steps 1"]) -> Command:
    """The PTOs' settings at these shares of the way to `command`."""
    return jax.tree.map(lambda now, then: now[None] + share * (then - now)[None], present, command)


def _drives(tank: Apparatus, state: State, command: Command) -> tuple[Drive, Piston]:
    """What is imposed on each time step, and the piston at the interval's end."""
    steps, dtype = tank.substeps, tank.mass.dtype
    elapsed = jnp.arange(2 * steps + 1, dtype=dtype) * (tank.dt / 2)
    piston, share = apparatus.paddle_motion(tank, state), elapsed[1::2, None] / tank.interval
    start, middle, end = (Piston(*(x[at] for x in piston)) for at in np.s_[:-1:2, 1::2, -1])
    ramp = ramped(state.reading.command, command, share)
    return Drive(start, middle, ramp, state.reading.time + elapsed[:-1:2]), end


def _solid_speed(tank: Apparatus, motion: Motion, piston: Piston) -> Float[Array, ""]:
    if tank.bodies.rotate or tank.edges:
        velocity = placed_solids(tank, motion, piston)["velocity"]
        return jnp.sqrt(jnp.max(sum(part**2 for part in lax.stop_gradient(velocity))))
    bound = jnp.max(jnp.abs(motion.velocity).sum(axis=1), initial=0)
    return lax.stop_gradient(jnp.maximum(bound, jnp.abs(piston.velocity)))


def _find_lists(tank: Apparatus, position: Points, motion: Motion, piston: Piston) -> Lists:
    solid = placed_solids(tank, motion, piston)
    return tank.search.find({"fluid": position, "solid": solid["position"]}, involving="fluid")


def _time_step(tank: Apparatus, held: Held, carry: Carry, drive: Drive) -> tuple[Carry, Trace]:
    for chamber in tank.bodies.chambers:
        water, step = carry.water | held.fluid, (drive.command, 1 + tank.search.mirrored, tank.dt)
        motion, velocity = chambers.breathe(chamber, tank.bodies, carry.motion, water, *step)
        carry = carry._replace(motion=motion, water=carry.water | {"velocity": velocity})
    outcome = INTEGRATORS[tank.scheme.integrator](tank, held, carry, drive)
    motion = outcome.motion
    speed = jnp.sqrt(lax.stop_gradient(outcome.pace).max())
    speed = jnp.maximum(speed, _solid_speed(tank, motion, drive.middle))
    travel = carry.travel + tank.dt * speed
    carry = carry._replace(water=outcome.water, motion=motion, travel=travel, speed=speed)
    carry = carry._replace(top_speed=jnp.fmax(carry.top_speed, speed))
    return carry, trace_of(tank, outcome)


def _with_fresh_lists(tank: Apparatus, carry: Carry, piston: Piston) -> Carry:
    """Searches again if two particles could use up their leeway during the coming step."""
    if tank.search.is_scheduled:
        return carry
    fixed, *moving = lax.stop_gradient((tank, carry.water["position"], carry.motion, piston))

    def stale(listed: tuple[Lists, Array, Array]) -> Array:
        travel = listed[1]
        return (travel > 0) & (2 * (travel + tank.dt * carry.speed) > leeway(tank))

    def renew(listed: tuple[Lists, Array, Array]) -> tuple[Lists, Array, Array]:
        # Tied to the loop's state, or XLA would hoist the search out and run it every step.
        lists = _find_lists(fixed, *jax.tree.map(lambda x: jnp.where(listed[1] > 0, x, 0), moving))
        return lists, jnp.zeros_like(listed[1]), jnp.maximum(listed[2], tank.search.lengths(lists))

    # Unlike cond, a loop of at most one turn works in place, and is still skipped under vmap.
    present = carry.lists, carry.travel, carry.lengths
    lists, travel, lengths = lax.while_loop(stale, renew, present)
    return carry._replace(lists=lists, travel=travel, lengths=lengths)


def _relisted(tank: Apparatus, carry: Carry, piston: Piston) -> Carry:
    lists = _find_lists(tank, carry.water["position"], carry.motion, piston)
    lengths = jnp.maximum(carry.lengths, tank.search.lengths(lists))
    return carry._replace(lists=lists, lengths=lengths, travel=jnp.zeros_like(carry.travel))


def _scan_in_few_launches(
    tank: Apparatus, turn: _Turn, carry: Carry, drives: Drive
) -> tuple[Carry, Trace]:
    """As `lax.scan`, which on a GPU would launch a kernel for each part of the trace.

    A CUDA kernel cannot write over the water that it reads. So its steps go in twos, of which the
    second writes where the first read, and nothing is copied back.
    """
    unpackers = []

    def packed(carry: Carry, drive: Drive) -> tuple[Carry, Array]:
        carry, trace = turn(carry, drive)
        row, unpack = ravel_pytree(trace)
        unpackers.append(unpack)
        return carry, row

    carry, rows = lax.scan(packed, carry, drives, unroll=1 if tank.backend == "rows" else 2)
    return carry, jax.vmap(unpackers[-1])(rows)


def _advance(
    tank: Apparatus,
    outside: Outside | None,
    water: Fields,
    fixed: Fields,
    motion: Motion,
    drives: Drive,
) -> tuple[Carry, Trace]:
    relaxing, orbits = outside.relaxation(tank, water["position"]) if outside else ({}, None)

    def kept_within_budget(turn: _Turn, time_steps: int) -> _Turn:
        """Of a loop over so many time steps. A gradient repeats the turns that it cannot keep."""
        return jax.checkpoint(turn) if tank.particles * time_steps > _RESIDUAL_BUDGET else turn

    is_for_a_card = tank.search.is_for_a_card
    scan = functools.partial(_scan_in_few_launches, tank) if is_for_a_card else lax.scan

    def stage(carry: Carry, drives: Drive) -> tuple[Carry, Trace]:
        piston = Piston(*(x[0] for x in drives.start))
        carry = _relisted(tank, carry, piston) if scheduled else carry
        solid = placed_solids(tank, carry.motion, piston)
        held = slow_corrections(
            tank, carry.lists, among_plates(tank, carry.water, carry.motion), solid
        )
        held = held._replace(fluid=held.fluid | fixed | relaxing)
        if tank.bodies.members is not None:
            points = members.places(tank.bodies.members, tank.bodies, carry.motion)
            flow = flow_at(points, carry.water, tank.scheme.h, tank.search.mirrored)
            held = held._replace(flow=flow)

        def substep(carry: Carry, drive: Drive) -> tuple[Carry, Trace]:
            now = held
            if orbits is not None:
                target = solids.blend(drive.middle.velocity, orbits)
                now = held._replace(fluid=held.fluid | {"target": target})
            return _time_step(tank, now, _with_fresh_lists(tank, carry, drive.start), drive)

        carry, trace = scan(kept_within_budget(substep, len(drives.time)), carry, drives)
        if scheduled:  # Lists that are not carried on need not be kept for a gradient.
            carry = carry._replace(lists={}, overrun=jnp.fmax(carry.overrun, carry.travel))
        return carry, trace

    zero, scheduled = jnp.zeros((), tank.mass.dtype), tank.search.is_scheduled
    start = Carry(water, motion, {}, zero, zero, zero, tank.search.lengths({}), zero)
    if not scheduled:
        start = _relisted(tank, start, Piston(*(value[0] for value in drives.start)))
    shape = (tank.stages, tank.substeps // tank.stages)
    staged = jax.tree.map(lambda values: values.reshape(*shape, *values.shape[1:]), drives)
    carry, trace = lax.scan(kept_within_budget(stage, tank.substeps), start, staged)
    return carry, jax.tree.map(lambda x: x.reshape(tank.substeps, *x.shape[2:]), trace)


@functools.singledispatch
def advanced(tank: Apparatus, state: State, command: Command) -> State:
    """One interval. A tank with another kind of water registers its own."""
    return _step(tank, state, command)


@jax.checkpoint
def _step(tank: Apparatus, state: State, command: Command) -> State:
    outside = outside_of(tank, state)
    tank = outside.moving_walls(tank) if outside else tank
    water, fixed, place = gather_water(tank, state.fluid)
    drives, piston = _drives(tank, state, command)
    carry, trace = _advance(tank, outside, water, fixed, state.motion, drives)

    solid = placed_solids(tank, carry.motion, piston)
    if tank.search.is_scheduled:
        carry = _relisted(tank, carry, piston)
    tank = tank.replace(gauges=gauges.carried(tank.gauges, carry.motion))
    scales = equations_of(tank).scales
    elevation, probe_lists = gauges.elevations(tank.gauges, scales, tank.search, carry.water, solid)
    carry = carry._replace(lengths=jnp.maximum(carry.lengths, tank.search.lengths(probe_lists)))
    shown, absorbing = len(state.reading.elevation), state.absorption
    if tank.absorber is not None:
        sensed = jnp.append(elevation[shown:], piston.displacement)
        absorbing = absorption.absorb(tank.absorber, absorbing, sensed)
    if outside:
        absorbing, elevation = outside.sensed(tank, absorbing, carry.motion, elevation)

    count = state.count + 1
    time = count.astype(tank.mass.dtype) * tank.interval
    reading = reading_of(tank, state.reading, trace, carry.motion, command)
    status = inspect(*lax.stop_gradient((tank, carry, fixed["anchor"], solid, time)))
    stroke = state.reading.piston if tank.edges else piston.displacement
    result = _scattered(tank, carry.water, place, state.fluid)
    reading = reading.replace(time=time, elevation=elevation[:shown], piston=stroke)
    after = State(count, result, carry.motion, absorbing, reading, state.status.followed_by(status))
    if trace.work is not None:
        reading = reading.replace(energy=energy_budget(tank, state, after, trace.work))
    return after.replace(reading=reading)


def as_command(tank: Apparatus, setting: ArrayLike | Command, *leading: int) -> Command:
    real, shape = tank.mass.dtype, (*leading, *tank.bodies.pto.damping.shape)
    arrays = Command(*(None if x is None else jnp.asarray(x, real) for x in Command.of(setting)))
    return jax.tree.map(lambda x: jnp.broadcast_to(x, shape), arrays)


@jax.jit
@jax.default_matmul_precision("highest")  # A card would round products to three digits.
def step(tank: Apparatus, state: State, damping: ArrayLike | Command | None = None) -> State:
    """Advances the tank by `tank.interval`. Pure: `scan`, `vmap`, `grad` and `jvp` all apply.

    Each PTO goes linearly from its present setting to `damping`, which may be a whole `Command`.
    Without that, the damping is `tank.bodies.pto.damping` throughout. Faults are recorded in
    `state.status`: see `recover`.
    """
    if damping is None:
        damping = tank.bodies.pto.damping
        held = jnp.broadcast_to(damping, state.reading.damping.shape).astype(tank.mass.dtype)
        state = state.replace(reading=state.reading.replace(damping=held))
    command = as_command(tank, damping)
    state = state.activated() if command.is_active else state
    return advanced(tank, state, command.filled() if state.reading.command.is_active else command)
