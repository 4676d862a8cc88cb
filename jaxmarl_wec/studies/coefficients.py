"""Forces the floats to swing, and holds them in waves, for their hydrodynamic coefficients."""

import dataclasses
import itertools
import math
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import jax.numpy as jnp
import numpy as np
import scipy
from annotated_types import MinLen
from jaxtyping import Complex, Float

import jaxsph
from jaxmarl_wec.envs.task import Task
from jaxmarl_wec.measuring.gains import MeasuredControl, Trials
from jaxmarl_wec.model import capytaine_layout
from jaxmarl_wec.model.case import Case
from jaxmarl_wec.model.device import Device
from jaxmarl_wec.model.pto import MOTIONS
from jaxmarl_wec.options import Positive, option, require
from jaxmarl_wec.plants import by_period
from jaxmarl_wec.plants.rig import Rig
from jaxmarl_wec.running.runner import InitialCondition, Runner
from jaxmarl_wec.studies.results import TankResult
from jaxmarl_wec.studies.study import Study, unwatched

if TYPE_CHECKING:
    import xarray

_RAMP, _SETTLING, _MEASURED = 2, 1, 4  # Periods.
_OWN = ("added_mass", "radiation_damping", "excitation")


class CoefficientsResult(TankResult):
    """Its own figures are those of the floats held in the first wave.

    Attributes:
        own_coefficients: Each motion's on itself, with a row for each period.
        coefficients: All of them, as in `coefficients.nc`.
    """

    own_coefficients: dict[str, Any]
    coefficients: "xarray.Dataset" = dataclasses.field(repr=False)
    hydrostatic_files: dict[str, str] = dataclasses.field(repr=False)

    def findings(self) -> list[str]:
        own, per = self.own_coefficients, " per metre of width" * ("/" in self.units["power"])
        rows = itertools.product(enumerate(own["motion"]), enumerate(own["period"]))
        return [f"Coefficients in SI units{per}, about each centre of mass:"] + [
            f"{motion} at {period:.3g} s: "
            + ", ".join(f"{name.replace('_', ' ')} {own[name][row, n]:.4g}" for name in _OWN)
            + f", quadratic drag {own['quadratic_drag'][row, -1, n]:.3g}.".replace("nan", "unknown")
            for (n, motion), (row, period) in rows
        ]


@dataclasses.dataclass(frozen=True, kw_only=True)
class _Gripped(jaxsph.Float):
    """Where it rests in its device, but free of that device's joints and lines."""

    resting: jaxsph.Body

    def body(self, depth: float, dim: int) -> jaxsph.Body:
        return self.resting


def _gripped(one: jaxsph.Float, body: jaxsph.Body, depth: float) -> _Gripped:
    rest, slack = jaxsph.hydrostatics(body, depth), [jaxsph.Spring([0] * 6)]
    free = body.motions(body.dim == 2)
    resting = dataclasses.replace(body, joint=None, loads=slack, ptos=[], free=free, mass=rest.mass)
    size: Any = {"diameter": one.diameter, "height": one.height, "shape": one.shape}
    return _Gripped(one.x, one.y, **size, resting=resting)


def _per_metre(rig: Rig) -> Float[np.ndarray, " motions"]:
    """Of each motion, for an amplitude of a metre. A turn moves the hull's ends so far."""
    return np.concatenate([np.repeat([1, 2 / x.shape.bounds.size.max()], 3) for x in rig.placed])


def split_damping(
    damping: Float[np.ndarray, " sizes"], speeds: Float[np.ndarray, " sizes"]
) -> tuple[float, Float[np.ndarray, " sizes"]]:
    """The part that small motions have too, and the q of a force q v |v| that makes up the rest."""
    if len(speeds) == 1:
        return float(damping[0]), np.full(1, np.nan)
    small = scipy.optimize.nnls(np.c_[[1, 1], speeds[:2]], damping[:2])[0][0]
    return float(small), 3 * np.pi / 8 * np.maximum(damping - small, 0) / speeds


