from types import SimpleNamespace

import numpy as np
import pytest
from helpers import SHORT, made_up_control, planned

from jaxmarl_wec import load_policy
from jaxmarl_wec.measuring import comparison, evaluation, figures
from jaxmarl_wec.measuring.gains import MeasuredControl
from jaxmarl_wec.running.policy_files import Tuning
from jaxmarl_wec.running.runner import InitialCondition, Runner, Trajectory


def runner_for(*keys):
    study, task, _ = planned("train", *SHORT, *keys)
    return Runner(task), study.ensemble(task.rig)


def compared(monkeypatch, power, *keys):
    """With a tank whose power is `power(control's name, number of the run)`."""

    def trial(runner, name, starts, control, on_step, first):
        numbers = range(first, first + len(starts))
        return made_up_control(*(np.full((150, 1), power(name, n), float) for n in numbers))

    monkeypatch.setattr(evaluation.Ensemble, "trial", staticmethod(trial))
    runner, ensemble = runner_for("evaluation.budget=12", *keys)
    start, tuning = InitialCondition(0, runner.rig.rest), Tuning([1.0], 0.5, [0.0])
    return vars(comparison.judge_policy(runner, ensemble, None, start, tuning)[0])


@pytest.mark.parametrize(("tuned", "expected"), [(12, 0.25), (8, 0.5)])
def test_the_gain_over_tuned_constants_is_over_the_better_baseline(monkeypatch, tuned, expected):
    powers = {"baseline": 10, "tuned_baseline": tuned, "policy": 15}
    found = compared(monkeypatch, lambda name, _: powers[name])
    assert [found["gain"], *found["gain_by_sea"]] == pytest.approx([0.5] * 4)
    assert found["gain_vs_tuned"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("key", "runs", "warns"),
    [
        ("seed=0", 8, False),
        ("evaluation.error=2.5", 3, False),
        ("evaluation.error=0.025", 3, False),
        ("evaluation.budget=5", 5, True),
    ],
)
def test_the_ensemble_grows_until_its_error_or_budget(monkeypatch, logged, key, runs, warns):
    def power(name, n):  # The error of n runs is about 3 / sqrt(n - 1) points.
        return 110 + 3 * (-1) ** n if name == "policy" else 100

    found = compared(monkeypatch, power, key)
    assert found["evaluation_runs"] == runs and ("error is still" in logged.text) == warns


def test_no_two_members_or_seeds_share_a_start():
    speeds = []
    for rig in (runner_for(f"seed={seed}")[0].rig for seed in (0, 1)):
        for member in (0, 1):
            start = evaluation.perturbed(rig, InitialCondition(0, rig.rest), member)
            speeds.append(np.ravel(start.state.fluid.velocity))
    assert np.abs(np.corrcoef(speeds) - np.eye(4)).max() < 0.1 and np.abs(speeds).max() < 5e-3


def test_chatter_is_a_large_move_and_straight_back():
    def smoothness(*dampings):
        readings = SimpleNamespace(damping=np.tile(dampings, 100)[:, None, None])
        change, chatter = figures.smoothness(MeasuredControl([Trajectory(None, readings)], 1), 630)
        return change[0], chatter[0]

    assert smoothness(70, 1330) == (1260, 1)
    assert smoothness(70, 70, 70, 1330, 1330) == pytest.approx((504, 0), rel=0.01)
    assert smoothness(600, 800) == (200, 0)


@pytest.mark.slow
def test_runs_side_by_side_are_those_made_in_turn():
    powers = []
    for tanks in (1, 2):
        runner, ensemble = runner_for(
            "evaluation.budget=2", f"evaluation.tanks={tanks}", "case=irregular_2d"
        )
        trials, _ = ensemble.measure(
            runner,
            None,
            {"baseline": np.full((1, 1), 700.0), "policy": load_policy("regular_2d_1")},
        )
        powers.append([trial.delivered.mean(axis=1) for trial in trials.values()])
    np.testing.assert_allclose(*powers, rtol=0.05)
    assert np.ptp(powers[1][0]) > 0.1 * np.mean(powers[1][0])  # Each was in a sea of its own.
