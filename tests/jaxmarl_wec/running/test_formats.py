import json
import logging
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import FIXTURES, assert_same_bits

import jaxmarl_wec
import jaxsph
from jaxmarl_wec.running.checkpoints import Checkpoints

FIXTURE = FIXTURES / "run_format_1"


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
    assert run.summary.keys() <= resumed.summary.keys()


def test_training_of_the_first_format_resumes_from_where_it_was_cut(tmp_path, caplog, monkeypatch):
    """The first release was stopped after three episodes of six. It also ran them unbroken."""
    monkeypatch.setattr(logging.getLogger("jaxwec"), "propagate", True)
    unbroken = json.loads((FIXTURES / "run_format_1_cut.json").read_text())
    copy = shutil.copytree(FIXTURES / "run_format_1_cut", tmp_path / "copy")
    words = (FIXTURES / "run_format_1.txt").read_text().split()
    run = jaxmarl_wec.run("train", *words, "train.episodes=6", f"out={copy}")
    power = run.series["sph_training_power"].values[:, 0].tolist()
    assert power[:3] == unbroken["power"][:3] and run.summary["steps"] == unbroken["steps"]
    assert len(power) == 6 and "earlier solver" in caplog.text
    # The solver has changed since, so later episodes differ. The learner must go on as it was.
    cut, done = (
        Checkpoints(folder / "checkpoints").latest()["training"]
        for folder in (FIXTURES / "run_format_1_cut", copy)
    )
    assert (cut["0-replay-added"], done["0-replay-added"]) == (60, 120)
    assert done["0-learner-moments-actors-count"] == cut["0-learner-moments-actors-count"] + 60
    np.testing.assert_array_equal(*(each["0-replay-data-action"][:60] for each in (cut, done)))
    policy = jaxmarl_wec.load_policy(copy)
    actions = [policy(seen)[0] for seen in np.linspace(-1, 1, 44).reshape(4, 1, 11)]
    np.testing.assert_allclose(actions, unbroken["actions"], atol=0.2)


@pytest.mark.slow
def test_model_based_training_resumes_as_the_second_release_would_have(tmp_path, logged):
    """That release was stopped before its last episode on the twin. It also ran unbroken."""
    cut = FIXTURES / "run_f87a332_cut"
    unbroken = json.loads(cut.with_suffix(".json").read_text())
    copy = shutil.copytree(cut, tmp_path / "copy")
    run = jaxmarl_wec.run("train", *cut.with_suffix(".txt").read_text().split(), f"out={copy}")
    power = run.series["twin_training_power"].values[:, 0].tolist()
    assert power[:4] == unbroken["twin_power"][:4] and run.steps == unbroken["steps"]
    assert run.wall_seconds > 170 and "earlier solver" in logged.text  # It had run for 178 s.
    # Its last episode draws other twins, whose waves are up to a tenth higher or lower.
    np.testing.assert_allclose(power, unbroken["twin_power"], rtol=0.2)
    actions = run.policy(np.linspace(-1, 1, 44).reshape(4, 1, 11))[:, 0]
    np.testing.assert_allclose(actions, unbroken["actions"], atol=4e-3)
    assert run.valid and np.isfinite(run.gain)  # It is measured in today's water, and so differs.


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
