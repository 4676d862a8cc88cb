"""Runs that are killed, interrupted or damaged, as real processes."""

import resource
import signal

import numpy as np
import pytest
import xarray
from helpers import QUICK, TINY, assert_same_bits, jaxwec, saved, start, wait_for

import jaxmarl_wec
import jaxsph
from jaxmarl_wec.running.checkpoints import Checkpoints

pytestmark = pytest.mark.slow
TRAIN = ["train", *QUICK, "train.episodes=12"]
OFTEN = "output.checkpoint_seconds=0.3"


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


def test_a_stop_signal_does_not_wait_for_an_episode_that_would_take_an_hour(tmp_path):
    folder = tmp_path / "run"
    process = start("train", *QUICK, "train.episode_duration=2e5", f"out={folder}")
    try:
        wait_for(process, (folder / "tensorboard").exists)
        process.send_signal(signal.SIGTERM)
        errors = process.communicate(timeout=300)[1]
    finally:
        process.kill()
    assert process.returncode == 130 and "Stopped, and saved" in errors
    assert {"warm-up", "twin_fit"} <= Checkpoints(folder / "checkpoints").latest().keys()
