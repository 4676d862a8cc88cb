"""Fits the twin to a case's tank, and asks it for the best schedule."""

import logging
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import PRNGKeyArray

from jaxmarl_wec.control import optimum
from jaxmarl_wec.envs.costs import delivered
from jaxmarl_wec.measuring.gains import Trials
from jaxmarl_wec.options import Count, Frozen, Positive, SmallCount, option
from jaxmarl_wec.plants.rig import Rig
from jaxmarl_wec.plants.timing import PER_PERIOD
from jaxmarl_wec.plants.twin.fitted import POOR_ERROR, FittedTwin, Run, fit_twin
from jaxmarl_wec.running.runner import InitialCondition, Runner, Trajectory

_TRIALS_FITTED = 3  # Runs of each control.
_CHECKS = 3
NEAR = 0.05  # Within this share of a power that SPH has shown, the twin is trusted.


class Keys(NamedTuple):
    """What is drawn from the one key of a training."""

    excitation: PRNGKeyArray
    bootstrap: PRNGKeyArray
    networks: PRNGKeyArray
    sph: PRNGKeyArray  # These two are folded with the episode's number.
    twin: PRNGKeyArray

    @classmethod
    def of(cls, key: PRNGKeyArray) -> "Keys":
        return cls(*jax.random.split(key, len(cls._fields)))


def own_keys(runner: Runner) -> Keys:
    return Keys.of(jax.random.key(runner.rig.seed))


class Fitting(Frozen):
    """[The twin](learning.md#the-twin) is a fast model that is fitted to the tank."""

    pretrains: bool = False  # A policy that learns on it alone needs a longer fit.
    duration: Positive | None = option(None, "s")
    """The length of the SPH run that the twin is fitted and tested on. If unset, it is 60 periods
    in 2-D, twice that with `Train.pretrain`, and 40 periods in 3-D."""
    episodes: Count | None = option(None, "episodes")
    """The length of pretraining. If unset, MASAC takes 60 and gradients take 200."""
    tanks: SmallCount = option(16, "twins")
    """How many twins feed the learner at once."""

    def steps(self, rig: Rig) -> int:
        periods = 40 if rig.tank.dim == 3 else 120 if self.pretrains else 60
        return rig.timing.steps(self.duration, periods * PER_PERIOD)


def fitted_twin(runner: Runner, start: InitialCondition, steps: int) -> FittedTwin:
    rig, keys = runner.rig, own_keys(runner)
    commands = jax.device_get(runner.task.ptos.excitation(keys.excitation, steps))
    readings = runner.record("twin_fit", start, steps, commands).readings
    tank = rig.in_sea(runner.tank, start.seed)
    fitted = fit_twin(keys.bootstrap, Run(tank, readings), rig.sea.period, rig.timing.echo)
    if not fitted.heave_error.max() <= POOR_ERROR:
        logging.getLogger("jaxwec").warning(
            "The twin is poor: it misses heave by %.0f %% RMS in a run that it was not fitted to, "
            "of which up to 8 %% is the tank's chaos. Gains are still measured in SPH, but what is "
            "learned on the twin, the tuned constants and the ceiling suffer. Raise "
            "`Fitting.duration`, or with end stops use `Masac.preset=paper`, which needs no twin.",
            100 * fitted.heave_error.max(),
        )
    return fitted


def affords_tries(rig: Rig, starts: list[InitialCondition]) -> bool:
    """Whether SPH may check what the twin finds. In 3-D, or with no budget, that costs too much."""
    return rig.tank.dim == 2 and len(starts) > 1


def _tried_in_sph(
    runner: Runner, fitted: FittedTwin, start: InitialCondition, policy: Trajectory
) -> FittedTwin:
    """A search finds what its twin has wrong, so its schedule is run and the twin is told."""
    rig, guess = runner.rig, policy.readings.command
    for attempt in range(_CHECKS):
        env = runner.task.on_twin(fitted, start.seed, start.time)
        best = optimum.best_schedule(env, guess)
        promised, known = (optimum.mean_power(env, k, rig.timing.transient) for k in (best, guess))
        if promised < (1 + NEAR) * known:
            break
        runner.progress.expect(len(best.damping))
        readings = runner.record(f"ceiling_{attempt}", start, len(best.damping), best).readings
        fitted = fitted.refitted([Run(rig.in_sea(rig.tank, start.seed), readings)])
        shown = delivered(runner.task.ptos.efficiency, readings)[rig.timing.transient :]
        if promised < (1 + NEAR / 2) * shown.sum(axis=1).mean():
            break
    return fitted


def ceiling(
    runner: Runner, fitted: FittedTwin, starts: list[InitialCondition], trials: Trials
) -> tuple[float, list[float]]:
    """What the best schedule found on the twin gains there, in the trials' seas, and its range.

    The twin first takes in the trials, so that it is right both at the base damping and under the
    policy. The range is two standard deviations either way, over fits to resampled data.
    """
    rig = runner.rig
    tanks = [rig.in_sea(rig.tank, start.seed) for start in starts]
    runs = (trials[name].trajectories[:_TRIALS_FITTED] for name in ("baseline", "policy"))
    seen = [Run(tanks[n], run.readings) for each in runs for n, run in enumerate(each)]
    fitted = fitted.refitted(seen)
    if affords_tries(rig, starts):
        fitted = _tried_in_sph(runner, fitted, starts[0], trials["policy"].trajectories[0])
    twins, seas = (fitted, *fitted.variants), len(starts) if rig.seas.are_random else 1
    powers = np.zeros((len(twins), 2))
    for start, run in zip(starts[:seas], trials["policy"].trajectories, strict=False):
        envs = [runner.task.on_twin(one, start.seed, start.time) for one in twins]
        best = optimum.best_schedule(envs[0], run.readings.command)
        schedules = best, np.broadcast_to(rig.base_damping, best.damping.shape)
        for row, env in zip(powers, envs, strict=True):
            row += [optimum.mean_power(env, k, rig.timing.transient) for k in schedules]
    gain, *others = powers[:, 0] / powers[:, 1] - 1
    return float(gain), (gain + np.array([-2, 2]) * np.std(others, ddof=1)).tolist()
