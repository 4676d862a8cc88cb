"""What a learner is. A new one is a subclass of `Learner`, and a line in the registry."""

from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Protocol

from jaxtyping import PRNGKeyArray

from jaxmarl_wec.control.policy import Policy
from jaxmarl_wec.envs.wave_env import WaveEnv
from jaxmarl_wec.learning.twins import Varied
from jaxmarl_wec.measuring.twin_fitting import Keys
from jaxmarl_wec.model.case import PAPERS_COOPERATION, PAPERS_INTERVALS
from jaxmarl_wec.options import Frozen
from jaxmarl_wec.plants.timing import Timing
from jaxmarl_wec.plants.twin.fit import Fit
from jaxmarl_wec.plants.twin.fitted import FittedTwin
from jaxmarl_wec.plants.twin.records import Record
from jaxmarl_wec.running.parallel import EpisodeLog
from jaxmarl_wec.running.runner import Runner

Logs = dict[str, EpisodeLog]  # By their place, with a row for each episode.


class Habits(NamedTuple):
    """What a learner does unless it is told otherwise."""

    episodes: int  # In SPH.
    twin_episodes: int  # Before those, if it pretrains or practises.
    practice: int = 0  # Episodes on the twin after each in SPH.
    hidden: tuple[int, ...] = (128, 128, 64)
    cooperation: float = PAPERS_COOPERATION
    intervals: int = PAPERS_INTERVALS  # Of an episode in 2-D.
    cost: int = 1  # Of an interval, in plain ones. Only the progress bar uses it.


class Plan(NamedTuple):
    """The numbers of one training."""

    episodes: int
    twin_episodes: int
    practice: int
    tanks: int
    twins: int
    seas: int
    episode_work: int
    agents: str
    snapshots: tuple[int, ...]  # The episodes after which the policy is kept.
    new_policy: Callable[[PRNGKeyArray, int], Policy]  # For so many features.
    varied: tuple[Varied, ...]
    counts: tuple[int, ...]
    fitting: int  # The intervals of the run that the twin is fitted to.

    @property
    def timetable(self) -> list[str]:
        """Where each episode runs, in their order: "twin" or "sph"."""
        return ["twin"] * self.twin_episodes + ["sph", *["twin"] * self.practice] * self.episodes


class Course(Protocol):
    """A learner at work. Its state is a pytree with a `policy`, which checkpoints hold."""

    def start(self, fitted: FittedTwin) -> Any: ...

    def run(self, training: Any, place: str, episode: int) -> tuple[Any, EpisodeLog]: ...

    def twin(self, training: Any) -> FittedTwin:
        """With all that training has taught it."""

    def graph(self, blank: Fit) -> Callable[[Keys, Fit, Record], tuple[Policy, Logs]]:
        """The same episodes as one pure function, of the first fit and of its record."""


class Learner(Frozen):
    """Its options get keys in a group of its `name`."""

    seam: ClassVar[str] = "learner"
    name: ClassVar[str]

    def habits(self, pretrains: bool, dim: int) -> Habits:
        raise NotImplementedError

    def check(self, timing: Timing) -> None:
        """Before any long work."""

    def course(self, runner: Runner, plan: Plan, pool: list[WaveEnv]) -> Course:
        raise NotImplementedError
