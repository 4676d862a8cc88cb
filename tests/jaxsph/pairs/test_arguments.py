"""A tank's spacing, sound speed and depth are arguments of its kernels, and compile no C++."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxsph
from jaxsph.pairs import native
from jaxsph.pairs.interface import Argument, Interaction, NeighbourList


@pytest.fixture
def compiled(monkeypatch):
    """The sources that would go to the compiler. No tank that is traced with it can be run."""
    sources = set()
    monkeypatch.setattr(native, "_register", lambda source: sources.add(source) or np.int64(0))
    jax.clear_caches()
    yield sources
    jax.clear_caches()


def tank_of(scheme, dim, zone):
    """In units of the spacing, with a paddle, a float, a gauge and a damping zone."""
    dp, side = scheme.dp, [6 * scheme.dp] * (dim - 2)
    lower, depth = (0, *(-x for x in side), 0), (6 if zone else 8) * dp
    hull = jaxsph.Box(
        (8 * dp, *(-x / 3 for x in side), depth - 2 * dp),
        (12 * dp, *(x / 3 for x in side), depth + 2 * dp),
    )
    return jaxsph.build_tank(
        container=jaxsph.Box(lower, (20 * dp, *side, 12 * dp)),
        water=jaxsph.Box(lower, (20 * dp, *side, depth)),
        scheme=scheme,
        bodies=[jaxsph.Body(hull)],
        gauges=[4 * dp],
        sea=jaxsph.Sea.regular(0.1 * dp, 1.0),
        damping_zone=jaxsph.DampingZone(zone, zone + 1, 1e9 if zone else 10),
        interval=0.25,
    )


def gradient(tank, state):
    return jax.grad(lambda k: jaxsph.rollout(tank, state, 2, k, smooth=True)[1].power.sum())(1.0)


@pytest.mark.parametrize(
    ("scheme", "dim", "work"),
    [
        (jaxsph.Scheme(dp=0.0713), 2, jaxsph.step),
        (jaxsph.Scheme.paper(0.0713), 2, jaxsph.step),
        (jaxsph.Scheme(dp=0.0713), 3, jaxsph.step),
        pytest.param(jaxsph.Scheme(dp=0.0713), 2, gradient, marks=pytest.mark.slow),
    ],
)
def test_another_spacing_sound_speed_or_depth_compiles_nothing(compiled, scheme, dim, work):
    jax.eval_shape(work, *tank_of(scheme, dim, 0.93))
    first = len(compiled)
    # With these, 0.5 / h is 1 or 0.5, h / c is 1 / 12, and the zone starts at 0 and is 1 long.
    for dp, c, zone in (0.25, 6.0, 0.0), (0.5, 30.0, 1.0):
        other = dataclasses.replace(scheme, dp=dp, sound_speed=c)
        jax.eval_shape(work, *tank_of(other, dim, zone))
    assert len(compiled) == first > 0


@pytest.mark.parametrize("values", [(2.0, 2.0), (0.5, 4.0), (0.0, 1.0)])
def test_arguments_that_coincide_are_still_told_apart(values):
    a, b = map(Argument, values, "ab")
    fields = {"x": jnp.arange(8.0)}
    listed = NeighbourList(np.int32([0, 2]), np.int32([1, 2]))

    def formula(i, j):
        return {"y": (1 - a) * i.x + j.x * (2 / b) - (j.x < a**2) * 2}

    found = native.sweep(fields, [Interaction(formula, fields, listed)], lambda _, s: vars(s))
    i, j = np.arange(8.0)[:, None], np.array([1, 2])
    expected = (1 - values[0]) * i + j * (2 / values[1]) - (j < values[0] ** 2) * 2
    np.testing.assert_array_equal(found["y"], expected.sum(axis=1))
