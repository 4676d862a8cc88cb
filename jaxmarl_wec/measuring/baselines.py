"""Tunes each classical controller that a policy is to be compared with."""

from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float

import jaxsph
from jaxmarl_wec.control import optimum
from jaxmarl_wec.control.classical import forecast, latching, predictive
from jaxmarl_wec.control.controls import Control
from jaxmarl_wec.envs.ptos import Ptos
from jaxmarl_wec.envs.task import Task
from jaxmarl_wec.envs.wave_env import WaveEnv
from jaxmarl_wec.measuring.findings import Findings
from jaxmarl_wec.measuring.gains import MeasuredControl, Trials
from jaxmarl_wec.measuring.twin_fitting import NEAR
from jaxmarl_wec.plants.timing import PER_PERIOD, TRANSIENT
from jaxmarl_wec.plants.twin.fitted import FittedTwin, Run
from jaxmarl_wec.running.runner import InitialCondition, Runner, Trajectory

_RELEASES = (1 / 8, 1 / 4, 1 / 2, 1)  # Of the base damping.
_FORECAST_SEAS = 16
_RANDOM_STEPS = 100 * PER_PERIOD  # Of a random sea, so that the gains suit other records of it.
_TRIES = 3
_FIRST_REACH = 2.0  # A factor either way, which is about what the twin was fitted to.


class Tuned(Findings):
    """The settings of a classical controller. Each kind has some of them."""

    damping: list[float] | None = None
    stiffness: list[float] | None = None
    hold_seconds: float | None = None
    release_damping: list[float] | None = None
    force_price: float | None = None
    speed_price: float | None = None


class Classical(NamedTuple):
    control: Control
    settings: Tuned


def constant(gains: jaxsph.Command) -> Classical:
    named = {name: x.tolist() for name, x in gains._asdict().items() if x is not None}
    return Classical(jax.tree.map(lambda x: x[None], gains), Tuned(**named))


def tuned_on(
    pto: Ptos,
    model: WaveEnv,
    seas: list[WaveEnv],
    steps: int,
    skipped: int = TRANSIENT,
    gauge_noise: dict[int, float] | None = None,
) -> dict[str, Classical]:
    """`seas` are other twins in other seas. Only a forecast needs them, and the gauges' noise."""
    found = {"damper": constant(jaxsph.Command(optimum.best_constants(model, steps, skipped)))}
    if pto.is_active:
        fixed = constant(optimum.best_spring_and_damper(model, steps, skipped, pto.springs))
        found["spring_damper"] = fixed
    if "latching" in pto.baselines:
        releases = [pto.base * x for x in _RELEASES] if pto.can_push else [pto.release]
        timed = latching.tuned_latching(model, steps, skipped, pto.hold, releases)
        seconds = timed.intervals * model.plant.interval
        settings = Tuned(hold_seconds=seconds, release_damping=timed.release.tolist())
        found["latching"] = Classical(timed, settings)
    if "mpc" in pto.baselines:
        rate = pto.rate_limit if pto.control.sets_force else np.inf + pto.base
        untuned = predictive.Predictive(
            forecast.fitted_forecaster(model, seas, fixed.control, gauge_noise or {}),  # type: ignore[arg-type]
            predictive.Limits(pto.force_limit, rate * model.plant.interval, pto.stroke),
            *np.array([pto.travel, pto.omega * pto.travel, pto.usual_force, pto.efficiency], float),
        )
        # Prices that are tuned on the model itself would be too bold for its errors.
        mpc = predictive.tuned_predictive(untuned, seas[0], steps, skipped)
        settings = Tuned(force_price=mpc.force_price, speed_price=mpc.speed_price)
        found["mpc"] = Classical(mpc, settings)
    return {name: found[name] for name in pto.baselines}


def tuned(
    task: Task, steps: int, fitted: FittedTwin, start: InitialCondition
) -> dict[str, Classical]:
    """In the training seas, for runs of so many steps."""
    ptos, seas, variants = task.ptos, task.rig.seas, fitted.variants
    numbers = range(_FORECAST_SEAS * ("mpc" in ptos.baselines))
    twins = ((variants[n % len(variants)], seas.training_seed(n)) for n in numbers)
    others = [task.on_twin(twin, seed, start.time) for twin, seed in twins]
    steps = _RANDOM_STEPS if seas.are_random and len(ptos.baselines) > 1 else steps
    model = task.on_twin(fitted, start.seed, start.time)
    noise = {n: float(fitted.fit.gauge_noise[n]) for n in task.rig.sensed_gauges}
    return tuned_on(ptos, model, others, steps, task.rig.timing.transient, noise)


def better_constants(
    runner: Runner, tuner: FittedTwin, fitted: FittedTwin, start: InitialCondition, trials: Trials
) -> Float[np.ndarray, " floats"] | None:
    """None if the tuned constants kept the promise of their `tuner`, or if no try beat them.

    Each try stays near the best that SPH has shown, from the first `start` of the trials. The
    `fitted` twin takes in every try, and one that fails shortens the reach of the next.
    """
    rig, skipped = runner.rig, trials["baseline"].skipped
    runs = [trials[name].trajectories[0] for name in ("baseline", "tuned")]
    steps, tank = len(runs[0].readings.time), rig.in_sea(rig.tank, start.seed)

    def damping(run: Trajectory) -> np.ndarray:
        return np.asarray(run.readings.damping[-1, -1])

    def shown(run: Trajectory) -> float:
        return MeasuredControl([run], runner.task.ptos.efficiency, skipped).power.sum()

    env = runner.task.on_twin(tuner, start.seed, start.time)
    schedules = (np.tile(damping(run), (steps, 1)) for run in runs)
    usual, promised = (optimum.mean_power(env, x, skipped) for x in schedules)
    if promised / usual < (1 + NEAR) * shown(runs[1]) / shown(runs[0]):
        return None
    reach = _FIRST_REACH
    for attempt in range(_TRIES):
        fitted = fitted.refitted([Run(tank, x.readings) for x in runs[-1 if attempt else 0 :]], 0)
        env, best = runner.task.on_twin(fitted, start.seed, start.time), max(runs, key=shown)
        tried: Any = optimum.best_constants(env, steps, skipped, damping(best), reach)
        runner.progress.expect(steps)
        runs.append(runner.record(f"retuned_try_{attempt}", start, steps, tried[None]))
        reach **= 1 if shown(runs[-1]) > shown(best) else 0.5
    best = max(runs[1:], key=shown)
    return None if best is runs[1] else damping(best)
