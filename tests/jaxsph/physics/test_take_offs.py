"""Several PTOs, tethers, gimbals, turbines, members and joints' loads, against mechanics."""

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import pool
from hypothesis import given
from hypothesis import strategies as st

import jaxsph
from jaxsph import Body, Box, Gimbal, Hinge, Line, Member, TakeOff
from jaxsph.physics import bodies, chambers, linkage, members, moorings
from jaxsph.setup.bodies import assembly
from jaxsph.setup.bodies.chambers import hollow_of
from jaxsph.setup.bodies.statics import Statics
from jaxsph.setup.building import on_device
from jaxsph.solver.flow import flow_at

DT = 1e-3
ROD = Box((-0.05, -0.05, -1), (0.05, 0.05, 0))  # 5 kg


def system_of(parts, **start):
    statics = [Statics(body, -9) for body in parts]
    motion = assembly.starting_motion(statics, assembly.starting_poses(statics))
    motion = motion.replace(**{name: np.array(x, float) for name, x in start.items()})
    return on_device((assembly.assemble(statics, False, DT, 0.1), motion), "float32")


def dry(parts, seconds, lift=0.0, **start):
    """`lift` is a share of the weight."""
    system, motion = system_of(parts, **start)

    def advance(motion, time):
        pull = moorings.total(system.loads, time, motion)
        travel, speed = linkage.pto_motion(system, motion)
        wrench = pull.wrench.at[:, 2].add(lift * 9.81 * system.mass)
        after, resisted = linkage.kick(
            system, motion, wrench[:, :3], wrench[:, 3:], system.pto.damping, DT, None, pull.tension
        )
        pushes = linkage.reach(system, travel, pull.tension).elastic - resisted
        found = {"travel": travel, "tension": linkage.with_ptos(system, pull.tension, pushes)}
        found["power"] = resisted * (speed + linkage.pto_motion(system, after)[1]) / 2
        if system.linkage.borne is not None:
            rates = jnp.hstack([after.velocity - motion.velocity, after.spin - motion.spin]) / DT
            found["joint"] = linkage.reactions(system, motion, rates, wrench, pushes)
        found |= {"energy": bodies.mechanical_energy(system, motion).sum(), "motion": motion}
        return bodies.drift(system, after, after, DT), found

    return jax.device_get(jax.lax.scan(advance, motion, DT * jnp.arange(round(seconds / DT)))[1])


def test_each_pto_of_a_body_stops_its_own_motion_in_the_order_of_their_ranks():
    ptos = [
        TakeOff("surge", damping=10, rank=2),
        TakeOff("pitch", damping=2),
        TakeOff(damping=20, rank=1),
    ]
    run = dry([Body(ROD, free="all", ptos=ptos)], 4, 1.0, velocity=[[1, 0, 2]], spin=[[0, 3, 0]])
    inertia = 5 * (1 + 0.01) / 12
    np.testing.assert_allclose(run["travel"][-1], [3 * inertia / 2, 2 * 5 / 20, 5 / 10], rtol=5e-3)
    np.testing.assert_allclose(DT * run["power"].sum(0), [4.5 * inertia, 10, 2.5], rtol=2e-3)


def tethered(damping, speed):
    """A buoy that lifts twice its weight, on a line that it stretches by 0.1 m."""
    line = Line((0, 0, -0.5), (0, 0, -2.6), length=2, axial_stiffness=981)
    buoy = Body(ROD, free="all", loads=[line], ptos=[TakeOff("line", damping=damping)])
    return dry([buoy], 1.5, 2.0, velocity=[speed])


def test_a_tether_damps_along_itself_and_not_across():
    along, across = tethered(10, [0, 0, 0.2]), tethered(10, [0.02, 0, 0])
    time, omega = DT * np.arange(1500), np.sqrt(981 / 2 / 5 - 1)
    np.testing.assert_allclose(
        along["travel"][:, 0], 0.2 / omega * np.exp(-time) * np.sin(omega * time), atol=2e-4
    )
    assert along["tension"][0, 0] == pytest.approx(49.05 + 10 * 0.2, rel=2e-3)
    assert DT * across["power"].sum() < 1e-3 * 5 * 0.02**2 / 2


def test_a_tether_goes_slack_and_never_pushes():
    run = tethered(200, [0, 0, -2.5])
    rise, is_slack = run["motion"].velocity[:, 0, 2], run["tension"][:, 0] < 1e-4
    assert is_slack[:400].all() and not is_slack[-1] and run["tension"].min() >= 0
    np.testing.assert_allclose(rise[:400], -2.5 + 9.81 * DT * np.arange(400), atol=1e-3)
    assert run["power"].min() >= -1e-6 and run["power"][run["travel"] < -0.1].max() < 1e-6


