"""Episodes in turn, on the twin and in SPH, with a checkpoint after each."""

import collections
from typing import NamedTuple

import numpy as np

from jaxmarl_wec.control.policy import Policy
from jaxmarl_wec.learning.curves import Curve, tensorboard_log
from jaxmarl_wec.learning.learner import Learner, Plan
from jaxmarl_wec.learning.pools import training_starts
from jaxmarl_wec.plants.twin.fit import FittedTwin
from jaxmarl_wec.running.runner import InitialCondition, Runner


class Trained(NamedTuple):
    policy: Policy
    curves: dict[str, Curve]
    snapshots: dict[int, Policy]  # By the episode.
    twin: FittedTwin  # With all that training taught it.


def train(
    runner: Runner, learner: Learner, plan: Plan, first: InitialCondition, fitted: FittedTwin
) -> Trained:
    starts, floats = training_starts(runner, first, plan.seas), len(runner.rig.floats)
    course = learner.course(runner, plan, [runner.env(start) for start in starts], fitted)
    nothing = Curve(np.zeros((0, floats)), np.zeros((0, floats)), np.zeros(0))
    kept = dict.fromkeys(plan.snapshots, course.start.policy)
    like = course.start, {"twin": nothing, "sph": nothing}, kept
    training, curves, snapshots = runner.recall("training", like)
    timetable, work = plan.timetable, {"twin": 1, "sph": plan.episode_work}
    planned, passed = collections.Counter(timetable), collections.Counter[str]()

    with tensorboard_log(runner) as log:
        for place in timetable:
            episode = passed[place]
            passed[place] += 1
            if episode < len(curves[place].power):
                runner.progress.skip(work[place])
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
