"""Open water: its seas against theory, and what it refuses."""

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxsph
from jaxsph import Sea
from jaxsph.waves import incident

DEPTH, SCHEME = 0.6, jaxsph.Scheme(dp=0.07)
REGULAR = Sea.regular(0.08, 1.5)


def on_device(sea):
    return jax.tree.map(lambda x: jnp.asarray(x, "float32"), sea.wavemaker(DEPTH))


def surface(sea, x, y, time):
    along = x * np.cos(sea.heading) + y * np.sin(sea.heading)
    lag = jaxsph.waves.wavenumber(sea.omega, DEPTH) * along
    return np.cos(np.multiply.outer(time, sea.omega) + sea.phase - lag) @ sea.amplitude


@jax.jit
def displacement(wave, point, time):
    weights = incident.cubics(np.array([0.04]), 0.1)[0, 0].astype("float32")
    return jnp.tensordot(weights, incident.orbits(wave, point[:, None], time - 0.04, 0.1), 1)[:, 0]


@given(st.integers(0, 99), st.floats(-3, 3), st.floats(0, DEPTH - 0.01))
def test_the_orbits_keep_their_volume_and_meet_the_surface_and_the_bed(seed, heading, z):
    sea = Sea.jonswap(0.1, 1.5, components=9, seed=seed).in_open_water(heading, 5, seed=seed)
    wave, time = on_device(sea), jnp.float32(7.3)
    top, bed = (displacement(wave, jnp.array([0.4, -0.7, at]), time)[2] for at in (DEPTH, 0))
    assert top == pytest.approx(surface(sea, 0.4, -0.7, 7.3), abs=1e-4) and abs(bed) < 1e-7
    strain = jax.jacfwd(displacement, 1)(wave, jnp.array([0.4, -0.7, z]), time)
    assert abs(np.trace(strain)) < 1e-5
    chex.assert_trees_all_close(strain, strain.T, atol=1e-5)


@pytest.mark.parametrize("x", [2.0, 0.5, 3.5])
def test_a_record_gives_the_sea_that_it_was_taken_in(x):
    sea, time = Sea.jonswap(0.1, 1.5, seed=3).in_open_water(), np.arange(0, 60, 0.05)
    wave = on_device(Sea.from_elevation(time, surface(sea, 2, 0, time), at=2).in_open_water())
    moments = np.linspace(20, 40, 15, dtype="float32")
    ours = [displacement(wave, jnp.array([x, DEPTH]), at)[1] for at in moments]
    assert np.std(ours - surface(sea, x, 0, moments)) < 0.03 * 0.1 / 4


@pytest.mark.parametrize("spreading", [2, 10, 75])
def test_directions_spread_as_the_formula_says(spreading):
    angles = Sea.jonswap(0.1, 1.5, components=400).in_open_water(0.5, spreading).heading
    assert np.mean(np.exp(1j * (angles - 0.5))) == pytest.approx(
        spreading / (spreading + 1), abs=0.01
    )


def test_a_steep_orbit_is_traced_back_to_its_centre():
    wave, time = on_device(Sea.regular(0.2, 1.5).in_open_water()), jnp.float32(7.3)
    rest = jnp.stack([jnp.linspace(0, 3, 30), jnp.full(30, DEPTH - 0.03)])
    moved = rest + incident.orbits(wave, rest, time, 0.1)[0]
    assert np.abs(incident.rest_position(wave, moved, time) - rest).max() < 0.01


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dim", "height", "period", "depth", "seed", "error", "scatter"),
    [
        (2, 0.1, 2.0, 3 * DEPTH, 3, 0, 0.03),
        (3, 0.1, 2.0, 3 * DEPTH, 3, -0.042, 0.047),  # The manual's mean, and two deviations.
        # Here short waves grow if the corrections are held for a whole interval.
        (3, 0.16, 1.5, 1.1, 5, 0.022, 0.015),
    ],
)
def test_a_sea_of_25_particles_to_its_wavelength_keeps_its_height(
    dim, height, period, depth, seed, error, scatter
):
    sea = Sea.jonswap(height, period, seed=seed).in_open_water()
    scheme = jaxsph.Scheme(dp=jaxsph.waves.wavelength(period, depth) / 25)
    built = jaxsph.build_open_water(sea, scheme=scheme, depth=depth, gauges=[0.0], dim=dim)
    readings = jaxsph.simulate(*built, 90).readings
    theory = surface(sea, 0, 0, readings.time[60:])
    assert abs(readings.elevation[60:].std() / theory.std() - 1 - error) < scatter


