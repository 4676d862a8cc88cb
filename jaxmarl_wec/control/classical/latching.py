"""Timed latching: hold a float when it stops, and let it go after a set time."""

import dataclasses
import itertools
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float, Int

import jaxsph
from jaxmarl_wec.control.controls import Controller, worth_on_twin
from jaxmarl_wec.envs.wave_env import WaveEnv

_GATHERING = 2  # Intervals after a release, in which a float is still too slow to judge.
PerFloat = Float[np.ndarray, " floats"]
Counts = Int[np.ndarray, " floats"]


@dataclasses.dataclass(frozen=True)
class TimedLatching(Controller):
    hold: PerFloat
    release: PerFloat
    intervals: int  # For which a float is held.

    def memory(self) -> Counts:
        """Intervals since each was latched."""
        return np.full(len(self.hold), self.intervals + _GATHERING)

    def act(self, reading: jaxsph.Reading, memory: Counts) -> tuple[jaxsph.Command, Counts]:
        speed = np.asarray(reading.velocity)
        # A latch bites early in its interval, so the nearest one begins half an interval before.
        soon = speed[-1] + (speed[-1] - speed[-2]) * len(speed) / 2
        stops = (speed[len(speed) // 2] * soon <= 0) & (memory >= self.intervals + _GATHERING)
        since = np.where(stops, 0, memory + 1)
        return jaxsph.Command(np.where(since < self.intervals, self.hold, self.release)), since


def tuned_latching(
    env: WaveEnv, steps: int, skipped: int, hold: PerFloat, releases: Sequence[PerFloat]
) -> TimedLatching:
    """The best on a twin, with holds of up to a third of a period."""
    choices = itertools.product(releases, range(1, jaxsph.INTERVALS_PER_PERIOD // 3 + 1))
    candidates = (TimedLatching(hold, *choice) for choice in choices)
    return max(candidates, key=lambda one: worth_on_twin(env, one, steps, skipped))
