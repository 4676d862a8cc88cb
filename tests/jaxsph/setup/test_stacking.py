"""Tanks that were built apart, run as one under `vmap`."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import pool

import jaxsph
from jaxsph import Body, Box, Float, Scheme, Sea
from jaxsph.setup.stacking import stack

SCHEME = Scheme(dp=0.07)
REGULAR, IRREGULAR = Sea.regular(0.05, 1.5), Sea.jonswap(0.13, 1.5, components=7, seed=2)


def flume(sea=REGULAR, density=500, damping=400, count=1, **options):
    floats = [Float(2 + 0.7 * n, density=density, damping=damping) for n in range(count)]
    usual = {"scheme": SCHEME, "length": 5, "depth": 0.55, "damping_length": 1.9, "gauges": [1.3]}
    return jaxsph.build_flume(sea, floats, **usual | options)


def open_water(sea, density=500):
    floats = [Float(0, density=density, damping=300)]
    return jaxsph.build_open_water(sea, floats, scheme=SCHEME, depth=0.55, gauges=[0.5])


def run_together(pairs, intervals):
    return jax.vmap(lambda *pair: jaxsph.rollout(*pair, intervals))(*stack(pairs))


def at_full_height(tank, state):
    if tank.wavemaker is None:
        return tank, state
    return tank.replace(wavemaker=tank.wavemaker.replace(ramp=jnp.float32(0.5))), state


def assert_each_as_alone(pairs, intervals=4, tolerance=1e-3):
    assert len({len(tank.mass) for tank, _ in pairs}) > 1
    pairs = [at_full_height(*pair) for pair in pairs]
    states, readings = run_together(pairs, intervals)
    assert states.status.ok.all()
    for n, (tank, state) in enumerate(pairs):
        _, state, alone = jaxsph.simulate(tank, state, intervals * tank.interval)
        for name in ("heave", "power", "elevation", "piston", "pressure"):
            if (wanted := getattr(alone, name)) is not None:
                bound = tolerance * np.abs(wanted).max(initial=0) + 1e-6
                np.testing.assert_allclose(getattr(readings, name)[n], wanted, atol=bound)
        own = states.fluid.position[n, :, : len(tank.mass)]
        np.testing.assert_allclose(own, state.fluid.position, atol=tolerance * tank.scheme.dp)


def test_padding_keeps_what_each_tank_holds_and_the_room_that_each_needs():
    sensors = {"pressure_sensors": [(5, 0.2), (0, 0.2)]}
    pairs = [flume(REGULAR.by_flap(), 300, **sensors), flume(IRREGULAR.by_flap(), 800, **sensors)]
    tanks, states = stack(pairs)
    assert (
        pairs[0][0].upper != pairs[1][0].upper == tanks.upper and tanks.lower == pairs[1][0].lower
    )
    assert states.fluid.position.shape == (2, 2, tanks.mass.shape[1])
    for n, (alone, _) in enumerate(jax.device_get(pairs)):
        tank = jax.tree.map(lambda x, n=n: np.asarray(x)[n], tanks)
        assert tank.mass.sum() == pytest.approx(alone.mass.sum(), rel=1e-5)
        assert tank.solids.volume.sum() == pytest.approx(alone.solids.volume.sum(), rel=1e-5)
        np.testing.assert_allclose(tank.hulls, alone.hulls, rtol=1e-6)
        assert tank.wavemaker.amplitude.sum() == pytest.approx(alone.wavemaker.amplitude.sum())
        assert dict(tank.search.capacities).keys() == dict(alone.search.capacities).keys()
        assert all(room <= dict(tank.search.capacities)[x] for x, room in alone.search.capacities)
        sensed = (x.solids.position[:, x.pressure_sensors.particles] for x in (tank, alone))
        np.testing.assert_array_equal(*sensed)
        np.testing.assert_array_equal(tank.solids.lean[: len(alone.solids.lean)], alone.solids.lean)


def test_batches_of_states_and_of_wavemakers_are_padded_beside_their_tank():
    def environment(sea, density):
        tank, state = flume(sea, density)
        batches = jax.tree.map(lambda x: jnp.stack([x] * 3), (state, tank.wavemaker))
        return {"tank": tank, "starts": batches[0], "seas": batches[1], "scale": 1.0}

    both = stack([environment(REGULAR, 300), environment(IRREGULAR, 800)])
    assert both["starts"].fluid.compression.shape == (2, 3, both["tank"].mass.shape[1])
    np.testing.assert_array_equal(both["seas"].gain[:, 1], both["tank"].wavemaker.gain)
    assert both["seas"].amplitude.shape == (2, 3, 7) and both["scale"].shape == (2,)


def test_half_tanks_of_one_size_have_lists_of_one_length():
    tanks = [flume(density=density, width=0.9)[0] for density in (300, 315)]
    assert len(tanks[0].mass) == len(tanks[1].mass) and tanks[0].search == tanks[1].search


def test_tanks_whose_arrays_agree_stack_with_a_plain_map():
    tanks = [flume(density=500)[0], flume(Sea.regular(0.06, 1.5), density=505, damping=9)[0]]
    assert tanks[0].hulls != tanks[1].hulls
    assert jax.tree.map(lambda *x: jnp.stack(x), *tanks).hulls[0].volume.shape == (2,)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (lambda: flume(scheme=Scheme(dp=0.06)), r"scheme.dp: 0.07 and 0.06.*one `Scheme`"),
        (lambda: flume(Sea.regular(0.05, 1.2)), r"interval: 0.1 and 0.08.*`Sea.period`"),
        (lambda: flume(count=2), "bodies: 1 and 2.*as many bodies"),
        (lambda: flume(gauges=[]), "gauges.*as many `gauges`"),
        (lambda: flume(energy_budget=True), "energy_budget: False and True"),
        (lambda: open_water(REGULAR), "damping_zone"),
        (lambda: flume()[0], "kind: tuple and Tank"),
    ],
)
def test_what_cannot_stack_is_named(other, message):
    with pytest.raises(jaxsph.SetupError, match=message):
        stack([flume(), other()])


def test_a_fault_in_a_stack_is_explained():
    tanks, states = stack([flume(), flume(density=300)])
    status = states.status.replace(fault=jnp.array([0, 5]), place=jnp.full((2, 2), 0.9))
    with pytest.raises(jaxsph.SimulationError, match="over the top"):
        jaxsph.recover(tanks, status)


@pytest.mark.slow
def test_flumes_of_other_masses_dampings_and_seas_run_as_they_do_alone():
    sensors = {"pressure_sensors": [(5, 0.2), (0, 0.2)]}
    assert_each_as_alone([flume(REGULAR, 300, 50, **sensors), flume(IRREGULAR, 800, **sensors)])


@pytest.mark.slow
def test_open_waters_run_as_they_do_alone():
    assert_each_as_alone([open_water(REGULAR, 300), open_water(IRREGULAR, 800)])


@pytest.mark.slow
def test_half_tanks_run_as_they_do_alone():
    def basin(keel, density):
        hull = Box((0.25, -0.15, keel), (0.55, 0.15, keel + 0.22))
        return pool(3, Body(hull, density=density, damping=30), dp=0.07, symmetric=True)

    assert_each_as_alone([basin(0.33, 400), basin(0.22, 700)], 2)


@pytest.mark.slow
def test_the_spare_water_stays_harmless_in_a_long_run():
    pairs = [flume(REGULAR, 300), flume(REGULAR, 800)]
    states, _ = run_together(pairs, 150)
    assert states.status.ok.all()
    real, spare = np.split(np.asarray(states.fluid.position[1]), [len(pairs[1][0].mass)], axis=1)
    assert np.linalg.norm(real - spare[:, -1:], axis=0).min() < 1e-3  # Still a copy.
