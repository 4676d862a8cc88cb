"""Edges near the bodies and a false bed: against theory, and against the whole of the water."""

import functools

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy
from helpers import on_xla
from hypothesis import given
from hypothesis import strategies as st

import jaxsph
from jaxsph import Sea
from jaxsph.setup.bodies.station import kept_on_station
from jaxsph.setup.linear import hydrodynamics
from jaxsph.solver.open_sea import outside_of
from jaxsph.waves import incident, outgoing

SEA, SCHEME = Sea.regular(1.0, 6.0), jaxsph.Scheme(dp=1.43)
NEAR = {"scheme": SCHEME, "depth": 50, "dim": 3, "edges": None, "false_bed": True}


def ball(**options):
    shape = jaxsph.Sphere((0, 0, 0), 10)
    return jaxsph.Float(0, shape=shape, mass=261800, damping=322292, options=options)


def disc(cover):
    shape = jaxsph.Cylinder((0, 0, 0), 16, 5)
    return jaxsph.Float(0, shape=shape, keel_depth=5 + cover, options={"free": []})


@functools.cache
def sphere():
    return jaxsph.build_open_water(SEA, [ball()], **NEAR, gauges=[40.0], held=())


def round_a_pile(k, radius, r, angle):
    """MacCamy and Fuchs (1954): the scattered elevation and its slope, with time as exp(+iwt)."""
    n, special = np.arange(20), scipy.special
    weights = -np.where(n, 2, 1) * (-1j) ** n * np.cos(n * angle)
    weights *= special.jvp(n, k * radius) / special.h2vp(n, k * radius)
    return weights @ special.hankel2(n, k * r), k * weights @ special.h2vp(n, k * r)


def test_the_waves_of_a_pile_are_those_of_theory_at_the_walls_and_at_a_gauge_beyond():
    depth, heading, place, sea = 10.0, 0.6, np.array([30.0, -4.0]), Sea.regular(0.2, 4.7)
    pile = jaxsph.Cylinder((0, 0, 0), 10, 13)
    standing = jaxsph.Float(30, y=-4, shape=pile, keel_depth=depth, options={"free": []})
    options = NEAR | {"depth": depth, "gauges": [(5.0, 9.0)], "held": (), "edges": "near"}
    tank, rest = jaxsph.build_open_water(sea.in_open_water(heading), [standing], **options)
    k, points = 2 * np.pi / jaxsph.waves.wavelength(4.7, depth), np.array([[47, -1], [25, -21.0]])

    def theory(point):
        r, angle = np.linalg.norm(point - place), np.arctan2(*(point - place)[::-1])
        arriving = 0.1 * np.exp(-1j * k * place @ [np.cos(heading), np.sin(heading)])
        return arriving * np.array(round_a_pile(k, 5, r, angle - heading))

    @jax.jit
    def sent(time):
        state = rest.replace(reading=rest.reading.replace(time=time))
        ends, gauges = outside_of(tank, state).sent
        at = jnp.asarray(np.c_[points, [depth, depth]].T, "float32")
        return outgoing.orbits(tank.outgoing, ends, at)[0], gauges[0]

    (now, gauge), (before, gauge_before) = (sent(np.float32(4.7 * n)) for n in (4, 3.75))
    orbit, outwards = np.asarray(now + 1j * before), points - place
    radial = np.sum(orbit[:2].T * outwards, axis=1) / np.linalg.norm(outwards, axis=1)
    elevation, slope = np.transpose(list(map(theory, points)))
    np.testing.assert_allclose(orbit[2], elevation, rtol=0.1)
    np.testing.assert_allclose(radial, slope / (k * np.tanh(k * depth)), rtol=0.1)
    at_end = theory(np.array([5.0, 9.0]))[0] * np.exp(2j * np.pi / 15)
    assert gauge + 1j * gauge_before == pytest.approx(at_end, rel=0.08)


@given(st.integers(2, 8))
def test_the_filter_foresees_the_flow_of_a_steady_swing(row):
    tank, rest = sphere()
    out, calm = tank.outgoing, tank.wavemaker.replace(amplitude=0 * tank.wavemaker.amplitude)
    turn = tank.interval * float(out.lowest + row * out.step)
    phases = np.exp(-1j * turn * np.arange(len(rest.absorption.history)))
    history = np.c_[phases, 1j * turn * phases].real.astype("float32")
    ends = jax.jit(outgoing.over_interval)(out, calm, history, np.float32(0), tank.interval)[0]
    field = np.asarray(out.table[0, row, 0, :-1] + 1j * out.table[1, row, 0, :-1])
    turned = np.array([1, 1j * turn, np.exp(1j * turn), 1j * turn * np.exp(1j * turn)])
    miss = np.linalg.norm(np.reshape(ends, (4, -1)) - np.outer(turned, field).real, axis=1)
    assert np.all(miss < 0.06 * np.abs(turned) * np.linalg.norm(field))


@given(st.floats(-300, 300))
def test_the_series_are_a_cosine_and_a_sine(angle):
    angle = np.float32(angle)
    found = incident._cosine_and_sine(jnp.asarray(angle))
    np.testing.assert_allclose(found, [np.cos(angle), np.sin(angle)], atol=1e-6 + 1e-7 * abs(angle))


