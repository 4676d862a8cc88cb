"""Joints and moorings, as the user describes them. Points are where they stand at rest."""

# The pytrees are filled with NumPy values here.
# mypy: disable-error-code="arg-type"

import contextlib
import dataclasses
from collections.abc import Callable, Iterator, Sequence
from typing import Any, ClassVar, Protocol, Self, runtime_checkable

import jax
import numpy as np
from flax import struct
from jaxtyping import Array, Float
from numpy.typing import ArrayLike

from jaxsph.errors import SetupError, require, require_not_negative, require_positive
from jaxsph.physics.bodies import MOTIONS
from jaxsph.physics.moorings import BodyLoad, Lines, Six, Springs
from jaxsph.setup.shapes.geometry import Axis, Vector, in_space, unit_vector

Point = Sequence[float]
Move = Callable[[Point], Point]


@contextlib.contextmanager
def fields_of(owner: str) -> Iterator[None]:
    """An error in here that blames "length" comes out blaming "Line.length", or the like."""
    try:
        yield
    except SetupError as error:
        if error.field and "." not in error.field:
            error.field = f"{owner}.{error.field}"
        raise


def require_point(name: str, field: str, point: Point, dim: int | None = None) -> Point:
    wanted = {2: "(x, z)", 3: "(x, y, z)", None: "(x, z) or (x, y, z)"}[dim]
    fits = np.ndim(point) == 1 and len(point) in ((dim,) if dim else (2, 3))
    refusal = f"{name} must be a point {wanted}, not {point}."
    require(fits and np.isfinite(point).all(), refusal, field)
    return point


@runtime_checkable
class Joint(Protocol):
    """Any frozen dataclass with these members. Axes are fixed in the body `to`, or in the ground.

    The body may only turn about `turns`, which pass through `at`, and slide along `slides`. Those
    are its axes, and the first is the motion "joint". With `at` None, the centre of mass stands in.
    """

    at: Any
    to: Any
    turns: Any
    slides: Any


class Mooring:
    """What building a tank asks of every kind of load."""

    is_steady: ClassVar[bool] = True  # Whether its stiffness counts in the hydrostatics.
    is_anchored: ClassVar[bool] = False  # Otherwise it is slack wherever a float comes to rest.

    def carried(self, in_body: Move, in_ground: Move) -> Self:
        """With each of its points moved by the one that suits it."""
        return self

    def squared_frequency(self, masses: Float[np.ndarray, " 6"]) -> float:
        """Of the fastest ringing that it gives the body, which the time step must follow."""
        return 0.0

    def added_to(self, loads: list[BodyLoad], body: int, centre: Vector) -> list[BodyLoad]:
        """The solver's loads on the body with this index and centre of mass, with this one last."""
        raise NotImplementedError


class Load(BodyLoad, Mooring):
    """Subclass it for a load of your own, with a `__call__(time, displacement, velocity)`.

    The subclass is a frozen dataclass and a pytree. It stands in `tank.bodies.loads` with its
    fields as arrays, where `grad` and `vmap` reach them. A float comes to rest without it.
    """

    def added_to(self, loads: list[BodyLoad], body: int, centre: Vector) -> list[BodyLoad]:
        def is_array(x: Any) -> bool:
            return type(x) in (list, tuple) and all(map(np.isscalar, jax.tree.leaves(x)))

        return [*loads, jax.tree.map(np.float64, self.replace(body=body), is_leaf=is_array)]


class FunctionLoad(Load):
    function: Callable[..., Any] = struct.field(pytree_node=False)
    is_steady = False

    def __call__(self, time: Float[Array, ""], displacement: Six, velocity: Six) -> Six:
        return self.function(time, displacement, velocity)


@dataclasses.dataclass(frozen=True)
class Hinge:
    """Lets a body only turn about an `axis` through the point `at`.

    `to` is the index of the body that it is hinged to, or None for the ground.
    """

    at: Sequence[float]
    axis: Axis = "y"
    to: int | None = None
    turns, slides = property(lambda self: [self.axis]), ()

    @fields_of("Hinge")
    def __post_init__(self) -> None:
        require_point("A hinge's place", "at", self.at)
        unit_vector(self.axis)


@dataclasses.dataclass(frozen=True)
class Slider:
    """Lets a body only slide along an `axis` that is fixed in the body `to`, or in the ground."""

    axis: Axis = "z"
    to: int | None = None
    at, turns, slides = None, (), property(lambda self: [self.axis])

    @fields_of("Slider")
    def __post_init__(self) -> None:
        unit_vector(self.axis)


@dataclasses.dataclass(frozen=True)
class Gimbal:
    """Lets a body only turn about two or three `axes` through `at`, which are at right angles.

    Its angles are the parts of its rotation vector, so their order makes no difference.
    """

    at: Sequence[float]
    axes: Sequence[Axis] = ("y", "z")
    to: int | None = None
    turns, slides = property(lambda self: list(self.axes)), ()

    @fields_of("Gimbal")
    def __post_init__(self) -> None:
        require_point("A gimbal's place", "at", self.at)
        units = np.reshape(list(map(unit_vector, self.axes)), (-1, 3))
        is_square = len(units) > 1 and np.allclose(units @ units.T, np.eye(len(units)), atol=0.01)
        require(is_square, "A joint's two or three axes must be at right angles.", "axis")