@pytest.mark.parametrize("axes", [("y", "x"), ("y", "x", "z")])
def test_a_gimbal_has_a_pto_on_each_axis_which_take_all_that_it_loses(axes):
    ptos = [TakeOff("joint", n, damping=0.5 + n) for n in range(len(axes))]
    spin = np.array([2.0, -1.5, 1.0 * (len(axes) == 3)])
    rod = Body(ROD, joint=Gimbal((0, 0, 0), axes), ptos=ptos)
    run = dry([rod], 2, spin=[spin], velocity=[np.cross(spin, [0, 0, -0.5])])
    taken, angles = DT * run["power"].sum(axis=0), run["motion"].angles[:, 0]
    assert taken.sum() == pytest.approx(run["energy"][0] - run["energy"][-1], rel=0.01)
    np.testing.assert_allclose(run["travel"][:, :2], angles[:, [1, 0]], atol=1e-5)
    assert taken[:2].min() > 0.1 * taken.sum() and (np.abs(angles[:, 2]).max() < 1e-3) == (
        len(axes) == 2
    )


def test_a_hinge_bears_the_weight_and_the_swing_of_all_below_it():
    rod = Body(ROD, joint=Hinge((0, 0, 0)), offset={"joint": np.pi / 2})
    loads = dry([rod], 0.7)["joint"][:, 0]
    # Let go level, a thin rod hangs by a quarter of its weight, and at the bottom by 2.5 times it.
    assert (loads[0, 2], loads[:, 2].max()) == pytest.approx(
        (0.252 * 49.05, 2.496 * 49.05), rel=0.02
    )
    assert np.abs(loads[:, 3:]).max() < 0.05
    aside = Body(Box((-0.05, 0.5, -1.5), (0.05, 0.6, -1)), mass=2, joint=Hinge((0, 0.55, -1), to=0))
    upper, lower = dry([Body(ROD, joint=Hinge((0, 0, 0))), aside], 0.05)["joint"][-1]
    np.testing.assert_allclose(upper, 9.81 * np.array([0, 0, 7, 2 * 0.55, 0, 0]), atol=0.05)
    np.testing.assert_allclose(lower, 9.81 * np.array([0, 0, 2, 0, 0, 0]), atol=0.05)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"ptos": [TakeOff("line")]}, "it has 0"),
        ({"ptos": [TakeOff("joint", 1)], "joint": Hinge((0, 0, 0))}, "it has 1"),
        ({"ptos": [TakeOff("pitch")]}, "free motions are: heave"),
        ({"ptos": [TakeOff(), TakeOff()]}, "same heave"),
        ({"ptos": [TakeOff()], "damping": 3}, "from those alone"),
        (
            {
                "ptos": [TakeOff("line")],
                "loads": [Line((0, 0, 0), (1, 0, -2), length=3, axial_stiffness=1e4, weight=1)],
            },
            "not a chain",
        ),
    ],
)
def test_a_pto_with_nothing_to_act_on_is_refused(options, said):
    with pytest.raises(jaxsph.SetupError, match=said):
        Body(ROD, **options)


@given(st.floats(-1e3, 1e3), st.floats(0, 1e4), st.floats(1, 100), st.booleans())
def test_a_turbine_meets_its_law(force, damping, give, is_quadratic):
    speed = float(chambers.turbine_speed(force, damping, give, is_quadratic))
    law = damping * speed * abs(speed) ** is_quadratic
    assert law + give * speed == pytest.approx(force, rel=1e-4, abs=1e-6)


def test_a_chamber_is_found_in_a_hull():
    bell = jaxsph.Revolved([(0.5, 0), (0.7, 0), (0.7, 1.2), (0, 1.2), (0, 1), (0.5, 1), (0.5, 0)])
    hollow = hollow_of(Statics(Body(bell), 0.6), 1)
    assert (hollow.area, hollow.air) == pytest.approx((np.pi / 4, 0.4 * np.pi / 4), rel=0.02)
    with pytest.raises(jaxsph.SetupError, match="has no chamber"):
        hollow_of(Statics(Body(ROD), -0.5), 1)