class Coefficients(Study[CoefficientsResult]):
    """Measures [added mass, damping, excitation and drag](exports.md#coefficients)."""

    name: ClassVar[str] = "coefficients"
    converging: ClassVar[tuple[str, ...]] = tuple(f"own_coefficients.{name}" for name in _OWN)

    periods: Annotated[tuple[Positive, ...], MinLen(1)] | None = option(None, "s")
    """The periods. If unset, they are six from 0.7 to 1.4 times `Sea.period`."""
    amplitudes: Annotated[tuple[Positive, ...], MinLen(1)] | None = option(None, "m")
    """How far the floats are swung. A turn moves a hull's ends so far. If unset, they are the
    wave's amplitude and twice that. Drag needs two or more."""

    def task(self, case: Case) -> Task:
        floats, depth = case.device.floats, case.basin.depth
        placed = jaxsph.at_rest(floats, depth, case.dim)
        device = Device([_gripped(*pair, depth) for pair in zip(floats, placed, strict=True)], [])
        held = unwatched(case).replace(device=device, loads=True, energy_budget=False)
        return Task(by_period.rig_for(held, self.seed, self.periods), is_controlled=False)

    def check(self, task: Task) -> None:
        by_period.check(task.rig, self.periods, "Coefficients.periods")
        require(
            np.any(task.rig.tank.bodies.free), "No motion is free to test. Add one to `Body.free`."
        )

    def _amplitudes(self, rig: Rig) -> Float[np.ndarray, " sizes"]:
        return np.unique(self.amplitudes or (rig.amplitude, 2 * rig.amplitude))

    def span(self, rig: Rig) -> int:
        return by_period.span(rig, self.periods, _RAMP + _SETTLING + _MEASURED)

    def _swinging(self, rig: Rig, sea: jaxsph.Sea) -> int:
        return math.ceil((_RAMP + _SETTLING + _MEASURED) * sea.period / rig.tank.interval)

    def intervals(self, task: Task) -> float:
        rig, seas = task.rig, by_period.seas_of(task.rig.seas, self.periods)
        swings = int(np.sum(rig.tank.bodies.free)) * len(self._amplitudes(rig))
        return sum(self.span(rig) + swings * self._swinging(rig, sea) for sea in seas)

    def _run(
        self, runner: Runner, name: str, sea: jaxsph.Sea, swing: np.ndarray
    ) -> tuple[MeasuredControl, Complex[np.ndarray, " motions"]]:
        """With the first harmonic of the water's load."""
        rig, tank = runner.rig, runner.tank
        given = swing.reshape(-1, 6), 2 * np.pi / sea.period, _RAMP * sea.period
        forced = jaxsph.Oscillation(*(jnp.asarray(x, rig.case.precision) for x in given))
        runner.tank = tank.replace(bodies=tank.bodies.replace(forced=forced))
        steps = self._swinging(rig, sea) if swing.any() else self.span(rig)
        sea = dataclasses.replace(sea, amplitude=0 * sea.amplitude) if swing.any() else sea
        start = InitialCondition(0, runner.task.rest, sea=sea)
        run = runner.record(f"{name}_{sea.period:.10g}", start, steps, rig.base_damping[None])
        skipped = steps - round(_MEASURED * sea.period / tank.interval)
        trial = MeasuredControl([run], runner.task.ptos.efficiency, skipped, sea.period)
        readings = trial.measured
        loads = np.concatenate([readings.water_force, readings.water_moment], axis=-1).astype(float)
        # A sample is a mean since the one before, and the leapfrog reads loads as a step begins.
        early = runner.tank.dt / 2 * (tank.scheme.integrator == "leapfrog" and not rig.is_linear)
        middles = (np.arange(loads.shape[1]) + 0.5) / loads.shape[1] - 1
        time = np.ravel(readings.time[:, None] + tank.interval * middles) - early
        return trial, by_period.first_harmonic(time, loads.reshape(len(time), -1), sea.period)

    def _impedances(
        self, runner: Runner, sea: jaxsph.Sea, motions: list[int]
    ) -> Complex[np.ndarray, "sizes motions motions"]:
        """The water's load for a unit of each motion, without that of buoyancy."""
        rig, sizes, depth = runner.rig, self._amplitudes(runner.rig), runner.case.basin.depth
        stiffness = scipy.linalg.block_diag(*(jaxsph.water_stiffness(x, depth) for x in rig.placed))
        loads = np.zeros((len(sizes), len(motions), len(motions)), complex)
        for (k, size), (n, motion) in itertools.product(enumerate(sizes), enumerate(motions)):
            swing = size * _per_metre(rig) * np.eye(len(stiffness))[motion]
            force = self._run(runner, f"motion_{motion}_by_{size:.10g}", sea, swing)[1]
            loads[k, :, n] = (force / (-1j * swing[motion]) + stiffness[:, motion])[motions]
        return loads

    def _measured(self, runner: Runner) -> tuple[capytaine_layout.Measured, Trials]:
        rig, sizes = runner.rig, self._amplitudes(runner.rig)
        motions, trials, rows = np.flatnonzero(rig.tank.bodies.free).tolist(), {}, []
        for sea in (seas := by_period.seas_of(rig.seas, self.periods)):
            trial, force = self._run(runner, "held", sea, 0 * _per_metre(rig))
            trials[f"T={sea.period:.10g}"], omega = trial, 2 * np.pi / sea.period
            loads = self._impedances(runner, sea, motions)
            damping = -loads.imag / omega
            radiation, drag = damping[0].copy(), np.zeros(loads.shape[:2])
            for n, speed in enumerate(omega * _per_metre(rig)[motions]):
                radiation[n, n], drag[:, n] = split_damping(damping[:, n, n], speed * sizes)
            force = force[motions] / by_period.incident_wave(rig, sea, trial.measured)[0]
            rows.append((loads.real / omega**2, damping, radiation, drag, force))
        first = min(rig.bodies, key=lambda one: one.x)
        columns: Any = map(np.array, zip(*rows, strict=True))
        frequencies = np.array([2 * np.pi / sea.period for sea in seas])
        origin = np.array([first.x, first.y, rig.case.basin.depth])
        fields: Any = frequencies, sizes, motions, *columns, rig.heading, origin
        return capytaine_layout.Measured(*fields), trials

    def work(self, runner: Runner) -> CoefficientsResult:
        rig, (found, trials) = runner.rig, self._measured(runner)
        own = {
            "period": 2 * np.pi / found.omega,
            "amplitude": found.amplitude,
            "motion": [f"{MOTIONS[n % 6]}_{n // 6 + 1}" for n in found.motions],
            "added_mass": np.diagonal(found.added_mass[:, 0], axis1=1, axis2=2),
            "radiation_damping": np.diagonal(found.radiation, axis1=1, axis2=2),
            "excitation": np.abs(found.force),
            "quadratic_drag": found.drag,
        }
        return CoefficientsResult.of(
            *(runner, trials, next(iter(trials))),
            own_coefficients=own,
            coefficients=capytaine_layout.dataset(found, rig.placed, rig.hydrostatics),
            hydrostatic_files=capytaine_layout.hydrostatic_files(
                found.origin, rig.placed, rig.hydrostatics
            ),
        )
