"""The commands on the linear plant, against the frequency domain and WEC-Sim."""

import sys

import numpy as np
import pytest

import jaxmarl_wec as wec
import jaxsph
from jaxmarl_wec.cli import main

pytestmark = pytest.mark.usefixtures("elsewhere")
WAVEBOT = jaxsph.Revolved([[0, 0], [0.35, 0], [0.88, 0.37], [0.88, 0.73], [0, 0.73]])


@pytest.fixture
def sphere(data):
    file = data / "oes10_sphere" / "sphere_hydrodynamics.nc"
    return "settings=sphere", "plant=linear", "tank.depth=50", f"linear.capytaine={file}"


def test_a_response_is_that_of_the_frequency_domain_and_says_that_it_is_linear(sphere, capsys):
    file = sphere[-1].partition("=")[2]
    of_sph = "sph.convergence=true", "output.energy_budget=true"
    main(
        [
            "response",
            *sphere,
            f"response.capytaine={file}",
            "response.periods=[4,6]",
            *of_sph,
            "out=a",
        ]
    )
    run, said = wec.load_run("a"), capsys.readouterr()
    response, theory = run.summary["response"], run.summary["linear_theory"]
    np.testing.assert_allclose(response["amplitude_over_linear"], 1, atol=0.005)
    phases = np.interp([4, 6], theory["period"], np.ravel(theory["phase"]))
    np.testing.assert_allclose(np.ravel(response["phase"]), phases, atol=0.01)
    page = (run.folder / "report.html").read_text("utf-8")
    assert "from linear theory, which" in page and "from linear theory, which" in said.out
    assert "Measured in SPH" not in page and "error of resolution" not in said.out
    assert "ignores sph.convergence, output.energy_budget, since" in said.err
    assert (run.summary["plant"], run.summary["dp"], run.summary["particles"]) == (
        "linear",
        None,
        0,
    )


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("case=regular_2d", "plant=linear is for 3-D hulls"),
        (
            "settings=sphere linear.capytaine=absent.nc",
            r"linear.capytaine=.*absent.nc cannot be read",
        ),
        ("settings=sphere tank.bed=[[0,0],[9,1]]", "plant=linear has a flat bed"),
        ("settings=sphere floats.count=0", "needs a float"),
        (
            "settings=sphere waves.type=jonswap waves.spreading=5 linear.capytaine=a.nc",
            "one heading",
        ),
    ],
)
def test_what_it_cannot_do_is_refused(words, said):
    with pytest.raises(jaxsph.SetupError, match=said):
        wec.run("simulate", "plant=linear", *words.split())


def test_without_capytaine_the_message_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "capytaine", None)
    with pytest.raises(jaxsph.SetupError, match=r"jaxsph\[linear\]"):
        wec.run("simulate", "settings=sphere", "plant=linear", "tank.depth=21.37")


@pytest.mark.slow
def test_a_years_cells_are_those_of_the_frequency_domain(sphere, tmp_path):
    (site := tmp_path / "site.csv").write_text("Hs/Te,6.5,8.5,10.5\n1.25,30,20,10\n7.25,5,15,20\n")
    year = wec.run("energy", *sphere, f"site.file={site}", "pto.damping=7e5", "energy.train=false")
    constant, tuned = (year.controllers[name].power_matrix for name in ("baseline", "tuned"))
    np.testing.assert_allclose(
        constant, np.outer([1.25**2, 7.25**2], [9.42, 10.55, 9.73]), rtol=0.015
    )
    assert np.all(tuned >= 0.999 * constant) and tuned[0, 0] > 1.05 * constant[0, 0]
    assert not year.seas_not_counted and "seas_in_sph" not in year.summary


@pytest.mark.slow
def test_a_force_limit_lowers_a_years_high_seas_alone(sphere, tmp_path):
    (site := tmp_path / "site.csv").write_text("Hs/Te,8.5,9.5\n0.25,50,0\n5.25,50,0\n")
    words = f"site.file={site}", "pto.damping=7e5", "pto.force_limit=3e5", "energy.train=false"
    constant = wec.run("energy", *sphere, *words).controllers["baseline"]
    low, high = constant.power_matrix[:, 0] / (10.55 * np.array([0.25, 5.25]) ** 2)
    assert low == pytest.approx(1, abs=0.015) and 0.3 < high < 0.8
    assert 0 < constant.annual_energy_error < 0.05 * constant.annual_energy


@pytest.mark.slow
def test_oswec_swings_with_wec_sims_period(data):
    flap = f"floats.shape={data / 'oswec' / 'flap.stl'}", "floats.mass=127000", "floats.draft=9.4"
    flap += "floats.centre_of_mass=[0,0,0]", "floats.inertia=[1.85e6,1.85e6,1.85e6]"
    flap += "joint.type=hinge", "joint.at=[0,0,-5]", "decay.offset=0.1745"
    water = "case=regular_3d", "resolution=auto", "plant=linear", "tank.depth=10.9"
    file = f"linear.capytaine={data / 'oswec' / 'flap_hydrodynamics.nc'}"
    assert wec.run("decay", *flap, *water, file).natural_period[0] == pytest.approx(19.25, abs=0.1)


@pytest.mark.slow
@pytest.mark.long
def test_wavebot_on_its_own_hull_takes_capytaines_power_and_one_key_changes_the_plant():
    free, spring = {"free": ("surge", "heave", "pitch")}, jaxsph.Spring([2000, 0, 0, 0, 0, 0])
    buoy = jaxsph.Float(
        0, shape=WAVEBOT, mass=858, centre_of_mass=(0, 0, 0.35), loads=[spring], options=free
    )
    device = wec.Device([buoy], [wec.Pto(damping=2000)])
    case = wec.Case(device, jaxsph.Sea.regular(0.1, 2), wec.OpenWater(depth=3))
    found = wec.run("response", case, "plant=linear", "response.periods=[1.6,2]")
    np.testing.assert_allclose(found.response.power.ravel(), [9.48, 13.25], rtol=0.015)


@pytest.mark.slow
@pytest.mark.long
def test_a_policy_learns_on_it_and_is_evaluated_there(sphere):
    sea = "waves.type=jonswap", "waves.period=7", "pto.damping=4e5"
    trained = wec.run("train", *sphere, *sea, "train.episodes=1", "twin.episodes=5", "out=a")
    assert trained.gain > 0.2 and trained.twin_error[0] < 0.04
    again = wec.run("evaluate", "run=a")
    assert (again.plant, again.gain) == ("linear", trained.gain)
