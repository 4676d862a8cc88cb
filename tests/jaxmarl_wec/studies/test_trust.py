"""A run says when it cannot be trusted, its peaks are peaks, and its report agrees with itself."""

import csv
from pathlib import Path

import chex
import jax
import numpy as np
import pytest
from helpers import TINY, planned, task_for

import jaxmarl_wec
import jaxsph
from jaxmarl_wec.cli import main
from jaxmarl_wec.measuring.gains import MeasuredControl
from jaxmarl_wec.measuring.peaks import peaks_of
from jaxmarl_wec.measuring.steadiness import is_steady
from jaxmarl_wec.reporting import device
from jaxmarl_wec.running import checkpoints
from jaxmarl_wec.running.cautions import Cautions
from jaxmarl_wec.running.runner import Trajectory
from jaxmarl_wec.settings.jobs import Job
from jaxmarl_wec.studies.decay import fit_decay

pytestmark = pytest.mark.usefixtures("elsewhere")
TIME = np.arange(1, 121) / 10
PAIR = "floats.x=[3.5,5] floats.free=[all]"


def moving(rig, axis, path, body=0):
    """Readings in which one body follows this path in one of its six motions."""
    rows = jax.tree.map(lambda x: np.repeat(x[None], len(TIME), axis=0), rig.rest.reading)
    six = np.zeros((len(TIME), len(rig.bodies), 6))
    six[:, body, axis] = path
    return rows.replace(time=TIME, displacement=six[..., :3], angles=six[..., 3:])


@pytest.mark.parametrize(
    ("words", "body", "axis", "speed", "kind", "time"),
    [
        (PAIR, 1, 0, 0.5, "damping_zone", (8.5 - 5.25 + 0.08) / 0.5),
        (PAIR, 0, 0, 0.2, "met", (1 + 0.03) / 0.2),
        (PAIR, 0, 0, -0.5, "paddle", (3.25 - 0.03) / 0.5),
        (PAIR, 1, 4, -0.2, "capsized", np.radians(75) / 0.2),
        (PAIR, 0, 0, 0.06, "gauge", 0.65 / 0.06),
        (f"{PAIR} tank.bed=[[6,0],[7,1.05],[12,1.05]]", 1, 0, 0.3, "obstacle", 1.75 / 0.3),
        ("case=regular_3d sph.dp=0.07 floats.free=[roll,heave]", 0, 3, 0.3, "capsized", 4.4),
        ("tank.type=open floats.free=[all]", 0, 0, -0.2, "edges", (0.35 + 0.42 + 0.03) / 0.2),
    ],
)
def test_each_mishap_is_named_with_its_float_and_time(words, body, axis, speed, kind, time):
    task, cautions = task_for("simulate", *words.split()), Cautions()
    cautions.watch(task, "a", moving(task.rig, axis, 0 * TIME))
    assert cautions.are_harmless and not cautions.listed
    cautions.watch(task, "a", moving(task.rig, axis, speed * TIME, body))
    found = next(one for one in cautions.listed if one.kind == kind)
    assert found.float == body + 1 and found.time == pytest.approx(time, abs=0.15)
    assert found.other_float == (2 if kind == "met" else None)
    assert cautions.are_harmless == (kind == "gauge")


def test_a_control_gauge_under_a_hull_spoils_only_a_run_that_reads_it():
    task, cautions = task_for("train", *PAIR.split()), Cautions()
    cautions.watch(task, "a", moving(task.rig, 0, 0.3))
    assert cautions.are_harmless  # Its own go with it.
    cautions.watch(task, "a", moving(task.rig, 0, 0.7))
    assert not cautions.are_harmless


def test_a_ball_may_roll():
    rig = task_for("simulate", "floats.shape=sphere", "floats.free=[all]").rig
    assert not rig.watch.mishaps(moving(rig, 4, TIME / 4))


def test_a_capsize_shows_in_the_summary_the_report_and_a_sweeps_table(capsys):
    Path("gust.py").write_text(
        "import jax.numpy as jnp\ndef load(t, x, v): return jnp.zeros(6).at[4].set(60.0 * (t < 1))"
    )
    words = *TINY, "floats.free=[heave,pitch]", "floats.centre_of_mass=[0,0.19]", "duration=1.5"
    main(["simulate", "-m", *words, "mooring.function=gust.py", "out=all"])
    (row,) = csv.DictReader(Path("all/sweep.csv").read_text().splitlines())
    assert row["valid"] == "false" and "Float 1 capsized at t = 0." in row["warnings"]
    run = jaxmarl_wec.load_run(f"all/{row['folder']}")
    (warning,), page = run.summary["warnings"], (run.folder / "report.html").read_text("utf-8")
    tilt = np.abs(run.series["rotation"].sel(time=warning["time"], method="nearest")).max()
    assert 1.3 < tilt < 2 and not run.summary["valid"] and not run.summary["settled"]
    assert page.index("capsized") < page.index("Mean power") and "`" not in warning["message"]
    assert "not valid" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("path", "is_settled"),
    [
        (0.04 * np.sin(2 * np.pi * TIME / 1.5), True),
        (0.04 * np.sin(2 * np.pi * TIME / 1.5) * (1 + TIME / 30), False),
        (0.04 * np.sin(2 * np.pi * TIME / 1.5) + TIME / 100, False),
        (0.0005 * np.sin(TIME) * TIME / 12, True),
    ],
)
def test_settling_is_read_from_the_signals(path, is_settled):
    rig = task_for("simulate", *TINY).rig
    trial = MeasuredControl([Trajectory(None, moving(rig, 2, path))], 1.0, 0)
    assert is_steady(rig, trial) == is_settled


