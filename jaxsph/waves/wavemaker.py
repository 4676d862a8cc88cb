"""The piston's motion: harmonics under a ramp, a tabulated motion, and a correction."""

import jax
import jax.numpy as jnp
import numpy as np
from flax import struct
from jaxtyping import Array, Float

from jaxsph.waves import theory


class Wavemaker(struct.PyTreeNode):
    """A piston whose face is the tank's left wall.

    Component n moves it by `amplitude[n] / gain[n] * sin(omega[n] t + phase[n])`, which makes the
    wave `amplitude[n] * cos(omega[n] t - k x + phase[n])`.
    """

    amplitude: Float[Array, " components"]
    omega: Float[Array, " components"]
    phase: Float[Array, " components"]
    gain: Float[Array, " components"]
    second_order: Float[Array, " 2"]  # The cosine and sine at 2 omega, over the amplitude squared.
    ramp: Float[Array, ""]  # The time in which the motion builds up.
    table: Float[Array, " knots"]  # Spline coefficients of an added motion; may be empty.
    table_step: Float[Array, ""]

    def components(self, depth: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Frequencies, complex amplitudes proportional to the waves at x = 0, and headings."""
        if len(self.table):
            omega, stroke = table_spectrum(self.table, self.table_step)
            waves = 1j * theory.piston_gain(omega, depth) * stroke
        else:
            omega = np.asarray(self.omega, float)
            waves = np.asarray(self.amplitude) * np.exp(1j * np.asarray(self.phase))
        return omega, waves, np.zeros_like(omega)


def table_spectrum(table: Array, step: Array) -> tuple[np.ndarray, np.ndarray]:
    """The frequencies and complex amplitudes of a tabulated signal, on the host."""
    size = len(table) + 400
    omega = 2 * np.pi * np.fft.rfftfreq(size, float(step))[1 : size // 10]
    return omega, 2 / size * np.fft.rfft(np.asarray(table)[1:], size)[1 : size // 10]


def envelope(time: Float[Array, ""], ramp: Float[Array, ""]) -> Float[Array, ""]:
    return (1 - jnp.cos(jnp.pi * jnp.clip(time / ramp, 0, 1))) / 2


def spline(coefficients: Float[Array, " knots"], at: Array) -> Array:
    """The uniform cubic B-spline, whose knot n lies at `at = n - 1`. It is level past the ends."""
    whole = jnp.floor(at)
    u = at - whole
    weights = ((1 - u) ** 3, 4 - 6 * u**2 + 3 * u**3, 1 + 3 * u * (1 + u - u**2), u**3)
    index = whole.astype(jnp.int32)
    last = len(coefficients) - 1
    terms = (w * coefficients[jnp.clip(index + n, 0, last)] for n, w in enumerate(weights))
    return jnp.asarray(sum(terms)) / 6


def displacement(wavemaker: Wavemaker, time: Float[Array, ""]) -> Float[Array, ""]:
    share = envelope(time, wavemaker.ramp)
    angle = wavemaker.omega * time + wavemaker.phase
    first = jnp.sum(wavemaker.amplitude / wavemaker.gain * jnp.sin(angle))
    cosine, sine = wavemaker.second_order
    harmonic = cosine * jnp.cos(2 * angle) + sine * jnp.sin(2 * angle)
    second = jnp.sum(wavemaker.amplitude**2 * harmonic)
    total = share * first + share**2 * second
    if len(wavemaker.table):
        total += spline(wavemaker.table, time / wavemaker.table_step)
    return total


def kinematics(
    wavemaker: Wavemaker,
    correction: Float[Array, " 4"],
    start: Float[Array, ""],
    interval: float,
    elapsed: Float[Array, " times"],
) -> tuple[Float[Array, " times"], Float[Array, " times"], Float[Array, " times"]]:
    """Displacement, velocity and acceleration in the interval that begins at `start`."""

    def position(since: Array) -> Array:
        return displacement(wavemaker, start + since) + spline(correction, since / interval)

    def velocity(since: Array) -> Array:
        return jax.jvp(position, (since,), (jnp.ones_like(since),))[1]

    def everything(since: Array) -> tuple[Array, Array, Array]:
        speed, acceleration = jax.jvp(velocity, (since,), (jnp.ones_like(since),))
        return position(since), speed, acceleration

    return jax.vmap(everything)(elapsed)
