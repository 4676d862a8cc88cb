"""`jaxwec train`: learns a policy, and measures it against its baselines."""

import dataclasses

import numpy as np

from jaxmarl_wec.workflows import checks, evaluation, twin_fitting
from jaxmarl_wec.workflows.comparison import judge_policy
from jaxmarl_wec.workflows.results import Results, Work
from jaxmarl_wec.workflows.runner import ResumableRunner
from jaxmarl_wec.workflows.scenario import Scenario
from jaxmarl_wec.workflows.training import budget, loop


def train(scenario: Scenario) -> Work:
    checks.check_controllable(scenario)
    budget.check_trainable(scenario)
    config, fitting = scenario.config, twin_fitting.twin_steps(scenario)

    def work(runner: ResumableRunner) -> Results:
        trials = 3 + len(config.train.evaluate_at)
        with runner.running(
            scenario.warmup
            + fitting
            + budget.training_work(scenario)
            + evaluation.evaluation_work(scenario, trials)
        ):
            first = evaluation.first_start(runner)
            fitted = twin_fitting.fitted_twin(runner, first)
            trained = loop.train(runner, first, fitted)
            results, starts = judge_policy(runner, trained.policy, first, fitted)
            gains = {
                episode: evaluation.gain(
                    scenario,
                    evaluation.run_trial(runner, f"episode_{episode}", starts, policy),
                    results.trials["baseline"],
                )
                for episode, policy in sorted(trained.snapshots.items())
            }
        before = budget.training_seas(scenario) * scenario.warmup + (
            fitting if config.train.pretrain else 0
        )
        episodes = budget.sph_episodes(scenario)
        clock = np.concatenate([[0], *(curve.wall_seconds for curve in trained.curves.values())])
        results.extra["learning"] = [
            {
                "episode": episode,
                "gain": gain,
                "sph_seconds": (before + episode * config.train.tanks * scenario.episode_steps)
                * scenario.tank.interval,
                "wall_seconds": float(clock[len(clock) - 1 + episode - episodes]),
            }
            for episode, gain in (gains | {episodes: results.extra["gain"]}).items()
        ]
        return dataclasses.replace(results, curves=trained.curves, policy=trained.policy)

    return work
