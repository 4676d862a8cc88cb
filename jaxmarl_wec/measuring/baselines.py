"""Tunes on the twin each classical controller that a policy is to be compared with."""

from typing import NamedTuple

import jax
import numpy as np

import jaxsph
from jaxmarl_wec.control import optimum
from jaxmarl_wec.control.classical import forecast, latching, predictive
from jaxmarl_wec.control.controls import Control
from jaxmarl_wec.envs.ptos import Ptos
from jaxmarl_wec.envs.task import Task
from jaxmarl_wec.envs.wave_env import WaveEnv
from jaxmarl_wec.measuring.findings import Findings
from jaxmarl_wec.plants.timing import PER_PERIOD, TRANSIENT
from jaxmarl_wec.plants.twin.fitted import FittedTwin
from jaxmarl_wec.running.runner import InitialCondition

_RELEASES = (1 / 8, 1 / 4, 1 / 2, 1)  # Of the base damping.
_FORECAST_SEAS = 16
_RANDOM_STEPS = 100 * PER_PERIOD  # Of a random sea, so that the gains suit other records of it.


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
