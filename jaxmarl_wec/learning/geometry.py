"""The floats' sizes and places as knobs: hulls are stretched and moved in the running tank."""

import dataclasses
from collections.abc import Collection
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from flax import struct
from jax import lax
from jaxtyping import Array, Float

import jaxsph
from jaxmarl_wec.options import require
from jaxmarl_wec.plants.rig import Rig

NAMES = ("diameter", "draft", "places")
_STEP = 0.15  # In the logarithm of a size.
_STRETCH = 1.5  # Either way. With more, a hull's particles would lie too far apart.
_SHIFT, _FURTHEST = 1 / 16, 1 / 4  # A step of a place and its range, in wavelengths.
_REACH = 0.5 / _SHIFT  # Water moves with a hull up to half a wavelength from it.
_SHRINKINGS = 0.7 ** np.arange(8)
_FIELD = "Optimize.design"


class Geometry(NamedTuple):
    """Each knob is 0 for the device as it was given."""

    diameter: Float[Any, " bodies"]
    draft: Float[Any, " bodies"]  # The whole height stretches about the waterline.
    places: Float[Any, " bodies"]  # Along x.


Vectors = Float[Array, "bodies 3"]


class Room(struct.PyTreeNode):
    lower: Geometry
    upper: Geometry
    shift: Float[Array, ""]  # For a knob of 1 (m).
    hulls: Float[Array, "2 bodies dim"]  # The lowest and the highest corner of each, as given.

    def changes(self, knobs: Geometry) -> tuple[Array, Array, Array]:
        """The factors on each width and on each height, and each shift."""
        return (
            jnp.exp(_STEP * knobs.diameter),
            jnp.exp(_STEP * knobs.draft),
            self.shift * knobs.places,
        )

    def _map(self, tank: jaxsph.Tank, knobs: Geometry) -> tuple[Vectors, Vectors]:
        """A point of a hull goes to `offset + stretch * point`."""
        wider, taller, shift = self.changes(knobs)
        stretch = jnp.column_stack([wider, wider if tank.dim == 3 else 1 + 0 * wider, taller])
        fixed = tank.bodies.centre.at[:, 2].set(tank.gauges.level)
        return (fixed * (1 - stretch)).at[:, 0].add(shift), stretch

    def applied(self, tank: jaxsph.Tank, knobs: Geometry) -> jaxsph.Tank:
        """Each float keeps its density."""
        (offset, stretch), bodies, solids = self._map(tank, knobs), tank.bodies, tank.solids
        hull, bulk = slice(len(solids.owner)), stretch.prod(axis=1)
        added, factor = (_in_tank(tank, x)[solids.owner].T for x in (offset, stretch))
        solids = solids.replace(
            position=solids.position.at[:, hull].set(added + factor * solids.position[:, hull]),
            volume=solids.volume.at[hull].multiply(bulk[solids.owner]),
        )
        squares = stretch**2 * (bodies.gyration.sum(axis=1, keepdims=True) / 2 - bodies.gyration)
        neutral = jax.tree.map(lambda x: stretch[:, 2] * x, bodies.pto.neutral)
        bodies = bodies.replace(
            mass=bulk * bodies.mass,
            gyration=squares.sum(axis=1, keepdims=True) - squares,
            centre=offset + stretch * bodies.centre,
            pto=bodies.pto.replace(neutral=neutral),
        )
        return tank.replace(solids=solids, bodies=bodies)

    def with_the_water(
        self, tank: jaxsph.Tank, state: jaxsph.State, knobs: Geometry
    ) -> tuple[Float[Array, " fluid"], jaxsph.State]:
        """The particles' masses and the state as they are, with derivatives that follow the hulls.

        A hull that moved alone would cut through single particles, and its derivative would be
        their noise. So the water round it stretches too, and less so further away.
        """
        now = [_in_tank(tank, x) for x in self._map(tank, knobs)]
        offset, stretch = lax.stop_gradient(now)
        afloat = _in_tank(tank, state.motion.displacement)
        low, high = (offset + afloat + stretch * corner for corner in self.hulls)
        reach, below, above = (
            jnp.minimum(x, _REACH * self.shift) for x in _clearances(tank, low, high)
        )

        def motion(point: Float[Array, " dim"]) -> Float[Array, " dim"]:
            own = (point[None] - afloat - offset) / stretch
            gaps = low - point[None], point[None] - high
            # Water slides along a wall, so only the motion towards it must fade.
            share = _fading(jnp.maximum(gaps[0] / below, gaps[1] / above))
            share *= _fading(_distance(jnp.maximum(*gaps)[:, :-1]) / reach)[:, None]
            return jnp.sum(share * (now[0] - offset + (now[1] - stretch) * own), axis=0)

        fluid = state.fluid
        moved = jax.vmap(motion, 1, 1)(fluid.position)
        swelling = jax.vmap(lambda x: jnp.trace(jax.jacfwd(motion)(x)), 1)(fluid.position)
        compression = fluid.compression - 9.81 / tank.scheme.c**2 * moved[-1]
        fluid = fluid.replace(position=fluid.position + moved, compression=compression)
        return tank.mass * (1 + swelling), state.replace(fluid=fluid)


