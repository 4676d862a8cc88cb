import jax
import jax.numpy as jnp
from helpers import SHORT, planned

import jaxsph
from jaxmarl_wec.learning import schedules
from jaxmarl_wec.running.runner import InitialCondition, Runner


def test_a_step_is_repeated_in_the_tank_that_has_recovered(monkeypatch):
    def recovered(tank, attempt):
        return tank, attempt(tank.replace(refinement=2.0))[0]

    def improve(env, room, search, rate):
        return search, jnp.full(1, env.plant.refinement)

    study, task, _ = planned("optimize", *SHORT, "optimize.iterations=1")
    monkeypatch.setattr(jaxsph, "guarded", recovered)
    monkeypatch.setattr(schedules, "improve", jax.jit(improve))
    _, powers = study._searched(Runner(task), InitialCondition(0, task.rest), study._room(task))
    assert powers.tolist() == [[2.0]]
