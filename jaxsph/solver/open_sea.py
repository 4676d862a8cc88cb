"""Open water in one interval: how its walls move, and what its edges draw the flow towards."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxsph.errors import require
from jaxsph.pairs.interface import Fields, Points
from jaxsph.physics.bodies import Motion
from jaxsph.solver.apparatus import Apparatus
from jaxsph.solver.state import State
from jaxsph.waves import incident, outgoing
from jaxsph.waves.absorption import Absorption
from jaxsph.waves.incident import IncidentWave

Orbits = Float[Array, "4 dim n"]  # The coefficients of `incident.cubics`.
Elevations = Float[Array, " gauges"]


class Outside(NamedTuple):
    """The water as linear theory has it. `sent` is what the bodies add, at nodes and at gauges."""

    wave: IncidentWave
    start: Float[Array, ""]
    sent: tuple[outgoing.Ends, Elevations] | None

    def orbits(self, tank: Apparatus, rest: Points) -> Orbits:
        passing = incident.orbits(self.wave, rest, self.start, tank.interval)
        if tank.outgoing is None or self.sent is None:
            return passing
        return passing + outgoing.orbits(tank.outgoing, self.sent[0], rest)

    def moving_walls(self, tank: Apparatus) -> Apparatus:
        """The walls and the bed move as water would there, so the sea passes through."""
        walls = tank.solids.position[:, len(tank.solids.owner) : tank.solids.piston_end]
        return tank.replace(solids=tank.solids.replace(modes=self.orbits(tank, walls)))

    def relaxation(self, tank: Apparatus, position: Points) -> tuple[Fields, Orbits]:
        """The share of its own velocity that each particle keeps in a step, and its orbit.

        The orbits are closed, so the edges drive no drift against the walls.
        """
        assert tank.edges is not None
        rest = incident.rest_position(self.wave, position, self.start)
        kept = 1 / (1 + tank.dt * incident.relaxation_rates(tank.edges, self.wave, rest))
        return {"kept": kept}, self.orbits(tank, rest)

    def sensed(
        self, tank: Apparatus, before: Absorption, motion: Motion, measured: Elevations
    ) -> tuple[Absorption, Elevations]:
        """At the interval's end: the bodies' history, and all gauges, even those beyond it."""
        if (out := tank.outgoing) is None or self.sent is None:
            return before, measured
        poses = [motion.displacement, motion.angles], [motion.velocity, motion.spin]
        moved = jnp.stack(list(map(jnp.hstack, poses)))
        history = outgoing.remembered(out, before.history, moved, tank.interval)
        places, end = tank.gauges.probes[:2, :, 0], self.start + tank.interval
        beyond = incident.elevations(self.wave, places, end) + self.sent[1]
        return before.replace(history=history), jnp.where(out.is_beyond > 0, beyond, measured)


def outside_of(tank: Apparatus, state: State) -> Outside | None:
    wave, refusal = tank.wavemaker, "Open water, and no other tank, takes a sea `in_open_water`."
    require(isinstance(wave, IncidentWave) == (tank.edges is not None), refusal, "Tank.wavemaker")
    if not isinstance(wave, IncidentWave):
        return None
    if tank.short_wave_boost:
        factor = tank.short_wave_boost.factor(wave.wavenumber * tank.scheme.h, tank.dim)
        wave = wave.replace(amplitude=wave.amplitude * factor)
    start, history, sent = state.reading.time, state.absorption.history, None
    if tank.outgoing is not None:
        sent = outgoing.over_interval(tank.outgoing, wave, history, start, tank.interval)
    return Outside(wave, start, sent)
