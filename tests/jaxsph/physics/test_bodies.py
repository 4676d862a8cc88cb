import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import pool, tiny_flume_in_waves

import jaxsph
from jaxsph.physics import bodies


@pytest.mark.parametrize(("dim", "dp"), [(2, 0.055), (2, 0.023), (3, 0.055)])
def test_the_papers_float_settles_at_archimedes_draft(dim, dp):
    sides = [0.45] * (dim - 2)
    lower = (0, *np.negative(sides), 0)
    # Ballasted from 500 to 700 kg/m^3, it must sink from a draft of 0.11 m to 0.154 m.
    shape = jaxsph.Float(0.5).body(0.44, dim).shape
    tank, state = jaxsph.build_tank(
        container=jaxsph.Box(lower, (1, *sides, 0.8)),
        water=jaxsph.Box(lower, (1, *sides, 0.44)),
        bodies=[jaxsph.Body(shape, density=700, damping=700 if dim == 2 else 300)],
        scheme=jaxsph.Scheme(dp=dp),
        symmetric=dim == 3,
    )
    sunk = -jaxsph.simulate(tank, state, 3).readings.heave[-10:].mean()
    waterplane = tank.hulls[0].waterplane
    level_rise = sunk * waterplane / ((1 if dim == 2 else 0.9) - waterplane)
    assert 0.11 + sunk + level_rise == pytest.approx(0.154, abs=dp / 4)


def test_the_half_tank_equals_the_whole():
    body = jaxsph.Body(jaxsph.Cylinder((0.4, 0, 0.45), 0.3, 0.2), damping=20)
    half, whole = (
        jaxsph.simulate(*pool(3, body, symmetric=s, gauges=[0.1]), 1).readings
        for s in (True, False)
    )
    assert np.abs(half.heave - whole.heave).max() < 0.03 * np.ptp(whole.heave)
    assert np.abs(half.elevation - whole.elevation).max() < 0.002


def test_a_tilted_raft_rights_itself_in_3d():
    raft = jaxsph.Body(
        jaxsph.Box((0.2, -0.2, 0.325), (0.6, 0.2, 0.475)),
        free=("heave", "roll", "pitch", "yaw"),
        drag={"roll": 0.5, "pitch": 0.5},
    )
    tank, state = pool(3, raft)
    spun = state.replace(motion=state.motion.replace(spin=jnp.array([[1.5, -1.5, 0]])))
    angles = jaxsph.simulate(tank, spun, 3).readings.angles[:, 0]
    assert angles[0, 0] > 0.02 and angles[0, 1] < -0.02
    assert np.abs(angles[-5:, :2]).max() < 0.4 * np.abs(angles[:5, :2]).max()


def in_vacuum(body, steps=2000, dt=5e-4, force=(0, 0, 0), **start):
    tank, state = pool(3, body)
    load = jnp.array([force]) + jnp.array([[0, 0, 9.81]]) * tank.bodies.mass

    def advance(motion, _):
        motion, resistance = bodies.kick(
            tank.bodies, motion, load, jnp.zeros((1, 3)), tank.bodies.pto.damping, dt
        )
        motion = bodies.drift(tank.bodies, motion, motion, dt)
        return motion, (motion, resistance)

    motion = state.motion.replace(**{name: jnp.float32([value]) for name, value in start.items()})
    return tank.bodies, *jax.lax.scan(advance, motion, length=steps)[1]


BRICK = jaxsph.Box((0.2, -0.125, 0.3), (0.6, 0.125, 0.45))  # 7.5 kg


def test_a_tumbling_body_keeps_its_angular_momentum():
    properties, motion, _ = in_vacuum(jaxsph.Body(BRICK, free="all"), spin=[0.5, 3, 0.5])
    orientation, spin = motion.orientation[:, 0], motion.spin[:, 0]
    own = bodies.rotated(orientation * jnp.array([1, -1, -1, -1]), spin)
    momentum = bodies.rotated(orientation, own * properties.gyration)
    assert np.ptp(spin, axis=0).max() > 0.3
    np.testing.assert_allclose(momentum[-1], momentum[0], atol=5e-3 * np.linalg.norm(momentum[0]))


def test_locked_motions_stay_still_and_drag_decays_exponentially():
    body = jaxsph.Body(BRICK, free=("surge", "yaw"), drag={"surge": 7.5, "yaw": 0.1})
    _, motion, _ = in_vacuum(body, force=(0, 5, 5), velocity=[1, 0, 0], spin=[0, 0, 1])
    np.testing.assert_allclose(motion.velocity[-1, 0], [np.exp(-1), 0, 0], atol=1e-3)
    np.testing.assert_allclose(
        motion.spin[-1, 0], [0, 0, np.exp(-0.1 / (7.5 * (0.4**2 + 0.25**2) / 12))], atol=1e-3
    )


def test_spring_force_limit_and_end_stops():
    _, motion, _ = in_vacuum(jaxsph.Body(BRICK, stiffness=7.5 * np.pi**2), velocity=[0, 0, 1])
    assert motion.velocity[-1, 0, 2] == pytest.approx(-1, abs=1e-3)  # Half a period of 2 s.
    _, motion, resistance = in_vacuum(
        jaxsph.Body(BRICK, damping=1e4, force_limit=3), velocity=[0, 0, 1]
    )
    assert resistance.max() == 3 and motion.velocity[-1, 0, 2] == pytest.approx(
        1 - 3 / 7.5, abs=1e-3
    )
    _, motion, _ = in_vacuum(
        jaxsph.Body(BRICK, stroke=0.1, stop_stiffness=7.5e4), velocity=[0, 0, 1]
    )
    heave = motion.displacement[:, 0, 2]
    assert (heave.max(), heave.min()) == pytest.approx((0.11, -0.11), abs=5e-4)
    resistance = in_vacuum(jaxsph.Body(BRICK, damping=1e4, force_limit=3), velocity=[0, 0, -1])[2]
    assert resistance.min() == -3


@pytest.mark.parametrize("damping", [15.0, 3e4])
def test_a_damper_takes_exactly_the_energy_that_the_body_loses(damping):
    _, motion, resistance = in_vacuum(jaxsph.Body(BRICK, damping=damping), velocity=[0, 0, -1])
    velocity = np.r_[-1, motion.velocity[:, 0, 2]]
    mean = (velocity[1:] + velocity[:-1]) / 2
    np.testing.assert_allclose(resistance[:, 0], damping * mean, rtol=1e-4, atol=1e-3)
    assert 5e-4 * resistance[:, 0] @ mean == pytest.approx(3.75 * (1 - velocity[-1] ** 2), rel=1e-4)


def test_a_very_stiff_damper_is_stable():
    tank, state = tiny_flume_in_waves()
    assert np.abs(jaxsph.simulate(tank, state, 1.5, damping=1e6).readings.velocity[5:]).max() < 0.01