def test_a_fit_gives_its_residual():
    swing = 0.1 * np.exp(-0.3 * (TIME - 0.1)) * np.cos(5 * (TIME - 0.1))
    assert fit_decay(TIME, swing, 2000)["fit_residual"] < 0.05
    assert fit_decay(TIME, swing - 0.3 * np.sin(1.7 * (TIME - 0.1)), 2000)["fit_residual"] > 0.5


@pytest.mark.slow
def test_a_poor_fit_is_not_offered():
    run = jaxmarl_wec.run("decay", "decay.offset=0.001", "duration=3")
    assert run.natural_period == [None] and not run.valid and run.warnings[0].kind == "fit"


@pytest.fixture(scope="module")
def snatched():
    """A float that is dropped on a line, and on its stops, before anything counts."""
    line = jaxsph.Line((0, 0.22), (0, 1.5), length=0.83, axial_stiffness=3e4)
    options = {"offset": {"heave": 0.08}, "stroke": 0.05, "stop_stiffness": 500.0}
    one = jaxsph.Float(2.0, damping=100, loads=[line], options=options)
    water = {"length": 5.0, "depth": 0.55, "damping_length": 1.9, "pressure_sensors": [(2, 0)]}
    sea, scheme = jaxsph.Sea.regular(0, 1.5), jaxsph.Scheme(dp=0.07)
    tank, rest = jaxsph.build_flume(sea, [one], scheme=scheme, **water)
    return tank, rest, jaxsph.simulate(tank, rest, 2).readings


def test_peaks_cover_every_time_step_of_the_whole_run(snatched):
    tank, rest, readings = snatched
    peaks = peaks_of(MeasuredControl([Trajectory(None, readings)], np.ones(1), 15), 0.05)
    # By brute force: intervals so short that each has no more steps than samples.
    short = tank.replace(interval=5 * tank.dt * (1 - 1e-6), refinement=1.0)
    fine = jaxsph.simulate(short, rest, 1).readings
    tension, time = fine.tension.ravel(), short.interval / 5 * np.arange(1, fine.tension.size + 1)
    assert peaks["peak_tension"] == pytest.approx([tension.max()], rel=0.01)
    assert peaks["peak_tension"] > max(readings.tension.max(), 1.3 * readings.tension[15:].max())
    assert peaks["peak_tension_time"] == pytest.approx([time[tension.argmax()]], abs=2 * tank.dt)
    assert peaks["stroke"] == pytest.approx([np.ptp(fine.heave)], rel=0.01)
    beyond = np.sum(np.abs(fine.heave) > 0.05) * short.interval / 5
    assert 2 * peaks["time_on_stops"] == pytest.approx([beyond], abs=2 * tank.dt)
    assert peaks["first_on_stops_time"] == pytest.approx([tank.dt], abs=1e-5)
    assert peaks["peak_pressure"] == readings.peak_pressure.max()


def test_readings_that_were_stored_without_peaks_fall_back_on_their_samples(snatched):
    readings = snatched[2]
    stored = checkpoints.as_arrays(readings.replace(peaks=None))
    back = checkpoints.from_arrays(stored, jax.tree.map(lambda x: x[:0], readings))
    chex.assert_trees_all_equal_shapes(back, readings)
    peaks = peaks_of(MeasuredControl([Trajectory(None, back)], np.ones(1), 15), 0.05)
    assert peaks["peak_tension"] == readings.tension.max()
    assert peaks["stroke"] == pytest.approx([np.ptp(readings.heave)])


def test_a_pto_is_labelled_by_its_body():
    words = "floats.x=[1.6,2.5]", "pto.motion=[none,heave]", "duration=0.4"
    run = jaxmarl_wec.run("simulate", *TINY, *words)
    page = (run.folder / "report.html").read_text("utf-8")
    assert "heave_2 over three" in page and "heave_1 over" not in page
    assert "<td>constant</td><td>heave_2</td>" in page and "Mean power of heave_2" in page
    assert run.valid and run.summary["warnings"] == []


def test_a_response_is_given_beside_linear_theory():
    response = {"period": [1.6], "amplitude": [[0.9]], "power": [[7.0]], "settled": [True]}
    response |= {"amplitude_over_linear": [[0.9]], "capture_width_over_linear": [0.78]}
    summary = {"response": response, "linear_theory": {"doubts": ["Too deep."]}}
    first, doubt = device.findings(summary | {"units": {"power": "W", "travel": "m"}})
    assert "-10.0 % in response, -22.0 % in power" in first and doubt == "Too deep."


def test_one_draft_is_given_and_a_fixed_body_does_not_capsize(logged):
    words = "resolution=auto", "floats.shape=box", "floats.mass=50", "floats.draft=0.15"
    (job := Job("simulate", words)).derived(job.plan())
    assert logged.text.count("draft") == 1 and "draft of 0.1 m" in logged.text
    top_heavy = planned("simulate", "floats.free=[]", "floats.centre_of_mass=[0,0.3]").task
    device.warn_of_capsizing(top_heavy.rig)
    assert "capsize" not in logged.text
