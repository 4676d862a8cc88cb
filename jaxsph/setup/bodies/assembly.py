"""From the user's bodies to the solver's: masses, joints, PTOs, loads and the poses at time 0."""

# The pytrees are filled with NumPy values here, and go to the device in one transfer.
# mypy: disable-error-code="arg-type"

import functools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float
from scipy import linalg

from jaxsph.constants import GRAVITY, WATER_DENSITY
from jaxsph.errors import SetupError, require
from jaxsph.physics.bodies import MOTIONS, Bodies, Motion, PowerTakeOff
from jaxsph.physics.linkage import Coordinates, Linkage
from jaxsph.physics.members import Members
from jaxsph.setup.bodies import chambers
from jaxsph.setup.bodies.attachments import AnyJoint
from jaxsph.setup.bodies.statics import Statics
from jaxsph.setup.bodies.take_offs import TakeOff
from jaxsph.setup.shapes.geometry import in_space, unit_vector
from jaxsph.setup.shapes.volumes import REST, Pose

_STOP_FREQUENCY = 20 * np.pi  # rad/s
_MOST_PIECES = 24  # Of one member.
Ptos = Sequence[tuple[int, TakeOff]]  # Each with the index of its body.


def _parent(parts: Sequence[Statics], index: int) -> int:
    joint = parts[index].body.joint
    return len(parts) if joint is None or joint.to is None else joint.to


def _coordinates(rows: Sequence[tuple[Any, ...]]) -> Coordinates:
    body, parent, point, direction, is_turn = zip(*rows, strict=True) if rows else [()] * 5
    vectors = np.reshape(point, (-1, 3)), np.reshape(direction, (-1, 3))
    return Coordinates(np.array(body, int), np.array(parent, int), *vectors, np.float64(is_turn))


def _held(parts: Sequence[Statics], planar: bool) -> Iterator[tuple[Any, ...]]:
    for index, part in enumerate(parts):
        if (joint := part.body.joint) is None:
            continue
        point = part.screw("joint")[0]
        for is_turn, axes in enumerate((joint.slides, joint.turns)):
            allowed = list(map(unit_vector, axes)) or [np.zeros(3)]
            # In a plane, the other motions are locked already.
            locked = np.eye(3)[[0, 2] if is_turn else [1]] if planar else np.zeros((0, 3))
            for direction in linalg.null_space(np.vstack([allowed, locked])).T:
                yield index, _parent(parts, index), point, direction, is_turn


class _Drive(NamedTuple):
    """A PTO's coordinate, with the mass that it moves and the stiffness that brings it back."""

    row: tuple[Any, ...]
    inertia: float
    stiffness: float
    length: float = 0.0


def _drive(parts: Sequence[Statics], index: int, pto: TakeOff, dp: float) -> _Drive:
    part, ground, row = parts[index], len(parts), tuple[Any, ...]()
    if pto.on == "line":
        line = part.body.lines[pto.index]
        fairlead, span = in_space(line.fairlead), in_space(np.subtract(line.fairlead, line.anchor))
        row, spring = (index, ground, fairlead, unit_vector(span), False), line.axial_stiffness
        return _Drive(row, part.mass, spring / line.length, float(np.linalg.norm(span)))
    if pto.on == "chamber":
        hollow = chambers.hollow_of(part, index + 1)
        down = [0, 0, -chambers.mouth_over_area(hollow, dp)]
        column = WATER_DENSITY * hollow.area * (part.level - hollow.lattice.origin[-1])
        row = index, ground, hollow.middle, down, False
        return _Drive(row, column, WATER_DENSITY * GRAVITY * hollow.area)
    point, turn, shift = part.screw(pto.motion)
    parent = _parent(parts, index) if pto.on == "joint" else ground
    row = index, parent, point, turn + shift, turn.any()
    return _Drive(row, part.moving_mass(pto.motion), part.stiffness(pto.motion))


def borne(joints: Sequence[AnyJoint | None]) -> Float[np.ndarray, "bodies bodies"]:
    """1 where the column's body is the row's, or hangs from it by any joints."""
    table = np.eye(len(joints))
    for column, joint in enumerate(joints):
        while joint and joint.to is not None:
            table[joint.to, column], joint = 1, joints[joint.to]
    return table


def _linkage(
    parts: Sequence[Statics], ptos: Ptos, drives: Sequence[_Drive], planar: bool
) -> Linkage | None:
    bodies = [part.body for part in parts]
    is_jointed = np.array([body.joint is not None for body in bodies])
    if [(n, x.on) for n, x in ptos] == list(enumerate(["heave"] * len(parts))) and not any(
        is_jointed
    ):
        return None
    rows = [x.row for x in drives]
    inertia, stiffness, length = np.reshape([x[1:] for x in drives], (-1, 3)).T
    lines = [(n, "line", k) for n, body in enumerate(bodies) for k in range(len(body.lines))]
    along = np.array([[(n, pto.on, pto.index) == x for x in lines] for n, pto in ptos], float)
    is_turbine = np.array([pto.on == "chamber" for _, pto in ptos], float)
    pivots = [x.screw("joint")[0] if x.body.joint else x.centre for x in parts]
    return Linkage(
        held=_coordinates(list(_held(parts, planar))),
        ptos=_coordinates(rows).replace(length=length if length.any() else None),
        inertia=inertia,
        stiffness=stiffness,
        lines=along if along.any() else None,
        is_turbine=is_turbine if is_turbine.any() else None,
        borne=is_jointed[:, None] * borne([x.joint for x in bodies]) if any(is_jointed) else None,
        pivot=np.array(pivots) if any(is_jointed) else None,
    )


