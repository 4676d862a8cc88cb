"""The scheme as a list of terms, to which a user can add."""

import dataclasses

import chex
import numpy as np
import pytest
from helpers import pool, tiny_flume

import jaxsph


class Cohesion(jaxsph.Term):
    """Neighbours in the water attract each other."""

    tension: float  # Pa

    def pressure(self, pair):
        return -self.tension if pair.from_fluid else None


class HeldCohesion(jaxsph.Term):
    tension: float

    def held_push(self, pair):
        return pair.gap.vector * -self.tension if pair.from_fluid else None


@pytest.mark.parametrize("term", [Cohesion(200.0), HeldCohesion(200.0)])
def test_a_term_of_ones_own_is_a_class_and_an_argument(term, unoptimised):
    def velocity(*extra):
        scheme = jaxsph.Scheme(dp=0.05, correction=False, volume_control=False, extra_terms=extra)
        tank, state = pool(2, scheme=scheme, interval=1e-3)
        return np.array(state.fluid.position), np.array(tank.step(state).fluid.velocity)

    (position, plain), (_, drawn) = velocity(), velocity(term)
    # The Wendland kernel's gradient, summed over every pair.
    gap, h = position[:, :, None] - position[:, None], 0.1
    slope = -35 / (4 * np.pi * h**4) * np.maximum(1 - np.hypot(*gap) / (2 * h), 0) ** 3
    expected = 1e-3 * term.tension / 1000 * (0.05**2 * slope * gap).sum(axis=2)
    np.testing.assert_allclose(drawn - plain, expected, atol=0.02 * np.abs(expected).max())


def test_the_correction_selects_nine_terms_that_are_frozen_and_say_where_they_come_from():
    on, off = (set(jaxsph.Scheme(dp=0.05, correction=x).terms) for x in (True, False))
    assert len(on - off) == 9
    for term in on | set(jaxsph.Scheme.paper(0.05).terms):
        assert type(term).__doc__ and not type(term).__doc__.startswith(type(term).__name__ + "(")
        with pytest.raises(dataclasses.FrozenInstanceError):
            term.limiter = 0


@pytest.mark.parametrize("given", [{"smoothing_ratio": 2.0}, {"jostle_damping": 0.1}])
def test_schemes_that_build_different_tanks_are_not_equal(given):
    unset, explicit = jaxsph.Scheme(dp=0.05), jaxsph.Scheme(dp=0.05, **given)
    assert unset != explicit and hash(unset) != hash(explicit)
    for scheme in unset, explicit:
        copy = dataclasses.replace(dataclasses.replace(scheme, dp=1), dp=0.05)
        assert copy == scheme and hash(copy) == hash(scheme)


def test_a_spacing_in_single_precision_is_the_float_that_it_equals():
    assert jaxsph.Scheme(dp=np.float32(0.05)) != jaxsph.Scheme(dp=0.05)
    assert type(jaxsph.Scheme(dp=np.float32(0.25)).h) is float


def test_the_boost_of_short_waves_can_be_read_and_turned_off(unoptimised):
    sea = jaxsph.Sea.regular(0.02, 0.8).in_open_water()
    tank, state = jaxsph.build_open_water(sea, scheme=jaxsph.Scheme(dp=0.07), depth=0.3)
    state = state.replace(reading=state.reading.replace(time=np.float32(3)))
    wave, plain = tank.wavemaker, tank.replace(short_wave_boost=None)
    np.testing.assert_allclose(wave.amplitude, 0.01)
    factor = tank.short_wave_boost.factor(wave.wavenumber * tank.scheme.h, tank.dim)
    raised = plain.replace(wavemaker=wave.replace(amplitude=wave.amplitude * factor))
    boosted, by_hand, bare = (jaxsph.snapshot(x, state).position for x in (tank, raised, plain))
    chex.assert_trees_all_close(boosted, by_hand, atol=1e-6)
    assert np.abs(boosted - bare).max() > 1e-3
    assert pool(2)[0].short_wave_boost is None


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("dp", 0),
        ("cfl", 2.0),
        ("sound_speed", np.inf),
        ("smoothing_ratio", 1),
        ("viscosity", np.nan),
        ("integrator", "euler"),
        ("extra_terms", [Cohesion]),
    ],
)
def test_a_refused_scheme_names_its_field(name, value):
    with pytest.raises(jaxsph.SetupError, match=f"^`Scheme.{name}` must") as refusal:
        jaxsph.Scheme(**{"dp": 0.05, name: value})
    assert refusal.value.field == f"Scheme.{name}"


@pytest.mark.parametrize(
    ("options", "field", "kind"),
    [
        ({"height": 0.9}, "Sea.height", "steep"),
        ({"scheme": jaxsph.Scheme(dp=0.1)}, "Scheme.dp", "size"),
        ({"damping_length": 5.0}, "damping_length", "size"),
        ({"gauges": [9.0]}, "gauges", None),
        ({"backend": "fortran"}, "backend", None),
    ],
)
def test_a_refused_tank_names_its_field_and_kind(options, field, kind):
    with pytest.raises(jaxsph.SetupError) as refusal:
        tiny_flume(**options)
    assert (refusal.value.field, refusal.value.kind) == (field, kind)
