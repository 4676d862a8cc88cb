"""The paper's update. Each of its losses is a sum over agents, whose parameters it keeps apart."""

import math

import jax
import jax.numpy as jnp
import optax
from flax import struct
from jax import lax
from jaxtyping import Array, Float, PRNGKeyArray

from jaxmarl_wec.control.networks import Params, apply, init_stack, sample_action
from jaxmarl_wec.control.policy import Policy
from jaxmarl_wec.learning.masac.recipes import Paper
from jaxmarl_wec.learning.masac.replay import Transition

ByAgent = Float[Array, " agents"]


def q_values(
    critics: Params,
    observation: Float[Array, "batch agents features"],
    action: Float[Array, "batch agents actions"],
    central: bool,
) -> Float[Array, "batch agents 2"]:
    """Each agent's twin critics. Their gradient reaches that agent's action and no other's."""
    inputs = jnp.concatenate([observation, action], axis=-1)
    if central:
        batch, agents, _ = inputs.shape
        own = jnp.eye(agents, dtype=bool)[None, :, :, None]
        inputs = jnp.where(own, inputs[:, None], lax.stop_gradient(inputs)[:, None])
        inputs = inputs.reshape(batch, agents, -1)
    twins = jax.vmap(apply, in_axes=(0, None), out_axes=1)
    return jax.vmap(twins, in_axes=(0, 1), out_axes=1)(critics, inputs)[..., 0]


def soft_targets(
    key: PRNGKeyArray,
    actors: Params,
    targets: Params,
    alpha: ByAgent,
    batch: Transition,
    discount: float,
    central: bool,
) -> Float[Array, "batch agents"]:
    action, log_prob = sample_action(key, actors, batch.next_observation)
    penalty = alpha[None] * log_prob
    value = q_values(targets, batch.next_observation, action, central).min(axis=-1)
    soft_value = value - (penalty.sum(axis=1, keepdims=True) if central else penalty)
    return batch.reward + discount * soft_value


def critic_loss(
    critics: Params, batch: Transition, target: Float[Array, "batch agents"], central: bool
) -> Float[Array, ""]:
    error = q_values(critics, batch.observation, batch.action, central) - target[..., None]
    return jnp.mean(error**2, axis=0).sum()


def actor_loss(
    actors: Params,
    key: PRNGKeyArray,
    critics: Params,
    alpha: ByAgent,
    batch: Transition,
    central: bool,
) -> tuple[Float[Array, ""], ByAgent]:
    """The loss, and each agent's entropy."""
    action, log_prob = sample_action(key, actors, batch.observation)
    value = q_values(critics, batch.observation, action, central).min(axis=-1)
    return jnp.mean(alpha[None] * log_prob - value, axis=0).sum(), -log_prob.mean(axis=0)


def temperature_loss(log_alpha: ByAgent, entropy: ByAgent, target: float) -> Float[Array, ""]:
    return jnp.sum(jnp.exp(log_alpha) * (entropy - target))


class Learner(struct.PyTreeNode):
    policy: Policy
    critics: Params
    targets: Params
    log_alpha: Float[Array, " agents"]
    moments: dict[str, optax.OptState]
    central_critics: bool = struct.field(pytree_node=False)


def new_learner(
    key: PRNGKeyArray, settings: Paper, policy: Policy, agents: int, central_critics: bool
) -> Learner:
    inputs = (policy.inputs + policy.actions) * (agents if central_critics else 1)
    critics = init_stack(key, (agents, 2), inputs, policy.hidden, 1)
    log_alpha = jnp.full(agents, math.log(settings.initial_alpha), jnp.float32)
    trained = {"actors": policy.actors, "critics": critics, "alpha": log_alpha}
    moments = {name: optax.scale_by_adam().init(params) for name, params in trained.items()}
    return Learner(policy, critics, critics, log_alpha, moments, central_critics)


def update(key: PRNGKeyArray, settings: Paper, learner: Learner, batch: Transition) -> Learner:
    target_key, actor_key = jax.random.split(key)
    actors, alpha = learner.policy.actors, jnp.exp(learner.log_alpha)
    central, moments = learner.central_critics, dict(learner.moments)

    def descend(name: str, params: Params, gradient: Params, rate: float) -> Params:
        direction, moments[name] = optax.scale_by_adam().update(gradient, moments[name])
        return jax.tree.map(lambda value, change: value - rate * change, params, direction)

    given = actors, learner.targets, alpha, batch, settings.discount, central
    target = soft_targets(target_key, *given)
    gradient = jax.grad(critic_loss)(learner.critics, batch, target, central)
    critics = descend("critics", learner.critics, gradient, settings.critic_rate)

    of_actors = jax.grad(actor_loss, has_aux=True)
    gradient, entropy = of_actors(actors, actor_key, critics, alpha, batch, central)
    actors = descend("actors", actors, gradient, settings.actor_rate)

    wanted = settings.target_entropy * learner.policy.actions
    gradient = jax.grad(temperature_loss)(learner.log_alpha, entropy, wanted)
    return learner.replace(
        policy=learner.policy.replace(actors=actors),
        critics=critics,
        targets=optax.incremental_update(critics, learner.targets, settings.tau),
        log_alpha=descend("alpha", learner.log_alpha, gradient, settings.alpha_rate),
        moments=moments,
    )
