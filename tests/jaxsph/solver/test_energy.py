import jax
import numpy as np
import pytest
from helpers import pool, tiny_flume

import jaxsph


def totals(readings, start=0):
    return jax.tree.map(lambda values: values[start:].sum(), readings.energy)


def test_the_paddles_work_is_the_waves_flux_and_ends_in_the_damping_zone():
    sea, scheme = jaxsph.Sea.regular(0.16, 1.5), jaxsph.Scheme(dp=0.055)
    built = jaxsph.build_flume(sea, scheme=scheme, length=7, energy_budget=True)
    found = totals(jaxsph.simulate(*built, 18).readings, 120)
    assert found.piston == pytest.approx(6 * jaxsph.waves.energy_flux(0.16, 1.5, 1.1), rel=0.08)
    assert found.damping_zone == pytest.approx(found.piston, rel=0.08)
    assert found.pto == found.bodies == 0 and abs(found.remainder) < 0.08 * found.piston


@pytest.mark.parametrize("dim", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_a_dropped_body_gives_its_energy_to_its_dampers_and_the_water(dim):
    lower, upper = (0.25, *[-0.15] * (dim - 2), 0.38), (0.55, *[0.15] * (dim - 2), 0.58)
    size = 0.3 ** (dim - 2)
    body = jaxsph.Body(
        jaxsph.Box(lower, upper),
        damping=600 * size,
        drag={"heave": 300 * size},
        stiffness=500 * size,
    )
    tank, start = pool(dim, body, symmetric=dim == 3, energy_budget=True)
    readings = jaxsph.simulate(tank, start, 3).readings
    found, sunk = totals(readings), -readings.heave[-1, -1, 0]
    assert found.bodies == pytest.approx(size * (250 * sunk**2 - 30 * 9.81 * sunk), rel=0.01)
    assert found.pto == pytest.approx(2 * found.drag, rel=0.02) and found.water > 0
    assert abs(found.remainder) < 0.25 * -found.bodies


@pytest.mark.slow
def test_asking_for_the_budget_leaves_the_flow_alone():
    plain, counted = (
        jaxsph.simulate(*tiny_flume(energy_budget=wanted), 1).readings for wanted in (False, True)
    )
    assert plain.energy is None
    np.testing.assert_allclose(counted.elevation, plain.elevation, atol=1e-5)
