"""Plates that are thinner than a particle: how they are found, and what they do."""

import chex
import jax
import numpy as np
import pytest
from helpers import on_xla, pool, stirred

import jaxsph
from jaxsph import Body, Box
from jaxsph.setup.shapes.sheets import sheets_of

SPAR = jaxsph.Revolved([[0, 0], [15, 0], [15, 0.1], [3, 0.1], [3, 38], [0, 38]])
STRIP = Box((0.1, 0.2), (0.7, 0.204))


@pytest.mark.parametrize("turn", [(0, 0, 0), (0.2, 0.4, 0)])
def test_a_heave_plate_is_told_from_its_spar(turn):
    (sheet,), others = sheets_of(jaxsph.Moved(SPAR, (5, 0, 2), turn), 1.2)
    assert not len(others) and sheet.thickness == pytest.approx(0.1, rel=0.02)
    assert sheet.volume == pytest.approx(0.1 * np.pi * (15**2 - 3**2), rel=0.03)
    assert sheet.outline.min() == pytest.approx(-15, abs=0.2)
    assert abs(sheet.axes[0, 2]) == pytest.approx(np.cos(np.linalg.norm(turn)), abs=1e-3)


def test_a_curved_shell_is_no_plate_and_a_thick_hull_has_none():
    sheets, others = sheets_of(jaxsph.Revolved([[5, 0], [5.2, 0], [5.2, 6], [5, 6], [5, 0]]), 1)
    assert not sheets and np.median(others) == pytest.approx(0.2, rel=0.05)
    sheets, others = sheets_of(SPAR, 0.08)
    assert not sheets and not len(others)


def test_a_plate_that_is_too_narrow_for_the_particles_brings_a_warning(logged):
    tank, _ = pool(2, Body(Box((0.25, 0.2), (0.55, 0.204))))
    assert "needs 12 across it" in logged.text and tank.hulls[0].volume == pytest.approx(
        0.0012, rel=0.03
    )


@pytest.mark.slow
def test_a_plate_as_heavy_as_water_stays_and_a_heavier_one_must_move_the_water_too():
    def sunk(mass):
        built = pool(2, Body(Box((0.25, 0.2), (0.55, 0.204)), mass=mass), dp=0.02, interval=0.05)
        return -float(jaxsph.simulate(*built, 0.2).state.motion.displacement[0, 2])

    in_open_water = 9.81 * 10 / (11.2 + 1000 * np.pi * 0.15**2) * 0.2**2 / 2
    assert abs(sunk(1.2)) < 1e-3 and 0.6 * in_open_water < sunk(11.2) < 1.05 * in_open_water


@pytest.mark.slow
@pytest.mark.long
def test_plates_have_gradients_and_run_on_another_back_end():
    tank, rest = pool(2, Body(STRIP, mass=20, free="all"), interval=0.02)

    def heave(mass, tank=tank):
        moved = jaxsph.step(tank.replace(bodies=tank.bodies.replace(mass=mass)), stirred(rest))
        return moved.motion.displacement[0, 2]

    mass = tank.bodies.mass
    chex.assert_trees_all_close(heave(mass), heave(mass, on_xla(tank)), rtol=1e-3)
    difference = (heave(mass + 1) - heave(mass - 1)) / 2
    chex.assert_trees_all_close(jax.grad(heave)(mass)[0], difference, rtol=0.03)
