"""Episodes in turn, on the twin and in SPH, with a checkpoint and a log entry after each."""

import collections
import contextlib
import shutil
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxmarl_wec.control.policy import Policy
from jaxmarl_wec.learning import sizes
from jaxmarl_wec.learning.episodes import training_pool
from jaxmarl_wec.learning.learner import Course, Learner, Plan
from jaxmarl_wec.measuring import twin_fitting
from jaxmarl_wec.plants.twin.fitted import FittedTwin
from jaxmarl_wec.running.runner import InitialCondition, OtherDevice, Runner


class Curve(NamedTuple):
    """One row for each episode, averaged over its tanks."""

    reward: Float[np.ndarray, "episodes floats"]
    power: Float[np.ndarray, "episodes floats"]
    wall_seconds: Float[np.ndarray, " episodes"]


@contextlib.contextmanager
def _tensorboard_log(runner: Runner) -> Iterator[Callable[[str, Curve, int], None]]:
    if not runner.writes or runner.folder is None:
        yield lambda *_: None
        return
    from tensorboardX import SummaryWriter  # It would delay every run's first step.

    # A resumed run writes its curves out again, so no episode appears twice.
    shutil.rmtree(runner.folder / "tensorboard", ignore_errors=True)
    with SummaryWriter(str((runner.folder / "tensorboard").absolute()), flush_secs=10) as writer:

        def log(name: str, curve: Curve, episode: int) -> None:
            writer.add_scalar(f"{name}/total_power", curve.power[episode].sum(), episode + 1)
            by_float = zip(curve.reward[episode], curve.power[episode], strict=True)
            for number, (reward, power) in enumerate(by_float, start=1):
                writer.add_scalar(f"{name}/reward/float_{number}", reward, episode + 1)
                writer.add_scalar(f"{name}/power/float_{number}", power, episode + 1)

        yield log


class Trained(NamedTuple):
    policy: Policy
    curves: dict[str, Curve]
    snapshots: dict[int, Policy]  # By the episode.
    twin: FittedTwin  # With all that training taught it.


def _course(
    runner: Runner, learner: Learner, plan: Plan, first: InitialCondition
) -> Course | sizes.Courses:
    others = []
    for task in sizes.smaller(runner.task, plan.counts):
        other = OtherDevice(runner, task, f"first_{len(task.rig.bodies)}_")
        runner.progress.expect(plan.seas * task.rig.timing.warmup + plan.fitting)
        start = other.first_start()
        fitted = twin_fitting.fitted_twin(other, start, plan.fitting)
        others.append((learner.course(other, plan, training_pool(other, start, plan)), fitted))
    own = learner.course(runner, plan, training_pool(runner, first, plan))
    return sizes.Courses(others, own) if others else own


def train(
    runner: Runner, learner: Learner, plan: Plan, first: InitialCondition, fitted: FittedTwin
) -> Trained:
    course, floats = _course(runner, learner, plan, first), len(runner.rig.floats)
    start = course.start(fitted)
    nothing = Curve(np.zeros((0, floats)), np.zeros((0, floats)), np.zeros(0))
    kept = dict.fromkeys(plan.snapshots, start.policy)
    like = start, {"twin": nothing, "sph": nothing}, kept
    training, curves, snapshots = runner.recall("training", like)
    timetable, work = plan.timetable, {"twin": 1, "sph": plan.episode_work}
    planned, passed = collections.Counter(timetable), collections.Counter[str]()

    with _tensorboard_log(runner) as log:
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
