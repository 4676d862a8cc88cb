"""Running a tank for many intervals: as a pure function, or from the host with recovery."""

import functools
import logging
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Float

from jaxsph.errors import SimulationError, require_positive
from jaxsph.physics.bodies import Command
from jaxsph.solver.readings import leeway
from jaxsph.solver.state import Fault, Reading, State, Status
from jaxsph.solver.stepping import as_command, step
from jaxsph.solver.tank import Tank

_MOST_REFINEMENT = 8.0
_TOO_SOFT = {
    Fault.TOO_FAST: "The flow outran even a much shorter time step",
    Fault.NOT_FINITE: "The solution stopped being finite",
    Fault.BEHIND_WALL: "Water got behind a wall",
}

Result = TypeVar("Result")


class Simulation(NamedTuple):
    tank: Tank  # With any room or shorter time step that the run turned out to need.
    state: State
    readings: Reading  # With time as the first axis.


@functools.partial(jax.jit, static_argnames=("intervals", "smooth", "horizon"))
def rollout(
    tank: Tank,
    state: State,
    intervals: int,
    damping: Float[ArrayLike, "*schedule"] | Command | None = None,
    *,
    smooth: bool = False,
    horizon: int | None = None,
) -> tuple[State, Reading]:
    """`intervals` steps in one scan, and their readings with time as the first axis.

    Args:
        damping: As for `step`, or one such row for each interval.
        smooth: Whether to apply `smooth_derivatives` after each step. Exact derivatives are only
            useful for under a second of developed waves, and smoothed ones for about four.
        horizon: Derivatives are cut after every so many intervals.
    """
    schedule = None if damping is None else as_command(tank, damping, intervals)
    state = state.activated() if schedule and schedule.is_active else state

    def advance(state: State, inputs: tuple[Array, Command | None]) -> tuple[State, Reading]:
        if horizon is not None:
            cut = (inputs[0] > 0) & (inputs[0] % horizon == 0)
            state = jax.tree.map(lambda x: jnp.where(cut, lax.stop_gradient(x), x), state)
        state = step(tank, state, inputs[1])
        return tank.smooth_derivatives(state) if smooth else state, state.reading

    return lax.scan(advance, state, (jnp.arange(intervals), schedule))


def _cause_and_fix(tank: Tank, fault: Fault, place: np.ndarray, haste: float) -> tuple[Any, ...]:
    if fault == Fault.BODY_ESCAPED:
        fix = "Check its mass, use a larger tank, or lower the waves (`Sea.height`)."
        return "A body left the tank or hit its bed or wall", fix, None
    if fault == Fault.BEHIND_WALL and place[-1] > (np.max(tank.gauges.level) + tank.upper[-1]) / 2:
        fix = "Raise the container's walls, or lower the waves (`Sea.height`)."
        return "Water went over the top of a wall", fix, None
    # The water and its walls hold any flow that is slow beside their sound. After a blow-up the
    # speed means nothing, hence the upper bound.
    now = tank.scheme.c
    speed = haste * tank.scheme.courant * tank.scheme.h / (tank.pacing.headroom * tank.dt)
    needed = np.clip(np.nan_to_num(10 * speed, nan=np.inf), 2 * now, 2 * _MOST_REFINEMENT * now)
    fix = f"Raise the sound speed (`Scheme.sound_speed`) from {now:.3g} to {needed:.0f} m/s."
    return _TOO_SOFT[fault], fix, "Scheme.sound_speed"


def recover(tank: Tank, status: Status) -> Tank:
    """A tank in which to repeat a faulty run from its last good state. `status` may be batched.

    It has longer neighbour lists or a shorter time step. Any other fault raises `SimulationError`.
    """
    faults = np.ravel(status.fault)
    if not faults.any():
        return tank
    worst = np.argmin(np.where(faults == Fault.NONE, len(Fault), faults))
    fault, time = Fault(faults[worst]), np.ravel(status.time)[worst]
    haste, log = np.ravel(status.haste)[worst], logging.getLogger("jaxsph")
    if fault == Fault.RAN_AWAY:
        fix = (
            "Check that the device is stable at rest, and that no PTO's spring outweighs the water."
        )
        raise SimulationError(f"The motion grew without bound by t = {time:.2f} s. {fix}")
    # A blow-up can overflow the lists too, but then it is the time step that must change.
    if fault == Fault.OVERFLOW and haste <= 4:
        log.info("Neighbour lists overflowed at %.2f s; repeating with more room.", time)
        lengths = np.reshape(status.list_lengths, (len(faults), -1))[worst]
        return tank.replace(search=tank.search.grown(lengths.tolist()))
    if fault == Fault.STALE_LISTS:
        log.info("The flow outran the neighbour lists at %.2f s; repeating with wider ones.", time)
        return tank.replace(search=tank.search.reaching(tank.search.grid.radius + leeway(tank)))
    fault = max(fault, Fault.TOO_FAST)
    if fault in (Fault.TOO_FAST, Fault.NOT_FINITE) and tank.refinement < _MOST_REFINEMENT:
        factor = min(1.25 * haste, 2.0) if haste > 1 else 2.0
        refinement = float(factor * tank.scheme.largest_step / tank.dt)
        log.info("The flow outran the time step at %.2f s; repeating with a shorter one.", time)
        return tank.replace(refinement=refinement)
    place = np.reshape(status.place, (len(faults), -1))[worst]
    cause, fix, field = _cause_and_fix(tank, fault, place, float(haste))
    where = ", ".join(f"{x:.2f}" for x in place)
    raise SimulationError(f"{cause} by t = {time:.2f} s, near ({where}) m. {fix}", field=field)


def guarded(tank: Tank, attempt: Callable[[Tank], tuple[Result, Status]]) -> tuple[Tank, Result]:
    """Repeats `attempt`, recovering from each fault, until its status is clear."""
    while True:
        result, status = attempt(tank)
        if not np.asarray(status.fault).any():
            return tank, result
        tank = recover(tank, status)


def simulate(
    tank: Tank,
    state: State,
    duration: float,
    damping: ArrayLike | Command | None = None,
    on_step: Callable[[Tank, State], None] | None = None,
) -> Simulation:
    """Runs for `duration` seconds, to the nearest interval, and handles any fault."""
    require_positive(duration=duration)
    readings = []

    def attempt(tank: Tank) -> tuple[State, Status]:
        after = step(tank, state, damping)
        return after, after.status

    for _ in range(max(1, round(duration / tank.interval))):
        tank, state = guarded(tank, attempt)
        readings.append(jax.device_get(state.reading))
        if on_step is not None:
            on_step(tank, state)
    return Simulation(tank, state, jax.tree.map(lambda *rows: np.stack(rows), *readings))
