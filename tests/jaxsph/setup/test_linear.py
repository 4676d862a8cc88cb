"""Linear water against the frequency domain, statics and Hulme's hemisphere."""

import dataclasses

import chex
import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxsph
from jaxsph import Float, Sea
from jaxsph.setup.bodies.statics import Statics
from jaxsph.setup.linear import hydrodynamics, panels

DEPTH, OMEGA = 5.0, np.linspace(0.1, 30, 300)
BUOY = Float(3.0, y=1.0, diameter=1.0, height=0.8, damping=300)


def impedance(omega):
    """Of a memory that is a damped cosine, and of 150 kg."""
    return 800j * omega / (16 - omega**2 + 3.2j * omega) + 150j * omega


def made_up(one=BUOY, headings=(0.0,), omega=OMEGA):
    """Alike in all six motions. The waves push on heave and, as their heading has it, on surge."""
    headings, z, k = np.array(headings), impedance(omega), jaxsph.waves.wavenumber(omega, DEPTH)
    force = np.zeros((len(omega), len(headings), 6), complex)
    force[..., 2], force[..., 0] = 5000 / (1 + 0.2j * omega[:, None]), 900j * np.cos(headings)
    delay = np.exp(-1j * np.outer(k, one.x * np.cos(headings) + one.y * np.sin(headings)))
    added, damping = (x[:, None, None] * np.eye(6) for x in (z.imag / omega, z.real))
    return jaxsph.Hydrodynamics(omega, added, damping, headings, force * delay[..., None])


def built(sea, one=BUOY, **options):
    options = {"hydrodynamics": made_up(one), "gauges": [(one.x, one.y)]} | options
    return jaxsph.build_linear_tank(sea, [one], depth=DEPTH, **options)


def settled(tank, state, *signals):
    readings = jaxsph.rollout(tank, state, 600)[1]
    columns = np.transpose([signal(readings)[-45:] for signal in signals])
    return jaxsph.waves.harmonics(readings.time[-45:], columns, 15 * tank.interval)[1], readings


def heave_over_wave(omega):
    mass, stiffness = 500 * 0.8 * np.pi / 4, 9810 * np.pi / 4
    whole = stiffness - mass * omega**2 + 1j * omega * (impedance(omega) + 300)
    return 5000 / (1 + 0.2j * omega) / whole


@pytest.mark.parametrize("period", [1.0, 1.6, 4.0])
def test_heave_power_and_load_are_those_of_the_frequency_domain(period):
    tank, state = built(Sea.regular(0.1, period), record_loads=True)
    signals = (lambda r: r.heave[:, -1, 0]), (lambda r: r.elevation[:, 0])
    (heave, wave), readings = settled(tank, state, *signals)
    omega = 2 * np.pi / period
    assert abs(wave) == pytest.approx(0.05, rel=1e-3)
    assert heave / wave == pytest.approx(heave_over_wave(omega), rel=0.005)
    power = 300 * abs(0.05 * omega * heave_over_wave(omega)) ** 2 / 2
    assert readings.power[-45:].mean() == pytest.approx(power, rel=0.01)
    # Newton's law: the water carries the weight, and drives the mass and the damper.
    lift, mass = readings.water_force[-45:, :, 0, 2], float(tank.bodies.mass[0])
    assert lift.mean() == pytest.approx(9.81 * mass, rel=1e-3)
    swing = abs(heave * (300j * omega - mass * omega**2))
    assert np.sqrt(2) * lift.std() == pytest.approx(swing, rel=0.01)


def test_a_body_that_is_held_feels_the_waves_force():
    held = dataclasses.replace(BUOY, options={"free": ()})
    readings = jaxsph.rollout(*built(Sea.regular(0.1, 1.6), held, record_loads=True), 60)[1]
    surge = readings.water_force[-15:, :, 0, 0]
    assert np.sqrt(2) * surge.std() == pytest.approx(0.05 * 900, rel=0.005)


def test_a_spread_sea_pushes_by_the_heading_of_each_wave():
    one = dataclasses.replace(BUOY, loads=[jaxsph.Spring([4000, 0, 0, 0, 0, 0])])
    one = dataclasses.replace(one, options={"free": ("surge", "heave")})
    all_round, found = made_up(one, 2 * np.pi * np.arange(36) / 36), []
    for heading in (0, 1.0, -2.2):
        tank, state = built(
            Sea.regular(0.1, 1.6).in_open_water(heading), one, hydrodynamics=all_round
        )
        surge, wave = settled(
            tank, state, lambda r: r.displacement[:, 0, 0], lambda r: r.elevation[:, 0]
        )[0]
        found.append(surge / wave / np.cos(heading))
    np.testing.assert_allclose(found, found[0], rtol=0.01)


def test_a_hinge_rights_a_buoyant_flap_as_its_statics_say():
    shape, hinge = jaxsph.Box((-0.1, -0.5, 0), (0.1, 0.5, 1.5)), jaxsph.Hinge(at=(0, 0, 0))
    release = {"offset": {"joint": 0.02}}
    flap = Float(0, shape=shape, mass=90, keel_depth=3.0, joint=hinge, options=release)
    statics, dry = jaxsph.hydrostatics(flap.body(DEPTH, 3), DEPTH), np.zeros((len(OMEGA), 6, 6))
    weightless = made_up(flap)._replace(added_mass=dry, damping=dry)
    tank, state = built(Sea.regular(0, 1.5), flap, hydrodynamics=weightless)
    readings = jaxsph.rollout(tank, state, 30)[1]
    natural = np.sqrt(statics.stiffness["joint"] / statics.moving_mass["joint"])
    expected = 0.02 * np.cos(natural * readings.time)
    np.testing.assert_allclose(readings.heave[:, -1, 0], expected, atol=3e-4)


