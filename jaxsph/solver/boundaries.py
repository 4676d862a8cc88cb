"""How the paddle, or the walls of open water, move in one interval."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxsph.errors import require
from jaxsph.pairs.interface import Fields
from jaxsph.physics.solids import Piston
from jaxsph.solver.apparatus import Apparatus
from jaxsph.solver.state import State
from jaxsph.waves import incident, wavemaker
from jaxsph.waves.incident import IncidentWave


def paddle_motion(tank: Apparatus, state: State) -> Piston:
    """At every half of a time step, from the interval's start to its end."""
    maker, dtype, times = tank.wavemaker, tank.mass.dtype, 2 * tank.substeps + 1
    if isinstance(maker, IncidentWave):
        weights = incident.cubics(np.arange(times) * (tank.dt / 2), tank.interval)
        return Piston(*jnp.asarray(weights, dtype))
    elapsed = jnp.arange(times, dtype=dtype) * (tank.dt / 2)
    if maker is None:
        return Piston(*[jnp.zeros_like(elapsed)] * 3)
    knots, now = state.absorption.knots, state.reading.time
    return Piston(*wavemaker.kinematics(maker, knots, now, tank.interval, elapsed))


def with_wall_orbits(tank: Apparatus, time: Float[Array, ""]) -> Apparatus:
    """In open water the walls and the bed move as water would there, so the sea passes through."""
    wave, refusal = tank.wavemaker, "Open water, and no other tank, takes a sea `in_open_water`."
    require(isinstance(wave, IncidentWave) == (tank.edges is not None), refusal, "Tank.wavemaker")
    if not isinstance(wave, IncidentWave):
        return tank
    walls = tank.solids.position[:, len(tank.solids.owner) : tank.solids.piston_end]
    if tank.short_wave_boost:
        factor = tank.short_wave_boost.factor(wave.wavenumber * tank.scheme.h, tank.dim)
        wave = wave.replace(amplitude=wave.amplitude * factor)
    modes = incident.orbits(wave, walls, time, tank.interval)
    return tank.replace(wavemaker=wave, solids=tank.solids.replace(modes=modes))


def relaxation(
    tank: Apparatus, position: Float[Array, "dim n"], time: Float[Array, ""]
) -> tuple[Fields, Float[Array, "4 dim n"] | None]:
    """The share of its own velocity that each particle keeps in a step, and its orbit.

    The orbits are closed, so the edges drive no drift against the walls.
    """
    if tank.edges is None or not isinstance(tank.wavemaker, IncidentWave):
        return {}, None
    rest = incident.rest_position(tank.wavemaker, position, time)
    kept = 1 / (1 + tank.dt * incident.relaxation_rates(tank.edges, tank.wavemaker, rest))
    return {"kept": kept}, incident.orbits(tank.wavemaker, rest, time, tank.interval)
