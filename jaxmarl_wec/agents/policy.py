"""A team's deterministic policy."""

from __future__ import annotations

import jax.numpy as jnp
from flax import struct
from jaxtyping import Array, Float, PRNGKeyArray

from jaxmarl_wec.agents.networks import Params, action_distribution, init_stack


class Policy(struct.PyTreeNode):
    """An actor for each float, one shared by all, or one central actor that sees and sets all."""

    actors: Params
    central: bool = struct.field(pytree_node=False, default=False)

    @property
    def inputs(self) -> int:
        return self.actors["layer_0"]["kernel"].shape[1]

    @property
    def _widths(self) -> tuple[int, ...]:
        return tuple(self.actors[f"layer_{n}"]["bias"].shape[-1] for n in range(len(self.actors)))

    @property
    def hidden(self) -> tuple[int, ...]:
        return self._widths[:-1]

    @property
    def actions(self) -> int:
        return self._widths[-1] // 2

    def by_agent(
        self, observation: Float[Array, "floats features"]
    ) -> Float[Array, "agents inputs"]:
        return observation.reshape(-1, self.inputs).astype(jnp.float32)

    def __call__(self, observation: Float[Array, "floats features"]) -> Float[Array, " actions"]:
        """Each float's action, in [-1, 1]. Where a float has two, they come one after the other."""
        return jnp.tanh(action_distribution(self.actors, self.by_agent(observation))[0]).ravel()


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
    return Policy(actors, central)
