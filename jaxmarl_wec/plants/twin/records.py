"""The SPH runs that a twin is fitted to, and the actions that excite the first."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, PRNGKeyArray

import jaxsph
from jaxmarl_wec.plants.twin.basis import Incoming

VARIANTS = 8
NOT_MODELLED = dict.fromkeys(
    ("water_force", "water_moment", "joint_force", "joint_moment", "peaks")
)
BLOCK = 45  # Intervals whose errors hang together.


@functools.partial(jax.jit, static_argnames=("steps", "floats"))
def excitation(key: PRNGKeyArray, steps: int, floats: int) -> Float[Array, "steps floats"]:
    """Random actions, mostly at their bounds, each held for one to six intervals."""
    chance = jax.random.uniform(key, (2, floats, steps), jnp.float32)
    levels = jnp.clip(1.5 * jax.scipy.special.ndtri(chance[0]), -1, 1)
    ends = jnp.cumsum(jnp.floor(1 + 6 * chance[1]), axis=1)
    return jax.vmap(lambda x, end: x[jnp.searchsorted(end, jnp.arange(steps), "right")])(
        levels, ends
    ).T


class Record(NamedTuple):
    """A run that starts where the tank has been at its base damping for a while.

    Several may be stacked on a leading axis. An interval without emphasis is not fitted to.
    """

    waves: Incoming
    readings: jaxsph.Reading
    emphasis: Float[Array, " intervals"]
    draws: Float[Array, "variants_plus_1 blocks"]  # The Bayesian bootstrap, after a row of ones.

    @property
    def is_real(self) -> Bool[Array, " intervals"]:
        """Padding repeats the last interval."""
        return jnp.diff(self.readings.time, prepend=-np.inf) > 0


@jax.jit
def record_of(key: PRNGKeyArray, waves: Incoming, readings: jaxsph.Reading) -> Record:
    """Padded to one of a few lengths, so that runs of other lengths share their programs."""
    steps, real = len(readings.time), readings.heave.dtype
    blocks = next(n * 4**k for k in range(32) for n in (5, 8, 12) if n * 4**k * BLOCK >= steps)
    rows = np.minimum(np.arange(blocks * BLOCK), steps - 1)
    padded = jax.tree.map(lambda x: x[rows], readings.replace(**NOT_MODELLED))
    draws = jax.random.exponential(key, (1 + VARIANTS, blocks), real).at[0].set(1)
    return Record(waves, padded, jnp.asarray(np.arange(len(rows)) < steps, real), draws)
