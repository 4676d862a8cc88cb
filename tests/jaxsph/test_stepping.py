import dataclasses

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import pool, tiny_flume, tiny_flume_in_waves

import jaxsph
from jaxsph.pairs.interface import Particle
from jaxsph.pairs.vector import Vec
from jaxsph.physics import fluid, tait
from jaxsph.solver.status import Fault

CYLINDER = jaxsph.Body(jaxsph.Cylinder((0.4, 0, 0.43), 0.3, 0.2), damping=50)
BOX = jaxsph.Body(jaxsph.Box((0.25, 0.33), (0.55, 0.53)), free="all")


def on_xla(tank):
    return tank.replace(search=dataclasses.replace(tank.search, backend="xla"))


def stirred(state):
    swirl = 0.2 * jnp.sin(9 * state.fluid.position[::-1])
    return state.replace(fluid=state.fluid.replace(velocity=swirl))


@pytest.mark.parametrize(
    ("dim", "body", "options"),
    [
        (2, BOX, {}),
        (2, BOX, {"scheme": dataclasses.replace(jaxsph.Scheme.paper(0.05), viscosity=1e-3)}),
        pytest.param(3, CYLINDER, {"symmetric": True}, marks=pytest.mark.slow),
    ],
)
def test_back_ends_agree_to_round_off_on_one_time_step(dim, body, options, unoptimised):
    tank, state = pool(dim, body, gauges=[0.1], interval=1e-3, **options)
    native, xla = (jaxsph.step(each, stirred(state)) for each in (tank, on_xla(tank)))
    assert (
        tank.substeps == 1
        and np.abs(native.fluid.velocity - stirred(state).fluid.velocity).max() > 1e-3
    )
    chex.assert_trees_all_close(
        (
            native.fluid.position,
            native.fluid.velocity,
            native.fluid.compression,
            native.motion,
            native.reading.elevation,
        ),
        (
            xla.fluid.position,
            xla.fluid.velocity,
            xla.fluid.compression,
            xla.motion,
            xla.reading.elevation,
        ),
        rtol=1e-4,
        atol=2e-6,
    )
    chex.assert_trees_all_equal(native.status.list_lengths, xla.status.list_lengths)


def test_tait_pressure_keeps_its_digits():
    compression = np.float32([1e-7, 1e-4, 1e-2, -1e-2])
    exact = 1000 * 33**2 / 7 * ((1 + compression.astype(float)) ** 7 - 1)
    np.testing.assert_allclose(tait.pressure(compression, 33.0), exact, rtol=1e-6)


def test_only_approaching_pairs_dissipate():
    scheme = jaxsph.Scheme(dp=0.1, limiter=3).for_depth(1)

    def push(speed):
        i = Particle(position=Vec([0.0, 0.0]), velocity=Vec([speed, 0.0]), pressure=0.0)
        j = Particle(position=Vec([0.1, 0.0]), velocity=Vec([0.0, 0.0]), pressure=0.0, volume=1.0)
        return float(fluid.momentum_terms(scheme, True, i, j)["push"][0])

    assert push(-1.0) == 0
    assert push(2.0) == pytest.approx(4 * push(1.0)) and push(1.0) < 0
    assert push(200.0) == pytest.approx(2 * push(100.0))  # Capped at the speed of sound.


def sloshing(scheme):
    """The first standing mode of the basin, and its amplitude in each of 4 periods."""
    tank, state = pool(2, scheme=scheme, gauges=[0.1], interval=0.05)
    k, (x, z) = np.pi / 0.8, state.fluid.position
    velocity = 0.02 * jnp.stack(
        [-jnp.sin(k * x) * jnp.cosh(k * z), jnp.cos(k * x) * jnp.sinh(k * z)]
    )
    readings = jaxsph.simulate(
        tank, state.replace(fluid=state.fluid.replace(velocity=velocity)), 4.2
    ).readings
    period = 2 * np.pi / np.sqrt(9.81 * k * np.tanh(0.4 * k))
    halves = (
        jaxsph.waves.harmonics(readings.time[part], readings.elevation[part, 0], period)[1]
        for part in (slice(42), slice(42, None))
    )
    first, second = halves
    return np.log(second / first) / 2.1, k, 2 * np.pi / period


@pytest.mark.parametrize(
    "scheme",
    [
        jaxsph.Scheme(dp=0.025),
        jaxsph.Scheme.paper(0.025),
        jaxsph.Scheme(dp=0.025, vem=True, hpdc=True),
    ],
    ids=["default", "paper", "leapfrog with VEM and HPDC"],
)
def test_sloshing_frequency_matches_linear_theory(scheme):
    exponent, _, omega = sloshing(scheme)
    assert abs(exponent.imag) < 0.02 * omega
    assert -0.2 < exponent.real < 0.02


def test_viscosity_damps_sloshing_at_lambs_rate():
    (viscous, k, _), (inviscid, _, _) = (
        sloshing(jaxsph.Scheme(dp=0.025, viscosity=nu)) for nu in (5e-3, 0)
    )
    # A Laplacian operator gives a free surface half the stress that Lamb's 2 nu k^2 assumes.
    assert 0.4 < (inviscid - viscous).real / (2 * 5e-3 * k**2) < 1.1


def test_cleaning_is_stable_beside_the_gradient_correction():
    tank, state, _ = jaxsph.simulate(*tiny_flume(0.12, jaxsph.Scheme(dp=0.07, hpdc=True)), 12)
    assert tank.refinement == 1 and np.abs(state.fluid.velocity).max() < 1


