"""What the twin says is best: fixed gains, and any schedule that knows the waves ahead."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
import scipy
from jaxtyping import Array, Bool, Float

from jaxmarl_wec.control import kinds
from jaxmarl_wec.envs import costs
from jaxmarl_wec.envs.wave_env import WaveEnv
from jaxmarl_wec.host import hosted
from jaxmarl_wec.model.pto import Damping
from jaxmarl_wec.plants.plant import PlantState, Setting
from jaxmarl_wec.plants.twin.model import Twin
from jaxsph import Command, Reading

_RUN_OUT = 45  # Intervals past those that count, or a schedule would end by draining the floats.
_LOG_RANGE = np.linspace(3, 0, 13)  # Of a constant damping over the base one, either way.
_MARGIN = 3  # The factor on a damping under which a twin must still be stable.
_CLIMBS, _CLIMB_RATE = 800, 0.2
_SWITCHINGS = 16  # The rounds of a latch's search.
_FORESIGHT = 24  # The intervals that judge a change in it.
# A hold begins, ends, lengthens, shortens or shifts when the latch changes in these intervals.
_SWITCHES = np.array([np.isin(range(_FORESIGHT), x) for x in ([], [0], [0, 1], [0, 2], [0, 3])])
ActionRows = Float[Array, "steps floats actions"]


def worth(env: WaveEnv, reading: Reading) -> Float[Array, ""]:
    """The power delivered in an interval, less the cost of passing the stroke."""
    power = costs.delivered(env.efficiency, reading)
    return (power if env.barrier is None else power - env.barrier(reading)).sum()


@jax.jit
def _worths(schedule: Setting, env: WaveEnv) -> Float[Array, " steps"]:
    def advance(state: PlantState, row: Setting) -> tuple[PlantState, Array]:
        state = env.plant.step(state, env.within_rates(state.reading, row))
        return state, worth(env, state.reading)

    return jax.lax.scan(advance, env.start, schedule)[1]


@jax.jit
@jax.value_and_grad
def _of_gains(gains: Command, env: WaveEnv, weights: Float[Array, " steps"]) -> Float[Array, ""]:
    schedule = jax.tree.map(lambda x: jnp.tile(x, (len(weights), 1)), gains)
    return jnp.dot(_worths(schedule, env), weights, precision="highest")


@jax.jit
@jax.value_and_grad
def _of_actions(actions: ActionRows, env: WaveEnv) -> Float[Array, ""]:
    return _worths(jax.vmap(env.command)(actions), env).mean()


def _maximise(
    value_and_gradient: Callable, start: np.ndarray, bounds: Sequence[tuple[float, float]]
) -> tuple[np.ndarray, float]:
    size = abs(float(value_and_gradient(start)[0])) + 1e-30

    def objective(flat: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = value_and_gradient(flat.reshape(start.shape))
        slope = np.ravel(gradient).astype(float)
        return -start.size * float(value) / size, -start.size * slope / size

    search = {"method": "L-BFGS-B", "options": {"maxiter": 150}}
    best = scipy.optimize.minimize(objective, start.ravel(), jac=True, bounds=bounds, **search)
    return best.x.reshape(start.shape), float(-best.fun * size / start.size)


def _weights(env: WaveEnv, steps: int, skipped: int) -> Float[np.ndarray, " steps"]:
    return ((np.arange(steps) >= skipped) / (steps - skipped)).astype(env.base_damping.dtype)


def _log_bounds(env: WaveEnv) -> list[tuple[float, float]]:
    """A twin that is about to turn unstable makes power out of nothing, and a search finds that."""
    base, twin, most = np.asarray(env.base_damping), env.plant, _LOG_RANGE[0]
    if isinstance(twin, Twin) and twin.is_quadratic is None:
        most = next((x for x in _LOG_RANGE if twin.is_stable_under(_MARGIN * np.exp(x) * base)), 0)
    return [(-_LOG_RANGE[0], max(most, np.log(2)))] * len(base)


@hosted
def best_constants(
    env: WaveEnv, steps: int, skipped: int, near: Any = None, factor: float = np.inf
) -> Float[np.ndarray, " floats"]:
    """Within a factor of 20 of the base damping, and within this `factor` of `near`."""
    base, weights = np.asarray(env.base_damping), _weights(env, steps, skipped)
    start = np.zeros_like(base, float) if near is None else np.log(near / base, dtype=float)
    reach = start[:, None] + np.log(factor) * np.array([-1, 1])
    bounds = np.clip(reach, *np.array(_log_bounds(env)).T[..., None]).tolist()

    def power(logarithm: np.ndarray) -> tuple[Any, np.ndarray]:
        damping = (base * np.exp(logarithm)).astype(base.dtype)
        value, gradient = _of_gains(Command(damping), env, weights)
        return value, gradient.damping * damping

    return base * np.exp(_maximise(power, start, bounds)[0])


@hosted
def best_spring_and_damper(
    env: WaveEnv, steps: int, skipped: int, springs: Float[np.ndarray, "2 floats"]
) -> Command:
    """`springs` holds the least and the greatest stiffness. It starts from the best damper."""
    base, weights = np.asarray(env.base_damping), _weights(env, steps, skipped)
    unit = base * float(env.omega)

    def gains(knobs: np.ndarray) -> Command:
        return Command(*np.array([base * np.exp(knobs[0]), unit * knobs[1]], base.dtype))

    def power(knobs: np.ndarray) -> tuple[Any, np.ndarray]:
        value, gradient = _of_gains(gains(knobs), env, weights)
        return value, np.array([gradient.damping * gains(knobs).damping, gradient.stiffness * unit])

    start = np.array([np.log(best_constants(env, steps, skipped) / base), 0 * base])
    bounds = _log_bounds(env) + list(zip(*(springs / unit), strict=True))
    return gains(_maximise(power, start, bounds)[0])


@jax.jit
def _climbed(actions: ActionRows, env: WaveEnv) -> ActionRows:
    """By Adam. A line search would stall at the kinks of limits and of losses both ways."""
    rate = optax.cosine_decay_schedule(_CLIMB_RATE * env.control.exploration, _CLIMBS)
    adam = optax.adam(rate, b2=0.99, eps=1e-20)

    def climb(carry: tuple[Array, Any], _: None) -> tuple[tuple[Array, Any], None]:
        change, moments = adam.update(-_of_actions(carry[0], env)[1], carry[1])
        return (jnp.clip(carry[0] + change, -1, 1), moments), None

    return jax.lax.scan(climb, (actions, adam.init(actions)), length=_CLIMBS)[0][0]


@jax.jit
def _switched(holds: Bool[Array, "steps floats"], env: WaveEnv) -> tuple[Array, Array]:
    """The best latching that is found by making the changes that gain most, and its worth."""
    steps, floats = holds.shape
    moves = np.einsum("mt,fg->mftg", _SWITCHES, np.eye(floats)).reshape(-1, _FORESIGHT, floats) > 0

    def advance(state: PlantState, row: Array) -> tuple[PlantState, tuple[PlantState, Array]]:
        command = env.command(jnp.where(row, 1, -1).astype(env.base_damping.dtype))
        after = env.plant.step(state, env.within_rates(state.reading, command))
        return after, (state, worth(env, after.reading))

    def improve(holds: Array, _: None) -> tuple[Array, tuple[Array, Array]]:
        states, worths = jax.lax.scan(advance, env.start, holds)[1]
        ahead = jnp.minimum(jnp.arange(steps)[:, None] + np.arange(_FORESIGHT)[None], steps - 1)

        def following(state: PlantState, rows: Array) -> Float[Array, " moves"]:
            return jax.vmap(lambda x: jax.lax.scan(advance, state, rows ^ x)[1][1].sum())(moves)

        found = jax.vmap(following)(states, holds[ahead])
        gain = jnp.max(found - found[:, :1], axis=1)  # The first move changes nothing.
        # Changes that lie close together would undo each other's gain.
        is_best = gain >= jax.lax.reduce_window(
            gain, -np.inf, jax.lax.max, [_FORESIGHT], [1], "SAME"
        )
        chosen = jnp.asarray(moves)[jnp.where(is_best, found.argmax(axis=1), 0)]
        return holds ^ jnp.zeros_like(holds).at[ahead].max(chosen), (holds, worths.mean())

    tried, worths = jax.lax.scan(improve, holds, length=_SWITCHINGS)[1]
    return tried[worths.argmax()], worths.max()


def as_commanded(env: WaveEnv, readings: Reading) -> Command:
    """A schedule with which this PTO would repeat a run under fixed gains."""
    if not isinstance(env.control, kinds.Force):
        return readings.command
    force = readings.force[:, -1]
    return Command(0 * force, force=force)


@hosted
def best_schedule(env: WaveEnv, guess: Setting) -> Command:
    """The commands within the control's bounds that take most, with the waves known in advance.

    The search is local, and starts from the schedule `guess`.
    """
    own, real = env, env.base_damping.dtype
    env = env.replace(control=env.control.relaxed())
    guessed = jax.vmap(functools.partial(env.control.action, env))(Command.of(guess))
    start = np.pad(np.clip(guessed, -1, 1), ((0, _RUN_OUT), (0, 0), (0, 0))).astype(real)
    is_damper = type(env.control) is Damping
    starts = (0 * start, start) if is_damper else (np.asarray(_climbed(start, env)),)
    bounds = [(-1, 1)] * start.size
    found = (_maximise(lambda x: _of_actions(x.astype(real), env), one, bounds) for one in starts)
    best = max(found, key=lambda pair: pair[1])[0]
    if isinstance(own.control, kinds.Latching):
        each = (_switched(x[..., 0] > 0, own) for x in (start, best))
        best = np.where(max(each, key=lambda pair: pair[1])[0], 1, -1)
    return jax.device_get(jax.vmap(own.command)(jnp.asarray(best[: len(guessed)], real)))


@hosted
def mean_power(env: WaveEnv, schedule: Setting, skipped: int) -> float:
    schedule = jax.tree.map(lambda x: x.astype(env.base_damping.dtype), Command.of(schedule))
    return float(np.mean(np.asarray(_worths(schedule, env.replace(barrier=None)))[skipped:]))
