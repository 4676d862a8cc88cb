"""The fixed signals of which the twin's outputs are linear maps.

Each float's force passes through a nominal oscillator and then a chain of Laguerre filters. Their
poles are fixed and stable, so the fit is linear and the model cannot be unstable by itself. The
waves enter at a range of lags. Where a wall sends waves back, a second chain that is tuned to their
frequency holds the echoes, which go on long after the first chain has forgotten.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import scipy
from flax import struct
from jaxtyping import Array, Complex, Float

import jaxsph

WAVE_LAGS = np.linspace(-3, 1, 25)  # In periods. Excitation leads the wave a little.
_LAGUERRE_STATES = 20
_LAGUERRE_POLE = 1.5  # In units of the wave frequency.
_FADING = 0.88  # The expected size of each Laguerre term, relative to the one before.
_MEMORY_PERIODS = 12  # By then an impulse has left the chain. The oscillator may ring longer.
_ECHO_WIDTH = 0.25  # Of the band that the echoes' chain passes, in units of the wave frequency.
_ECHO_SIZE = 0.5  # The expected size of its first term.
_ECHO_TRIPS, _MOST_ECHO_PERIODS = 2.5, 40  # How long it remembers.


def _with_harmonics(omega: np.ndarray, amplitude: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A regular wave carries bound harmonics, which are inputs as much as the wave itself."""
    if len(omega) > 1:
        return omega, amplitude
    order = np.arange(1, 4)
    return omega * order, np.abs(amplitude) * np.exp(1j * np.angle(amplitude) * order) / order


def restoring_stiffness(tank: jaxsph.Tank) -> Float[np.ndarray, " floats"]:
    """Along each PTO, without its own spring."""
    if tank.bodies.linkage is None:
        return 9810 * np.array([hull.waterplane for hull in tank.hulls])
    return np.asarray(tank.bodies.linkage.stiffness, float)


def inertia(tank: jaxsph.Tank) -> Float[np.ndarray, " floats"]:
    """Along each PTO, without the water's."""
    linkage = tank.bodies.linkage
    return np.asarray(tank.bodies.mass if linkage is None else linkage.inertia, float)


def _chain(count: int) -> Float[np.ndarray, "count count"]:
    """Laguerre filters with a pole at -1. Each delays the one before by 2."""
    return -np.eye(count) - 2 * np.tri(count, k=-1)


def _filters(tank: jaxsph.Tank, omega: float, echoes: int) -> tuple[np.ndarray, np.ndarray]:
    """Continuous-time A [floats, states, states] and B [floats, states]. States are in metres."""
    pole, width = _LAGUERRE_POLE * omega, _ECHO_WIDTH * omega
    states = 2 + _LAGUERRE_STATES + 2 * echoes
    mass = inertia(tank) * (2.5 if tank.dim == 2 else 2.2)  # With added mass.
    if tank.bodies.linkage is not None:
        # A light flap drags many times its own inertia in water, and too light a guess makes the
        # fit unstable. A useful damping is about that inertia times the frequency.
        mass = np.maximum(mass, np.asarray(tank.bodies.pto.damping, float) / omega)
    stiffness = restoring_stiffness(tank) + np.asarray(tank.bodies.pto.stiffness)
    natural = np.sqrt(np.maximum(stiffness / mass, omega**2 / 16))
    a, b = np.zeros((len(mass), states, states)), np.zeros((len(mass), states))
    a[:, 0, 1], a[:, 1, 0] = natural, -natural
    a[:, 1, 1] = -(0.4 if tank.dim == 2 else 0.2) * natural
    # Each echo filter is a pair of states that turn at the wave frequency.
    turning = np.kron(np.eye(echoes), [[0, -omega], [omega, 0]])
    a[:, 2:, 0] = np.r_[np.full(_LAGUERRE_STATES, pole), np.tile([2 * width, 0], echoes)]
    echoing = turning + np.kron(width * _chain(echoes), np.eye(2))
    a[:, 2:, 2:] = scipy.linalg.block_diag(pole * _chain(_LAGUERRE_STATES), echoing)
    b[:, 1] = 1 / (mass * natural)
    return a, b


class Incoming(NamedTuple):
    """A sea's waves where each output is, as if the tank were empty."""

    omega: Float[Any, " components"]
    amplitude: Complex[Any, "outputs components"]


