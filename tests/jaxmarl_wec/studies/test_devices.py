"""A user's own device, through the commands."""

import helpers
import numpy as np
import pytest
import trimesh
import xarray
from helpers import QUICK, TINY
from scipy import integrate

import jaxmarl_wec
import jaxsph
from jaxmarl_wec.reporting import device
from jaxmarl_wec.running import policy_files
from jaxmarl_wec.settings.keys.table import nested
from jaxmarl_wec.studies import linear_theory
from jaxmarl_wec.studies.decay import fit_decay
from jaxsph.physics import moorings

pytestmark = pytest.mark.usefixtures("elsewhere")


def planned(words):
    return helpers.planned(*words.split()).task


@pytest.mark.parametrize(("linear", "quadratic"), [(30, 0), (10, 100), (120, 0)])
def test_a_decay_gives_back_the_drag_that_made_it(linear, quadratic):
    def rates(x, _):
        return x[1], -(2000 * x[0] + linear * x[1] + quadratic * x[1] * abs(x[1])) / 80

    time = np.arange(90) / 12
    found = fit_decay(time, 0.003 + integrate.odeint(rates, [0.1, 0], time)[:, 0], 2000)
    assert found["natural_period"] == pytest.approx(
        2 * np.pi / np.sqrt(25 - (linear / 160) ** 2), rel=0.005
    )
    assert found["linear_drag"] == pytest.approx(linear, rel=0.06, abs=2)
    assert found["quadratic_drag"] == pytest.approx(quadratic, abs=12)
    assert quadratic or found["damping_ratio"] == pytest.approx(linear / 800, rel=0.04)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("simulate floats.shape=cone", "box, cylinder, sphere or a mesh"),
        ("simulate floats.shape=hull.stl", "millimetres, set floats.scale=0.001"),
        ("simulate floats.shape=sphere floats.mass=2000", "would sink"),
        ("simulate floats.centre_of_mass=[0,0,1]", r"must be .x,z."),
        ("simulate joint.type=slider joint.to=1", "jointed to itself"),
        ("simulate pto.motion=pitch", "cannot act on 'pitch'"),
        ("simulate mooring.fairleads=[[0,0]] mooring.anchors=[[1,0]]", "mooring.length needs"),
        ("simulate mooring.stiffness=[1,2]", "6 by 6"),
        ("simulate mooring.stiffness=[0,0,1e9,0,0,0]", "too stiff"),
        ("simulate tank.depth=50 waves.period=8 floats.diameter=10", "resolution=auto"),
        ("decay decay.motion=surge", "Nothing brings"),
        ("decay decay.motion=pitch floats.free=[heave]", "cannot be released"),
        ("response response.periods=[1,5]", "Split them"),
        ("train floats.free=[]", "locked"),
        ("simulate settings=flap pto.stroke=30", "pto.stroke is in radians.*give 0.524"),
        ("simulate floats.free=[all] pto.motion=pitch pto.stroke=5", "in radians"),
        ("decay decay.motion=pitch decay.offset=-2", "decay.offset is in radians.*-0.0349"),
        ("decay settings=flap decay.offset=10", "in radians"),
        ("simulate case=regular_3d floats.inertia=[0.2,5,0.2]", "No body has"),
        ("simulate case=regular_3d floats.inertia=[1,1,1,-0.4,-0.4,0.4]", "No body has"),
        ("simulate floats.centre_of_mass=[0,-8]", "floats.centre_of_mass lies 8 m outside"),
        ("simulate floats.centre_of_mass=[3.5,0.1]", "outside a hull"),
        (
            "simulate mooring.fairleads=[[0,0]] mooring.anchors=[[1,-0.2]] mooring.length=2 "
            "mooring.axial_stiffness=1e3",
            "mooring.anchors has a point 0.2 m under the bed",
        ),
    ],
)
def test_a_bad_device_is_refused_by_its_cause(words, message):
    trimesh.creation.box((500, 400, 300)).export("hull.stl")
    with pytest.raises(jaxsph.SetupError, match=message):
        planned(words)


def test_only_a_top_heavy_float_is_said_to_capsize(logged):
    for words in ("floats.free=[all]", "floats.shape=sphere", "settings=flap", "settings=two_body"):
        device.warn_of_capsizing(planned(f"simulate {words}").rig)
    assert "capsize" not in logged.text
    device.warn_of_capsizing(
        planned("simulate floats.free=[all] floats.centre_of_mass=[0,0.3]").rig
    )
    assert "would capsize in pitch" in logged.text


def test_a_long_tank_gets_a_damping_zone_for_its_waves():
    assert jaxmarl_wec.Flume(depth=50, length=400).lengths(
        jaxsph.Sea.regular(2, 8)
    ).damping_zone == pytest.approx(99.5)


