"""The commands in open water."""

import numpy as np
import pytest
from helpers import task_for

import jaxmarl_wec
import jaxsph
from jaxmarl_wec.plants.twin.basis import basis_for

pytestmark = pytest.mark.usefixtures("elsewhere")
OPEN = ["tank.type=open", "tank.depth=0.55", "waves.height=0.08", "sph.dp=0.07"]


def test_a_long_wave_lifts_a_float_in_step_with_its_crest():
    run = jaxmarl_wec.run(
        "response", *OPEN, "response.periods=[2.2]", "pto.damping=0", "waves.heading=180"
    )
    response = run.summary["response"]
    assert response["amplitude"][0][0] == pytest.approx(1, abs=0.1)
    assert abs(response["phase"][0][0]) < 0.15 and "reflected" not in response


def test_the_twin_meets_each_wave_where_its_heading_brings_it():
    words = *OPEN, "case=irregular_3d", "waves.heading=90", "floats.count=2", "floats.y=[0,1]"
    tank = task_for("simulate", *words).rig.tank
    omega, waves = basis_for(tank, 1.5, 5, 0).incoming(tank)
    delay = np.exp(-1j * jaxsph.waves.wavenumber(omega, 0.55))
    np.testing.assert_allclose(waves[1] / waves[0], delay, atol=1e-3)


def test_a_flume_refuses_a_heading():
    with pytest.raises(jaxsph.SetupError, match=r"tank\.type=open"):
        jaxmarl_wec.run("simulate", "waves.heading=20")


@pytest.mark.slow
def test_a_decay_has_the_same_period_as_in_a_flume():
    words = "tank.depth=0.55", "sph.dp=0.05", "decay.offset=0.05", "duration=4"
    periods = [
        jaxmarl_wec.run("decay", *words, f"tank.type={kind}").summary["natural_period"][0]
        for kind in ("open", "flume")
    ]
    assert periods[0] == pytest.approx(periods[1], rel=0.05)
