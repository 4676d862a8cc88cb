"""The actor and the critic. Agents' parameters are stacked on a leading axis."""

import functools
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

Params = Any
_LOG_STD_RANGE = (-5.0, 2.0)
# A card would round products to three digits, and act otherwise than the exported policy.
_Dense = functools.partial(nn.Dense, precision="highest")


class Network(nn.Module):
    """ReLU layers, and a linear output that starts near zero."""

    hidden: tuple[int, ...]
    outputs: int

    @nn.compact
    def __call__(self, x: Float[Array, "*batch inputs"]) -> Float[Array, "*batch outputs"]:
        for number, width in enumerate(self.hidden):
            x = nn.relu(_Dense(width, name=f"layer_{number}")(x))
        small = nn.initializers.variance_scaling(0.01, "fan_in", "uniform")
        return _Dense(self.outputs, kernel_init=small, name=f"layer_{len(self.hidden)}")(x)


def init_stack(
    key: PRNGKeyArray, stack: tuple[int, ...], inputs: int, hidden: tuple[int, ...], outputs: int
) -> Params:
    def init(key: PRNGKeyArray) -> Params:
        return Network(hidden, outputs).init(key, jnp.zeros(inputs))["params"]

    for _ in stack:
        init = jax.vmap(init)
    return init(jax.random.split(key, stack))


def widths(params: Params) -> tuple[int, ...]:
    """Of each layer, the output's included."""
    return tuple(params[f"layer_{number}"]["bias"].shape[-1] for number in range(len(params)))


def apply(params: Params, x: Float[Array, "*batch inputs"]) -> Float[Array, "*batch outputs"]:
    *hidden, outputs = widths(params)
    return jnp.asarray(Network(tuple(hidden), outputs).apply({"params": params}, x))


def action_distribution(
    actors: Params, observation: Float[Array, "*batch agents features"]
) -> tuple[Float[Array, "*batch agents actions"], Float[Array, "*batch agents actions"]]:
    """Mean and log standard deviation before the tanh. A stack of one actor serves every agent."""
    if len(actors["layer_0"]["bias"]) == 1:
        output = apply(jax.tree.map(lambda leaf: leaf[0], actors), observation)
    else:
        output = jax.vmap(apply, in_axes=(0, -2), out_axes=-2)(actors, observation)
    mean, log_std = jnp.split(output, 2, axis=-1)
    return mean, jnp.clip(log_std, *_LOG_STD_RANGE)


def sample_action(
    key: PRNGKeyArray, actors: Params, observation: Float[Array, "*batch agents features"]
) -> tuple[Float[Array, "*batch agents actions"], Float[Array, "*batch agents"]]:
    """Actions in [-1, 1], and each agent's log-probability."""
    mean, log_std = action_distribution(actors, observation)
    noise = jax.random.normal(key, mean.shape, mean.dtype)
    raw = mean + jnp.exp(log_std) * noise
    # log(1 - tanh^2), in a form that stays finite at saturation.
    squash = 2 * (jnp.log(2.0) - raw - jax.nn.softplus(-2 * raw))
    return jnp.tanh(raw), jnp.sum(jax.scipy.stats.norm.logpdf(noise) - log_std - squash, axis=-1)
