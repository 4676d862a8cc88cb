"""A body in still water: its mass, the loads on it in any pose, and how stiffly they hold it."""

# The pytrees are filled with NumPy values here.
# mypy: disable-error-code="arg-type"

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from jaxsph.constants import GRAVITY, WATER_DENSITY
from jaxsph.errors import require
from jaxsph.physics import moorings
from jaxsph.physics.bodies import MOTIONS, Motion
from jaxsph.setup.bodies.body import Body, axis_of
from jaxsph.setup.shapes.geometry import Box, Cylinder, Vector, in_space, unit_vector
from jaxsph.setup.shapes.volumes import REST, Pose, volume_of

Wrench = Float[np.ndarray, " 6"]
_NUDGE = 2e-3  # In radians, or of the body's height.
_ROUNDED = 1.02  # A flat plate is just at the limit of inertia, and figures are rounded.
_pull = jax.jit(moorings.total)


class Hydrostatics(NamedTuple):
    """Of a body at rest, in SI units. Points are (x, y, z).

    Attributes:
        displacement: The volume under water.
        draft: The depth of the keel.
        metacentric_height: For "roll" and "pitch". The body capsizes if it is negative.
        stiffness: For each motion, and any "joint": from the water, the weight and the moorings,
            but not the PTO's spring.
        moving_mass: The mass or the moment of inertia that goes with each stiffness.
    """

    mass: float
    volume: float
    displacement: float
    draft: float
    waterplane: float
    centre_of_mass: list[float]
    centre_of_buoyancy: list[float]
    inertia: list[list[float]]
    metacentric_height: dict[str, float]
    stiffness: dict[str, float]
    moving_mass: dict[str, float]


def _given_tensor(inertia: Any, dim: int) -> Float[np.ndarray, "3 3"]:
    values = np.squeeze(np.asarray(inertia, float))
    values = np.full(3, values) if values.ndim == 0 and dim == 2 else values
    tensor = np.diag(values) if values.shape == (3,) else values
    is_finite = tensor.shape == (3, 3) and np.isfinite(tensor).all()
    require(
        is_finite and np.allclose(tensor, tensor.T) and np.linalg.eigvalsh(tensor).min() > 0,
        f"inertia must be positive: 3 moments (1 in 2-D) or a symmetric tensor, not {inertia}.",
        "Body.inertia",
    )
    least, middle, most = np.linalg.eigvalsh(tensor)
    require(
        dim == 2 or most <= _ROUNDED * (least + middle),
        f"No body has the moments of inertia {least:g}, {middle:g} and {most:g}, as none can "
        "exceed the sum of the other two. Check `Body.inertia`, in locked motions too.",
        "Body.inertia",
    )
    return tensor