def test_linear_theory_follows_capytaines_conventions():
    task = planned("simulate case=regular_3d floats.free=[surge,heave] sph.dp=0.07")
    omega, dofs = np.array([6.0, 4, 2]), ["Heave", "Surge"]
    added = np.array([[20.0, 0], [7, 9]])  # Heave acts on surge, and surge not on heave.
    matrices = ("omega", "radiating_dof", "influenced_dof")
    xarray.Dataset(
        {
            "added_mass": (matrices, np.tile(added.T, (3, 1, 1))),
            "radiation_damping": (matrices, np.tile(30 * np.eye(2), (3, 1, 1))),
            "excitation_force": (
                ("complex", "omega", "wave_direction", "influenced_dof"),
                np.ones((2, 3, 1, 2)) * np.array([900, -200])[:, None, None, None],
            ),
        },
        {"omega": omega, "complex": ["re", "im"], "wave_direction": [0.0]}
        | dict.fromkeys(matrices[1:], dofs),
    ).to_netcdf("bem.nc", engine="h5netcdf")
    found = linear_theory.response(task, "bem.nc", [np.pi / 2])
    area = np.pi / 16
    expected = (900 + 200j) / (9810 * area - 16 * (110 * area + 20) + 4j * 430)
    assert found.amplitude[0] == pytest.approx([abs(expected)], rel=3e-3)
    assert found.phase[0] == pytest.approx([np.angle(expected)], abs=3e-3)


@pytest.fixture(scope="module")
def panel_code():
    """A task, and Capytaine's file of its hull in other terms than the tank's."""
    import capytaine

    words = "floats.shape=box floats.centre_of_mass=[0,0,0.05] floats.free=[surge,heave,pitch]"
    task = planned(f"simulate case=regular_3d sph.dp=0.07 pto.motion=pitch pto.damping=5 {words}")

    def computed(x=0.0, z=-0.06, **water):
        hull = capytaine.mesh_parallelepiped((0.5, 0.5, 0.22), (x, 0, 0), (4, 4, 4))
        dofs = capytaine.rigid_body_dofs(rotation_center=(x, 0, z))
        body = capytaine.FloatingBody(hull, dofs).immersed_part()
        asked = {"period": [1.5], "wave_direction": [0], "radiating_dof": list(dofs)}
        asked = xarray.Dataset(coords=asked | {"water_depth": [1.1]} | water)
        data = capytaine.BEMSolver().fill_dataset(
            asked, body, progress_bar=False, hydrostatics=False
        )
        capytaine.export_dataset("bem.nc", data)
        return linear_theory.response(task, "bem.nc", [1.5])

    return computed


@pytest.mark.slow
@pytest.mark.parametrize(
    "terms", [{"rho": [1025.0]}, {"x": 0.8}, {"z": 0.3}, {"water_depth": [0.5, 1.1, np.inf]}]
)
def test_the_same_hull_in_other_terms_has_the_same_response(panel_code, terms):
    plain, other = panel_code(), panel_code(**terms)
    np.testing.assert_allclose(other[1:3], plain[1:3], rtol=2e-3)
    assert not other.doubts


@pytest.mark.slow
def test_coefficients_of_another_depth_are_doubted(panel_code):
    (doubt,) = panel_code(water_depth=[0.6]).doubts
    assert "0.6 m" in doubt and "1.1 m" in doubt


def test_coefficients_that_unpack_past_the_limit_are_refused():
    huge = xarray.Dataset({"added_mass": (("omega", "dof"), np.zeros((1000, 7000)))})
    huge.to_netcdf("bem.nc", engine="h5netcdf", encoding={"added_mass": {"zlib": True}})
    with pytest.raises(jaxsph.SetupError, match="over 50 MB"):
        linear_theory.response(planned("simulate case=regular_3d sph.dp=0.07"), "bem.nc", [1.0])


@pytest.mark.slow
def test_a_model_and_its_full_size_are_similar_by_froudes_law():
    def run(scale):
        sizes = {"tank.depth": 0.6, "waves.height": 0.06, "floats.diameter": 0.6}
        words = [f"{key}={size * scale}" for key, size in sizes.items()]
        times = f"waves.period={1.5 * scale**0.5}", f"duration={12 * scale**0.5}"
        return jaxmarl_wec.run("simulate", "resolution=auto", *words, *times).summary

    model, full = run(1), run(100)
    assert full["particles"] == model["particles"]
    assert full["mean_power"][0] == pytest.approx(100**2.5 * model["mean_power"][0], rel=0.04)


