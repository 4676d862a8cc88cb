"""Trims a spar, for which a few percent of error in its buoyancy would be a large rise."""

import dataclasses
import logging
import math
from collections.abc import Callable, Sequence

import jax
import numpy as np
from jaxtyping import Float

from jaxsph.pairs.codegen import cache
from jaxsph.physics.moorings import Steady
from jaxsph.setup.bodies.statics import Statics
from jaxsph.setup.shapes.volumes import REST, Pose
from jaxsph.solver.running import simulate
from jaxsph.solver.state import State
from jaxsph.solver.tank import Tank

_VERSION = 1  # Of what is cached. Raised with the scheme's results.
_SLENDER = 3.0  # The displacement over the waterplane, in widths of that plane.
_CROSSINGS = 12  # Of the depth by sound. The first third lets the water settle.


def _is_a_spar(part: Statics, waterplane: float) -> bool:
    if not waterplane:
        return False
    width = waterplane ** (1 / (part.body.dim - 1))
    draft = part.level - part.body.shape.bounds.lower[-1]
    return draft > width and part.displacement > _SLENDER * width * waterplane


def _held_in_still_water(tank: Tank) -> Tank:
    maker, bodies = tank.wavemaker, tank.bodies
    return tank.replace(
        bodies=bodies.replace(free=0 * bodies.free),
        wavemaker=maker and maker.replace(amplitude=0 * maker.amplitude),
        search=dataclasses.replace(tank.search, devices=1),
        record_loads=True,
    )


def _lift(tank: Tank, state: State) -> Float[np.ndarray, " bodies"]:
    """The water's mean upward force, which is found once on this machine."""
    particles = (
        tank.mass,
        tank.solids.position,
        tank.solids.volume,
        tank.bodies.plates,
        state.motion,
    )
    numbers = b"".join(np.asarray(x).tobytes() for x in jax.tree.leaves(particles))
    recipe = f"lift {_VERSION} {tank.scheme} {tank.pacing} {cache.digest(numbers)}"
    if (path := cache.kept(recipe, ".npy")) is None:
        logging.getLogger("jaxsph").info("Trimming a spar in still water, which is done once.")
        duration = _CROSSINGS * float(np.ptp(state.fluid.position[-1])) / tank.scheme.c
        intervals = 3 * math.ceil(duration / tank.interval / 3)
        force = np.asarray(simulate(tank, state, intervals * tank.interval).readings.water_force)
        lift = force[intervals // 3 :, ..., 2].mean(axis=(0, 1))
        path = cache.keep(recipe, ".npy", lambda file: np.save(file, lift))
    return np.load(path)


def trimmed(
    tank: Tank,
    parts: Sequence[Statics],
    poses: Sequence[Pose | None],
    started: Callable[[Tank], tuple[Tank, State]],
) -> Tank:
    """With a steady force on each spar, which makes the particles' buoyancy up to the true one."""
    pairs = enumerate(zip(parts, tank.hulls, strict=True))
    spars = [n for n, (x, y) in pairs if tank.bodies.free[n, 2] and _is_a_spar(x, y.waterplane)]
    if not spars:
        return tank
    lift = _lift(*started(_held_in_still_water(tank)))
    lacking = (parts[n].buoyancy(poses[n] or REST)[2] - lift[n] for n in spars)
    loads = (Steady(x * np.eye(6)[2], body=n) for n, x in zip(spars, lacking, strict=True))
    return tank.replace(bodies=tank.bodies.replace(loads=(*tank.bodies.loads, *loads)))
