"""Floats and bodies as they are described, before any tank."""

import numpy as np
import pytest

import jaxsph
from jaxsph import Body, Box, Float, Hinge, Line, Slider, Spring

BOX = Box((0, 0), (0.5, 0.2))


@pytest.mark.parametrize(("dim", "area"), [(2, 0.5), (3, np.pi * 0.25**2)])
def test_a_plain_float_takes_a_mass_or_a_draft_on_its_default_hull(dim, area):
    heavy = Float(2, mass=150 * area).body(1.0, dim).shape
    assert isinstance(heavy, Box if dim == 2 else jaxsph.Cylinder)
    assert heavy.bounds.lower == pytest.approx((1.75, *[-0.25] * (dim - 2), 0.85), abs=1e-3)
    assert Float(2, keel_depth=0.05).body(1.0, dim).mass == pytest.approx(50 * area, rel=2e-3)


def test_a_plain_floats_points_count_from_the_middle_of_its_keel():
    line = Line((0.25, 0), (1, 0), length=2, axial_stiffness=100)
    moored = Float(2, keel_depth=0.1, joint=Hinge((0, 0.1)), loads=[line])
    body = moored.body(1.0, 2)
    points = body.joint.at, body.loads[0].fairlead, body.loads[0].anchor
    np.testing.assert_allclose(points, [(2, 1), (2.25, 0.9), (3, 0)])
    assert moored.draft == 0.1


@pytest.mark.parametrize(
    ("make", "field"),
    [
        (lambda: Body(BOX, free=["bob"]), "Body.free"),
        (lambda: Body(BOX, drag={"heave": -1}), "Body.drag"),
        (lambda: Body(BOX, joint="hinge"), "Body.joint"),
        (lambda: Body(BOX, joint=Hinge((0, 0, 0))), "Body.joint"),
        (lambda: Body(BOX, loads=[3]), "Body.loads"),
        (
            lambda: Body(BOX, loads=[Line((0,) * 3, (1,) * 3, length=1, axial_stiffness=1)]),
            "Body.loads",
        ),
        (lambda: Float(1, density=2000), "Float.density"),
        (lambda: Float(1, mass=2000).body(1, 2), "Float.mass"),
        (lambda: Float(1, mass=20).draft, "Float.shape"),
        (lambda: Line((0, 0), (1, 1), length=0, axial_stiffness=1), "Line.length"),
        (lambda: Slider("w"), "Slider.axis"),
        (lambda: Spring([1, 2]), "Spring.stiffness"),
    ],
)
def test_an_error_says_which_argument_is_at_fault(make, field):
    with pytest.raises(jaxsph.SetupError) as caught:
        make()
    assert caught.value.field == field
