"""A ring buffer of transitions that lives on the device."""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
from flax import struct
from jaxtyping import Array, Float, Int, PRNGKeyArray


class Transition(NamedTuple):
    """There is no done flag: episodes only ever run out of time, so every target bootstraps."""

    observation: Float[Array, "batch agents features"]
    action: Float[Array, "batch agents actions"]
    reward: Float[Array, "batch agents"]
    next_observation: Float[Array, "batch agents features"]


class Replay(struct.PyTreeNode):
    data: Transition
    added: Int[Array, ""]

    @classmethod
    def empty(cls, capacity: int, agents: int, features: int, actions: int) -> Replay:
        shapes = ((features,), (actions,), (), (features,))
        columns = (jnp.zeros((capacity, agents, *shape), jnp.float32) for shape in shapes)
        return cls(Transition(*columns), jnp.int32(0))

    def add(self, batch: Transition) -> Replay:
        slots = (self.added + jnp.arange(len(batch.reward))) % len(self.data.reward)
        data = jax.tree.map(lambda x, new: x.at[slots].set(new.astype(x.dtype)), self.data, batch)
        return Replay(data, self.added + len(slots))

    def sample(self, key: PRNGKeyArray, size: int) -> Transition:
        slots = jax.random.randint(key, (size,), 0, jnp.minimum(self.added, len(self.data.reward)))
        return jax.tree.map(lambda column: column[slots], self.data)
