"""A whole training as one function of a key."""

import re

import chex
import jax
import numpy as np
import pytest
from helpers import QUICK, SHORT, planned

import jaxmarl_wec
from jaxmarl_wec.learning import loop, training
from jaxmarl_wec.measuring import twin_fitting
from jaxmarl_wec.running.runner import Runner
from jaxsph import SetupError

BRIEF = "train.episodes=2 twin.episodes=2 twin.tanks=2 masac.practice=2 masac.horizon=8".split()
ON_DEVICE = r"jaxsph|lapack_\w(getrf|trsm)|Sharding|xla\.sdy"


def by_the_command(*words):
    study, task, _ = planned("train", *words)
    plan, runner = training.plan_for(study, study.twin, task.rig), Runner(task)
    fitted = twin_fitting.fitted_twin(runner, first := runner.first_start(), plan.fitting)
    return loop.train(runner, study.learner, plan, first, fitted)


def host_calls(function, *arguments):
    text = jax.jit(function).lower(*arguments).as_text()
    calls = set(re.findall(r"custom_call @([\w.]+)", text))
    transfers = re.findall(r"stablehlo\.(?:infeed|outfeed|send|recv)", text)
    return [*transfers, *(x for x in calls if not re.search(ON_DEVICE, x))]


@pytest.mark.slow
def test_a_whole_training_makes_no_call_to_the_host():
    assert host_calls(jaxmarl_wec.make_train(*SHORT, *BRIEF), jax.random.key(0)) == []
    assert host_calls(lambda x: jax.pure_callback(np.sin, x, x), np.float32(1))


def test_several_sizes_of_array_are_refused():
    with pytest.raises(SetupError, match="one size of array"):
        jaxmarl_wec.make_train("floats.count=2", "train.counts=[1,2]")


@pytest.mark.long
@pytest.mark.slow
@pytest.mark.parametrize("learner", [BRIEF, [*QUICK[len(SHORT) :], "train.episodes=3"]])
def test_seeds_are_mapped_and_each_is_the_commands_training(learner, data):
    """On the linear plant, which has no chaos to part the two."""
    file = data / "oes10_sphere" / "sphere_hydrodynamics.nc"
    words = "settings=sphere plant=linear tank.depth=50 waves.type=jonswap train.seas=2".split()
    words += [f"linear.capytaine={file}", "train.episode_duration=15", *learner]
    keys = jax.vmap(jax.random.key)(np.arange(2))
    learnt, theirs = jax.jit(jax.vmap(jaxmarl_wec.make_train(*words)))(keys), by_the_command(*words)
    assert learnt.valid.all()
    for ours, place in ((learnt.power, "sph"), (learnt.twin_power, "twin")):
        if place in theirs.curves:
            np.testing.assert_allclose(ours[0], theirs.curves[place].power, rtol=2e-3)
            assert not np.allclose(ours[1], ours[0], rtol=2e-3)
    seen = np.linspace(-1, 1, 44).reshape(4, 1, 11)
    first = jax.tree.map(lambda x: x[0], learnt.policy)
    chex.assert_trees_all_close(first(seen), theirs.policy(seen), atol=0.02)


@pytest.mark.long
@pytest.mark.slow
def test_seeds_are_mapped_in_sph():
    train = jaxmarl_wec.make_train(*SHORT, *BRIEF)
    learnt = jax.jit(jax.vmap(train))(jax.vmap(jax.random.key)(np.arange(2)))
    chex.assert_shape(learnt.twin_power, (2, 6, 1))
    assert learnt.valid.all() and np.all(learnt.twin_error < 0.4)
    np.testing.assert_allclose(learnt.power, learnt.twin_power[:, :2], rtol=0.25)
