"""`TakeOff`: one of a body's power take-offs, as the user describes it."""

import dataclasses
import math

from jaxsph.errors import require, require_not_negative
from jaxsph.physics.bodies import MOTIONS
from jaxsph.setup.bodies.attachments import fields_of

MECHANICS = ("damping", "force_limit", "stiffness", "stroke", "stop_stiffness")


@dataclasses.dataclass(frozen=True)
class TakeOff:
    """One of the `ptos` of a `Body`, whose fields of the same names it shares.

    Attributes:
        on: A motion, "joint", "line" or "chamber". On a line it works beside the line's own
            stretch, and the two together can only pull. On a chamber it is a turbine, whose force
            and travel are the air's pressure times the chamber's area, and its volume over that.
        index: Which of the joint's axes, or of the body's lines, counted from 0.
        is_quadratic: Whether a turbine's force is its damping times the square of its speed.
        rank: A tank lists its PTOs by this, and then by their bodies.
    """

    on: str = "heave"
    index: int = 0
    _: dataclasses.KW_ONLY
    damping: float = 0.0
    force_limit: float = math.inf
    stiffness: float = 0.0
    stroke: float = math.inf
    stop_stiffness: float | None = None
    is_quadratic: bool = False
    rank: int = 0

    @fields_of("Body")
    def __post_init__(self) -> None:
        kinds = (*MOTIONS, "joint", "line", "chamber")
        refusal = f"The PTO cannot act on {self.on!r}. Use one of {', '.join(kinds)}."
        require(self.on in kinds, refusal, "pto")
        require_not_negative(damping=self.damping, stop_stiffness=self.stop_stiffness or 0)
        for name, x in {"force_limit": self.force_limit, "stroke": self.stroke}.items():
            require(x > 0, f"{name} must be positive, not {x}.", name)
        spring = self.stiffness
        require(math.isfinite(spring), f"stiffness must be finite, not {spring}.", "stiffness")
        is_turbine = self.on == "chamber"
        require(is_turbine or not self.is_quadratic, "Only a turbine can be quadratic.", "ptos")
        refusal = "A turbine has no spring and no end stops. Leave those out."
        require(not is_turbine or (not spring and self.stroke == math.inf), refusal, "ptos")

    @property
    def motion(self) -> str:
        """As `on`, but that a joint's second and third axes are "joint_2" and "joint_3"."""
        return f"joint_{self.index + 1}" if self.on == "joint" and self.index else self.on
