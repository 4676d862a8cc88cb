"""Model-predictive control: a quadratic programme over two periods, solved in every interval.

Losses in both directions cost a share of |force * speed|, which is not convex. It is bounded by
squares that touch it at the last plan, and the twin's load is taken as linear about that plan too.
A few programmes in turn then lower the true cost.
Small further prices on those squares are tuned, and make up for the errors of model and forecast.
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
_ROUNDS, _BLUR = 3, 0.05  # Without the blur, a force or a speed of zero would stay so.
PerFloat = Float[np.ndarray, " floats"]


class Limits(NamedTuple):
    """Each may be infinite."""

    force: PerFloat
    change: PerFloat  # Of the force in one interval.
    stroke: PerFloat


class Memory(NamedTuple):
    forces: Float[np.ndarray, "lags floats"]  # Newest first.
    rests: Float[np.ndarray, "window signals"]  # Newest last.
    plan: Float[np.ndarray, "2 horizon floats"]  # The PTOs' forces, and those with the load.
    steps: np.ndarray


class _Maps(NamedTuple):
    """From the forces at the intervals' ends, which are the unknowns."""

    motion: Float[np.ndarray, "horizon samples 2 floats unknowns"]  # In SI units.
    force: Float[np.ndarray, "samples unknowns"]
    present: Float[np.ndarray, "samples floats"]  # What is left of the present force.
    changes: Float[np.ndarray, "unknowns unknowns"]
    weight: Float[np.ndarray, " samples"]
    loss: Float[np.ndarray, " samples"]  # The price of |force * speed|.


