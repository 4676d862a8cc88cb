"""A NewWave group: the likeliest shape of an extreme crest (Tromans and others 1991)."""

import dataclasses
import math
from typing import Any, ClassVar, Self

import numpy as np

import jaxsph
from jaxmarl_wec.model.waves import Jonswap, Placed, Series
from jaxmarl_wec.options import NotNegative, Positive, option, require

_BEFORE, _AFTER = 5, 6  # Periods of the group, either side of its crest.
_SLOWEST = 0.65  # The shortest waves that must arrive in time, as a share of the peak period.
_SAMPLES, _BANDS = 40, 400  # In a period, and in the spectrum that gives the group its shape.
_ROOM = 1.5  # The height that a tank is sized for, over the crest.


class Focused(Placed, Jonswap):
    """A [NewWave group](survival.md#a-focused-wave), within a random sea if that has a `height`."""

    kind: ClassVar[Any] = "focused"

    lead: float = 0.0  # How much sooner the crest is aimed, to make up for the tank (s).
    height: NotNegative = option(0.0, "m")
    """The wave height, or the significant height of a spectrum. Zero gives still water."""
    crest: Positive = option(0.1, "m")
    """How high a focused group's crest stands over the still surface."""
    time: Positive | None = option(None, "s")
    """When that crest comes. If unset, it is the first whole period by which the group can have
    arrived."""

    def _earliest(self, depth: float) -> float:
        shortest = _SLOWEST * self.period / math.sqrt(self.scale)
        journey = self.origin / jaxsph.waves.group_velocity(2 * math.pi / shortest, depth)
        return _BEFORE * self.period + float(journey) * math.sqrt(self.scale)

    def within(self, depth: float, dp: float, seed: int) -> Self:
        least = (_BEFORE - 1) * self.period
        refusal = f"The group needs {least:.3g} s to build up. Raise `Focused.time`."
        require((self.time or least) >= least, refusal, "Focused.time")
        time = self.time or round(self.period * math.ceil(self._earliest(depth) / self.period), 6)
        return super().within(depth, dp, seed).replace(time=time)

    def _record(self, time: Series, seed: int) -> Series:
        """At full scale. A random sea is bent through the crest (Taylor and others 1997)."""
        shape = jaxsph.Sea.jonswap(1, self.period, gamma=self.gamma, components=_BANDS)
        lag = time + self.lead - (self.time or 0)
        shares, angles = shape.amplitude**2 / np.sum(shape.amplitude**2), np.outer(lag, shape.omega)
        group, tilted = np.cos(angles) @ shares, np.sin(angles) @ (shares * shape.omega)
        sea = self.jonswap(self.height, self.period, seed, 1)
        level = sea.amplitude @ np.cos(sea.phase)
        slope = -(sea.amplitude * sea.omega) @ np.sin(sea.phase)
        around = np.cos(np.outer(lag, sea.omega) + sea.phase) @ sea.amplitude
        return around + (self.crest - level) * group - slope * tilted / (shares @ shape.omega**2)

    def draw(self, seed: int, scale: float) -> jaxsph.Sea:
        assert self.time is not None, "`within` sets it"
        time = np.arange(0, self.time + _AFTER * self.period, self.period / _SAMPLES)
        record = time / math.sqrt(scale), self._record(time, seed) / scale
        sea = jaxsph.Sea.from_elevation(
            *record, at=self.origin, period=self.period / math.sqrt(scale)
        )
        return dataclasses.replace(sea, height=max(self.height, _ROOM * self.crest) / scale)

    @property
    def description(self) -> dict[str, Any]:
        return {"kind": self.kind, "crest": self.crest, "time": self.time, "at": self.origin}
