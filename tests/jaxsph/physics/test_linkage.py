"""Joints and moorings against mechanics, mostly without water."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import on_xla, pool

import jaxsph
from jaxsph import Body, Box, Hinge, Line, Slider, Spring
from jaxsph.physics import bodies, linkage, moorings
from jaxsph.setup.bodies import assembly
from jaxsph.setup.bodies.statics import Statics
from jaxsph.setup.building import on_device

DT = 1e-3
ROD = Box((-0.05, -0.05, -1), (0.05, 0.05, 0))  # 5 kg


def dry(parts, seconds, weightless=False, **start):
    statics = [Statics(body, -9) for body in parts]
    motion = assembly.starting_motion(statics, assembly.starting_poses(statics))
    motion = motion.replace(**{name: np.array(x, float) for name, x in start.items()})
    system, motion = on_device((assembly.assemble(statics, False, DT, 1), motion), "float32")
    lift = weightless * 9.81 * system.mass[:, None] * np.eye(3)[2:]

    def advance(motion, time):
        pull = moorings.total(system.loads, time, motion).wrench
        force = lift + pull[:, :3]
        motion, resistance = linkage.kick(
            system, motion, force, pull[:, 3:], system.pto.damping, DT
        )
        motion = bodies.drift(system, motion, motion, DT)
        energy = bodies.mechanical_energy(system, motion).sum()
        return motion, (motion, resistance, *linkage.pto_motion(system, motion), energy)

    return jax.device_get(jax.lax.scan(advance, motion, DT * jnp.arange(round(seconds / DT)))[1])


def test_a_hinged_rod_swings_as_a_compound_pendulum():
    rod = Body(ROD, joint=Hinge((0, 0, 0), (1, 1, 0)), offset={"joint": 1.0})
    motion, _, angle, _, energy = dry([rod], 3)
    period = 2 * np.pi * np.sqrt((1 / 3 + 0.01 / 12) / (0.5 * 9.81)) * 1.0663  # At one radian.
    assert 2 * DT * angle[:1300, 0].argmin() == pytest.approx(period, rel=3e-3)
    assert np.ptp(energy) < 0.01 * energy[0]
    radius = np.linalg.norm(motion.displacement[:, 0] - [0, 0, 0.5], axis=1)
    np.testing.assert_allclose(radius, 0.5, atol=2e-4)


@pytest.mark.parametrize("joint", [Slider((1, 0, 1), to=0), Hinge((0, 0, -1), to=0)])
@pytest.mark.parametrize("limit", [np.inf, 0.2])
def test_a_pto_between_two_bodies_takes_what_they_lose_and_no_momentum(joint, limit):
    lower = Body(
        Box((-0.1, -0.1, -1.5), (0.1, 0.1, -1)), mass=10, joint=joint, damping=4, force_limit=limit
    )
    turns = isinstance(joint, Hinge)
    start = {"velocity": [[0, 0, 0], [-0.25, 0, 0] if turns else [0.3, 0, 0.3]]}
    start |= {"spin": [[0, 0, 0], [0, 1.0 * turns, 0]]}
    motion, resistance, _, speed, energy = dry(
        [Body(ROD, mass=5, free="all", pto="none"), lower], 2, True, **start
    )
    kinetic = energy - 9.81 * motion.displacement[..., 2] @ [5, 10]
    work = DT * resistance[1:, 0] @ (speed[1:, 0] + speed[:-1, 0]) / 2
    assert work == pytest.approx(kinetic[0] - kinetic[-1], rel=5e-3) and work > 0.05 * kinetic[0]
    momentum = np.einsum("tbx,b->tx", motion.velocity, [5, 10])
    np.testing.assert_allclose(momentum[-1], momentum[0], atol=2e-3)
    assert np.abs(resistance).max() <= limit * 1.0001


def test_a_pto_in_pitch_has_its_spring_and_stops():
    inertia = 5 * 1.01 / 12
    options = {"free": ["pitch"], "pto": "pitch"}
    sprung = Body(ROD, stiffness=inertia * np.pi**2, offset={"pitch": 0.2}, **options)
    assert dry([sprung], 1)[2][-1, 0] == pytest.approx(-0.2, abs=1e-3)
    stopped = dry([Body(ROD, stroke=0.1, **options)], 1, spin=[[0, 1, 0]])[2]
    assert stopped.max() == pytest.approx(0.1 + 1 / (20 * np.pi), abs=1e-3)


def test_products_of_inertia_keep_the_angular_momentum():
    tensor = np.array([[2, 0.5, 0.3], [0.5, 3, -0.4], [0.3, -0.4, 4]])
    motion = dry([Body(ROD, free="all", inertia=tensor)], 1, True, spin=[[1, 0, 2]])[0]
    turn, spin = motion.orientation[-1, 0], motion.spin[-1, 0]
    own = bodies.rotated(turn * np.array([1, -1, -1, -1]), spin)
    np.testing.assert_allclose(bodies.rotated(turn, tensor @ own), tensor @ [1, 0, 2], atol=0.03)


def test_springs_slack_lines_and_a_users_own_load():
    def surge(*loads, **start):
        body = Body(ROD, free=["surge"], loads=loads)
        return dry([body], 1, True, **start)[0].displacement[:, 0, 0]

    sprung = surge(Spring([5 * np.pi**2, 0, 0, 0, 0, 0]), velocity=[[np.pi, 0, 0]])
    np.testing.assert_allclose(sprung, np.sin(np.pi * DT * np.arange(1, 1001)), atol=3e-3)
    line = Line((0, 0, -0.5), (-1, 0, -0.5), length=1.1, axial_stiffness=2200)
    tethered = surge(line, velocity=[[1, 0, 0]])
    assert tethered.max() == pytest.approx(0.15, abs=1e-3)
    assert tethered[-1] == pytest.approx(0.2 + np.pi / 20 - 1, abs=3e-3)  # It never pushes.
    pushed = surge(lambda time, position, velocity: 30 * time * jnp.eye(6)[0])
    assert pushed[-1] == pytest.approx(1, rel=5e-3)


class QuadraticDrag(jaxsph.Load):
    coefficient: float

    def __call__(self, time, displacement, velocity):
        return -self.coefficient * jnp.abs(velocity) * velocity


class Tether(jaxsph.Load):
    stiffness: tuple
    length: float = 1.0  # The name of a line's field must mean nothing here.

    def __call__(self, time, displacement, velocity):
        return -self.stiffness * displacement / self.length

    def stiffened(self, factor):
        return self.replace(stiffness=factor * self.stiffness)


def test_grad_and_vmap_reach_the_parameters_of_a_new_kind_of_load():
    drifting = Body(ROD, free=["surge"], loads=[QuadraticDrag(5)])
    statics = [Statics(Body(ROD, free=[]), -9), Statics(drifting, -9)]
    start = assembly.starting_motion(statics, [None, None]).replace(velocity=np.eye(2, 3, -1))
    system, start = on_device((assembly.assemble(statics, False, DT, 1), start), "float32")

    def speed_after_a_second(loads):
        def advance(motion, _):
            pull = moorings.total(loads, 0.0, motion).wrench
            return linkage.kick(system, motion, pull[:, :3], pull[:, 3:], jnp.zeros(2), DT)[0], None

        return jax.lax.scan(advance, start, length=1000)[0].velocity[1, 0]

    factors = np.array([1, 3], "float32")
    loads = jax.tree.map(lambda x: x * factors, system.loads)
    speed, (slope,) = jax.vmap(jax.value_and_grad(speed_after_a_second))(loads)
    np.testing.assert_allclose(speed, 1 / (1 + factors), rtol=3e-3)  # v0 / (1 + c v0 t / m)
    np.testing.assert_allclose(slope.coefficient, -1 / 5 / (1 + factors) ** 2, rtol=3e-3)


def test_a_new_kind_of_load_is_built_into_a_tank_and_its_hydrostatics():
    body = jaxsph.Float(0.4, loads=[Tether([0, 0, 600, 0, 0, 0], 2)]).body(0.4, 2)
    stiffness = jaxsph.hydrostatics(body, 0.4).stiffness["heave"]
    assert stiffness == pytest.approx(9810 * 0.5 + 300, rel=1e-4)
    tank, state = pool(2, body)
    assert tank.bodies.loads[0].stiffened(2.0).stiffness[2] == 1200
    assert state.reading.tension is None


class Branching(QuadraticDrag):
    def __call__(self, time, displacement, velocity):
        return velocity if self.coefficient > 0 else displacement


@pytest.mark.parametrize(
    "load", [jaxsph.Load(), Branching(1.0), QuadraticDrag("high"), lambda *_: 1.0]
)
def test_a_load_that_cannot_run_is_refused(load):
    with pytest.raises(jaxsph.SetupError, match="load function") as caught:
        assembly.assemble([Statics(Body(ROD, loads=[load]), -9)], False, DT, 1)
    assert caught.value.field == "Body.loads"


@dataclasses.dataclass(frozen=True)
class Ball:
    at: tuple
    to, turns, slides = None, ("y", "x", "z"), ()


def test_a_rod_on_a_new_ball_joint_circles_as_a_conical_pendulum():
    across, along, tilt = 1 / 3 + 0.01 / 12, 0.01 / 6, 0.5
    rate = np.sqrt(0.5 * 9.81 / ((across - along) * np.cos(tilt)))
    radius = 0.5 * np.sin(tilt)
    rod = Body(ROD, joint=Ball((0, 0, 0)), offset={"joint": -tilt})
    motion = dry([rod], 1, velocity=[[0, rate * radius, 0]], spin=[[0, 0, rate]])[0]
    turned = rate * DT * np.arange(1, 1001)
    circle = np.c_[radius * np.cos(turned), radius * np.sin(turned)]
    np.testing.assert_allclose(motion.displacement[:, 0, :2], circle, atol=3e-3)


def test_a_new_joint_moves_with_its_float_and_is_checked_like_any():
    body = jaxsph.Float(0.4, diameter=0.3, keel_depth=0.1, joint=Ball((0, 0, 0))).body(0.4, 3)
    np.testing.assert_allclose(body.joint.at, (0.4, 0, 0.3))
    assert len(pool(3, body, dp=0.07)[0].bodies.linkage.held.body) == 3
    with pytest.raises(jaxsph.SetupError, match="only surge, heave and pitch") as caught:
        pool(3, body, dp=0.07, symmetric=True)
    assert caught.value.field == "Body.joint"


def test_a_chain_pulls_as_moorpy_says_from_slack_to_taut():
    from moorpy.Catenary import catenary

    random = np.random.default_rng(0)
    angle, chord = random.uniform(0.03, 1.5, 150), random.uniform(0.6, 1.03, 150)
    reach = chord[:, None] * np.c_[np.cos(angle), np.sin(angle)]
    stretch = 10 ** random.uniform(-4, -1, 150)
    ours = jax.vmap(moorings.catenary)(jnp.float32(reach), jnp.float32(stretch))
    theirs = [
        np.abs(catenary(100 * x, 100 * z, 100, 100 / give, 1, Tol=1e-8)[2:4]) / 100
        for (x, z), give in zip(reach, stretch, strict=True)
    ]
    np.testing.assert_allclose(ours, theirs, rtol=5e-3, atol=5e-4)


def test_the_moored_box_rests_at_its_draft_with_moorpys_tensions():
    weight = 9.81 * (0.0607 - 1000 * np.pi * 0.003656**2 / 4)
    chains = [
        Line(
            (0.1 * x, 0.1 * y, 0.005),
            (1.385 * x, 0.423 * y, 0),
            length=1.455,
            axial_stiffness=29,
            weight=weight,
        )
        for x in (-1, 1)
        for y in (-1, 1)
    ]
    hull = Box((-0.1, -0.1, 0), (0.1, 0.1, 0.132))
    statics = Statics(
        jaxsph.Float(3, shape=hull, keel_depth=0.0786, loads=chains).body(0.5, 3), 0.5
    )
    motion = assembly.starting_motion([statics], [None])
    tension = moorings.total(statics.loads(0), 0.0, motion).tension
    np.testing.assert_allclose(tension, [np.hypot(0.320, 0.419)] * 4, rtol=0.01)
    assert statics.mass == pytest.approx(3.144 - 4 * 0.419 / 9.81, rel=1e-3)


def test_a_held_body_feels_its_buoyancy_and_the_moment_of_it():
    held = Body(jaxsph.Sphere((0.4, 0.35), 0.3), free=[], centre_of_mass=(0.35, 0.35))
    readings = jaxsph.simulate(*pool(2, held, dp=0.03, record_loads=True), 2).readings
    lift = 9810 * jaxsph.hydrostatics(held, 0.4).displacement
    force, moment = (
        x[-10:].mean(axis=(0, 1, 2)) for x in (readings.water_force, readings.water_moment)
    )
    np.testing.assert_allclose(
        [*force, 10 * moment[1]], [0, 0, lift, -0.5 * lift], atol=0.04 * lift
    )
    assert not readings.displacement.any()


@pytest.mark.slow
def test_a_moored_flap_is_the_same_on_both_back_ends_and_keeps_its_budget():
    chain = Line((0.4, 0.4), (0.05, 0), length=0.6, axial_stiffness=1e4, weight=30)
    flap = Box((0.32, 0.12), (0.48, 0.5))
    hinged = {"joint": Hinge((0.4, 0.15)), "offset": {"joint": 0.2}, "damping": 3}
    tank, state = pool(2, Body(flap, loads=[chain], **hinged), energy_budget=True)
    native, xla = (jaxsph.simulate(one, state, 0.3).readings for one in (tank, on_xla(tank)))
    np.testing.assert_allclose(native.power, xla.power, rtol=0.02)
    assert 0 < native.heave[-1, -1, 0] < 0.2 and 12 < native.tension.mean() < 30
    assert abs(native.energy.remainder.sum()) < 2


@pytest.mark.slow
def test_derivatives_pass_through_a_hinge_and_a_chain():
    chain = Line((0, 0, -1), (-1, 0, -2), length=1.6, axial_stiffness=1e4, weight=10)
    statics = [Statics(Body(ROD, joint=Hinge((0, 0, 0)), loads=[chain], offset={"joint": 0.2}), -9)]
    start = assembly.starting_motion(statics, assembly.starting_poses(statics))
    system, start = on_device((assembly.assemble(statics, True, 0.01, 1), start), "float32")

    @jax.jit
    def angle(damping):
        def advance(motion, _):
            pull = moorings.total(system.loads, 0.0, motion).wrench
            motion = linkage.kick(system, motion, pull[:, :3], pull[:, 3:], damping[None], 0.01)[0]
            return bodies.drift(system, motion, motion, 0.01), None

        return jax.lax.scan(advance, start, length=80)[0].angles[0, 1]

    difference = (angle(2.1) - angle(1.9)) / 0.2
    assert float(jax.grad(angle)(2.0)) == pytest.approx(float(difference), rel=0.01)