@dataclasses.dataclass(frozen=True)
class Predictive(Controller):
    """Works in units of each float's usual `travel`, `speed` and `force`."""

    forecaster: Forecaster
    limits: Limits
    travel: PerFloat
    speed: PerFloat
    force: PerFloat
    efficiency: PerFloat
    force_price: float = _FORCE_PRICES[2]
    speed_price: float = _SPEED_PRICES[0]

    @functools.cached_property
    def _maps(self) -> _Maps:
        response, floats = self.forecaster.response, len(self.force)
        samples, unknowns = response.shape[1], HORIZON * floats
        lag = np.arange(HORIZON)[:, None] - np.arange(HORIZON)
        motion = np.einsum("tksmfp,tk,p->tsmfkp", response[np.abs(lag)], lag >= 0, self.force)
        share = np.arange(1, samples + 1)[:, None] / samples
        ramps = np.kron(np.eye(HORIZON, HORIZON + 1, 1), share)
        ramps += np.kron(np.eye(HORIZON, HORIZON + 1), 1 - share)
        present, force = np.hsplit(np.kron(ramps, np.eye(floats)), [floats])
        power = self.force * self.speed * (self.efficiency + 1 / self.efficiency)
        loss = (1 - self.efficiency**2) / (1 + self.efficiency**2)
        return _Maps(
            motion.reshape(*motion.shape[:4], unknowns),
            force,
            present,
            np.eye(unknowns) - np.eye(unknowns, k=-floats),
            *np.tile([power / power.mean() / samples, loss], HORIZON * samples),
        )

    def _with_load(
        self, waves: np.ndarray, coasting: np.ndarray, whole: np.ndarray
    ) -> Float[np.ndarray, "unknowns unknowns_plus_1"]:
        """The forces with the load, near `whole`, as a linear map of the plan and of 1."""
        earlier, eye = self._maps.motion[:, -2], np.eye(len(whole))
        load, slopes = self.forecaster.loads(coasting[:, -2] + earlier @ whole, waves[:, -1])
        feedback = np.einsum("tmf,tmfu->tfu", slopes / self.force, earlier).reshape(eye.shape)
        unplanned = np.ravel(load / self.force) - feedback @ whole
        return np.linalg.solve(eye - feedback, np.c_[eye, unplanned])

    def _bounds(self, coasting: np.ndarray, present: PerFloat) -> Float[np.ndarray, "2 limits"]:
        travel, floats = np.ravel(coasting[:, -1, 0] / self.travel), len(present)
        force, change = (np.tile(x / self.force, HORIZON) for x in self.limits[:2])
        stroke = np.tile(_STROKE_SHARE * self.limits.stroke / self.travel, HORIZON)
        start, free = np.pad(present / self.force, (0, len(force) - floats)), np.inf + stroke
        upper = np.r_[force, free[:floats], start + change, stroke - travel, free]
        lower = np.r_[-force, np.zeros(floats), start - change, -free, -stroke - travel]
        return np.clip([upper, lower], -_UNBOUNDED, _UNBOUNDED)

    def _improved(
        self, forced: np.ndarray, coasting: np.ndarray, present: PerFloat, plan: np.ndarray
    ) -> np.ndarray | None:
        """One programme, in which the motion is `coasting + forced @ plan`."""
        import daqp  # Not every Python has it.

        own, floats, unknowns = self._maps, len(present), len(plan)
        speed = (forced[:, :, 1] / self.speed[:, None]).reshape(-1, unknowns)
        travel = (forced[:, -1, 0] / self.travel[:, None]).reshape(-1, unknowns)
        left, drift = own.present @ (present / self.force), np.ravel(coasting[:, :, 1] / self.speed)
        ratio = np.hypot(drift + speed @ plan, _BLUR) / np.hypot(left + own.force @ plan, _BLUR)
        on_force = own.weight * (2 * self.force_price + own.loss * ratio)
        on_speed = own.weight * (2 * self.speed_price + own.loss / ratio)
        work = (own.force.T * own.weight) @ speed
        curvature = work + work.T + (own.force.T * on_force) @ own.force
        curvature += (speed.T * on_speed) @ speed
        slope = own.force.T @ (own.weight * drift + on_force * left)
        slope += speed.T @ (own.weight * left + on_speed * drift)
        # A fitted model may give more energy than it takes. Such a step is kept short.
        values, vectors = np.linalg.eigh(curvature)
        restraint = (vectors * np.maximum(self.force_price - values, 0)) @ vectors.T
        hessian = _OVERRUN_PRICE * np.eye(unknowns + floats)  # Each stroke has its overrun.
        hessian[:unknowns, :unknowns] = curvature + restraint
        overrun = np.tile(np.eye(floats), (HORIZON, 1))
        rows = np.block([[own.changes, 0 * overrun], [travel, -overrun], [travel, overrun]])
        upper, lower = self._bounds(coasting, present)
        slope, kinds = np.pad(slope, (0, floats)), np.zeros(len(upper), np.intc)
        found, _, outcome, _ = daqp.solve(hessian, slope, rows, upper, lower, kinds)
        # DAQP may call a plan of NaN a success.
        return np.array(found[:unknowns]) if outcome > 0 and np.isfinite(found).all() else None

    def _planned(
        self, waves: np.ndarray, coasting: np.ndarray, present: PerFloat, last: np.ndarray
    ) -> Float[np.ndarray, "2 horizon floats"]:
        (plan, whole), motion = last.reshape(2, -1), self._maps.motion
        for _ in range(_ROUNDS):
            loaded = self._with_load(waves, coasting, whole)
            forced = motion @ loaded
            plan = self._improved(forced[..., :-1], coasting + forced[..., -1], present, plan)
            if plan is None:  # Letting go is then the safe thing to do.
                return 0 * last
            whole = loaded @ np.r_[plan, 1]
        return np.reshape([plan, whole], last.shape)

    def memory(self) -> Memory:
        floats, signals = len(self.force), self.forecaster.felt.shape[1]
        shapes = (MEMORY, floats), (WINDOW, signals), (2, HORIZON, floats)
        return Memory(*map(np.zeros, shapes), np.zeros((), int))  # type: ignore[call-arg]

    def act(self, reading: jaxsph.Reading, memory: Memory) -> tuple[jaxsph.Command, Memory]:
        forces, rest = self.forecaster.observed(reading, memory.forces)
        rests, last = np.vstack([memory.rests[1:], rest]), np.roll(memory.plan, -1, axis=1)
        waves, last[:, -1] = self.forecaster.coming(rests, int(memory.steps)), 0
        coasting = waves + self.forecaster.still_to_come(forces)
        plan = self._planned(waves, coasting, np.asarray(reading.force[-1], float), last)
        # The forecast is poor until its window fills.
        force = self.force * plan[0, 0] * min(1, memory.steps / WINDOW) ** 2
        return jaxsph.Command(0 * force, force=force), Memory(forces, rests, plan, memory.steps + 1)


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
