"""`Body`: a rigid body as the user describes it."""

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxsph.errors import require, require_positive
from jaxsph.physics.bodies import MOTIONS
from jaxsph.setup.bodies import attachments
from jaxsph.setup.bodies.attachments import (
    AnyJoint,
    Line,
    Member,
    Mooring,
    fields_of,
    require_point,
)
from jaxsph.setup.bodies.take_offs import MECHANICS, TakeOff
from jaxsph.setup.shapes.curved import box_around
from jaxsph.setup.shapes.geometry import Box, Shape

IN_PLANE = ("surge", "heave", "pitch")


def axis_of(motion: str) -> int:
    """0 for "joint", 1 for "joint_2", and so on."""
    return int(motion.partition("_")[2] or 1) - 1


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
        joint: A `Hinge`, a `Slider`, a `Gimbal`, or any other `Joint`.
        pto: What the PTO acts on: a motion, "joint" or "none". By default the joint, or else heave.
        loads: Any `Spring`, `Line`, `Load`, or JAX function of the time, the six displacements and
            the six velocities that returns the six forces and moments.
        offset: Where it is released from, by motion or as {"joint": travel} (m or rad).
        ptos: Any number of `TakeOff`, in the place of `pto` and the fields of that one PTO.
        members: Any slender `Member`.
        plates: Whether its flat parts that are thinner than a particle block the flow.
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
    ptos: Sequence[TakeOff] | None = None
    members: Sequence[Member] = ()
    plates: bool = True

    @fields_of("Body")
    def __post_init__(self) -> None:
        is_shape = hasattr(self.shape, "bounds") and hasattr(self.shape, "distance")
        refusal = f"A body needs a shape with bounds and a distance, not {self.shape!r}."
        require(is_shape, refusal, "shape")
        require_positive(density=self.density, mass=1.0 if self.mass is None else self.mass)
        own = TakeOff(**{name: getattr(self, name) for name in MECHANICS})
        refusal = "A body with `ptos` takes its damping, springs and limits from those alone."
        require(self.ptos is None or (own == TakeOff() and self.pto is None), refusal, "ptos")
        for name, kind in (("ptos", TakeOff), ("members", Member)):
            parts = getattr(self, name) or ()
            is_list = isinstance(parts, Sequence) and all(isinstance(x, kind) for x in parts)
            require(is_list, f"{name} must be a list of {kind.__name__}.", name)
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
        for member in self.members:
            check("A member's start", "members", member.start)
        own = ("joint",) if self.joint else self.motions(False)
        listed = ", ".join(own) or "none"
        drives = self.pto in (None, "none", "heave", *own, *(MOTIONS if self.joint else ()))
        refusal = f"The PTO cannot act on {self.pto!r}. The body's free motions are: {listed}."
        require(drives, refusal, "pto")
        for pto in self.ptos or ():
            self._check_take_off(pto)
        for name, size in self.offset.items():
            refusal = f"The body cannot be released in {name!r}. Its free motions are: {listed}."
            require(name in own and np.isfinite(size), refusal, "offset")
        strokes = [(pto.motion, pto.stroke) for pto in self.take_offs]
        sizes = {"offset": self.offset.items(), "stroke": strokes}
        for field, (name, size) in ((k, pair) for k, pairs in sizes.items() for pair in pairs):
            turns = self.turns_in(name)
            fault = f"`Body.{field}` is in radians here, and {size:g} is half a turn or more."
            advice = f"If you meant degrees, give {math.radians(size):.3g}."
            require(not (turns and math.pi < abs(size) <= 360), f"{fault} {advice}", field)

    def _check_take_off(self, pto: TakeOff) -> None:
        axes = len(self.joint.turns) + len(self.joint.slides) if self.joint else 0
        count = {"joint": axes, "line": len(self.lines)}.get(pto.on, 1)
        parts = {"joint": "axes of a joint", "line": "lines"}.get(pto.on, pto.on)
        refusal = f"A PTO acts on number {pto.index + 1} of the body's {parts}, and it has {count}."
        require(pto.index in range(count), refusal, "ptos")
        is_free = pto.on not in MOTIONS or pto.on in ("heave", *self.motions(False))
        listed = ", ".join(self.motions(False)) or "none"
        refusal = f"The PTO cannot act on {pto.on!r}. The body's free motions are: {listed}."
        require(is_free, refusal, "ptos")
        refusal = "A PTO needs a straight line, and not a chain. Leave out its `Line.weight`."
        require(pto.on != "line" or not self.lines[pto.index].weight, refusal, "ptos")
        alike = [x for x in self.take_offs if (x.on, x.index) == (pto.on, pto.index)]
        require(len(alike) == 1, f"Two PTOs act on the same {pto.on}. Leave out one.", "ptos")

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
    def reach(self) -> Box:
        """The box that holds its hull and its members."""
        box, ends = self.shape.bounds, [end for x in self.members for end in (x.start, x.end)]
        return box_around(np.array([box.lower, box.upper, *ends], float)) if ends else box

    @property
    def lines(self) -> list[Line]:
        return [load for load in self.loads if isinstance(load, Line)]

    @property
    def take_offs(self) -> Sequence[TakeOff]:
        """Its PTOs, however they were given."""
        if self.ptos is not None or self.pto == "none":
            return self.ptos or ()
        on = self.pto or ("joint" if self.joint else "heave")
        return [TakeOff(on, **{name: getattr(self, name) for name in MECHANICS})]

    @property
    def pto_motion(self) -> str:
        """What its first PTO acts on."""
        return next((pto.on for pto in self.take_offs), "none")

    def spring_in(self, motion: str) -> float:
        """The stiffness of any PTO on this motion."""
        return sum(pto.stiffness for pto in self.take_offs if pto.motion == motion)

    def turns_in(self, motion: str) -> bool:
        """Whether this motion is an angle."""
        if self.joint and motion.startswith("joint"):
            return axis_of(motion) < len(self.joint.turns)
        return motion in MOTIONS[3:]

    def motions(self, planar: bool) -> Sequence[str]:
        names = (self.free,) if isinstance(self.free, str) else tuple(self.free)
        names = ("all",) if self.joint else names
        return (IN_PLANE if planar else MOTIONS) if names == ("all",) else names
