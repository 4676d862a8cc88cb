"""Model-predictive control: a quadratic programme over two periods, solved in every interval.

Losses in both directions are not convex. As is usual, prices on the squares of force and of speed
stand in for them, and are tuned for the power that is delivered.
"""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

import jaxsph
from jaxmarl_wec.control.classical.forecast import HORIZON, MEMORY, WINDOW, Forecaster
from jaxmarl_wec.control.controls import Controller, worth_on_twin
from jaxmarl_wec.envs.wave_env import WaveEnv

_FORCE_PRICES = tuple(0.004 * 2.0 ** np.arange(9))
_SPEED_PRICES = (0.0, 0.03, 0.06, 0.12, 0.25, 0.5)
_STROKE_SHARE = 0.95  # The rest is left for the forecast's error.
_OVERRUN_PRICE = 1e3  # The stroke is a soft limit, since a wave can force a float past it.
_UNBOUNDED = 1e20
PerFloat = Float[np.ndarray, " floats"]


class Limits(NamedTuple):
    """Each may be infinite."""

    force: PerFloat
    change: PerFloat  # Of the force in one interval.
    stroke: PerFloat


class Memory(NamedTuple):
    forces: Float[np.ndarray, "lags floats"]  # Newest first.
    rests: Float[np.ndarray, "window 2 floats"]  # Newest last.
    steps: np.ndarray


class _Programme(NamedTuple):
    """The unknowns are the forces at the intervals' ends, and each overrun of a stroke."""

    hessian: np.ndarray
    of_speed: np.ndarray  # These two give the linear term, from the coasting speed and the force.
    of_force: np.ndarray
    rows: np.ndarray


@dataclasses.dataclass(frozen=True)
class Predictive(Controller):
    """Works in units of each float's usual `travel`, `speed` and `force`."""

    forecaster: Forecaster
    limits: Limits
    travel: PerFloat
    speed: PerFloat
    force: PerFloat
    force_price: float = _FORCE_PRICES[4]
    speed_price: float = _SPEED_PRICES[0]

    @functools.cached_property
    def _programme(self) -> _Programme:
        response, floats = self.forecaster.response, len(self.force)
        samples, unknowns = response.shape[1], HORIZON * floats
        lag = np.arange(HORIZON)[:, None] - np.arange(HORIZON)
        forced = np.einsum("tksmfp,tk,p->mtsfkp", response[np.abs(lag)], lag >= 0, self.force)
        travel = (forced[0, :, -1] / self.travel[:, None, None]).reshape(unknowns, unknowns)
        speed = (forced[1] / self.speed[:, None, None]).reshape(-1, unknowns)
        share = np.arange(1, samples + 1)[:, None] / samples
        ramps = np.kron(np.eye(HORIZON, HORIZON + 1, 1), share)
        ramps += np.kron(np.eye(HORIZON, HORIZON + 1), 1 - share)
        present, force = np.hsplit(np.kron(ramps, np.eye(floats)), [floats])
        power = self.force * self.speed
        weight = np.tile(power / power.mean(), HORIZON * samples)[:, None] / samples

        # A fitted model may give more energy than it takes at some frequency. That is cut off.
        work = force.T @ (weight * speed)
        values, vectors = np.linalg.eigh(work + work.T)
        hessian = _OVERRUN_PRICE * np.eye(unknowns + floats)
        hessian[:unknowns, :unknowns] = (vectors * np.maximum(values, 0)) @ vectors.T + 2 * (
            self.force_price * force.T @ (weight * force)
            + self.speed_price * speed.T @ (weight * speed)
        )
        overrun = np.tile(np.eye(floats), (HORIZON, 1))
        changes = np.eye(unknowns) - np.eye(unknowns, k=-floats)
        return _Programme(
            hessian,
            (weight * (force + 2 * self.speed_price * speed)).T,
            (weight * (speed + 2 * self.force_price * force)).T @ present,
            np.block([[changes, 0 * overrun], [travel, -overrun], [travel, overrun]]),
        )

    def _planned(self, coasting: np.ndarray, present: PerFloat) -> PerFloat:
        import daqp  # Not every Python has it.

        (hessian, of_speed, of_force, rows), floats = self._programme, len(present)
        slope = of_speed @ np.ravel(coasting[:, :, 1] / self.speed)
        slope += of_force @ (present / self.force)
        travel = np.ravel(coasting[:, -1, 0] / self.travel)
        force, change = (np.tile(x / self.force, HORIZON) for x in self.limits[:2])
        stroke = np.tile(_STROKE_SHARE * self.limits.stroke / self.travel, HORIZON)
        start, free = np.pad(present / self.force, (0, len(force) - floats)), np.inf + stroke
        upper = np.r_[force, free[:floats], start + change, stroke - travel, free]
        lower = np.r_[-force, np.zeros(floats), start - change, -free, -stroke - travel]
        upper, lower = np.clip([upper, lower], -_UNBOUNDED, _UNBOUNDED)
        slope, kinds = np.pad(slope, (0, floats)), np.zeros(len(upper), np.intc)
        plan, _, outcome, _ = daqp.solve(hessian, slope, rows, upper, lower, kinds)
        # Letting go is the safe thing to do without a plan. DAQP may call one of NaN a success.
        has_plan = outcome > 0 and np.isfinite(plan).all()
        return self.force * np.asarray(plan)[:floats] if has_plan else np.zeros(floats)

    def memory(self) -> Memory:
        floats = len(self.force)
        return Memory(np.zeros((MEMORY, floats)), np.zeros((WINDOW, 2, floats)), np.zeros((), int))

    def act(self, reading: jaxsph.Reading, memory: Memory) -> tuple[jaxsph.Command, Memory]:
        forces = np.vstack([reading.force[-1], memory.forces[:-1]])
        rests = np.vstack([memory.rests[1:], self.forecaster.rest(reading, forces)[None]])
        force = self._planned(self.forecaster.coasting(rests, forces), forces[0])
        force *= min(1, memory.steps / WINDOW) ** 2  # The forecast is poor until its window fills.
        return jaxsph.Command(0 * force, force=force), Memory(forces, rests, memory.steps + 1)


def tuned_predictive(start: Predictive, env: WaveEnv, steps: int, skipped: int) -> Predictive:
    """Climbs the grid of prices on a twin, from those of `start`."""

    def at(place: tuple[int, int]) -> Predictive:
        force, speed = _FORCE_PRICES[place[0]], _SPEED_PRICES[place[1]]
        return dataclasses.replace(start, force_price=force, speed_price=speed)

    @functools.cache
    def worth(place: tuple[int, int]) -> float:
        is_inside = 0 <= place[0] < len(_FORCE_PRICES) and 0 <= place[1] < len(_SPEED_PRICES)
        return worth_on_twin(env, at(place), steps, skipped) if is_inside else -np.inf

    here = _FORCE_PRICES.index(start.force_price), _SPEED_PRICES.index(start.speed_price)
    while True:
        row, column = here
        around = (row - 1, column), (row + 1, column), (row, column - 1), (row, column + 1)
        if (best := max((here, *around), key=worth)) == here:
            return at(best)
        here = best
