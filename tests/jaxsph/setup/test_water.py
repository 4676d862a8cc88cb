import numpy as np
import pytest
from helpers import pool

import jaxsph


@pytest.mark.parametrize("dim", [2, 3])
def test_water_starts_under_its_surface_with_its_velocity(dim):
    block = jaxsph.Box((0.5, *[-0.3] * (dim - 2), 0), (0.7, *[0.3] * (dim - 2), 0.2))
    tank, state = pool(
        dim,
        obstacles=[block],
        surface=lambda x, *_: 0.1 * x,
        velocity=lambda x, *rest: (rest[-1], *[0] * (dim - 2), -x),
    )
    x, z = np.asarray(state.fluid.position)[[0, -1]]
    volume = np.sum(tank.mass / (1000 * (1 + state.fluid.compression))) / 0.6 ** (dim - 2)
    assert volume == pytest.approx(0.8 * 0.44 - 0.04, rel=3e-3)
    assert block.distance(np.asarray(state.fluid.position).T).min() > 0
    np.testing.assert_allclose(tank.pressure(state), 9810 * (0.4 + 0.1 * x - z), rtol=0.01)
    np.testing.assert_allclose(np.asarray(state.fluid.velocity)[[0, -1]], [z, -x], atol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"surface": lambda x: 0.4 + 0 * x}, "above the still level"),
        ({"surface": lambda x, y: x}, "must take the arrays x and"),
        ({"surface": lambda x: np.nan}, "not finite"),
        ({"surface": 0.1}, "must take the arrays"),
        ({"velocity": lambda x, z: (x, z, z)}, "2 components, not 3"),
    ],
)
def test_a_bad_start_is_refused(options, message):
    with pytest.raises(jaxsph.SetupError, match=message):
        pool(2, **options)
