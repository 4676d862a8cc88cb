"""Where a whole device comes to rest, with all its bodies, joints and lines at once."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy
from jaxtyping import Float

from jaxsph.constants import GRAVITY
from jaxsph.physics.bodies import MOTIONS
from jaxsph.setup.bodies.assembly import borne
from jaxsph.setup.bodies.statics import Statics
from jaxsph.setup.shapes.geometry import Vector
from jaxsph.setup.shapes.volumes import REST, Pose

Amounts = Float[np.ndarray, " freedoms"]  # Each is scaled to metres that the whole mass moves.
_NEAR = 1e-3  # Of the hulls' height.
_BALANCED = 1e-4 * GRAVITY  # A shape's own asymmetry leaves less than this.
_STRIDE, _MOST_STEPS = 0.15, 80  # In radians, or in the device's lengths.
_CAPSIZED, _OVERTURNED = 0.6, 1.7  # Afloat, and on a joint (rad).


class _Freedom(NamedTuple):
    body: int
    motion: str


class _Device:
    """It moves by screws, each of which carries all that hangs from its body."""

    def __init__(self, parts: Sequence[Statics]) -> None:
        self.parts, self.freedoms = parts, [x for n in range(len(parts)) for x in _of(parts, n)]
        self._borne = (borne([x.body.joint for x in parts]) > 0)[[x.body for x in self.freedoms]]
        self.height = max(part.body.shape.bounds.size[-1] for part in parts)
        whole, speeds = sum(part.mass for part in parts), self._speeds([REST] * len(parts))
        inertias = (x.mass * scipy.linalg.block_diag(np.eye(3), x.gyration) for x in parts)
        moved = np.einsum("fba,bac,fbc->f", speeds, np.array(list(inertias)), speeds)
        self._whole, self._unit = whole, np.sqrt(whole / moved)
        length = max(part.body.shape.bounds.size.max() for part in parts)
        turns = [parts[n].body.turns_in(motion) for n, motion in self.freedoms]
        self.stride = _STRIDE * np.where(turns, 1, length) / self._unit

    def _screw(self, poses: Sequence[Pose], freedom: _Freedom) -> tuple[Vector, Vector, Vector]:
        part = self.parts[freedom.body]
        (point, turn, shift), joint = part.screw(freedom.motion), part.body.joint
        frame = poses[joint.to].turn if joint and joint.to is not None else REST.turn
        return poses[freedom.body].carry(point), frame.apply(turn), frame.apply(shift)

    def _speeds(self, poses: Sequence[Pose]) -> Float[np.ndarray, "freedoms bodies 6"]:
        centres = np.array(
            [pose.carry(x.centre) for pose, x in zip(poses, self.parts, strict=True)]
        )
        screws = (self._screw(poses, freedom) for freedom in self.freedoms)
        rows = [np.c_[s + np.cross(t, centres - p), t + 0 * centres] for p, t, s in screws]
        return np.reshape(rows, (-1, len(poses), 6)) * self._borne[..., None]

    def moved(self, poses: Sequence[Pose], by: Amounts) -> list[Pose]:
        poses = list(poses)
        for k in np.flatnonzero(by):
            point, turn, shift = self._screw(poses, self.freedoms[k])
            step = Pose.about(point, by[k] * self._unit[k] * turn, by[k] * self._unit[k] * shift)
            poses = [
                step.after(x) if goes else x for x, goes in zip(poses, self._borne[k], strict=True)
            ]
        return poses

    def urge(self, poses: Sequence[Pose]) -> Amounts:
        """The acceleration that is out of balance."""
        wrenches = [part.wrench(pose) for part, pose in zip(self.parts, poses, strict=True)]
        return np.tensordot(self._speeds(poses), wrenches, 2) * self._unit / self._whole

    def modes(self, poses: Sequence[Pose]) -> tuple[Amounts, np.ndarray]:
        """The stiffness of each, and its shape as a column."""
        nudge = _NEAR * self.height
        steps = nudge * np.eye(len(self.freedoms))
        falls = [self.urge(self.moved(poses, -x)) - self.urge(self.moved(poses, x)) for x in steps]
        return np.linalg.eigh(np.add(falls, np.transpose(falls)) / (4 * nudge))

    def fault(self, poses: Sequence[Pose]) -> str | None:
        for number, (part, pose) in enumerate(zip(self.parts, poses, strict=True), start=1):
            tilt = np.arccos(np.clip(pose.turn.as_matrix()[2, 2], -1, 1))
            if tilt > (_OVERTURNED if part.body.joint else _CAPSIZED):
                return f"float {number} turns over. Lower or move its `Float.centre_of_mass`"
            if pose.carry(part.centre)[2] < 0:
                return f"float {number} sinks to the bed. Lower the `Float.mass` that it bears"
        return None


def _of(parts: Sequence[Statics], n: int) -> list[_Freedom]:
    body = parts[n].body
    if body.joint is None:
        return [_Freedom(n, name) for name in MOTIONS if name in body.motions(body.dim == 2)]
    return [
        _Freedom(n, f"joint_{k + 1}") for k in range(len([*body.joint.turns, *body.joint.slides]))
    ]


def _warn_if_unstable(device: _Device, stiffness: Amounts, shapes: np.ndarray) -> None:
    """One body's own hydrostatics tell that of it. Springs may well hold the rest."""
    if len(device.parts) > 1 and stiffness[0] < -0.02 * GRAVITY / device.height:
        body, motion = device.freedoms[np.abs(shapes[:, 0]).argmax()]
        way = "on its joint" if motion.startswith("joint") else f"in {motion}"
        logging.getLogger("jaxsph").warning(
            "The device is balanced but not stable: without a spring, float %d would fall over %s. "
            "Lower `Float.centre_of_mass`, or widen the hulls.",
            *(body + 1, way),
        )


def poses_at_rest(parts: Sequence[Statics]) -> list[Pose] | str:
    """By Newton's method, always downhill. Or else why there is no rest near where they stand."""
    device, poses = _Device(parts), [REST] * len(parts)
    for _ in range(_MOST_STEPS if device.freedoms else 0):
        (stiffness, shapes), urge = device.modes(poses), device.urge(poses)
        along, firmness = urge @ shapes, np.maximum(np.abs(stiffness), _BALANCED / device.height)
        is_felt = np.abs(along) > np.maximum(_BALANCED, stiffness * _NEAR * device.height / 4)
        if not is_felt.any():
            _warn_if_unstable(device, stiffness, shapes)
            return poses
        step = shapes @ (is_felt * along / firmness)
        step[np.abs(step) < 1e-6 * np.abs(step).max()] = 0
        step /= max(1, np.max(np.abs(step) / device.stride))

        def slope(share: float, start: list[Pose] = poses, step: Amounts = step) -> float:
            return float(device.urge(device.moved(start, share * step)) @ step)

        has_overshot = slope(1) < -0.5 * slope(0)  # As where a line comes taut.
        poses = device.moved(
            poses, step * (scipy.optimize.brentq(slope, 0, 1, xtol=1e-3) if has_overshot else 1)
        )
        if fault := device.fault(poses):
            return fault
    return (
        "it keeps on moving. Check its masses and the lengths of its lines"
        if device.freedoms
        else poses
    )
