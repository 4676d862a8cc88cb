import dataclasses
import functools
from operator import itemgetter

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
from jaxmarl_wec.control.policy import new_policy
from jaxmarl_wec.gym import GymEnv, PettingZooEnv
from jaxmarl_wec.learning import gradient
from jaxmarl_wec.learning.masac import episode
from jaxmarl_wec.learning.masac.recipes import Paper
from jaxmarl_wec.running import parallel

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
    return make_env(*PAIR, "train.seas=1")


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


@pytest.mark.slow
def test_signals_hold_the_time_and_every_motion():
    def observe(s):
        motions = s.displacement, s.rotation, s.linear_velocity, s.angular_velocity
        return jnp.column_stack([s.time, *motions])

    env = make_env(*TINY, "floats.free=[all]", "train.warmup=5", "train.seas=1", observe=observe)
    before, state = env.reset(KEY)
    after = step(env, KEY, state, jnp.zeros(1))[0]
    change, mean_rates = (after - before)[0], (after + before)[0, 7:] / 2
    assert change[0] == pytest.approx(0.1, abs=1e-4)
    assert np.abs(change[np.array([1, 3, 5])]).min() > 1e-4
    np.testing.assert_allclose(change[1:7], 0.1 * mean_rates, rtol=0.2, atol=1e-3)


def test_the_rate_limit_holds():
    env = make_env(*PAIR, "train.seas=1", "pto.rate_limit=[1000,3000]")
    state, seen = env.reset(KEY)[1], []
    for action in (1, 1, 1, -1):
        state = step(env, KEY, state, jnp.full(2, action, float))[1]
        seen.append(state.plant.reading.damping[-1])
    np.testing.assert_allclose(
        np.transpose(seen), [[800, 900, 1000, 900], [1000, 1300, 1330, 1030]]
    )


@pytest.mark.parametrize("case", ["regular_2d", "irregular_2d"])
@pytest.mark.slow
def test_resets_draw_from_a_pool_that_tests_do_not_share(case):
    def starts(testing):
        env = make_env(*PAIR, f"case={case}", "train.seas=2", testing=testing)
        wrapped = GymEnv(env)
        np.testing.assert_array_equal(*(wrapped.reset(seed=5)[0] for _ in range(2)))
        return env, {wrapped.reset(seed=seed)[0].tobytes() for seed in range(12)}

    (env, training), (_, testing) = starts(False), starts(True)
    assert len(training) == len(testing) == 2 and not training & testing
    # The paddle goes on with the sea that was drawn.
    for key in jax.random.split(KEY, 6):
        state = env.reset(key)[1]
        n = (
            np.abs(env.starts.state.reading.elevation - state.plant.reading.elevation)
            .sum(1)
            .argmin()
        )
        maker = jax.tree.map(itemgetter(n), env.starts.wavemaker)
        bare = env.plant.replace(wavemaker=maker).step(state.plant, env.base_damping)
        ours = step(env, KEY, state, jnp.zeros(2))[1].plant
        np.testing.assert_allclose(ours.reading.piston, bare.reading.piston, atol=1e-5)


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


@pytest.mark.slow
def test_jaxmarls_own_wrappers_and_helpers_take_it(env):
    from jaxmarl.wrappers.baselines import LogWrapper, get_space_dim

    marl = LogWrapper(JaxMarlEnv(env))
    spaces = marl.observation_space("agent_1"), marl.action_space("agent_1")
    assert [get_space_dim(space) for space in spaces] == [11, 1]
    keys = jax.random.split(KEY, 3)
    _, state = jax.vmap(marl.reset)(keys)
    actions = dict.fromkeys(marl.agents, jnp.zeros((3, 1)))
    _, state, rewards, _, info = jax.jit(jax.vmap(marl.step))(keys, state, actions)
    flat = jax.tree.map(lambda x: x.reshape(3 * marl.num_agents), info)  # As its baselines do.
    delivered = state.env_state.plant.reading.power * np.array([1, 0.5])
    np.testing.assert_allclose(flat["power"], delivered.ravel())
    np.testing.assert_allclose(sum(rewards.values()), delivered.sum(axis=1), rtol=1e-5)


def test_every_wrapper_reports_delivered_power(env):
    gym, zoo = GymEnv(env), PettingZooEnv(env)
    gym.reset(seed=0), zoo.reset(seed=0)
    info = gym.step(np.zeros(2, np.float32))[-1]
    _, rewards, _, _, infos = zoo.step(dict.fromkeys(zoo.agents, np.zeros(1, np.float32)))
    assert [one["power"] for one in infos.values()] == pytest.approx(info["power"])
    assert sum(info["power"]) == pytest.approx(sum(rewards.values()), rel=1e-5)


@pytest.mark.parametrize(
    "method", ["masac", pytest.param("gradient", marks=[pytest.mark.slow, pytest.mark.long])]
)
def test_an_episode_lowers_for_accelerators_without_host_calls(env, method):
    env = env.replace(
        plant=env.plant.replace(search=dataclasses.replace(env.plant.search, backend="rows"))
    )
    policy, mesh = jax.eval_shape(lambda: new_policy(KEY, 2, 11)), parallel.mesh_for(2)
    if method == "masac":
        function, training, flag = (
            functools.partial(episode.episode, Paper()),
            jax.eval_shape(lambda p: episode.new_training(KEY, Paper(), p, 2, 1000), policy),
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
