"""Fits the twin to an SPH run with random damping, by regularised least squares.

Each float's force passes through a nominal oscillator and then a chain of Laguerre filters. Their
poles are fixed and stable, so the fit is linear and the model cannot be unstable by itself.
"""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Complex, Float

import jaxsph
from jaxmarl_wec.twin.model import Twin, TwinState

POOR_ERROR = 0.1
_HELD_OUT = 0.25  # The last share of the run, which only tests the fit.
_LAGUERRE_STATES = 20
_LAGUERRE_POLE = 1.5  # In units of the wave frequency.
_FADING = 0.88  # The expected size of each Laguerre term, relative to the one before.
_WAVE_LAGS = np.linspace(-3, 1, 25)  # In periods. Excitation leads the wave a little.
_RIDGE = 2e-2
_SETTLING = 45  # Intervals.


def excitation(seed: int, steps: int, floats: int) -> Float[np.ndarray, "steps floats"]:
    """Random actions, mostly at their bounds, each held for one to six intervals."""
    random = np.random.default_rng(seed)
    levels = np.clip(random.normal(0, 1.5, (floats, steps)), -1, 1)
    return np.stack(
        [np.repeat(row, random.integers(1, 7, steps))[:steps] for row in levels], axis=1
    )


def _wave_components(
    tank: jaxsph.Tank,
) -> tuple[Float[np.ndarray, " n"], Complex[np.ndarray, " n"]]:
    """Frequencies, and complex amplitudes that are proportional to the waves at the piston."""
    maker = jax.device_get(tank.wavemaker)
    if not len(maker.table):
        return maker.omega.astype(float), maker.amplitude * np.exp(1j * maker.phase)
    size = len(maker.table) + 400
    omega = 2 * np.pi * np.fft.rfftfreq(size, float(maker.table_step))[1 : size // 10]
    stroke = 2 / size * np.fft.rfft(maker.table[1:], size)[1 : size // 10]
    return omega, 1j * jaxsph.waves.piston_gain(omega, float(tank.gauges.level)) * stroke


def _with_harmonics(omega: np.ndarray, amplitude: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A regular wave carries bound harmonics, which are inputs as much as the wave itself."""
    if len(omega) > 1:
        return omega, amplitude
    order = np.arange(1, 4)
    return omega * order, np.abs(amplitude) * np.exp(1j * np.angle(amplitude) * order) / order


def _filters(tank: jaxsph.Tank, omega: float) -> tuple[np.ndarray, np.ndarray]:
    """Continuous-time A [floats, states, states] and B [floats, states]. States are in metres."""
    pole, count = _LAGUERRE_POLE * omega, _LAGUERRE_STATES
    mass = np.asarray(tank.bodies.mass, float) * (2.5 if tank.dim == 2 else 2.2)  # With added mass.
    stiffness = 9810 * np.array([hull.waterplane for hull in tank.hulls]) + np.asarray(
        tank.bodies.pto.stiffness
    )
    natural = np.sqrt(np.maximum(stiffness / mass, omega**2 / 16))
    a, b = np.zeros((len(mass), count + 2, count + 2)), np.zeros((len(mass), count + 2))
    a[:, 0, 1], a[:, 1, 0], a[:, 1, 1] = (
        natural,
        -natural,
        -(0.4 if tank.dim == 2 else 0.2) * natural,
    )
    a[:, 2:, 0] = pole
    a[:, 2:, 2:] = -pole * (np.eye(count) + 2 * np.tri(count, k=-1))
    b[:, 1] = 1 / (mass * natural)
    return a, b


def _ridge_fit(
    features: np.ndarray, targets: np.ndarray, prior: np.ndarray, ridge: float
) -> np.ndarray:
    """Least squares, given the size that each weight is expected to have."""
    scaled = features * prior
    gram = scaled.T @ scaled / len(scaled)
    return prior * np.linalg.solve(
        gram + ridge**2 * np.eye(len(prior)), scaled.T @ targets / len(scaled)
    )


@dataclasses.dataclass(frozen=True)
class FittedTwin:
    """Errors are RMS over RMS, on the part of the SPH run that the fit did not see."""

    twin: Twin
    wave_taps: Float[np.ndarray, "outputs lags"]
    places: Float[np.ndarray, " outputs"]
    period: float
    like: jaxsph.Reading
    heave_error: Float[np.ndarray, " floats"]
    gauge_noise: Float[np.ndarray, " gauges"]  # What the model leaves unexplained (m).

    def in_sea(self, tank: jaxsph.Tank, scale: float = 1.0) -> Twin:
        """The twin under another tank's wavemaker, whose spectrum must be like the fitted one."""
        floats = len(tank.hulls)
        omega, lagged = _lagged_waves(tank, self.places, self.period)
        response = np.einsum("ol,oln->on", self.wave_taps, scale * lagged)
        response[floats : 2 * floats] *= 1j * omega
        return self.twin.replace(
            omega=jnp.asarray(omega, self.twin.offset.dtype),
            wave_response=jnp.asarray(response, jnp.result_type(self.twin.offset, 1j)),
        )

    def settled(
        self, twin: Twin, time: float, damping: Any
    ) -> tuple[TwinState, Float[jax.Array, " gauges"]]:
        """The state at `time` after a while at constant damping, and the elevation just before."""
        rest = jax.tree.map(np.zeros_like, self.like)
        rest = rest.replace(time=rest.time + np.float32(time - _SETTLING * twin.interval))
        schedule = np.broadcast_to(damping, (_SETTLING, len(twin.drive))).astype(twin.drive.dtype)
        state, readings = twin.rollout(TwinState(jnp.zeros_like(twin.drive), rest), schedule)
        return state, np.asarray(readings.elevation)[-2]


def _lagged_waves(
    tank: jaxsph.Tank, places: np.ndarray, period: float
) -> tuple[np.ndarray, Complex[np.ndarray, "places lags n"]]:
    omega, amplitude = _with_harmonics(*_wave_components(tank))
    k = jaxsph.waves.wavenumber(omega, float(tank.gauges.level))
    return omega, amplitude * np.exp(
        1j * (omega * period * _WAVE_LAGS[:, None] - k * places[:, None, None])
    )


def _is_stable_in_closed_loop(twin: Twin, damping: np.ndarray) -> bool:
    floats, states = twin.drive.shape
    transition = np.einsum("fab,fg->fagb", twin.transition, np.eye(floats)).reshape(
        floats * states, -1
    )
    drive = np.einsum("fa,fg->fag", twin.drive, np.eye(floats)).reshape(-1, floats)
    feedback = drive @ (
        damping[:, None] * np.asarray(twin.output)[floats : 2 * floats].reshape(floats, -1)
    )
    loop = np.linalg.solve(np.eye(len(drive)) + feedback, transition - feedback)
    return bool(np.abs(np.linalg.eigvals(loop)).max() < 1)


def _fit(
    tank: jaxsph.Tank, readings: jaxsph.Reading, period: float, fitted: int, ridge: float
) -> FittedTwin:
    _, samples, floats = readings.force.shape
    dt, omega = tank.interval / samples, 2 * np.pi / period
    a, b = _filters(tank, omega)
    eye = np.eye(a.shape[1])
    implicit = np.linalg.inv(eye - dt / 2 * a)
    transition, drive = implicit @ (eye + dt / 2 * a), np.einsum("fab,fb->fa", implicit, dt / 2 * b)
    force = readings.force.reshape(-1, floats).astype(float)
    memory = np.zeros((len(force), *drive.shape))
    for n in range(1, len(force)):
        memory[n] = (
            np.einsum("fab,fb->fa", transition, memory[n - 1])
            + drive * (force[n - 1] + force[n])[:, None]
        )

    # The second state is the oscillator's velocity. Heave must not draw on it, or the heave's
    # rate would jump with the force.
    fading = np.r_[1.0, 0.0, _FADING ** np.arange(_LAGUERRE_STATES)]
    gauges = readings.elevation.shape[1]
    centres = np.asarray(tank.bodies.centre, float)[:, 0]
    places = np.r_[centres, centres, np.asarray(tank.gauges.probes, float)[0, :gauges, 0]]
    frequency, lagged = _lagged_waves(tank, places, period)
    time = (readings.time[:, None] + dt * np.arange(1 - samples, 1)).ravel()
    turns = np.exp(1j * np.outer(time, frequency))
    used = slice(_SETTLING // 2 * samples, fitted * samples)
    size = memory[used, :, 0].std() + 1e-12
    lag_prior = 0.5 * np.exp(-np.abs(_WAVE_LAGS + 0.25))

    def features(states: np.ndarray, waves: np.ndarray, constant: float) -> np.ndarray:
        return (
            np.column_stack(
                [
                    states.reshape(len(time), -1),
                    np.real(turns @ waves.T),
                    np.full(len(time), constant),
                ]
            )[used]
            / size
        )

    weights = np.zeros((len(places), drive.size + len(_WAVE_LAGS) + 1))
    rate = np.einsum("fab,tfb->tfa", a, memory) / omega
    for one in range(floats):
        prior = np.r_[
            np.outer(np.where(np.arange(floats) == one, 1.0, 0.5), fading).ravel(), lag_prior, 1.0
        ]
        prior[: drive.size : len(fading)] *= (
            np.arange(floats) == one
        )  # Nothing reaches a neighbour at once.
        rows = np.vstack(
            [
                features(memory, lagged[one], size),
                features(rate, 1j * frequency / omega * lagged[one], 0),
            ]
        )
        targets = np.r_[
            readings.heave[..., one].ravel()[used],
            readings.velocity[..., one].ravel()[used] / omega,
        ]
        weights[one] = weights[floats + one] = _ridge_fit(rows, targets / size, prior, ridge)
    prior = np.r_[
        np.tile(0.5 * np.maximum(fading, np.arange(len(fading)) == 1), floats), lag_prior, 1.0
    ]
    for gauge, row in enumerate(range(2 * floats, len(places))):
        rows = features(memory, lagged[row], size)[samples - 1 :: samples]
        weights[row] = _ridge_fit(
            rows, readings.elevation[_SETTLING // 2 : fitted, gauge] / size, prior, 2 * ridge
        )

    output, offset = weights[:, : drive.size].reshape(-1, *drive.shape), size * weights[:, -1]
    output[floats : 2 * floats] = np.einsum("ofa,fab->ofb", output[:floats], a)
    offset[floats : 2 * floats] = 0
    arrays = {
        "transition": transition,
        "drive": drive,
        "output": output,
        "offset": offset,
        "wave_response": 0,  # `in_sea` fills these two in.
        "omega": 0,
        "force_limit": tank.bodies.pto.force_limit,
    }
    typed = {name: jnp.asarray(x, tank.mass.dtype) for name, x in arrays.items()}
    like = jax.tree.map(lambda values: values[0], readings)
    return FittedTwin(
        Twin(**typed, interval=tank.interval),
        weights[:, drive.size : -1],
        places,
        period,
        like,
        np.zeros(0),
        np.zeros(0),
    )


def fit_twin(tank: jaxsph.Tank, readings: jaxsph.Reading, period: float) -> FittedTwin:
    """Fits all but the end of a run, and tests on that end, given only its waves and damping."""
    damping = np.asarray(readings.damping[:, -1])
    fitted = round((1 - _HELD_OUT) * len(damping))
    for ridge in _RIDGE * 3.0 ** np.arange(8):
        fit = _fit(tank, readings, period, fitted, ridge)
        if all(
            _is_stable_in_closed_loop(fit.twin, share * damping.max(axis=0))
            for share in (0.25, 0.5, 1)
        ):
            break
    twin = fit.in_sea(tank)
    start = fit.settled(twin, float(readings.time[0]) - tank.interval, damping.mean(axis=0))[0]
    ours = jax.device_get(twin.rollout(start, damping)[1])
    miss = (ours.heave - readings.heave)[fitted:]
    error = np.sqrt(np.mean(miss**2, axis=(0, 1))) / (
        readings.heave[fitted:].std(axis=(0, 1)) + 1e-12
    )
    noise = (ours.elevation - readings.elevation)[fitted:].std(axis=0)
    return dataclasses.replace(fit, twin=twin, heave_error=error, gauge_noise=noise)