def test_a_sphere_heaves_as_in_linear_theory_but_only_if_the_walls_know_its_waves():
    tank, rest = sphere()
    deaf = tank.replace(outgoing=tank.outgoing.replace(table=0 * tank.outgoing.table))

    def heave(tank):
        readings = jaxsph.simulate(tank, rest, 48).readings
        return 2 * abs(
            jaxsph.waves.harmonics(readings.time[-60:], readings.heave[-60:, -1, 0], 6)[1]
        )

    assert tank.particles < 9000 and tank.lower[2] > 20
    assert heave(tank) == pytest.approx(0.715, rel=0.04)  # By Capytaine, with WEC-Sim's mesh.
    assert heave(deaf) != pytest.approx(0.715, rel=0.04)


@pytest.mark.slow
@pytest.mark.long
def test_near_edges_have_gradients_and_run_on_another_back_end():
    tank, state, _ = jaxsph.simulate(*sphere(), 14)

    def travel(damping):
        return jaxsph.rollout(tank, state, 3, damping)[1].heave[-1, -1, 0]

    difference = (travel(3.5e5) - travel(2.9e5)) / 6e4
    assert float(jax.grad(travel)(3.2e5)) == pytest.approx(float(difference), rel=0.05)
    native, plain = (jaxsph.step(x, state).absorption.history for x in (tank, on_xla(tank)))
    chex.assert_trees_all_close(native, plain, atol=1e-4)


def test_a_false_bed_leaves_a_floats_power_as_it_is_in_the_whole_depth():
    def run(false_bed):
        floats, scheme = [jaxsph.Float(0, damping=240)], jaxsph.Scheme(dp=0.055, sound_speed=45)
        options = {"scheme": scheme, "depth": 2.2, "false_bed": false_bed}
        tank, rest = jaxsph.build_open_water(Sea.regular(0.08, 1.2), floats, **options)
        return len(tank.mass), jaxsph.simulate(tank, rest, 12).readings.power[-75:].mean()

    (few, ours), (all_of_it, theirs) = run(True), run(False)
    assert few < 0.55 * all_of_it and ours == pytest.approx(theirs, rel=0.05)


def test_a_disc_under_a_thin_layer_gets_more_room_and_no_linear_waves():
    tank = jaxsph.build_open_water(SEA, [disc(2)], **NEAR)[0]
    assert not tank.outgoing.table.any() and tank.edges.zone > 1.5 * sphere()[0].edges.zone


@pytest.mark.slow
def test_a_moonpool_that_rings_in_the_sea_gets_far_edges(logged):
    ring = jaxsph.Revolved([(3, 0), (7, 0), (7, 9), (3, 9), (3, 0)])
    floats = [jaxsph.Float(0, shape=ring, keel_depth=6)]
    assert jaxsph.build_open_water(SEA, floats, **NEAR)[0].outgoing is None
    assert "resonates" in logged.text


def test_without_capytaine_the_edges_are_far_and_say_why(monkeypatch, logged):
    monkeypatch.setattr(hydrodynamics, "is_available", lambda: False)
    assert jaxsph.build_open_water(SEA, [ball()], **NEAR)[0].outgoing is None
    assert "jaxsph[linear]" in logged.text
    with pytest.raises(jaxsph.SetupError, match=r"jaxsph\[linear\]"):
        jaxsph.build_open_water(SEA, [ball()], **NEAR | {"edges": "near"})


@pytest.mark.parametrize(
    ("floats", "options", "words"),
    [
        ([], {}, "floats in 3-D"),
        ([ball(offset={"heave": 1})], {}, "start at rest"),
        ([ball()], {"obstacles": [jaxsph.Box((9, -2, 0), (12, 2, 9))]}, "obstacles"),
        ([ball()], {"pressure_sensors": [(0, 0, 0)]}, "true walls"),
    ],
)
def test_what_near_edges_cannot_do_is_refused(floats, options, words):
    with pytest.raises(jaxsph.SetupError, match=words):
        jaxsph.build_open_water(SEA, floats, **NEAR | options | {"edges": "near"})


def test_only_a_device_that_nothing_holds_gets_soft_springs(logged):
    def body(x, **options):
        return jaxsph.Body(jaxsph.Box((x, -1, 9), (x + 2, 1, 11)), **{"free": "all"} | options)

    line, slider = jaxsph.Spring([1, 0, 0, 0, 0, 0]), jaxsph.Slider
    held = [body(0, loads=[line]), body(3, joint=slider(to=0)), body(6, joint=slider())]
    held += [body(9, free=["heave", "pitch"])]
    assert kept_on_station(held, 10, 5, False, 2) == held and not logged.text
    loose = [body(0, free=["surge"]), body(3, joint=slider(to=0))]
    adrift = kept_on_station(loose, 10, 5, False, knee=2)
    for one in adrift:
        expected = [4000 * (2 * np.pi / 40) ** 2, 0, 0, 0, 0, 0]
        np.testing.assert_allclose(one.loads[0].stiffness, expected, rtol=1e-3)
    (spring,), surge = adrift[0].loads[0].added_to([], 0, np.zeros(3)), np.eye(6)[0]
    pulls = [-spring(0.0, x * surge, 0 * surge)[0] / (x * expected[0]) for x in (0.1, 2, -6)]
    assert pulls == pytest.approx([1, 2, 10], rel=0.01)
    assert "40 s" in logged.text
