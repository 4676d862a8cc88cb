"""What an interval showed: its `Reading`, with the energy budget, and any fault."""

import functools
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxsph.constants import GRAVITY
from jaxsph.pairs.interface import Fields, Points, Scalar, keep_sums
from jaxsph.physics import bodies, fluid, linkage, tait
from jaxsph.physics.bodies import Command, Motion
from jaxsph.physics.scheme import LEEWAY
from jaxsph.solver import gauges
from jaxsph.solver.apparatus import Apparatus, equations_of
from jaxsph.solver.integrators import Carry, Outcome
from jaxsph.solver.state import SAMPLES, EnergyBudget, Fault, Fluid, Peaks, Reading, State, Status

_BURIED = 0.9  # A particle that touches a corner of three walls reaches 0.875.


class Work(NamedTuple):
    """Done in each time step."""

    piston: Float[Array, "*steps"]
    damping_zone: Float[Array, "*steps"]
    drag: Float[Array, "*steps"]


class Trace(NamedTuple):
    heave: Float[Array, "*steps bodies"]
    velocity: Float[Array, "*steps bodies"]
    resistance: Float[Array, "*steps bodies"]
    pressure: Float[Array, "*steps sensors"] | None
    work: Work | None
    water_load: Float[Array, "*steps bodies 6"] | None
    tension: Float[Array, "*steps lines"] | None
    joint_load: Float[Array, "*steps bodies 6"] | None


def trace_of(tank: Apparatus, outcome: Outcome) -> Trace:
    sensors, (load, pull, resistance, joints) = tank.pressure_sensors, outcome.forces
    return Trace(
        *linkage.pto_motion(tank.bodies, outcome.motion),
        resistance,
        None if sensors is None else gauges.pressures(sensors, outcome.solid, outcome.motion),
        _work_in_step(tank, outcome) if tank.energy_budget else None,
        load if tank.record_loads else None,
        pull.tension if pull and pull.tension.size else None,
        joints,
    )


def _averaged(tank: Apparatus, values: Float[Array, "steps n"]) -> Float[Array, "samples n"]:
    """The mean between samples. Single values would alias sound waves."""
    edges = np.arange(SAMPLES + 1)[:, None] * tank.substeps / SAMPLES
    overlap = np.diff(np.clip(edges - np.arange(tank.substeps), 0, 1), axis=0)
    return jnp.asarray(overlap * SAMPLES / tank.substeps, values.dtype) @ values


def _sampled(values: Float[Array, "steps n"], lag: float) -> Float[Array, "samples n"]:
    """Values that hold `lag` steps before each step's end, at evenly spaced times."""
    steps = len(values)
    at = np.arange(1, SAMPLES + 1) * steps / SAMPLES - 1 + lag
    below = np.clip(np.floor(at).astype(int), 0, max(steps - 2, 0))
    share = jnp.asarray(at - below, values.dtype)[:, None]
    return (1 - share) * values[below] + share * values[np.minimum(below + 1, steps - 1)]


def _in_plane(tank: Apparatus, loads: Float[Array, "n bodies 6"]) -> Float[Array, "n bodies 6"]:
    """In a half tank, the image cancels the rest."""
    return loads * jnp.array([[[1, 0, 1, 0, 1, 0]]], loads.dtype) if tank.search.mirrored else loads


def _peaks(
    tank: Apparatus, trace: Trace, power: Float[Array, "steps ptos"], start: Scalar
) -> Peaks:
    pto, nothing = tank.bodies.pto, jnp.zeros((tank.substeps, 0), power.dtype)
    stretch = trace.heave if pto.neutral is None else trace.heave - pto.neutral[None]
    on_stops = (jnp.abs(stretch) > pto.stroke[None]).astype(power.dtype)
    signals = [jnp.abs(trace.resistance), trace.heave, -trace.heave, power, -power, on_stops]
    signals += [nothing if x is None else x for x in (trace.pressure, trace.tension)]
    if trace.joint_load is not None:
        parts = jnp.split(lax.stop_gradient(_in_plane(tank, trace.joint_load)), 2, axis=-1)
        signals += [jnp.linalg.norm(x, axis=-1) for x in parts]
    together, ends = jnp.hstack(signals), np.cumsum([x.shape[1] for x in signals])
    times = start + tank.dt * (1 + together.argmax(axis=0)).astype(power.dtype)
    peaks = Peaks(*jnp.split(jnp.stack([together.max(axis=0), times]), ends[:-1], axis=1))
    return peaks.replace(on_stops=peaks.on_stops.at[0].set(on_stops.mean(axis=0)))


def reading_of(
    tank: Apparatus, before: Reading, trace: Trace, motion: Motion, command: Command
) -> Reading:
    earlier = jnp.vstack([before.velocity[-1:], trace.velocity[:-1]])
    power, ramp = trace.resistance * (earlier + trace.velocity) / 2, before.ramp(command)
    if ramp.is_active:
        motoring = jnp.mean(jnp.where(power < 0, -power, 0), axis=0)
        before = before.replace(stiffness=ramp.stiffness, push=ramp.force, motoring=motoring)
    if trace.pressure is not None:
        pressure, peak = _averaged(tank, trace.pressure), trace.pressure.max(axis=0)
        before = before.replace(pressure=pressure, peak_pressure=peak)
    for name, loads in (("water", trace.water_load), ("joint", trace.joint_load)):
        if loads is not None:
            means = _averaged(tank, loads.reshape(tank.substeps, -1)).reshape(SAMPLES, -1, 6)
            force, moment = jnp.split(_in_plane(tank, means), 2, axis=-1)
            before = before.replace(**{f"{name}_force": force, f"{name}_moment": moment})
    if before.peaks is not None:
        before = before.replace(peaks=_peaks(tank, trace, power, before.time))
    if trace.tension is not None:
        before = before.replace(tension=_averaged(tank, trace.tension))
    return before.replace(
        heave=_sampled(trace.heave, 0),
        velocity=_sampled(trace.velocity, 0),
        force=-_sampled(trace.resistance, 0.5),
        damping=ramp.damping,
        power=jnp.mean(power, axis=0),
        peak_force=jnp.abs(trace.resistance).max(axis=0),
        displacement=motion.displacement,
        angles=motion.angles,
    )


