import paper
import pytest
from helpers import QUICK
from PIL import Image
from study.plan import PLAN

import jaxmarl_wec
from jaxmarl_wec.config import checks
from jaxmarl_wec.config.keys import Config
from jaxmarl_wec.config.overrides import compose
from jaxsph import SetupError


def test_every_run_of_the_study_has_valid_settings():
    for name, entry in PLAN.items():
        config = checks.resolve(compose(Config, entry.words.split()[1:]))
        assert entry.policy_of is None or PLAN[entry.policy_of].words.startswith("train"), name
        assert config.floats.count >= 1


@pytest.mark.slow
def test_the_study_reports_every_finished_seed_and_repeats_no_work(tmp_path, capsys):
    keys = [*QUICK, "train.episodes=12"]

    def study(*seeds, keys=keys):
        paper.study(paper.Settings(["masac_1"], list(seeds), keys, out=str(tmp_path)))
        return capsys.readouterr().out

    assert study(1).count("jaxwec train") == 1
    assert study(1, 2).count("jaxwec train") == 1
    assert "jaxwec train" not in study(2)
    runs = [jaxmarl_wec.load_run(tmp_path / f"masac_1_seed{seed}") for seed in (1, 2)]
    first, second = (100 * run.summary["gain"] for run in runs)
    row = f"{(first + second) / 2:+.1f} ± {abs(first - second) / 2**0.5:.1f} | {first:+.1f} (1), "
    assert row in (tmp_path / "tables.md").read_text(encoding="utf-8")
    pictures = "energy_against_the_baselines", "float_1_over_three_periods", "kinetic_energy"
    for name in ("rewards", *(f"figures/masac_1/{name}" for name in pictures)):
        Image.open(tmp_path / f"{name}.png").verify()
    with pytest.raises(SetupError, match=r"train.episodes was 12 and is now 3"):
        study(1, keys=[*QUICK, "train.episodes=3"])
