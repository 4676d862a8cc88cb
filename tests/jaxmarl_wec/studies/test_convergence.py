"""`sph.convergence` repeats a study at other spacings, and a report without it says so."""

import chex
import jax
import numpy as np
import pytest
from helpers import SHORT, TINY, task_for, tiny_case

import jaxmarl_wec
import jaxsph
from jaxmarl_wec.measuring import repeats
from jaxmarl_wec.reporting import resolution
from jaxmarl_wec.running.runner import Interrupted, OtherSpacing
from jaxmarl_wec.settings.ignored import ignored
from jaxmarl_wec.settings.jobs import Job

pytestmark = pytest.mark.usefixtures("elsewhere")
ON = "sph.convergence=true"


def assert_mirrors(summary, *names):
    def check(converged, error, main):
        assert converged.keys() == error.keys() <= main.keys()
        for name, value in converged.items():
            if isinstance(value, dict):
                check(value, error[name], main[name])
            else:
                assert np.shape(value) == np.shape(error[name]) == np.shape(main[name])

    check(summary["converged"], summary["resolution_error"], summary)
    assert set(names) <= summary["converged"].keys()
    assert summary["dp"] in summary["convergence"]["dp"] and len(summary["convergence"]["dp"]) == 3


@pytest.mark.parametrize(
    ("words", "spacings"),
    [
        ("resolution=medium", [0.055, 0.0389]),
        ("", [0.0715, 0.0358]),
        ("sph.dp=0.07", [0.0495, 0.035]),
    ],
)
def test_a_fine_run_is_repeated_coarser_and_a_coarse_one_finer(words, spacings):
    cases = next(repeats.choices(task_for("simulate", *words.split()).rig))
    assert [case.scheme.dp for case in cases] == pytest.approx(spacings, rel=0.003)


def test_a_finer_tank_that_cannot_be_built_is_refused_before_any_work(monkeypatch):
    monkeypatch.setattr(jaxsph.setup.particles, "MOST_PARTICLES", 2000)
    with pytest.raises(jaxsph.SetupError, match=r"^sph\.convergence needs two more.*particles"):
        jaxmarl_wec.run("simulate", *TINY, ON)


def test_commands_that_run_at_one_spacing_say_so_and_a_policy_does_not_pass_the_key_on():
    for command in ("train", "sweep", "optimize", "simulate"):
        said = ignored(command, Job(command, [ON]).keys, ["sph.convergence"], None)
        assert bool(said) == (command != "simulate")
    same = (Job("train", [], tiny_case().replace(convergence=x)) for x in (True, False))
    assert len({job.own_inputs["case_content"] for job in same}) == 1


@pytest.mark.slow
def test_simulate_states_its_error_and_resumes_within_a_repeat(tmp_path, monkeypatch):
    words, keep = ("simulate", *TINY, "duration=13"), OtherSpacing.keep
    plain, whole = jaxmarl_wec.run(*words), jaxmarl_wec.run(*words, ON)
    page = (plain.folder / "report.html").read_text("utf-8")
    assert "resolution is not known. 7 particles span the hull, and 3 its height" in page
    assert not plain.summary.keys() & {"converged", "resolution_error"}
    assert_mirrors(whole.summary, "mean_power", "heave_amplitude", "peak_force")
    assert whole.mean_power == plain.mean_power and whole.steps == plain.steps
    finest = jaxmarl_wec.run(*words, "sph.dp=0.035").mean_power
    assert whole.convergence.figures[-1]["mean_power"] == finest
    powers = [one["mean_power"] for one in whole.convergence.figures]
    assert 0.02 * finest < whole.resolution_error["mean_power"] <= 3 * np.ptp(powers) + 0.1 * finest
    page = (whole.folder / "report.html").read_text("utf-8")
    assert "Against the particle spacing" in page and "not known" not in page

    def stop_midway(runner, name, part, *more):
        runner._main._stop = runner.tank.scheme.dp < 0.04 and len(part[1].time) == 60
        keep(runner, name, part, *more)

    with monkeypatch.context() as patch, pytest.raises(Interrupted):
        patch.setattr(OtherSpacing, "keep", stop_midway)
        jaxmarl_wec.run(*words, ON, f"out={tmp_path / 'cut'}")
    resumed = jaxmarl_wec.run(*words, ON, f"out={tmp_path / 'cut'}")
    chex.assert_trees_all_equal(resumed.converged, whole.converged)


@pytest.mark.slow
def test_a_repeat_that_fails_leaves_the_run_and_says_why(monkeypatch):
    def fail(*_):
        raise jaxsph.SimulationError("The water left the tank.")

    monkeypatch.setattr(OtherSpacing, "guarded", fail)
    found = jaxmarl_wec.Simulate(duration=1).run(tiny_case().replace(convergence=True))
    assert found.valid and found.converged is None
    assert "dp = 0.0495 m failed. The water left" in found.warnings[0].message


@pytest.mark.slow
@pytest.mark.long
@pytest.mark.parametrize("command", ["decay", "response", "evaluate", "energy"])
def test_each_command_has_its_own_figures(command, tmp_path):
    (site := tmp_path / "site.csv").write_text("Hs/Te,6.5,7.5\n0.75,30,20\n1.25,10,40\n")
    sea = f"site.file={site} waves.scale=25 sph.dp=0.07 tank.depth=0.55"
    words, name = {
        "decay": (["tank.depth=0.55", "sph.dp=0.04"], "natural_period"),
        "response": (["tank.type=open", "response.periods=[1.2,1.5]"], "response"),
        "evaluate": ([*SHORT, "train.hidden=null"], "gain"),
        "energy": (
            f"{sea} energy.train=false energy.seas=3 twin.duration=15 evaluation.periods=3".split(),
            "annual_energy",
        ),
    }[command]
    run = jaxmarl_wec.run(command, *words, ON)
    assert_mirrors(run.summary, name)
    assert all(np.all(x > 0) for x in jax.tree.leaves(run.resolution_error[name])[:2])
    assert "Against the particle spacing" in (run.folder / "report.html").read_text("utf-8")


def test_no_convergence_is_said_in_words():
    summary = {
        "units": {"power": "W", "travel": "m"},
        "converged": {"mean_power": [1234.5], "heave_amplitude": [0.0512]},
        "resolution_error": {"mean_power": [321.0], "heave_amplitude": [0.00213]},
        "convergence": {
            "dp": [0.2, 0.14, 0.1],
            "figures": [{"mean_power": [1.0], "heave_amplitude": [1.0]}] * 3,
            "converges": {"mean_power": [False], "heave_amplitude": [True]},
        },
    }
    stated, doubt = resolution.sentences(summary)
    assert "mean power 1,230 ± 320 W; amplitude 0.0512 ± 0.0021 m." in stated
    assert doubt.startswith("There is no convergence in mean power:")
