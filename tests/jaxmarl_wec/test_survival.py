"""Runs that are killed, interrupted, damaged or spread over devices, as real processes."""

import os
import pickle
import resource
import shutil
import signal
import socket
import subprocess
import time
from pathlib import Path

import chex
import numpy as np
import pytest
import xarray
from helpers import QUICK, TINY, command, jaxwec

import jaxmarl_wec
import jaxsph
from jaxmarl_wec.storage.checkpoints import Checkpoints

TRAIN = ["train", *QUICK, "train.episodes=12"]
TWO_TANKS = [
    "train",
    *QUICK,
    "case=irregular_2d",
    "train.tanks=2",
    "train.episodes=2",
    "evaluation.seas=1",
    "masac.min_replay=70",
]
OFTEN = "output.checkpoint_seconds=0.3"
FIXTURE = Path(__file__).parents[1] / "fixtures" / "run_format_1"


def start(*words, **options):
    return subprocess.Popen(
        command(*words), stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )


def wait_for(process, condition):
    while not condition():
        assert process.poll() is None, process.communicate()
        time.sleep(0.002)


def saved(folder):
    return sorted(int(path.name) for path in folder.glob("checkpoints/*") if path.name.isdecimal())


def assert_same_bits(folder, other):
    chex.assert_trees_all_equal(*(jaxmarl_wec.load_policy(each).actors for each in (folder, other)))
    xarray.testing.assert_equal(*(jaxmarl_wec.load_run(each).series for each in (folder, other)))


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken") / "run"
    result = jaxwec(*TRAIN, f"out={folder}")
    assert result.returncode == 0, result.stderr
    return folder


