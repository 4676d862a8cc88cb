import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxsph
from jaxsph.waves import absorption, theory, wavemaker


@given(period=st.floats(0.3, 30), depth=st.floats(0.1, 100))
def test_wavenumber_solves_the_dispersion_relation(period, depth):
    k = theory.wavenumber(2 * np.pi / period, depth)
    assert 9.81 * k * np.tanh(k * depth) == pytest.approx((2 * np.pi / period) ** 2)


def test_theory_matches_tabulated_values():
    omega = 2 * np.pi / 1.5
    assert theory.piston_gain(omega, 1.1) == pytest.approx(1.6972, abs=1e-4)
    assert theory.energy_flux(0.16, 1.5, 1.1) == pytest.approx(40.46, abs=0.01)
    assert theory.bound_harmonic(0.16, 1.5, 1.1) == pytest.approx(0.0068, abs=5e-5)


def test_second_order_stroke_tends_to_madsens_in_shallow_water():
    omega, depth = 2 * np.pi / 8, 0.5
    kd = theory.wavenumber(omega, depth) * depth
    madsen = (3 * np.cosh(kd) / np.sinh(kd) ** 3 - 2 / theory.piston_gain(omega, depth)) / (
        8 * depth
    )
    assert theory.second_order_stroke(8, depth) == pytest.approx(-1j * madsen, rel=2e-3)


def test_second_order_generation_cancels_most_of_the_free_harmonic():
    x, omega = np.linspace(1, 3, 9), 2 * np.pi / 1.5
    wavenumbers = 2 * theory.wavenumber(omega, 1.1), theory.wavenumber(2 * omega, 1.1)

    def bound_and_free(second_order):
        sea = jaxsph.Sea.regular(0.16, 1.5, second_order=second_order)
        built = jaxsph.build_flume(sea, scheme=jaxsph.Scheme(dp=0.055), gauges=x)
        readings = jaxsph.simulate(*built, 13.5).readings
        second = jaxsph.waves.harmonics(readings.time[-45:], readings.elevation[-45:], 1.5)[2]
        return np.abs(np.linalg.lstsq(np.exp(-1j * np.outer(x, wavenumbers)), second)[0])

    (bound, free), (_, uncancelled) = bound_and_free(True), bound_and_free(False)
    assert bound == pytest.approx(0.0068, rel=0.15)
    assert free < 0.5 * uncancelled


@given(seed=st.integers(0, 2**31))
def test_jonswap_has_its_height_and_peak_and_does_not_repeat(seed):
    sea = jaxsph.Sea.jonswap(0.16, 1.5, seed=seed)
    assert 4 * np.sqrt(np.sum(sea.amplitude**2) / 2) == pytest.approx(0.16)
    record = np.cos(np.outer(np.arange(0, 400, 0.1), sea.omega) + sea.phase) @ sea.amplitude
    # One record of 400 s scatters by a few per cent about the spectrum's peak.
    assert jaxsph.waves.peak_period(record, 0.1) == pytest.approx(1.5, rel=0.05)
    correlation = np.cos(np.outer(np.arange(10, 400, 0.05), sea.omega)) @ sea.amplitude**2
    assert correlation.max() < 0.75 * np.sum(sea.amplitude**2)
    np.testing.assert_array_equal(sea.phase, jaxsph.Sea.jonswap(0.16, 1.5, seed=seed).phase)


def test_the_piston_follows_a_measured_motion():
    time = np.arange(0, 10, 0.025)
    motion = 0.05 * np.sin(4 * time) * np.sin(0.3 * time) ** 2
    maker = jax.device_put(jaxsph.Sea.from_piston(time + 7, motion + 1).wavemaker(1.0))
    np.testing.assert_allclose(
        jax.vmap(wavemaker.displacement, (None, 0))(maker, time)[:-4], motion[:-4], atol=2e-5
    )


def test_the_tank_reproduces_an_elevation_record_where_it_is_asked_to():
    time = np.arange(0, 24, 0.1)

    def record(t):
        return 0.02 * np.sin(3.3 * t) + 0.015 * np.cos(4.6 * t + 1)

    sea = jaxsph.Sea.from_elevation(time, record(time) + 5, at=3.0)
    readings = jaxsph.simulate(
        *jaxsph.build_flume(sea, scheme=jaxsph.Scheme(dp=0.055), gauges=[3.0]), 16
    ).readings
    wanted = record(readings.time[80:])
    assert np.std(readings.elevation[80:, 0] - wanted) < 0.15 * np.std(wanted)


