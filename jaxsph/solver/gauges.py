"""The instruments: gauges of the surface, and sensors of the pressure on solids."""

import functools

import jax
import jax.numpy as jnp
from flax import struct
from jaxtyping import Array, Float, Int

from jaxsph.constants import GRAVITY, WATER_DENSITY
from jaxsph.pairs.interface import Fields, Particle, Values
from jaxsph.pairs.neighbours import Lists, Search
from jaxsph.physics import fluid, kernel
from jaxsph.physics.bodies import Motion, rotated
from jaxsph.physics.kernel import Scales


class Gauges(struct.PyTreeNode):
    """Upright lines of probes, on which the water's kernel sum falls through a half."""

    probes: Float[Array, "dim gauges heights"]  # Each line runs upwards.
    level: Float[Array, ""]  # Of still water.
    carriers: Float[Array, "gauges bodies"] | None = None  # 1 where a gauge drifts with a body.


def carried(gauges: Gauges, motion: Motion) -> Gauges:
    if gauges.carriers is None:
        return gauges
    level = motion.displacement.T[: len(gauges.probes) - 1, None]
    drift = jnp.sum(level * gauges.carriers[None], axis=-1, keepdims=True)
    return gauges.replace(probes=gauges.probes.at[:-1].add(drift))


def _share_terms(scales: Scales, name: str, probe: Particle, other: Particle) -> Values:
    """Sums to the share of the room round a probe that the others fill.

    The plain kernel would average over the surface, and read a wave of 15 particles 9 % low.
    This one turns negative to the sides, so that it has no second moment along the surface.
    """
    dim, moment = len(probe.position), kernel.radial_moment
    falloff = moment(dim) / moment(dim + 2)
    total = 1 - falloff * (dim - 1) / dim * moment(dim + 1) / moment(dim - 1)
    aside = sum((probe.position[axis] - other.position[axis]) ** 2 for axis in range(dim - 1))
    sharpening = 1 / total - aside * (falloff / total / (2 * scales.h) ** 2)
    return {name: fluid.burial_terms(scales, probe, other)["burial"] * sharpening}


def _wetness(_: Particle, sums: Particle) -> Values:
    # As a share of the room that solids leave, so that a gauge beside one still reads true.
    return {"wetness": sums.water / jnp.maximum(1 - sums.burial, 0.2)}


def elevations(
    gauges: Gauges, scales: Scales, search: Search, water: Fields, solid: Fields
) -> tuple[Float[Array, " gauges"], Lists]:
    """The elevation at each gauge, and the neighbour lists that it took."""
    dim, count, _ = gauges.probes.shape
    if count == 0:
        return jnp.zeros(0, gauges.probes.dtype), {}
    probes = gauges.probes.reshape(dim, -1)
    positions = {"probe": probes, "fluid": water["position"], "solid": solid["position"]}
    lists = search.find(positions, involving="probe")
    of_water, of_solid = (functools.partial(_share_terms, scales, x) for x in ("water", "burial"))
    sums = {"fluid": (of_water, water), "solid": (of_solid, solid)}
    found = search.sweep(lists, "probe", {"position": probes}, _wetness, **sums)
    wetness = found["wetness"].reshape(count, -1)

    dry = (wetness < 0.5).at[:, -1].set(True)
    above = jnp.maximum(jnp.argmax(dry, axis=1), 1)
    line, heights = jnp.arange(count), gauges.probes[-1]
    lower, upper = wetness[line, above - 1], wetness[line, above]
    share = jnp.clip((lower - 0.5) / jnp.maximum(lower - upper, 1e-6), 0, 1)
    surface = (1 - share) * heights[line, above - 1] + share * heights[line, above]
    return surface - gauges.level, lists


class PressureSensors(struct.PyTreeNode):
    """Each is tied to the particles of the solid just behind it, and moves with them."""

    particles: Int[Array, "sensors near"]
    weights: Float[Array, "sensors near"]  # They add up to 1.
    reach: Float[Array, "sensors near 3"]  # From each particle to its sensor, at the start.
    body: Int[Array, " sensors"]  # One past the last body for a wall or the paddle.


def pressures(sensors: PressureSensors, solid: Fields, motion: Motion) -> Float[Array, " sensors"]:
    """The particles' pressure, carried to the face along the gradient that they feel (Pa)."""
    dim, near = len(solid["position"]), sensors.particles
    upright = jnp.eye(1, 4, dtype=motion.orientation.dtype)
    turn = jnp.vstack([motion.orientation, upright])[sensors.body, None]
    reach = rotated(turn, sensors.reach)[..., :: 2 if dim == 2 else 1]
    felt = jnp.moveaxis(solid["acceleration"].at[-1].add(GRAVITY)[:, near], 0, -1)
    own = solid["pressure"][near]
    at_face = jnp.where(own > 0, own - WATER_DENSITY * jnp.sum(felt * reach, axis=-1), 0)
    return jax.nn.relu(jnp.sum(sensors.weights * at_face, axis=1))
