"""The twin: a stable linear state-space model from waves and PTO forces to motions and gauges."""

from __future__ import annotations

import jax
import jax.numpy as jnp
from flax import struct
from jax import lax
from jaxtyping import Array, Complex, Float

import jaxsph


class TwinState(struct.PyTreeNode):
    memory: Float[Array, "floats states"]
    reading: jaxsph.Reading
    status: None = None  # A twin has no faults.


class Twin(struct.PyTreeNode):
    """Outputs are every heave, then every velocity, then every gauge.

    Each float's PTO force drives a filter of its own, stepped by the trapezoid rule. The outputs
    are a linear map of all the filters' states, plus the response to each wave component.
    """

    transition: Float[Array, "floats states states"]
    drive: Float[Array, "floats states"]
    output: Float[Array, "outputs floats states"]
    offset: Float[Array, " outputs"]
    wave_response: Complex[Array, "outputs components"]
    omega: Float[Array, " components"]
    force_limit: Float[Array, " floats"]
    interval: float = struct.field(pytree_node=False)

    @jax.jit
    def step(self, state: TwinState, damping: Float[Array, " floats"]) -> TwinState:
        """As `jaxsph.step`."""
        before = state.reading
        samples, floats = before.damping.shape
        share = jnp.arange(1, samples + 1, dtype=damping.dtype)[:, None] / samples
        dampings = (1 - share) * before.damping[-1:] + share * damping[None]
        turns = jnp.exp(1j * self.omega[None] * (before.time + share * self.interval))
        unforced = self.offset[None] + jnp.real(turns @ self.wave_response.T)
        moving = slice(floats, 2 * floats)
        mobility = jnp.einsum("ffs,fs->f", self.output[moving], self.drive)

        def substep(
            carry: tuple[Array, Array], inputs: tuple[Array, Array]
        ) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
            (memory, force), (k, from_waves) = carry, inputs
            memory = (
                jnp.sum(self.transition * memory[:, None], axis=-1) + self.drive * force[:, None]
            )
            coasting = from_waves[moving] + jnp.sum(self.output[moving] * memory[None], axis=(1, 2))
            force = jnp.clip(
                -k * coasting / (1 + k * mobility), -self.force_limit, self.force_limit
            )
            memory += self.drive * force[:, None]
            return (memory, force), (memory, force)

        (memory, _), (memories, force) = lax.scan(
            substep, (state.memory, before.force[-1]), (dampings, unforced)
        )
        outputs = unforced + jnp.einsum("ofs,tfs->to", self.output, memories)
        velocity = outputs[:, moving]
        power = -jnp.vstack([before.force[-1:] * before.velocity[-1:], force * velocity])
        reading = before.replace(
            time=before.time + self.interval,
            elevation=outputs[-1, 2 * floats :],
            heave=outputs[:, :floats],
            velocity=velocity,
            damping=dampings,
            force=force,
            power=(power[1:] + power[:-1]).mean(axis=0) / 2,
            peak_force=jnp.abs(force).max(axis=0),
        )
        return TwinState(memory, reading)

    def smooth_derivatives(self, state: TwinState) -> TwinState:
        """A linear model has no chaos to take out."""
        return state

    @jax.jit
    def rollout(
        self, state: TwinState, damping: Float[Array, "steps floats"]
    ) -> tuple[TwinState, jaxsph.Reading]:
        def advance(
            state: TwinState, row: Float[Array, " floats"]
        ) -> tuple[TwinState, jaxsph.Reading]:
            state = self.step(state, row)
            return state, state.reading

        return lax.scan(advance, state, damping)
