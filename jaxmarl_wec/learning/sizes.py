"""One shared actor, learned in arrays of several sizes at once."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from jaxmarl_wec.control.policy import Policy
from jaxmarl_wec.envs.task import Task
from jaxmarl_wec.learning.learner import Course
from jaxmarl_wec.plants.rig import Rig
from jaxmarl_wec.plants.twin.fitted import FittedTwin
from jaxmarl_wec.running.parallel import EpisodeLog


def smaller(task: Task, counts: Sequence[int]) -> list[Task]:
    """The same tank with only its first floats, for each count but its own."""
    case, found = task.rig.case, []
    for count in sorted(set(counts) - {len(case.device.floats)}):
        ptos = [pto for pto in case.device.ptos if (pto.body or 0) < count]
        device = case.device.replace(floats=case.device.floats[:count], ptos=ptos)
        found.append(Task(Rig(case.replace(device=device), task.rig.seed), task.ptos.baselines))
    return found


class Trainings(NamedTuple):
    each: tuple[Any, ...]  # The case's own is the last.

    @property
    def policy(self) -> Policy:
        return self.each[-1].policy


class Courses:
    """Each size keeps its own twin and critics, and hands the actor on after every episode."""

    def __init__(self, others: Sequence[tuple[Course, FittedTwin]], own: Course) -> None:
        self._others, self._own = others, own

    def start(self, fitted: FittedTwin) -> Trainings:
        return Trainings(
            (*(one.start(twin) for one, twin in self._others), self._own.start(fitted))
        )

    def run(self, training: Trainings, place: str, episode: int) -> tuple[Trainings, EpisodeLog]:
        courses, done = [*(one for one, _ in self._others), self._own], [training.each[-1]]
        for course, state in zip(courses, training.each, strict=True):
            state, log = course.run(state.following(done[-1]), place, episode)
            done.append(state)
        return Trainings(tuple(done[1:])), log

    def twin(self, training: Trainings) -> FittedTwin:
        return self._own.twin(training.each[-1])
