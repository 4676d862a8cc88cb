"""Controls beyond damping, and design, from end to end in a small tank."""

import json

import chex
import jax
import numpy as np
import pytest
from helpers import QUICK, SHORT, TINY, task_for

import jaxmarl_wec
import jaxsph
from jaxmarl_wec.envs.task import Task
from jaxmarl_wec.learning.design import Design
from jaxmarl_wec.learning.design import built as built_device
from jaxmarl_wec.learning.design import space as design_space
from jaxmarl_wec.numpy_policy import FloatController
from jaxmarl_wec.plants.rig import Rig
from jaxmarl_wec.running.runner import Runner
from jaxmarl_wec.settings.keys.wording import in_keys

pytestmark = pytest.mark.usefixtures("elsewhere")
MOORED = "floats.free=[heave,surge] mooring.stiffness=[500,0,0,0,0,0]"


def assert_numpy_repeats_the_run(run):
    """From the run's own readings, once the controller's history has filled."""
    one = run.series.sel(trial="policy").isel(sea=0, float=0)
    elevation, speed, heave = (one[x].values for x in ("elevation", "velocity", "heave"))
    controller, rates = FloatController(run.folder / "policy.npz"), np.diff(elevation, axis=0) / 0.1
    settings = []
    for n, k in enumerate(range(9, len(speed) - 5, 5)):
        motion = speed[k], heave[k], (speed[k] - speed[k - 1]) / 0.02
        ahead = (elevation[n + 1, 4], rates[n, 4]) if elevation.shape[1] > 4 else ()
        settings.append(controller(elevation[n + 1, :4], rates[n, :4], *motion, *ahead))
    names = {"impedance": ["damping", "stiffness"], "force": ["force"], "latching": ["damping"]}
    expected = np.column_stack([one[x][14::5] for x in names[run.summary["control"]]])
    misses = np.abs(np.reshape(settings, expected.shape) - expected)[20:]
    assert np.all(misses < 0.01 * expected.std(axis=0))


@pytest.mark.slow
def test_a_policy_that_may_push_beats_the_damper_and_runs_with_numpy():
    words = (
        "pto.control=impedance pto.efficiency=0.8 sensors.history=0.3 sensors.preview=1.2 "
        "twin.duration=45 train.episode_duration=10 train.episodes=1 evaluation.periods=8"
    )
    run = jaxmarl_wec.run("train", *SHORT, *words.split())
    summary, others = run.summary, run.summary["baselines"]
    assert list(others) == ["damper", "spring_damper", "mpc"]
    assert min(summary["gain"], others["spring_damper"]["gain"], others["mpc"]["gain"]) > 0.1
    assert summary["gain_vs_tuned"] == pytest.approx(others["spring_damper"]["policy_gain"])
    squares = run.series["velocity"].sel(trial="baseline").values.ravel() ** 2
    ratio = summary["trials"]["baseline"]["peak_to_mean_power"][0]
    assert ratio == pytest.approx(squares.max() / squares[5 * 45 :].mean(), rel=0.02)
    assert "model-predictive control" in (run.folder / "report.html").read_text("utf-8")
    assert_numpy_repeats_the_run(run)


@pytest.mark.slow
@pytest.mark.parametrize(
    "words",
    [
        pytest.param("pto.control=force pto.force_limit=40", marks=pytest.mark.long),
        "pto.control=latching seed=1",
    ],
)
def test_the_other_controls_train_and_run_with_numpy(words):
    brief = "train.episodes=2", "evaluation.baselines=[latching]", "pto.stroke=0.02"
    run = jaxmarl_wec.run("train", *QUICK, *words.split(), *brief)
    assert 0 < run.summary["trials"]["baseline"]["time_on_stops"][0] < 0.6
    assert run.summary["baselines"]["latching"]["hold_seconds"] > 0
    assert_numpy_repeats_the_run(run)


def test_the_tank_of_a_search_is_that_of_the_settings_which_it_reports():
    task = task_for("optimize", *TINY, *MOORED.split(), "floats.draft=0.1")
    space = design_space(task, tuned := ("mass", "stiffness", "mooring"))
    design = space.clipped(Design(np.float32([9]), np.float32([-9]), np.float32(0.7)))
    searched = space.applied(task.rig.tank, design).bodies
    device, values = built_device(task, tuned, space, jax.device_get(design))
    built = Rig(task.rig.case.replace(device=device))
    words = (f"{key}={json.dumps(value)}" for key, value in in_keys(values).items())
    chex.assert_trees_all_close(
        built.tank.bodies, task_for("optimize", *TINY, *MOORED.split(), *words).rig.tank.bodies
    )
    for part in (lambda x: x.mass, lambda x: x.pto.stiffness, lambda x: x.loads[0].stiffness):
        np.testing.assert_allclose(part(searched), part(built.tank.bodies), rtol=1e-3)
    assert built.hydrostatics[0].draft == pytest.approx(
        0.1 - float(searched.pto.neutral[0]), rel=0.01
    )
    assert 0.15 < built.hydrostatics[0].draft < 0.21 and Task(built).ptos.restoring[0] > 0


def test_a_mooring_that_is_not_there_cannot_be_tuned():
    with pytest.raises(jaxsph.SetupError, match="there is none"):
        jaxmarl_wec.run("optimize", *TINY, "optimize.design=[mooring]")


@pytest.mark.slow
def test_design_tunes_a_float_towards_resonance_and_resumes_within_its_confirmation(monkeypatch):
    words = ["optimize", *SHORT, "optimize.design=[mass,stiffness]", "optimize.iterations=6"]
    keep = Runner.keep

    def stopping(runner, name, *rest):
        runner._stop = name == "redesigned_optimised_sea_0"
        keep(runner, name, *rest)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Runner, "keep", stopping)
        jaxmarl_wec.run(*words, "out=run")
    summary = jaxmarl_wec.run(*words, "out=run").summary
    design = summary["best_design"]
    assert design["pto.stiffness"][0] < -500 and design["floats.mass"][0] != 55
    assert summary["gain"] > 0.12
    again = [f"{key}={value}" for key, value in design.items()]
    again += [f"pto.damping={summary['best_damping'][0]}", "duration=12"]
    power = jaxmarl_wec.run("simulate", *TINY, *again).summary["mean_power"]
    assert power == pytest.approx(summary["mean_power"], rel=0.1)