class Statics:
    """`volume` stands in for the shape's own where the density gives the mass."""

    def __init__(self, body: Body, level: float, volume: float | None = None) -> None:
        self.body, self.level, self._given_volume = body, level, volume
        self._found: dict[tuple[float, ...], tuple[float, Vector]] = {}

    @functools.cached_property
    def _volume(self) -> Any:
        return volume_of(self.body.shape)

    @functools.cached_property
    def _spread(self) -> tuple[Vector, Float[np.ndarray, "3 3"]]:
        shape = self.body.shape
        is_upright = isinstance(shape, Cylinder) and np.array_equal(shape.axis, "z")
        if is_upright or isinstance(shape, Box):
            parts = 12 if isinstance(shape, Box) else np.array([16, 16, 12])
            return in_space(shape.bounds.centre), np.diag(in_space(shape.bounds.size) ** 2 / parts)
        return self._volume.whole()[1:]

    @property
    def volume(self) -> float:
        return self._given_volume or self._volume.whole().volume

    @functools.cached_property
    def mass(self) -> float:
        return self.body.mass or self.body.density * self.volume

    @property
    def centre(self) -> Vector:
        given = self.body.centre_of_mass
        return self._spread[0] if given is None else in_space(given)

    @property
    def gyration(self) -> Float[np.ndarray, "3 3"]:
        """The inertia tensor over the mass."""
        if self.body.inertia is not None:
            return _given_tensor(self.body.inertia, self.body.dim) / self.mass
        variance = self._spread[1]
        return np.trace(variance) * np.eye(3) - variance

    def loads(self, index: int, only_steady: bool = False) -> list[moorings.BodyLoad]:
        found: list[moorings.BodyLoad] = []
        for load in self.body.moorings:
            if load.is_steady or not only_steady:
                found = load.added_to(found, index, self.centre)
        return found

    def screw(self, motion: str) -> tuple[Vector, Vector, Vector]:
        """For a unit of this motion: the point that it turns about, the turn and the shift."""
        joint, still = self.body.joint, np.zeros(3)
        if motion in MOTIONS or joint is None:
            shift, turn = np.eye(6)[MOTIONS.index(motion)].reshape(2, 3)
            return self.centre, turn, shift
        point = self.centre if joint.at is None else in_space(joint.at)
        axis = [*map(unit_vector, (*joint.turns, *joint.slides)), still][axis_of(motion)]
        return (point, axis, still) if self.body.turns_in(motion) else (point, still, axis)

    def moved(self, motion: str, by: float) -> Pose:
        point, turn, shift = self.screw(motion)
        return Pose.about(point, by * turn, by * shift)

    def motion_in(self, pose: Pose) -> Motion:
        still, turn = np.zeros(3), np.roll(pose.turn.as_quat(canonical=True), 1)
        return Motion(pose.carry(self.centre) - self.centre, still, still, turn, still, still)

    def _submerged(self, pose: Pose) -> tuple[float, Vector]:
        key = (*pose.turn.as_quat(), *pose.shift)
        if key not in self._found:
            self._found[key] = self._volume.below(pose, self.level)
        return self._found[key]

    @property
    def displacement(self) -> float:
        return self._submerged(REST)[0]

    def buoyancy(self, pose: Pose) -> Wrench:
        volume, moment = self._submerged(pose)
        up = np.array([0, 0, WATER_DENSITY * GRAVITY])
        return np.r_[volume * up, np.cross(moment - volume * pose.carry(self.centre), up)]

    def mooring(self, pose: Pose) -> Wrench:
        if not (loads := self.loads(0, only_steady=True)):
            return np.zeros(6)
        motion = jax.tree.map(lambda x: x[None], self.motion_in(pose))
        return np.asarray(_pull(loads, 0.0, motion).wrench[0], float)

    def wrench(self, pose: Pose) -> Wrench:
        """All that acts at rest, about the centre of mass."""
        return self.buoyancy(pose) + self.mooring(pose) - self.mass * GRAVITY * np.eye(6)[2]

    def _speeds(self, motion: str, pose: Pose) -> Wrench:
        point, turn, shift = self.screw(motion)
        return np.r_[shift + np.cross(turn, pose.carry(self.centre) - point), turn]

    def _fall(self, motion: str, load: Callable[[Pose], Any]) -> Any:
        """How fast a load falls with this motion, by a central difference."""
        nudge = _NUDGE * (1 if self.screw(motion)[1].any() else self.body.shape.bounds.size[-1])
        behind, ahead = (load(self.moved(motion, by)) for by in (-nudge, nudge))
        return (behind - ahead) / (2 * nudge)

    def stiffness(self, motion: str) -> float:
        return float(
            self._fall(motion, lambda pose: self.wrench(pose) @ self._speeds(motion, pose))
        )

    def water_stiffness(self) -> Float[np.ndarray, "6 6"]:
        """How fast the buoyancy's force and moment fall with each motion, which has a column."""
        return np.transpose([self._fall(motion, self.buoyancy) for motion in MOTIONS])

    def moving_mass(self, motion: str) -> float:
        velocity, spin = self._speeds(motion, REST).reshape(2, 3)
        return float(self.mass * (velocity @ velocity + spin @ self.gyration @ spin))

    def summary(self) -> Hydrostatics:
        volume, moment = self._volume.below(REST, self.level)
        heave, heights = self._fall("heave", self.buoyancy)[2], {}
        for name in ("roll", "pitch")[self.body.dim == 2 :] if volume > 0 else ():
            turned = self._fall(name, self.buoyancy)
            # The body rises or sinks as it heels, so that it displaces as much as before.
            righting = turned[MOTIONS.index(name)] - (turned[2] ** 2 / heave if heave > 0 else 0)
            heights[name] = float(righting / (WATER_DENSITY * GRAVITY * volume))
        motions = [*MOTIONS[:: 2 if self.body.dim == 2 else 1], *["joint"] * bool(self.body.joint)]
        return Hydrostatics(
            float(self.mass),
            self._volume.whole().volume,
            volume,
            float(self.level - self.body.shape.bounds.lower[-1]),
            float(heave / (WATER_DENSITY * GRAVITY)),
            self.centre.tolist(),
            (moment / volume if volume > 0 else self.centre).tolist(),
            (self.mass * self.gyration).tolist(),
            heights,
            {name: self.stiffness(name) for name in motions},
            {name: self.moving_mass(name) for name in motions},
        )


def water_stiffness(body: Body, level: float) -> Float[np.ndarray, "6 6"]:
    """How fast its buoyancy's force and moment fall with each motion about its centre of mass."""
    return Statics(body, level).water_stiffness()


def hydrostatics(body: Body, level: float) -> Hydrostatics:
    """Of the body where it stands, in still water whose surface is at the height `level`."""
    return Statics(body, level).summary()
