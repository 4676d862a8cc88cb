"""Whether derivatives through the tank point the right way, and for how long."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jaxtyping import Array, Float
from matplotlib.figure import Figure

import jaxmarl_wec
import jaxsph
from jaxmarl_wec.control.networks import Params, action_distribution
from jaxmarl_wec.envs.wave_env import EnvState, WaveEnv
from validation.common import COARSE, HEIGHT, PER_PERIOD, PERIOD, Row, compared, run_flume


def horizon(figure: Figure, dp: float = COARSE, damping: float = 300.0) -> list[Row]:
    """The slope of absorbed energy against damping, in developed waves from 10 s, in float32.

    Two runs alone would differ by chance too, so the reference is the mean of eight central
    differences, of 2.5 to 20 % each way.
    """
    tank, state, _ = run_flume(10, dp, [jaxsph.Float(3.5, damping=damping)])
    steps = 4 * PER_PERIOD

    def energy(k: float, smooth: bool = False) -> Float[Array, " steps"]:
        readings = jaxsph.rollout(tank, state, steps, k, smooth=smooth)[1]
        return readings.power[:, 0].cumsum() * tank.interval

    changes = damping * np.linspace(0.025, 0.2, 8)
    differences = [
        energy(damping + change) - energy(damping - change) for change in changes.tolist()
    ]
    reference = np.sum(differences, axis=0) / (2 * changes.sum())
    axes, time, rows = figure.subplots(), tank.interval * np.arange(1, steps + 1), []
    axes.plot(time, reference, "k--", label="central differences")
    for name, smooth in (("Exact", False), ("Smoothed", True)):
        slope = jax.jvp(lambda k, smooth=smooth: energy(k, smooth), (damping,), (1.0,))[1]
        axes.plot(time, slope, label=name.lower())
        rows += [
            compared(f"{name} dE/dk over {time[n - 1]:g} s", slope[n - 1], reference[n - 1], dp)
            for n in (5, 15, 30, 45, 60)
        ]
    top = 2 * np.abs(reference).max()
    axes.set(xlabel="time (s)", ylabel="dE/dk (m²/s)", ylim=(-top / 4, top))
    return rows


def sea_slopes(figure: Figure, dp: float = COARSE, periods: int = 6) -> list[Row]:
    """The slope of the power in a run from rest, by the paddle's stroke and by its frequency.

    Each is of one logarithm by another. The reference is the mean of four central differences.
    """
    sea, steps = jaxsph.Sea.regular(HEIGHT, PERIOD), periods * PER_PERIOD
    tank, state = jaxsph.build_flume(
        sea, [jaxsph.Float(3.5, damping=700)], scheme=jaxsph.Scheme(dp=dp)
    )
    axes, time, rows = figure.subplots(), tank.interval * np.arange(1, steps + 1), []
    # A plain mean would depend on the phase at which it ends, which the frequency moves.
    weights = np.pad(np.hanning(steps // 2), (steps - steps // 2, 0))

    def power(field: str, change: float) -> Float[Array, " steps"]:
        paddle: Any = tank.wavemaker
        paddle = paddle.replace(**{field: jnp.exp(change) * getattr(paddle, field)})
        readings = jaxsph.rollout(tank.replace(wavemaker=paddle), state, steps, smooth=True)[1]
        return readings.power[:, 0]

    for name, field, most in (("stroke", "amplitude", 0.1), ("frequency", "omega", 0.02)):
        changes, of = np.linspace(most / 4, most, 4), functools.partial(power, field)
        reference = sum(of(x) - of(-x) for x in changes.tolist()) / (2 * changes.sum())
        usual, slope = jax.jvp(of, (0.0,), (1.0,))
        ours, theirs = (weights * x / (weights @ usual) for x in (slope, reference))
        axes.plot(time, ours.cumsum(), label=name)
        axes.plot(time, theirs.cumsum(), "k--")
        rows.append(compared(f"Slope by the paddle's {name}", ours.sum(), theirs.sum(), dp))
    axes.set(xlabel="time (s)", ylabel="slope so far")
    return rows


# The factor on each one's output.
_POLICIES = {
    "the constant damper": 0.0,
    "a weakened policy": 0.25,
    "a half-trained policy": 1.0,
    "the trained policy": 1.0,
}
_HALF_TRAINING = "twin.episodes=8", "train.episodes=0"  # Which wins about half of the gain.
_DIRECTIONS = ("more damping", "braking on the way out", "braking at speed")
_CHANGE = 0.3  # Of an actor's output, either way, for a difference.


def _control(name: str) -> tuple[Params, float]:
    if "half" in name:
        policy = jax.jit(jaxmarl_wec.make_train(*_HALF_TRAINING))(jax.random.key(0)).policy
    else:
        policy = jaxmarl_wec.load_policy("regular_2d_1")
    return policy.actors, _POLICIES[name]


def _power(env: WaveEnv, state: EnvState, control: Any, changes: Array) -> tuple[Array, Any]:
    """In each interval. The actor's output is scaled, and changed in `_DIRECTIONS`."""
    actors, strength = control

    def advance(state: EnvState, change: Array) -> tuple[EnvState, Array]:
        speed, heave = state.observation[0, 8:10]
        shapes = jnp.array([2 * speed * heave, speed**2 - heave**2]) / (speed**2 + heave**2 + 0.02)
        output = strength * action_distribution(actors, state.observation)[0][0, 0]
        action = jnp.tanh(output + change[0] + change[1:] @ shapes)
        _, state, reward, _ = env.step(jax.random.key(0), state, action)
        return state.replace(plant=env.plant.smooth_derivatives(state.plant)), reward[0]

    return jax.lax.scan(advance, state, changes)[::-1]


