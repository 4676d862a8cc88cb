"""Learns a policy, and measures it against its baselines."""

from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np
from jaxtyping import PRNGKeyArray

from jaxmarl_wec.envs.task import Task
from jaxmarl_wec.learning import graph, loop, training
from jaxmarl_wec.learning.loop import Curve
from jaxmarl_wec.learning.training import Training
from jaxmarl_wec.measuring import gains, twin_fitting
from jaxmarl_wec.measuring.comparison import Judgement, judge_policy
from jaxmarl_wec.measuring.evaluation import Ensemble
from jaxmarl_wec.model.case import Case
from jaxmarl_wec.options import require
from jaxmarl_wec.plants.rig import Rig
from jaxmarl_wec.running import calibration
from jaxmarl_wec.running.runner import Runner
from jaxmarl_wec.studies.controlling import Controlling
from jaxmarl_wec.studies.results import TankResult


class Milestone(NamedTuple):
    """The gain after an episode, and what it had cost by then."""

    episode: int
    gain: float
    gain_error: float | None
    sph_seconds: float
    wall_seconds: float


class TrainResult(Judgement, TankResult):
    """Its `policy` takes an environment's observations."""

    learning: list[Milestone]


def _wall_seconds(curves: dict[str, Curve], episode: int) -> float:
    """When all that comes before the next episode in SPH was done."""
    clock = np.concatenate([[0], *(curve.wall_seconds for curve in curves.values())])
    later = curves["sph"].wall_seconds[episode:] if "sph" in curves else np.zeros(0)
    return float(clock[clock < min(later, default=np.inf)].max())


class Train(Training, Controlling[TrainResult]):
    """[Learns a policy](learning.md), and measures its gain."""

    name: ClassVar[str] = "train"

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self)["twin"] = self.twin.replace(pretrains=bool(self.pretrain))

    def ensemble(self, rig: Rig) -> Ensemble:
        return Ensemble(self.evaluation.replace(tanks=self.evaluation.tanks or self.tanks), rig)

    def task(self, case: Case) -> Task:
        return super().task(training.suited(self, case))

    def check(self, task: Task) -> None:
        super().check(task)
        training.check(self, training.plan_for(self, self.twin, task.rig), task)

    def in_force(self, rig: Rig) -> dict[str, Any]:
        plan = training.plan_for(self, self.twin, rig)
        return super().in_force(rig) | training.in_force(plan, rig)

    def intervals(self, task: Task) -> float:
        rig, plan = task.rig, training.plan_for(self, self.twin, task.rig)
        judging = self.ensemble(rig).work(2 + len(task.ptos.baselines))
        return rig.timing.warmup + plan.fitting + training.work_of(plan, rig) + judging

    def as_graph(self, task: Task) -> Callable[[PRNGKeyArray], graph.Learnt]:
        """The training of `work`, without the trials that follow it."""
        self.check(task)
        refusal = "make_train takes one size of array. Leave out `Train.counts`, or use `Train`."
        require(not self.counts, refusal, "Train.counts")
        calibration.calibrate(runner := Runner(task), self.span(task.rig))
        return graph.whole(runner, self.learner, training.plan_for(self, self.twin, task.rig))

    def work(self, runner: Runner) -> TrainResult:
        rig, ensemble, first = runner.rig, self.ensemble(runner.rig), runner.first_start()
        plan = training.plan_for(self, self.twin, rig)
        fitted = twin_fitting.fitted_twin(runner, first, plan.fitting)
        trained = loop.train(runner, self.learner, plan, first, fitted)
        judged = judge_policy(runner, ensemble, trained.policy, first, fitted, trained.twin)
        judgement, trials, starts = judged
        runner.progress.expect(len(trained.snapshots) * len(starts) * ensemble.steps)
        kept = sorted(trained.snapshots.items())
        earlier = {n: ensemble.trial(runner, f"episode_{n}", starts, policy) for n, policy in kept}
        before = plan.seas * rig.timing.warmup + plan.fitting * bool(plan.twin_episodes)
        learning = []
        for episode, trial in (earlier | {plan.episodes: trials["policy"]}).items():
            seconds = (before + episode * plan.tanks * rig.timing.episode) * rig.tank.interval
            gain = gains.gain(trial, trials["baseline"])
            wall = _wall_seconds(trained.curves, episode)
            learning.append(Milestone(episode, *gain, seconds, wall))
        learnt = {"learning": learning, "policy": trained.policy, "curves": trained.curves}
        return TrainResult.of(runner, trials, "policy", **vars(judgement), **learnt)
