"""What is taken from a PTO's power: its losses, and the prices of its loads."""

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


class Prices(struct.PyTreeNode):
    """In units of power, for each unit of what the `reward` keys describe."""

    force: Float[Array, " floats"]
    stroke: Float[Array, " floats"]
    stops: Float[Array, " floats"]
    peak_power: Float[Array, " floats"]

    def __call__(self, signals: Any) -> Float[Array, " floats"]:
        return (
            self.force * signals.peak_force**2
            + self.stroke * signals.heave**2
            + self.stops * signals.on_stops
            + self.peak_power * signals.peak_power**2
        )


class Barrier(struct.PyTreeNode):
    """Keeps a control off the end stops, on a model that has none."""

    stroke: Float[Array, " floats"]
    weight: Float[Array, " floats"]  # A power, for each square of the travel beyond the margin.

    def __call__(self, reading: jaxsph.Reading) -> Float[Array, " floats"]:
        beyond = jax.nn.relu(jnp.abs(reading.heave) - _MARGIN * self.stroke[None])
        return self.weight * jnp.mean(beyond**2, axis=0)
