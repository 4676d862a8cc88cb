"""The edges of open water, where the flow is drawn towards the undisturbed sea."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxsph.waves.incident import IncidentWave

# Rates at the wall, over the waves' frequency. They give the least reflection in linear theory.
# Motion towards a wall is nearly spared, since to resist it would reflect as the wall itself does.
_ALONG, _TOWARDS = 3.4, 0.25
_SHALLOW_POWER = 3.5  # Long waves have little motion along a wall, which needs a higher rate.
_MOST_EMPHASIS = 2.5  # Shorter waves would only stir the edges.


class Edges(NamedTuple):
    """Where the side walls stand at rest, in x and in 3-D in y, and how far their zone reaches."""

    lower: tuple[float, ...]
    upper: tuple[float, ...]
    zone: float


def emphasised(wave: IncidentWave, h: float, dim: int) -> IncidentWave:
    """With its short waves raised by what they will lose on their way in.

    The loss is fitted to low and steep seas in the empty tank, at 25 particles to their peak
    wavelength. The shortest waves cross the narrower zone of 3-D nearly whole.
    """
    kh = wave.wavenumber * h
    loss = 0.06 * kh**2 + (kh / 1.3) ** 5 if dim == 2 else 0.17 * kh**2
    emphasis = jnp.minimum(1 + loss, _MOST_EMPHASIS)
    return wave.replace(amplitude=wave.amplitude * emphasis)


def relaxation_rates(
    edges: Edges, wave: IncidentWave, rest: Float[Array, "dim n"]
) -> Float[Array, "dim n"]:
    """Of each component of the velocity (1/s). They grow quadratically towards the walls."""
    omega = 2 * jnp.pi / wave.period
    nearest = jnp.argmin(jnp.abs(wave.omega - omega))
    along = _ALONG * omega / jnp.tanh(wave.wavenumber[nearest] * wave.depth) ** _SHALLOW_POWER
    into = [
        jnp.clip(1 - jnp.minimum(x - low, high - x) / edges.zone, 0, 1) ** 2
        for x, low, high in zip(rest[:-1], edges.lower, edges.upper, strict=True)
    ]
    total = jnp.asarray(sum(into))
    return jnp.stack([along * (total - x) + _TOWARDS * omega * x for x in into] + [along * total])
