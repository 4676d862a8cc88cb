"""The state of a tank at time 0."""

# The pytrees are filled with NumPy values here, and go to the device in one transfer.
# mypy: disable-error-code="arg-type"

import jax
import numpy as np

from jaxsph.physics import linkage
from jaxsph.physics.bodies import Bodies, Motion
from jaxsph.setup.particles import Water
from jaxsph.solver.state import SAMPLES, EnergyBudget, Fluid, Reading, State, Status
from jaxsph.solver.tank import Tank
from jaxsph.waves import absorption


@jax.jit
def _pose(bodies: Bodies, motion: Motion) -> tuple[jax.Array, jax.Array]:
    return linkage.pto_motion(bodies, motion)[0], motion.angles


def initial_state(tank: Tank, water: Water, motion: Motion, gauges: int) -> State:
    bodies, scheme, zeros = len(tank.hulls), tank.scheme, np.zeros_like(water.compression)
    samples = np.zeros((SAMPLES, len(tank.bodies.pto.damping)))
    loads = np.zeros((SAMPLES, bodies, 3)) if tank.record_loads else None
    lines = sum(load.line_count for load in tank.bodies.loads)
    travel, angles = samples[0], np.zeros((bodies, 3))
    if motion.displacement.any() or motion.orientation[:, 1:].any():
        travel, angles = jax.device_get(_pose(tank.bodies, motion))
    peak = None if tank.pressure_sensors is None else np.zeros(len(tank.pressure_sensors.body))
    cleaning, vem_pressure = (zeros if is_on else None for is_on in (scheme.hpdc, scheme.vem))
    history = np.zeros((0, 0) if tank.absorber is None else tank.absorber.shape)
    lengths = np.zeros(len(tank.search.capacities), np.int32)
    return State(
        count=np.int32(0),
        fluid=Fluid(water.position, water.velocity, water.compression, cleaning, vem_pressure),
        motion=motion,
        absorption=absorption.Absorption(history, np.zeros(4)),
        reading=Reading(
            time=0.0,
            elevation=np.zeros(gauges),
            piston=0.0,
            heave=samples + travel,
            velocity=samples,
            damping=samples + tank.bodies.pto.damping,
            force=samples,
            power=samples[0],
            peak_force=samples[0],
            displacement=motion.displacement,
            angles=angles,
            pressure=None if peak is None else np.tile(peak, (SAMPLES, 1)),
            peak_pressure=peak,
            energy=EnergyBudget(*np.zeros(6)) if tank.energy_budget else None,
            water_force=loads,
            water_moment=loads,
            tension=np.zeros((SAMPLES, lines)) if lines else None,
        ),
        status=Status(np.int32(0), 0.0, np.zeros(tank.dim), lengths, 0.0),
    )
