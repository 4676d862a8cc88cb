import numpy as np
import pytest
from helpers import pool

import jaxsph


@pytest.mark.parametrize("dim", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_sensors_read_hydrostatic_pressure_and_sink_with_their_hull(dim):
    side = [0.1] * (dim - 2)
    hull = jaxsph.Box((0.25, *[-0.2] * (dim - 2), 0.3), (0.55, *[0.2] * (dim - 2), 0.55))
    body = jaxsph.Body(hull, density=700, damping=600 if dim == 2 else 250)
    places = [(0.1, *side, 0), (0.8, *np.negative(side), 0.13), (0, *side, 0.7), (0.4, *side, 0.3)]
    built = pool(dim, body, pressure_sensors=places, symmetric=dim == 3)
    readings = jaxsph.simulate(*built, 4).readings
    sunk = -readings.heave[-10:].mean()
    share = 0.3 / 0.8 * (1 if dim == 2 else 0.4 / 0.6)
    level = 0.4 + sunk * share / (1 - share)
    expected = 9810 * np.array([level, level - 0.13, 0, level - 0.3 + sunk])
    assert sunk > 0.03
    np.testing.assert_allclose(readings.pressure[-10:].mean(axis=(0, 1)), expected, atol=110)
    assert np.all(readings.peak_pressure >= readings.pressure.max(axis=1) - 0.01)


def test_a_wall_feels_a_standing_wave_as_theory_says():
    k, amplitude = np.pi / 0.8, 0.02
    built = pool(
        2, dp=0.025, pressure_sensors=[(0, 0.3)], surface=lambda x: amplitude * np.cos(k * x)
    )
    readings = jaxsph.simulate(*built, 3.2).readings
    time = np.arange(0.5, 160) * 0.02
    period = 2 * np.pi / np.sqrt(9.81 * k * np.tanh(0.4 * k))
    found = jaxsph.waves.harmonics(time, readings.pressure.ravel(), period)[1]
    assert found == pytest.approx(9810 * amplitude * np.cosh(0.3 * k) / np.cosh(0.4 * k), rel=0.08)


@pytest.mark.parametrize(
    ("place", "message"), [((0.4, 0.2), "not on a wall"), ((0.4,), r"\(x, z\)")]
)
def test_a_sensor_must_be_on_a_solid(place, message):
    with pytest.raises(jaxsph.SetupError, match=message):
        pool(2, pressure_sensors=[place])
