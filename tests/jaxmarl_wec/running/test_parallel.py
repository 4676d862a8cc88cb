import os
import socket

import numpy as np
import pytest
from helpers import QUICK, jaxwec, start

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


@pytest.mark.long
@pytest.mark.slow
def test_two_hosts_match_one_device(one_device, tmp_path):
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        cluster = os.environ | {
            "JAX_COORDINATOR_ADDRESS": f"127.0.0.1:{free.getsockname()[1]}",
            "JAX_NUM_PROCESSES": "2",
        }
    words = *TWO_TANKS, "distributed=true", f"out={tmp_path / 'run'}"
    hosts = [start(*words, env=cluster | {"JAX_PROCESS_ID": n}) for n in "01"]
    for host in hosts:
        errors = host.communicate(timeout=600)[1]
        assert host.returncode == 0, errors
    assert_same_learning(tmp_path / "run", one_device)
