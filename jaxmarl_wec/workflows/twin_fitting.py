"""Fits the twin to a scenario's tank, and asks it for the best constants and schedule."""

import logging

import numpy as np

from jaxmarl_wec.envs.wave_env import WaveEnv
from jaxmarl_wec.twin import fit, optimum
from jaxmarl_wec.workflows.evaluation import MeasuredControl
from jaxmarl_wec.workflows.runner import InitialCondition, ResumableRunner
from jaxmarl_wec.workflows.scenario import PER_PERIOD, TRANSIENT, Scenario


def twin_steps(scenario: Scenario) -> int:
    """A twin that a policy learns on needs a longer fit than one that only picks constants."""
    periods = 40 if scenario.tank.dim == 3 else 120 if scenario.config.train.pretrain else 60
    return scenario.steps(scenario.config.twin.duration, periods * PER_PERIOD)


def fitted_twin(runner: ResumableRunner, start: InitialCondition) -> fit.FittedTwin:
    scenario = runner.scenario
    actions = fit.excitation(scenario.config.seed, twin_steps(scenario), len(scenario.floats))
    damping = scenario.base_damping * (1 + scenario.config.pto.range * actions)
    readings = runner.record("twin_fit", start, len(actions), damping).readings
    fitted = fit.fit_twin(scenario.in_sea(runner.tank, start.seed), readings, scenario.sea.period)
    if not fitted.heave_error.max() <= fit.POOR_ERROR:
        logging.getLogger("jaxwec").warning(
            "The twin is poor: it misses heave by %.0f %% RMS in a run that it was not fitted to. "
            "Gains are still measured in SPH, but pretraining, the tuned constants and the ceiling "
            "suffer. Raise twin.duration; end stops and steep waves are beyond a linear model.",
            100 * fitted.heave_error.max(),
        )
    return fitted


def twin_env(
    scenario: Scenario, fitted: fit.FittedTwin, seed: int, time: float, scale: float = 1.0
) -> WaveEnv:
    twin = fitted.in_sea(scenario.in_sea(scenario.tank, seed), scale)
    return scenario.env(twin, *fitted.settled(twin, time, scenario.base_damping))


def tuned_constants(
    scenario: Scenario, fitted: fit.FittedTwin, start: InitialCondition
) -> np.ndarray:
    """Chosen on the twin, in the training sea."""
    env = twin_env(scenario, fitted, start.seed, float(start.state.reading.time))
    return optimum.best_constants(env, scenario.evaluation_steps, TRANSIENT)


def ceiling_gain(
    scenario: Scenario,
    fitted: fit.FittedTwin,
    starts: list[InitialCondition],
    baseline: MeasuredControl,
    trial: MeasuredControl,
) -> float:
    """What the best schedule found on the twin gains there, in the seas of the trials."""
    gains, weights = [], []
    for start, base, record in zip(starts, baseline.trajectories, trial.trajectories, strict=True):
        env = twin_env(scenario, fitted, start.seed, float(start.state.reading.time))
        guess = np.asarray(record.readings.damping[:, -1])
        gains.append(optimum.ceiling_gain(env, scenario.evaluation_steps, TRANSIENT, guess))
        weights.append(base.readings.power[TRANSIENT:].sum())
    return float(np.average(gains, weights=weights))
