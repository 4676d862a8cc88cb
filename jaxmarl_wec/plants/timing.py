"""How long a tank takes to settle, and how long the parts of a run last, in intervals."""

import math
from collections.abc import Sequence

import jaxsph
from jaxmarl_wec.model.case import PAPERS_INTERVALS, Case
from jaxmarl_wec.options import require

PER_PERIOD = jaxsph.INTERVALS_PER_PERIOD
TRANSIENT = 3 * PER_PERIOD  # Left out after the damping changes, where nothing echoes.
_ECHOES = 4  # Round trips, after which the start of regular waves has died away.


class Timing:
    """Only `interval` and `echo` are in seconds.

    Attributes:
        echo: How long a wave takes from the floats to the ends that reflect it, and back.
        startup: Until the waves have built up, and passed every float and gauge by a period.
        ringing: How long echoes prolong the start-up.
        transient: What is left out after the control changes.
        start: That of `Episodes`, if it has one.
    """

    def __init__(self, case: Case, sea: jaxsph.Sea, gauges: Sequence[tuple[float, float]]) -> None:
        basin, episodes, places = case.basin, case.episodes, [x.x for x in case.device.floats]
        self.interval, self._duration = sea.period / PER_PERIOD, sea.duration
        self._depth, self._reach = basin.depth, basin.reach([x for x, _ in gauges] or [0.0])
        self.echo = basin.echo or 0.0
        if basin.echo is None and places:
            self.echo = round(self._crossing(2 * basin.echo_path(sea, places), sea.period), 6)
        # In whole periods. Only regular waves have a steady state to wait for.
        echoing = PER_PERIOD * math.ceil(self.echo / sea.period) * bool(sea.is_regular)
        self.ringing, self.transient = _ECHOES * echoing, TRANSIENT + echoing
        arrival = 3 * sea.period + self.journey(sea.period)
        self.startup = max(basin.least_startup, 5 * round(arrival / self.interval / 5))
        self.warmup = max(2, self.steps(episodes.warmup, self.startup + self.ringing))
        self.start = None if episodes.start is None else max(2, self.steps(episodes.start, 0))
        usual = episodes.intervals if case.dim == 2 else 2 * PAPERS_INTERVALS
        self.episode = self.steps(episodes.duration, usual)

    def _crossing(self, distance: float, period: float) -> float:
        return float(distance / jaxsph.waves.group_velocity(2 * math.pi / period, self._depth))

    def journey(self, period: float) -> float:
        """How long waves take to reach the last gauge (s)."""
        return self._crossing(self._reach, period)

    def steps(self, seconds: float | None, default: int) -> int:
        return default if seconds is None else max(1, round(seconds / self.interval))

    def seconds(self, steps: int) -> float:
        return round(steps * self.interval, 6)

    def outlasts_record(self, steps: int) -> bool:
        return (steps - 1) * self.interval > self._duration

    def require_record(self, steps: int, fields: str) -> None:
        """A measured record must last for all that is asked of it."""
        lasts, needs = self._duration, steps * self.interval
        fault = f"The record lasts {lasts:.1f} s in the tank, and this run needs {needs:.1f} s."
        require(not self.outlasts_record(steps), f"{fault} Use a longer record, or lower {fields}.")
