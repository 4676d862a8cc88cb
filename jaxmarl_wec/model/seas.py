"""The seas of one run: those that a source gives, as its basin makes them."""

import functools
import math
from typing import NamedTuple

import numpy as np

import jaxsph
from jaxmarl_wec.model.basins import Basin
from jaxmarl_wec.model.focused import Focused
from jaxmarl_wec.model.waves import Given, Measured, Waves

_SCALES = (1, 2, 3, 5, 7, 10, 15, 20, 25, 30, 40, 50, 60, 80, 100, 150, 200, 300, 500)


class Calibration(NamedTuple):
    """A correction of the paddle's stroke, and what the empty tank showed with it."""

    omega: np.ndarray
    factor: np.ndarray  # What the tank loses at those frequencies, in any sea.
    own_factor: float  # Makes up for how the run's own record happens to differ from its spectrum.
    height: float
    period_error: float
    runs: int
    # These two are of a focused group, whose crest is then the height (s).
    crest_time: float | None = None
    lead: float | None = None

    def applied(self, sea: jaxsph.Sea, own: bool) -> jaxsph.Sea:
        return sea.boosted(self.omega, self.factor * (self.own_factor if own else 1))


class Seas:
    """Those drawn from a spectrum differ by seed. A `dp` of 0 is one that is still to be chosen."""

    def __init__(self, source: Waves, basin: Basin, dp: float, seed: int) -> None:
        if basin.is_linear:  # It carries any wave, and loses none of it.
            source, dp = source.replace(calibrate=False), 0
        self.source, self._basin, self._dp = source.within(basin.depth, dp, seed), basin, dp
        self.seed = self.source.seed or 0
        self.are_random = source.kind in ("spectrum", "jonswap")
        self.calibration: Calibration | None = None

    def draw(self, seed: int, scale: float | None = None) -> jaxsph.Sea:
        source = self.source
        if self.calibration and self.calibration.lead and isinstance(source, Focused):
            source = source.replace(lead=float(self.calibration.lead) * math.sqrt(source.scale))
        sea = source.draw(seed, scale or source.scale)
        sea = self._basin.made(sea, self.source, seed)
        if self.calibration is None:
            return sea
        return self.calibration.applied(sea, own=seed == self.seed or not self.are_random)

    def training_seed(self, number: int) -> int:
        return self.seed + number * 2**32

    @staticmethod
    def evaluation_seed(number: int) -> int:
        """Beyond every seed that training can use, and the same for every policy."""
        return 2**62 + number

    def why_not(self, sea: jaxsph.Sea) -> jaxsph.SetupError | None:
        basin = self._basin
        try:
            jaxsph.check_sea(sea, depth=basin.depth, length=basin.length_for(sea), dp=self._dp)
        except jaxsph.SetupError as error:
            return error
        return None

    def advice_on_scale(self) -> str:
        drawn = {scale: self.draw(self.seed, scale) for scale in _SCALES}
        working = [scale for scale, scaled in drawn.items() if self.why_not(scaled) is None]
        if not working:
            return "No scale fits this tank and dp."
        wanted = 1.5 * math.sqrt(self._basin.depth / 1.1)
        best = min(working, key=lambda scale: abs(np.log(drawn[scale].period / wanted)))
        return f"This sea fits the tank with `Waves.scale={best}`."

    @functools.cached_property
    def first(self) -> jaxsph.Sea:
        """The sea of the run's own seed. One that the tank cannot make is refused."""
        source = self.source
        source.require_enough(_SCALES)
        sea = self.draw(self.seed)
        if (error := self.why_not(sea)) is None:
            return sea
        if error.kind is None or isinstance(source, Given):  # No scale would mend those.
            raise error
        if isinstance(source, Measured) and source.record.is_absurd:
            message = " ".join([f"{source.name}:", *source.reading])
            raise jaxsph.SetupError(message, field="Measured.record")
        is_scalable = isinstance(source, Measured) or source.scale != 1
        advice = [self.advice_on_scale()] if is_scalable else []
        raise jaxsph.SetupError(" ".join([*source.reading, str(error), *advice]), kind=error.kind)
