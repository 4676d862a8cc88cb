"""The edges of open water, where the flow is drawn towards the undisturbed sea."""

import dataclasses
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxsph.pairs.interface import Points
from jaxsph.waves.incident import IncidentWave


class Edges(NamedTuple):
    """Where the side walls stand at rest, in x and in 3-D in y, and how far their zone reaches."""

    lower: tuple[float, ...]
    upper: tuple[float, ...]
    zone: float
    # Rates at the wall, over the waves' frequency, that give the least reflection in linear theory.
    along: float = 3.4
    towards: float = 0.25  # To resist this motion would reflect as the wall itself does.
    shallow_power: float = 3.5  # Long waves have little motion along a wall, and need more.


@dataclasses.dataclass(frozen=True)
class ShortWaveBoost:
    """Raises open water's short waves by what they will lose on their way in.

    The loss is fitted to low and steep seas in the empty tank, at 25 particles to their peak
    wavelength, on other seeds than validation's.
    """

    loss_in_2d: float = 0.06  # Times (k h)^2.
    cutoff_in_2d: float = 1.3  # In k h. The shortest waves cross the zone of 3-D nearly whole.
    loss_in_3d: float = 0.17
    most: float = 2.5  # Chosen, as shorter waves would only stir the edges.

    def factor(self, kh: Float[Array, " waves"], dim: int) -> Float[Array, " waves"]:
        """On the amplitude of waves whose wavenumber times the smoothing length is `kh`."""
        in_2d = self.loss_in_2d * kh**2 + (kh / self.cutoff_in_2d) ** 5
        return jnp.minimum(1 + (in_2d if dim == 2 else self.loss_in_3d * kh**2), self.most)


def relaxation_rates(edges: Edges, wave: IncidentWave, rest: Points) -> Float[Array, "dim n"]:
    """Of each component of the velocity (1/s). They grow quadratically towards the walls."""
    omega = 2 * jnp.pi / wave.period
    nearest = jnp.argmin(jnp.abs(wave.omega - omega))
    deepness = jnp.tanh(wave.wavenumber[nearest] * wave.depth)
    along, towards = edges.along * omega / deepness**edges.shallow_power, edges.towards * omega
    into = [
        jnp.clip(1 - jnp.minimum(x - low, high - x) / edges.zone, 0, 1) ** 2
        for x, low, high in zip(rest[:-1], edges.lower, edges.upper, strict=True)
    ]
    total = jnp.asarray(sum(into))
    return jnp.stack([along * (total - x) + towards * x for x in into] + [along * total])
