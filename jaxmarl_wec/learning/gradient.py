"""Trains the actors by backpropagation through short windows of the simulation."""

import functools
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import lax
from jaxtyping import Array, Float, PRNGKeyArray

from jaxmarl_wec.control.policy import Policy
from jaxmarl_wec.envs.wave_env import EnvState, WaveEnv
from jaxmarl_wec.learning.episodes import DirectCourse, Stage
from jaxmarl_wec.learning.learner import Course, Habits, Learner, Plan
from jaxmarl_wec.options import Count, Positive, Whole, option, require
from jaxmarl_wec.plants.timing import Timing
from jaxmarl_wec.running import parallel
from jaxmarl_wec.running.parallel import EpisodeLog
from jaxmarl_wec.running.runner import Runner

# Keeps the tanh from saturating, where an action could never be learned away again.
_SATURATION_PENALTY = 1e-2
_FINE_TUNING = 0.02  # The share of the rate that follows pretraining.
GRADIENT_COST = 5  # Of a differentiated interval, in plain ones.


class Windows(NamedTuple):
    """`steps` intervals are differentiated at a time, and each window makes one update.

    The actions of the last `tail` intervals are not learned from: the window ends before their
    cost shows, so they would only learn to drain the float.
    """

    steps: int
    tail: int


_ON_TWIN = Windows(steps=75, tail=15)
_ADAM = optax.scale_by_adam(b1=0.7, b2=0.95)


class Training(NamedTuple):
    policy: Policy
    moments: optax.OptState


def new_training(policy: Policy) -> Training:
    return Training(policy, _ADAM.init(policy))


def _window_gradient(
    windows: Windows, policy: Policy, env: WaveEnv, key: PRNGKeyArray, state: EnvState
) -> tuple[Policy, EnvState, Float[Array, " floats"]]:
    def loss(policy: Policy) -> tuple[Array, Any]:
        def control_step(state: EnvState, inputs: tuple[Array, Array]) -> tuple[EnvState, Any]:
            key, learned = inputs
            used = jax.tree.map(lambda x: jnp.where(learned, x, lax.stop_gradient(x)), policy)
            action = used(state.observation)
            _, state, reward, _ = env.step(key, state, action)
            state = state.replace(plant=env.plant.smooth_derivatives(state.plant))
            return state, (reward, -jnp.log1p(-0.9999 * action**2) - action**2)

        learned = jnp.arange(windows.steps) < windows.steps - windows.tail
        keys = jax.random.split(key, windows.steps)
        end, (rewards, saturation) = lax.scan(control_step, state, (keys, learned))
        size = lax.stop_gradient(jnp.abs(rewards).mean()) + 1e-12
        value = _SATURATION_PENALTY * saturation.mean() - rewards.mean() / size
        return value, (end, rewards.mean(axis=0))

    gradient, (end, reward) = jax.grad(loss, has_aux=True)(policy)
    # A window that chaos has blown up must not outweigh the others.
    norm = optax.tree.norm(gradient)
    is_sound, size = jnp.isfinite(norm), jnp.maximum(norm, 1)
    return jax.tree.map(lambda g: jnp.where(is_sound, g / size, 0), gradient), end, reward


def episode(
    windows: Windows, training: Training, key: PRNGKeyArray, rate: Float[Array, ""], envs: WaveEnv
) -> tuple[Training, EpisodeLog]:
    """Runs this device's share of the stacked `envs`, under `parallel.sharded`."""

    def window(carry: tuple[Training, EnvState], key: PRNGKeyArray) -> tuple[Any, Array]:
        (policy, moments), states = carry
        of_tank = functools.partial(_window_gradient, windows, policy)
        gradients, states, reward = parallel.each_tank(of_tank, envs, key, states)
        gradient = jax.tree.map(lambda g: g.mean(axis=0), parallel.gather(gradients))
        direction, moments = _ADAM.update(gradient, moments)
        policy = jax.tree.map(lambda value, change: value - rate * change, policy, direction)
        return (Training(policy, moments), states), reward

    reset_key, key = jax.random.split(key)
    states = parallel.each_tank(lambda env, key: env.reset(key)[1], envs, reset_key)
    keys = jax.random.split(key, max(envs.episode_steps // windows.steps, 1))
    (training, states), rewards = lax.scan(window, (training, states), keys)
    return training, parallel.episode_log(envs, states, rewards.mean(axis=0))


class Gradient(Learner):
    """These set learning by derivatives through the water."""

    name: ClassVar[str] = "gradient"

    window: Count = option(33, "intervals")
    """How much is differentiated for each update."""
    tail: Whole = option(18, "intervals")
    """The end of each window, whose actions are not learned from."""
    rate: Positive = option(5e-3)
    """The first learning rate, which then falls to zero."""

    def habits(self, pretrains: bool, dim: int) -> Habits:
        return Habits(1 if pretrains else 12, 200, cost=GRADIENT_COST)

    def check(self, timing: Timing) -> None:
        message = "`Gradient.tail` must be shorter than `Gradient.window`."
        require(self.tail < self.window, message, "Gradient.tail")
        fault = f"`Gradient.window` is longer than an episode of {timing.episode} intervals."
        require(self.window <= timing.episode, f"{fault} Shorten it.", "Gradient.window")

    def course(self, runner: Runner, plan: Plan, pool: list[WaveEnv]) -> Course:
        def stage(on_twin: bool) -> Stage:
            windows = _ON_TWIN if on_twin else Windows(self.window, self.tail)
            steps = max(runner.rig.timing.episode // windows.steps, 1) * windows.steps
            rate = self.rate * (_FINE_TUNING if plan.twin_episodes and not on_twin else 1)
            total = plan.twin_episodes if on_twin else plan.episodes
            return Stage(
                functools.partial(episode, windows),
                steps,
                lambda n: jnp.float32(rate * (1 - n / max(total, 1))),
            )

        return DirectCourse(runner, plan, pool, lambda policy, _: new_training(policy), stage)
