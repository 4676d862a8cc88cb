"""The sea that the settings ask for, at the tank's scale, and a tank long enough for it."""

import functools
import math
from typing import NamedTuple

import numpy as np

import jaxsph
from jaxmarl_wec.config.keys import Config
from jaxmarl_wec.workflows.site_seas import SiteSeas

_WORKING_LENGTH = 8.5  # Ahead of the damping zone, in the paper's tank.
_DAMPING_LENGTHS = (3.5, 12.0)
AUTO = "resolution=auto sizes the tank and the particles for you."
_SCALES = (1, 2, 3, 5, 7, 10, 15, 20, 25, 30, 40, 50, 60, 80, 100, 150, 200, 300, 500)


class Calibration(NamedTuple):
    """A correction of the paddle's stroke, and what the empty tank showed with it."""

    omega: np.ndarray
    factor: np.ndarray  # What the tank loses at those frequencies, in any sea.
    own_factor: float  # Makes up for how the run's own record happens to differ from its spectrum.
    height: float
    period_error: float
    runs: int

    def applied(self, sea: jaxsph.Sea, own: bool) -> jaxsph.Sea:
        return sea.boosted(self.omega, self.factor * (self.own_factor if own else 1))


class Lengths(NamedTuple):
    tank: float
    damping_zone: float


def lengths(config: Config, sea: jaxsph.Sea) -> Lengths:
    """The paper's 12 m and 3.5 m, unless longer waves need a longer damping zone."""
    tank, zone = config.tank.length, config.tank.damping_length
    if zone is None:
        wavelength = math.floor(2 * jaxsph.waves.wavelength(sea.period, config.tank.depth)) / 2
        longest = max(_DAMPING_LENGTHS[1], (tank or 0) / 3)
        zone = max(
            _DAMPING_LENGTHS[0],
            min(wavelength, longest, (tank or math.inf) - _WORKING_LENGTH),
        )
    return Lengths(tank or _WORKING_LENGTH + (zone or _DAMPING_LENGTHS[0]), zone)


class Seas:
    """Seas of one kind. Those drawn from a spectrum differ by seed."""

    def __init__(self, config: Config) -> None:
        self._config, waves = config, config.waves
        self.record = None
        if waves.file is not None:
            self.record = jaxsph.io.read_sea(
                waves.file,
                kind=waves.kind,
                record=waves.record,
                column=waves.column,
                sample_rate=waves.sample_rate,
            )
        self.kind = self.record.kind if self.record else waves.type
        self.are_random = self.kind in ("spectrum", "jonswap")
        self.seed = config.seed if waves.seed is None else waves.seed
        self.at = config.floats.first_x if waves.at is None else waves.at
        self.calibration: Calibration | None = None
        self.site = SiteSeas(config, self.seed) if config.site.file else None

    @property
    def reading(self) -> list[str]:
        """What was read from the file, if there is one."""
        if self.site:
            return list(self.site.site.notes)
        return self.record.describe(self._config.waves.scale) if self.record else []

    def draw(self, seed: int, scale: float | None = None) -> jaxsph.Sea:
        sea = self.as_made(self._waves(seed, scale), seed)
        if self.calibration is None:
            return sea
        return self.calibration.applied(sea, own=seed == self.seed or not self.are_random)

    def as_made(self, sea: jaxsph.Sea, seed: int = 0) -> jaxsph.Sea:
        """By this tank's paddle, or at its heading."""
        tank, waves = self._config.tank, self._config.waves
        if tank.type == "open":
            return sea.in_open_water(math.radians(waves.heading), waves.spreading, seed=seed)
        return sea.by_flap(tank.hinge) if tank.wavemaker == "flap" else sea

    def _waves(self, seed: int, scale: float | None) -> jaxsph.Sea:
        waves = self._config.waves
        scale = scale or waves.scale
        if self.site:
            return self.site.draw(seed, scale)
        if self.record is not None:
            return self.record.sea(scale, at=self.at, seed=seed, components=waves.components)
        height, period = waves.height / scale, waves.period / math.sqrt(scale)
        if waves.type == "regular":
            return jaxsph.Sea.regular(height, period, second_order=waves.second_order)
        return jaxsph.Sea.jonswap(
            height, period, gamma=waves.gamma, components=waves.components, seed=seed
        )

    def training_seed(self, number: int) -> int:
        return self.seed + number * 2**32

    @staticmethod
    def evaluation_seed(number: int) -> int:
        """Beyond every seed that training can use, and the same for every policy."""
        return 2**62 + number

    def why_not(self, sea: jaxsph.Sea) -> str | None:
        tank = self._config.tank
        return jaxsph.why_not(
            sea,
            depth=tank.depth,
            length=math.inf if tank.type == "open" else lengths(self._config, sea).tank,
            dp=self._config.sph.dp or 0,
        )

    def advice_on_scale(self) -> str:
        drawn = {scale: self.draw(self.seed, scale) for scale in _SCALES}
        working = [scale for scale, scaled in drawn.items() if self.why_not(scaled) is None]
        if not working:
            return "No scale fits this tank and dp."
        wanted = 1.5 * math.sqrt(self._config.tank.depth / 1.1)
        best = min(working, key=lambda scale: abs(np.log(drawn[scale].period / wanted)))
        return f"This sea fits the tank with waves.scale={best}."

    @functools.cached_property
    def first(self) -> jaxsph.Sea:
        """The sea of the run's own seed. One that the tank cannot make is refused."""
        if self.site:
            self.site.require_enough(_SCALES)
        sea = self.draw(self.seed)
        if (reason := self.why_not(sea)) is None:
            return sea
        if self.record is not None and self.record.is_absurd:
            raise jaxsph.SetupError(" ".join([f"{self._config.waves.file}:", *self.reading]))
        scalable = self.record is not None or self._config.waves.scale != 1
        advice = [self.advice_on_scale()] if scalable else []
        if "steep" not in reason and self._config.resolution != "auto":
            advice.append(AUTO)
        raise jaxsph.SetupError(" ".join([*self.reading, reason, *advice]))
