"""Seeks the best constant dampers again, with SPH as the judge, where the twin's were no good."""

from typing import Any

import numpy as np
from jaxtyping import Float

from jaxmarl_wec.control import optimum
from jaxmarl_wec.measuring.gains import MeasuredControl, Trials
from jaxmarl_wec.measuring.twin_fitting import NEAR
from jaxmarl_wec.plants.twin.fitted import FittedTwin, Run
from jaxmarl_wec.running.runner import InitialCondition, Runner, Trajectory

_TRIES = 3
_FIRST_REACH = 2.0  # A factor either way, which is about what the twin was fitted to.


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
