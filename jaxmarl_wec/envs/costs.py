"""What is taken from a PTO's power: its losses, and on a model the cost of its end stops."""

from typing import Any

import jax
import jax.numpy as jnp
from flax import struct
from jaxtyping import Array, Float

import jaxsph

_MARGIN = 0.97  # The share of the stroke at which a model's barrier begins.


def delivered(
    efficiency: Float[Any, " floats"], reading: jaxsph.Reading
) -> Float[Any, "*steps floats"]:
    """Generating delivers efficiency times the power, and motoring draws the power over it."""
    power = efficiency * reading.power
    if reading.motoring is None:
        return power
    return power - (1 / efficiency - efficiency) * reading.motoring


class Barrier(struct.PyTreeNode):
    """Keeps a control off the end stops, on a model that has none."""

    stroke: Float[Array, " floats"]
    weight: Float[Array, " floats"]  # A power, for each square of the travel beyond the margin.

    def __call__(self, reading: jaxsph.Reading) -> Float[Array, " floats"]:
        beyond = jax.nn.relu(jnp.abs(reading.heave) - _MARGIN * self.stroke[None])
        return self.weight * jnp.mean(beyond**2, axis=0)
