"""Rainflow counts and equivalent loads, of made-up runs and of a year."""

import jax
import numpy as np
import pytest
from helpers import TINY, task_for

from jaxmarl_wec.measuring import fatigue, figures
from jaxmarl_wec.measuring.gains import MeasuredControl
from jaxmarl_wec.running import checkpoints
from jaxmarl_wec.running.runner import Trajectory
from jaxmarl_wec.sites import loads

pytestmark = pytest.mark.usefixtures("elsewhere")


def swinging(rig, *forces):
    """One run of 20 periods for each amplitude of force. The travel's is 0.1 m."""
    rest = jax.tree.map(lambda x: np.repeat(x[None], 300, axis=0), rig.rest.reading)
    wave = np.cos(2 * np.pi * np.arange(1500) / 75).reshape(300, 5, 1)
    runs = [rest.replace(force=x * wave, heave=0.1 * wave, time=np.arange(300.0)) for x in forces]
    return MeasuredControl([Trajectory(None, x) for x in runs], np.ones(1), 0)


@pytest.mark.parametrize("slope", [3, 5])
def test_a_steady_swing_has_its_range_at_its_own_rate(slope):
    task = task_for(
        "simulate",
        *TINY,
        f"output.fatigue_exponent={slope}",
        "pto.stroke=0.06",
        "pto.stop_stiffness=1e4",
    )
    found = figures.figures_of(task, swinging(task.rig, 30, 30), swinging(task.rig, 20, 20))
    pto, stops = found.fatigue["pto_heave_1"], found.fatigue["stops_heave_1"]
    assert pto.equivalent_load == pytest.approx(60 / 1.5 ** (1 / slope), rel=2e-3)
    assert (pto.counts[-1], pto.ranges[-1]) == pytest.approx((40, 60), rel=1e-3)
    assert (pto.over_baseline, stops.over_baseline) == pytest.approx((0.5, 0))
    assert (stops.ranges[-1], found.peak_stop_force[0]) == pytest.approx((800, 400), rel=2e-3)


def test_the_runs_of_an_ensemble_add_their_damage():
    rig = task_for("simulate", *TINY).rig
    (found,) = fatigue.fatigue_of(rig, swinging(rig, 10, 20), swinging(rig, 10, 10)).values()
    assert found.over_baseline == pytest.approx(8.5**0.25 - 1) and found.over_baseline_error > 0.1


def test_a_years_load_is_miners_sum_over_its_seas(tmp_path):
    (tmp_path / "site.csv").write_text(
        "Hs/Te,6.5,7.5,8.5\n0.75,10,20,0\n1.25,0,30,15\n1.75,0,0,25\n"
    )
    words = "site.file=site.csv", "waves.scale=25", "tank.depth=0.55", "sph.dp=0.07"
    rig = task_for("energy", *words).rig
    site, counted = rig.seas.source, rig.seas.source.bins.frequency > 0
    cells = site.made[:4].tolist()
    found = loads.in_a_year(rig, site, cells, counted, swinging(rig, *10 * site.heights[cells]))
    hertz, ranges = 1 / (5 * 15 * rig.tank.interval), 1.025 * 25**2 * 20 * site.bins.heights
    expected = (hertz * site.bins.frequency.sum(axis=1) @ ranges**4) ** 0.25
    assert found["pto_heave_1"].equivalent_load == pytest.approx(expected, rel=2e-3)
    assert found["pto_heave_1"].equivalent_load_error < 1e-3 * expected


def test_a_checkpoint_without_its_joints_loads_opens():
    reading = task_for("simulate", "settings=flap").rig.rest.reading
    stored = {k: x for k, x in checkpoints.as_arrays(reading).items() if "joint_" not in k}
    opened = checkpoints.from_arrays(stored, reading)
    assert opened.joint_moment.shape == (5, 1, 3) and opened.peaks.joint_force.shape == (2, 1)
