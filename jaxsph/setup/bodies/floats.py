"""`Float`: a body that is put into a flume where it comes to rest."""

import dataclasses
import logging
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from jaxsph.constants import GRAVITY, WATER_DENSITY
from jaxsph.errors import SetupError, require, require_positive
from jaxsph.physics.bodies import MOTIONS
from jaxsph.setup.bodies import assembly, checks, rest
from jaxsph.setup.bodies.attachments import AnyJoint, Member, Mooring, Point, fields_of, turned
from jaxsph.setup.bodies.body import Body
from jaxsph.setup.bodies.statics import Statics
from jaxsph.setup.shapes.curved import Moved
from jaxsph.setup.shapes.geometry import Box, Cylinder, Shape, in_dimension, in_space, unit_vector
from jaxsph.setup.shapes.volumes import REST, Pose

_LEVEL_ENOUGH = 1e-3  # rad
_LARGEST_TRIM = 0.6


def _posed_shape(shape: Shape, pose: Pose) -> Shape:
    shift, turn = in_dimension(pose.shift, len(shape.bounds.lower)), pose.turn.as_rotvec()
    if isinstance(shape, Box) and not turn.any():
        return Box(tuple(shape.lower + shift), tuple(shape.upper + shift))
    if isinstance(shape, Cylinder) and not turn.any():
        return dataclasses.replace(shape, centre=tuple(shape.centre + shift))
    return Moved(shape, tuple(shift), tuple(turn))


def _posed(body: Body, pose: Pose, ground: ArrayLike = 0.0) -> Body:
    """With all that is fixed in it. Anchors are only shifted, by `ground`."""

    def shifted(anchor: Point) -> Point:
        return tuple(np.add(ground, anchor))

    def carried(point: Any) -> Any:
        return None if point is None else tuple(in_dimension(pose.carry(in_space(point)), body.dim))

    joint, inertia, turn = body.joint, body.inertia, pose.turn.as_matrix()
    if inertia is not None and pose.turn.magnitude():
        own = Statics(body, 0)
        inertia = own.mass * turn @ own.gyration @ turn.T
    if joint and joint.at is not None:
        joint = dataclasses.replace(joint, at=carried(joint.at))  # type: ignore[type-var]
    return dataclasses.replace(
        body,
        shape=_posed_shape(body.shape, pose),
        centre_of_mass=carried(body.centre_of_mass),
        inertia=inertia,
        joint=joint,
        members=[
            dataclasses.replace(x, start=carried(x.start), end=carried(x.end)) for x in body.members
        ],
        loads=[x.carried(carried, shifted) if isinstance(x, Mooring) else x for x in body.loads],
    )


def _anchored(body: Body, depth: float) -> Statics:
    """Other loads are slack wherever it comes to rest."""
    return Statics(
        dataclasses.replace(body, loads=[x for x in body.moorings if x.is_anchored]), depth
    )


def _slides_up(body: Body) -> bool:
    return any(abs(unit_vector(x)[2]) > 0.999 for x in (body.joint.slides if body.joint else ()))


def _afloat(statics: Statics, turn: np.ndarray) -> Pose | None:
    """Turned so, at the height where it neither rises nor sinks. None if it has no such height."""
    box = statics.body.shape.bounds
    reach = box.size[-1] + np.linalg.norm(box.size) * np.linalg.norm(turn)

    def pose(rise: float) -> Pose:
        return Pose.about(statics.centre, turn, np.array([0, 0, rise]))

    def lift(rise: float) -> float:
        return statics.wrench(pose(rise))[2] / (statics.mass * GRAVITY)

    if abs(lift(0)) < 1e-6:
        return pose(0)
    lowest, highest = -reach, max(statics.level - box.lower[-1], 0) + reach
    if statics.body.lines and not lift(lowest) > 0:  # They may hold it far under water.
        lowest = min(lowest, -box.lower[-1])
    if not lift(lowest) > 0 > lift(highest):
        return None
    return pose(scipy.optimize.brentq(lift, lowest, highest, xtol=1e-7 * reach))


def _by_itself(statics: Statics, heaves: bool, turns: Sequence[str]) -> Pose | None:
    """Newton's method from upright. A body that is unstable there is left so."""
    axes = [MOTIONS.index(name) - 3 for name in turns]

    def pose(angles: np.ndarray) -> Pose | None:
        turn = angles @ np.eye(3)[axes]
        return _afloat(statics, turn) if heaves else Pose.about(statics.centre, turn, np.zeros(3))

    def moment(angles: np.ndarray) -> np.ndarray:
        return statics.wrench(pose(angles) or REST)[3:][axes]

    angles = np.zeros(len(axes))
    for _ in range(12 if axes and pose(angles) else 0):
        now = moment(angles)
        nudged = [moment(angles + step) for step in 0.01 * np.eye(len(axes))]
        stiffness = ((now - np.array(nudged)) / 0.01).T
        if np.linalg.eigvals(stiffness).real.min() <= 0:
            break
        change = np.clip(np.linalg.solve(stiffness, now), -0.1, 0.1)
        if np.abs(change).max() < _LEVEL_ENOUGH:
            break
        angles += change
        refusal = "A float would capsize. Lower its centre of mass, or move it towards the middle."
        require(np.abs(angles).max() < _LARGEST_TRIM, refusal, "Float.centre_of_mass")
    return pose(angles)


