"""Whole devices at rest, against statics by hand."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxsph
from jaxsph import Box, Float, Hinge, Line, at_rest

DEPTH = 1.1


def box(length, height):
    return Box((-length / 2, 0), (length / 2, height))


def draft(body):
    return DEPTH - body.shape.bounds.lower[-1]


def test_one_line_holds_a_buoy_under_water():
    line = Line((0, 0), (0, 0), length=0.5, axial_stiffness=2e4)
    (buoy,) = at_rest([Float(3.5, shape=jaxsph.Sphere((0, 0.15), 0.3), loads=[line])], DEPTH, 2)
    tension = 500 * 9.81 * np.pi * 0.15**2
    assert draft(buoy) == pytest.approx(DEPTH - 0.5 * (1 + tension / 2e4), abs=1e-4)


@settings(max_examples=4)
@given(st.floats(75, 130), st.booleans())
def test_a_float_bears_what_hangs_from_it_whichever_has_the_joint(mass, is_on_plate):
    upper = {"shape": box(0.6, 0.33), "mass": 60}
    lower = {"shape": box(0.4, 0.17), "mass": mass, "keel_depth": 0.75}
    if is_on_plate:
        lower["joint"] = Hinge((0, 0.65), to=0)
    else:
        upper["joint"], lower["options"] = Hinge((0, 0), to=1), {"free": ["heave"]}
    floating, hung = at_rest([Float(3.5, **upper), Float(3.5, **lower)], DEPTH, 2)
    assert draft(floating) == pytest.approx((60 + mass - 68) / 600, abs=2e-4)
    assert draft(hung) - draft(floating) == pytest.approx(0.65, abs=1e-6)


def test_a_draft_leaves_room_for_what_hangs_from_the_float():
    hung = Float(3.5, shape=box(0.4, 0.17), mass=98, keel_depth=0.75, joint=Hinge((0, 0.6), to=0))
    floating, _ = at_rest([Float(3.5, shape=box(0.6, 0.33), keel_depth=0.15), hung], DEPTH, 2)
    assert (floating.mass, draft(floating)) == pytest.approx((60, 0.15), rel=1e-3)


def test_an_arm_turns_until_its_moments_balance():
    arm = Float(
        3.5, shape=box(0.5, 0.3), mass=70, centre_of_mass=(-0.2, 0.2), joint=Hinge((-0.8, 0.4))
    )
    (body,) = at_rest([arm], DEPTH, 2)
    rest, (hinge, _) = jaxsph.hydrostatics(body, DEPTH), body.joint.at
    lift = 1000 * rest.displacement * (rest.centre_of_buoyancy[0] - hinge)
    assert lift == pytest.approx(70 * (rest.centre_of_mass[0] - hinge), rel=2e-3)
    assert body.shape.turn[1] == pytest.approx(-0.043, abs=1e-3)
    assert body.joint.at == pytest.approx(arm.body(DEPTH, 2).joint.at)


def slanted(**options):
    ends = (-1, 1.2), (1.5, 1.75)
    lines = [Line((0, 0), (x, 0), length=length, axial_stiffness=2000) for x, length in ends]
    free = {"free": ["surge", "heave"]}
    return Float(3.5, shape=box(0.6, 0.3), mass=60, loads=lines, options=free, **options)


def test_slanted_lines_draw_a_float_along_and_leave_their_anchors():
    (body,), (unsettled,) = (at_rest([slanted(settles=x)], DEPTH, 2) for x in (True, False))
    assert (body.shape.bounds.centre[0], draft(body)) == pytest.approx((3.388, 0.136), abs=1e-3)
    assert [line.anchor[0] for line in body.lines] == [2.5, 5.0]
    assert unsettled.shape.bounds.centre[0] == 3.5


def test_a_device_that_is_balanced_is_left_to_the_bit():
    rafts = [
        Float(
            3 + n,
            shape=box(0.85, 0.2),
            keel_depth=0.1,
            options={"free": "all"},
            joint=Hinge((-0.5, 0.1), to=n - 1) if n else None,
        )
        for n in range(3)
    ]
    assert [x.shape for x in at_rest(rafts, DEPTH, 2)] == [x.body(DEPTH, 2).shape for x in rafts]


@pytest.mark.parametrize(
    ("load", "said"),
    [
        ({"mass": 400, "keel_depth": 0.75, "joint": Hinge((0, 0.65), to=0)}, "sinks to the bed"),
        (
            {"mass": 5, "keel_depth": -0.5, "joint": Hinge((0, -0.3), to=0)},
            "float 2 would fall over",
        ),
    ],
)
def test_a_device_without_a_stable_rest_is_told_why(load, said, logged):
    at_rest(
        [Float(3.5, shape=box(0.6, 0.33), mass=60), Float(3.5, shape=box(0.4, 0.17), **load)],
        DEPTH,
        2,
    )
    assert said in logged.text


@pytest.mark.slow
def test_it_then_stays_still_in_the_tank():
    sea, scheme = jaxsph.Sea.regular(0, 1.5), jaxsph.Scheme(dp=0.055)
    built = jaxsph.build_flume(sea, [slanted()], scheme=scheme, length=7, damping_length=2.2)
    readings = jaxsph.simulate(*built, 3).readings
    assert np.abs(readings.displacement).max() < 0.002
    np.testing.assert_allclose(readings.tension.mean(axis=(0, 1)), [185, 146], rtol=0.01)
