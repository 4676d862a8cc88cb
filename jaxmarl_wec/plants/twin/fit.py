"""Fits the twin to SPH runs, in passes that take its linear part and its load in turn."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float

import jaxsph
from jaxmarl_wec.host import hosted
from jaxmarl_wec.options import require
from jaxmarl_wec.plants.twin import model, regression
from jaxmarl_wec.plants.twin.basis import WAVE_LAGS, Basis, basis_for
from jaxmarl_wec.plants.twin.model import Forcing, Twin, TwinState

POOR_ERROR = 0.1
_NOT_MODELLED = dict.fromkeys(
    ("water_force", "water_moment", "joint_force", "joint_moment", "peaks")
)
_HELD_OUT = 0.25  # The last share of the run, which only tests the fit.
_RIDGES = 2e-2 * 3.0 ** np.arange(8)
_SETTLING = 45  # Intervals.
_BLOCK = 45  # Intervals whose errors hang together.
_PASSES = 2

_load_terms = jax.jit(model.load_terms)


def excitation(seed: int, steps: int, floats: int) -> Float[np.ndarray, "steps floats"]:
    """Random actions, mostly at their bounds, each held for one to six intervals."""
    random = np.random.default_rng(seed)
    levels = np.clip(random.normal(0, 1.5, (floats, steps)), -1, 1)
    return np.column_stack([np.repeat(row, random.integers(1, 7, steps))[:steps] for row in levels])


class Record(NamedTuple):
    """A run that starts where the tank has been at its base damping for a while."""

    tank: jaxsph.Tank
    readings: jaxsph.Reading


def _learnt_of(tank: jaxsph.Tank) -> list[Any]:
    """What a twin takes for granted."""
    pto, gauges, water = tank.bodies.pto, tank.gauges, np.sum(tank.mass)
    device = tank.bodies.replace(pto=(pto.stiffness, pto.stroke)), tank.hulls
    basin = water, tank.damping_zone, tank.absorber is None, gauges.level, gauges.probes[:-1, :, 0]
    return jax.tree.leaves([tank.interval, tank.mass.itemsize, device, basin])


@dataclasses.dataclass(frozen=True, eq=False)
class FittedTwin:
    """Errors are RMS over RMS, on a part of the first run that a trial fit did not see."""

    twin: Twin
    basis: Basis
    wave_taps: Float[np.ndarray, "outputs lags"]
    like: jaxsph.Reading
    heave_error: Float[np.ndarray, " floats"]
    gauge_noise: Float[np.ndarray, " gauges"]  # What the model leaves unexplained (m).
    records: tuple[Record, ...] = ()
    # Fits to resampled data, which are about as far from this one as it is from the truth.
    variants: tuple["FittedTwin", ...] = ()

    def in_sea(self, tank: jaxsph.Tank, scale: float = 1.0) -> Twin:
        """The twin under another tank's wavemaker, whose spectrum must be like the fitted one."""
        floats, real = len(self.twin.drive), self.twin.offset.dtype
        omega, lagged = self.basis.lagged_waves(tank)
        response = np.einsum("ol,oln->on", self.wave_taps, scale * lagged)
        response[floats : 2 * floats] *= 1j * omega
        typed: Any = omega.astype(real), response.astype(np.result_type(real, 1j))
        return self.twin.replace(wavemaker=Forcing(*typed))

    @property
    def settling(self) -> int:
        """The intervals in a run-up."""
        return _SETTLING + round(1.5 * self.basis.echoing / self.twin.interval)

    def _run_up(self, twin: Twin, time: float, damping: Any) -> tuple[TwinState, jaxsph.Reading]:
        rest = jax.tree.map(np.zeros_like, self.like)
        rest = rest.replace(time=rest.time + np.float32(time - self.settling * twin.interval))
        schedule = np.broadcast_to(damping, (self.settling, len(twin.drive)))
        schedule = schedule.astype(twin.drive.dtype)
        return twin.rollout(TwinState(np.zeros_like(twin.drive), rest), schedule)  # type: ignore[arg-type]

    @hosted
    def settled(
        self, twin: Twin, time: float, damping: Any
    ) -> tuple[TwinState, Float[np.ndarray, " gauges"]]:
        """The state at `time` after a while at constant damping, and the elevation just before."""
        state, readings = self._run_up(twin, time, damping)
        return state, np.asarray(readings.elevation)[-2]

    def standing_in(
        self, twin: Twin, tank: jaxsph.Tank, rest: jaxsph.State, time: float
    ) -> tuple[Twin, TwinState, Float[np.ndarray, " gauges"]]:
        """`twin`, settled in a tank that may differ in its sea, its dampers and its limits."""
        ours, theirs = (_learnt_of(x) for x in (self.records[0].tank, tank))
        is_alike = list(map(np.shape, ours)) == list(map(np.shape, theirs))
        is_alike = is_alike and all(map(np.allclose, ours, theirs))
        if not is_alike or rest.reading.command.is_active != self.like.command.is_active:
            fault = "The twin was fitted to another device, basin, period, control or precision."
            raise jaxsph.SetupError(f"{fault} Fit one to this case.")
        pto, twin = tank.bodies.pto, dataclasses.replace(self, twin=twin).in_sea(tank)
        known, asked = (np.size(x.wavemaker.omega) for x in (self.records[0].tank, tank))  # type: ignore[union-attr]
        refusal = "A twin fitted in regular waves knows one frequency. Fit one in this sea."
        require(known != 1 or asked == 1, refusal)
        twin = twin.replace(damping=pto.damping, stroke=pto.stroke, force_limit=pto.force_limit)
        return twin, *self.settled(twin, time, np.asarray(pto.damping))

    @hosted
    def replay(self, record: Record) -> jaxsph.Reading:
        """The twin's readings in the run-up to a record, and then under that record's commands."""
        twin, readings = self.in_sea(record.tank), record.readings
        began = float(readings.time[0]) - twin.interval
        start, before = self._run_up(twin, began, np.asarray(record.tank.bodies.pto.damping))
        during = twin.rollout(start, readings.command)[1]
        return jax.tree.map(lambda *parts: np.concatenate(parts), before, during)


