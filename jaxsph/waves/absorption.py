"""Active absorption: the piston cancels the waves that come back to it.

A row of gauges stands clear of the piston. A causal filter of their recent readings, and of the
piston's own motion, picks out the returning wave and gives the displacement that absorbs it. The
filter is fitted by least squares to finite-depth theory. It ignores the outgoing wave, so it
neither needs the target nor changes what is generated.
"""

import jax.numpy as jnp
import numpy as np
from flax import struct
from jaxtyping import Array, Complex, Float

from jaxsph.waves import theory

# One gauge errs by a few per cent, as the surface is bumpy at the scale of particles. A row of
# them, up to half a wavelength long, averages that out.
SENSORS = 8
_NEAREST, _LEAST_REACH, _REACH = 0.12, 0.3, 0.55  # In wavelengths.
_MEMORY_PERIODS = 3
_LEAD = 2  # The spline knot chosen now lies two intervals ahead.
_RIDGE = 0.1

Omega = Float[np.ndarray, " n"]
Places = Float[np.ndarray, " sensors"]
PerTap = Complex[np.ndarray, "n taps_times_inputs"]


class Absorption(struct.PyTreeNode):
    history: Float[Array, "taps inputs"]  # Newest first; the last column is the piston.
    knots: Float[Array, " 4"]  # The correction's spline over the coming interval.


def absorb(
    taps: Float[Array, "taps inputs"], state: Absorption, readings: Float[Array, " inputs"]
) -> Absorption:
    history = jnp.vstack([readings[None], state.history[:-1]])
    return Absorption(history, jnp.append(state.knots[1:], jnp.sum(taps * history)))


def sensor_positions(period: float, depth: float, room: float) -> Places:
    """Distances from the piston. The row shrinks towards `room`, as far as it still works."""
    length = theory.wavelength(period, depth)
    reach = np.clip(room, _LEAST_REACH * length, _REACH * length)
    return np.linspace(_NEAREST * length, reach, SENSORS)


def _piston_per_tap(
    omega: Omega, signals: Complex[np.ndarray, "n inputs"], taps: int, interval: float
) -> PerTap:
    """The piston displacement that each tap gives for the inputs exp(i omega t) * signals."""
    delay = np.exp(-1j * np.outer(omega, np.arange(taps) + _LEAD) * interval)
    smoothing = np.sinc(omega * interval / (2 * np.pi)) ** 4
    return (smoothing[:, None, None] * delay[:, :, None] * signals[:, None]).reshape(len(omega), -1)


def _wave_per_tap(
    omega: Omega, x: Places, depth: float, taps: int, interval: float, hinge: float | None
) -> dict[str, PerTap]:
    """The wave that each tap sends out, for each kind of unit wave at the gauges."""
    k, gain = theory.wavenumber(omega, depth), theory.piston_gain(omega, depth, hinge)
    made = [*(theory.piston_response(omega, depth, at, hinge) for at in x), np.ones_like(k)]
    patterns = {"made": np.stack(made, 1) / (1j * gain[:, None])}
    numbers = {"returning": k, "outgoing": -k, "bound": -2 * theory.wavenumber(omega / 2, depth)}
    for name, number in numbers.items():
        patterns[name] = np.pad(np.exp(1j * np.outer(number, x)), ((0, 0), (0, 1)))
    return {
        name: 1j * gain[:, None] * _piston_per_tap(omega, signals, taps, interval)
        for name, signals in patterns.items()
    }


def design_filter(
    x: Places, period: float, depth: float, interval: float, hinge: float | None = None
) -> Float[np.ndarray, "taps inputs"]:
    taps = round(_MEMORY_PERIODS * period / interval)
    omega = np.linspace(0, np.pi / interval, 8 * taps)[1:]
    relative = omega * period / (2 * np.pi)
    band = np.exp(-((np.log(relative / 1.1) / 0.65) ** 4))
    band *= 1 + 3 * np.exp(-(((relative - 1) / 0.1) ** 2))  # Regular waves lie at the peak.
    waves = _wave_per_tap(omega, x, depth, taps, interval, hinge)
    aims = [
        (waves["returning"], -1, band + 0.3 * (relative < 1) + 0.02),
        (waves["outgoing"], 0, band + 0.2),
        (waves["made"], 0, band + 0.2),
        (waves["bound"], 0, 0.5 * np.exp(-(((relative - 2) / 0.2) ** 2))),
    ]
    rows = np.vstack([wave * weight[:, None] for wave, _, weight in aims])
    wanted = np.concatenate([aim * weight for _, aim, weight in aims])
    # No response to a steady reading: the piston must not drift, nor trim the mean level.
    steady = 100 * np.tile(np.eye(SENSORS + 1), taps)
    ridge = _RIDGE * np.sqrt(len(omega)) * np.eye(rows.shape[1])
    system = np.vstack([rows.real, rows.imag, steady, ridge])
    right = np.pad(wanted, (0, len(system) - len(wanted)))
    return np.linalg.solve(system.T @ system, system.T @ right).reshape(taps, -1)