def _in_tank(tank: jaxsph.Tank, vectors: Vectors) -> Float[Array, "bodies dim"]:
    return vectors[:, :: 2 if tank.dim == 2 else 1]


def _distance(gaps: Float[Array, "*batch dim"]) -> Float[Array, "*batch"]:
    return jnp.sqrt(jnp.sum(jax.nn.relu(gaps) ** 2, axis=-1) + 1e-12)


def _fading(way: Array) -> Array:
    return jnp.cos(np.pi / 2 * jnp.clip(way, 0, 1)) ** 2


def _clearances(tank: jaxsph.Tank, low: Array, high: Array) -> list[Array]:
    """From each of these boxes to the nearest other one, and along each axis to the two walls."""
    apart = _distance(jnp.maximum(low[:, None] - high[None], low[None] - high[:, None])[..., :-1])
    apart = jnp.where(np.eye(len(low), dtype=bool), np.inf, apart).min(axis=1)
    lower, upper = np.array([[tank.lower], [tank.upper]], low.dtype)
    if tank.search.mirrored:
        lower[0, 1] = -upper[0, 1]
    return [jnp.maximum(x, 2 * tank.scheme.h) for x in (apart, low - lower, upper - high)]


def rounded(values: Any) -> Any:
    """So that the values which are printed are exactly those which were run."""
    return np.vectorize(lambda x: float(f"{x:.4g}"))(values).tolist()


def built(
    rig: Rig, tuned: Collection[str], room: Room, knobs: Geometry
) -> tuple[list[jaxsph.Float], dict[str, Any]]:
    """The floats, and the values that were tuned by the names of their fields."""
    (wider, taller, shift), floats = jax.device_get(room.changes(knobs)), rig.case.device.floats

    def each(name: str, factors: np.ndarray) -> list[float | None]:
        given = (getattr(one, name) for one in floats)
        return [
            rounded(x * factor) if x and factor != 1 else x
            for x, factor in zip(given, factors, strict=True)
        ]

    values = dict[str, Any]()
    if "places" in tuned:
        values["x"] = np.round([one.x for one in floats] + shift, 3).tolist()
    if "diameter" in tuned:
        values["diameter"] = each("diameter", wider)
    if "draft" in tuned:
        drafts = rounded(taller * [rest.draft for rest in rig.hydrostatics])
        values |= {"height": each("height", taller), "keel_depth": drafts}
    bulk = wider ** (rig.tank.dim - 1) * taller
    fields: Any = values | {"mass": each("mass", bulk)}
    if {"diameter", "draft"} & set(tuned):  # A mass among the user's keys must give way to this.
        values["mass"] = rounded(bulk * [rest.mass for rest in rig.hydrostatics])
    own = ({name: x[n] for name, x in fields.items()} for n in range(len(floats)))
    made = [dataclasses.replace(one, **its) for one, its in zip(floats, own, strict=True)]
    return made, {f"Float.{name}": x for name, x in values.items()}


