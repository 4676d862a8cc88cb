import numpy as np
import pytest
from helpers import pool


@pytest.mark.parametrize("dim", [2, 3])
def test_a_wave_of_16_particles_is_read_at_its_true_height(dim):
    x = np.linspace(0.2, 0.6, 9)
    shape = np.cos(2 * np.pi * x / 0.8)
    tank, state = pool(
        dim, surface=lambda x, *_: 0.03 * np.cos(2 * np.pi * x / 0.8), gauges=x, interval=1e-3
    )
    amplitude = np.polyfit(shape, tank.step(state).reading.elevation, 1)[0]
    assert amplitude == pytest.approx(0.03, rel=0.025)  # The plain kernel reads it 8 % low.
