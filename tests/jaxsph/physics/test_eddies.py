"""The damping of fine motion, summed over every pair of a block of water by brute force."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxsph
from jaxsph.pairs.interface import Particle
from jaxsph.pairs.vector import Vec
from jaxsph.physics.fluid import Equations
from jaxsph.physics.kernel import Scales
from jaxsph.physics.terms.corrections import EddyViscosity, JostleDamping
from jaxsph.physics.terms.term import Surroundings, survey

DP, C = 0.05, 30.0


def block(dim, side, seed=None):
    points = np.mgrid[(slice(side),) * dim].reshape(dim, -1) * DP
    return points + (
        0 if seed is None else np.random.default_rng(seed).normal(0, DP / 6, points.shape)
    )


def acceleration(position, velocity, **options):
    dim, scheme = len(position), jaxsph.Scheme(dp=DP, sound_speed=C, **options)
    whole = Equations(Scales(dim, DP, scheme.h, C, 1e-3, 0.0, 10.0), scheme.terms)
    dampings = whole._replace(terms=(whole.find(JostleDamping), whole.find(EddyViscosity)))
    fields = {
        "position": Vec(position),
        "velocity": Vec(velocity),
        "volume": 0 * position[0] + DP**dim,
        **dict.fromkeys(("pressure", "head"), 0 * position[0]),
    }

    def summed(formula):
        i, j = (
            Particle(**jax.tree.map(lambda x, at=at: x[at], fields))
            for at in (np.s_[:, None], None)
        )
        return jax.tree.map(lambda x: x.sum(axis=1), formula(whole.scales.pair(True, i, j)))

    sums = Particle(**summed(survey), solid_offset=Vec([0.0] * dim))
    sums.solid_moment = sums.water_moment * 0
    fields |= dampings.hold(Particle(**fields), sums)
    push = np.array(summed(dampings.held_sums)["held_push"].parts)
    around = Surroundings(whole.scales, Particle(**fields), sums)
    return push * -whole.scales.gradient / 1000, around.shear_rate


@pytest.mark.parametrize("options", [{"jostle_damping": 0}, {"eddy_viscosity": 0}])
@pytest.mark.parametrize(("dim", "side"), [(2, 12), (3, 7)])
@given(seed=st.integers(0, 2**31), speed=st.sampled_from([1e-3, 1]))
def test_each_term_only_removes_energy_and_keeps_momentum(options, dim, side, seed, speed):
    position = block(dim, side, seed)
    velocity = np.random.default_rng(seed + 1).normal(0, speed, position.shape)
    found = acceleration(position, velocity, **options)[0]
    assert np.sum(found * velocity) < 0
    assert np.abs(found.sum(axis=1)).max() < 1e-4 * np.abs(found).sum()


def test_a_wave_is_spared_and_jostling_is_not():
    x, z = position = block(2, 25)
    k = 2 * np.pi / (25 * DP)
    wave = np.exp(k * (z - z.max())) * np.array([np.cos(k * x), np.sin(k * x)])
    jostle = np.random.default_rng(0).normal(size=position.shape)
    of_wave, of_jostle = (
        -np.sum(acceleration(position, 0.1 * u)[0] * u) / np.sum(0.1 * u**2) for u in (wave, jostle)
    )
    period = 2 * np.pi / np.sqrt(9.81 * k)
    assert 0 < of_wave * period / 2 < 0.01 and of_jostle > 0.2 * 0.1 * C / (2 * DP)


def test_slow_shear_feels_the_stated_viscosity_and_fast_shear_far_less():
    position = block(2, 25)
    z, middle = position[1] - 12 * DP, 12 * 25 + 12
    slow, fast = (
        acceleration(position, size * np.array([z**2 + z, 0 * z]), jostle_damping=0)[0][0, middle]
        / size
        for size in (0.01, 10)
    )
    assert slow == pytest.approx(2 * 0.012 * C * 2 * DP, rel=0.03) and abs(fast) < 0.01 * slow


def test_the_rate_of_shear_is_that_of_the_flow_up_to_its_edges():
    position = block(2, 12, seed=0)
    rate = acceleration(position, np.array([[3, 4], [4, -3]]) @ position)[1]
    np.testing.assert_allclose(rate, 5, rtol=0.2)


def test_the_damping_of_jostle_is_its_own_adjoint():
    position = block(2, 10, seed=0)
    one, other = np.random.default_rng(1).normal(size=(2, *position.shape))
    on_one, on_other = (acceleration(position, u, eddy_viscosity=0)[0] for u in (one, other))
    assert np.sum(on_one * other) == pytest.approx(np.sum(on_other * one), rel=1e-3)
