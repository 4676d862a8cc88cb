"""Forced swings and held floats, against the coefficients that a linear plant was given."""

import numpy as np
import pytest
import xarray
from helpers import TINY
from validation.linear_floats import box

import jaxmarl_wec as wec
from jaxmarl_wec.studies.coefficients import split_damping

pytestmark = pytest.mark.usefixtures("elsewhere")


def test_quadratic_drag_is_told_from_radiation():
    speeds = np.array([0.1, 0.2, 0.5])
    radiation, drag = split_damping(300 + 8 / (3 * np.pi) * 900 * speeds, speeds)
    assert (radiation, *drag) == pytest.approx((300, 900, 900, 900))
    assert np.isnan(split_damping(np.array([300.0]), speeds[:1])[1]).all()


@pytest.mark.slow
def test_the_file_has_capytaines_layout_and_can_be_read_back(data):
    given = data / "oes10_sphere" / "sphere_hydrodynamics.nc"
    sphere = "settings=sphere", "plant=linear", "tank.depth=50", "floats.free=[surge,heave,pitch]"
    periods = 2 * np.pi / np.array([1.0, 1.4])
    words = f"coefficients.periods={periods.tolist()}", "coefficients.amplitudes=[0.1]"
    run = wec.run("coefficients", *sphere, *words, f"linear.capytaine={given}")
    ours = xarray.load_dataset(run.folder / "coefficients.nc")
    own = {name: ours[name].values for name in ("influenced_dof", "radiating_dof")}
    theirs = xarray.load_dataset(given).sel(omega=[1.0, 1.4], method="nearest").sel(own)
    for name, slack in {
        "added_mass": 0.02,
        "radiation_damping": 0.02,
        "excitation_force": 0.01,
        "Froude_Krylov_force": 0.02,
    }.items():
        expected = theirs[name].transpose(*ours[name].dims).values
        np.testing.assert_allclose(ours[name], expected, atol=slack * np.abs(expected).max())
    lines = (run.folder / "Hydrostatics.dat").read_text().splitlines()
    assert [float(x) for x in lines[2].split()[2::4]] == pytest.approx([-1.875, -2], abs=0.01)
    assert np.loadtxt(run.folder / "KH.dat")[2, 2] == pytest.approx(9810 * 25 * np.pi, rel=0.01)
    words = (
        f"response.periods={periods.tolist()}",
        f"response.capytaine={run.folder / 'coefficients.nc'}",
    )
    again = wec.run("response", *sphere[:3], *words, f"linear.capytaine={given}").response
    np.testing.assert_allclose(again.amplitude_over_linear, 1, atol=0.015)


@pytest.mark.slow
def test_a_box_in_the_flume_is_near_linear_theory():
    words = (
        *TINY,
        "tank.length=5.5",
        "sph.dp=0.04",
        "waves.height=0.04",
        "coefficients.periods=[1.5]",
        "coefficients.amplitudes=[0.02]",
    )
    found, theory = wec.run("coefficients", *words).own_coefficients, box(0.5, 0.11, 0.55)
    pairs = {
        "added_mass": theory.added_mass,
        "radiation_damping": theory.damping,
        "excitation": theory.excitation,
    }
    for name, values in pairs.items():
        assert found[name][0, 0] == pytest.approx(
            np.interp(2 * np.pi / 1.5, theory.omega, values), rel=0.2
        )


@pytest.mark.slow
def test_a_decay_without_drag_has_the_radiation_of_its_hull(data):
    given = f"linear.capytaine={data / 'oes10_sphere' / 'sphere_hydrodynamics.nc'}"
    run = wec.run("decay", "settings=sphere", "plant=linear", "tank.depth=50", given)
    assert run.linear_drag[0] == pytest.approx(89e3, rel=0.05) and run.quadratic_drag[0] < 4e3
