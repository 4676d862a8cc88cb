import dataclasses
import functools

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from helpers import TINY
from pettingzoo.test import parallel_api_test

import jaxsph
from jaxmarl_wec import JaxMarlEnv, WaveEnv, make_env
from jaxmarl_wec.agents import gradient, parallel
from jaxmarl_wec.agents.masac import episode
from jaxmarl_wec.agents.masac.settings import Masac
from jaxmarl_wec.agents.policy import new_policy
from jaxmarl_wec.gym import GymEnv, PettingZooEnv

KEY = jax.random.key(0)
PAIR = [
    *TINY,
    "floats.x=[1.7,2.7]",
    "floats.diameter=[0.5,0.4]",
    "floats.mass=[55,30]",
    "pto.efficiency=[1,0.5]",
    "train.warmup=5",
    "train.episode_duration=0.5",
]
step = jax.jit(WaveEnv.step)


@pytest.fixture(scope="module")
def env():
    return make_env(*PAIR)


def test_observation_action_and_reward_are_the_papers(env):
    _, start = env.reset(KEY)
    observation, state, reward, truncated = step(env, KEY, start, jnp.array([-1.0, 5.0]))
    reading, omega = state.plant.reading, 2 * np.pi / 1.5
    chex.assert_shape(observation, (2, 11))
    np.testing.assert_allclose(env.plant.bodies.mass, [55, 30], rtol=1e-5)
    np.testing.assert_allclose(reading.damping[-1], [70, 1330], rtol=1e-5)
    rate = (reading.elevation - start.plant.reading.elevation) / 0.1
    expected = np.column_stack(
        [
            reading.elevation.reshape(2, 4),
            rate.reshape(2, 4) / omega,
            reading.velocity[-1] / omega,
            reading.heave[-1],
        ]
    )
    np.testing.assert_allclose(observation[:, :10], expected / 0.04, atol=1e-5)
    power = reading.power * np.array([1, 0.5])
    np.testing.assert_allclose(reward, 0.3 * power + 0.7 * power.mean(), rtol=1e-5)
    assert not truncated and state.plant.reading.time == pytest.approx(5.1)


def observations(env, count=5):
    state, seen = env.reset(KEY)[1], []
    for number in range(count):
        observation, state, _, _ = step(env, jax.random.key(number), state, jnp.zeros(2))
        seen.append(observation)
    return np.array(seen)


def test_sensor_noise_dropout_and_delay(env):
    clean = observations(env)
    assert np.std(observations(env.replace(noise=jnp.float32(0.1))) - clean) == pytest.approx(
        0.1, rel=0.2
    )
    dropped = observations(env.replace(dropout=jnp.float32(0.5)))
    held = dropped[1:] == dropped[:-1]
    assert 0.3 < held.mean() < 0.7 and np.array_equal(dropped[1:][~held], clean[1:][~held])
    np.testing.assert_allclose(observations(env.replace(delay=2))[2:], clean[:-2], atol=1e-5)


def test_a_users_own_functions_are_used_and_checked(env):
    own = env.replace(
        observe=lambda signals: signals.heave[:, None], reward=lambda signals: -(signals.force**2)
    )
    observation, state, reward, _ = step(own, KEY, own.reset(KEY)[1], jnp.zeros(2))
    np.testing.assert_allclose(observation[:, 0], state.plant.reading.heave[-1])
    np.testing.assert_allclose(reward, -(state.plant.reading.force[-1] ** 2))
    with pytest.raises(jaxsph.SetupError, match="one row for each of the 2 floats"):
        make_env(*PAIR, observe=lambda signals: signals.heave)


def test_pettingzoo_api(env):
    parallel_api_test(PettingZooEnv(env), num_cycles=12)


def test_gymnasium_api(env):
    check_env(GymEnv(env), skip_render_check=True)


def test_jaxmarl_contract(env):
    marl = JaxMarlEnv(env)
    first, state = marl.reset(KEY)
    actions = {agent: marl.action_space(agent).sample(KEY) for agent in marl.agents}
    for number in range(1, 6):
        seen, state, rewards, dones, infos = marl.step(KEY, state, actions)
        assert dones["__all__"] == dones["agent_1"] == (number == 5)
    assert set(rewards) == {"agent_0", "agent_1"} and seen["world_state"].shape == (22,)
    chex.assert_trees_all_close(seen, first, atol=1e-6)
    assert np.abs(infos["final_observation"]["agent_0"] - first["agent_0"]).max() > 0.1


@pytest.mark.parametrize("method", ["masac", pytest.param("gradient", marks=pytest.mark.slow)])
def test_an_episode_lowers_for_accelerators_without_host_calls(env, method):
    env = env.replace(
        plant=env.plant.replace(search=dataclasses.replace(env.plant.search, backend="xla"))
    )
    policy, mesh = jax.eval_shape(lambda: new_policy(KEY, 2, 11)), parallel.mesh_for(2)
    if method == "masac":
        function, training, flag = (
            functools.partial(episode.episode, Masac()),
            jax.eval_shape(lambda p: episode.new_training(KEY, Masac(), p, 2, 1000), policy),
            True,
        )
    else:
        function, training, flag = (
            functools.partial(gradient.episode, gradient.Windows(5, 1)),
            jax.eval_shape(gradient.new_training, policy),
            1e-3,
        )
    arguments = training, np.uint32([0, 0]), flag, parallel.stack(mesh, [env, env])
    text = jax.export.export(parallel.sharded(mesh, function), platforms=["cuda", "tpu"])(
        *arguments
    ).mlir_module()
    assert "stablehlo.while" in text
    assert "custom_call" not in text and "outfeed" not in text
