"""The two least-squares problems of the twin's fit: its linear outputs, and its nonlinear load."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy
from jaxtyping import Float

import jaxsph
from jaxmarl_wec.plants.twin.basis import WAVE_LAGS, Basis

_LOAD_RIDGE = 0.15  # With the load in units of the PTO's force.
Memory = Float[np.ndarray, "samples floats states"]


class Rows(NamedTuple):
    """One record's features and targets, all in metres. Velocities are over the wave frequency."""

    memory: Float[np.ndarray, "2 samples states"]  # All floats' filters, and their rates.
    waves: Float[np.ndarray, "2 floats samples lags"]
    motion: Float[np.ndarray, "2 floats samples"]
    waves_at_gauges: Float[np.ndarray, "gauges intervals lags"]
    elevation: Float[np.ndarray, "gauges intervals"]


def with_rates(basis: Basis, memory: Memory) -> Float[np.ndarray, "2 samples all_states"]:
    rate = (basis.rate @ memory.transpose(1, 2, 0)).transpose(2, 0, 1) * basis.period / (2 * np.pi)
    return np.stack([memory, rate]).reshape(2, len(memory), -1)


def rows_of(basis: Basis, tank: jaxsph.Tank, readings: jaxsph.Reading, memory: Memory) -> Rows:
    (_, samples, floats), omega = readings.heave.shape, 2 * np.pi / basis.period
    frequency, lagged = basis.lagged_waves(tank)
    time = readings.time[:, None] + tank.interval / samples * np.arange(1 - samples, 1)
    turns = np.exp(1j * np.outer(time, frequency))
    at_floats = np.stack([lagged[:floats], 1j * frequency / omega * lagged[:floats]])
    motion = np.stack([readings.heave, readings.velocity / omega])
    return Rows(
        with_rates(basis, memory),
        np.real(turns @ at_floats.swapaxes(-1, -2)),
        motion.reshape(2, -1, floats).swapaxes(1, 2).astype(float),
        np.real(turns[samples - 1 :: samples] @ lagged[2 * floats :].swapaxes(-1, -2)),
        np.asarray(readings.elevation, float).T,
    )


def joined(records: Sequence[Rows]) -> Rows:
    time_axes = (1, 2, 2, 1, 1)
    columns = zip(zip(*records, strict=True), time_axes, strict=True)
    return Rows(*(np.concatenate(parts, axis) for parts, axis in columns))


def _ridge_fit(
    features: Float[np.ndarray, "rows n"],
    targets: Float[np.ndarray, " rows"],
    emphasis: Float[np.ndarray, " rows"],
    prior: Float[np.ndarray, " n"],
    ridge: float,
    instruments: Float[np.ndarray, "rows n"] | None = None,
) -> Float[np.ndarray, " n"]:
    """Weighted least squares, given the size that each weight is expected to have.

    With `instruments`, the misses are made orthogonal to those and not to the features.
    """
    root = np.sqrt(emphasis / emphasis.sum())
    scaled = features * root[:, None] * prior
    tests = scaled if instruments is None else instruments * root[:, None] * prior
    gram = tests.T @ scaled + ridge**2 * np.eye(len(prior))
    return prior * np.linalg.solve(gram, tests.T @ (root * targets))


def fit_outputs(
    basis: Basis,
    rows: Rows,
    foreseen: Float[np.ndarray, "2 samples states"],
    emphasis: Float[np.ndarray, " intervals"],
    ridge: float,
) -> Float[np.ndarray, "floats_plus_gauges features"]:
    """The weights of each heave and gauge on the filters' states, on the waves, and on 1.

    A damper's force follows the very motion that the twin cannot explain, so plain least squares
    would credit the force with it, and favour too much damping. The instruments against that are
    `foreseen`: the filters' states under the force that the twin itself expects.
    """
    floats, samples = rows.motion.shape[1], rows.motion.shape[2] // len(emphasis)
    states = rows.memory.shape[-1] // floats
    size = rows.memory[0, :, ::states].std() + 1e-12
    # The second state is the oscillator's velocity. Heave must not draw on it, or the heave's
    # rate would jump with the force.
    fading = basis.expected * (np.arange(states) != 1)
    others = np.r_[0.5 * np.exp(-np.abs(WAVE_LAGS + 0.25)), size]
    constant, weights = np.zeros((*rows.memory.shape[:2], 1)), []
    constant[0] = 1
    by_row = np.tile(np.repeat(emphasis, samples), 2)
    for one in range(floats):
        own = np.arange(floats) == one
        prior = np.outer(np.where(own, 1.0, 0.5), fading)
        prior[:, 0] *= own  # Nothing reaches a neighbour at once.
        motion, prior = rows.motion[:, one].ravel(), np.r_[prior.ravel(), others]
        features, instruments = (
            np.concatenate([x, rows.waves[:, one], constant], axis=-1).reshape(-1, len(prior))
            for x in (rows.memory, foreseen)
        )
        weights.append(_ridge_fit(features, motion, by_row, prior, ridge * size, instruments))
    prior = np.r_[np.tile(0.5 * basis.expected, floats), others]
    for waves, elevation in zip(rows.waves_at_gauges, rows.elevation, strict=True):
        features = np.c_[rows.memory[0, samples - 1 :: samples], waves, np.ones(len(waves))]
        weights.append(_ridge_fit(features, elevation, emphasis, prior, 2 * ridge * size))
    return np.array(weights)


def fit_load(
    basis: Basis,
    rows: Rows,
    emphasis: Float[np.ndarray, " intervals"],
    weights: Float[np.ndarray, "floats_plus_gauges features"],
    terms: Sequence[Float[np.ndarray, "terms samples floats"]],
    counted: Sequence[slice],
    load: Float[np.ndarray, "terms floats"],
    force: Float[np.ndarray, " floats"],
) -> Float[np.ndarray, "terms floats"]:
    """The load that best explains each float's own motion, with the outputs' weights held.

    `rows` were made with `load`, from the `counted` samples of each record's `terms`.
    """
    floats, states = basis.drive.shape
    emphasis = np.tile(np.repeat(emphasis, rows.motion.shape[2] // len(emphasis)), 2)
    found = np.zeros_like(load)
    for one, weight in enumerate(weights[:floats]):
        on_memory, own = weight[: floats * states], weight[one * states : (one + 1) * states]
        outputs = np.stack([own, own @ basis.rate[one] * basis.period / (2 * np.pi)])
        response = 2 * outputs @ basis.impulse[:, one].T
        by_record = [
            scipy.signal.fftconvolve(x[None, ..., one], response[:, None], axes=-1)[..., used]
            for x, used in zip(terms, counted, strict=True)
        ]
        features = np.concatenate(by_record, axis=-1).swapaxes(1, 2)
        fitted = rows.memory @ on_memory + rows.waves[:, one] @ weight[floats * states : -1]
        miss = rows.motion[:, one] - fitted - np.array([[weight[-1]], [0]])
        targets, prior = (miss + features @ load[:, one]).ravel(), np.full(len(load), force[one])
        ridge = _LOAD_RIDGE * rows.motion[:, one].std() + 1e-12
        found[:, one] = _ridge_fit(features.reshape(-1, len(load)), targets, emphasis, prior, ridge)
    return found
