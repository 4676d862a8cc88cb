import csv
import os
from pathlib import Path

import numpy as np
import pytest
import xarray
from helpers import TINY, jaxwec
from PIL import Image

import jaxmarl_wec
from jaxmarl_wec.cli import main
from jaxmarl_wec.reporting import multirun
from jaxmarl_wec.settings.words import launchers
from jaxmarl_wec.settings.words.overrides import expand_sweep

pytestmark = pytest.mark.usefixtures("elsewhere")
SWEEP = ["simulate", "-m", *TINY, "duration=3", "out=jobs", "pto.damping=300,-1,700"]


def rows(path="jobs/sweep.csv"):
    return list(csv.DictReader(Path(path).read_text("utf-8").splitlines()))


@pytest.mark.slow
@pytest.mark.parametrize(
    "launcher",
    ["", "hydra/launcher=joblib hydra.launcher.n_jobs=2", "hydra/launcher=submitit_local"],
)
def test_a_bad_job_does_not_stop_the_rest_and_one_table_holds_them_all(launcher):
    result = jaxwec(*SWEEP, *launcher.split())
    assert result.returncode == 1 and "1 of 3 jobs" in result.stderr, result.stderr
    assert ("Launching 2 jobs" in result.stdout) == bool(launcher)
    first, bad, last = rows()
    assert bad["status"] == "failed" and "cannot be negative" in bad["message"]
    powers = [
        jaxmarl_wec.load_run(f"jobs/{x['folder']}").summary["mean_power"] for x in (first, last)
    ]
    np.testing.assert_allclose([[float(x["mean_power"])] for x in (first, last)], powers)
    table = xarray.load_dataset("jobs/sweep.nc", engine="h5netcdf", decode_timedelta=False)
    assert table["pto.damping"].values.tolist() == [300, -1, 700]
    assert table["mean_power"][::2].values.tolist() == powers and table["mean_power"].units == "W/m"
    Image.open("jobs/sweep.png").verify()
    assert [path.name for path in Path().iterdir()] == ["jobs"]


def test_no_worker_reserves_most_of_a_card(monkeypatch):
    name, inherited = "XLA_PYTHON_CLIENT_PREALLOCATE", []
    monkeypatch.setattr(os, "environ", {k: x for k, x in os.environ.items() if k != name})
    monkeypatch.setattr(launchers, "launch", lambda *_: inherited.append(os.environ[name]) or [""])
    with pytest.raises(SystemExit):
        main(["simulate", "-m", *TINY, "seed=0", "hydra/launcher=joblib"])
    assert inherited == ["false"]


@pytest.mark.parametrize(
    ("word", "values"),
    [
        ("waves.file=Hs=0,1.csv", ["Hs=0,1.csv"]),
        ("waves.file=a.csv,Hs=0,1.csv,b.csv", ["a.csv", "Hs=0,1.csv", "b.csv"]),
        ("waves.file='x,y.csv',z.csv", ["'x,y.csv'", "z.csv"]),
        ("waves.column=JONSWAP (2m,10s),2", ["JONSWAP (2m,10s)", "2"]),
        ("waves.record=range(0,3)", ["0", "1", "2"]),
        ("settings=a.yaml,b.yaml", ["a.yaml", "b.yaml"]),
    ],
)
def test_a_comma_in_a_name_divides_nothing(word, values):
    Path("Hs=0,1.csv").touch()
    assert [job.partition("=")[2] for (job,) in expand_sweep([word])] == values


def test_users_text_stays_text_in_the_table(tmp_path):
    names = "=1+1", r"$\nonsense$"
    multirun.write(tmp_path, [multirun.Outcome({"waves.file": x}, tmp_path, "@no") for x in names])
    found = rows(tmp_path / "sweep.csv")
    assert [(x["waves.file"], x["message"]) for x in found] == [
        ("'=1+1", "'@no"),
        (names[1], "'@no"),
    ]
