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
    ).totals
    assert hull.waterplane == pytest.approx(np.pi * 0.25**2, rel=0.01)
    assert hull.volume == pytest.approx(np.pi * 0.25**2 * 0.22, rel=0.01)


@pytest.mark.parametrize("half", [False, True])
def test_a_hulls_facing_is_the_sum_over_all_of_it_in_a_half_tank_too(half):
    ball, scheme = jaxsph.Sphere((1, 0, 1), 0.4), jaxsph.Scheme(dp=0.05, smoothing_ratio=1.5)
    shell, facing, _ = particles.fill_hull(ball, scheme, 1.1, half)
    whole = particles.fill_hull(ball, scheme, 1.1, False).shell  # So small a hull is all shell.
    gap = shell.position[:, None] - whole.position
    slope = np.maximum(1 - np.linalg.norm(gap, axis=2) / 0.15, 0) ** 3 * whole.volume
    expected = np.einsum("ij,ijk->ik", slope, gap)
    np.testing.assert_allclose(facing, expected, atol=0.05 * np.abs(expected).max())


@pytest.mark.parametrize(("dim", "offset"), [(2, 0.05), (2, -0.04), (3, 0.05)])
def test_a_body_that_is_lifted_or_pushed_down_leaves_the_tank_as_much_water(dim, offset):
    shape = jaxsph.Sphere((0.4, *[0] * (dim - 2), 0.4), 0.3)
    still, released = (
        pool(dim, jaxsph.Body(shape, offset=x), dp=0.03)[0].mass.sum()
        for x in ({}, {"heave": offset})
    )
    displaced = 1000 * abs(offset) * (0.3 if dim == 2 else np.pi * 0.15**2)
    assert abs(released - still) < 0.05 * displaced


def test_water_over_a_sloping_bed_has_its_true_volume():
    tank, state = pool(2, dp=0.03, obstacles=[jaxsph.Bed((0.2, 0.8), (0, 0.3))])
    volume = np.sum(tank.mass / (1000 * (1 + state.fluid.compression)))
    assert volume == pytest.approx(0.8 * 0.4 - 0.6 * 0.3 / 2, rel=2e-3)
