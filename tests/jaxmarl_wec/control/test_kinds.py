"""Each kind of control, on a linear plant."""

import jax
import numpy as np
import pytest
from helpers import TINY, linear_box
from hypothesis import given
from hypothesis import strategies as st

import jaxsph
from jaxmarl_wec import JaxMarlEnv, WaveEnv, make_env
from jaxmarl_wec.gym import GymEnv, PettingZooEnv

KEY = jax.random.key(0)


@jax.jit
def run(env, actions):
    def advance(state, action):
        _, state, reward, _ = env.step(KEY, state, action)
        return state, (state.plant.reading, reward)

    return jax.lax.scan(advance, env.reset(KEY)[1], actions)[1]


def random_actions(env, seed=0):
    return np.float32(np.random.default_rng(seed).uniform(-1.5, 1.5, (60, 1, env.action_size)))


@pytest.mark.parametrize(
    ("words", "action", "expected"),
    [
        ("pto.control=impedance pto.stiffness_range=1000", [1, -0.5], (1330, -500, 0)),
        ("pto.control=force pto.force_limit=80", [-3], (0, 0, -80)),
        ("pto.control=latching", [0.01], (14000, 0, 0)),
        ("pto.control=latching pto.release_damping=0", [-0.01], (0, 0, 0)),
    ],
)
def test_an_action_means_what_the_manual_says(words, action, expected):
    command = linear_box(*words.split())[1]().command(np.float32([action]))
    assert np.ravel(command.filled()) == pytest.approx(expected)


@given(st.integers(0, 999))
def test_no_actions_pass_the_limits_of_force_and_rate(seed):
    env = linear_box("pto.control=force", "pto.force_limit=80", "pto.rate_limit=300")[1]()
    force = run(env, random_actions(env, seed))[0].force
    assert np.abs(force).max() <= 80 and np.abs(np.diff(force[:, -1, 0])).max() == pytest.approx(30)
    env = linear_box("pto.control=impedance", "pto.stiffness_range=1000", "pto.rate_limit=630")[1]()
    command = run(env, random_actions(env, seed))[0].command
    changes = [np.abs(np.diff(x[:, 0])).max() for x in command[:2]]
    assert changes == pytest.approx([63, 100], rel=1e-4)


def test_the_reward_is_the_power_less_the_losses_both_ways_and_the_prices():
    common = "pto.control=force", "pto.efficiency=0.5", "pto.stroke=0.05"
    prices = "reward.force=1e-4", "reward.stroke=100", "reward.stops=3", "reward.peak_power=1e-3"
    plain, priced = (linear_box(*common, *x)[1]().replace(barrier=None) for x in ((), prices))
    (readings, reward), (_, less) = (run(env, random_actions(env)) for env in (plain, priced))
    force, heave, speed = (
        np.asarray(x)[..., 0] for x in (readings.force, readings.heave, readings.velocity)
    )
    taken = -force * speed
    assert reward.mean() == pytest.approx(
        np.where(taken > 0, taken / 2, 2 * taken).mean(), rel=0.02
    )
    expected = 1e-4 * (force**2).max(axis=1) + 100 * heave[:, -1] ** 2
    expected += 3 * (np.abs(heave) > 0.05).mean(axis=1) + 1e-3 * (taken**2).max(axis=1)
    np.testing.assert_allclose((reward - less)[:, 0], expected, rtol=1e-3, atol=1e-3)


@pytest.fixture(scope="module")
def in_sph():
    sensing = "sensors.history=0.6", "sensors.preview=1.2"
    return make_env(*TINY, "pto.control=impedance", *sensing, "train.warmup=5", "train.seas=1")


def test_history_repeats_earlier_readings_and_the_preview_gauge_stands_upstream(in_sph):
    state, seen = in_sph.reset(KEY)[1], []
    for _ in range(7):
        observation, state, *_ = jax.jit(WaveEnv.step)(in_sph, KEY, state, np.zeros((1, 2)))
        seen.append(observation.reshape(3, 13))
    np.testing.assert_array_equal(seen[6], [seen[n][0] for n in (6, 3, 0)])
    assert in_sph.plant.gauges.probes[0, 4, 0] == pytest.approx(2 - 1.2)
    assert seen[6][0, 11] == pytest.approx(float(state.plant.reading.elevation[4]) / 0.04, rel=1e-5)


def test_every_interface_takes_both_actions(in_sph):
    action, reach = np.float32([0, -0.5]), 0.9 * 9810 * 0.5
    marl = JaxMarlEnv(in_sph)
    (agent,) = marl.agents
    state = marl.step(KEY, marl.reset(KEY)[1], {agent: action})[1]
    assert jaxsph.Command(*np.ravel(state.plant.reading.command)) == pytest.approx(
        (700, -reach / 2, 0), rel=0.01
    )
    gym, zoo = GymEnv(in_sph), PettingZooEnv(in_sph)
    assert (
        gym.action_space.shape
        == zoo.action_space(agent).shape
        == marl.action_space(agent).shape
        == (2,)
    )
    gym.reset(seed=0), zoo.reset(seed=0)
    assert gym.step(action)[1] == pytest.approx(zoo.step({agent: action})[1][agent])
