"""The learner's state, and one update of critics, actors and temperatures."""

import math

import jax
import jax.numpy as jnp
import optax
from flax import struct
from jaxtyping import Array, Float, PRNGKeyArray

from jaxmarl_wec.control.networks import Params, init_stack
from jaxmarl_wec.control.policy import Policy
from jaxmarl_wec.learning.masac import losses
from jaxmarl_wec.learning.masac.recipes import Paper
from jaxmarl_wec.learning.masac.replay import Transition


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

    target = losses.soft_targets(
        target_key, actors, learner.targets, alpha, batch, settings.discount, central
    )
    gradient = jax.grad(losses.critic_loss)(learner.critics, batch, target, central)
    critics = descend("critics", learner.critics, gradient, settings.critic_rate)

    of_actors = jax.grad(losses.actor_loss, has_aux=True)
    gradient, entropy = of_actors(actors, actor_key, critics, alpha, batch, central)
    actors = descend("actors", actors, gradient, settings.actor_rate)

    wanted = settings.target_entropy * learner.policy.actions
    gradient = jax.grad(losses.temperature_loss)(learner.log_alpha, entropy, wanted)
    return learner.replace(
        policy=learner.policy.replace(actors=actors),
        critics=critics,
        targets=optax.incremental_update(critics, learner.targets, settings.tau),
        log_alpha=descend("alpha", learner.log_alpha, gradient, settings.alpha_rate),
        moments=moments,
    )
