import dataclasses
import pickle
from typing import Annotated

import numpy as np
import pytest
from annotated_types import Gt
from hypothesis import given
from hypothesis import strategies as st

import jaxmarl_wec as wec
import jaxsph
from jaxmarl_wec.model.device import with_ptos
from jaxmarl_wec.model.seas import Seas
from jaxmarl_wec.plants.rig import scheme_of

BUOY = jaxsph.Float(3.5)


def test_keys_become_floats_and_ptos_apart():
    words = "floats.count=3 pto.motion=[heave,none,heave] pto.damping=[1,2,3] reward.force=[0,0,5]"
    device = wec.Case.from_keys(*words.split(), "pto.control=force", "pto.force_range=9").device
    assert [(one.x, one.damping) for one in device.floats] == [(3.5, 0), (5, 0), (6.5, 0)]
    assert [(x.body, x.damping, x.prices.force) for x in device.ptos] == [(0, 1, 0), (2, 3, 5)]
    assert device.ptos[0].control == wec.Force(force_range=9)


def test_a_floats_own_damper_becomes_its_pto_and_goes_back_to_the_tank():
    options = {"free": "all", "stroke": 0.1, "stiffness": 50.0}
    device = wec.Device([jaxsph.Float(3.5, damping=400, options=options)])
    assert device.ptos == (wec.Pto(body=0, damping=400, stroke=0.1, stiffness=50),)
    assert device.floats == (jaxsph.Float(3.5, options={"free": "all"}),)
    own = [jaxsph.TakeOff(damping=400, stroke=0.1, stiffness=50)]
    assert with_ptos(device) == [jaxsph.Float(3.5, options={"free": "all", "ptos": own})]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: wec.Pto(damping=-1), "Pto.damping cannot be negative"),
        (lambda: wec.Pto(damping=[1, 2]), "Pto.damping=.* cannot be used"),
        (lambda: wec.Pto(damping=True), "must be a number"),
        (lambda: wec.Pto(efficiency=1.1), "Pto.efficiency must be at most 1"),
        (lambda: wec.Pto().replace(stroke=np.nan), "Pto.stroke must be a finite number"),
        (lambda: wec.Pto(on="twirl"), "Pto.on must be one of joint, surge"),
        (lambda: wec.Pto(control="impedance"), r"such as Damping\(\)"),
        (lambda: wec.Pto(control=wec.Impedance(stiffness_range=0)), "stiffness_range must be pos"),
        (lambda: wec.Device(BUOY), "must be a list of Float"),
        (lambda: wec.Device([BUOY], [wec.Pto(), wec.Pto()]), "its own `Pto.body`"),
        (lambda: wec.Device([BUOY] * 2, [wec.Pto(body=1)] * 2), "its own `Pto.body`"),
        (lambda: wec.Device([jaxsph.Float(1, damping=5)], [wec.Pto()]), "Move them to its Pto"),
        (lambda: wec.Device([BUOY] * 2, [wec.Pto(), wec.Pto(control=wec.Force())]), "same kind"),
        (lambda: wec.Case([BUOY]), r"Case.device must be an object such as Device\(\)"),
        (lambda: wec.Case(wec.Device([]), reward=3), "Case.reward must be a function"),
        (lambda: wec.Flume(obstacles=jaxsph.Bed((1, 2), (0, 1))), "obstacles must be a list"),
        (lambda: wec.Train(learner=wec.Gradient), r"Train.learner .* such as Masac\(\)"),
        (lambda: wec.Evaluate(policy="regular_2d_1"), "Evaluate.policy must be an object"),
        (lambda: jaxsph.Float(2, options={"fre": "all"}), "those of Body, and not {'fre'}"),
        (lambda: jaxsph.Float(2, loads=jaxsph.Spring([1] * 6)), "loads must be a list"),
        (lambda: wec.Case(wec.Device([]), precision="half"), "float32, float64"),
        (lambda: wec.Flume(hinge=0.1), "is for a flap"),
        (lambda: wec.Train(hidden=[]), "Train.hidden needs at least one value"),
    ],
)
def test_a_bad_value_is_refused_by_its_field(make, message):
    with pytest.raises(jaxsph.SetupError, match=message):
        make()


def test_values_are_frozen_and_take_numpys_numbers():
    pto = wec.Pto(damping=np.float32(2))
    case = wec.Case(wec.Device([BUOY], [pto]), basin=wec.Flume(gauges=np.array([1, 2])))
    assert type(pto.damping) is float and case.basin.gauges == (1, 2)
    for value, name in ((pto, "damping"), (case, "seas"), (case.device, "ptos")):
        with pytest.raises(dataclasses.FrozenInstanceError):
            setattr(value, name, None)


def test_cases_are_equal_and_hash_by_their_values():
    def case(seed=0, stiffness=1.0, **more):
        moored = jaxsph.Float(3, loads=[jaxsph.Spring(np.full(6, stiffness))], options={"drag": 1})
        return wec.Case(wec.Device([moored]), jaxsph.Sea.jonswap(0.1, 1.5, seed=seed), **more)

    assert case() == case() == pickle.loads(pickle.dumps(case()))
    others = case(1), case(stiffness=2), case(reward=lambda x: 0), case(reward=lambda x: 1)
    assert len({case(), case(), *others}) == 5


def test_a_flume_keeps_the_hinge_that_its_sea_has():
    sea = jaxsph.Sea.regular(0.1, 1.5).by_flap(0.2)
    case = wec.Case(wec.Device([]), sea, wec.Flume(wavemaker="flap"))
    assert Seas(case.source, case.basin, 0.055, 0).first.hinge == 0.2


@given(st.floats(0.1, 100))
def test_without_a_scheme_a_model_and_its_full_size_get_similar_particles(scale):
    buoy = jaxsph.Float(0, diameter=0.5 * scale, height=0.22 * scale)
    sea = jaxsph.Sea.regular(0.16 * scale, 1.5 * scale**0.5)
    case = wec.Case(wec.Device([buoy]), sea, wec.OpenWater(depth=1.1 * scale))
    assert scheme_of(case, 0).dp == pytest.approx(0.055 * scale, rel=0.005)


def test_open_water_takes_its_dimension_from_the_hulls():
    ball = jaxsph.Float(0, shape=jaxsph.Sphere((0, 0, 0), 0.5))
    dims = [wec.Case(wec.Device([one]), basin=wec.OpenWater()).dim for one in (BUOY, ball)]
    assert dims == [2, 3]


def test_a_given_random_sea_is_the_runs_own_and_tests_get_other_records_of_it():
    sea = jaxsph.Sea.jonswap(0.1, 1.5, seed=7).in_open_water(0.5)
    case = wec.Case(wec.Device([]), sea, wec.OpenWater(dim=3))
    seas = Seas(case.source, case.basin, 0.055, seed=3)
    other = seas.draw(seas.evaluation_seed(0))
    assert seas.first is sea and other.heading == 0.5 and other.amplitude is sea.amplitude
    assert abs(np.mean(np.exp(1j * (other.phase - sea.phase)))) < 0.3


def test_a_lower_bound_other_than_zero_is_named():
    class Stretch(wec.Study):
        ratio: Annotated[float, Gt(1)] = wec.option(2.0)

    with pytest.raises(jaxsph.SetupError, match="greater than 1"):
        Stretch(ratio=0.5)
