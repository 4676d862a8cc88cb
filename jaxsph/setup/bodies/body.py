"""`Body`: a rigid body as the user describes it."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxsph.errors import require, require_not_negative, require_positive
from jaxsph.physics.bodies import MOTIONS
from jaxsph.setup.bodies.attachments import Hinge, Joint, Line, Load, Slider, Spring, require_point
from jaxsph.setup.shapes.geometry import Shape

IN_PLANE = ("surge", "heave", "pitch")


@dataclasses.dataclass(frozen=True)
class Body:
    """A rigid body. In 2-D, mass, force and damping are per metre of width.

    Points are in the tank's coordinates, at rest. On a turning PTO, forces are moments and travel
    is an angle.

    Attributes:
        shape: The body, where it rests.
        density: kg/m^3.
        free: The motions left free, of surge, sway, heave, roll, pitch and yaw; or "all". With a
            joint, that alone decides.
        drag: Linear damping by motion (N s/m, or N m s/rad), whose work is lost.
        damping: The PTO's damping (N s/m), whose work is counted as power.
        force_limit: The most that the PTO's damper can give (N).
        stiffness: The PTO's spring, slack at rest (N/m).
        stroke: The PTO's travel, either way, at which end stops begin (m).
        stop_stiffness: Of the end stops (N/m). By default they ring at 10 Hz in air.
        mass: kg, in the place of the density.
        centre_of_mass: By default that of the shape.
        inertia: About the centre of mass (kg m^2): the tensor, its diagonal, or in 2-D the one
            moment. By default that of the mass spread evenly through the shape.
        joint: A `Hinge` or a `Slider`.
        pto: What the PTO acts on: a motion, "joint" or "none". By default the joint, or else heave.
        loads: Any `Spring`, `Line`, or JAX function of the time, the six displacements and the six
            velocities that returns the six forces and moments.
        offset: Where it is released from, by motion or as {"joint": travel} (m or rad).
    """

    shape: Shape
    _: dataclasses.KW_ONLY
    density: float = 500.0
    free: Sequence[str] = ("heave",)
    drag: Mapping[str, float] = dataclasses.field(default_factory=dict)
    damping: float = 0.0
    force_limit: float = math.inf
    stiffness: float = 0.0
    stroke: float = math.inf
    stop_stiffness: float | None = None
    mass: float | None = None
    centre_of_mass: Sequence[float] | None = None
    inertia: ArrayLike | None = None
    joint: Joint | None = None
    pto: str | None = None
    loads: Sequence[Load] = ()
    offset: Mapping[str, float] = dataclasses.field(default_factory=dict)

    def __post_init__(self) -> None:
        require(
            hasattr(self.shape, "bounds") and hasattr(self.shape, "distance"),
            f"A body needs a shape with bounds and a distance, not {self.shape!r}.",
        )
        require_positive(density=self.density, mass=1.0 if self.mass is None else self.mass)
        require_not_negative(
            damping=self.damping, stop_stiffness=self.stop_stiffness or 0, **self.drag
        )
        require(self.force_limit > 0, f"force_limit must be positive, not {self.force_limit}.")
        require(self.stroke > 0, f"stroke must be positive, not {self.stroke}.")
        require(math.isfinite(self.stiffness), f"stiffness must be finite, not {self.stiffness}.")
        for name in (*self.motions(False), *self.drag):
            require(name in MOTIONS, f"{name!r} is not a motion; use {', '.join(MOTIONS)}.")
        self._check_attachments()

    def _check_attachments(self) -> None:
        require(
            self.joint is None or isinstance(self.joint, Hinge | Slider),
            f"joint must be a Hinge or a Slider, not {self.joint!r}.",
        )
        for load in self.loads:
            require(
                isinstance(load, Spring | Line) or callable(load),
                f"A load is a Spring, a Line or a function, not {load!r}.",
            )
        points: dict[str, list[Any]] = {
            "centre_of_mass": [self.centre_of_mass],
            "A hinge's place": [getattr(self.joint, "at", None)],
            "A fairlead": [load.fairlead for load in self.loads if isinstance(load, Line)],
        }
        for name, point in ((name, x) for name, xs in points.items() for x in xs if x is not None):
            require_point(name, point, self.dim)
        own = ("joint",) if self.joint else self.motions(False)
        listed = ", ".join(own) or "none"
        require(
            self.pto in (None, "none", "heave", *own, *(MOTIONS if self.joint else ())),
            f"The PTO cannot act on {self.pto!r}. The body's free motions are: {listed}.",
        )
        for name, size in self.offset.items():
            require(
                name in own and np.isfinite(size),
                f"The body cannot be released in {name!r}. Its free motions are: {listed}.",
            )

    @property
    def dim(self) -> int:
        return len(self.shape.bounds.lower)

    @property
    def pto_motion(self) -> str:
        return self.pto or ("joint" if self.joint else "heave")

    def motions(self, planar: bool) -> Sequence[str]:
        names = (self.free,) if isinstance(self.free, str) else tuple(self.free)
        names = ("all",) if self.joint else names
        return (IN_PLANE if planar else MOTIONS) if names == ("all",) else names
