"""Cases and studies as objects, beside the same as keys."""

import dataclasses
import json
import pickle

import numpy as np
import pytest
import xarray
from helpers import QUICK, TINY, begin, tiny_case

import jaxmarl_wec as wec
import jaxsph
from jaxmarl_wec.running.runner import Runner

pytestmark = pytest.mark.usefixtures("elsewhere")
BRIEF = "duration=3"


def figures(result):
    return {k: x for k, x in result.summary.items() if k not in ("wall_seconds", "loop_seconds")}


@pytest.fixture(scope="module")
def by_keys(tmp_path_factory):
    return wec.run("simulate", *TINY, BRIEF, f"out={tmp_path_factory.mktemp('keys') / 'run'}")


@pytest.mark.parametrize(
    "way",
    [
        lambda: wec.run("simulate", wec.Case.from_keys(*TINY), BRIEF),
        lambda: wec.run(
            "simulate", wec.Case.from_keys(*TINY, BRIEF).replace(seas=tiny_case().seas)
        ),
        lambda: wec.run("simulate", tiny_case(damping=5), "pto.damping=700", BRIEF),
        lambda: wec.run(wec.Simulate(duration=9), tiny_case(), BRIEF),
        lambda: wec.Simulate(duration=3).run(tiny_case()),
    ],
)
def test_objects_give_what_keys_do_and_need_no_folder(way, by_keys, tmp_path):
    result = way()
    assert figures(result) == figures(by_keys)
    xarray.testing.assert_identical(result.series, wec.load_run(by_keys.folder).series)
    assert result.folder is None and not list(tmp_path.iterdir())


def test_a_result_is_typed_and_is_what_its_folder_holds(by_keys):
    stored = wec.load_run(by_keys.folder)
    assert isinstance(by_keys, wec.SimulateResult) and by_keys.settled is False
    assert (by_keys.summary, by_keys.config) == (stored.summary, stored.config)
    assert by_keys == stored != by_keys.replace(folder=None)
    assert by_keys.mean_power.tolist() == stored.summary["mean_power"] > [0]
    assert pickle.loads(pickle.dumps(by_keys)).summary == stored.summary
    with pytest.raises(dataclasses.FrozenInstanceError):
        by_keys.settled = True


def test_keys_alone_still_write_a_folder(tmp_path):
    folder = wec.run("simulate", *TINY, "duration=0.2").folder
    assert folder.parent == tmp_path / "runs" and (folder / "report.html").exists()


def test_a_case_of_ones_own_resumes_as_itself_and_as_no_other(tmp_path, monkeypatch, by_keys):
    keep = Runner.keep

    def stopping(runner, name, part, *rest):
        runner._stop = len(part[1].time) == 10
        keep(runner, name, part, *rest)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Runner, "keep", stopping)
        wec.run("simulate", tiny_case(), BRIEF, "out=run")
    higher = jaxsph.Sea.regular(0.09, 1.5)
    for other in (tiny_case(damping=701), tiny_case(seas=higher), tiny_case(density=499)):
        with pytest.raises(jaxsph.SetupError, match="case_content was"):
            wec.run("simulate", other, BRIEF, "out=run")
    resumed = wec.run("simulate", tiny_case(damping=700.0), BRIEF, "out=run")
    assert figures(resumed) == figures(by_keys) and "tank" not in resumed.config
    with pytest.raises(jaxsph.SetupError, match="made in Python"):
        wec.run("simulate", "settings=run")


@pytest.mark.parametrize(
    ("work", "message"),
    [
        (lambda case: wec.run("simulate", case, "floats.x=3"), "floats.x is no field of this Case"),
        (lambda case: wec.run("simulate", case, "waves.height=0.1"), "no field of this Case"),
        (lambda case: wec.run("simulate", case, "pto.damping=[1,2]"), "2 values for 1 floats"),
        (lambda case: wec.run("simulate", BRIEF, case), "Give a Case first"),
        (lambda case: wec.run("evaluate", case), "Name one with run="),
        (lambda case: wec.Evaluate().run(case), "Give a policy"),
        (lambda case: wec.Evaluate(policy=wec.load_policy("regular_2d_3")).run(case), "3 floats"),
        (lambda case: wec.Energy().run(case), "needs a Site"),
        (lambda case: wec.Train(episodes=1, evaluate_at=[2]).run(case), "`Train.evaluate_at`"),
        (lambda case: wec.Simulate().run("floats.count=1"), "runs on a Case"),
        (lambda case: wec.make_env(case, "precision=float64"), "needs jax.config.update"),
        (lambda case: wec.make_env(case, plant="twin"), "must come from fit_twin"),
    ],
)
def test_what_cannot_be_done_with_a_case_is_refused(work, message):
    with pytest.raises(jaxsph.SetupError, match=message):
        work(tiny_case())


