"""Soft springs that keep an unmoored device from drifting out of a small tank."""

import dataclasses
import logging
import math
from collections.abc import Sequence

from jaxsph.physics.bodies import MOTIONS
from jaxsph.physics.moorings import BodyLoad, HardeningSprings
from jaxsph.setup.bodies.attachments import Spring
from jaxsph.setup.bodies.body import Body
from jaxsph.setup.bodies.statics import Statics
from jaxsph.setup.shapes.geometry import Vector

_PERIODS = 8  # Of the sea, in a swing on the springs. They add 1/64 to a motion in the waves.
_UNRESTORED = ("surge", "sway", "yaw")


@dataclasses.dataclass(frozen=True)
class _Hardening(Spring):
    """Linear ones that are soft enough for small waves would let a steep sea carry it away."""

    knee: float

    def added_to(self, loads: list[BodyLoad], body: int, centre: Vector) -> list[BodyLoad]:
        return [*loads, HardeningSprings(self.matrix, self.knee, body=body)]  # type: ignore[arg-type]


def _root(bodies: Sequence[Body], index: int) -> int:
    """The body that this one's chain of joints ends on."""
    for _ in bodies:
        joint = bodies[index].joint
        if joint and joint.to is not None and joint.to in range(len(bodies)):
            index = joint.to
    return index


def kept_on_station(
    bodies: Sequence[Body], depth: float, period: float, planar: bool, knee: float
) -> list[Body]:
    """Bodies with any load or mooring of their own, and those jointed to them, are left alone."""
    roots, kept = [_root(bodies, n) for n in range(len(bodies))], list(bodies)
    moored = {root for root, body in zip(roots, bodies, strict=True) if body.loads}
    squared = (2 * math.pi / (_PERIODS * period)) ** 2
    for n, (root, body) in enumerate(zip(roots, bodies, strict=True)):
        drifting = set(_UNRESTORED) & set(bodies[root].motions(planar))
        if drifting and root not in moored and not bodies[root].joint:
            mass = Statics(body, depth).moving_mass
            spring = _Hardening([squared * mass(x) * (x in drifting) for x in MOTIONS], knee)
            kept[n] = dataclasses.replace(body, loads=[spring])
    if any(new is not old for new, old in zip(kept, bodies, strict=True)):
        logging.getLogger("jaxsph").warning(
            "Nothing moors the device, so soft springs keep it on station, with a period of %.3g s "
            "in air. They harden beyond %.2g m. To see it drift, use `OpenWater.edges=far`.",
            _PERIODS * period,
            knee,
        )
    return kept
