"""A year's energy, from a given power matrix and from the tank."""

import csv

import numpy as np
import pytest
import xarray
from helpers import QUICK, TINY, task_for

import jaxmarl_wec
import jaxsph
from jaxmarl_wec.cli import main
from jaxmarl_wec.running.runner import Runner
from jaxmarl_wec.sites import beside_linear, matrix
from jaxmarl_wec.sites.bins import Bins
from jaxmarl_wec.sites.matrix import fitted_correction

pytestmark = pytest.mark.usefixtures("elsewhere")
SITE = "Hs/Te,6.5,7.5,8.5\n0.75,10,20,0\n1.25,0,30,15\n1.75,0,0,25\n"
SMALL = "waves.scale=25", "tank.depth=0.55", "sph.dp=0.07"


@pytest.fixture
def files(tmp_path):
    (tmp_path / "site.csv").write_text(SITE)
    (tmp_path / "<b>power.csv").write_text("Hs/Te,5.5,7.5\n0.75,10,30\n1.25,50,70\n")
    return "site.file=site.csv", "energy.power_matrix='<b>power.csv'"


def test_a_given_matrix_is_interpolated_and_never_extended(files):
    run = jaxmarl_wec.run("energy", *files)
    expected = 8766 * (0.1 * 20 + 0.2 * 30 + 0.3 * 70 + 0.15 * 70)
    assert run.summary["annual_energy"] == pytest.approx(expected)
    (missing,) = run.summary["seas_not_counted"]
    assert missing["seas"] == [[1.75, 8.5]] and missing["share_of_time"] == pytest.approx(0.25)
    with (run.folder / "energy.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert sum(float(row["annual energy (kWh)"] or 0) for row in rows) == pytest.approx(expected)
    data = xarray.load_dataset(run.folder / "energy.nc")
    assert 8766 * (data["capture_width"] * data["flux"] * data["frequency"]).sum() == pytest.approx(
        expected
    )
    assert "<b>" not in (run.folder / "report.html").read_text()


def test_keys_answer_a_readers_questions_and_the_report_says_what_was_taken(files, tmp_path):
    (tmp_path / "site.csv").write_text("H,Te,Anteil (neu)\n75,5.5,3\n125,7.5,1\n0,,4")
    with pytest.raises(jaxsph.SetupError, match=r"site\.columns=\[Hs,Te\]"):
        jaxmarl_wec.run("energy", *files)
    answers = "site.columns=[H,Te,Anteil (neu)]", "site.units=cm", "energy.power_unit=W"
    run = jaxmarl_wec.run("energy", *files, *answers)
    assert run.summary["annual_energy"] == pytest.approx(8.766 * (3 * 10 + 70) / 8)
    page = (run.folder / "report.html").read_text()
    assert "Anteil (neu)" in page and "(cm)" in page and "mean Hs is 0.438 m" in page
    with pytest.raises(jaxsph.SetupError, match=r"energy\.units"):
        jaxmarl_wec.run("energy", *files, *answers, "energy.units=kg")


def test_a_sweep_over_the_cut_out_has_one_table(files, tmp_path):
    main(["energy", "-m", *files, "site.cut_out=1,2", "out=sweep"])
    table = xarray.load_dataset(tmp_path / "sweep" / "sweep.nc")
    assert table["annual_energy"].values.ravel() == pytest.approx([8766 * 8, 8766 * 39.5])


@pytest.mark.parametrize(
    ("site", "kilowatts", "total"),
    [("wave_resource_matrix", 74.6122, 0.998), ("pacwave_south", 93.21, 0.9982)],
)
def test_the_known_answers(site, kilowatts, total, data):
    folder = data / "annual_energy"
    words = f"site.file={folder / site}.csv", f"energy.power_matrix={folder}/wave_power_matrix.csv"
    found = jaxmarl_wec.run("energy", *words).summary["annual_energy"]
    assert found == pytest.approx(8766 * kilowatts / total, rel=1e-4)


def test_the_stated_error_is_that_of_the_total():
    random, scores = np.random.default_rng(0), []
    for _ in range(400):
        places, weights = random.normal(0, 0.2, (60, 2)), random.exponential(size=60)
        ratios = np.exp(places @ [0.3, -0.4] + random.normal(-0.1, 0.04, 60))
        found = fitted_correction(places[:7], ratios[:7], 2, places, weights)
        scores.append((found.factor @ weights / (ratios @ weights) - 1) / found.error)
    assert np.mean(np.abs(scores) < 2) > 0.93 and np.std(scores) > 0.4


def test_a_site_that_does_not_fit_names_a_scale_that_does(files):
    with pytest.raises(jaxsph.SetupError, match=r"With waves\.scale=\d+ it makes 100 %"):
        jaxmarl_wec.run("energy", files[0])


def test_training_draws_every_sea_of_the_site_below_the_cut_out(files):
    seas = task_for("train", files[0], *SMALL, "site.cut_out=1.5").rig.seas
    heights = [25 * seas.draw(seas.training_seed(n)).height for n in range(200)]
    assert set(np.round(heights, 6)) == {0.75, 1.25}
    assert np.mean(np.array(heights) > 1) == pytest.approx(
        0.45 * 1.25 / (0.45 * 1.25 + 0.3 * 0.75), abs=0.1
    )


@pytest.mark.slow
def test_the_tanks_matrix_agrees_with_a_plain_run(files):
    short = "energy.train=false", "energy.seas=3", "twin.duration=45", "evaluation.periods=10"
    summary = jaxmarl_wec.run("energy", files[0], *SMALL, *short).summary
    sea = "tank.type=open", "waves.type=jonswap", "waves.height=1.25", f"waves.period={7.5 / 0.903}"
    plain = jaxmarl_wec.run("simulate", *SMALL, *sea, "duration=150").summary
    baseline, tuned = (summary["controllers"][name] for name in ("baseline", "tuned"))
    expected = 1.025 * plain["full_scale"]["mean_power"][0] / 1000
    assert baseline["power_matrix"][1][1] == pytest.approx(expected, rel=0.15)
    assert summary["annual_energy"] == tuned["annual_energy"] > 0.97 * baseline["annual_energy"]
    assert 0 < summary["annual_energy_error"] < 0.1 * summary["annual_energy"]


@pytest.mark.slow
def test_a_year_whose_twin_is_far_from_the_tank_is_not_valid(files, monkeypatch):
    power = matrix._power_on_twin
    monkeypatch.setattr(matrix, "_power_on_twin", lambda *given: 5 * power(*given))
    short = "energy.train=false", "energy.seas=3", "twin.duration=20", "evaluation.periods=4"
    summary = jaxmarl_wec.run("energy", files[0], *SMALL, *short).summary
    assert not summary["valid"] and [x["kind"] for x in summary["warnings"]] == ["twin"]


@pytest.mark.slow
def test_a_trained_years_checks_start_in_their_own_seas(files, monkeypatch):
    class Checked(Exception):
        pass

    def record(runner, name, start, *rest):
        if name == "policy_sea_1":
            assert seeds["warm-up_sea_1"] != start.seed
            raise Checked
        seeds[name] = start.seed
        return recording(runner, name, start, *rest)

    seeds, recording = {}, Runner.record
    monkeypatch.setattr(Runner, "record", record)
    short = "energy.seas=3", "train.episodes=2", "twin.duration=20"
    quick = (x for x in QUICK[len(TINY) :] if not x.startswith("twin"))
    with pytest.raises(Checked):
        jaxmarl_wec.run("energy", files[0], *SMALL, *short, *quick)


def test_sph_is_set_beside_linear_theory_by_bands_of_height():
    heights, periods = np.array([1.0, 1.5, 3.0, 5.0]), np.array([6.0, 8.0])
    bins = Bins(heights, periods, np.full((4, 2), 1 / 8), np.ones((4, 2)), None, (), ())
    linear = np.outer(heights**2, [10, 20])
    in_sph = linear * np.array([[1.0], [1.0], [0.8], [np.nan]])
    found = beside_linear.compared(bins, in_sph, linear)
    assert [(x.lowest, x.highest) for x in found.bands] == [(1, 1.5), (3, 3)]
    assert [x.in_sph / x.in_linear_theory for x in found.bands] == pytest.approx([1, 0.8])
    assert found.annual_energy == pytest.approx(8766 / 8 * 30 * (1 + 2.25 + 9))