def _members(parts: Sequence[Statics], dp: float) -> Members | None:
    """In pieces no longer than two particle spacings."""
    rows = []
    for index, part in enumerate(parts):
        for member in part.body.members:
            start, span = in_space(member.start), in_space(np.subtract(member.end, member.start))
            count = int(np.clip(np.ceil(np.linalg.norm(span) / (2 * dp)), 2, _MOST_PIECES))
            arms = start - part.centre + span * (np.arange(count)[:, None] + 0.5) / count
            sizes = member.diameter, member.drag, member.added_mass
            rows += [(index, arm, span / count, *map(float, sizes)) for arm in arms]
    return Members(*map(np.array, zip(*rows, strict=True))) if rows else None


def _check_loads(part: Statics, number: int, dt: float) -> None:
    try:
        pull = functools.partial(jax.eval_shape, lambda load, *now: load.pull_at(*now).wrench)
        shapes = [pull(load, 0.0, part.motion_in(REST)).shape for load in part.loads(0)]
    except Exception as error:
        cause = f"{type(error).__name__}: {(str(error).splitlines() or [''])[0]}"
        wanted = "a JAX function of the time, six displacements and six velocities"
        refusal = f"The load function of body {number} must be {wanted} ({cause})."
        raise SetupError(refusal, field="Body.loads") from error
    for shape in shapes:
        require(shape == (6,), f"A load function must return 6 numbers, not {shape}.", "Body.loads")
    masses = np.array(list(map(part.moving_mass, MOTIONS)))
    stiffest = sum(load.squared_frequency(masses) for load in part.body.moorings)
    require(
        stiffest * dt**2 < 1,
        f"The moorings of body {number} are too stiff for a time step of {dt:.2g} s. Make them "
        f"{stiffest * dt**2 * 4:.2g} times softer, which is still nearly rigid, or use a joint.",
        "Body.loads",
    )


def assemble(parts: Sequence[Statics], planar: bool, dt: float, dp: float) -> Bodies:
    def column(values: Any, *shape: int) -> np.ndarray:
        return np.array(list(values), float).reshape(-1, *shape)

    for number, part in enumerate(parts, start=1):
        _check_loads(part, number, dt)
    bodies = [part.body for part in parts]
    free = column(([name in body.motions(planar) for name in MOTIONS] for body in bodies), 6)
    tensors = column((part.gyration for part in parts), 3, 3)
    listed = ((n, pto) for n, body in enumerate(bodies) for pto in body.take_offs)
    products, ptos = tensors * (1 - np.eye(3)), sorted(listed, key=lambda pair: pair[1].rank)
    drives = [_drive(parts, *pair, dp) for pair in ptos]
    settings = {
        name: column(getattr(pto, name) for _, pto in ptos)
        for name in ("damping", "force_limit", "stiffness", "stroke")
    }
    ringing = (drive.inertia * _STOP_FREQUENCY**2 for drive in drives)
    given = (pto.stop_stiffness for _, pto in ptos)
    stops = column(usual if x is None else x for x, usual in zip(given, ringing, strict=True))
    return Bodies(
        mass=column(part.mass for part in parts),
        gyration=np.diagonal(tensors, axis1=1, axis2=2),
        centre=column((part.centre for part in parts), 3),
        free=free,
        drag=column(([body.drag.get(name, 0.0) for name in MOTIONS] for body in bodies), 6),
        pto=PowerTakeOff(**settings, stop_stiffness=stops),
        rotate=bool(free[:, 3:].any()),
        products=products if products.any() else None,
        linkage=_linkage(parts, ptos, drives, planar),
        loads=tuple(load for index, part in enumerate(parts) for load in part.loads(index)),
        chambers=tuple(
            chambers.chamber_of(parts[n], n, place, pto.is_quadratic, dp)
            for place, (n, pto) in enumerate(ptos)
            if pto.on == "chamber"
        ),
        members=_members(parts, dp),
    )


def starting_poses(parts: Sequence[Statics]) -> list[Pose | None]:
    """None for a body that starts at rest. One that is moved carries those jointed to it."""

    def pose_of(index: int) -> Pose | None:
        if index == len(parts):
            return None
        pose = None
        for motion, by in parts[index].body.offset.items():
            pose = parts[index].moved(motion, by).after(pose or REST)
        parents = pose_of(_parent(parts, index))
        return parents.after(pose or REST) if parents else pose

    return list(map(pose_of, range(len(parts))))


def starting_motion(parts: Sequence[Statics], poses: Sequence[Pose | None]) -> Motion:
    each = [part.motion_in(pose or REST) for part, pose in zip(parts, poses, strict=True)]
    nothing = Motion(*(np.zeros((0, size)) for size in (3, 3, 3, 4, 3, 3)))
    motion = jax.tree.map(lambda *rows: np.vstack(rows), nothing, *each)
    breathes = any(pto.on == "chamber" for part in parts for pto in part.body.take_offs)
    return motion.replace(air=np.zeros((len(parts), 3))) if breathes else motion
