"""The defaults that depend on the tank."""

import dataclasses
import math

import numpy as np
import pytest
from helpers import pool, tiny_flume

import jaxsph
from jaxsph.solver.readings import leeway

SPEED = math.sqrt(9.81 * 0.55)
WIDE = (2, 10, 6, 10)


def in_3d(**options):
    return tiny_flume(scheme=jaxsph.Scheme(dp=0.07, **options), width=0.84)[0]


def figures(tank, speed=SPEED):
    return tank.scheme.smoothing_ratio, tank.scheme.c / speed, *tank.pacing[:2]


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({}, (1.5, 6, 7.69, 6)),
        ({"smoothing_ratio": 2.0}, (2, 6, 6, 6)),
        ({"sound_speed": 8 * SPEED}, (1.5, 8, 8, 8)),
        ({"smoothing_ratio": 2.0, "sound_speed": 20 * SPEED}, (2, 20, 6, 10)),
        ({"jostle_damping": 0.1}, (1.5, 6, 6, 6)),
        ({"correction": False}, WIDE),
        ({"integrator": "symplectic"}, WIDE),
        ({"vem": True}, WIDE),
    ],
)
def test_a_3d_flume_fills_in_only_what_was_left_unset(given, expected, caplog):
    tank = in_3d(**given)
    assert figures(tank) == pytest.approx(expected, abs=0.01)
    assert bool(tank.pacing.muffling) == (expected[1] < 10)
    assert "can ring" not in caplog.text


def test_other_tanks_keep_the_wide_kernel_and_the_stiff_water():
    assert figures(tiny_flume()[0]) == pytest.approx(WIDE)
    assert figures(pool(3)[0], math.sqrt(9.81 * 0.4)) == pytest.approx(WIDE)


def test_lists_that_are_renewed_by_a_schedule_outlast_the_same_flow_in_2d_and_3d():
    def fastest(**options):
        tank, _ = tiny_flume(backend="rows", **options)
        return leeway(tank) / (2 * tank.pacing.hold * tank.scheme.h / tank.scheme.c)

    assert fastest(width=0.84) == pytest.approx(fastest())


def test_a_scheme_reads_as_plain_numbers_and_stays_unset_when_it_is_copied():
    scheme = jaxsph.Scheme(dp=0.05)
    assert (scheme.smoothing_ratio, scheme.h) == (2, 0.1)
    sea, copied = jaxsph.Sea.regular(0.04, 1.0), dataclasses.replace(scheme, dp=0.07)
    tank, _ = jaxsph.build_open_water(sea, scheme=copied, depth=0.55, dim=3)
    assert type(tank.scheme.smoothing_ratio) is float
    assert figures(tank) == pytest.approx((1.5, 6, 7.69, 6), abs=0.01)


def test_short_steps_get_shorter_lists_that_can_miss_no_more():
    usual, short = (tiny_flume(scheme=jaxsph.Scheme(dp=0.07, cfl=x))[0] for x in (1.2, 0.2))
    assert short.skin < 0 < usual.skin
    assert leeway(short) - short.skin == pytest.approx(leeway(usual) - usual.skin)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "most"),
    [({"width": 0.84}, 4e-3), ({"scheme": jaxsph.Scheme(dp=0.07, cfl=0.3)}, 2e-3)],
)
def test_lists_that_are_kept_for_several_steps_give_the_flow_of_whole_lists(options, most):
    tank, state = tiny_flume(0.12, **options)
    state = jaxsph.simulate(tank, state, 3).state
    wide = tank.replace(search=tank.search.reaching(3 * tank.scheme.h))
    ours, exact = (jaxsph.step(each, state).fluid.velocity for each in (tank, wide))
    change = exact - state.fluid.velocity
    assert np.linalg.norm(ours - exact) < most * np.linalg.norm(change)


@pytest.mark.slow
def test_soft_water_does_not_flip_from_one_hold_to_the_next():
    """With a hold half as long again, it flips at 6 mm/s."""
    tank, state = jaxsph.build_flume(
        jaxsph.Sea.regular(0.16, 1.5),
        scheme=jaxsph.Scheme(dp=0.055),
        length=4.0,
        width=0.5,
        damping_length=2.2,
        absorb=False,
    )
    tank, velocities = tank.replace(interval=tank.interval / tank.stages), []
    noise = np.random.default_rng(0).normal(0, 1e-3, state.fluid.velocity.shape)
    state = state.replace(fluid=state.fluid.replace(velocity=np.float32(noise)))
    for _ in range(round(4 / tank.interval)):
        state = jaxsph.step(tank, state)
        velocities.append(state.fluid.velocity)
    # The fourth difference keeps what alternates, and hardly sees the waves.
    flips = np.diff(velocities[len(velocities) // 2 :], 4, axis=0) / 16
    assert np.sqrt((flips**2).sum(axis=1).mean()) < 3.5e-3


@pytest.mark.slow
def test_a_packed_surface_does_not_outrun_the_time_step():
    """A patch of the two upper layers is drawn together, as on a steep crest."""
    tank, state = pool(3, scheme=jaxsph.Scheme(dp=0.05, smoothing_ratio=1.5), interval=0.05)
    x, y, z = np.array(state.fluid.position)
    shrink = np.where((z > 0.3) & (np.hypot(x - 0.4, y) < 0.25), 0.6, 1)
    packed = np.float32([0.4 + shrink * (x - 0.4), shrink * y, z])
    after = jaxsph.step(tank, state.replace(fluid=state.fluid.replace(position=packed)))
    assert after.status.ok


@pytest.mark.slow
@pytest.mark.parametrize(("depth", "dp"), [(0.8, 0.04), (20.0, 1.5)])
def test_the_lowest_sound_wave_of_soft_water_dies_within_five_periods(depth, dp):
    tank, state = jaxsph.build_flume(
        jaxsph.Sea.regular(1e-3 * depth, 1.5 * math.sqrt(depth)),
        scheme=jaxsph.Scheme(dp=dp),
        depth=depth,
        length=4 * depth,
        width=8 * dp,
        damping_length=0,
        absorb=False,
    )
    speed, period = 2e-3 * tank.scheme.c, 4 * depth / tank.scheme.c
    mode = np.sin(np.pi / 2 * state.fluid.position[-1] / depth)
    velocity = state.fluid.velocity.at[-1].set(speed * mode)
    state = state.replace(fluid=state.fluid.replace(velocity=velocity))
    state, left = jaxsph.simulate(tank, state, 5 * period).state, []
    for _ in range(5):
        state = jaxsph.step(tank, state)
        left.append(abs(mode @ state.fluid.velocity[-1]) / (mode @ mode))
    assert max(left) < 0.1 * speed
