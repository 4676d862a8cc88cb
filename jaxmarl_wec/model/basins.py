"""Where the water is. A new kind is a subclass of `Basin`, which a `Case` takes as it is."""

import logging
import math
from collections.abc import Sequence
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np

import jaxsph
from jaxmarl_wec.model import capytaine_files
from jaxmarl_wec.model.waves import Waves
from jaxmarl_wec.options import Count, Frozen, NotNegative, Number, Point, Positive, option, require

_WORKING_LENGTH = 8.5  # Ahead of the damping zone, in the paper's tank.
_DAMPING_LENGTHS = (3.5, 12.0)
Floats = Sequence[jaxsph.Float]
Built = tuple[jaxsph.Tank, jaxsph.State]


class Basin(Frozen):
    is_open: ClassVar[bool] = False
    is_linear: ClassVar[bool] = False
    # Of the least start-up. The paper waits for 10 s, at its period of 1.5 s.
    least_startup: ClassVar[int] = 100

    obstacles: Sequence[Any] = ()  # Any shapes, or a `jaxsph.Bed`.
    depth: Positive = option(1.1, "m")
    """The depth of still water."""
    gauges: tuple[Number | Point, ...] = option((), "m")
    """Where to record the surface: a list of x, or of `[x,y]` in 3-D."""
    pressure_sensors: tuple[Point, ...] = option((), "m")
    """Where to record the pressure: a list of `[x,z]`, or of `[x,y,z]` in 3-D, with z up from the
    bed. Each must lie on a wall, the paddle or a hull at rest, and then moves with it."""
    echo: NotNegative | None = option(None, "s")
    """How long a wave takes to [come back to the floats](learning.md#tanks-that-echo). If unset, it
    is the trip to a paddle that does not absorb or to a bare end wall, or else 0."""
    symmetric: bool | None = option(None)
    """Whether to simulate only half of a 3-D tank. If unset, that is done whenever the floats allow
    it."""
    devices: Count = option(1)
    """How many [devices share one tank](performance.md#one-tank-on-several-devices). A run may
    resume on another number."""

    def dimension(self, floats: Floats) -> int:
        raise NotImplementedError

    def made(self, sea: jaxsph.Sea, waves: Waves, seed: int) -> jaxsph.Sea:
        """The sea as this basin makes it: by its paddle, or at its heading."""
        raise NotImplementedError

    def build(self, seas: Sequence[jaxsph.Sea], floats: Floats, dim: int, **options: Any) -> Built:
        """In the first of the `seas`. `options` are those of `jaxsph.build_tank`."""
        raise NotImplementedError

    def suited(self, waves: Waves) -> Self:
        """As it is to be built for these waves."""
        return self

    def length_for(self, sea: jaxsph.Sea) -> float:
        """The longest wave that it holds (m)."""
        return math.inf

    def reach(self, places: Sequence[float]) -> float:
        """How far waves travel until they have passed all these places (m)."""
        return max(places)

    def echo_path(self, sea: jaxsph.Sea, places: Sequence[float]) -> float:
        """From floats at these places to the ends that reflect their waves (m)."""
        return 0.0


class Lengths(NamedTuple):
    tank: float
    damping_zone: float


class Flume(Basin):
    """A tank with a paddle at x = 0 and a damping zone at the far end. It is the paper's."""

    length: Positive | None = option(None, "m")
    """The length of the tank. If unset, it is 8.5 m plus the damping zone, which makes 12 m in the
    paper's waves."""
    width: Positive | None = option(None, "m")
    """The width of a flume. If unset, the tank is 2-D. Any value makes open water 3-D, and the 3-D
    cases set it to 1 m."""
    damping_length: NotNegative | None = option(None, "m")
    """The length of the damping zone. If unset, it is 3.5 m, or about a wavelength for waves longer
    than 4 m. Zero leaves a reflecting wall."""
    wavemaker: Literal["piston", "flap"] = option("piston")
    """The paddle that makes the waves. A flap suits waves that are short beside the depth."""
    hinge: NotNegative = option(0.0, "m")
    """The height of a flap's hinge above the bed."""
    absorption: bool = option(True)
    """Whether the paddle absorbs the waves that return to it."""

    def __post_init__(self) -> None:
        super().__post_init__()
        message = "`Flume.hinge` is for a flap. Add `Flume.wavemaker=flap`."
        require(not self.hinge or self.wavemaker == "flap", message, "Flume.hinge")

    def lengths(self, sea: jaxsph.Sea) -> Lengths:
        """The paper's 12 m and 3.5 m, unless longer waves need a longer damping zone."""
        tank, zone = self.length, self.damping_length
        if zone is None:
            wavelength = math.floor(2 * jaxsph.waves.wavelength(sea.period, self.depth)) / 2
            longest = max(_DAMPING_LENGTHS[1], (tank or 0) / 3)
            room = (tank or math.inf) - _WORKING_LENGTH
            zone = max(_DAMPING_LENGTHS[0], min(wavelength, longest, room))
        return Lengths(tank or _WORKING_LENGTH + (zone or _DAMPING_LENGTHS[0]), zone)

    def dimension(self, floats: Floats) -> int:
        return 2 if self.width is None else 3

    def made(self, sea: jaxsph.Sea, waves: Waves, seed: int) -> jaxsph.Sea:
        return sea.by_flap(self.hinge or sea.hinge or 0) if self.wavemaker == "flap" else sea

    def build(self, seas: Sequence[jaxsph.Sea], floats: Floats, dim: int, **options: Any) -> Built:
        length, zone = self.lengths(seas[0])
        options |= {"length": length, "width": self.width, "damping_length": zone}
        return jaxsph.build_flume(seas[0], floats, absorb=self.absorption, **options)

    def length_for(self, sea: jaxsph.Sea) -> float:
        return self.lengths(sea).tank

    def echo_path(self, sea: jaxsph.Sea, places: Sequence[float]) -> float:
        length, zone = self.lengths(sea)
        if self.absorption and zone:
            return 0.0
        return (max(places) if zone else length) - (min(places) if self.absorption else 0)


