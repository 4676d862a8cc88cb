import json

import numpy as np
import paper
import pytest
from helpers import QUICK
from PIL import Image
from study.plan import PLAN
from study.tables import filled, mean_and_error, tables

import jaxmarl_wec
from jaxmarl_wec.settings.jobs import Job
from jaxsph import SetupError


def test_every_run_of_the_study_has_valid_settings():
    for name, entry in PLAN.items():
        config = Job("train", entry.words.split()[1:]).keys
        assert entry.policy_of is None or PLAN[entry.policy_of].words.startswith("train"), name
        assert config["floats.count"] >= 1


@pytest.mark.parametrize("page", paper.PAGES)
def test_the_manuals_tables_are_those_of_the_stored_figures(page):
    made = tables(json.loads((paper.ROOT / paper.DIGESTS).read_text("utf-8")))
    text = (paper.ROOT / page).read_text("utf-8")
    assert "<!-- table:" in text and filled(text, made) == text
    assert filled(text, dict.fromkeys(made, "")) != text


def test_seeds_that_agree_by_luck_keep_their_own_error():
    assert mean_and_error([0.1] * 3, [0.012] * 3) == pytest.approx((0.1, 0.012 / np.sqrt(3)))
    assert mean_and_error([0.05, 0.1, 0.15], [0.012] * 3) == pytest.approx((0.1, 0.05 / np.sqrt(3)))


@pytest.mark.slow
def test_the_study_reports_every_finished_seed_and_repeats_no_work(tmp_path, capsys):
    keys = [*QUICK, "train.episodes=12"]

    def study(*seeds, keys=keys):
        paper.study(paper.Settings(["paper_1"], list(seeds), keys, out=str(tmp_path)))
        return capsys.readouterr().out

    assert study(1).count("jaxwec train") == 1
    assert study(1, 2).count("jaxwec train") == 1
    assert "jaxwec train" not in study(2)
    runs = [jaxmarl_wec.load_run(tmp_path / f"paper_1_seed{seed}") for seed in (1, 2)]
    text = (tmp_path / "tables.md").read_text("utf-8").replace("\N{MINUS SIGN}", "-")
    each = [float(x) for x in text.split("`paper_1`")[1].split("|")[2].split(",")]
    assert each == pytest.approx([100 * run.summary["gain"] for run in runs], abs=0.06)
    for name in (
        "rewards",
        "energy_against_the_baselines",
        "the_pto_on_heave_1_over_three_periods",
    ):
        Image.open(tmp_path / f"figures/paper_1/{name}.png").verify()
    with pytest.raises(SetupError, match=r"train.episodes was 12 and is now 3"):
        study(1, keys=[*QUICK, "train.episodes=3"])
    with pytest.raises(SetupError, match="other settings"):  # Such runs never reach the manual.
        study(keys=[])
