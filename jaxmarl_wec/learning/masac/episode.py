"""An episode as one scan: the tanks' steps, the agents' actions, replay and updates."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, PRNGKeyArray

from jaxmarl_wec.control.networks import sample_action
from jaxmarl_wec.control.policy import Policy
from jaxmarl_wec.learning.masac.recipes import Paper
from jaxmarl_wec.learning.masac.replay import Replay, Transition
from jaxmarl_wec.learning.masac.update import Learner, new_learner, update
from jaxmarl_wec.running import parallel
from jaxmarl_wec.running.parallel import EpisodeLog


class Training(NamedTuple):
    learner: Learner
    replay: Replay

    @property
    def policy(self) -> Policy:
        return self.learner.policy


def new_training(
    key: PRNGKeyArray,
    settings: Paper,
    policy: Policy,
    floats: int,
    transitions: int,
    central_critics: bool = True,
) -> Training:
    """`transitions` is how many the run will make; the replay holds no more than it needs."""
    agents = 1 if policy.central else floats
    capacity = max(1, min(settings.replay_size, transitions))
    replay = Replay.empty(capacity, agents, policy.inputs, policy.actions)
    return Training(new_learner(key, settings, policy, agents, central_critics), replay)


def episode(
    settings: Paper, training: Training, key: PRNGKeyArray, explore: Bool[Array, ""], envs: Any
) -> tuple[Training, EpisodeLog]:
    """Runs this device's share of the stacked `envs`, under `parallel.sharded`.

    With `explore`, actions are uniformly random.
    """
    policy = training.policy

    def act_and_step(
        actors: Any, env: Any, key: PRNGKeyArray, state: Any, observation: Array
    ) -> tuple[Any, ...]:
        action_key, step_key = jax.random.split(key)
        seen = policy.by_agent(observation)
        action = sample_action(action_key, actors, seen)[0]
        at_random = jax.random.uniform(action_key, action.shape, action.dtype, -1, 1)
        action = jnp.where(explore, at_random, action)
        observation, state, reward, _ = env.step(step_key, state, action.ravel())
        shared = reward.mean(keepdims=True) if policy.central else reward
        transition = Transition(seen, action, shared, policy.by_agent(observation))
        return (state, observation), reward, transition

    def learn(key: PRNGKeyArray, training: Training) -> Learner:
        sample_key, update_key = jax.random.split(key)
        batch = training.replay.sample(sample_key, settings.batch_size)
        batch = batch._replace(reward=batch.reward * (settings.reward_scale or 1.0))
        return update(update_key, settings, training.learner, batch)

    def control_step(carry: tuple[Training, Any], key: PRNGKeyArray) -> tuple[Any, Array]:
        training, tanks = carry  # Each tank's state and observation.
        act_key, learn_key = jax.random.split(key)
        act = functools.partial(act_and_step, training.policy.actors)
        tanks, rewards, transitions = parallel.each_tank(act, envs, act_key, *tanks)
        training = training._replace(replay=training.replay.add(parallel.gather(transitions)))
        ready = training.replay.added >= settings.min_replay
        learner = lax.cond(ready, learn, lambda _, training: training.learner, learn_key, training)
        return (training._replace(learner=learner), tanks), rewards

    reset_key, key = jax.random.split(key)
    observations, states = parallel.each_tank(lambda env, key: env.reset(key), envs, reset_key)
    keys = jax.random.split(key, envs.episode_steps)
    start = training, (states, observations)
    (training, (states, _)), rewards = lax.scan(control_step, start, keys)
    return training, parallel.episode_log(envs, states, rewards.mean(axis=0))
