"""What an agent reads of the floats next to it, which is as much in any array."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

import jaxsph
from jaxmarl_wec.plants.rig import Rig

READINGS = 6


class Neighbours(NamedTuple):
    """The nearest PTO up the waves, and the nearest one down them."""

    index: Int[Any, "floats 2"]
    nearness: Float[Any, "floats 2"]  # exp(-distance / wavelength), and 0 where there is none.

    def readings(self, motion: Float[Array, "floats 2"]) -> Float[Array, "floats 6"]:
        """Each one's travel and speed, and how near it is."""
        nearness = self.nearness[..., None]
        theirs = jnp.where(nearness > 0, motion[self.index], 0)
        return jnp.dstack([theirs, nearness]).reshape(len(motion), READINGS)


def neighbours_in(rig: Rig) -> Neighbours:
    """Floats that stand abreast count from the right of the waves to their left."""
    places = np.array([complex(one.x, one.y) for one in rig.floats]) * np.exp(-1j * rig.heading)
    rank = np.argsort(np.argsort(places.round(6), kind="stable"))
    wavelength = float(jaxsph.waves.wavelength(rig.sea.period, rig.case.basin.depth))
    nearness = np.exp(-np.abs(places[:, None] - places[None]) / wavelength)
    sides = np.stack([rank[None] < rank[:, None], rank[None] > rank[:, None]], axis=1)
    each = nearness[:, None] * sides
    return Neighbours(each.argmax(axis=2), each.max(axis=2).astype(rig.case.precision))