@pytest.mark.slow
@pytest.mark.parametrize("dim", [2, pytest.param(3, marks=pytest.mark.long)])
def test_air_that_is_pushed_into_a_chamber_lowers_its_water_by_its_head(dim):
    def square(half, low, top):
        return Box((*[-half] * (dim - 1), low), (*[half] * (dim - 1), top))

    bell = jaxsph.Difference(square(0.25, 0.15, 0.7), square(0.15, 0, 0.6))
    tank, rest = jaxsph.build_tank(
        container=square(0.45, 0, 0.8),
        water=square(0.45, 0, 0.45),
        scheme=jaxsph.Scheme(dp=0.02)
        if dim == 2
        else jaxsph.Scheme(dp=1 / 30, smoothing_ratio=1.5),
        bodies=[Body(bell, free=(), ptos=[TakeOff("chamber")])],
        gauges=[0.0],
        symmetric=dim == 3,
    )
    area, whole = 0.3 ** (dim - 1), 0.9 ** (dim - 1) - 0.5 ** (dim - 1)
    push = jaxsph.Command(3000 * area, force=-9810 * 0.12 * area)
    state = jax.lax.fori_loop(0, 20, lambda _, x: jaxsph.step(tank, x, push), rest.activated())
    sunk, vented = -float(state.reading.elevation[0]), -float(state.reading.heave[-1, 0])
    assert state.status.ok and sunk == pytest.approx(0.12 * whole / (whole + area), rel=0.07)
    squeezed = 0.15 * 9810 * 0.12 / chambers.AIR_MODULUS
    assert vented == pytest.approx(sunk + squeezed, rel=0.1)


def test_a_member_feels_morisons_force_across_itself_alone():
    pile = Member((0, 0, -0.5), (0, 0, -2.5), 0.1, drag=1.2, added_mass=0.8)
    system, motion = system_of([Body(ROD, free="all", members=[pile])], velocity=[[0.5, 0, 0]])
    ones = jnp.ones((len(system.members.body), 1))
    flow = members.Flow(
        ones * jnp.array([[2.0, 0, 7]]), ones * jnp.array([[0, 3.0, 5]]), ones[:, 0]
    )
    drag, inertia = 500 * 1.2 * 0.1 * 2 * 1.5**2, 1000 * 1.8 * np.pi * 0.05**2 * 2 * 3
    expected = [[drag, inertia, 0, inertia, -drag, 0]]
    chex.assert_trees_all_close(
        members.wrenches(system.members, motion, flow), jnp.array(expected), atol=0.01
    )


@pytest.mark.parametrize("dim", [2, 3])
def test_the_flow_at_a_point_is_read_from_the_particles_up_to_the_surface(dim):
    tank, rest = pool(dim, symmetric=dim == 3)
    position = rest.fluid.position
    water = {
        "position": position,
        "velocity": 2 * position,
        "head": 3 * position[0],
        "volume": tank.mass / 1000,
    }
    points = jnp.array(
        [[0.4, y * (dim == 3), z] for y, z in ((-0.12, 0.2), (0.01, 0.2), (0, 0.4), (0, 0.6))]
    )
    flow = flow_at(points, water, tank.scheme.h, dim == 3)
    np.testing.assert_allclose(flow.velocity[:3], 2 * points[:3], atol=0.01)
    np.testing.assert_allclose(flow.acceleration[:3], np.tile([-3, 0, 0], (3, 1)), atol=0.05)
    np.testing.assert_allclose(flow.wetness, [1, 1, 0.5, 0], atol=0.02)


@pytest.mark.slow
def test_a_member_in_waves_takes_the_inertia_force_of_linear_theory():
    rod = Member((0, -1.0), (0, -0.5), 0.02, drag=0)
    deck = jaxsph.Float(
        0,
        shape=Box((-0.1, 0), (0.1, 0.2)),
        mass=1,
        keel_depth=-0.3,
        members=[rod],
        options={"free": ()},
    )
    sea, scheme = jaxsph.Sea.regular(0.08, 1.5), jaxsph.Scheme(dp=0.055)
    readings = jaxsph.simulate(
        *jaxsph.build_open_water(sea, [deck], scheme=scheme, record_loads=True), 12
    ).readings
    force = abs(
        jaxsph.waves.harmonics(readings.time[-60:], readings.water_force[-60:, -1, 0, 0], 1.5)[1]
    )
    k = jaxsph.waves.wavenumber(2 * np.pi / 1.5, 1.1)
    swept = (
        0.04
        * (2 * np.pi / 1.5) ** 2
        * (np.sinh(0.9 * k) - np.sinh(0.4 * k))
        / (k * np.sinh(1.1 * k))
    )
    assert force == pytest.approx(2000 * np.pi * 0.01**2 * swept, rel=0.05)
