import functools

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from flax import struct

from jaxmarl_wec.control.networks import sample_action
from jaxmarl_wec.control.policy import new_policy
from jaxmarl_wec.learning.masac import episode
from jaxmarl_wec.learning.masac.recipes import Paper
from jaxmarl_wec.learning.masac.replay import Replay, Transition
from jaxmarl_wec.learning.masac.update import (
    actor_loss,
    new_learner,
    q_values,
    soft_targets,
    update,
)
from jaxmarl_wec.running import parallel


class Lift(struct.PyTreeNode):
    """Two agents each see one number, and must together lift their mean.

    The joint reward is highest when each plays half its own. An observation also tells the time.
    """

    size: float = 10.0
    episode_steps: int = struct.field(pytree_node=False, default=50)

    def observed(self, key, count):
        seen = jnp.column_stack([jax.random.uniform(key, (2,), minval=-1), jnp.full(2, count / 50)])
        return seen, (seen, count)

    def reset(self, key):
        return self.observed(key, jnp.int32(0))

    def step(self, key, state, action):
        seen, count = state
        reward = -self.size * (action.sum() - seen[:, 0].mean()) ** 2
        return *self.observed(key, count + 1), jnp.full(2, reward), count + 1 >= self.episode_steps

    def outcome(self, state):
        return jnp.zeros(2), None


def trained(episodes, settings, **options):
    policy = new_policy(jax.random.key(0), 2, 2, (32, 32), **options)
    training = episode.new_training(jax.random.key(1), settings, policy, 2, 50 * episodes)
    mesh = parallel.mesh_for(1)
    program, envs = (
        parallel.sharded(mesh, functools.partial(episode.episode, settings)),
        parallel.stack(mesh, [Lift()]),
    )
    for number in range(episodes):
        training = program(
            *parallel.replicate(mesh, (training, np.uint32([0, number]), np.bool_(number < 5))),
            envs,
        )[0]
    return training


@pytest.mark.parametrize(
    "options",
    [
        {},
        pytest.param({"shared": True}, marks=pytest.mark.slow),
        pytest.param({"central": True}, marks=pytest.mark.slow),
    ],
)
def test_two_agents_find_the_cooperative_optimum(options):
    policy = trained(50, Paper(discount=0.5, min_replay=128), **options).policy
    numbers = np.random.default_rng(0).uniform(-1, 1, (200, 2))
    actions = jax.vmap(policy)(np.stack([numbers, np.full_like(numbers, 0.5)], axis=-1))
    assert (
        np.sqrt(np.mean((actions.sum(axis=1) - numbers.mean(axis=1)) ** 2)) < 0.1
    )  # Doing nothing: 0.41.


def test_the_last_transition_bootstraps_from_its_true_next_observation():
    training = trained(2, Paper())
    last = jax.tree.map(lambda column: column[49:50], training.replay.data)
    assert last.next_observation[0, 0, 1] == 1 and training.replay.data.observation[50, 0, 1] == 0
    # Critics that answer 7 everywhere show that the target is not cut off.
    constant = jax.tree.map(jnp.zeros_like, training.learner.targets)
    constant["layer_2"]["bias"] += 7
    target = soft_targets(
        jax.random.key(0), training.policy.actors, constant, jnp.zeros(2), last, 0.99, True
    )
    chex.assert_trees_all_close(target, last.reward + 0.99 * 7)


@pytest.mark.parametrize("mean", [-1e4, 0.3, 30.0])
def test_log_probabilities_are_right_and_finite_at_saturation(mean):
    actors = jax.tree.map(jnp.zeros_like, new_policy(jax.random.key(0), 1, 2, (4,)).actors)
    actors["layer_1"]["bias"] = jnp.array([[mean, -1.0]])

    def sample(actors):
        return sample_action(jax.random.key(0), actors, jnp.zeros((64, 1, 2)))

    action, log_prob = sample(actors)
    chex.assert_tree_all_finite(
        (log_prob, jax.grad(lambda actors: sample(actors)[1].sum())(actors))
    )
    if abs(mean) < 1:
        expected = jax.scipy.stats.norm.logpdf(jnp.arctanh(action), mean, np.exp(-1)) - jnp.log(
            1 - action**2
        )
        chex.assert_trees_all_close(log_prob, expected[..., 0], atol=1e-4)


