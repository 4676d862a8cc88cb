"""Soft actor-critic on rollouts of the twin, with its analytic gradient in both updates.

The actors climb the soft return of a rollout, which the critics' value closes (stochastic value
gradients; Amos et al. 2021). Only the critics' slope reaches the actors, so the critics are fitted
to the return's slope as well as to its value. Fitted to the value alone they learn that a float
which is being braked is a rich one, and the actors turn greedy.
"""

import functools
import math
from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
import optax
from flax import struct
from jax import lax
from jaxtyping import Array, Float, PRNGKeyArray

import jaxsph
from jaxmarl_wec.control.networks import Params, apply, init_stack, sample_action
from jaxmarl_wec.control.policy import Policy
from jaxmarl_wec.envs.wave_env import EnvState, WaveEnv
from jaxmarl_wec.learning.masac.recipes import ModelBased
from jaxmarl_wec.plants.twin.model import Twin, TwinState
from jaxmarl_wec.running.parallel import EpisodeLog

WINDOWS = 2  # In an episode, so that the second starts in the policy's own steady state.
_CRITIC_HIDDEN, _CRITIC_STEPS = (64, 64), 2
_VALUE_WEIGHT = 0.05  # In the critics' loss, beside that of the slope.
_TRACE = 0.95  # The lambda of the values' targets.
_START_LOG_STD = -0.7
ACTOR_ADAM, _CRITIC_ADAM = optax.scale_by_adam(b1=0.7, b2=0.95), optax.scale_by_adam()
Features = Float[Array, "*batch floats features"]


class Learner(struct.PyTreeNode):
    """A side is a set of agents with one return and one pair of critics: the team, or one agent."""

    policy: Policy
    critics: Params
    targets: Params
    log_alpha: Float[Array, " agents"]
    moments: dict[str, optax.OptState]
    sight: Float[Array, "sides floats"]  # 1 where a side's critics see a float.


class _Window(NamedTuple):
    features: Float[Array, "twins steps_plus_1 floats features"]
    soft_reward: Float[Array, "twins steps sides"]
    entropy: Float[Array, "twins steps agents"]
    reward: Float[Array, "twins steps floats"]
    end: EnvState


def _features(env: WaveEnv, state: EnvState) -> Float[Array, "floats features"]:
    """The twin's whole state, which ends with the PTO's settings."""
    now, units = state.plant.reading.command, env.control.units(env)
    settings = [x / unit for x, unit in zip(now, units, strict=True) if unit is not None]
    whole = cast(Twin, env.plant).whole_state(cast(TwinState, state.plant))
    return jnp.column_stack([whole, settings[0] - 1, *settings[1:]]).astype(jnp.float32)


def _nudged(env: WaveEnv, state: Any, nudge: Float[Array, "floats features"]) -> EnvState:
    """The state whose `_features` are larger by `nudge`, as far as the agents can move them."""
    twin = cast(Twin, env.plant).nudged(state.plant, nudge)
    named = zip(("damping", "stiffness", "push"), env.control.units(env), strict=True)
    varied = [(name, unit) for name, unit in named if unit is not None]
    settings = {
        name: getattr(twin.reading, name) + (unit * nudge[:, column])[None]
        for column, (name, unit) in enumerate(varied, start=-len(varied))
    }
    return state.replace(plant=twin.replace(reading=twin.reading.replace(**settings)))


def new_learner(
    key: PRNGKeyArray, settings: ModelBased, policy: Policy, env: WaveEnv, sight: np.ndarray
) -> Learner:
    inputs = jax.eval_shape(lambda: _features(env, env.reset(key)[1])).size
    critics = init_stack(key, (len(sight), 2), inputs, _CRITIC_HIDDEN, 1)
    actors, last = dict(policy.actors), f"layer_{len(policy.hidden)}"
    log_std = _START_LOG_STD + math.log(env.control.exploration)
    bias = actors[last]["bias"].at[:, policy.actions :].set(log_std)
    actors[last] = actors[last] | {"bias": bias}
    agents = 1 if policy.central else env.num_agents
    log_alpha = jnp.full(agents, math.log(settings.initial_alpha), jnp.float32)
    moments = {"actors": ACTOR_ADAM.init(actors), "critics": _CRITIC_ADAM.init(critics)}
    policy = policy.replace(actors=actors)
    return Learner(policy, critics, critics, log_alpha, moments, jnp.asarray(sight, jnp.float32))


def _value(
    critic: Params, sight: Float[Array, " floats"], features: Features
) -> Float[Array, "*batch"]:
    return apply(critic, (features * sight[:, None]).reshape(*features.shape[:-2], -1))[..., 0]