def test_an_error_names_the_key_or_the_field_that_was_given_and_carries_it():
    words = *TINY, "sensors.history=99"
    with pytest.raises(jaxsph.SetupError, match=r"^sensors\.history can be") as by_key:
        wec.make_env(*words)
    with pytest.raises(jaxsph.SetupError, match=r"^`Sensors\.history` can be") as by_field:
        wec.make_env(tiny_case().replace(sensors=wec.Sensors(history=99)))
    assert (by_key.value.field, by_field.value.field) == ("sensors.history", "Sensors.history")


def test_a_case_keeps_keys_for_each_command_that_has_a_use_for_them(logged):
    case = wec.Case.from_keys(*TINY, "duration=0.3", "train.episodes=1", "train.evaluate_at=[2]")
    assert wec.run("simulate", case).sph_seconds == 0.3 and "ignores" not in logged.text
    with pytest.raises(jaxsph.SetupError, match="beyond the last, 1"):
        wec.run("train", case)


@pytest.mark.parametrize("run", [wec.run, lambda study, case: study.run(case)])
def test_a_study_takes_from_a_cases_keys_only_what_it_leaves_unset(run):
    case = wec.Case.from_keys(*TINY, "duration=0.3")
    assert [run(wec.Simulate(duration=x), case).sph_seconds for x in (None, 0.2)] == [0.3, 0.2]


def test_what_a_case_of_ones_own_has_no_use_for_is_warned_of(logged):
    case = tiny_case(seas=jaxsph.Sea.jonswap(0.08, 1.5, components=6))
    wec.run("simulate", case, "duration=0.1", "seed=3", "pto.stop_stiffness=5", "pto.stiffness=5")
    assert "ignores pto.stop_stiffness, since" in logged.text and "its own seed" in logged.text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("study", "words"),
    [
        (wec.Decay(offset=0.04, duration=3), "decay.offset=0.04 duration=3"),
        (wec.Response(periods=[1.5]), "response.periods=[1.5]"),
        (wec.Sweep(damping=[300], duration=3), "sweep.damping=[300] duration=3"),
    ],
)
def test_tank_tests_set_up_a_case_as_they_do_its_keys(study, words):
    keys = wec.Case.from_keys(*TINY, "tank.length=8", "floats.first_x=3")
    case = tiny_case().replace(basin=tiny_case().basin.replace(length=8))
    case = case.replace(device=case.device.replace(floats=[jaxsph.Float(3.0)]))
    assert figures(study.run(case)) == figures(wec.run(study.name, keys, *words.split()))


@pytest.mark.slow
def test_a_policy_is_trained_and_evaluated_on_objects_as_on_keys(tmp_path):
    case = tiny_case().replace(episodes=wec.Episodes(warmup=4, duration=2))
    judging = {"evaluation": wec.Evaluation(periods=2, budget=1), "twin": wec.Fitting(duration=9)}
    learner = wec.Masac(preset="paper", min_replay=16, batch_size=16, random_episodes=1)
    trained = wec.run(
        wec.Train(learner=learner, episodes=2, hidden=[16, 16], **judging), case, "out=run"
    )
    by_keys = wec.run("train", wec.Case.from_keys(*QUICK), "train.episodes=2")
    assert (trained.gain, trained.gain_vs_tuned) == (by_keys.gain, by_keys.gain_vs_tuned)
    again = wec.Evaluate(policy=trained.policy, **judging).run(case)
    assert again.gain == wec.run("evaluate", case, "run=run").gain == trained.gain
    with pytest.raises(jaxsph.SetupError, match="made in Python"):
        wec.run("evaluate", "run=run")


def test_a_year_from_a_power_matrix_needs_no_tank(tmp_path):
    (tmp_path / "site.csv").write_text("Hs/Te,6.5,7.5\n0.75,10,20\n1.25,40,30\n")
    (tmp_path / "power.csv").write_text("Hs/Te,6.5,7.5\n0.75,10,30\n1.25,50,70\n")
    site = wec.Site(states=jaxsph.io.read_site("site.csv"))
    study = wec.Energy(power_matrix=jaxsph.io.read_power_matrix("power.csv"))
    year = study.run(wec.Case(wec.Device([]), site, wec.OpenWater()))
    assert year.annual_energy == pytest.approx(8766 * (1 + 6 + 20 + 21))
    np.testing.assert_array_equal(year.controllers["given"].power_matrix, [[10, 30], [50, 70]])
    assert json.loads(json.dumps(year.summary, allow_nan=False)) == year.summary


def test_a_stored_run_does_not_need_the_classes_that_it_did_not_use(tmp_path, own_registry):
    @wec.register
    class Odd(wec.Study):
        name = "odd"
        factor: float = wec.option(2.0)

    begin(tmp_path / "run", "simulate", *TINY)
    assert "odd" not in (tmp_path / "run" / "config.yaml").read_text()
    with pytest.raises(jaxsph.SetupError, match="already a command 'simulate'"):
        wec.register(type("Mine", (wec.Simulate,), {}))
