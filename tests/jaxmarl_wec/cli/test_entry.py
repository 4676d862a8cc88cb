import numpy as np
import pytest
from helpers import TINY, jaxwec
from PIL import Image

import jaxmarl_wec
from jaxmarl_wec.cli import main
from jaxmarl_wec.cli.help import COMMANDS

pytestmark = pytest.mark.usefixtures("elsewhere")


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
        ("simulate -m tank.depth=-2,-1", "must be positive"),
        ("train floats.count=0", "no float to control"),
        ("train train.method=ppo", "masac, gradient"),
        ("train duration=5", "duration is for simulate"),
        ("evaluate run=nowhere", "no run folder"),
        ("optimize case=irregular_2d optimize.target=schedule", "needs regular waves"),
        ("simulate tank.hinge=0.2", "Add tank.wavemaker=flap"),
        ("simulate tank.wavemaker=flap tank.hinge=1", "Put the hinge at 0.88 m or lower"),
        ("simulate tank.pressure_sensors=[12,0.5]", "list of 2-D points"),
        ("simulate tank.pressure_sensors=[[6,0.5]]", "not on a wall"),
        ("simulate waves.height=0 waves.calibrate=true", "needs a wave height"),
        ("simulate sph.jostle_damping=2", "between 0 and 0.3"),
        ("simulate -m seed=0,1 hydra/launcher=rocket", "no such launcher"),
        ("simulate -m seed=0,1 hydra/launcher=joblib hydra.launcher.jobs=2", "launcher cannot"),
        ("simulate hydra/launcher=joblib", "a launcher with -m"),
        ("simulate settings=nowhere.yaml", "no settings file"),
        ("simulate --config-name", "needs a value"),
        ("optimize optimize.start=twin", "Add optimize.target=schedule"),
        ("sea", "Name the file"),
        ("sea nowhere.csv", "There is no file"),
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


def test_simulate_writes_a_whole_run_folder(tmp_path, capsys):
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
    assert "Device: cpu. Back end: native." in capsys.readouterr().err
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
