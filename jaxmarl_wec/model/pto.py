"""A power take-off, what its loads cost, and the plainest way to control it."""

from typing import Any, ClassVar, Literal, Self

from flax import struct
from jaxtyping import Array, Float

from jaxmarl_wec import options
from jaxmarl_wec.options import Frozen, NotNegative, Number, Positive, PositiveShare, option
from jaxsph import Command

MOTIONS = ("surge", "sway", "heave", "roll", "pitch", "yaw")
Motion = Literal[
    "joint", "surge", "sway", "heave", "roll", "pitch", "yaw", "line", "chamber", "none"
]
Actions = Float[Array, "*batch floats actions"]


class Damping(struct.PyTreeNode):
    """The paper's control, k = k_base (1 + range * action), and the base of every other kind.

    A `Pto` holds its control with plain numbers. In `env.control`, each field is an array with one
    value for each PTO. `env` is always the `WaveEnv`.

    Attributes:
        actions: How many there are for each PTO.
        exploration: A factor on the noise with which a learner tries actions.
        baselines: The classical controllers that such a PTO could run. With "spring_damper" among
            them it may push, and so may command a stiffness and a force.
        sets_force: Whether `Pto.rate_limit` bounds the commanded force, and not the damping.
    """

    seam: ClassVar[str] = "control"
    name: ClassVar[str] = "damping"
    actions: ClassVar[int] = 1
    exploration: ClassVar[float] = 1.0
    baselines: ClassVar[tuple[str, ...]] = ("damper",)
    sets_force: ClassVar[bool] = False

    def command(self, env: Any, action: Actions) -> Command:
        """What actions between -1 and 1 ask of the PTOs."""
        return Command(env.damping(action[..., 0]))

    def action(self, env: Any, command: Command) -> Actions:
        """The inverse of `command`, which may lie out of bounds."""
        return ((command.damping / env.base_damping - 1) / env.damping_range)[..., None]

    def units(self, env: Any) -> Command:
        """The usual size of each setting that varies."""
        return Command(env.base_damping)

    def relaxed(self) -> Self:
        """The same without its switches, for a search that needs smoothness."""
        return self

    def defaults(self, ptos: Any) -> dict[str, Any]:
        """What each field that was left as None becomes, from the scales in `ptos`."""
        return {}

    def exported(self, ptos: Any) -> dict[str, Any]:
        """The arrays that a policy file needs to turn actions into settings."""
        kind: type = type(self)
        return {name: getattr(self, name) for name in options.options_of(kind)}


class Prices(struct.PyTreeNode):
    """These [prices](control.md#limits-and-their-prices) are taken from the power in the reward."""

    force: NotNegative = option(0.0, "W/N²", per_float=True)
    """The price of the square of each interval's peak force."""
    stroke: NotNegative = option(0.0, "W/m²", per_float=True)
    """The price of the square of the PTO's travel."""
    stops: NotNegative = option(0.0, "W", per_float=True)
    """The price of being on the end stops."""
    peak_power: NotNegative = option(0.0, "1/W", per_float=True)
    """The price of the square of each interval's peak power."""

    def __call__(self, signals: Any) -> Float[Array, " floats"]:
        return (
            self.force * signals.peak_force**2
            + self.stroke * signals.heave**2
            + self.stops * signals.on_stops
            + self.peak_power * signals.peak_power**2
        )


class Pto(Frozen):
    """The power take-off (PTO) is a damper, or [can do more](control.md). Its work is the power.

    On a hinge or a rotation, its forces are moments and its travel is in radians.

    Attributes:
        body: The index of its float. By default that is the only one, or else the PTO's own index.
        index: Which of that float's lines, or of its joint's axes, counted from 0.
        rank: A device lists its PTOs by this, then by their floats, and then as they were given.
    """

    body: int | None = None
    index: int = 0
    rank: int = 0
    control: Damping = Damping()
    prices: Prices = Prices()
    on: Motion | None = option(None, per_float=True)
    """What it acts on. If unset, that is the float's joint, or else its heave."""
    damping: NotNegative = option(700.0, "N s/m", per_float=True)
    """The constant damping, and the centre of a policy's range. The 3-D cases set it to 400."""
    turbine: Literal["linear", "quadratic"] = option("linear", per_float=True)
    """How a chamber's pressure goes with its flow. A quadratic one's damping is in N s²/m²."""
    range: PositiveShare = option(0.9)
    """How far a policy may move the damping either way, as a share of `Pto.damping`."""
    hold_damping: Positive | None = option(None, "N s/m", per_float=True)
    """For `latching`, the damping that holds. If unset, it is 20 times `Pto.damping`."""
    release_damping: NotNegative | None = option(None, "N s/m", per_float=True)
    """For `latching`, the damping in between. If unset, it is half of `Pto.damping`."""
    rate_limit: Positive | None = option(None, "N s/m per s", per_float=True)
    """The fastest that a control may change the damping, or for `force` the force in N/s. If unset,
    it can cross its whole range in one interval."""
    force_limit: Positive | None = option(None, "N", per_float=True)
    """The most force that the PTO can give, besides its spring and its stops. If unset, there is no
    limit."""
    stiffness: Number = option(0.0, "N/m", per_float=True)
    """The stiffness of a mechanical spring, which costs no power."""
    stroke: Positive | None = option(None, "m", per_float=True)
    """The travel, either way, at which end stops begin. If unset, there are none."""
    stop_stiffness: NotNegative | None = option(None, "N/m", per_float=True)
    """The stiffness of the end stops. If unset, the float would ring on them at 10 Hz in air."""
    efficiency: PositiveShare = option(1.0, per_float=True)
    """Generated power is multiplied by this, and power that drives the float is divided by it."""

    def __post_init__(self) -> None:
        super().__post_init__()
        options.checked(self.control)
        options.checked(self.prices)
