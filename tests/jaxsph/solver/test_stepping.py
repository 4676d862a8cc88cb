import dataclasses

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import BOX, on_xla, pool, stirred, tiny_flume, tiny_flume_in_waves

import jaxsph
from jaxsph.solver.readings import leeway

CYLINDER = jaxsph.Body(jaxsph.Cylinder((0.4, 0, 0.43), 0.3, 0.2), damping=50)


@pytest.mark.parametrize(
    ("dim", "body", "options"),
    [
        (2, BOX, {}),
        pytest.param(
            2,
            BOX,
            {"scheme": dataclasses.replace(jaxsph.Scheme.paper(0.05), viscosity=1e-3)},
            marks=pytest.mark.slow,
        ),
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


@pytest.mark.slow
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
    np.testing.assert_allclose(readings.force, -400 * readings.velocity, atol=1)
    np.testing.assert_allclose(
        jaxsph.step(tank, state, 900.0).reading.damping[:, 0], [500, 600, 700, 800, 900], rtol=1e-6
    )


@pytest.mark.slow
def test_a_flow_that_outruns_scheduled_lists_gets_wider_ones(unoptimised):
    tank, state = pool(2, interval=0.012, backend="rows")
    fast = state.replace(fluid=state.fluid.replace(velocity=6 * stirred(state).fluid.velocity))
    wider, ours, _ = jaxsph.simulate(tank, fast, tank.interval)
    assert leeway(wider) > 1.9 * leeway(tank)
    native = jaxsph.simulate(pool(2, interval=0.012)[0], fast, tank.interval).state
    chex.assert_trees_all_close(ours.fluid.velocity, native.fluid.velocity, atol=1e-3)
