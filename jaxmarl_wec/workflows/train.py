"""`jaxwec train`: learns a policy, and measures it against its baselines."""

import dataclasses

import numpy as np

from jaxmarl_wec.workflows import checks, evaluation, gains, twin_fitting
from jaxmarl_wec.workflows.comparison import judge_policy
from jaxmarl_wec.workflows.results import Results, Work
from jaxmarl_wec.workflows.runner import ResumableRunner
from jaxmarl_wec.workflows.scenario import Scenario
from jaxmarl_wec.workflows.training import budget, loop
from jaxmarl_wec.workflows.training.curves import Curve


def _wall_seconds(curves: dict[str, Curve], episode: int) -> float:
    """When all that comes before the next episode in SPH was done."""
    clock = np.concatenate([[0], *(curve.wall_seconds for curve in curves.values())])
    later = curves["sph"].wall_seconds[episode:] if "sph" in curves else np.zeros(0)
    return float(clock[clock < min(later, default=np.inf)].max())


def train(scenario: Scenario) -> Work:
    checks.check_controllable(scenario)
    budget.check_trainable(scenario)
    config, fitting = scenario.config, twin_fitting.twin_steps(scenario)

    def work(runner: ResumableRunner) -> Results:
        with runner.running(
            scenario.warmup
            + fitting
            + budget.training_work(scenario)
            + evaluation.evaluation_work(scenario, 2 + len(scenario.pto.baselines))
        ):
            first = evaluation.first_start(runner)
            fitted = twin_fitting.fitted_twin(runner, first)
            trained = loop.train(runner, first, fitted)
            results, starts = judge_policy(runner, trained.policy, first, fitted, trained.twin)
            runner.expect(len(trained.snapshots) * len(starts) * scenario.evaluation_steps)
            trials = {
                episode: evaluation.run_trial(runner, f"episode_{episode}", starts, policy)
                for episode, policy in sorted(trained.snapshots.items())
            }
        before = budget.training_seas(scenario) * scenario.warmup
        before += fitting * budget.learns_on_twin(scenario)
        results.extra["learning"] = []
        for episode, trial in (
            trials | {budget.sph_episodes(scenario): results.trials["policy"]}
        ).items():
            gain, error = gains.gain(scenario, trial, results.trials["baseline"])
            steps = before + episode * config.train.tanks * scenario.episode_steps
            results.extra["learning"].append(
                {
                    "episode": episode,
                    "gain": gain,
                    "gain_error": error,
                    "sph_seconds": steps * scenario.tank.interval,
                    "wall_seconds": _wall_seconds(trained.curves, episode),
                }
            )
        return dataclasses.replace(results, curves=trained.curves, policy=trained.policy)

    return work
