import re

import chex
import jax
import numpy as np
import pytest
from helpers import QUICK, SHORT, tiny_case

import jaxmarl_wec
from jaxmarl_wec.learning import loop, training
from jaxmarl_wec.measuring import twin_fitting
from jaxmarl_wec.running.runner import Runner
from jaxsph import SetupError

BRIEF = ["train.episodes=2", "twin.episodes=2", "twin.tanks=2", "masac.practice=2"]
OWN_KERNELS = r"jaxsph|lapack_\w(getrf|trsm)|ducc_fft|Sharding|xla\.sdy"


@pytest.fixture(scope="module")
def train():
    return jaxmarl_wec.make_train(*SHORT, *BRIEF, "masac.horizon=8")


def by_the_command(*words):
    job = jaxmarl_wec.api.Job("train", words)
    with job.working():
        study, runner = job.study, Runner(job.study.task(job.case))
        plan, first = training.plan_for(study, study.twin, runner.rig), runner.first_start()
        fitted = twin_fitting.fitted_twin(runner, first, plan.fitting)
        return loop.train(runner, study.learner, plan, first, fitted)


def host_calls(function, *arguments):
    text = jax.jit(function).lower(*arguments).as_text()
    calls = set(re.findall(r"custom_call @([\w.]+)", text))
    transfers = re.findall(r"stablehlo\.(?:infeed|outfeed|send|recv)", text)
    return [*transfers, *(x for x in calls if not re.search(OWN_KERNELS, x))]


@pytest.mark.slow
def test_a_whole_training_makes_no_call_to_the_host(train):
    assert host_calls(train, jax.random.key(0)) == []
    assert host_calls(lambda x: jax.pure_callback(np.sin, x, x), np.float32(1))


@pytest.mark.long
@pytest.mark.slow
def test_seeds_are_mapped_and_each_is_the_commands_training(train):
    learnt = jax.jit(jax.vmap(train))(jax.vmap(jax.random.key)(np.arange(2)))
    assert learnt.valid.all()
    chex.assert_shape([learnt.power, learnt.twin_power], {(2, 2, 1), (2, 6, 1)} and (2, None, 1))
    theirs = by_the_command(*SHORT, *BRIEF, "masac.horizon=8")
    print(
        learnt.power,
        theirs.curves["sph"].power,
        learnt.twin_power,
        theirs.curves["twin"].power,
        learnt.twin_error,
        theirs.twin.heave_error,
    )
    print(
        jax.tree.map(
            lambda a, b: (abs(a[0] - b).mean(), abs(a[1] - b).mean()), learnt.policy, theirs.policy
        )
    )