def test_training_survives_kills_ctrl_c_damage_and_a_full_disk(unbroken, tmp_path):
    folder = tmp_path / "run"
    words = *TRAIN, f"out={folder}"

    process = start(*words, "output.checkpoint_seconds=0")
    wait_for(process, lambda: len(saved(folder)) == 2)
    process.send_signal(signal.SIGSTOP)
    with pytest.raises(jaxsph.SetupError, match="Another process is writing"):
        jaxmarl_wec.run(*words)
    process.send_signal(signal.SIGCONT)
    wait_for(process, lambda: list(folder.glob("checkpoints/*tmp*")))
    process.kill()  # In the middle of a checkpoint.
    process.communicate()
    with pytest.raises(jaxsph.SetupError, match="seed was 0 and is now 1"):
        jaxmarl_wec.run(*words, "seed=1")

    process = start(*words, "output.checkpoint_seconds=0.1")
    wait_for(process, (folder / "tensorboard").exists)
    before = saved(folder)[-1]
    wait_for(process, lambda: saved(folder)[-1] > before + 1)
    process.send_signal(signal.SIGINT)
    errors = process.communicate()[1]
    assert process.returncode == 130 and f"repeat the command with out={folder}" in errors
    assert 0 < len(Checkpoints(folder / "checkpoints").latest()["training"]["1-sph-power"]) < 12

    before = saved(folder)
    full = jaxwec(
        *words,
        OFTEN,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000)),
    )
    assert (
        full.returncode == 1 and "Free some space" in full.stderr and "Traceback" not in full.stderr
    )
    assert saved(folder) == before

    largest = max(
        (folder / "checkpoints" / str(before[-1])).rglob("*"), key=lambda path: path.stat().st_size
    )
    content = bytearray(largest.read_bytes())
    content[len(content) // 2] ^= 0xFF
    largest.write_bytes(content)
    result = jaxwec(*words)
    assert result.returncode == 0 and "is damaged" in result.stderr and "Resuming" in result.stderr
    assert_same_bits(folder, unbroken)


def test_a_long_simulation_resumes(tmp_path):
    words = "simulate", *TINY, "duration=40"
    process = start(*words, OFTEN, f"out={tmp_path / 'broken'}")
    wait_for(process, lambda: len(saved(tmp_path / "broken")) == 2)
    process.kill()
    process.communicate()
    resumed, whole = (
        jaxmarl_wec.run(*words, f"out={tmp_path / name}") for name in ("broken", "whole")
    )
    xarray.testing.assert_equal(resumed.series, whole.series)
    assert resumed.summary["steps"] == whole.summary["steps"]


def test_a_finished_run_and_other_files_are_never_overwritten(unbroken, tmp_path):
    with pytest.raises(jaxsph.SetupError, match="never overwritten"):
        jaxmarl_wec.run(*TRAIN, f"out={unbroken}")
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(jaxsph.SetupError, match="holds other files"):
        jaxmarl_wec.run(*TRAIN, f"out={tmp_path}")


def test_evaluate_repeats_the_gain_and_checks_the_number_of_floats(unbroken, tmp_path):
    again = jaxmarl_wec.run("evaluate", f"run={unbroken}", f"out={tmp_path / 'again'}").summary
    summary = jaxmarl_wec.load_run(unbroken).summary
    assert (again["gain"], again["gain_vs_tuned"]) == (summary["gain"], summary["gain_vs_tuned"])
    with pytest.raises(jaxsph.SetupError, match="trained for 1 floats"):
        jaxmarl_wec.run("evaluate", f"run={unbroken}", "floats.x=[1.7,2.7]")


def test_tensorboard_holds_every_episode_once(unbroken):
    from tensorboardX.proto.event_pb2 import Event

    (log,) = (unbroken / "tensorboard").iterdir()
    content, powers = log.read_bytes(), []
    while content:
        length = int.from_bytes(content[:8], "little")
        values, content = (
            Event.FromString(content[12 : 12 + length]).summary.value,
            content[16 + length :],
        )
        powers += [value.simple_value for value in values if value.tag == "sph/total_power"]
    np.testing.assert_allclose(
        powers, jaxmarl_wec.load_run(unbroken).series["sph_training_power"][:, 0], rtol=1e-6
    )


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


def test_two_devices_match_one_and_their_checkpoint_opens_on_one(one_device, tmp_path):
    folder = tmp_path / "run"
    result = jaxwec(*TWO_TANKS, f"out={folder}", env=os.environ | {"JAX_NUM_CPU_DEVICES": "2"})
    assert result.returncode == 0, result.stderr
    for name in ("summary.json", "policy.npz"):
        (folder / name).unlink()
    jaxmarl_wec.run(*TWO_TANKS, f"out={folder}")
    assert_same_learning(folder, one_device)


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


def test_a_run_of_the_first_format_opens_whole(tmp_path):
    run = jaxmarl_wec.load_run(FIXTURE)
    assert run.summary["format_version"] == run.config["format_version"] == 1
    power = run.series["power"].sel(trial="policy")[0, 45:].mean("time")
    np.testing.assert_allclose(power, run.summary["mean_power"], rtol=1e-5)

    # Its checkpoint alone must give back the same policy and the same results.
    copy = shutil.copytree(
        FIXTURE,
        tmp_path / "copy",
        ignore=shutil.ignore_patterns("summary.json", "policy.npz", "series.nc"),
    )
    resumed = jaxmarl_wec.run(
        "train", *(FIXTURE.parent / "run_format_1.txt").read_text().split(), f"out={copy}"
    )
    assert_same_bits(resumed.folder, FIXTURE)
    assert resumed.summary["steps"] == run.summary["steps"]


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_loading_executes_nothing_and_newer_formats_are_refused(tmp_path):
    folder, sprung = shutil.copytree(FIXTURE, tmp_path / "copy"), tmp_path / "sprung"
    (tmp_path / "pickle.npz").write_bytes(pickle.dumps(Trap(sprung)))
    np.savez(folder / "policy.npz", format_version=np.array(Trap(sprung)))
    for path in (folder, tmp_path / "pickle.npz"):
        with pytest.raises(jaxsph.SetupError, match="not a policy file"):
            jaxmarl_wec.load_policy(path)
    (folder / "config.yaml").write_text(
        f"format_version: !!python/object/apply:os.mkdir ['{sprung}']"
    )
    with pytest.raises(jaxsph.SetupError, match="damaged"):
        jaxmarl_wec.load_run(folder)
    assert not sprung.exists()
    (folder / "config.yaml").write_text("format_version: 99")
    with pytest.raises(jaxsph.SetupError, match="newer release"):
        jaxmarl_wec.load_run(folder)
