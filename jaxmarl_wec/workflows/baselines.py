"""Tunes on the twin each classical controller that a policy is to be compared with."""

from typing import Any, NamedTuple

import jax
import numpy as np

import jaxsph
from jaxmarl_wec.agents.baselines import forecast, latching, predictive
from jaxmarl_wec.agents.controls import Control
from jaxmarl_wec.envs.wave_env import WaveEnv
from jaxmarl_wec.twin import optimum
from jaxmarl_wec.twin.fit import FittedTwin
from jaxmarl_wec.workflows.pto import Pto
from jaxmarl_wec.workflows.runner import InitialCondition
from jaxmarl_wec.workflows.scenario import PER_PERIOD, TRANSIENT, Scenario
from jaxmarl_wec.workflows.twin_fitting import twin_env

_RELEASES = (1 / 8, 1 / 4, 1 / 2, 1)  # Of the base damping.
_FORECAST_SEAS = 16
_RANDOM_STEPS = 100 * PER_PERIOD  # Of a random sea, so that the gains suit other records of it.


class Baseline(NamedTuple):
    control: Control
    settings: dict[str, Any]  # For the summary.


def constant(gains: jaxsph.Command) -> Baseline:
    named = {name: x.tolist() for name, x in gains._asdict().items() if x is not None}
    return Baseline(jax.tree.map(lambda x: x[None], gains), named)


def tuned_on(
    pto: Pto, model: WaveEnv, seas: list[WaveEnv], steps: int, skipped: int = TRANSIENT
) -> dict[str, Baseline]:
    """`seas` are other twins in other seas, which only a forecast needs."""
    found = {"damper": constant(jaxsph.Command(optimum.best_constants(model, steps, skipped)))}
    if pto.is_active:
        fixed = constant(optimum.best_spring_and_damper(model, steps, skipped, pto.springs))
        found["spring_damper"] = fixed
    if "latching" in pto.baselines:
        releases = [pto.base * x for x in _RELEASES] if pto.can_push else [pto.release]
        timed = latching.tuned_latching(model, steps, skipped, pto.hold, releases)
        seconds = timed.intervals * model.plant.interval
        settings = {"hold_seconds": seconds, "release_damping": timed.release.tolist()}
        found["latching"] = Baseline(timed, settings)
    if "mpc" in pto.baselines:
        rate = pto.rate_limit if pto.kind == "force" else np.inf + pto.base
        untuned = predictive.Predictive(
            forecast.fitted_forecaster(model, seas, fixed.control),  # type: ignore[arg-type]
            predictive.Limits(pto.force_limit, rate * model.plant.interval, pto.stroke),
            *np.array([pto.travel, pto.omega * pto.travel, pto.usual_force], float),
        )
        # Prices that are tuned on the model itself would be too bold for its errors.
        mpc = predictive.tuned_predictive(untuned, seas[0], steps, skipped)
        found["mpc"] = Baseline(
            mpc, {"force_price": mpc.force_price, "speed_price": mpc.speed_price}
        )
    return {name: found[name] for name in pto.baselines}


def tuned(scenario: Scenario, fitted: FittedTwin, start: InitialCondition) -> dict[str, Baseline]:
    """In the training seas."""
    pto, time = scenario.pto, float(start.state.reading.time)
    is_long = scenario.seas.are_random and len(pto.baselines) > 1
    seas = [
        twin_env(
            scenario,
            fitted.variants[n % len(fitted.variants)],
            scenario.seas.training_seed(n),
            time,
        )
        for n in range(_FORECAST_SEAS * ("mpc" in pto.baselines))
    ]
    steps = _RANDOM_STEPS if is_long else scenario.evaluation_steps
    return tuned_on(
        pto, twin_env(scenario, fitted, start.seed, time), seas, steps, scenario.transient
    )
