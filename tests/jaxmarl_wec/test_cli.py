import json
import subprocess
import sys

import numpy as np
import pytest
from helpers import QUICK, TINY, jaxwec
from PIL import Image

import jaxmarl_wec
from jaxmarl_wec.api import settings_for
from jaxmarl_wec.cli import main
from jaxmarl_wec.cli.help import COMMANDS
from jaxmarl_wec.storage.policy_files import SHIPPED
from jaxmarl_wec.workflows.evaluate import suited_policy
from jaxmarl_wec.workflows.runner import ResumableRunner
from jaxmarl_wec.workflows.scenario import Scenario


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("simulate waves.hieght=0.1", "Did you mean waves.height"),
        ("simulate +depth=2", "Did you mean tank.depth"),
        ("simulate tank.depth=-1", "tank.depth must be positive"),
        ("simulate tank.depth=nan", "finite number"),
        ("simulate tank.depth=deep", "tank.depth=deep cannot be used"),
        ("simulate waves.height=0,1", "add -m"),
        ("simulate waves.height", "has no value"),
        ("simulate case=lake", "case must be one of"),
        ("simulate floats.count=2 floats.spacing=0.4", "overlap"),
        ("simulate floats.first_x=0.1", "in the wall"),
        ("simulate floats.first_x=9", "damping zone"),
        ("simulate case=regular_3d floats.y=0.4", "side wall"),
        ("simulate floats.density=1200", "would sink"),
        ("simulate floats.count=2 floats.density=[400]", "1 values for 2 floats"),
        ("simulate floats.free=[twirl]", "not a motion"),
        ("simulate waves.height=0.6", "too steep"),
        ("simulate waves.height=4 waves.period=8 waves.scale=2", "waves.scale=30"),
        ("simulate sph.dp=0.1", "too large for float 1"),
        ("simulate sph.dp=0.0001", "particles"),
        ("simulate sph.cfl=3", "stable"),
        ("simulate tank.gauges=[3.5]", "inside float 1"),
        ("simulate tank.gauges=[13]", "outside the tank"),
        ("simulate waves.file=nowhere.txt", "There is no file"),
        ("simulate -m tank.depth=1,-1", "must be positive"),
        ("train floats.count=0", "no float to control"),
        ("train train.method=ppo", "masac, gradient"),
        ("train duration=5", "duration is for simulate"),
        ("evaluate run=nowhere", "no run folder"),
        ("optimize case=irregular_2d optimize.target=schedule", "needs regular waves"),
        ("fly", "no command"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(words, message, capsys, tmp_path):
    with pytest.raises(SystemExit) as stop:
        main(words.split())
    errors = capsys.readouterr().err
    assert stop.value.code == 2 and message in errors and errors.count("\n") == 1
    assert not list(tmp_path.iterdir())


def test_an_error_in_a_real_process_has_no_traceback():
    result = jaxwec("train", "tank.depth=-1")
    assert (result.returncode, result.stderr) == (
        2,
        "jaxwec: tank.depth must be positive, not -1.0.\n",
    )


@pytest.mark.parametrize("name", COMMANDS)
def test_help_shows_examples_that_parse(name, capsys):
    main([name, "--help"])
    assert f"usage: jaxwec {name}" in capsys.readouterr().out
    example = COMMANDS[name][2][0].replace("'", "").split()
    main([name, *example, "--cfg"])
    assert "resolution: coarse" in capsys.readouterr().out


def test_simulate_writes_a_whole_run_folder(tmp_path):
    out = tmp_path / "my run (é) <b>"
    main(
        [
            "simulate",
            *TINY,
            "duration=11.5",
            "tank.gauges=[1]",
            "output.frame_interval=4",
            "output.animation=true",
            f"out={out.name}",
        ]
    )
    run = jaxmarl_wec.load_run(out)
    series, summary = run.series, run.summary
    assert summary["steps"] * summary["time_step"] == pytest.approx(11.5)
    assert summary["mean_power"] == pytest.approx(
        [series["power"].values[0, 0, -15:].mean()], rel=1e-5
    )
    assert summary["heave_amplitude"][0] == pytest.approx(
        np.ptp(series["heave"].values[0, 0, -75:]) / 2, rel=0.01
    )
    assert 0.04 < summary["wave_height"][0] < 0.12 and summary["target_height"] == 0.08
    assert (
        all("units" in variable.attrs for variable in series.values())
        and series["power"].units == "W/m"
    )
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;" in page and "<b>" not in page and 'src="http' not in page
    assert Image.open(out / "animation.gif").n_frames == len(list(out.glob("frames/*.vtp"))) == 2


def test_a_sweep_of_jobs_reads_a_relative_file_and_reports_both_scales(tmp_path, capsys):
    (tmp_path / "my sea.csv").write_text(
        "f [Hz];S [m2/Hz]\n0,08;0\n0,1;1\n0,12;6\n0,14;2\n0,16;0\n"
    )
    words = [
        "simulate",
        "-m",
        *TINY,
        "waves.file=my sea.csv",
        "waves.scale=30",
        "duration=3",
        "seed=0,1",
        "out=jobs",
    ]
    main(words)
    first, second = (
        jaxmarl_wec.load_run(tmp_path / "jobs" / name).summary for name in ("0_seed=0", "1_seed=1")
    )
    assert first["mean_power"] != second["mean_power"] and not first["settled"]
    assert first["full_scale"]["target_height"] == pytest.approx(4 * np.sqrt(9 * 0.02))
    assert first["full_scale"]["mean_power"][0] == pytest.approx(first["mean_power"][0] * 30**2.5)
    main(words)
    assert capsys.readouterr().out.count("Already finished") == 2


@pytest.mark.slow
def test_the_sweep_peaks_near_the_papers_damping():
    summary = jaxmarl_wec.run("sweep", "sweep.damping=[200,700,1800]", "duration=19").summary
    assert summary["best_damping"] == 700 and 10.5 < summary["mean_power"][0] < 15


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


def test_optimize_climbs_towards_the_best_constant():
    summary = jaxmarl_wec.run(
        "optimize", *QUICK, "pto.damping=100", "optimize.iterations=6"
    ).summary
    assert summary["best_damping"][0] > 200 and summary["gain"] > 0.2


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


def test_an_episode_that_needs_a_shorter_step_does_not_slow_the_rest(monkeypatch):
    guarded, refinements = ResumableRunner.guarded, []

    def faulty_episodes(job, program, arguments, status, intervals):
        refinements.append(job.tank.refinement)
        result = guarded(job, program, arguments, status, intervals)
        if intervals > 1:
            job.tank = job.tank.replace(refinement=2.0)  # As recovery from a fault leaves it.
        return result

    monkeypatch.setattr(ResumableRunner, "guarded", faulty_episodes)
    jaxmarl_wec.run("train", *QUICK, "train.episodes=2")
    assert set(refinements) == {1}


def test_a_policy_runs_with_numpy_alone_and_matches_the_actor():
    scaled = np.random.default_rng(0).normal(0, 0.5, (3, 11))
    omega = 2 * np.pi / 1.5
    raw = (0.08 * scaled * np.array([1] * 4 + [omega] * 5 + [1, omega**2]))[1].tolist()
    code = f"""import sys; sys.modules.update(jax=None, flax=None)
from jaxmarl_wec.numpy_policy import FloatController
x, controller = {raw}, FloatController({str(SHIPPED / "regular_2d_3.npz")!r}, 1)
print(controller(x[:4], x[4:8], *x[8:]))"""
    damping = json.loads(subprocess.check_output([sys.executable, "-c", code]))
    assert damping == pytest.approx(
        700 * (1 + 0.9 * float(jaxmarl_wec.load_policy("regular_2d_3")(scaled)[1])), rel=1e-4
    )


@pytest.mark.parametrize("name", sorted(path.stem for path in SHIPPED.glob("*.npz")))
def test_a_case_finds_its_shipped_policy_and_needs_no_new_twin(name):
    case, _, floats = name.rpartition("_")
    config = settings_for("evaluate", [f"case={case}", f"floats.count={floats}"])
    _, tuning = suited_policy(SHIPPED / f"{name}.npz", Scenario(config))
    assert config.run == name
    assert len(tuning.damping) == int(floats)


@pytest.mark.slow
@pytest.mark.parametrize("floats", [1, 2, 3])
def test_shipped_policies_beat_the_baseline(floats):
    run = jaxmarl_wec.run("evaluate", f"floats.count={floats}", "evaluation.periods=20")
    assert run.summary["gain"] > 0.092  # The paper's gain for one float.
