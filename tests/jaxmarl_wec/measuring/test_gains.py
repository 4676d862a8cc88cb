import functools

import numpy as np
import pytest
from helpers import made_up_control

from jaxmarl_wec.measuring.gains import gain, gain_by_float

measured = functools.partial(made_up_control, efficiency=np.array([1.0, 0.5]))


def steady(*powers):
    return measured(*(np.tile(power, (150, 1)) for power in powers))


def test_a_gain_is_of_delivered_energy_over_all_floats_and_seas():
    ours, baseline = steady([12, 4], [1, 10]), steady([10, 4], [2, 4])
    assert gain(ours, baseline)[0] == pytest.approx((14 + 6) / (12 + 4) - 1)
    assert gain_by_float(ours, baseline)[0] == pytest.approx([13 / 12 - 1, 14 / 8 - 1])


@pytest.mark.parametrize(("runs", "lasting"), [(1, 0.0), (8, 0.03)])
def test_the_stated_error_is_the_scatter_of_repeated_gains(runs, lasting):
    random = np.random.default_rng(0)

    def draw():
        # Wave groups move both controls alike. Each has chaos of its own, of which some lasts a
        # period and some a whole run.
        groups, *chaos = (
            np.repeat(1 + random.normal(0, size, (runs, 60, columns)), 15, axis=1)
            for size, columns in ((0.3, 1), (0.05, 2), (0.05, 2))
        )
        luck = 1 + random.normal(0, lasting, (2, runs, 1, 1))
        powers = groups * luck * chaos * np.array([[30, 2], [10, 20]])[:, None, None]
        pair = measured(*powers[0]), measured(*powers[1])
        return np.column_stack([gain(*pair), gain_by_float(*pair)])

    gains, errors = np.array([draw() for _ in range(1000)]).swapaxes(0, 1)
    assert np.sqrt(np.mean(errors**2, axis=0)) == pytest.approx(gains.std(axis=0), rel=0.07)


def test_the_error_of_three_blocks_is_students_and_fewer_give_none():
    ours = np.repeat([[9.0, 0], [10, 0], [11, 0]], 45, axis=0)
    baseline = np.tile([5.0, 0], (135, 1))
    error = gain(measured(ours), measured(baseline))[1]
    assert error == pytest.approx(1 / np.sqrt(3) / 5)
    assert gain(measured(ours[1:]), measured(baseline[1:]))[1] is None


def test_a_start_up_that_every_run_shares_is_no_error():
    rising, level = np.linspace(1, 2, 180)[:, None], np.ones((180, 1))
    trial, baseline = made_up_control(rising, 1.02 * rising), made_up_control(level, level)
    assert gain(trial, baseline)[1] > 0.1
    trial.is_settled = False
    assert gain(trial, baseline) == pytest.approx((0.515, 0.015))
