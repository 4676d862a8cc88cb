from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pytest

from jaxmarl_wec.workflows import comparison, evaluation
from jaxmarl_wec.workflows.evaluation import MeasuredControl, gain, gain_error
from jaxmarl_wec.workflows.runner import Trajectory

SCENARIO = SimpleNamespace(efficiency=np.array([1.0, 0.5]), base_damping=np.array([1.0, 1.0]))


class Readings(NamedTuple):
    power: np.ndarray


def measured(*seas):
    """Each sea's power by interval and float, after a transient that must not count."""
    transient = np.full((45, 2), 1e3)
    return MeasuredControl([Trajectory(None, Readings(np.vstack([transient, x]))) for x in seas])


def steady(*powers):
    return measured(*(np.tile(power, (150, 1)) for power in powers))


def test_a_gain_is_of_delivered_energy_over_all_floats_and_seas():
    ours, baseline = steady([12, 4], [1, 10]), steady([10, 4], [2, 4])
    assert gain(SCENARIO, ours, baseline) == pytest.approx((14 + 6) / (12 + 4) - 1)


def test_the_stated_error_is_the_scatter_of_repeated_gains():
    random = np.random.default_rng(0)

    def draw():
        # Wave groups move both controls alike, and each has chaos of its own that lasts a period.
        groups, *chaos = (
            np.repeat(1 + random.normal(0, size, (60, columns)), 15, axis=0)
            for size, columns in ((0.3, 1), (0.05, 2), (0.05, 2))
        )
        pair = measured(groups * chaos[0] * [30, 2]), measured(groups * chaos[1] * [10, 20])
        return gain(SCENARIO, *pair), gain_error(SCENARIO, *pair)

    gains, errors = np.array([draw() for _ in range(1000)]).T
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(gains.std(), rel=0.06)


def test_the_error_of_three_blocks_is_students_and_fewer_give_none():
    ours = np.repeat([[9.0, 0], [10, 0], [11, 0]], 45, axis=0)
    baseline = np.tile([5.0, 0], (135, 1))
    error = gain_error(SCENARIO, measured(ours), measured(baseline))
    assert error == pytest.approx(1 / np.sqrt(3) / 5)
    assert gain_error(SCENARIO, measured(ours[1:]), measured(baseline[1:])) is None


@pytest.mark.parametrize(("tuned", "expected"), [(12, 0.25), (8, 0.5)])
def test_the_gain_over_tuned_constants_is_over_the_better_baseline(monkeypatch, tuned, expected):
    powers = {"baseline": 10, "tuned_baseline": tuned, "optimised": 15}
    monkeypatch.setattr(evaluation, "run_trial", lambda _, name, *rest: steady([powers[name], 0]))
    runner = SimpleNamespace(scenario=SCENARIO, on_frame=None)
    found = comparison.compare(runner, [], np.ones((1, 2)), np.ones(2)).extra
    assert [found["gain"], *found["gain_by_sea"]] == pytest.approx([0.5, 0.5])
    assert found["gain_vs_tuned"] == pytest.approx(expected)