def _with_weights(fitted: FittedTwin, weights: np.ndarray, load: np.ndarray) -> FittedTwin:
    basis, real = fitted.basis, fitted.twin.offset.dtype
    floats, states = basis.drive.shape
    weights = np.vstack([weights[:floats], weights])
    output, offset = weights[:, : floats * states].reshape(-1, floats, states), weights[:, -1]
    output[floats : 2 * floats] = np.einsum("ofa,fab->ofb", output[:floats], basis.rate)
    offset[floats : 2 * floats] = 0
    output, offset, load = (x.astype(real) for x in (output, offset, load))
    leap = model.leap_over(len(fitted.like.force), basis.transition, basis.drive, output)
    twin = fitted.twin.replace(output=output, offset=offset, load=load, leap=leap)
    return dataclasses.replace(fitted, twin=twin, wave_taps=weights[:, floats * states : -1])


def _blank(record: Record, period: float, echo: float) -> FittedTwin:
    """A twin in which nothing moves."""
    (tank, readings), omega = record, 2 * np.pi / period
    _, samples, floats = readings.heave.shape
    basis = basis_for(tank, period, samples, readings.elevation.shape[1], echo)
    outputs = len(basis.places)
    arrays = {
        "transition": basis.transition,
        "drive": basis.drive,
        "output": np.zeros((outputs, *basis.drive.shape)),
        "offset": np.zeros(outputs),
        "wavemaker": 0,  # `in_sea` fills it in.
        "damping": tank.bodies.pto.damping,
        "stroke": tank.bodies.pto.stroke,
        "force_limit": tank.bodies.pto.force_limit,
        "load": np.zeros((model.LOAD_TERMS, floats)),
        "motion_scale": np.outer([1, omega, 2, 2 * omega], readings.heave.std(axis=(0, 1)) + 1e-9),
    }
    typed: Any = {name: np.asarray(x, tank.mass.dtype) for name, x in arrays.items()}
    typed["leap"] = model.leap_over(samples, basis.transition, basis.drive, typed["output"])
    if quadratic := [x.pto for x in tank.bodies.chambers if x.is_quadratic]:
        typed["is_quadratic"] = np.isin(np.arange(floats), quadratic).astype(tank.mass.dtype)
    twin = Twin(**typed, interval=tank.interval, heaves=tank.bodies.linkage is None)
    like = jax.tree.map(lambda x: x[0], readings.replace(**_NOT_MODELLED))
    taps = np.zeros((outputs, len(WAVE_LAGS)))
    return FittedTwin(twin, basis, taps, like, np.zeros(0), np.zeros(0))


class _Drives(NamedTuple):
    """From the start of the run-up."""

    force: Float[np.ndarray, "samples floats"]  # The PTO's, as it was measured,
    foreseen: Float[np.ndarray, "samples floats"]  # and as the twin has it.
    terms: Float[np.ndarray, "terms samples floats"]  # Of the load.


