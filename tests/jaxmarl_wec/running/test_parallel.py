import os
import socket

import numpy as np
import pytest
from helpers import QUICK, SHORT, TINY, jaxwec, start

import jaxmarl_wec

TWO_TANKS = [
    "train",
    *QUICK,
    "case=irregular_2d",
    "train.tanks=2",
    "train.episodes=2",
    "evaluation.seas=1",
    "masac.min_replay=70",
]


@pytest.fixture(scope="module")
def one_device(tmp_path_factory):
    return jaxmarl_wec.run(*TWO_TANKS, f"out={tmp_path_factory.mktemp('one_device') / 'run'}")


def assert_same_learning(folder, run):
    np.testing.assert_allclose(
        jaxmarl_wec.load_run(folder).series["sph_training_power"],
        run.series["sph_training_power"],
        rtol=0.02,
    )
    probe = np.random.default_rng(0).normal(size=(1, 11))
    np.testing.assert_allclose(
        *(jaxmarl_wec.load_policy(each)(probe) for each in (folder, run.folder)), atol=0.02
    )


@pytest.mark.slow
def test_two_devices_match_one_and_their_checkpoint_opens_on_one(one_device, tmp_path):
    folder = tmp_path / "run"
    result = jaxwec(*TWO_TANKS, f"out={folder}", env=os.environ | {"JAX_NUM_CPU_DEVICES": "2"})
    assert result.returncode == 0, result.stderr
    for name in ("summary.json", "policy.npz"):
        (folder / name).unlink()
    jaxmarl_wec.run(*TWO_TANKS, f"out={folder}")
    assert_same_learning(folder, one_device)


def on_two_hosts(*words):
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        cluster = os.environ | {
            "JAX_COORDINATOR_ADDRESS": f"127.0.0.1:{free.getsockname()[1]}",
            "JAX_NUM_PROCESSES": "2",
        }
    hosts = [start(*words, "distributed=true", env=cluster | {"JAX_PROCESS_ID": n}) for n in "01"]
    for host in hosts:
        errors = host.communicate(timeout=600)[1]
        assert host.returncode == 0, errors


@pytest.mark.long
@pytest.mark.slow
def test_two_hosts_match_one_device(one_device, tmp_path):
    on_two_hosts(*TWO_TANKS, f"out={tmp_path / 'run'}")
    assert_same_learning(tmp_path / "run", one_device)


def on_four_devices(*words):
    result = jaxwec(*words, env=os.environ | {"JAX_NUM_CPU_DEVICES": "4"})
    assert result.returncode == 0, result.stderr


def assert_same_series(folder, *words):
    # Over so short a run, round-off has no time to grow.
    ours, alone = jaxmarl_wec.load_run(folder).series, jaxmarl_wec.run(*words).series
    for name in (name for name in alone if alone[name].dtype.kind == "f"):
        scale = float(np.nanmax(np.abs(alone[name]), initial=0))
        np.testing.assert_allclose(ours[name], alone[name], atol=1e-3 * scale, err_msg=name)


@pytest.mark.slow
@pytest.mark.parametrize(("launch", "devices"), [(on_four_devices, 4), (on_two_hosts, 2)])
def test_one_tank_on_several_devices_matches_one_and_its_checkpoint_opens_on_one(
    launch, devices, tmp_path, elsewhere, capsys
):
    words, folder = ["simulate", *TINY, "duration=2"], tmp_path / "run"
    launch(*words, f"tank.devices={devices}", f"out={folder}")
    assert_same_series(folder, *words)
    (folder / "summary.json").unlink()
    jaxmarl_wec.run(*words, f"out={folder}")
    assert "Resuming" in capsys.readouterr().err
    assert_same_series(folder, *words)


@pytest.mark.long
@pytest.mark.slow
@pytest.mark.parametrize(("launch", "devices"), [(on_four_devices, 4), (on_two_hosts, 2)])
@pytest.mark.parametrize(
    "words",
    ["train train.episodes=1 twin.episodes=2", "optimize optimize.iterations=1"],
)
def test_learning_in_one_tank_on_several_devices_matches_one(
    launch, devices, words, tmp_path, elsewhere
):
    words = *words.split(), *SHORT
    launch(*words, f"tank.devices={devices}", f"out={tmp_path / 'run'}")
    ours, alone = jaxmarl_wec.load_run(tmp_path / "run"), jaxmarl_wec.run(*words)
    assert ours.summary["mean_power"] == pytest.approx(alone.summary["mean_power"], rel=0.03)