@pytest.mark.slow
def test_a_mesh_decays_and_responds_as_an_oscillator():
    trimesh.creation.box((500, 400, 220)).export("hull.stl")
    words = *TINY, "floats.shape=hull.stl", "floats.scale=0.001", "tank.length=6"
    decay = jaxmarl_wec.run("decay", *words)
    # Its added mass in this depth lies between half and three times its own.
    dry = 2 * np.pi * np.sqrt(55 / 4905)
    assert dry * 1.5**0.5 < decay.summary["natural_period"][0] < dry * 2
    assert 0.05 < decay.summary["damping_ratio"][0] < 0.4
    assert decay.series["water_force"].sel(axis="z")[0, 0, -20:].mean() == pytest.approx(
        540, rel=0.03
    )
    found = jaxmarl_wec.run("response", *words, "response.periods=[1.5,2]").summary["response"]
    assert 0.4 < found["amplitude"][0][0] < found["amplitude"][1][0] < 1.05
    assert all(-1.2 < phase < 0 for (phase,) in found["phase"])
    assert all(-0.1 < lost < 0.4 for lost in found["lost"]) and max(found["absorbed"]) < 0.55


@pytest.mark.slow
def test_an_agent_belongs_to_each_pto():
    words = (
        "floats.x=[1.6,2.6] floats.diameter=[0.4,0.8] joint.type=[none,hinge] joint.at=[0,0.11] "
        "pto.motion=[none,joint] pto.damping=40"
    )
    run = jaxmarl_wec.run("train", *QUICK, *words.split(), "train.episodes=1", "twin.duration=30")
    series = run.series.sel(trial="policy").squeeze("sea")
    assert (series.sizes["float"], series.sizes["body"]) == (1, 2) and series[
        "heave"
    ].units == "rad"
    np.testing.assert_allclose(series["heave"][4::5, 0], series["rotation"][:, 1, 1], atol=1e-4)
    assert run.summary["mean_power"][0] > 0.1 and run.summary["twin_error"][0] < 0.3


SPRING = "def load(time, x, v):\n    return -4000 * x - 50 * v\n"


@pytest.mark.parametrize(
    ("code", "message"),
    [
        (None, "path of a .py file"),
        ("def load(:", "SyntaxError.*line 1"),
        ("\nimport no_such_module", "line 2, with ModuleNotFoundError"),
        ("def force(t, x, v): return x", "lacks `def load"),
        ("def load(t, x, v): return y", "NameError"),
        ("def load(t, x, v): return x if t > 0 else v", "JAX function"),
        ("def load(t, x, v): return x[:3]", "6 numbers"),
    ],
)
def test_a_bad_load_file_is_refused_by_its_cause(code, message, tmp_path):
    if code is not None:
        (tmp_path / "own.py").write_text(code)
    with pytest.raises(jaxsph.SetupError, match=message):
        planned("simulate mooring.function=own.py")


def test_a_load_file_acts_on_the_floats_that_are_moored(tmp_path):
    (tmp_path / "device").mkdir()
    (tmp_path / "device" / "own.py").write_text(SPRING)
    (tmp_path / "device" / "a.yaml").write_text("mooring: {function: own.py, floats: [2]}")
    rig = planned("simulate floats.count=2 settings=device/a.yaml").rig
    raised = rig.rest.motion.replace(displacement=np.array([[0, 0, 0.1]] * 2, np.float32))
    pull = moorings.total(rig.tank.bodies.loads, 0.0, raised)
    np.testing.assert_allclose(pull.wrench[:, 2], [0, -400])


def test_code_that_only_a_stored_run_names_is_not_run_and_may_not_change(tmp_path):
    (tmp_path / "own.py").write_text(SPRING)
    keys = helpers.begin(tmp_path / "run", "train", "mooring.function=own.py")
    policy, settings = policy_files.read_policy(policy_files.SHIPPED / "regular_2d_1.npz")
    policy_files.write_policy(tmp_path / "run", policy, settings | {"config": nested(keys)})
    (tmp_path / "own.py").write_text(SPRING + "open('ran', 'w').close()")
    for words in ("evaluate run=run/policy.npz", "simulate settings=run"):
        with pytest.raises(jaxsph.SetupError, match="only run if you name it"):
            planned(words)
        assert not planned(f"{words} mooring.function=null").rig.tank.bodies.loads
    assert not (tmp_path / "ran").exists()
    assert planned("simulate settings=run mooring.function=own.py").rig.tank.bodies.loads
    with pytest.raises(jaxsph.SetupError, match="mooring_function_content was"):
        jaxmarl_wec.run("train", "mooring.function=own.py", "out=run")