@pytest.mark.parametrize(("period", "depth"), [(1.5, 1.1), (1.0, 1.1), (3.0, 1.1), (1.2, 0.4)])
def test_the_absorber_covers_the_band_in_linear_theory(period, depth):
    x = absorption.sensor_positions(period, depth, room=np.inf)
    taps = absorption.design_filter(x, period, depth, period / 15)
    omega = 2 * np.pi / period * np.array([0.8, 1, 1.3, 1.7])
    waves = absorption._wave_per_tap(omega, x, depth, len(taps), period / 15, None)
    sent = {name: wave @ taps.ravel() for name, wave in waves.items()}
    closed_loop = 1 + (sent["returning"] + sent["outgoing"]) / (1 - sent["made"])
    assert np.abs(closed_loop).max() < 0.12
    np.testing.assert_allclose(taps.sum(axis=0), 0, atol=1e-2)


@pytest.mark.parametrize(("direction", "share"), [(1, -1), (-1, 0)])
def test_the_running_absorber_cancels_a_returning_wave_and_spares_an_outgoing_one(direction, share):
    """The filter, its spline and the piston in a loop, with gauges that follow linear theory."""
    omega, depth, interval = 2 * np.pi / 1.5, 1.1, 0.1
    x = absorption.sensor_positions(1.5, depth, room=np.inf)
    taps = jnp.float32(absorption.design_filter(x, 1.5, depth, interval))
    k, gain = theory.wavenumber(omega, depth), theory.piston_gain(omega, depth)
    stroke = share / (1j * gain)  # What sends out `share` of the wave that met the piston.
    waves = np.exp(1j * direction * k * x) + (direction == 1) * np.exp(-1j * k * x)
    waves += stroke * np.array(
        [theory.piston_response(np.array([omega]), depth, at)[0] for at in x]
    )
    time = interval * np.arange(1, 106)
    sensed = np.real(np.exp(1j * omega * time)[:, None] * np.r_[waves, stroke])
    still = jax.device_put(jaxsph.Sea.regular(0, 1.5).wavemaker(depth))

    def advance(state, row):
        moved = wavemaker.kinematics(still, state.knots, 0.0, interval, jnp.array([interval]))[0]
        return absorption.absorb(taps, state, row), moved[0]

    start = absorption.Absorption(jnp.zeros_like(taps), jnp.zeros(4))
    piston = jax.lax.scan(advance, start, jnp.float32(sensed))[1]
    found = jaxsph.waves.harmonics(time[60:], piston[60:], 1.5)[1]
    assert abs(found - stroke) * gain < 0.05


@given(period=st.floats(0.6, 4), hinge=st.floats(0, 0.8))
def test_a_flaps_gain_is_the_projection_of_its_shape_on_the_wave(period, hinge):
    omega, z = 2 * np.pi / period, np.linspace(0, 1, 4001)
    k = theory.wavenumber(omega, 1.0)
    shape, mode = np.maximum(z - hinge, 0) / (1 - hinge), np.cosh(k * z)
    expected = np.sinh(k) * np.trapezoid(shape * mode, z) / np.trapezoid(mode**2, z)
    assert theory.piston_gain(omega, 1.0, hinge) == pytest.approx(expected, rel=1e-4)


def test_a_flaps_near_field_adds_up_to_its_shape():
    omega, z = np.array([4.0]), np.array([0.1, 0.5, 0.8])
    k, (decay, share) = theory.wavenumber(omega, 1.0), theory._near_field(omega, 1.0, 0.3)
    travelling = theory.piston_gain(omega, 1.0, 0.3) * np.cosh(k * z) / np.sinh(k)
    near = np.sum(share * np.cos(decay * z) / np.sin(decay), axis=0)
    np.testing.assert_allclose(travelling + near, np.maximum(z - 0.3, 0) / 0.7, atol=0.01)


@pytest.mark.slow
def test_a_flap_makes_its_wave_and_absorbs_what_an_end_wall_returns():
    x, sea = np.linspace(1.5, 4.2, 16), jaxsph.Sea.regular(0.05, 1.2).by_flap(0.2)
    options = {"length": 4.9, "depth": 0.88, "damping_length": 0, "gauges": x}
    built = jaxsph.build_flume(sea, scheme=jaxsph.Scheme(dp=0.055), **options)
    readings = jaxsph.simulate(*built, 30).readings
    amplitude = jaxsph.waves.harmonics(readings.time[-90:], readings.elevation[-90:], 1.2)[1]
    forward, backward = np.abs(jaxsph.waves.split_directions(x, amplitude, 1.2, 0.88))
    assert forward == pytest.approx(0.025, rel=0.1) and backward > 0.8 * forward
