"""Flat plates that are thinner than a particle. They have no particles of their own.

Water cannot see through one, and sees its own mirror image instead. So the two sides
keep their own pressures, and slip along the plate as they follow it along its normal.
"""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from flax import struct
from jaxtyping import Array, Float

from jaxsph.constants import WATER_DENSITY
from jaxsph.pairs.interface import Fields, Formula, Particle, Points, Scalar, Values, add_terms
from jaxsph.physics.bodies import Bodies, Motion, rotated
from jaxsph.physics.kernel import Pair, Scales

# Water beside an edge has few neighbours to flow round it by, so a plate would act larger than it
# is. This is fitted to a strip's added mass, and tested on a disc's, in smoothing lengths.
_INSET = 1.0
STIFFENING = 1.2  # Water that meets its own image rings faster, and needs so many more time steps.
_CHANGE = "_by_plates"
Sums = Callable[[Pair], Values]
Treatment = Callable[[Sums, Pair], Values]  # Of a pair of water particles.


class Plate(struct.PyTreeNode):
    """Places count from the body's centre of mass, at rest."""

    corner: Float[Array, " 3"]  # Of the outline's grid.
    axes: Float[Array, "3 3"]  # Its normal, and then the directions of that grid.
    outline: Float[Array, "rows columns"]  # The distance to its edge, and negative within.
    step: Float[Array, ""]
    middle: Float[Array, " 3"]  # Of its volume under water,
    buoyancy: Float[Array, ""]  # which no particle displaces.
    body: int = struct.field(pytree_node=False)


class _Changed(Particle):
    def __init__(self, original: Particle, **changes: Any) -> None:
        super().__init__(**changes)
        self._original = original

    def __getattr__(self, name: str) -> Any:
        return getattr(self._original, name)


def _plane(dim: int) -> slice:
    return slice(None, None, 2 if dim == 2 else 1)


def _beside(plate: Plate, bodies: Bodies, motion: Motion, position: Points) -> Fields:
    own, plane = jax.tree.map(lambda x: x[plate.body], motion), _plane(len(position))
    axes = rotated(own.orientation[None], plate.axes)
    arm = position - (bodies.centre[plate.body] + own.displacement)[plane, None]

    def along(direction: Float[Array, " 3"]) -> Float[Array, " n"]:
        return jnp.asarray(
            sum(share * part for share, part in zip(direction[plane], arm, strict=True))
        )

    side, *level = (
        along(now) - then @ plate.corner for now, then in zip(axes, plate.axes, strict=True)
    )
    places, normal = [x / plate.step for x in level], axes[0]
    return {
        "side": side,
        "beyond": jax.scipy.ndimage.map_coordinates(plate.outline, places, 1, "nearest"),
        "normal": jnp.broadcast_to(normal[plane, None], position.shape),
        "plate_speed": own.velocity @ normal + along(jnp.cross(normal, own.spin)),
        "plate_rate": own.acceleration @ normal + along(jnp.cross(normal, own.spin_rate)),
    }


def nearest(plates: Sequence[Plate], bodies: Bodies, motion: Motion, position: Points) -> Fields:
    """Where each particle stands from the plate that is nearest to it, and how that moves there."""
    found: Fields = {}
    for number, plate in enumerate(plates):
        own = _beside(plate, bodies, motion, position)
        own["apart"] = own["side"] ** 2 + jax.nn.relu(own["beyond"]) ** 2
        own["plate"] = jnp.full_like(own["side"], number)
        is_nearer = own["apart"] <= found.get("apart", own["apart"])
        found = {
            k: jnp.where(jnp.broadcast_to(is_nearer, x.shape), x, found.get(k, x))
            for k, x in own.items()
        }
    return found


def _hidden(scales: Scales, i: Particle, j: Particle) -> Scalar:
    """How far a plate stands between the two, from 0 to 1."""
    near, far = jnp.abs(i.side), jnp.abs(j.side)
    beyond = (i.beyond * far + j.beyond * near) / (near + far + 1e-6 * scales.dp)
    is_across = (i.side * j.side < 0) & (i.plate == j.plate)
    within = -(beyond + _INSET * scales.h) * (1 / scales.dp)
    return jnp.where(is_across, jnp.clip(0.5 + within, 0.0, 1.0), 0.0)