class OpenWater(Basin):
    """A small tank that sizes itself round the floats, and whose edges let the sea in and out.

    Attributes:
        dim: 2 or 3. By default it is that of the floats' shapes, and 2 if they have none.
    """

    is_open: ClassVar[bool] = True
    # The ramp, and as long again for the floats to settle.
    least_startup: ClassVar[int] = 4 * jaxsph.INTERVALS_PER_PERIOD

    dim: Literal[2, 3] | None = None
    room: Positive = option(1.0)
    """What the length and width of open water are multiplied by, or with near edges its margins
    round the hulls. It is 1 or more."""
    edges: Literal["near", "far"] | None = option(None)
    """Far edges absorb the floats' waves, and [near ones](devices.md#near-edges) move with them. If
    unset, they are near wherever that can serve and saves half of the water."""
    false_bed: bool = option(True)
    """Whether deep open water may end on a bed that moves as the water there would."""

    def dimension(self, floats: Floats) -> int:
        return self.dim or max((len(x.shape.bounds.size) for x in floats if x.shape), default=2)

    def made(self, sea: jaxsph.Sea, waves: Waves, seed: int) -> jaxsph.Sea:
        if sea.heading is not None and not (waves.heading or waves.spreading):
            return sea
        return sea.in_open_water(math.radians(waves.heading), waves.spreading, seed=seed)

    def build(self, seas: Sequence[jaxsph.Sea], floats: Floats, dim: int, **options: Any) -> Built:
        options |= {"dim": dim, "room": self.room, "other_seas": seas[1:]}
        options |= {"edges": self.edges, "false_bed": self.false_bed, "held": self.gauges}
        return jaxsph.build_open_water(seas[0], floats, **options)

    def suited(self, waves: Waves) -> Self:
        refusal = "Near edges need no `Waves.calibrate`. Leave out that, or `OpenWater.edges`."
        require(not (waves.calibrate and self.edges == "near"), refusal, "OpenWater.edges")
        return self.replace(edges="far") if waves.calibrate else self

    def reach(self, places: Sequence[float]) -> float:
        return float(np.ptp(places)) / 2  # The waves start all round.


class LinearWater(OpenWater):
    """3-D open water that [follows linear theory](linear.md), and so needs no particles."""

    is_linear: ClassVar[bool] = True

    capytaine: str | None = option(None)
    """The path of a Capytaine NetCDF file with the device's coefficients. If unset, Capytaine
    computes them on the floats' own hulls."""

    def __post_init__(self) -> None:
        super().__post_init__()
        refusal = "`LinearWater` has a flat bed, no obstacles and no pressure to read."
        require(not self.obstacles and not self.pressure_sensors, f"{refusal} Leave those out.")

    def dimension(self, floats: Floats) -> int:
        return self.dim or min((len(x.shape.bounds.size) for x in floats if x.shape), default=3)

    def _given(self, seas: Sequence[jaxsph.Sea], floats: Floats) -> jaxsph.Hydrodynamics | None:
        if self.capytaine is None or not floats:
            return None
        headings, field = np.unique(np.asarray(seas[0].heading)), "LinearWater.capytaine"
        refusal = f"`{field}` is read for one heading. Leave out that, or `Waves.spreading`."
        require(len(headings) == 1, refusal, field)
        given, depth = capytaine_files.read(self.capytaine, field, floats, self.depth, headings[0])
        omega = [2 * np.pi / sea.period for sea in seas]
        for doubt in capytaine_files.doubts(self.capytaine, depth, self.depth, floats, omega):
            logging.getLogger("jaxwec").warning("%s", doubt)
        return given

    def build(self, seas: Sequence[jaxsph.Sea], floats: Floats, dim: int, **options: Any) -> Built:
        require(dim == 3, "`LinearWater` is for 3-D hulls. Use a 3-D case.", "LinearWater")
        kept = {name: options[name] for name in ("depth", "gauges", "dtype", "record_loads")}
        given = self._given(seas, floats)
        return jaxsph.build_linear_tank(
            seas[0], floats, hydrodynamics=given, other_seas=seas[1:], **kept
        )