def _copies(tank: Apparatus) -> int:
    return 2 if tank.search.mirrored else 1


def _work_in_step(tank: Apparatus, outcome: Outcome) -> Work:
    solid, motion, pull = outcome.solid, outcome.motion, outcome.forces.moorings
    paddle = slice(len(tank.solids.owner), tank.solids.piston_end)
    power = -jnp.sum(solid["force"][:, paddle] * solid["velocity"][:, paddle])
    taken = bodies.drag_power(tank.bodies, motion).sum()
    if pull is not None:
        taken -= jnp.sum(pull.wrench * jnp.hstack([motion.velocity, motion.spin]))
    copies = _copies(tank)
    return Work(copies * tank.dt * power, copies * outcome.damped.sum(), tank.dt * taken)


def _rise_in_water(tank: Apparatus, before: Fluid, after: Fluid) -> Float[Array, ""]:
    """Particle by particle, as the totals are too large for float32 to tell apart."""

    def specific(water: Fluid) -> Float[Array, " fluid"]:
        kinetic = jnp.sum(water.velocity**2, axis=0) / 2
        return kinetic + tait.internal_energy(water.compression, tank.scheme.c)

    lift = GRAVITY * (after.position[-1] - before.position[-1])
    return _copies(tank) * jnp.sum(tank.mass * (specific(after) - specific(before) + lift))


def energy_budget(tank: Apparatus, before: State, after: State, work: Work) -> EnergyBudget:
    def stored(motion: Motion) -> Float[Array, " parts"]:
        elastic = tank.bodies.pto.elastic_energy(linkage.pto_motion(tank.bodies, motion)[0])
        return jnp.hstack([bodies.mechanical_energy(tank.bodies, motion), elastic])

    then, now = stored(before.motion), stored(after.motion)
    return EnergyBudget(
        piston=work.piston.sum(),
        pto=after.reading.power.sum() * tank.interval,
        drag=work.drag.sum(),
        damping_zone=work.damping_zone.sum(),
        water=_rise_in_water(tank, before.fluid, after.fluid),
        bodies=jnp.sum(now - then),
    )


def leeway(tank: Apparatus) -> float:
    """How far two particles may close before the lists are stale.

    It is more than the skin. So a pair that meets head-on at the tank's top speed can be missed in
    the kernel's fringe, where the gradient is under 4 % of its peak.
    """
    return LEEWAY * tank.scheme.h + tank.skin - tank.scheme.skin


def inspect(tank: Apparatus, carry: Carry, anchor: Points, solid: Fields, time: Scalar) -> Status:
    """Looks for faults. `anchor` is where the water was at the interval's start."""
    scheme, water, lists, lengths = tank.scheme, carry.water, carry.lists, carry.lengths
    terms = functools.partial(fluid.burial_terms, equations_of(tank).scales)
    burial = tank.search.sweep(lists, "fluid", water, keep_sums, solid=(terms, solid))["burial"]

    def outside(points: Points, margin: float) -> Array:
        lower, upper = np.array(tank.lower) - margin, np.array(tank.upper) + margin
        upper[-1] = np.inf  # Spray may fly as high as it likes.
        if tank.search.mirrored:
            lower[1] = -upper[1]
        lower, upper = (bound[:, None].astype(points.dtype) for bound in (lower, upper))
        return jnp.any((points < lower) | (points > upper), axis=0)

    haste = tank.dt * tank.pacing.headroom * carry.top_speed / (scheme.courant * scheme.h)
    fastest = anchor[:, jnp.argmax(sum(part**2 for part in water["velocity"])), None]
    hull = solid["position"][:, : len(tank.solids.owner)]
    total = water["compression"] + water["position"].sum(0) + carry.motion.velocity.sum()
    escaped = outside(hull, 0) | (hull[-1] > 2 * tank.upper[-1] - tank.lower[-1])
    behind = outside(water["position"], scheme.h) | (burial > _BURIED)
    findings = {  # Which points show each fault, and where they are.
        Fault.OVERFLOW: (tank.search.overflowed(lengths)[None], fastest),
        Fault.TOO_FAST: ((haste > 1)[None], fastest),
        Fault.NOT_FINITE: (~jnp.isfinite(total), anchor),
        Fault.BODY_ESCAPED: (escaped, hull),
        Fault.BEHIND_WALL: (behind, water["position"]),
        Fault.STALE_LISTS: ((2 * carry.overrun > leeway(tank))[None], fastest),
    }
    fault, place = jnp.int32(Fault.NONE), jnp.zeros_like(fastest[:, 0])
    for kind, (found, where) in sorted(findings.items(), reverse=True):  # The most telling last.
        if len(found):
            fault = jnp.where(found.any(), jnp.int32(kind), fault)
            place = jnp.where(found.any(), where[:, jnp.argmax(found)], place)
    return Status(fault, time, place, lengths, haste)
