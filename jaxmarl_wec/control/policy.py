"""A team's deterministic policy."""

import math

import jax.numpy as jnp
from flax import struct
from jaxtyping import Array, Float, PRNGKeyArray

from jaxmarl_wec.control.networks import Params, action_distribution, init_stack, widths
from jaxsph import SetupError

Observations = Float[Array, "*batch floats features"]


class Policy(struct.PyTreeNode):
    """An actor for each float, one shared by all, or one central actor that sees and sets all."""

    actors: Params
    central: bool = struct.field(pytree_node=False, default=False)
    floats: int = struct.field(pytree_node=False, default=1)  # That a central actor sees.

    @property
    def inputs(self) -> int:
        return self.actors["layer_0"]["kernel"].shape[1]

    @property
    def hidden(self) -> tuple[int, ...]:
        return widths(self.actors)[:-1]

    @property
    def actions(self) -> int:
        return widths(self.actors)[-1] // 2

    def by_agent(self, observation: Observations) -> Float[Array, "*batch agents inputs"]:
        """The floats' rows may also come end to end."""
        shape, features = jnp.shape(observation), self.inputs // self.floats
        actors = len(self.actors["layer_0"]["bias"])
        floats = self.floats * actors if self.central or actors > 1 else None  # Any, if shared.
        if len(shape) > 1 and shape[-1] == features and floats in (None, shape[-2]):
            batch = shape[:-2]
        elif shape and shape[-1] % features == 0 and floats in (None, shape[-1] // features):
            batch = shape[:-1]
        else:
            raise SetupError(
                f"The policy takes observations of the shape (..., {floats or 'floats'}, "
                f"{features}), with one row for each float, and not {shape}."
            )
        agents = math.prod(shape[len(batch) :]) // self.inputs
        return jnp.asarray(observation, jnp.float32).reshape(*batch, agents, self.inputs)

    def __call__(self, observation: Observations) -> Float[Array, "*batch actions"]:
        """Each float's action, in [-1, 1]. Where a float has two, they come one after the other."""
        mean = action_distribution(self.actors, self.by_agent(observation))[0]
        return jnp.tanh(mean).reshape(*mean.shape[:-2], math.prod(mean.shape[-2:]))


def new_policy(
    key: PRNGKeyArray,
    floats: int,
    features: int,
    hidden: tuple[int, ...] = (128, 128, 64),
    *,
    shared: bool = False,
    central: bool = False,
    actions: int = 1,
) -> Policy:
    together = floats if central else 1
    stack = 1 if shared or central else floats
    actors = init_stack(key, (stack,), together * features, hidden, 2 * together * actions)
    return Policy(actors, central, together)
