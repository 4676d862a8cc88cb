import numpy as np
import pytest
from helpers import pool
from hypothesis import given
from hypothesis import strategies as st

import jaxsph
from jaxsph.setup import particles


@given(dp=st.floats(0.02, 0.07), half=st.booleans())
def test_a_hull_has_its_true_volume_and_waterplane_at_any_spacing(dp, half):
    hull = particles.fill_hull(
        jaxsph.Cylinder((1, 0, 1.1), 0.5, 0.22), jaxsph.Scheme(dp=dp), 1.1, half
    )[1]
    assert hull.waterplane == pytest.approx(np.pi * 0.25**2, rel=0.01)
    assert hull.volume == pytest.approx(np.pi * 0.25**2 * 0.22, rel=0.01)


def test_water_over_a_sloping_bed_has_its_true_volume():
    tank, state = pool(2, dp=0.03, obstacles=[jaxsph.Bed((0.2, 0.8), (0, 0.3))])
    volume = np.sum(tank.mass / (1000 * (1 + state.fluid.compression)))
    assert volume == pytest.approx(0.8 * 0.4 - 0.6 * 0.3 / 2, rel=2e-3)
