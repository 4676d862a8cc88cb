"""Any number of PTOs, from keys and from Python, and the gauges of their agents."""

import jax
import numpy as np
import pytest
import yaml
from helpers import TINY, begin, task_for, tiny_case

import jaxmarl_wec as wec
import jaxsph
from jaxmarl_wec.running import run_folder
from jaxmarl_wec.settings.jobs import Job

pytestmark = pytest.mark.usefixtures("elsewhere")
FREE = [*TINY, "floats.free=[all]"]
LINES = "mooring.fairleads=[[-0.2,0],[0.2,0]] mooring.anchors=[[-0.8,0],[0.8,0]] mooring.length=0.7"
MOORED = [*FREE, *LINES.split(), "mooring.axial_stiffness=500"]


def test_the_keys_list_one_value_for_each_pto_in_its_order():
    words = (
        "floats.x=[1.5,2.4]",
        "floats.diameter=[0.5,0.4]",
        "pto.acts_on=[line_4,pitch_1,Heave_2]",
    )
    task = task_for(
        "train", *MOORED, *words, "pto.damping=[1,2,3]", "reward.force=[4,5,6]", "pto.stroke=0.1"
    )
    rig = task.rig
    assert rig.case.device.pto_names == ["line_4", "pitch_1", "heave_2"] and rig.with_pto == [
        1,
        0,
        1,
    ]
    np.testing.assert_equal(
        [rig.base_damping, task.ptos.prices.force, rig.turns], [[1, 2, 3], [4, 5, 6], [0, 1, 0]]
    )
    np.testing.assert_equal(np.argwhere(rig.tank.bodies.linkage.lines), [[0, 3]])
    assert task.at_rest.num_agents == 3 and rig.agents_gauges == 12


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("pto.acts_on=[heave]", "no such name as heave_1"),
        ("pto.acts_on=[heave_0]", "count from 1"),
        ("pto.acts_on=[heave_2]", "the last float is 1"),
        ("pto.acts_on=[roll_1]", "needs a 3-D case"),
        ("pto.acts_on=[line_1]", "there are 0 lines"),
        ("pto.acts_on=[joint_1]", "float 1 has no joint"),
        ("pto.acts_on=[heave_1,heave_1]", "heave_1 twice"),
        ("pto.acts_on=[chamber_1]", "has no chamber"),
        ("pto.acts_on=[heave_1,pitch_1] pto.damping=[1,2,3]", "3 values for 2 PTOs"),
        ("joint.type=ball", "needs a 3-D case"),
        ("members.starts=[[0,0]] members.ends=[[0,-1]]", "members.diameter needs a value"),
    ],
)
def test_what_cannot_be_is_refused(words, said):
    with pytest.raises(jaxsph.SetupError, match=said):
        task_for("simulate", *FREE, *words.split())


def test_python_takes_several_ptos_on_one_float_and_keys_change_each():
    buoy = jaxsph.Float(2.0, options={"free": "all"})
    device = wec.Device([buoy], [wec.Pto(on="pitch", damping=5), wec.Pto(on="heave")])
    changed = Job("simulate", ["pto.damping=[7,8]"], tiny_case().replace(device=device)).case.device
    assert (changed.pto_names, [x.damping for x in changed.ptos]) == (
        ["pitch_1", "heave_1"],
        [7, 8],
    )
    own = [jaxsph.TakeOff("pitch", damping=5), jaxsph.TakeOff(damping=700)]
    assert wec.Device([jaxsph.Float(2.0, options={"free": "all", "ptos": own})]) == device


@pytest.mark.parametrize("name", ["wavebot", "tethered", "attenuator", "rm3", "oswec", "owc"])
def test_a_shipped_device_is_stable_where_it_rests(name, logged):
    case = Job("simulate", [f"settings={name}", "resolution=coarse"]).case
    bodies = jaxsph.at_rest(case.device.floats, case.basin.depth, case.dim)
    drafts = [case.basin.depth - body.shape.bounds.lower[-1] for body in bodies]
    asked = [one.keel_depth or 0.53 for one in case.device.floats]
    assert drafts == pytest.approx(asked, rel=0.02) and not logged.text


def test_without_gauges_an_agent_sees_its_ptos_motion_and_force():
    env = task_for("train", *TINY, "sensors.gauges=false", "tank.gauges=[1]").at_rest
    reading = env.start.reading
    reading = reading.replace(heave=reading.heave + 0.02, force=reading.force + 70 * env.omega)
    seen = env.replace(start=env.start.replace(reading=reading)).reset(jax.random.key(0))[0]
    np.testing.assert_allclose(seen, [[0, 0.02 / 0.04, 0, 0.1 / 0.04]], rtol=1e-5)
    assert len(reading.elevation) == 1


@pytest.mark.slow
def test_gauges_go_with_a_float_that_drifts():
    def current(time, displacement, velocity):
        return jax.numpy.zeros(6).at[0].set(40.0)

    buoy = jaxsph.Float(1.5, loads=[current], options={"free": ["surge", "heave"]})
    case = tiny_case(jaxsph.Sea.regular(0, 1.5)).replace(device=wec.Device([buoy]))
    run = wec.Simulate(duration=2.5).run(case)
    assert run.series["displacement"].max() > 0.45 and not run.warnings
    assert np.abs(run.series["elevation"]).max() < 0.03


def test_a_run_that_began_out_of_balance_goes_on_so(tmp_path):
    words = *MOORED, "mooring.length=[0.6,0.75]", f"out={tmp_path / 'run'}"
    begin(tmp_path / "run", "simulate", *words)
    assert task_for("simulate", *words).rig.placed[0].shape.bounds.centre[0] < 1.99
    stored = run_folder.read_config(tmp_path / "run")
    del stored["coefficients"], stored["floats"]["settle"], stored["floats"]["plates"]
    (tmp_path / "run" / "config.yaml").write_text(yaml.safe_dump(stored))
    begin(tmp_path / "run", "simulate", *words)
    (body,) = task_for("simulate", *words).rig.placed
    assert body.centre_of_mass is None and not body.plates
    assert jaxsph.hydrostatics(body, 0.55).centre_of_mass[0] == pytest.approx(2)
