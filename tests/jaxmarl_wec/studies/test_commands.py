import numpy as np
import pytest
from helpers import QUICK, TINY

import jaxmarl_wec
import jaxsph
from jaxmarl_wec.running.runner import Runner

pytestmark = pytest.mark.usefixtures("elsewhere")


@pytest.mark.slow
def test_the_sweep_peaks_near_the_papers_damping():
    summary = jaxmarl_wec.run("sweep", "sweep.damping=[200,700,1800]", "duration=19").summary
    assert summary["best_damping"] == 700 and 10.5 < summary["mean_power"][0] < 15


@pytest.mark.slow
def test_unlike_floats_side_by_side_in_3d():
    words = (
        "case=irregular_3d tank.width=1.2 floats.x=[2,2] floats.y=[-0.3,0.3] "
        "floats.diameter=[0.3,0.4] duration=0.3 pto.force_limit=1"
    )
    summary = jaxmarl_wec.run("simulate", *TINY, *words.split()).summary
    assert [hull["waterplane"] for hull in summary["hulls"]] == pytest.approx(
        [np.pi * 0.15**2, np.pi * 0.2**2], rel=0.02
    )
    assert summary["units"]["power"] == "W" and 0 < max(summary["peak_force"]) <= 1


@pytest.mark.slow
def test_optimize_climbs_towards_the_best_constant():
    summary = jaxmarl_wec.run(
        "optimize", *QUICK, "pto.damping=100", "optimize.iterations=6"
    ).summary
    assert summary["best_damping"][0] > 200 and summary["gain"] > 0.2


@pytest.mark.slow
def test_pretraining_on_the_twin_then_gradients_in_sph_beat_the_baseline():
    settings = (
        "train.method=gradient train.pretrain=twin train.episodes=1 twin.duration=45 "
        "twin.episodes=60 twin.tanks=4 train.episode_duration=4 evaluation.periods=6 "
        "gradient.rate=0.01"
    )
    run = jaxmarl_wec.run("train", *QUICK, *settings.split(), "train.evaluate_at=[0]")
    before, after = run.summary["learning"]
    assert before["gain"] > 0.08 and after["gain"] > 0.08 and after["gain"] != before["gain"]
    assert (before["sph_seconds"], after["sph_seconds"]) == pytest.approx((49, 53))


@pytest.mark.slow
def test_an_episode_that_needs_a_shorter_step_does_not_slow_the_rest(monkeypatch):
    guarded, refinements = Runner.guarded, []

    def faulty_episodes(job, *given):
        refinements.append(job.tank.refinement)
        result = guarded(job, *given)
        if given[-1] > 1:
            job.tank = job.tank.replace(refinement=2.0)  # As recovery from a fault leaves it.
        return result

    monkeypatch.setattr(Runner, "guarded", faulty_episodes)
    jaxmarl_wec.run("train", *QUICK, "train.episodes=2")
    assert set(refinements) == {1}


@pytest.mark.slow
def test_a_flap_sensors_and_the_energy_budget_reach_the_results():
    keys = "tank.wavemaker=flap tank.pressure_sensors=[[5,0.1],[2,0.44]] output.energy_budget=true"
    run = jaxmarl_wec.run("simulate", *TINY, *keys.split(), "duration=13", "pto.efficiency=0.5")
    summary, series = run.summary, run.series.squeeze()
    budget = summary["energy_budget"]
    assert budget["pto"] == pytest.approx(2 * summary["energy"][0], rel=1e-4)
    assert 2 * budget["piston"] == pytest.approx(sum(budget.values()), rel=1e-4)
    assert series["energy_pto"][-30:].sum() == pytest.approx(budget["pto"], rel=1e-4)
    assert summary["mean_pressure"] == pytest.approx([9810 * 0.45, 9810 * 0.11], rel=0.1)
    assert series["pressure"].shape == (650, 2) and series["sensor_z"].values.tolist() == [
        0.1,
        0.44,
    ]
    stroke = 0.08 / jaxsph.waves.piston_gain(2 * np.pi / 1.5, 0.55, hinge=0)
    assert np.ptp(series["piston"].values[25:45]) == pytest.approx(stroke, rel=0.15)
