"""A case's environment and its twin, for a learner of the user's own."""

from typing import Any

import jax

from jaxmarl_wec.envs.task import Task
from jaxmarl_wec.envs.wave_env import Starts, WaveEnv
from jaxmarl_wec.learning.episodes import training_starts
from jaxmarl_wec.measuring import twin_fitting
from jaxmarl_wec.options import require
from jaxmarl_wec.plants.plant import Model
from jaxmarl_wec.plants.rig import Rig
from jaxmarl_wec.plants.twin.model import Twin
from jaxmarl_wec.running import calibration, parallel
from jaxmarl_wec.running.runner import Runner
from jaxmarl_wec.studies.controlling import Controlling

_STARTS = 4


class Environment(Controlling[Any]):
    def _runner(self, task: Task) -> Runner:
        calibration.calibrate(runner := Runner(task), self.span(task.rig))
        return runner

    def fitted_twin(self, task: Task) -> Twin:
        self.check(task)
        runner, rig = self._runner(task), task.rig
        fitted = twin_fitting.fitted_twin(runner, runner.first_start(), self.twin.steps(rig))
        return fitted.in_sea(rig.in_sea(rig.tank, rig.seas.seed)).replace(fit=fitted)

    def _numbers(self, rig: Rig, testing: bool) -> range:
        """Of the pool's seas or moments. Tests are in other seas, or later, than training."""
        timing, asked = rig.timing, rig.case.episodes.seas
        count, spacing, warmup = asked or _STARTS, timing.episode + 1, timing.warmup
        if rig.seas.are_random:
            return range((self.evaluation.seas if testing else None) or count)
        # A short record must still hold both pools.
        while not asked and count > 1 and timing.outlasts_record(warmup + 2 * count * spacing):
            count -= 1
        if testing or count > 1:
            needed = warmup + (1 + testing) * count * spacing
            timing.require_record(needed, "`Episodes.seas` or `Episodes.duration`")
        return range(testing * count, (1 + testing) * count)

    def env(self, task: Task, testing: bool, model: Model | None = None) -> WaveEnv:
        """Over the tank, or over a `model` in its place."""
        rig, seas, timing = task.rig, task.rig.seas, task.rig.timing
        require(rig.floats, "An environment needs a float. Add one to `Device.floats`.")
        task.ptos.check()
        is_unseen, numbers = testing and seas.are_random, self._numbers(rig, testing)
        seeds = list(map(seas.evaluation_seed if is_unseen else seas.training_seed, numbers))
        runner = self._runner(task)
        if model is not None:
            task.require_heave_alone("Leave out the plant, to have the tank.")
            spacing = 0 if seas.are_random else timing.episode + 1
            times = (timing.interval * (timing.warmup + n * spacing) for n in numbers)
            tanks = (rig.in_sea(rig.tank, seed) for seed in seeds)
            pool = [model.settled(x, task.rest, t) for x, t in zip(tanks, times, strict=True)]
        else:
            if is_unseen:
                starts = [runner.warm_up("warm-up", seed) for seed in seeds]
            else:
                first = runner.first_start()
                starts = training_starts(runner, first, numbers.stop)[numbers.start :]
            pool = [(rig.in_sea(runner.tank, x.seed), x.state, x.elevation_before) for x in starts]
        each = parallel.stacked([(state, before, plant.wavemaker) for plant, state, before in pool])
        drawn = Starts(*each, reference=pool[0][0].wavemaker)  # type: ignore[misc]
        barrier = None if model is None else task.ptos.barrier
        return jax.device_put(task.env(*pool[0]).replace(starts=drawn, barrier=barrier))