def test_a_low_sound_speed_leaves_the_power_alone(caplog):
    """Acoustic waves that grow in soft water would shake the float, and nearly double it."""
    soft, usual = (
        jaxsph.simulate(*tiny_flume(scheme=jaxsph.Scheme(dp=0.07, sound_speed=c)), 15).readings
        for c in (10, None)
    )
    assert soft.power[-45:].mean() == pytest.approx(usual.power[-45:].mean(), rel=0.15)
    assert caplog.text.count("can ring with acoustic waves") == 1


def test_a_film_of_water_does_not_seep_into_a_deck():
    deck = jaxsph.Box((0.2, 0.3), (0.6, 0.5))
    tank, state = pool(2, obstacles=[deck])
    position = state.fluid.position.at[:, jnp.argmax(state.fluid.position[1])].set(
        jnp.array([0.25, 0.53])
    )
    state = jaxsph.simulate(
        tank, state.replace(fluid=state.fluid.replace(position=position)), 4
    ).state
    assert deck.distance(np.asarray(state.fluid.position).T).min() > -0.01


def with_room(tank, link, room):
    rooms = [
        room if index == link else old for index, (_, old) in enumerate(tank.search.capacities)
    ]
    return tank.replace(search=tank.search.with_room(rooms))


def test_each_overflow_is_caught_inside_scan_and_vmap(unoptimised):
    tank, state = pool(2, BOX, gauges=[0.1, 0.7])
    needed = jaxsph.step(tank, state).status.list_lengths
    assert np.all(needed > 8)
    for link in range(len(needed)):
        assert with_room(tank, link, int(needed[link]) - 1).search.overflowed(needed)
    assert not tank.search.overflowed(needed)
    batch = jax.tree.map(lambda *leaves: jnp.stack(leaves), state, stirred(state))
    for backend in (tank, on_xla(tank)):
        cramped = backend.replace(search=backend.search.with_room([8] * len(needed)))
        status = jax.vmap(lambda start, small=cramped: jaxsph.rollout(small, start, 2)[0].status)(
            batch
        )
        assert status.fault.tolist() == [Fault.OVERFLOW] * 2 and np.allclose(status.time, 0.1)
        assert all(room > 8 for _, room in jaxsph.recover(cramped, status).search.capacities[:3])


def test_overflow_is_repaired_without_changing_the_result():
    tank, state = tiny_flume_in_waves()
    repaired, plain = (
        jaxsph.simulate(each, state, 0.3) for each in (with_room(tank, 0, 3000), tank)
    )
    assert repaired.tank.search.capacities[0][1] > 3000
    chex.assert_trees_all_equal(repaired.state.fluid, plain.state.fluid)


def test_vmap_equals_separate_runs():
    tank, state = tiny_flume_in_waves()
    dampings = jnp.array([[100.0], [1000.0]])
    together = jax.vmap(lambda k: jaxsph.step(tank, state, k).reading.power)(dampings)
    apart = jnp.stack([jaxsph.step(tank, state, k).reading.power for k in dampings])
    chex.assert_trees_all_close(together, apart, rtol=1e-3)
    assert abs(apart[1] / apart[0] - 1) > 0.2


def test_power_is_the_dampers_work_and_damping_ramps_linearly():
    tank, state = tiny_flume_in_waves()
    readings = jaxsph.simulate(tank, state, 3).readings
    assert readings.power.mean() == pytest.approx(400 * np.mean(readings.velocity**2), rel=0.02)
    np.testing.assert_allclose(
        jaxsph.step(tank, state, 900.0).reading.damping[:, 0], [500, 600, 700, 800, 900], rtol=1e-6
    )


def test_a_flow_that_outruns_the_step_gets_a_shorter_one():
    tank, state = pool(2, interval=0.02)
    thrown = state.replace(fluid=state.fluid.replace(velocity=state.fluid.velocity.at[1].set(3.0)))
    assert jaxsph.step(tank, thrown).status.fault == Fault.TOO_FAST
    result = jaxsph.simulate(tank, thrown, 0.02)
    assert result.state.status.ok and result.tank.dt < 1.2 * tank.scheme.h / 30


def test_other_faults_raise_with_time_place_and_fix():
    tank, state = pool(2, interval=0.02)
    lost = state.replace(
        fluid=state.fluid.replace(position=state.fluid.position.at[0, 5].set(-0.5))
    )
    with pytest.raises(
        jaxsph.SimulationError, match=r"behind a wall.*t = 0.02 s, near \(-0.50.*sph.dp"
    ):
        jaxsph.simulate(tank, lost, 0.1)
    broken = state.replace(
        fluid=state.fluid.replace(compression=state.fluid.compression.at[5].set(np.nan))
    )
    status = jaxsph.step(tank, broken).status
    with pytest.raises(jaxsph.SimulationError, match="stopped being finite"):
        jaxsph.recover(tank.replace(refinement=8.0), status)


def test_a_body_that_leaves_the_tank_is_reported():
    tank, state = pool(2, BOX, gauges=[0.1, 0.7])
    gone = state.replace(motion=state.motion.replace(displacement=jnp.array([[0.0, 0, 3]])))
    with pytest.raises(jaxsph.SimulationError, match="body left the tank"):
        jaxsph.simulate(tank, gone, 0.1)
