"""A policy against its baselines."""

from typing import ClassVar, Self

from jaxmarl_wec.control.policy import Policy
from jaxmarl_wec.envs.task import Task
from jaxmarl_wec.measuring import twin_fitting
from jaxmarl_wec.measuring.comparison import Judgement, judge_policy
from jaxmarl_wec.measuring.repeats import OF_TRIAL
from jaxmarl_wec.options import require
from jaxmarl_wec.running.policy_files import Tuning
from jaxmarl_wec.running.runner import Runner
from jaxmarl_wec.studies.controlling import Controlling
from jaxmarl_wec.studies.results import TankResult
from jaxsph import SetupError


class EvaluateResult(Judgement, TankResult):
    """Its own figures are the policy's."""


def require_suited(policy: Policy | None, task: Task) -> None:
    if not isinstance(policy, Policy):
        raise SetupError("Give a policy: that of a training's result, or one from load_policy.")
    env, actors = task.at_rest, len(policy.actors["layer_0"]["bias"])
    trained, floats = actors * policy.floats, env.num_agents
    message = f"The policy was trained for {trained} floats, and this tank has {floats}."
    require(trained == floats or (actors == 1 and not policy.central), message)
    ours = policy.floats * env.observation_size, policy.floats * env.action_size
    fault = "The policy was trained on another observation or kind of control."
    fix = "Give the case the same sensors, the same control, and the same observe function or none."
    require((policy.inputs, policy.actions) == ours, f"{fault} {fix}")


class Evaluate(Controlling[EvaluateResult]):
    """Measures the gain of a policy.

    Attributes:
        tuning: What a twin has already said of this tank. Without it, one is fitted.
    """

    name: ClassVar[str] = "evaluate"
    converging: ClassVar[tuple[str, ...]] = (*OF_TRIAL, "gain", "gain_vs_tuned")

    policy: Policy | None = None
    tuning: Tuning | None = None

    def check(self, task: Task) -> None:
        super().check(task)
        require_suited(self.policy, task)

    def repeated(self, found: EvaluateResult) -> Self:
        """In the same seas."""
        return self.replace(evaluation=self.evaluation.replace(seas=found.evaluation_runs))

    def _needs_own_sea(self, task: Task) -> bool:
        return not (self.tuning and task.rig.seas.are_random)

    def intervals(self, task: Task) -> float:
        rig, fitting = task.rig, 0 if self.tuning else self.twin.steps(task.rig)
        judging = self.ensemble(rig).work(2 + len(task.ptos.baselines))
        return rig.timing.warmup * self._needs_own_sea(task) + fitting + judging

    def work(self, runner: Runner) -> EvaluateResult:
        assert self.policy is not None
        first, steps = runner.first_start, self.twin.steps(runner.rig)
        own = first() if self._needs_own_sea(runner.task) else None
        known = self.tuning or twin_fitting.fitted_twin(runner, own or first(), steps)
        found, trials, _ = judge_policy(runner, self.ensemble(runner.rig), self.policy, own, known)
        return EvaluateResult.of(runner, trials, "policy", **vars(found))
