"""The terms of the energy budget. They are only computed in a tank that was built with it."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxsph.constants import GRAVITY
from jaxsph.physics import bodies, linkage, tait
from jaxsph.physics.bodies import Motion
from jaxsph.solver.apparatus import Apparatus
from jaxsph.solver.integrators import Outcome
from jaxsph.solver.state import EnergyBudget, Fluid, State


class Work(NamedTuple):
    """Done in each time step."""

    piston: Float[Array, "*steps"]
    damping_zone: Float[Array, "*steps"]
    drag: Float[Array, "*steps"]


def _copies(tank: Apparatus) -> int:
    return 2 if tank.search.mirrored else 1


def work_in_step(tank: Apparatus, outcome: Outcome) -> Work:
    solid, motion, pull = outcome.solid, outcome.motion, outcome.forces.moorings
    paddle = slice(len(tank.solids.owner), tank.solids.piston_end)
    power = -jnp.sum(solid["force"][:, paddle] * solid["velocity"][:, paddle])
    taken = bodies.drag_power(tank.bodies, motion).sum()
    if pull is not None:
        taken -= jnp.sum(pull.wrench * jnp.hstack([motion.velocity, motion.spin]))
    copies = _copies(tank)
    return Work(copies * tank.dt * power, copies * outcome.damped.sum(), tank.dt * taken)


def _rise_in_water(tank: Apparatus, before: Fluid, after: Fluid) -> Float[Array, ""]:
    """Particle by particle, as the totals are too large for float32 to tell apart."""

    def specific(water: Fluid) -> Float[Array, " fluid"]:
        kinetic = jnp.sum(water.velocity**2, axis=0) / 2
        return kinetic + tait.internal_energy(water.compression, tank.scheme.c)

    lift = GRAVITY * (after.position[-1] - before.position[-1])
    return _copies(tank) * jnp.sum(tank.mass * (specific(after) - specific(before) + lift))


def budget(tank: Apparatus, before: State, after: State, work: Work) -> EnergyBudget:
    def stored(motion: Motion) -> Float[Array, " parts"]:
        elastic = tank.bodies.pto.elastic_energy(linkage.pto_motion(tank.bodies, motion)[0])
        return jnp.hstack([bodies.mechanical_energy(tank.bodies, motion), elastic])

    then, now = stored(before.motion), stored(after.motion)
    return EnergyBudget(
        piston=work.piston.sum(),
        pto=after.reading.power.sum() * tank.interval,
        drag=work.drag.sum(),
        damping_zone=work.damping_zone.sum(),
        water=_rise_in_water(tank, before.fluid, after.fluid),
        bodies=jnp.sum(now - then),
    )
