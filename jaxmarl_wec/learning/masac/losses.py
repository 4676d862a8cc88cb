"""The paper's three losses. Each is a sum over agents, whose parameters it keeps apart."""

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, PRNGKeyArray

from jaxmarl_wec.control.networks import Params, apply, sample_action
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