def test_stops_and_a_force_limit_hold_and_the_gradient_is_that_of_differences():
    limited = dataclasses.replace(BUOY, options={"stroke": 0.03, "force_limit": 25.0})
    readings = jaxsph.rollout(*built(Sea.regular(0.2, 1.6), limited), 150)[1]
    assert 0.03 < np.abs(readings.heave).max() < 0.05 and readings.peak_force.max() == 25
    tank, state = built(Sea.regular(0.1, 1.6))
    power = jax.jit(lambda k: jaxsph.rollout(tank, state, 90, k, smooth=True)[1].power.mean())
    np.testing.assert_allclose(jax.grad(power)(100.0), (power(105.0) - power(95.0)) / 10, rtol=0.01)
    chex.assert_trees_all_close(jax.vmap(power)(np.float32([100, 105]))[1], power(105.0), rtol=1e-4)


def test_a_device_that_runs_away_is_an_error():
    tank, state = built(
        Sea.regular(0.1, 1.6), dataclasses.replace(BUOY, options={"stiffness": -2e4})
    )
    with pytest.raises(jaxsph.SimulationError, match="grew without bound"):
        jaxsph.simulate(tank, state, 30)


def test_coefficients_that_do_not_suit_are_refused_or_doubted(logged):
    sea, no_heave = Sea.regular(0.1, 1.6), np.eye(6)[2:3]
    for words, unsuited in {
        "lacks a motion": made_up()._replace(lacking=no_heave),
        "one heading": made_up(headings=[0.5]),
        "covers periods": made_up(omega=OMEGA[:20]),
    }.items():
        with pytest.raises(jaxsph.SetupError, match=words):
            built(sea, hydrodynamics=unsuited)
    tank, state = built(
        sea, hydrodynamics=made_up()._replace(lacking=np.eye(6)[:1]), record_loads=True
    )
    assert np.isnan(jaxsph.step(tank, state).reading.water_force[0, 0]).tolist() == [1, 0, 0]
    assert "do not suit" not in logged.text
    built(sea, hydrodynamics=made_up()._replace(damping=0 * made_up().damping))
    assert "do not suit" in logged.text


def volume_within(quads, level):
    heights = quads[..., 2].mean(axis=1) - level
    return np.cross(quads[:, 2] - quads[:, 0], quads[:, 3] - quads[:, 1])[:, 2] @ heights / 2


@settings(max_examples=8)
@given(st.floats(0.2, 5), st.floats(0.2, 3), st.booleans())
def test_panels_close_the_displaced_volume(radius, draft, is_round):
    corner = np.array([radius, 0.7 * radius, draft])
    shape = jaxsph.Box(tuple(-corner + (0, 0, 9)), tuple(corner + (0, 0, 9)))  # noqa: RUF005
    shape = jaxsph.Cylinder((0, 0, 9), 2 * radius, 2 * draft) if is_round else shape
    (found,) = panels.panels_of([shape], 9.0, 400)
    displaced = (np.pi if is_round else 2.8) * radius**2 * draft
    assert volume_within(found.hull, 9.0) == pytest.approx(displaced, rel=0.03)
    assert len(found.lid) and np.all(found.lid[..., 2] == 9) and 200 < len(found.hull) < 700


def test_panels_keep_a_thin_plate_and_leave_out_where_hulls_touch():
    spar, plate = jaxsph.Cylinder((0, 0, 7), 1, 6), jaxsph.Cylinder((0, 0, 5.13), 5, 0.04)
    ring = jaxsph.Difference(jaxsph.Cylinder((0, 0, 9), 3, 1), jaxsph.Cylinder((0, 0, 9), 1.01, 2))
    of_spar, of_ring = panels.panels_of([jaxsph.Union(spar, plate), ring], 9.0, 400)
    assert np.abs(of_spar.hull[..., :2]).max() == pytest.approx(2.5, rel=0.03)
    walls = of_ring.hull[np.ptp(of_ring.hull[..., 2], axis=1) > 0.05].mean(axis=1)
    assert np.hypot(*walls[:, :2].T).min() > 1.4


@pytest.mark.slow
def test_a_hemisphere_has_hulmes_coefficients_and_they_are_kept(monkeypatch):
    def computed(x):
        ball = Float(x, shape=jaxsph.Sphere((0, 0, 0), 2.0)).body(40, 3)
        return hydrodynamics.computed([Statics(ball, 40)], 40, np.zeros(1))

    found, omega, mass = computed(0), np.sqrt(9.81 * np.array([0.5, 1.0])), 2000 * np.pi / 3
    added, damping = (hydrodynamics.between(found.omega, x[:, 2, 2], omega) for x in found[1:3])
    np.testing.assert_allclose(added / mass, [0.5861, 0.4284], rtol=0.02)
    np.testing.assert_allclose(damping / mass / omega, [0.3391, 0.2484], rtol=0.02)
    # The longest wave lifts it as a tide would, and pushes it along a quarter of a period earlier.
    assert found.force[0, 0, 2] == pytest.approx(9810 * np.pi, rel=0.03)
    assert np.angle(found.force[0, 0, 0]) == pytest.approx(np.pi / 2, abs=0.02)
    monkeypatch.setattr(hydrodynamics, "_solved", None)
    delay = np.exp(-7j * jaxsph.waves.wavenumber(found.omega, 40))
    np.testing.assert_allclose(computed(7).force[:, 0, 2], found.force[:, 0, 2] * delay)
