"""Fits the twin to a scenario's tank, and asks it for the best constants and schedule."""

import logging

import numpy as np

from jaxmarl_wec.envs.wave_env import WaveEnv
from jaxmarl_wec.twin import fit, optimum
from jaxmarl_wec.workflows.gains import MeasuredControl
from jaxmarl_wec.workflows.runner import InitialCondition, ResumableRunner, Trajectory
from jaxmarl_wec.workflows.scenario import PER_PERIOD, TRANSIENT, Scenario

_TRIALS_FITTED = 3  # Runs of each control.
_CHECKS = 3
_NEAR = 0.05  # Within this share of a power that SPH has shown, the twin is trusted.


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
            "Up to 8 %% of that is the tank's own chaos. Gains are still measured in SPH, but "
            "what is learned on the twin, the tuned constants and the ceiling suffer. Raise "
            "twin.duration, or with end stops learn by masac.preset=paper, which needs no twin.",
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


def _tried_in_sph(
    runner: ResumableRunner, fitted: fit.FittedTwin, start: InitialCondition, policy: Trajectory
) -> fit.FittedTwin:
    """A search finds what its twin has wrong, so its schedule is run and the twin is told."""
    scenario, guess = runner.scenario, np.asarray(policy.readings.damping[:, -1])
    for attempt in range(_CHECKS):
        env = twin_env(scenario, fitted, start.seed, float(start.state.reading.time))
        best = optimum.best_schedule(env, guess)
        promised, known = (optimum.mean_power(env, k, TRANSIENT) for k in (best, guess))
        if promised < (1 + _NEAR) * known:
            break
        runner.expect(len(best))
        readings = runner.record(f"ceiling_{attempt}", start, len(best), best).readings
        fitted = fit.refitted(
            fitted, [fit.Record(scenario.in_sea(scenario.tank, start.seed), readings)]
        )
        if promised < (1 + _NEAR / 2) * (readings.power[TRANSIENT:] @ scenario.efficiency).mean():
            break
    return fitted


def ceiling(
    runner: ResumableRunner,
    fitted: fit.FittedTwin,
    starts: list[InitialCondition],
    trials: dict[str, MeasuredControl],
) -> tuple[float, list[float]]:
    """What the best schedule found on the twin gains there, in the trials' seas, and its range.

    The twin first takes in the trials, so that it is right both at the base damping and under the
    policy. The range is two standard deviations either way, over fits to resampled data.
    """
    scenario = runner.scenario
    tanks = [scenario.in_sea(scenario.tank, start.seed) for start in starts]
    seen = [
        fit.Record(tank, run.readings)
        for name in ("baseline", "policy")
        for tank, run in zip(tanks[:_TRIALS_FITTED], trials[name].trajectories, strict=False)
    ]
    fitted = fit.refitted(fitted, seen)
    if (
        scenario.tank.dim == 2 and len(starts) > 1
    ):  # In 3-D, or with no budget, that costs too much.
        fitted = _tried_in_sph(runner, fitted, starts[0], trials["policy"].trajectories[0])
    twins, seas = (fitted, *fitted.variants), len(starts) if scenario.seas.are_random else 1
    powers = np.zeros((len(twins), 2))
    for start, run in zip(starts[:seas], trials["policy"].trajectories, strict=False):
        envs = [
            twin_env(scenario, one, start.seed, float(start.state.reading.time)) for one in twins
        ]
        best = optimum.best_schedule(envs[0], np.asarray(run.readings.damping[:, -1]))
        schedules = best, np.broadcast_to(scenario.base_damping, best.shape)
        powers += [[optimum.mean_power(env, k, TRANSIENT) for k in schedules] for env in envs]
    gain, *others = powers[:, 0] / powers[:, 1] - 1
    return float(gain), (gain + np.array([-2, 2]) * np.std(others, ddof=1)).tolist()
