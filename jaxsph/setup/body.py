"""`Body`: a rigid body as the user describes it, its checks, and its mass properties."""

# The pytrees are filled with NumPy values here, and go to the device in one transfer.
# mypy: disable-error-code="arg-type"

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jaxsph.errors import require, require_not_negative, require_positive
from jaxsph.physics.bodies import MOTIONS, Bodies, PowerTakeOff
from jaxsph.physics.scheme import Scheme
from jaxsph.setup.geometry import Box, Cylinder, Lattice

_IN_PLANE = ("surge", "heave", "pitch")


@dataclasses.dataclass(frozen=True)
class Body:
    """A rigid body of uniform density. In 2-D, mass, force and damping are per metre of width.

    Attributes:
        shape: The body, where it starts.
        density: kg/m^3.
        free: The motions left free, of surge, sway, heave, roll, pitch and yaw; or "all".
        drag: Linear damping by motion (N s/m, or N m s/rad), whose work is lost.
        damping: The PTO's damping in heave (N s/m), whose work is counted as power.
        force_limit: The most that the PTO's damper can give (N).
        stiffness: A spring in heave, slack at the start (N/m).
        stroke: The heave, either way, at which end stops begin (m).
        stop_stiffness: Of the end stops (N/m). By default they ring at 10 Hz in air.
    """

    shape: Box | Cylinder
    _: dataclasses.KW_ONLY
    density: float = 500.0
    free: Sequence[str] = ("heave",)
    drag: Mapping[str, float] = dataclasses.field(default_factory=dict)
    damping: float = 0.0
    force_limit: float = math.inf
    stiffness: float = 0.0
    stroke: float = math.inf
    stop_stiffness: float | None = None

    def __post_init__(self) -> None:
        require_positive(density=self.density)
        require_not_negative(
            damping=self.damping, stop_stiffness=self.stop_stiffness or 0, **self.drag
        )
        require(self.force_limit > 0, f"force_limit must be positive, not {self.force_limit}.")
        require(self.stroke > 0, f"stroke must be positive, not {self.stroke}.")
        require(math.isfinite(self.stiffness), f"stiffness must be finite, not {self.stiffness}.")
        for name in (*self.motions(False), *self.drag):
            require(name in MOTIONS, f"{name!r} is not a motion; use {', '.join(MOTIONS)}.")

    def motions(self, planar: bool) -> Sequence[str]:
        names = (self.free,) if isinstance(self.free, str) else tuple(self.free)
        return (_IN_PLANE if planar else MOTIONS) if names == ("all",) else names


def check_bodies(bodies: Sequence[Body], container: Box, scheme: Scheme, symmetric: bool) -> None:
    dim = len(container.lower)
    for number, body in enumerate(bodies, start=1):
        box = body.shape.bounds
        require(len(box.lower) == dim, f"Body {number} is not {dim}-D like its tank.")
        inside = np.all(np.greater_equal(box.lower, container.lower)) and np.all(
            np.less_equal(box.upper, container.upper)[:-1]
        )
        require(
            inside, f"Body {number} reaches into a wall or the bed; move it, or enlarge the tank."
        )
        require(
            box.size.min() >= 2.95 * scheme.dp,
            f"dp = {scheme.dp:g} m is too large for body {number}, which needs three particles "
            "across "
            f"its {box.size.min():g} m. Use dp of {box.size.min() / 3:.3g} m or less.",
        )
        require(
            set(body.motions(dim == 2 or symmetric)) <= set(_IN_PLANE)
            or (dim == 3 and not symmetric),
            f"Body {number} can only surge, heave and pitch in a 2-D or half tank.",
        )
        require(
            not symmetric or abs(box.centre[1]) < 1e-9,
            f"Body {number} is off the centre line, so the tank cannot be halved "
            "(tank.symmetric=false).",
        )
        points = Lattice.fitted_to(box, box.size.min() / 12).centres_within(box)
        points = points[body.shape.distance(points) < 0]
        for other, earlier in enumerate(bodies[: number - 1], start=1):
            require(
                np.all(earlier.shape.distance(points) > 0),
                f"Bodies {other} and {number} overlap; move them apart.",
            )


def body_properties(
    bodies: Sequence[Body], volumes: Sequence[float], dim: int, planar: bool
) -> Bodies:
    def spatial(vector: Sequence[float] | np.ndarray) -> np.ndarray:
        return np.insert(vector, 1, 0.0) if dim == 2 else np.asarray(vector)

    def gyration(shape: Box | Cylinder) -> np.ndarray:
        variance = spatial(shape.bounds.size) ** 2 / (
            12 if isinstance(shape, Box) else np.array([16, 16, 12])
        )
        return variance.sum() - variance

    def column(values: Any, *shape: int) -> np.ndarray:
        return np.array(list(values), float).reshape(len(bodies), *shape)

    mass = column(body.density * volume for body, volume in zip(bodies, volumes, strict=True))
    free = column(([name in body.motions(planar) for name in MOTIONS] for body in bodies), 6)
    stops = column(
        np.nan if body.stop_stiffness is None else body.stop_stiffness for body in bodies
    )
    settings = {
        name: column(getattr(body, name) for body in bodies)
        for name in ("damping", "force_limit", "stiffness", "stroke")
    }
    return Bodies(
        mass=mass,
        gyration=column((gyration(body.shape) for body in bodies), 3),
        centre=column((spatial(body.shape.bounds.centre) for body in bodies), 3),
        free=free,
        drag=column(([body.drag.get(name, 0.0) for name in MOTIONS] for body in bodies), 6),
        pto=PowerTakeOff(
            **settings, stop_stiffness=np.where(np.isnan(stops), mass * (20 * np.pi) ** 2, stops)
        ),
        rotate=bool(free[:, 3:].any()),
    )
