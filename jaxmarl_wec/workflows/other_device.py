"""A second device within one run."""

from typing import Any

import jax
import numpy as np

from jaxmarl_wec.workflows.runner import ResumableRunner
from jaxmarl_wec.workflows.scenario import Scenario


class OtherDevice(ResumableRunner):
    """It shares the run's progress bar and checkpoint, in which its parts bear a prefix."""

    def __init__(self, main: ResumableRunner, scenario: Scenario, prefix: str) -> None:
        self._main, self._prefix, self._programs = main, prefix, {}
        self.scenario, self.tank, self.totals = scenario, scenario.tank, main.totals
        self.on_frame = None
        self.grow(*jax.tree.map(np.ndarray.tolist, self.recall("tank", self._growth())))

    def _growth(self) -> tuple[np.ndarray, ...]:
        return tuple(map(np.asarray, (*self._progress_of_tank(), self.tank.search.grid.radius)))

    def recall(self, name: str, like: Any) -> Any:
        return self._main.recall(self._prefix + name, like)

    def keep(self, name: str, part: Any, units: float = 0, note: str = "") -> None:
        self._main._live[f"{self._prefix}tank"] = self._growth()
        self._main.keep(self._prefix + name, part, units, note)

    def expect(self, units: float) -> None:
        self._main.expect(units)

    def skip(self, units: float) -> None:
        self._main.skip(units)
