"""`Body`: a rigid body as the user describes it."""

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxsph.errors import require, require_not_negative, require_positive
from jaxsph.physics.bodies import MOTIONS
from jaxsph.setup.bodies import attachments
from jaxsph.setup.bodies.attachments import AnyJoint, Mooring, fields_of, require_point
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
        joint: A `Hinge`, a `Slider`, or any other `Joint`.
        pto: What the PTO acts on: a motion, "joint" or "none". By default the joint, or else heave.
        loads: Any `Spring`, `Line`, `Load`, or JAX function of the time, the six displacements and
            the six velocities that returns the six forces and moments.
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
    joint: AnyJoint | None = None
    pto: str | None = None
    loads: Sequence[Mooring | Callable[..., Any]] = ()
    offset: Mapping[str, float] = dataclasses.field(default_factory=dict)

    @fields_of("Body")
    def __post_init__(self) -> None:
        is_shape = hasattr(self.shape, "bounds") and hasattr(self.shape, "distance")
        refusal = f"A body needs a shape with bounds and a distance, not {self.shape!r}."
        require(is_shape, refusal, "shape")
        require_positive(density=self.density, mass=1.0 if self.mass is None else self.mass)
        require_not_negative(damping=self.damping, stop_stiffness=self.stop_stiffness or 0)
        for name, x in {"force_limit": self.force_limit, "stroke": self.stroke}.items():
            require(x > 0, f"{name} must be positive, not {x}.", name)
        spring = self.stiffness
        require(math.isfinite(spring), f"stiffness must be finite, not {spring}.", "stiffness")
        for name, x in self.drag.items():
            require(0 <= x < math.inf, f"{name} must be 0 or more, not {x}.", "drag")
        for name in (*self.motions(False), *self.drag):
            field = "drag" if name in self.drag else "free"
            require(name in MOTIONS, f"{name!r} is not a motion; use {', '.join(MOTIONS)}.", field)
        self._check_attachments()

    def _check_attachments(self) -> None:
        refusal = f"joint must be a Hinge, a Slider or another Joint, not {self.joint!r}."
        require(isinstance(self.joint, AnyJoint | None), refusal, "joint")
        for load in self.loads:
            refusal = f"A load is a Spring, a Line, a Load or a function, not {load!r}."
            require(isinstance(load, Mooring) or callable(load), refusal, "loads")
        check = functools.partial(require_point, dim=self.dim)
        if self.centre_of_mass is not None:
            check("centre_of_mass", "centre_of_mass", self.centre_of_mass)
        if self.joint and self.joint.at is not None:
            check(f"A {type(self.joint).__name__.lower()}'s place", "joint", self.joint.at)
        if self.centre_of_mass is not None:
            self._check_centre_of_mass()
        for load in self.moorings:
            load.carried(functools.partial(check, "A fairlead", "loads"), tuple)
        own = ("joint",) if self.joint else self.motions(False)
        listed = ", ".join(own) or "none"
        drives = self.pto in (None, "none", "heave", *own, *(MOTIONS if self.joint else ()))
        refusal = f"The PTO cannot act on {self.pto!r}. The body's free motions are: {listed}."
        require(drives, refusal, "pto")
        for name, size in self.offset.items():
            refusal = f"The body cannot be released in {name!r}. Its free motions are: {listed}."
            require(name in own and np.isfinite(size), refusal, "offset")
        sizes = {"offset": self.offset.items(), "stroke": [(self.pto_motion, self.stroke)]}
        for field, (name, size) in ((k, pair) for k, pairs in sizes.items() for pair in pairs):
            turns = name in MOTIONS[3:] or (
                name == "joint" and self.joint and len(self.joint.turns)
            )
            fault = f"`Body.{field}` is in radians here, and {size:g} is half a turn or more."
            advice = f"If you meant degrees, give {math.radians(size):.3g}."
            require(not (turns and math.pi < abs(size) <= 360), f"{fault} {advice}", field)

    def _check_centre_of_mass(self) -> None:
        """Ballast or an arm may take it outside the hull, but not far."""
        box, centre = self.shape.bounds, np.array(self.centre_of_mass, float)
        pivot = self.joint.at if self.joint else None
        held = [box.lower, box.upper, box.lower if pivot is None else pivot]
        lower, upper = np.min(held, axis=0), np.max(held, axis=0)
        beyond = np.linalg.norm(centre - centre.clip(lower, upper))
        require(
            beyond <= box.size.max(),
            f"`Body.centre_of_mass` lies {beyond:.3g} m outside a hull of {box.size.max():.3g} m. "
            "Give it in metres, and in the same coordinates as the hull.",
            "centre_of_mass",
        )

    @property
    def moorings(self) -> list[Mooring]:
        """The loads, with each plain function made into one like the rest."""
        return [x if isinstance(x, Mooring) else attachments.FunctionLoad(x) for x in self.loads]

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
