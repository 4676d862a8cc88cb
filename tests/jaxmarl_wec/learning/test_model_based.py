"""The default MASAC, from end to end in a small tank."""

import numpy as np
import pytest
from helpers import SHORT, assert_same_bits

import jaxmarl_wec
from jaxmarl_wec.numpy_policy import FloatController
from jaxmarl_wec.running.runner import Runner

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("elsewhere")]
LEARNING = "twin.duration=45 train.episode_duration=10 train.episodes=2 evaluation.periods=30"
TRAIN = ["train", *SHORT, *LEARNING.split(), "pto.rate_limit=6000"]


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    return jaxmarl_wec.run(*TRAIN, f"out={tmp_path_factory.mktemp('trained') / 'run'}")


def test_it_gains_most_of_what_is_possible_and_does_not_chatter(trained):
    summary = trained.summary
    low, high = summary["ceiling_range"]
    assert 0.08 < summary["gain"] < high + 0.05 and low < summary["ceiling_gain"] < high
    assert summary["share_of_gain"] == pytest.approx(summary["gain"] / summary["ceiling_gain"])
    assert summary["share_of_gain"] > 0.5 and summary["chatter"][0] < 0.02
    damping = trained.series["damping"].sel(trial="policy").values.ravel()[4::5]
    assert np.abs(np.diff(damping)).max() == pytest.approx(600, rel=1e-3)


def test_the_exported_controller_keeps_the_rate_limit(trained):
    controller, random = FloatController(trained.folder / "policy.npz", 0), np.random.default_rng(0)
    dampings = [controller(x[:4], x[4:8], *x[8:]) for x in random.normal(0, 0.1, (50, 11))]
    assert np.abs(np.diff(dampings)).max() == pytest.approx(600)


def test_it_resumes_to_the_same_bits_between_two_fits_of_the_twin(trained, tmp_path, monkeypatch):
    keep, calls = Runner.keep, iter(range(10**6))

    def stopping(runner, name, *rest):
        runner._stop = name == "training" and next(calls) == 68
        keep(runner, name, *rest)

    monkeypatch.setattr(Runner, "keep", stopping)
    with pytest.raises(KeyboardInterrupt):
        jaxmarl_wec.run(*TRAIN, f"out={tmp_path / 'run'}")
    assert_same_bits(jaxmarl_wec.run(*TRAIN, f"out={tmp_path / 'run'}").folder, trained.folder)