def _target_values(learner: Learner, features: Features) -> Float[Array, "*batch sides"]:
    """The mean of each pair. Their minimum would add kinks to the slope."""

    def of_side(pair: Params, sight: Array) -> Array:
        return jax.vmap(_value, (0, None, None))(pair, sight, features).mean(axis=0)

    return jax.vmap(of_side, out_axes=-1)(learner.targets, learner.sight)


def _reversal(env: WaveEnv, before: EnvState, after: EnvState) -> Float[Array, " floats"]:
    """The product of successive changes that oppose each other, in units of action."""

    def change(reading: jaxsph.Reading) -> Float[Array, "floats actions"]:
        ramp, samples = (reading.damping, reading.stiffness, reading.push), len(reading.damping)
        ends = jax.tree.map(lambda x: (samples * x[0] - x[-1]) / (samples - 1), ramp)
        start = env.control.action(env, jaxsph.Command(*ends))
        return env.control.action(env, reading.command) - start

    return jax.nn.relu(-change(before.plant.reading) * change(after.plant.reading)).sum(axis=1)


def _rollout(
    settings: ModelBased,
    learner: Learner,
    size: Float[Array, ""],
    env: WaveEnv,
    key: PRNGKeyArray,
    start: EnvState,
    nudges: Float[Array, "steps floats features"],
    constant: Float[Array, "steps floats"],
) -> _Window:
    """Rewards count from `constant`, the base damping's at the same moment, in units of `size`."""
    policy, wanted = learner.policy, settings.target_entropy * learner.policy.actions

    def control_step(state: EnvState, inputs: tuple[Array, ...]) -> tuple[EnvState, Any]:
        (action_key, step_key), nudge, usual = jax.random.split(inputs[0]), *inputs[1:]
        state = _nudged(env, state, nudge)
        seen = policy.by_agent(state.observation)
        action, log_prob = sample_action(action_key, policy.actors, seen)
        _, after, reward, _ = env.step(step_key, state, action.ravel())
        soft = (reward - usual) / size - settings.chatter_cost * _reversal(env, state, after)
        soft -= jnp.exp(learner.log_alpha) * (log_prob + wanted) / policy.actions
        soft = soft.astype(jnp.float32).reshape(len(learner.sight), -1).mean(axis=1)
        return after, (_features(env, state), soft, -log_prob, reward)

    keys = jax.random.split(key, settings.horizon)
    end, (features, *rest) = lax.scan(control_step, start, (keys, nudges, constant))
    return _Window(jnp.vstack([features, _features(env, end)[None]]), *rest, end)  # type: ignore[call-arg]