# A type checker takes the protocol's members as settable.
AnyJoint = Hinge | Slider | Gimbal | Joint


def turned(joint: Any, turn: Float[np.ndarray, "3 3"]) -> Any:
    """With the axes that it has once its parent has turned so."""

    def moved(axis: Axis) -> Axis:
        was = unit_vector(axis)
        return axis if np.allclose(turn @ was, was, atol=1e-9) else tuple(turn @ was)

    names = {field.name for field in dataclasses.fields(joint)}
    lists = {x: list(map(moved, getattr(joint, x))) for x in names & {"axes", "turns", "slides"}}
    return dataclasses.replace(joint, **lists | {x: moved(joint.axis) for x in names & {"axis"}})


@dataclasses.dataclass(frozen=True)
class Member:
    """A slender round member between two points of a body, which Morison's equation loads.

    It has no weight or buoyancy, so count those in the body's mass. `drag` and `added_mass` are
    its coefficients.
    """

    start: Sequence[float]
    end: Sequence[float]
    diameter: float
    _: dataclasses.KW_ONLY
    drag: float = 1.0
    added_mass: float = 1.0

    @fields_of("Member")
    def __post_init__(self) -> None:
        require_point("A member's start", "start", self.start)
        require_point("A member's end", "end", self.end, len(self.start))
        require(tuple(self.start) != tuple(self.end), "A member's two ends must differ.", "end")
        require_positive(diameter=self.diameter)
        require_not_negative(drag=self.drag, added_mass=self.added_mass)


@dataclasses.dataclass(frozen=True)
class Spring(Mooring):
    """A linear mooring, slack at rest.

    `stiffness` is a 6 by 6 matrix over surge, sway, heave, roll, pitch and yaw about the centre of
    mass, or its diagonal.
    """

    stiffness: ArrayLike

    def __post_init__(self) -> None:
        rows: Any = self.stiffness
        is_six = hasattr(rows, "__len__") and len(rows) == 6
        fits = is_six and {np.shape(row) for row in rows} in ({()}, {(6,)})
        refusal = f"A spring's stiffness is 6 by 6, or 6 numbers, for {', '.join(MOTIONS)}."
        require(fits and np.isfinite(rows).all(), refusal, "Spring.stiffness")

    @property
    def matrix(self) -> Float[np.ndarray, "6 6"]:
        values = np.asarray(self.stiffness, float)
        return np.diag(values) if values.ndim == 1 else values

    def squared_frequency(self, masses: Float[np.ndarray, " 6"]) -> float:
        return max(np.diag(self.matrix) / masses)

    def added_to(self, loads: list[BodyLoad], body: int, centre: Vector) -> list[BodyLoad]:
        return [*loads, Springs(self.matrix, body=body)]


@dataclasses.dataclass(frozen=True)
class Line(Mooring):
    """A mooring line from a `fairlead` on the body to a fixed `anchor`. It feels no waves.

    Attributes:
        length: Unstretched (m).
        axial_stiffness: EA (N).
        weight: In water (N/m). With none, the line is straight, and slack when it is not stretched.
            With weight it hangs as a catenary, and lies without friction on a level bed at its
            anchor's height.
    """

    fairlead: Sequence[float]
    anchor: Sequence[float]
    _: dataclasses.KW_ONLY
    length: float
    axial_stiffness: float
    weight: float = 0.0
    is_anchored = True

    @fields_of("Line")
    def __post_init__(self) -> None:
        require_point("A fairlead", "fairlead", self.fairlead)
        require_point("An anchor", "anchor", self.anchor, len(self.fairlead))
        require_positive(length=self.length, axial_stiffness=self.axial_stiffness)
        require_not_negative(weight=self.weight)

    def carried(self, in_body: Move, in_ground: Move) -> Self:
        ends = {"fairlead": in_body(self.fairlead), "anchor": in_ground(self.anchor)}
        return dataclasses.replace(self, **ends)

    def squared_frequency(self, masses: Float[np.ndarray, " 6"]) -> float:
        return 0.0 if self.weight else self.axial_stiffness / self.length / masses[0]

    def added_to(self, loads: list[BodyLoad], body: int, centre: Vector) -> list[BodyLoad]:
        """Neighbouring lines of one kind are joined, which keeps their order."""
        fairlead = in_space(self.fairlead)[None]
        arm, span = fairlead - centre, fairlead - in_space(self.anchor)
        length, stiffness, weight = np.c_[self.length, self.axial_stiffness, float(self.weight)].T
        lines = Lines(arm, span, length, stiffness, weight if self.weight else None, body=body)
        last = loads[-1] if loads else None
        if isinstance(last, Lines) and (last.weight is None) == (not self.weight):
            return [*loads[:-1], jax.tree.map(lambda *x: np.concatenate(x), last, lines)]
        return [*loads, lines]
