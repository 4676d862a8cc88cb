import shutil

import numpy as np
import pytest
from helpers import FIXTURES, SHORT, TINY, keys_for, planned, task_for

import jaxmarl_wec
from jaxmarl_wec.plants.twin.basis import basis_for
from jaxmarl_wec.running.runner import Runner
from jaxmarl_wec.settings import stored
from jaxmarl_wec.settings.keys.table import nested
from jaxmarl_wec.settings.words.overrides import from_stored
from jaxsph.waves.wavemaker import displacement

PLAIN = "tank.absorption=false"
GROUP_VELOCITY = 1.405  # m/s, of waves of 1.5 s in 0.55 m of water.


def timing(*words):
    return task_for("train", *TINY, *words).rig.timing


@pytest.mark.parametrize(
    ("words", "metres"),
    [
        ([], 0),
        ([PLAIN], 4),
        (["tank.damping_length=0"], 6),
        ([PLAIN, "tank.damping_length=0"], 10),
        (["tank.echo=2"], 2 * GROUP_VELOCITY),
        ([PLAIN, "tank.echo=0"], 0),
    ],
)
def test_an_echo_takes_the_trip_to_whatever_reflects(words, metres):
    assert timing(*words).echo == pytest.approx(metres / GROUP_VELOCITY, rel=0.01)


def test_only_regular_waves_wait_for_their_echoes():
    usual, regular, random = timing(), timing(PLAIN), timing(PLAIN, "waves.type=jonswap")
    assert regular.warmup > usual.warmup + 4 * regular.echo / regular.interval
    assert (random.warmup, random.transient) == (usual.warmup, usual.transient)


@pytest.mark.parametrize("delay", [3.0, 8.0, 14.0])
def test_the_twins_filters_can_express_an_echo(delay):
    tank, random = task_for("train", *TINY).rig.tank, np.random.default_rng(0)
    time = np.arange(12000) * tank.interval / 5
    omega = 2 * np.pi / 1.5 * random.normal(1, 0.08, 200)
    force = np.cos(np.outer(time, omega) + random.uniform(0, 7, 200)).sum(axis=1, keepdims=True)

    def miss(echo):
        states = np.float64(basis_for(tank, 1.5, 5, 0, echo).memory(force, 0 * force)[:, 0])
        late = np.interp(time - 1.5 * delay, time, states[:, 0])[3000:]
        features = states[3000:] / states[:, 0].std()
        # With a ridge, since weights that cancel each other would fit anything that is smooth.
        gram = features.T @ features / len(late) + 0.02**2 * np.eye(features.shape[1])
        weights = np.linalg.solve(gram, features.T @ late / len(late))
        return (features @ weights - late).std() / late.std()

    assert miss(delay) < min(0.1, miss(0.0) / 2)


def test_the_released_tank_has_a_plain_piston_at_full_stroke_from_the_start():
    rig = task_for("train", "case=paper_2d", "floats.count=3").rig
    assert [one.x for one in rig.floats] == [6.75, 8.25, 9.75] and rig.tank.absorber is None
    assert rig.tank.damping_zone[:2] == (12, 13) and rig.timing.start == 100 < rig.timing.warmup
    times, stroke = np.float32([0, 0.1, 0.4, 3.2]), rig.sea.peak_stroke(1.1)
    piston = [displacement(rig.tank.wavemaker, time) for time in times]
    np.testing.assert_allclose(piston, stroke * np.sin(2 * np.pi * times / 1.5), atol=1e-6)


def test_another_case_undoes_all_that_the_released_one_set_and_nothing_else():
    def lengths(*words):
        return from_stored(nested(keys_for("train", *words)), ["case=irregular_2d"])["tank.length"]

    assert (lengths("case=paper_2d"), lengths("tank.length=15")) == (None, 15)


@pytest.mark.slow
def test_a_gain_from_the_start_counts_every_interval_after_it():
    words = [*SHORT, "train.start=2", "run=regular_2d_1"]
    study, task, _ = planned("evaluate", *words)
    found = study.work(runner := Runner(task))
    ours, theirs = (runner._live[f"{x}_early_sea_0"][1] for x in ("policy", "baseline"))
    assert ours.time[[0, -1]] == pytest.approx([2.1, 5])
    assert found.gain_from_start == pytest.approx(
        ours.power.sum() / theirs.power.sum() - 1, abs=1e-5
    )


def test_a_run_from_before_the_key_goes_on_without_echoes(tmp_path):
    folder = shutil.copytree(FIXTURES / "run_format_1_cut", tmp_path / "run")
    path = folder / "config.yaml"
    path.write_text(path.read_text().replace("absorption: true", "absorption: false"))
    words = [*(FIXTURES / "run_format_1.txt").read_text().split(), "train.episodes=6", PLAIN]
    resuming = *words, f"out={folder}"
    stored.check_same(folder, "train", keys_for("train", *resuming), None)
    assert (
        task_for("train", *resuming).rig.timing.echo
        == 0
        < task_for("train", *words).rig.timing.echo
    )


@pytest.mark.slow
def test_a_simulation_with_a_plain_piston_counts_only_what_has_settled(tmp_path):
    words = [PLAIN, "floats.count=2", "waves.height=0.08"]
    run = jaxmarl_wec.run("simulate", *words, f"out={tmp_path / 'run'}")
    power = run.series["power"].sum("float").values.ravel()
    counted = power[-round(10 * run.summary["measured_seconds"]) :].reshape(-1, 30).mean(axis=1)
    early = power[100:310].reshape(-1, 30).mean(axis=1)  # Just after the waves have arrived.
    assert run.summary["settled"] and len(counted) == 7
    assert counted.max() / counted.min() < 1.4 < early.max() / early.min()


@pytest.mark.long
@pytest.mark.slow
def test_a_gain_with_a_plain_piston_leaves_out_one_echo(tmp_path):
    words = [*SHORT, PLAIN, "train.episodes=1", "twin.episodes=1", "masac.practice=1"]
    run = jaxmarl_wec.run("train", *words, f"out={tmp_path / 'run'}")
    power = run.series["power"].sum("float").mean("sea")
    policy, baseline = (
        float(power.sel(trial=name)[-30:].mean()) for name in ("policy", "baseline")
    )
    assert power.sizes["time"] == (3 + 2 + 2) * 15
    assert run.summary["gain"] == pytest.approx(policy / baseline - 1, abs=1e-4)
