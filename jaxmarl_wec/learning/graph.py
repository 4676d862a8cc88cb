"""A whole training as one pure function of a key."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, PRNGKeyArray

import jaxsph
from jaxmarl_wec.control.policy import Policy
from jaxmarl_wec.envs.wave_env import EnvState
from jaxmarl_wec.learning.episodes import training_pool
from jaxmarl_wec.learning.learner import Learner, Plan
from jaxmarl_wec.measuring.twin_fitting import Keys
from jaxmarl_wec.plants.twin import fit, passes, records
from jaxmarl_wec.running.runner import Runner


class Learnt(NamedTuple):
    """What the function of `make_train` returns. A power is the mean of an episode (W, or W/m).

    Attributes:
        twin_error: As in a summary, or None if nothing is learned on the twin.
        valid: False if the tank had a fault, which only the command can recover from.
    """

    policy: Policy
    power: Float[Array, "episodes floats"] | None
    twin_power: Float[Array, "twin_episodes floats"] | None
    twin_error: Float[Array, " floats"] | None
    valid: Bool[Array, ""]


def whole(runner: Runner, learner: Learner, plan: Plan) -> Callable[[PRNGKeyArray], Learnt]:
    """The waves build up now, as that does not depend on the key."""
    first, task, rig = runner.first_start(), runner.task, runner.rig
    pool, env = training_pool(runner, first, plan), runner.env(first)
    blank = fit.blank(env.plant, task.rest.reading, rig.sea.period, rig.timing.echo)  # type: ignore[arg-type]
    learn = learner.course(runner, plan, pool).graph(blank)
    waves = blank.basis.incoming(env.plant)  # type: ignore[arg-type]

    def fitted(keys: Keys) -> tuple[fit.Fit, records.Record, jaxsph.Status]:
        def advance(state: EnvState, row: jaxsph.Command) -> tuple[EnvState, jaxsph.Reading]:
            state = env.advance(keys.excitation, state, row)[0]
            return state, state.plant.reading

        commands = task.ptos.excitation(keys.excitation, plan.fitting)
        end, readings = lax.scan(advance, env.reset(keys.excitation)[1], commands)
        record = records.record_of(jax.random.fold_in(keys.bootstrap, 0), waves, readings)
        return passes.first_fit(blank, record), record, end.plant.status  # type: ignore[return-value]

    def train(key: PRNGKeyArray) -> Learnt:
        keys = Keys.of(key)
        twin, record, status = fitted(keys) if plan.twin_episodes else (None, None, None)
        policy, logs = learn(keys, twin, record)  # type: ignore[arg-type]
        statuses = [x for x in (status, *(log.status for log in logs.values())) if x is not None]
        valid = jnp.array([jnp.all(x.ok) for x in statuses]).all()
        powers: Any = (logs[x].power.mean(axis=1) if x in logs else None for x in ("sph", "twin"))
        return Learnt(policy, *powers, twin and twin.heave_error, valid)  # type: ignore[call-arg]

    return train
