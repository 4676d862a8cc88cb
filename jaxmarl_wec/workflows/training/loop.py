"""Episodes in turn, first on the twin and then in SPH, with a checkpoint after each."""

from typing import NamedTuple

import jax
import numpy as np

from jaxmarl_wec.agents.policy import Policy
from jaxmarl_wec.twin.fit import FittedTwin
from jaxmarl_wec.workflows.runner import InitialCondition, ResumableRunner
from jaxmarl_wec.workflows.training.budget import episode_work, sph_episodes, twin_episodes
from jaxmarl_wec.workflows.training.curves import Curve, tensorboard_log
from jaxmarl_wec.workflows.training.episodes import episode_function, new_training
from jaxmarl_wec.workflows.training.pools import training_starts, twin_envs


class Trained(NamedTuple):
    policy: Policy
    curves: dict[str, Curve]
    snapshots: dict[int, Policy]  # After the episodes in train.evaluate_at.


def train(runner: ResumableRunner, first: InitialCondition, fitted: FittedTwin) -> Trained:
    scenario, floats = runner.scenario, len(runner.scenario.floats)
    pool = [runner.env(start) for start in training_starts(runner, first)]
    training = jax.jit(new_training, static_argnums=(0, 1))(scenario, pool[0].observation_size)
    nothing = Curve(np.zeros((0, floats)), np.zeros((0, floats)), np.zeros(0))
    like = (
        training,
        {"twin": nothing, "sph": nothing},
        dict.fromkeys(scenario.config.train.evaluate_at, training.policy),
    )
    training, curves, snapshots = runner.recall("training", like)

    with tensorboard_log(runner) as log:
        for name, episodes, work in (
            ("twin", twin_episodes(scenario), 1),
            ("sph", sph_episodes(scenario), episode_work(scenario)),
        ):
            done = len(curves[name].power)
            runner.skip(done * work)
            if done < episodes:
                run = episode_function(
                    runner,
                    name == "twin",
                    episodes,
                    twin_envs(scenario, fitted) if name == "twin" else pool,
                )
            for episode in range(episodes):
                if episode >= done:
                    training, outcome = run(training, episode)
                    row = (
                        outcome.reward.mean(axis=0),
                        outcome.power.mean(axis=0),
                        runner.wall_seconds,
                    )
                    curves = curves | {
                        name: Curve(
                            *(
                                np.concatenate([past, [new]])
                                for past, new in zip(curves[name], row, strict=True)
                            )
                        )
                    }
                    if (in_sph := len(curves["sph"].power)) in snapshots:
                        snapshots = snapshots | {in_sph: training.policy}
                    note = f"{name} episode {episode + 1}/{episodes}, power {row[1].sum():.3g}"
                    runner.keep("training", (training, curves, snapshots), work, note)
                log(name, curves[name], episode)
    return Trained(
        training.policy,
        {name: curve for name, curve in curves.items() if len(curve.power)},
        snapshots,
    )