def _drives(fitted: FittedTwin, record: Record) -> _Drives:
    """The terms come from the twin's own motion. With the measured one they would fit chaos."""
    twin, ours = fitted.in_sea(record.tank), fitted.replay(record)
    _, samples, floats = ours.heave.shape
    time = ours.time[:, None] + twin.interval / samples * np.arange(1 - samples, 1)
    omega, response = twin.wavemaker
    waves = np.real(np.exp(1j * np.outer(time, omega)) @ response[: 2 * floats].T)
    unforced = (waves + twin.offset[: 2 * floats]).reshape(-1, 2, floats).swapaxes(0, 1)
    earlier = np.roll(np.stack([ours.heave, ours.velocity]).reshape(2, -1, floats), 1, axis=1)
    scaled = np.vstack([earlier, unforced]) / twin.motion_scale[:, None]
    force = np.vstack([ours.force[: fitted.settling], record.readings.force]).reshape(-1, floats)
    # A blank twin foresees nothing.
    foreseen = ours.force.reshape(-1, floats) if np.any(fitted.wave_taps) else force
    terms = _load_terms(scaled.astype(np.float32))
    return _Drives(*(np.asarray(x, float) for x in (force, foreseen, terms)))


def _pass(
    fitted: FittedTwin, records: Sequence[Record], emphasis: np.ndarray, variants: int = 0
) -> FittedTwin:
    """`emphasis` weighs each interval of the records, end to end."""
    basis, load = fitted.basis, np.asarray(fitted.twin.load, float)
    forces, foreseen, terms = zip(*(_drives(fitted, record) for record in records), strict=True)
    counted = [slice(fitted.settling * len(fitted.like.force), len(force)) for force in forces]
    damping = np.max([record.readings.damping.max(axis=(0, 1)) for record in records], axis=0)
    if (is_quadratic := fitted.twin.is_quadratic) is not None:
        damping *= (2 * records[0].readings.velocity.std(axis=(0, 1))) ** is_quadratic

    def memories(pushes: Sequence[np.ndarray], load: np.ndarray) -> list[np.ndarray]:
        loads = (np.einsum("kf,ktf->tf", load, x) for x in terms)
        return [x[used] for x, used in zip(map(basis.memory, pushes, loads), counted, strict=True)]

    def rows_under(load: np.ndarray) -> tuple[regression.Rows, np.ndarray]:
        pairs = zip(records, memories(forces, load), strict=True)
        rows = regression.joined([regression.rows_of(basis, *record, x) for record, x in pairs])
        return rows, regression.with_rates(basis, np.concatenate(memories(foreseen, load)))

    def stable_fit(emphasis: np.ndarray) -> tuple[FittedTwin, np.ndarray]:
        for ridge in _RIDGES:
            weights = regression.fit_outputs(basis, rows, instruments, emphasis, ridge)
            found = _with_weights(fitted, weights, load)
            if all(found.twin.is_stable_under(k * damping) for k in (0.25, 0.5, 1)):
                break
        return found, weights

    rows, instruments = rows_under(load)
    if np.any(fitted.wave_taps):
        size = forces[0].std(axis=0)
        weights = stable_fit(emphasis)[1]
        load = regression.fit_load(basis, rows, emphasis, weights, terms, counted, load, size)
        rows, instruments = rows_under(load)
    # The Bayesian bootstrap, by blocks.
    draws = np.random.default_rng(len(emphasis)).exponential(size=(variants, len(emphasis)))
    resampled = (stable_fit(emphasis * draw[np.arange(len(draw)) // _BLOCK])[0] for draw in draws)
    bare = (dataclasses.replace(one, records=(), variants=()) for one in resampled)
    found = stable_fit(emphasis)[0]
    return dataclasses.replace(found, records=tuple(records), variants=tuple(bare))


def refitted(fitted: FittedTwin, more: Sequence[Record] = (), variants: int = 8) -> FittedTwin:
    """With further records. Those under a policy make the twin right where that policy goes."""
    records = [*fitted.records, *more]
    emphasis = np.ones(sum(len(record.readings.time) for record in records))
    return _pass(fitted, records, emphasis, variants)


def fit_twin(
    tank: jaxsph.Tank, readings: jaxsph.Reading, period: float, echo: float = 0.0
) -> FittedTwin:
    """First fits all but the end of a run, and tests on that end, given its waves and commands."""
    record, steps = Record(tank, readings), np.arange(len(readings.time))
    seen = steps < round((1 - _HELD_OUT) * len(steps))
    # The first pass has no twin to tell what came before the record.
    blank = _blank(record, period, echo)
    unknown = max(_SETTLING, min(blank.settling, len(steps))) // 2
    fitted = _pass(blank, [record], 1.0 * (seen & (steps >= unknown)))
    for _ in range(_PASSES):
        fitted = _pass(fitted, [record], 1.0 * seen)
    ours = jax.tree.map(lambda values: values[fitted.settling :], fitted.replay(record))
    miss = np.sqrt(np.mean((ours.heave - readings.heave)[~seen] ** 2, axis=(0, 1)))
    error = miss / (readings.heave[~seen].std(axis=(0, 1)) + 1e-12)
    noise = (ours.elevation - readings.elevation)[~seen].std(axis=0)
    return refitted(dataclasses.replace(fitted, heave_error=error, gauge_noise=noise))
