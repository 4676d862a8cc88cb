"""Joints and moorings, as the user describes them. Points are where they stand at rest."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from jaxsph.errors import require, require_not_negative, require_positive
from jaxsph.setup.shapes.geometry import unit_vector


def require_point(name: str, point: Sequence[float], dim: int | None = None) -> None:
    wanted = {2: "(x, z)", 3: "(x, y, z)", None: "(x, z) or (x, y, z)"}[dim]
    require(
        np.ndim(point) == 1
        and len(point) in ((dim,) if dim else (2, 3))
        and np.isfinite(point).all(),
        f"{name} must be a point {wanted}, not {point}.",
    )


@dataclasses.dataclass(frozen=True)
class Hinge:
    """Lets a body only turn about an `axis` through the point `at`.

    `to` is the index of the body that it is hinged to, or None for the ground.
    """

    at: Sequence[float]
    axis: str | Sequence[float] = "y"
    to: int | None = None

    def __post_init__(self) -> None:
        require_point("A hinge's place", self.at)
        unit_vector(self.axis)


@dataclasses.dataclass(frozen=True)
class Slider:
    """Lets a body only slide along an `axis` that is fixed in the body `to`, or in the ground."""

    axis: str | Sequence[float] = "z"
    to: int | None = None

    def __post_init__(self) -> None:
        unit_vector(self.axis)


@dataclasses.dataclass(frozen=True)
class Spring:
    """A linear mooring, slack at rest.

    `stiffness` is a 6 by 6 matrix over surge, sway, heave, roll, pitch and yaw about the centre of
    mass, or its diagonal.
    """

    stiffness: ArrayLike

    def __post_init__(self) -> None:
        rows: Any = self.stiffness
        require(
            hasattr(rows, "__len__")
            and len(rows) == 6
            and {np.shape(row) for row in rows} in ({()}, {(6,)})
            and np.isfinite(rows).all(),
            "A mooring's stiffness is a 6 by 6 matrix, or the 6 numbers of its diagonal, in the "
            "order surge, sway, heave, roll, pitch and yaw.",
        )

    @property
    def matrix(self) -> Float[np.ndarray, "6 6"]:
        values = np.asarray(self.stiffness, float)
        return np.diag(values) if values.ndim == 1 else values


@dataclasses.dataclass(frozen=True)
class Line:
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

    def __post_init__(self) -> None:
        require_point("A fairlead", self.fairlead)
        require_point("An anchor", self.anchor, len(self.fairlead))
        require_positive(length=self.length, axial_stiffness=self.axial_stiffness)
        require_not_negative(weight=self.weight)


Joint = Hinge | Slider
Load = Spring | Line | Callable[..., Any]
