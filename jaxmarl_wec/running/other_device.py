"""A second device within one run."""

from typing import Any

import jax
import numpy as np

from jaxmarl_wec.envs.task import Task
from jaxmarl_wec.running.runner import Runner


class OtherDevice(Runner):
    """It shares the run's progress and checkpoint, in which its parts bear a prefix."""

    def __init__(self, main: Runner, task: Task, prefix: str) -> None:
        self._main, self._prefix = main, prefix
        super().__init__(task)
        self.totals, self.progress = main.totals, main.progress
        self.rig.seas.calibration = main.rig.seas.calibration
        self.grow(*jax.tree.map(np.ndarray.tolist, self.recall("tank", self._growth())))

    def _growth(self) -> tuple[np.ndarray, ...]:
        return tuple(map(np.asarray, (*self._progress_of_tank(), self.tank.search.grid.radius)))

    def recall(self, name: str, like: Any) -> Any:
        return self._main.recall(self._prefix + name, like)

    def keep(self, name: str, part: Any, units: float = 0, note: str = "") -> None:
        self._main._live[f"{self._prefix}tank"] = self._growth()
        self._main.keep(self._prefix + name, part, units, note)
