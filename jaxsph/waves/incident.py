"""Open water's undisturbed sea, as linear theory's orbits, and the edges that draw flow to it."""

import dataclasses
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from flax import struct
from jaxtyping import Array, Complex, Float

from jaxsph.pairs.interface import Points
from jaxsph.waves import theory
from jaxsph.waves.wavemaker import envelope, spline, table_spectrum

# A record is expanded anew at each moment, in the harmonics of a window that is so many periods
# long. The window is flat for as long as waves take to cross a tank.
WINDOW_PERIODS = 20
_OFFSETS = np.arange(16 * WINDOW_PERIODS) / (16 * WINDOW_PERIODS) - 0.5
_WINDOW = (1 + np.cos(np.pi * np.maximum(np.abs(_OFFSETS) - 0.3, 0) / 0.2)) / 2  # Tukey's.
# The cubics in time that weigh a value and a slope at each end of an interval, highest power first.
_HERMITE = np.array([[2, -3, 0, 1], [1, -2, 1, 0], [-2, 3, 0, 0], [1, -1, 0, 0]])


class IncidentWave(struct.PyTreeNode):
    """Component n is `amplitude[n] * cos(omega[n] t - k s + phase[n])`.

    s is the distance along `heading[n]` from (origin, 0). With a `table`, the components are those
    of the record round the present moment, and `amplitude` scales them.
    """

    amplitude: Float[Array, " components"]
    omega: Float[Array, " components"]
    phase: Float[Array, " components"]
    wavenumber: Float[Array, " components"]
    heading: Float[Array, " components"]
    origin: Float[Array, ""]
    depth: Float[Array, ""]
    period: Float[Array, ""]
    ramp: Float[Array, ""]
    table: Float[Array, " knots"]  # Spline coefficients of the elevation; may be empty.
    table_step: Float[Array, ""]

    def components(self, depth: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Frequencies, complex amplitudes at x = y = 0, and headings, on the host."""
        if not len(self.table):
            waves = np.asarray(self.amplitude) * np.exp(1j * np.asarray(self.phase))
            return np.asarray(self.omega, float), waves, np.asarray(self.heading, float)
        omega, waves = table_spectrum(self.table, self.table_step)
        heading = np.full_like(omega, self.heading[0])
        ahead = theory.wavenumber(omega, depth) * float(self.origin) * np.cos(heading)
        return omega, waves * np.exp(1j * ahead), heading


def phasors(wave: IncidentWave, time: Float[Array, ""]) -> Complex[Array, " components"]:
    if len(wave.table):
        lags = WINDOW_PERIODS * wave.period * _OFFSETS.astype(time.dtype)
        nearby = spline(wave.table, (time + lags) / wave.table_step)
        weighted = nearby * (2 / len(lags) * _WINDOW).astype(time.dtype)
        turning = jnp.sum(jnp.exp(-1j * jnp.outer(wave.omega, lags)) * weighted[None], axis=1)
    else:
        turning = jnp.exp(1j * wave.omega * time)
    return envelope(time, wave.ramp) * wave.amplitude * jnp.exp(1j * wave.phase) * turning


def _cosine_and_sine(angle: Float[Array, "*shape"]) -> tuple[Array, Array]:
    """By their series at half the angle. On a CPU, XLA would call libm for each number in turn."""
    if angle.dtype != jnp.float32:
        return jnp.cos(angle), jnp.sin(angle)
    half = angle / 2 - jnp.pi * jnp.round(angle / (2 * jnp.pi))
    cosine = sine = jnp.zeros_like(half)
    for n in reversed(range(7)):
        cosine = 1 / math.factorial(2 * n) - half * half * cosine
        sine = 1 / math.factorial(2 * n + 1) - half * half * sine
    return 2 * cosine * cosine - 1, 2 * half * sine * cosine


def displacement(
    wave: IncidentWave, waves: Complex[Array, "sets components"], rest: Float[Array, "dim n"]
) -> Float[Array, "sets dim n"]:
    """Water above the still level moves like that at it."""
    k, height = wave.wavenumber[:, None], jnp.minimum(rest[-1:], wave.depth)
    along = jnp.stack([jnp.cos(wave.heading), jnp.sin(wave.heading)])[: len(rest) - 1]
    level = rest[:-1].at[0].add(-wave.origin)
    angle = k * sum(share[:, None] * x[None] for share, x in zip(along, level, strict=True))
    cosine, sine = _cosine_and_sine(angle)
    rising, falling = jnp.exp(k * (height - wave.depth)), jnp.exp(-k * (height + wave.depth))
    waves = waves / -jnp.expm1(-2 * wave.wavenumber * wave.depth)[None]

    def total(weights: Array, profile: Array) -> Array:
        """The real part of the sum of weights * profile * exp(-i angle)."""
        of_cosine = jnp.matmul(weights.real, profile * cosine, precision="highest")
        return of_cosine + jnp.matmul(weights.imag, profile * sine, precision="highest")

    sideways = [total(-1j * waves * share[None], rising + falling) for share in along]
    return jnp.stack([*sideways, total(waves, rising - falling)], axis=1)


def rest_position(wave: IncidentWave, position: Points, time: Float[Array, ""]) -> Points:
    """The centres of the orbits that pass through these points now."""
    waves, rest = phasors(wave, time)[None], position
    for _ in range(2):  # A single turn leaves steep waves 2 % too low.
        rest = position - displacement(wave, waves, rest)[0]
    return rest


def elevations(
    wave: IncidentWave, places: Float[Array, "2 n"], time: Float[Array, ""]
) -> Float[Array, " n"]:
    """Of the surface that the orbits make, whose crests are sharper than a cosine's."""
    level = jnp.vstack([places, jnp.broadcast_to(wave.depth, places[:1].shape)])
    rest = rest_position(wave, level, time).at[-1].set(wave.depth)
    return displacement(wave, phasors(wave, time)[None], rest)[0, -1]


def arriving(wave: IncidentWave, places: Float[Array, "n 2"]) -> Complex[Array, "components n"]:
    """What turns each component's phasor to its phase at these places."""
    x, y = places.T[:, None]
    ahead = jnp.cos(wave.heading)[:, None] * (x - wave.origin) + jnp.sin(wave.heading)[:, None] * y
    return jnp.exp(-1j * wave.wavenumber[:, None] * ahead)


def phasors_at_ends(
    wave: IncidentWave, start: Float[Array, ""], interval: float
) -> Complex[Array, "4 components"]:
    """Over one interval, as the coefficients of `cubics`."""
    ends = (
        jax.jvp(lambda at: phasors(wave, at), (time,), (jnp.full_like(time, interval),))
        for time in (start, start + interval)
    )
    return jnp.stack([part for end in ends for part in end])


def orbits(
    wave: IncidentWave, rest: Float[Array, "dim n"], start: Float[Array, ""], interval: float
) -> Float[Array, "4 dim n"]:
    """The displacements over one interval, as the coefficients of `cubics`."""
    return displacement(wave, phasors_at_ends(wave, start, interval), rest)


def cubics(elapsed: Float[np.ndarray, " times"], interval: float) -> Float[np.ndarray, "3 times 4"]:
    """What weighs `orbits` to give the displacement, the velocity and the acceleration."""

    def derivative(order: int) -> list[np.ndarray]:
        return [np.polyval(np.polyder(cubic, order), elapsed / interval) for cubic in _HERMITE]

    return np.array([np.transpose(derivative(order)) / interval**order for order in range(3)])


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
