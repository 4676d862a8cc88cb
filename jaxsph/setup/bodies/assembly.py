"""From the user's bodies to the solver's: masses, joints, PTOs, loads and the poses at time 0."""

# The pytrees are filled with NumPy values here, and go to the device in one transfer.
# mypy: disable-error-code="arg-type"

import functools
from collections.abc import Iterator, Sequence
from typing import Any

import jax
import numpy as np
from scipy import linalg

from jaxsph.errors import SetupError, require
from jaxsph.physics.bodies import MOTIONS, Bodies, Motion, PowerTakeOff
from jaxsph.physics.linkage import Coordinates, Linkage
from jaxsph.setup.bodies.statics import Statics
from jaxsph.setup.shapes.geometry import unit_vector
from jaxsph.setup.shapes.volumes import REST, Pose

_STOP_FREQUENCY = 20 * np.pi  # rad/s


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


def _linkage(parts: Sequence[Statics], planar: bool) -> Linkage | None:
    if all(part.body.pto_motion == "heave" and not part.body.joint for part in parts):
        return None
    rows, nominal = [], []
    for index, part in enumerate(parts):
        if (motion := part.body.pto_motion) != "none":
            point, turn, shift = part.screw(motion)
            parent = _parent(parts, index) if motion == "joint" else len(parts)
            rows.append((index, parent, point, turn + shift, turn.any()))
            nominal.append((part.moving_mass(motion), part.stiffness(motion)))
    held = _coordinates(list(_held(parts, planar)))
    return Linkage(held, _coordinates(rows), *np.reshape(nominal, (-1, 2)).T)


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


def assemble(parts: Sequence[Statics], planar: bool, dt: float) -> Bodies:
    def column(values: Any, *shape: int) -> np.ndarray:
        return np.array(list(values), float).reshape(-1, *shape)

    for number, part in enumerate(parts, start=1):
        _check_loads(part, number, dt)
    bodies = [part.body for part in parts]
    free = column(([name in body.motions(planar) for name in MOTIONS] for body in bodies), 6)
    tensors = column((part.gyration for part in parts), 3, 3)
    products, driven = tensors * (1 - np.eye(3)), [x for x in parts if x.body.pto_motion != "none"]
    settings = {
        name: column(getattr(part.body, name) for part in driven)
        for name in ("damping", "force_limit", "stiffness", "stroke")
    }
    ringing = (part.moving_mass(part.body.pto_motion) * _STOP_FREQUENCY**2 for part in driven)
    given = (part.body.stop_stiffness for part in driven)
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
        linkage=_linkage(parts, planar),
        loads=tuple(load for index, part in enumerate(parts) for load in part.loads(index)),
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
    return jax.tree.map(lambda *rows: np.vstack(rows), nothing, *each)