def test_waves_cross_the_tank_either_way_and_leave_its_water_in_place():
    places = [-5.3, -4.7]
    tank, rest = jaxsph.build_open_water(REGULAR, scheme=SCHEME, depth=DEPTH, gauges=places)
    for heading in (0, np.pi):
        sea = REGULAR.in_open_water(heading)
        _, end, readings = jaxsph.simulate(tank.replace(wavemaker=on_device(sea)), rest, 12)
        for x, ours in zip(places, readings.elevation[-45:].T, strict=True):
            time = readings.time[-45:]
            miss = jaxsph.waves.harmonics(time, ours - surface(sea, x, 0, time), 1.5)[1]
            assert abs(miss) < 0.06 * 0.04
            assert abs(ours.mean()) < 0.1 * SCHEME.dp
        assert np.abs(end.fluid.position - rest.fluid.position)[0].mean() < SCHEME.dp
    shown = jaxsph.snapshot(tank, end)
    assert (
        np.abs(
            shown.position[shown.kind == 2] - tank.solids.position.T[tank.solids.volume > 0]
        ).max()
        > 0.02
    )


def test_the_edges_take_what_a_released_float_sends_out():
    released = jaxsph.Float(0.0, options={"offset": {"heave": 0.06}})
    finer = jaxsph.Scheme(dp=0.04)  # Particles that settle at the surface stir it by 0.05 dp.
    built = jaxsph.build_open_water(
        Sea.regular(0, 1.1), [released], scheme=finer, depth=DEPTH, energy_budget=True
    )
    readings = jaxsph.simulate(*built, 11).readings
    assert np.ptp(readings.heave[-45:]) < 0.003
    assert readings.energy.damping_zone.sum() > 0.4 * 9810 * 0.5 * 0.06**2 / 2


def test_half_a_tank_is_used_only_for_waves_along_x():
    def build(sea):
        return jaxsph.build_open_water(sea, scheme=jaxsph.Scheme(dp=0.14), depth=DEPTH, dim=3)[0]

    assert build(REGULAR).search.mirrored and not build(REGULAR.in_open_water(0.3)).search.mirrored


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: jaxsph.build_flume(REGULAR.in_open_water(), scheme=SCHEME), "build_open_water"),
        (lambda: jaxsph.build_open_water(REGULAR.in_open_water(1), scheme=SCHEME), "whole 3-D"),
        (lambda: jaxsph.build_open_water(REGULAR, scheme=SCHEME, room=0.5), "1 or more"),
        (lambda: jaxsph.build_open_water(Sea.regular(1, 1.5), scheme=SCHEME), "too steep"),
        (lambda: REGULAR.in_open_water(0, 10), "from a spectrum"),
        (
            lambda: Sea.from_piston(np.arange(40), np.sin(np.arange(40))).in_open_water(),
            "no paddle",
        ),
        (
            lambda: jaxsph.build_open_water(
                REGULAR, scheme=SCHEME, obstacles=[jaxsph.Bed([0, 1], [0, 0.2])]
            ),
            "flat bed",
        ),
    ],
)
def test_what_open_water_cannot_do_is_refused(attempt, words):
    with pytest.raises(jaxsph.SetupError, match=words):
        attempt()


def test_a_piston_is_not_taken_for_an_open_sea():
    tank, rest = jaxsph.build_open_water(REGULAR, scheme=SCHEME, depth=DEPTH)
    with pytest.raises(jaxsph.SetupError, match="in_open_water"):
        jaxsph.step(tank.replace(wavemaker=on_device(REGULAR)), rest)


def test_a_release_in_still_water_gets_more_room_than_a_body_at_rest_or_in_waves():
    def length(sea, **options):
        tank = jaxsph.build_open_water(sea, [jaxsph.Float(0, options=options)], scheme=SCHEME)[0]
        return tank.edges.upper[0] - tank.edges.lower[0]

    still, usual = Sea.regular(0, 1.5), length(REGULAR, offset={"heave": 0.05})
    assert length(still) == usual
    assert length(still, offset={"heave": 0.05}) == pytest.approx(1.8 * usual, abs=3 * SCHEME.dp)
