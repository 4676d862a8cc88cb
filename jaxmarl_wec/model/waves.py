"""Sources of seas. A new one is a subclass of `Waves`, which a `Case` takes as it is."""

import dataclasses
import math
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from annotated_types import Le
from jaxtyping import Float

import jaxsph
from jaxmarl_wec.options import Frozen, NotNegative, Number, Positive, Seed, Whole, option

Series = Float[np.ndarray, " n"]


class Waves(Frozen):
    """Gives a sea for each seed. Its own figures are at full scale."""

    kind: ClassVar[Any]  # One of regular, jonswap, spectrum, focused, elevation and piston.
    needs_open_water: ClassVar[bool] = False

    place: float = 3.5  # Where they are judged in a tank without floats (m).
    heading: Number = option(0.0, "degrees")
    """Where the waves of open water travel to, from x towards y."""
    spreading: Positive | None = option(None)
    """The s with which open water spreads a spectrum over directions, as cos²ˢ(angle / 2). If
    unset, the crests are long."""
    seed: Seed | None = option(None)
    """The seed of a random sea. If unset, it is `Study.seed`."""
    calibrate: bool = option(False)
    """Whether to [correct the paddle's motion](seas.md#calibration) in the empty tank first, until
    the waves at the first float's place are within 1 % of those asked for. It warns at 2 %."""
    scale: Positive = option(1.0)
    """The sea's size over the model's. A value of 30 runs a 1:30 model by Froude's law."""

    def draw(self, seed: int, scale: float) -> jaxsph.Sea:
        """The sea of this seed, for a model at 1:`scale`."""
        raise NotImplementedError

    def within(self, depth: float, dp: float, seed: int) -> Self:
        """For one run, in a tank of this depth and spacing."""
        return self.replace(seed=seed) if self.seed is None else self

    @property
    def reading(self) -> list[str]:
        """What was read from a file, if there is one."""
        return []

    @property
    def warnings(self) -> tuple[str, ...]:
        return ()

    @property
    def description(self) -> dict[str, Any]:
        return {"kind": self.kind}

    def extremes(self) -> list[jaxsph.Sea]:
        """Seas that need more room than that of the run's own seed."""
        return []

    def require_enough(self, scales: tuple[int, ...]) -> None:
        """Refuses a tank that makes too few of many seas, and names the best of `scales`."""


class _Sized(Waves):
    height: NotNegative = option(0.16, "m")
    """The wave height, or the significant height of a spectrum. Zero gives still water."""
    period: Positive = option(1.5, "s")
    """The wave period, or the peak period of a spectrum."""


class Spectral(Waves):
    kind: ClassVar[Any] = "jonswap"
    gamma: Positive = option(3.3)
    """The peak enhancement factor of the JONSWAP spectrum."""
    components: Whole = option(50, "waves")
    """How many sine waves stand for a spectrum."""

    def jonswap(self, height: float, period: float, seed: int, scale: float) -> jaxsph.Sea:
        size = height / scale, period / math.sqrt(scale)
        return jaxsph.Sea.jonswap(*size, gamma=self.gamma, components=self.components, seed=seed)


class Regular(_Sized):
    kind: ClassVar[Any] = "regular"
    second_order: bool = option(True)
    """Whether the piston cancels the free second harmonic of regular waves."""
    ramp: Annotated[NotNegative, Le(2)] = option(2.0, "periods")
    """How long regular waves take to build up."""

    def draw(self, seed: int, scale: float) -> jaxsph.Sea:
        size = self.height / scale, self.period / math.sqrt(scale)
        return jaxsph.Sea.regular(*size, second_order=self.second_order, ramp=self.ramp)


class Jonswap(Spectral, _Sized):
    def draw(self, seed: int, scale: float) -> jaxsph.Sea:
        return self.jonswap(self.height, self.period, seed, scale)


class Placed(Spectral):
    at: NotNegative | None = option(None, "m")
    """How far from the piston an elevation record is reproduced, or a group is focused. If unset,
    it is `Waves.place`."""

    @property
    def origin(self) -> float:
        return self.place if self.at is None else self.at


class Measured(Placed):
    record: jaxsph.io.SeaRecord
    name: str = "The record"

    @property
    def kind(self) -> str:
        return self.record.kind

    def draw(self, seed: int, scale: float) -> jaxsph.Sea:
        return self.record.sea(scale, at=self.origin, seed=seed, components=self.components)

    @property
    def reading(self) -> list[str]:
        return self.record.describe(self.scale)

    @property
    def description(self) -> dict[str, Any]:
        return {"kind": self.kind, "date": self.record.date, "reading": self.reading}

    def elevation(self, time: Series) -> Series:
        """Of a record in time, at the tank's scale."""
        along = (self.record.along - self.record.along[0]) / self.scale**0.5
        return np.interp(time, along, self.record.values / self.scale)


class Given(Waves):
    """A `Sea` at the tank's scale. Other seeds give a random one's components other phases."""

    sea: jaxsph.Sea

    @property
    def kind(self) -> str:
        if len(self.sea.phase):
            return "regular" if self.sea.is_regular else "spectrum"
        return "piston" if math.isnan(self.sea.height) else "elevation"

    def draw(self, seed: int, scale: float) -> jaxsph.Sea:
        if seed == self.seed or self.kind != "spectrum":
            return self.sea
        phase = np.random.default_rng(seed).uniform(0, 2 * np.pi, len(self.sea.phase))
        return dataclasses.replace(self.sea, phase=phase)