def _critic_loss(
    critics: Params,
    sight: Float[Array, "sides floats"],
    features: Float[Array, "twins steps floats features"],
    values: Float[Array, "twins steps sides"],
    slopes: Float[Array, "sides twins steps floats features"],
) -> Float[Array, ""]:
    # Late in a window, the return's slope would be little more than the critics' own.
    early = slice(max(features.shape[1] // 2, 1))
    movable = jnp.any(slopes != 0, axis=(0, 1, 2))  # No action moves the coming waves.

    def of_one(critic: Params, sight: Array, values: Array, slopes: Array) -> Array:
        ours = jax.grad(lambda x: _value(critic, sight, x).sum())(features[:, early])
        miss = (ours - slopes[:, early]) * (movable * sight[:, None])[None, None]
        off = _value(critic, sight, features) - values
        return jnp.sum(miss**2, axis=(2, 3)).mean() + _VALUE_WEIGHT * jnp.mean(off**2)

    of_pair = jax.vmap(of_one, (0, None, None, None))
    return jax.vmap(of_pair, (0, 0, 2, 0))(critics, sight, values, slopes).mean()


def _value_targets(
    discount: float, learner: Learner, window: _Window
) -> Float[Array, "twins steps sides"]:
    following = _target_values(learner, window.features[:, 1:]).swapaxes(0, 1)

    def back(later: Array, step: tuple[Array, Array]) -> tuple[Array, Array]:
        target = step[0] + discount * ((1 - _TRACE) * step[1] + _TRACE * later)
        return target, target

    steps = window.soft_reward.swapaxes(0, 1), following
    return lax.scan(back, following[-1], steps, reverse=True)[1].swapaxes(0, 1)


def _own_part(by_side: Array) -> Array:
    """Each actor follows its own side's return. One that is shared follows them all."""
    if by_side.shape[0] != by_side.shape[1]:
        return by_side.mean(axis=0)
    return by_side[np.arange(len(by_side)), np.arange(len(by_side))]


def _update(
    settings: ModelBased, learner: Learner, rate: Array, rollouts: Any, nothing: Array
) -> tuple[Learner, _Window]:
    """`rollouts(learner, nudges)` runs one window, and `nothing` is a nudge of zero."""
    worth = jnp.asarray(settings.discount ** np.arange(settings.horizon + 1), jnp.float32)
    twins = len(nothing)

    def returns(actors: Params, nudges: Array) -> tuple[Float[Array, " sides"], _Window]:
        window = rollouts(learner.replace(policy=learner.policy.replace(actors=actors)), nudges)
        closing = _target_values(learner, window.features[:, -1:])
        rewards = jnp.hstack([window.soft_reward, closing])
        return jnp.matmul(worth, rewards, precision="highest").sum(axis=0), window

    actors, critics, moments = learner.policy.actors, learner.critics, dict(learner.moments)
    (ascent, slopes), window = jax.jacrev(returns, (0, 1), has_aux=True)(actors, nothing)
    ascent = jax.tree.map(lambda g: _own_part(g) / (twins * settings.horizon), ascent)
    direction, moments["actors"] = ACTOR_ADAM.update(ascent, moments["actors"])
    actors = optax.tree.add_scale(actors, settings.actor_rate * rate, direction)

    values = _value_targets(settings.discount, learner, window)
    slopes /= worth[None, None, :-1, None, None]
    aims = learner.sight, window.features[:, :-1], values, slopes

    def fit(carry: tuple[Params, Any], _: None) -> tuple[tuple[Params, Any], None]:
        direction, state = _CRITIC_ADAM.update(jax.grad(_critic_loss)(carry[0], *aims), carry[1])
        return (optax.tree.add_scale(carry[0], -settings.critic_rate, direction), state), None

    start = critics, moments["critics"]
    critics, moments["critics"] = lax.scan(fit, start, length=_CRITIC_STEPS)[0]
    excess = window.entropy.mean(axis=(0, 1)) / learner.policy.actions - settings.target_entropy
    return learner.replace(
        policy=learner.policy.replace(actors=actors),
        critics=critics,
        targets=optax.incremental_update(critics, learner.targets, settings.tau),
        log_alpha=learner.log_alpha - settings.alpha_rate * jnp.clip(excess, -1, 1),
        moments=moments,
    ), window


def drawn(key: PRNGKeyArray, pool: WaveEnv, count: int) -> WaveEnv:
    order = jnp.resize(jax.random.permutation(key, len(pool.base_damping)), (count,))
    return jax.tree.map(lambda x: x[order], pool)


@functools.partial(jax.jit, static_argnames=("settings", "twins"))
def practise(
    settings: ModelBased,
    twins: int,
    learner: Learner,
    key: PRNGKeyArray,
    rate: Float[Array, ""],
    pool: WaveEnv,
) -> tuple[Learner, EpisodeLog]:
    """One episode on `twins` of the stacked `pool`. `rate` is a factor on the actors' own."""
    draw_key, reset_key, key = jax.random.split(key, 3)
    envs = drawn(draw_key, pool, twins)
    starts = jax.vmap(lambda env, key: env.reset(key)[1])(envs, jax.random.split(reset_key, twins))

    def at_base_damping(env: WaveEnv, start: EnvState) -> Array:
        def advance(state: EnvState, _: None) -> tuple[EnvState, Array]:
            return env.advance(reset_key, state, env.base_damping)

        rewards = lax.scan(advance, start, length=WINDOWS * settings.horizon)[1]
        return rewards.reshape(WINDOWS, settings.horizon, -1)

    constant = jax.vmap(at_base_damping, out_axes=1)(envs, starts)
    size = jnp.where(jnp.any(constant), jnp.abs(constant).mean(), 1)
    shape = jax.eval_shape(jax.vmap(_features), envs, starts).shape[1:]
    nothing = jnp.zeros((twins, settings.horizon, *shape), jnp.float32)

    def window(carry: tuple[Learner, EnvState], inputs: tuple[Array, Array]) -> tuple[Any, Array]:
        (learner, states), (key, usual) = carry, inputs
        each = jax.vmap(functools.partial(_rollout, settings), (None, None, 0, 0, 0, 0, 0))

        def rollouts(learner: Learner, nudges: Array) -> _Window:
            return each(learner, size, envs, jax.random.split(key, twins), states, nudges, usual)

        learner, seen = _update(settings, learner, rate, rollouts, nothing)
        return (learner, seen.end), seen.reward.mean(axis=1)

    keys = jax.random.split(key, WINDOWS)
    (learner, ends), rewards = lax.scan(window, (learner, starts), (keys, constant))
    return learner, EpisodeLog(rewards.mean(axis=0), *jax.vmap(WaveEnv.outcome)(envs, ends))
