"""Tunes constants or a periodic schedule, and with them a design, by gradients through the tank."""

from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import optax
from flax import struct
from jaxtyping import Array, ArrayLike, Float

import jaxsph
from jaxmarl_wec.envs import costs
from jaxmarl_wec.envs.wave_env import WaveEnv
from jaxmarl_wec.learning.design import Design, DesignSpace
from jaxmarl_wec.learning.geometry import Geometry
from jaxmarl_wec.plants.timing import PER_PERIOD

# A change of damping first drains or fills the float's motion, which says nothing of steady
# power. So the first period is differentiated through, and only the others are counted.
_PERIODS = 3


class Search(NamedTuple):
    """`knobs` is one row of constants, or the actions in each interval of a period.

    The constants are log(k / k_base) for each float, and then any springs in their unit.
    """

    knobs: Float[Array, "rows columns"]
    moments: optax.OptState
    state: jaxsph.State
    design: Design | None = None
    design_moments: optax.OptState | None = None
    hulls: Geometry | None = None  # Those that the `state` is of.


class Room(struct.PyTreeNode):
    """What may be tuned besides the damping or the actions."""

    spring_unit: Float[Array, " floats"]
    springs: Float[Array, "2 floats"] | None  # The least and the greatest constant, in that unit.
    design: DesignSpace | None


_ADAM = optax.scale_by_adam(b1=0.5, b2=0.9)


def window(tunes_hulls: bool) -> int:
    """The intervals of one step. Hulls take a period more, in which they grow to their new form."""
    return PER_PERIOD * (_PERIODS + tunes_hulls)


def new_search(env: WaveEnv, room: Room, start: Float[ArrayLike, "rows columns"]) -> Search:
    knobs = jnp.asarray(start, env.base_damping.dtype)
    search = Search(knobs, _ADAM.init(knobs), env.start)  # type: ignore[arg-type]
    if room.design is None:
        return search
    design = jax.tree.map(jnp.zeros_like, room.design.lower)
    return search._replace(design=design, design_moments=_ADAM.init(design), hulls=design.hulls)


def schedule(env: WaveEnv, room: Room, knobs: Float[Array, "rows columns"]) -> jaxsph.Command:
    """The command at the end of each interval, from `env.start` on."""
    if len(knobs) > 1:
        return jax.vmap(env.command)(knobs)
    damper, spring = knobs[:, : env.num_agents], knobs[:, env.num_agents :]
    stiffness = None if room.springs is None else room.spring_unit[None] * spring
    return jaxsph.Command(env.base_damping[None] * jnp.exp(damper), stiffness)


def _in_bounds(room: Room, knobs: Float[Array, "rows columns"]) -> Float[Array, "rows columns"]:
    if len(knobs) > 1:
        return jnp.clip(knobs, -1, 1)
    if room.springs is None:
        return knobs
    damper, spring = jnp.hsplit(knobs, 2)
    return jnp.hstack([damper, jnp.clip(spring, *room.springs[:, None])])


@jax.jit
def improve(
    env: WaveEnv, room: Room, search: Search, rate: Float[Array, ""]
) -> tuple[Search, Float[Array, " floats"]]:
    """Runs on for one window and takes one step. Also gives each float's power in that window."""

    def run(tank_at: Any, knobs: Array, state: jaxsph.State, periods: int) -> tuple[Any, Array]:
        def advance(state: jaxsph.State, step: Array) -> tuple[jaxsph.State, Array]:
            tank, row = tank_at(step), jax.tree.map(lambda x: x[step % len(x)], rows)
            state = tank.step(state, env.within_rates(state.reading, row))
            return tank.smooth_derivatives(state), costs.delivered(env.efficiency, state.reading)

        rows = schedule(env, room, knobs)
        return jax.lax.scan(advance, state, jnp.arange(periods * PER_PERIOD))

    def growing(step: Array) -> jaxsph.Tank:
        share = (step + 1).astype(rate.dtype) / PER_PERIOD
        hulls = jax.tree.map(lambda x, to: x + share * (to - x), search.hulls, design.hulls)
        return space.applied(given, design._replace(hulls=hulls))

    given, space, design, start = cast(Any, (env.plant, room.design, search.design, search.state))
    if search.hulls is not None:
        start = run(growing, search.knobs, start, 1)[0]

    def total_power(knobs: Array, design: Any) -> tuple[Array, Any]:
        tank, state = given if space is None else space.applied(given, design), start
        if search.hulls is not None:
            mass, state = space.room.with_the_water(given, state, design.hulls)
            tank = tank.replace(mass=mass)
        state, powers = run(lambda _: tank, knobs, state, _PERIODS)
        power = powers[PER_PERIOD:].mean(axis=0)
        return power.sum(), (state, power)

    gradient = jax.grad(total_power, (0, 1), has_aux=True)
    slopes, (state, power) = gradient(search.knobs, search.design)
    # The slope of the power's logarithm, cut to a length of 1. A free force starts with no power.
    size = jnp.maximum(optax.tree.norm(slopes), jnp.abs(power.sum()) + 1e-30)
    slopes = jax.tree.map(lambda x: jnp.where(jnp.isfinite(size), x / size, 0), slopes)
    direction, moments = _ADAM.update(slopes[0], search.moments)
    pace = rate * (env.control.exploration if len(search.knobs) > 1 else 1)
    knobs = _in_bounds(room, search.knobs + pace * direction)
    search = search._replace(knobs=knobs, moments=moments, state=state)
    if room.design is not None:
        direction, moments = _ADAM.update(slopes[1], search.design_moments)
        design = room.design.clipped(optax.tree.add_scale(search.design, rate, direction))
        search = search._replace(design=design, design_moments=moments, hulls=search.design.hulls)  # type: ignore[union-attr]
    return search, power