@dataclasses.dataclass(frozen=True)
class Float:
    """A float at (x, y), which starts at rest. By default it is a box, or in 3-D a cylinder.

    Attributes:
        options: Are passed to `Body`: the motions left free, drag, and the rest of the PTO.
        shape: Any other hull, in coordinates of its own. The middle of its bounds is put at (x, y),
            and it gives the diameter and the height. The default has its origin mid-keel.
        mass: In the place of the density.
        keel_depth: The draft. Without a mass, it gives the mass at which the float rests there.
            With one, it places a float that cannot find its own height.
        centre_of_mass: This, a hinge's place and the fairleads are in the shape's coordinates.
        loads: As for `Body`. An anchor's x and y count from the float's, and its z from the bed.
        members: As for `Body`, in the shape's coordinates.
        settles: If any float's is false, `at_rest` leaves each where it would rest by itself.
    """

    x: float
    y: float = 0.0
    _: dataclasses.KW_ONLY
    diameter: float = 0.5
    height: float = 0.22
    density: float = 500.0
    damping: float = 0.0
    options: dict[str, Any] = dataclasses.field(default_factory=dict)
    shape: Shape | None = None
    mass: float | None = None
    keel_depth: float | None = None
    centre_of_mass: Sequence[float] | None = None
    inertia: ArrayLike | None = None
    joint: AnyJoint | None = None
    loads: Sequence[Mooring | Callable[..., Any]] = ()
    members: Sequence[Member] = ()
    settles: bool = True

    @fields_of("Float")
    def __post_init__(self) -> None:
        if self.shape is not None:
            object.__setattr__(self, "diameter", float(self.shape.bounds.size[0]))
            object.__setattr__(self, "height", float(self.shape.bounds.size[-1]))
        unknown = self.options.keys() - {field.name for field in dataclasses.fields(Body)}
        require(not unknown, f"A float's options are those of Body, and not {unknown}.", "options")
        require(isinstance(self.loads, Sequence), "A float's loads must be a list.", "loads")
        require_positive(diameter=self.diameter, height=self.height, density=self.density)
        refusal = f"A float's position must be finite, not ({self.x}, {self.y})."
        require(math.isfinite(self.x + self.y), refusal, "y" if math.isfinite(self.x) else "x")
        refusal = f"A density of {self.density:g} would sink. Use under {WATER_DENSITY:g} kg/m^3."
        require(self.density < WATER_DENSITY or self.mass or self.keel_depth, refusal, "density")

    @property
    def draft(self) -> float:
        """Without the pull of any moorings."""
        if self.shape is None:
            refusal = "A mass gives another draft in 2-D than in 3-D. Give a `Float.shape`."
            require(self.mass is None, refusal, "Float.shape")
            return self.keel_depth or self.height * self.density / WATER_DENSITY
        alone = dataclasses.replace(self, loads=()).body(0, len(self.shape.bounds.lower))
        return -alone.shape.bounds.lower[-1]

    def body(self, depth: float, dim: int) -> Body:
        """At the height and the trim that it would have by itself. See `at_rest` for a device."""
        given = (self.mass, self.keel_depth, self.centre_of_mass, self.inertia, self.joint)
        if (
            self.shape is None
            and not (self.loads or self.members)
            and all(x is None for x in given)
        ):
            hull = self._plain_hull(self.x, self.y, depth - self.draft, dim)
            return Body(hull, density=self.density, damping=self.damping, **self.options)
        found = vars(self).setdefault("_bodies", {})  # Finding its rest takes a while.
        if (depth, dim) not in found:
            found[depth, dim] = self._shaped_body(depth, dim)
        return found[depth, dim]

    def _plain_hull(self, x: float, y: float, keel: float, dim: int) -> Shape:
        if dim == 2:
            return Box((x - self.diameter / 2, keel), (x + self.diameter / 2, keel + self.height))
        return Cylinder((x, y, keel + self.height / 2), self.diameter, self.height)

    def _placed(self, depth: float, dim: int) -> Body:
        """At its given draft, or else half under water."""
        shape = self._plain_hull(0, 0, 0, dim) if self.shape is None else self.shape
        refusal = f"A float's shape is not {dim}-D like its tank."
        require(len(shape.bounds.lower) == dim, refusal, "Float.shape")
        names = ("density", "damping", "mass", "centre_of_mass", "inertia", "joint", "loads")
        own = {name: getattr(self, name) for name in (*names, "members")}
        body = Body(shape, **own, **self.options)
        checks.require_anchors_above(0, body)
        keel = np.r_[in_space(shape.bounds.centre)[:2], shape.bounds.lower[-1]]
        draft = self.height / 2 if self.keel_depth is None else self.keel_depth
        place = np.array([self.x, self.y, depth - draft])
        return _posed(body, REST._replace(shift=place - keel), in_dimension(place * [1, 1, 0], dim))

    def _shaped_body(self, depth: float, dim: int) -> Body:
        body = self._placed(depth, dim)
        free, name = () if body.joint else body.motions(dim == 2), f"The float at x = {self.x:g} m"
        statics = _anchored(body, depth)
        if self.keel_depth is not None and self.mass is None:
            statics.mass = (statics.buoyancy(REST) + statics.mooring(REST))[2] / GRAVITY
            refusal = f"{name} cannot rest at that draft. Ease its moorings, or deepen it."
            require(statics.mass > 0, refusal, "Float.keel_depth")
        heaves = self.keel_depth is None or "heave" in free or _slides_up(body)
        pose = _by_itself(statics, heaves, [turn for turn in ("roll", "pitch") if turn in free])
        if pose is None:
            raise SetupError(
                f"{name} would sink: it weighs {statics.mass:.4g} kg, and displaces at most "
                f"{WATER_DENSITY * statics.summary().volume:.4g} kg. Check its mass and its size.",
                field="Float.mass" if self.mass else "Float.density",
            )
        return _posed(dataclasses.replace(body, mass=statics.mass), pose)


