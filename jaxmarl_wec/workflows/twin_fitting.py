"""Fits the twin to a scenario's tank, and asks it for the best schedule."""

import logging

import numpy as np

from jaxmarl_wec.envs.costs import delivered
from jaxmarl_wec.envs.wave_env import WaveEnv
from jaxmarl_wec.twin import fit, optimum
from jaxmarl_wec.workflows.gains import MeasuredControl
from jaxmarl_wec.workflows.runner import InitialCondition, ResumableRunner, Trajectory
from jaxmarl_wec.workflows.scenario import PER_PERIOD, Scenario

_TRIALS_FITTED = 3  # Runs of each control.
_CHECKS = 3
_NEAR = 0.05  # Within this share of a power that SPH has shown, the twin is trusted.


def twin_steps(scenario: Scenario) -> int:
    """A twin that a policy learns on needs a longer fit than one that only picks constants."""
    periods = 40 if scenario.tank.dim == 3 else 120 if scenario.config.train.pretrain else 60
    return scenario.steps(scenario.config.twin.duration, periods * PER_PERIOD)


def fitted_twin(runner: ResumableRunner, start: InitialCondition) -> fit.FittedTwin:
    scenario = runner.scenario
    commands = scenario.pto.excitation(scenario.config.seed, twin_steps(scenario))
    readings = runner.record("twin_fit", start, twin_steps(scenario), commands).readings
    tank = scenario.in_sea(runner.tank, start.seed)
    fitted = fit.fit_twin(tank, readings, scenario.sea.period, scenario.echo)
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
    env = scenario.env(twin, *fitted.settled(twin, time, scenario.base_damping))
    return env.replace(barrier=scenario.pto.barrier)


def _tried_in_sph(
    runner: ResumableRunner, fitted: fit.FittedTwin, start: InitialCondition, policy: Trajectory
) -> fit.FittedTwin:
    """A search finds what its twin has wrong, so its schedule is run and the twin is told."""
    scenario, guess = runner.scenario, policy.readings.command
    for attempt in range(_CHECKS):
        env = twin_env(scenario, fitted, start.seed, float(start.state.reading.time))
        best = optimum.best_schedule(env, guess)
        promised, known = (optimum.mean_power(env, k, scenario.transient) for k in (best, guess))
        if promised < (1 + _NEAR) * known:
            break
        runner.expect(len(best.damping))
        readings = runner.record(f"ceiling_{attempt}", start, len(best.damping), best).readings
        fitted = fit.refitted(
            fitted, [fit.Record(scenario.in_sea(scenario.tank, start.seed), readings)]
        )
        shown = delivered(scenario.efficiency, readings)[scenario.transient :].sum(axis=1).mean()
        if promised < (1 + _NEAR / 2) * shown:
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
        best = optimum.best_schedule(envs[0], run.readings.command)
        schedules = best, np.broadcast_to(scenario.base_damping, best.damping.shape)
        powers += [
            [optimum.mean_power(env, k, scenario.transient) for k in schedules] for env in envs
        ]
    gain, *others = powers[:, 0] / powers[:, 1] - 1
    return float(gain), (gain + np.array([-2, 2]) * np.std(others, ddof=1)).tolist()