@pytest.mark.parametrize("central", [True, False])
def test_a_critic_teaches_only_its_own_actor(central):
    policy = new_policy(jax.random.key(0), 2, 3, (8,))
    critics = episode.new_training(
        jax.random.key(1), Paper(), policy, 2, 1, central
    ).learner.critics

    def first(action):
        return q_values(critics, jnp.ones((1, 2, 3)), action, central)[0, 0].sum()

    gradient = jax.grad(first)(jnp.zeros((1, 2, 1)))
    assert gradient[0, 0] != 0 and gradient[0, 1] == 0
    assert (first(jnp.array([[[0.0], [1.0]]])) != first(jnp.zeros((1, 2, 1)))) == central


def test_replay_keeps_the_newest_and_samples_only_what_was_added():
    replay = Replay.empty(3, 1, 1, 1)
    for value, expected in ((1, {1}), (2, {1, 2}), (3, {1, 2, 3}), (4, {2, 3, 4})):
        cell = jnp.full((1, 1, 1), value)
        replay = replay.add(Transition(cell, cell, cell[0], cell))
        assert set(replay.sample(jax.random.key(0), 64).reward.ravel().tolist()) == expected


def test_critics_learn_the_known_soft_value_of_a_delayed_reward():
    """Three states follow each other in a ring, and only the last pays, whatever is done.

    So the best actors are as random as can be, and each later step is also worth their entropy.
    """
    discount, alpha, agents = 0.7, 0.2, 2
    settings = Paper(discount=discount, initial_alpha=alpha, alpha_rate=0, tau=0.05)
    policy = new_policy(jax.random.key(0), agents, 3, (16,))
    state = np.tile(np.arange(48)[:, None] % 3, agents)
    seen, following = jnp.eye(3)[state], jnp.eye(3)[(state + 1) % 3]

    def learn(learner, key):
        action = jax.random.uniform(jax.random.fold_in(key, 1), (48, agents, 1), minval=-1)
        batch = Transition(seen, action, jnp.float32(state == 2), following)
        return update(key, settings, learner, batch), None

    @jax.jit
    def values():
        start = new_learner(jax.random.key(1), settings, policy, agents, True)
        critics = jax.lax.scan(learn, start, jax.random.split(jax.random.key(2), 2000))[0].critics
        return q_values(critics, seen[:3], jnp.zeros((3, agents, 1)), True)

    from_reward = discount ** np.array([2, 1, 0]) / (1 - discount**3)
    from_entropy = discount / (1 - discount) * agents * alpha * np.log(2)  # Uniform on [-1, 1].
    expected = np.broadcast_to((from_reward + from_entropy)[:, None, None], (3, agents, 2))
    np.testing.assert_allclose(values(), expected, rtol=0.05)


def test_the_lower_of_two_critics_counts_in_the_target_and_for_the_actor():
    key, policy = jax.random.key(0), new_policy(jax.random.key(0), 2, 1, (4,))
    critics = jax.tree.map(jnp.zeros_like, new_learner(key, Paper(), policy, 2, True).critics)
    critics["layer_1"]["bias"] = jnp.array([[[3.0], [7.0]], [[6.0], [2.0]]])
    zeros = jnp.zeros((1, 2, 1))
    batch, no_entropy = Transition(zeros, zeros, jnp.ones((1, 2)), zeros), jnp.zeros(2)
    target = soft_targets(key, policy.actors, critics, no_entropy, batch, 0.5, True)
    np.testing.assert_allclose(target, [[1 + 3 / 2, 1 + 2 / 2]])
    assert actor_loss(policy.actors, key, critics, no_entropy, batch, True)[0] == -(3 + 2)


@pytest.mark.parametrize(("wanted", "direction"), [(5.0, 1), (-5.0, -1)])
def test_an_update_moves_the_temperature_and_aims_at_the_target_critics(wanted, direction):
    key, settings = jax.random.key(0), Paper(target_entropy=wanted, tau=0.25)
    learner = new_learner(key, settings, new_policy(key, 1, 1, (4,)), 1, True)
    # Far below the critics, so that only a target made from these can pull them down.
    targets = jax.tree.map(jnp.zeros_like, learner.targets)
    targets["layer_1"]["bias"] -= 100
    zeros = jnp.zeros((32, 1, 1))
    batch = Transition(zeros, zeros, jnp.ones((32, 1)), zeros)
    after = jax.jit(update, static_argnums=1)(
        key, settings, learner.replace(targets=targets), batch
    )
    assert np.sign(after.log_alpha - learner.log_alpha) == direction
    assert np.all(after.critics["layer_1"]["bias"] < 0)
    np.testing.assert_allclose(after.targets["layer_1"]["bias"], -75, atol=0.01)