def _with_what_they_bear(floats: Sequence[Float], bodies: list[Body], depth: float) -> list[Body]:
    """A mass that follows from a draft leaves room for all that hangs from that float."""
    hung = [None if _slides_up(body) else body.joint for body in bodies]
    for n, (one, row) in enumerate(zip(floats, assembly.borne(hung), strict=True)):
        follows = one.keel_depth is not None and one.mass is None and not hung[n]
        others = [_anchored(bodies[k], depth) for k in np.flatnonzero(row) if k != n and follows]
        mass = sum(part.wrench(REST)[2] / GRAVITY for part in others) + (bodies[n].mass or 0)
        if others and mass > 0 and not math.isclose(mass, bodies[n].mass or 0, rel_tol=1e-4):
            bodies[n] = dataclasses.replace(bodies[n], mass=mass)
    return bodies


def _together(bodies: list[Body], depth: float, sinking: SetupError | None) -> list[Body]:
    parts = [_anchored(body, depth) for body in bodies]
    if isinstance(poses := rest.poses_at_rest(parts), str):
        said = f"The device has no stable rest, as {poses}."
        if sinking:
            raise SetupError(f"{sinking} {said}", field=sinking.field)
        logging.getLogger("jaxsph").warning("%s It starts out of balance.", said)
        return bodies
    for n, (body, pose) in enumerate(zip(list(bodies), poses, strict=True)):
        if body.joint and body.joint.to is not None:
            joint = turned(body.joint, poses[body.joint.to].turn.as_matrix())
            body = dataclasses.replace(body, joint=joint)
        if pose is not REST:
            bodies[n] = _posed(dataclasses.replace(body, mass=parts[n].mass), pose)
    return bodies


def at_rest(floats: Sequence[Float], depth: float, dim: int, roughly: bool = False) -> list[Body]:
    """The floats' bodies where the whole device rests, with the pull of its joints and lines.

    Each is first put where it would rest by itself, and its joint is fixed there. With `roughly`,
    that is all.
    """
    known = vars(floats[0]).setdefault("_devices", {}) if floats else {}
    if (key := (*map(id, floats), depth, dim)) in known:
        return list(known[key][1])
    bodies, sinking, parents = [], None, {one.joint.to for one in floats if one.joint}
    for n, one in enumerate(floats):
        try:
            bodies.append(one.body(depth, dim))
        except SetupError as error:
            if n not in parents or one.keel_depth is None or one.mass is None:
                raise
            bodies, sinking = [*bodies, one._placed(depth, dim)], error  # Others may hold it up.
    roughly |= not all(one.settles for one in floats)
    if roughly or not any(body.joint or body.lines for body in bodies):
        return bodies
    checks.check_joints(bodies)
    bodies = _together(_with_what_they_bear(floats, bodies, depth), depth, sinking)
    known[key] = tuple(floats), bodies  # With the floats, whose ids must stay theirs.
    return list(bodies)
