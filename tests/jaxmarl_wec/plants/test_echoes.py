import shutil

import numpy as np
import pytest
from helpers import FIXTURES, SHORT, TINY, keys_for, task_for

import jaxmarl_wec
from jaxmarl_wec.plants.twin.basis import basis_for
from jaxmarl_wec.settings import stored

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
        states = basis_for(tank, 1.5, 5, 0, echo).memory(force, 0 * force)[:, 0]
        late = np.interp(time - 1.5 * delay, time, states[:, 0])[3000:]
        features = states[3000:] / states[:, 0].std()
        # With a ridge, since weights that cancel each other would fit anything that is smooth.
        gram = features.T @ features / len(late) + 0.02**2 * np.eye(features.shape[1])
        weights = np.linalg.solve(gram, features.T @ late / len(late))
        return (features @ weights - late).std() / late.std()

    assert miss(delay) < min(0.1, miss(0.0) / 2)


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