class Basis(struct.PyTreeNode):
    """Outputs are every heave, then every velocity, then every gauge."""

    rate: Float[Any, "floats states states"]  # The states' rate of change, less the force's.
    transition: Float[Any, "floats states states"]
    drive: Float[Any, "floats states"]
    impulse: Float[Any, "lags floats states"]
    places: Float[Any, "outputs 2"]  # x and y.
    expected: Float[Any, " states"]  # The size of an output's weight on each state.
    period: float = struct.field(pytree_node=False)
    echoing: float = struct.field(pytree_node=False)  # How long echoes are remembered (s).

    def incoming(self, tank: jaxsph.Tank, scale: float = 1.0, pace: float = 1.0) -> Incoming:
        """On the host. `scale` is a factor on the heights, and `pace` one on the frequencies."""
        assert tank.wavemaker is not None
        omega, amplitude, heading = tank.wavemaker.components(float(tank.gauges.level))
        omega, amplitude = _with_harmonics(pace * omega, scale * amplitude)
        along = np.asarray(self.places) @ np.stack([np.cos(heading), np.sin(heading)])
        k, real = jaxsph.waves.wavenumber(omega, float(tank.gauges.level)), self.drive.dtype
        there = amplitude * np.exp(-1j * k * along)
        return Incoming(omega.astype(real), there.astype(np.result_type(real, 1j)))

    def lags(self, omega: Float[Array, " n"]) -> Complex[Array, "lags n"]:
        """What turns each wave into its value at each lag."""
        return jnp.exp(1j * jnp.outer(self.period * WAVE_LAGS.astype(omega.dtype), omega))

    def memory(
        self, force: Float[Any, "samples floats"], load: Float[Any, "samples floats"]
    ) -> Float[Array, "samples floats states"]:
        """As `Twin.step` would leave it, from rest."""
        pushes = force + jnp.vstack([0 * force[:1], force[:-1]]) + 2 * load
        return convolved(pushes.T[:, None], self.impulse.transpose(1, 2, 0)).transpose(2, 0, 1)


def convolved(signal: Float[Any, "*batch n"], impulse: Float[Any, "*batch lags"]) -> Array:
    """The response during the signal, along the last axis."""
    count = signal.shape[-1]
    size = scipy.fft.next_fast_len(count + min(count, impulse.shape[-1]), real=True)
    spectra = jnp.fft.rfft(signal, size) * jnp.fft.rfft(impulse[..., :count], size)
    return jnp.fft.irfft(spectra, size)[..., :count]


def basis_for(
    tank: jaxsph.Tank, period: float, samples: int, gauges: int, echo: float = 0.0
) -> Basis:
    """The filters are stepped by the trapezoid rule, `samples` times in an interval.

    `echo` is how long a wave takes to come back to the floats (s).
    """
    omega, echoing = 2 * np.pi / period, min(_ECHO_TRIPS * echo, _MOST_ECHO_PERIODS * period)
    echoes = round(echoing * _ECHO_WIDTH * omega / 2)
    dt, (a, b) = tank.interval / samples, _filters(tank, omega, echoes)
    eye = np.eye(a.shape[1])
    implicit = np.linalg.inv(eye - dt / 2 * a)
    transition = implicit @ (eye + dt / 2 * a)
    impulse = [np.einsum("fab,fb->fa", implicit, dt / 2 * b)]
    while len(impulse) * dt < _MEMORY_PERIODS * period + 2 * echoing or (
        np.abs(impulse[-1][:, :2]).max() > 1e-4 * np.abs(impulse[0]).max()
    ):
        impulse.append(np.einsum("fab,fb->fa", transition, impulse[-1]))
    centres = np.asarray(tank.bodies.centre, float)[:, :2]
    if tank.bodies.linkage is not None:
        centres = centres[np.asarray(tank.bodies.linkage.ptos.body)]
    probes = np.asarray(tank.gauges.probes, float)[:-1, :gauges, 0].T
    places = np.r_[centres, centres, np.pad(probes, ((0, 0), (0, 3 - tank.dim)))]
    of_echoes = np.repeat(_ECHO_SIZE * _FADING ** np.arange(echoes), 2)
    expected = np.r_[1.0, 1.0, _FADING ** np.arange(_LAGUERRE_STATES), of_echoes]
    arrays: Any = a, transition, impulse[0], impulse, places, expected
    fields: Any = *(np.asarray(x, tank.mass.dtype) for x in arrays), period, echoing
    return Basis(*fields)
