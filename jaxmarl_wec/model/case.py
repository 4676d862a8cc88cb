"""A case: a device, its seas and its basin, with what its agents see and are paid."""

import dataclasses
from collections.abc import Callable
from typing import Any, Literal

import jaxsph
from jaxmarl_wec import options
from jaxmarl_wec.model.basins import Basin, Flume
from jaxmarl_wec.model.device import Device
from jaxmarl_wec.model.waves import Given, Regular, Waves
from jaxmarl_wec.options import Count, Frozen, NotNegative, Positive, Share, option, require

PAPERS_COOPERATION, PAPERS_INTERVALS = 0.7, 100  # Its episodes last 10 s, at a period of 1.5 s.


class Sensors(Frozen):
    """These add to what the agents see, or spoil it."""

    gauges: bool = option(True)
    """Whether four gauges stand beside each PTO's float. Without them, an agent sees its PTO's
    travel, speed, acceleration and force."""
    history: NotNegative = option(0.0, "s")
    """How far back the agents also see their readings, at five moments in a period."""
    preview: Positive | None = option(None, "m")
    """How far upstream of each float's centre a further gauge stands, if any does."""
    neighbours: bool = option(False)
    """Whether agents also see [the floats next to them](learning.md#one-policy-for-any-array)."""
    noise: NotNegative = option(0.0)
    """The standard deviation of noise on the scaled observations."""
    dropout: Share = option(0.0)
    """The chance that a value repeats its last reading."""
    delay: options.SmallWhole = option(0, "intervals")
    """How late the observations arrive."""


class Episodes(Frozen):
    """Where the episodes of an environment start, how long they last, and who shares in them."""

    intervals: int = PAPERS_INTERVALS  # In 2-D, unless there is a duration. A learner may set it.
    duration: Positive | None = option(None, "s")
    """The length of an episode. If unset, it is 200 intervals in 3-D and for model-based MASAC, and
    otherwise 100."""
    warmup: Positive | None = option(None, "s")
    """How long the tank runs before episodes start. If unset, it is 100 intervals, or as long as
    the waves need to pass every float. Echoes lengthen it in regular waves."""
    start: Positive | None = option(None, "s")
    """A moment at which the tank need not have settled. A gain is then also measured from there on,
    and learners that need no twin begin their episodes there."""
    cooperation: Share | None = option(None)
    """The weight of the team's mean power in each agent's reward. The rest is its own power. If
    unset, it is 1 for model-based MASAC, and otherwise the paper's 0.7."""
    seas: Count | None = option(None, "seas")
    """How many seas, or starting moments, the episodes cycle through. If unset, it is 4 in random
    seas and 1 in others, and at least `Train.tanks`. For `make_env` it is always 4."""


class Case(Frozen):
    device: Device = dataclasses.field(kw_only=False)
    seas: jaxsph.Sea | Waves = dataclasses.field(default=Regular(), kw_only=False)
    basin: Basin = dataclasses.field(default=Flume(), kw_only=False)
    scheme: jaxsph.Scheme | None = None
    sensors: Sensors = Sensors()
    episodes: Episodes = Episodes()
    observe: Callable[[Any], Any] | None = None
    reward: Callable[[Any], Any] | None = None
    backend: Literal["auto", "native", "xla", "cuda", "rows", "cuda_on_cpu"] = option("auto")
    """What sums over particles. `auto` picks `native` on a CPU with a C++ compiler, `xla` on one
    without, `cuda` on an NVIDIA card, and `rows` on any other accelerator. `cuda_on_cpu` runs the
    CUDA kernels slowly on the CPU, to test them."""
    precision: Literal["float32", "float64"] = option("float32")
    """The type of the solver's numbers."""
    energy_budget: bool = option(False)
    """Whether to record [where the energy goes](runs.md#the-energy-budget)."""
    loads: bool = option(True)
    """Whether to record the force and moment of the water, and of its joint, on every float."""
    fatigue_exponent: Positive = option(4.0)
    """The slope m of the S-N curve for [damage-equivalent loads](survival.md#fatigue)."""
    convergence: bool = option(False)
    """Whether to repeat the work at two other spacings, and state
    [the error of resolution](runs.md#the-error-of-resolution)."""

    def __post_init__(self) -> None:
        for name, kind, wanted in (
            ("seas", jaxsph.Sea | Waves, "a jaxsph.Sea or a Site"),
            ("basin", Basin, "a Flume, OpenWater or LinearWater"),
        ):
            if not isinstance(given := getattr(self, name), kind):
                raise jaxsph.SetupError(f"Case.{name} must be {wanted}, not {given!r:.60}.")
        super().__post_init__()
        source, is_open = self.source, self.basin.is_open
        message = "One paddle cannot make all of a site's seas. Use `OpenWater`."
        require(is_open or not source.needs_open_water, message)
        refusal = "`LinearWater` has no energy budget. Leave out `Case.energy_budget`."
        require(not (self.basin.is_linear and self.energy_budget), refusal, "Case.energy_budget")
        if not is_open and (source.heading or source.spreading):
            advice = "Use `OpenWater` for `Waves.heading` and `Waves.spreading`."
            raise jaxsph.SetupError(f"A flume's waves travel along it. {advice}")

    def _completing(self, study: Any) -> Any:
        """The study, with any options that came with this case."""
        return study

    @property
    def dim(self) -> int:
        return self.basin.dimension(self.device.floats)

    @property
    def source(self) -> Waves:
        """What draws its seas."""
        return Given(sea=self.seas) if isinstance(self.seas, jaxsph.Sea) else self.seas
