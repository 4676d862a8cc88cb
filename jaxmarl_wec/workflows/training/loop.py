"""Episodes in turn, on the twin and in SPH, with a checkpoint after each."""

import collections
from typing import NamedTuple

import numpy as np

from jaxmarl_wec.agents.policy import Policy
from jaxmarl_wec.config.presets import is_model_based
from jaxmarl_wec.twin.fit import FittedTwin
from jaxmarl_wec.workflows.runner import InitialCondition, ResumableRunner
from jaxmarl_wec.workflows.training import budget
from jaxmarl_wec.workflows.training.curves import Curve, tensorboard_log
from jaxmarl_wec.workflows.training.episodes import DirectCourse
from jaxmarl_wec.workflows.training.model_based import ModelBasedCourse
from jaxmarl_wec.workflows.training.pools import training_starts


class Trained(NamedTuple):
    policy: Policy
    curves: dict[str, Curve]
    snapshots: dict[int, Policy]  # After the episodes in train.evaluate_at.
    twin: FittedTwin  # With all that training taught it.


def train(runner: ResumableRunner, first: InitialCondition, fitted: FittedTwin) -> Trained:
    scenario, floats = runner.scenario, len(runner.scenario.floats)
    starts = training_starts(runner, first, budget.training_seas(scenario))
    kind = ModelBasedCourse if is_model_based(scenario.config) else DirectCourse
    course = kind(runner, [runner.env(start) for start in starts], fitted)
    nothing = Curve(np.zeros((0, floats)), np.zeros((0, floats)), np.zeros(0))
    like = (
        course.start,
        {"twin": nothing, "sph": nothing},
        dict.fromkeys(scenario.config.train.evaluate_at, course.start.policy),
    )
    training, curves, snapshots = runner.recall("training", like)
    timetable, work = budget.timetable(scenario), {"twin": 1, "sph": budget.episode_work(scenario)}
    planned, passed = collections.Counter(timetable), collections.Counter[str]()

    with tensorboard_log(runner) as log:
        for place in timetable:
            episode = passed[place]
            passed[place] += 1
            if episode < len(curves[place].power):
                runner.skip(work[place])
            else:
                training, outcome = course.run(training, place, episode)
                row = outcome.reward.mean(axis=0), outcome.power.mean(axis=0), runner.wall_seconds
                columns = zip(curves[place], row, strict=True)
                curves = curves | {place: Curve(*(np.concatenate([a, [b]]) for a, b in columns))}
                if passed["sph"] in snapshots:
                    snapshots = snapshots | {passed["sph"]: training.policy}
                note = f"{place} episode {episode + 1}/{planned[place]}, power {row[1].sum():.3g}"
                runner.keep("training", (training, curves, snapshots), work[place], note)
            log(place, curves[place], episode)
    made = {place: curve for place, curve in curves.items() if len(curve.power)}
    return Trained(training.policy, made, snapshots, course.twin(training))
