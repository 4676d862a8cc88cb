"""A chamber on the linear plant. test_validation.py compares a fixed one with theory."""

import numpy as np
import pytest

import jaxsph
from jaxsph.setup.bodies.statics import Statics
from jaxsph.setup.linear.slabs import slab_in

TUBE = jaxsph.Revolved([(3, 0), (6, 0), (6, 9), (0, 9), (0, 8), (3, 8), (3, 0)])
SEA = jaxsph.Sea.regular(0.6, 11)


def tube(**pto):
    options = {"free": ["heave"], "ptos": [jaxsph.TakeOff("chamber", **pto)]}
    return jaxsph.Float(100, shape=TUBE, keel_depth=4, options=options)


def test_the_slab_fills_the_chambers_surface_and_floats():
    slab = slab_in(Statics(jaxsph.Body(TUBE), 4.0), 0, 0).part.summary()
    assert slab.waterplane == pytest.approx(np.pi * 3**2, rel=0.005)
    assert slab.mass == pytest.approx(1000 * slab.displacement, rel=1e-3)


def test_given_coefficients_are_refused():
    given = jaxsph.Hydrodynamics(*[np.ones(1)] * 5)
    with pytest.raises(jaxsph.SetupError, match="know nothing of a chamber"):
        jaxsph.build_linear_tank(SEA, [tube()], depth=15, hydrodynamics=given)


@pytest.mark.slow
def test_a_floating_chamber_rides_a_long_wave_with_its_water():
    tank, rest = jaxsph.build_linear_tank(SEA, [tube(damping=1e3, is_quadratic=True)], depth=15)
    late = jaxsph.simulate(tank, rest, 220).readings
    hull, vented, speed, force = (
        x[-45:] for x in (late.displacement[:, 0, 2], late.heave, late.velocity, late.force)
    )
    assert np.ptp(hull) == pytest.approx(SEA.height, rel=0.1) and np.ptp(vented) < 0.1 * SEA.height
    np.testing.assert_allclose(force, -1e3 * speed * abs(speed), atol=0.1 * np.abs(force).max())