def _jump(i: Particle, j: Particle) -> Scalar:
    """In head across the plate, less what it takes to speed up the water between the two."""
    return i.head - j.head - i.plate_rate * (j.side - i.side)


def in_part_solid(term: Sums, pair: Pair) -> Values:
    """A term of the slow corrections, for which a hidden neighbour is part of a wall."""
    scales, i, j = pair.scales, pair.i, pair.j
    solid = j.volume * _hidden(scales, i, j)
    parts = (True, j.volume - solid), (False, solid)
    return add_terms(*(term(scales.pair(kind, i, _Changed(j, volume=x))) for kind, x in parts))


def mirrored(term: Sums, pair: Pair) -> Values:
    """A term of every time step, for which a hidden neighbour is the particle's own image."""
    i, j, hidden = pair.i, pair.j, _hidden(pair.scales, pair.i, pair.j)
    image = i.velocity + i.normal * (2 * (i.plate_speed - i.velocity.dot(i.normal)))
    head = hidden * _jump(i, j)
    changes = {"head": j.head + head, "pressure": j.pressure + WATER_DENSITY * head}
    return term(
        pair._replace(j=_Changed(j, velocity=j.velocity + (image - j.velocity) * hidden, **changes))
    )


def with_reaction(term: Sums, pair: Pair) -> Values:
    """As `mirrored`, and what sums to the plate's load. The water's weight drops out of that."""
    i, j = pair.i, pair.j
    jump = _hidden(pair.scales, i, j) * _jump(i, j)
    return mirrored(term, pair) | {"on_plate": i.normal * (pair.slope * jump * (i.side - j.side))}


def with_changes(treatment: Treatment, term: Sums, pair: Pair) -> Values:
    """The plain sums, and apart from them what plates change. A CPU skips that far from any."""
    plain = term(pair)
    if not pair.from_fluid:
        return plain
    is_near = pair.i.apart < (2 * pair.scales.h) ** 2
    changes = {
        name: x - plain[name] if name in plain else x for name, x in treatment(term, pair).items()
    }
    gated = jax.tree.map(lambda x: jnp.where(is_near, x, 0), changes)
    return plain | {name + _CHANGE: x for name, x in gated.items()}


def finished(finish: Formula, i: Particle, sums: Particle) -> Values:
    """From the sums of `with_changes`."""
    changes = {name.removesuffix(_CHANGE): x for name, x in vars(sums).items() if _CHANGE in name}
    whole = add_terms({name: x for name, x in vars(sums).items() if _CHANGE not in name}, changes)
    return finish(i, Particle(**whole)) | {k: x for k, x in changes.items() if k == "on_plate"}


def wrenches(
    bodies: Bodies, motion: Motion, water: Fields, scales: Scales, copies: int
) -> Float[Array, "bodies 6"]:
    """`water` has the fields of `nearest`, and the sums of `with_reaction`."""
    dim, total = len(water["position"]), jnp.zeros_like(bodies.drag)
    pushes = water["on_plate"] * (copies * WATER_DENSITY * scales.gradient * water["volume"])[None]
    for number, plate in enumerate(bodies.plates):
        n, up = plate.body, plate.buoyancy * jnp.array([0, 0, 1], total.dtype)
        arm = water["position"] - (bodies.centre[n] + motion.displacement[n])[_plane(dim), None]
        force = jnp.where((water["plate"] == number)[None], pushes, 0)
        arm, force = (jnp.insert(x, 1, 0, axis=0) if dim == 2 else x for x in (arm, force))
        lever = rotated(motion.orientation[n], plate.middle)
        moment = jnp.cross(arm, force, axis=0).sum(axis=1) + jnp.cross(lever, up)
        total = total.at[n].add(jnp.hstack([force.sum(axis=1) + up, moment]))
    return total