def policy_slopes(figure: Figure, windows: int = 24, blocks: int = 12) -> list[Row]:
    """The slopes that `train.method=gradient` follows, against differences of long runs.

    Each is in percent of the power, for a unit of the actor's output.
    """
    env, learner = jaxmarl_wec.make_env("train.seas=1"), jaxmarl_wec.Gradient()
    run, start = jax.jit(_power), env.reset(jax.random.key(0))[1]
    share = (np.arange(learner.window) < learner.window - learner.tail).astype(np.float32)

    @jax.jit
    @functools.partial(jax.grad, has_aux=True)
    def slopes(change: Array, env: WaveEnv, state: EnvState, control: Any) -> tuple[Array, Any]:
        power, state = _power(env, state, control, jnp.outer(share, change))
        return power.sum() / share.sum(), state

    def by_block(control: Any, change: np.ndarray) -> np.ndarray:
        state, powers = start, []
        for _ in range(1 + blocks):  # The first is a transient.
            power, state = run(env, state, control, np.tile(change, (3 * PER_PERIOD, 1)))
            powers.append(float(power.mean()))
        assert np.isfinite(powers).all()
        return np.array(powers[1:])

    def mean_and_error(values: np.ndarray) -> np.ndarray:
        return np.array([values.mean(axis=0), scipy.stats.sem(values)])

    axes, rows, changes = figure.subplots(), [], _CHANGE * np.eye(3, dtype=np.float32)
    for name in _POLICIES:
        control = _control(name)
        both = np.array([[by_block(control, x) for x in (one, -one)] for one in changes])
        state, found = run(env, start, control, np.zeros((3 * PER_PERIOD, 3), np.float32))[1], []
        for _ in range(windows):
            slope, state = slopes(0 * changes[0], env, state, control)
            found.append(slope)
        ours: Any = 100 * mean_and_error(np.array(found)) / both.mean()
        theirs: Any = (
            100 * mean_and_error((both[:, 0] - both[:, 1]).T / (2 * _CHANGE)) / both.mean()
        )
        axes.errorbar(theirs[0], ours[0], ours[1], theirs[1], "o", label=name)
        for direction, (a, b), (c, d) in zip(_DIRECTIONS, ours.T, theirs.T, strict=True):
            rows.append(compared(f"Slope at {name}, for {direction}", a, c, COARSE))
            rows.append(compared(f"Standard error at {name}, for {direction}", b, d, COARSE))
    axes.axline((0, 0), slope=1, color="k", linestyle="--")
    axes.set(xlabel="central differences (%)", ylabel="smoothed derivatives (%)")
    return rows