def _require_plain(rig: Rig, tuned: Collection[str]) -> None:
    named = f"`{_FIELD}` names {', '.join(x for x in NAMES if x in tuned)}, which"
    refusal = f"{named} needs particles and far edges. Use SPH, and `OpenWater.edges=far`."
    require(not rig.is_linear and rig.edges != "near", refusal, _FIELD)
    bodies = rig.tank.bodies
    is_attached = any(one.joint or one.members for one in rig.bodies) or bodies.linkage is not None
    is_attached |= any(not isinstance(x, jaxsph.Spring) for one in rig.bodies for x in one.loads)
    refusal = f"{named} is for floats with a PTO in heave, and no joints, lines, plates or members."
    require(not (is_attached or bodies.plates), f"{refusal} Leave that out.", _FIELD)
    given = (x for one in rig.bodies for x in (one.shape, one.centre_of_mass, one.inertia))
    refusal = f"{named} is for the plain box or cylinder, with its mass spread evenly."
    is_plain = all(x is None for x in given) or not {"diameter", "draft"} & set(tuned)
    require(is_plain, f"{refusal} Leave that out, or `Float.shape`.", _FIELD)


def _can_build(rig: Rig, tuned: Collection[str], room: Room, knobs: Geometry) -> bool:
    try:
        rig.build(built(rig, tuned, room, knobs)[0])
    except jaxsph.SetupError:
        return False
    return True


def room_for(rig: Rig, tuned: Collection[str]) -> Room | None:
    """As much of the usual range as can be built, with water between the floats."""
    if not set(NAMES) & set(tuned):
        return None
    _require_plain(rig, tuned)
    floats, dp = rig.case.device.floats, rig.tank.scheme.dp
    shift = _SHIFT * jaxsph.waves.wavelength(rig.sea.period, rig.case.basin.depth)
    x, ones = np.array([one.x for one in floats]), np.ones(len(floats))
    usual = np.outer([*[np.log(_STRETCH) / _STEP] * 2, _FURTHEST / _SHIFT], ones)
    usual *= np.array([[name in tuned] for name in NAMES])
    sizes = np.array([[one.diameter for one in floats], [one.height for one in floats]])
    lower, upper = -usual, usual.copy()
    lower[:2] = np.clip(np.log(3.01 * dp / sizes) / _STEP, lower[:2], 0)
    if rig.case.basin.is_open:  # Its edges stand just beyond the outermost floats.
        lower[2, x == x.min()], upper[2, x == x.max()] = 0, 0
    hulls = np.array(
        [[getattr(x.shape.bounds, end) for x in rig.placed] for end in ("lower", "upper")]
    )
    is_odd = np.argsort(np.argsort(x)) % 2 > 0

    def room_of(lower: np.ndarray, upper: np.ndarray) -> Room:
        fields: Any = Geometry(*lower), Geometry(*upper), shift, hulls
        return jax.tree.map(lambda x: np.asarray(x, rig.case.precision), Room(*fields))

    def fits(room: Room) -> bool:
        # These bring each float nearest to its neighbours, with two particles on either side.
        wide = np.log(np.exp(_STEP * room.upper.diameter) + 4 * dp / sizes[0]) / _STEP
        places = (
            np.where(side, room.lower.places, room.upper.places) for side in (is_odd, ~is_odd)
        )
        padded = {*tuned, "diameter"} if all(one.shape is None for one in floats) else tuned
        largest = (room.upper._replace(diameter=wide, places=x) for x in places)
        return all(_can_build(rig, padded, room, knobs) for knobs in (room.lower, *largest))

    rooms = (room_of(share * lower, share * upper) for share in _SHRINKINGS)
    if (found := next(filter(fits, rooms), None)) is None:
        fault = f"`{_FIELD}` has no room to change the floats in this tank."
        raise jaxsph.SetupError(f"{fault} Move them apart, and off its ends and bed.", field=_FIELD)
    return found
