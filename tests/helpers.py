"""Small tanks, and the command as a real process."""

import dataclasses
import functools
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import chex
import jax.numpy as jnp
import numpy as np
import xarray
from validation.linear_floats import box, linear_env

import jaxmarl_wec
import jaxsph
from jaxmarl_wec.measuring.gains import MeasuredControl
from jaxmarl_wec.running import run_folder
from jaxmarl_wec.running.runner import Trajectory
from jaxmarl_wec.settings import stored
from jaxmarl_wec.settings.jobs import Job

ROOT = Path(__file__).parents[1]
FIXTURES = ROOT / "tests" / "fixtures"
# A 5 m flume of about 800 particles, with short episodes and a small network.
TINY = [
    "tank.length=5",
    "tank.depth=0.55",
    "tank.damping_length=1.9",
    "floats.first_x=2",
    "waves.height=0.08",
    "sph.dp=0.07",
]
SHORT = [
    *TINY,
    "train.warmup=4",
    "train.episode_duration=2",
    "train.hidden=[16,16]",
    "twin.duration=9",
    "evaluation.periods=2",
    "evaluation.budget=1",
]
# The paper's recipe compiles sooner than the default one.
QUICK = [
    *SHORT,
    "masac.preset=paper",
    "masac.min_replay=16",
    "masac.batch_size=16",
    "masac.random_episodes=1",
]
BOX = jaxsph.Body(jaxsph.Box((0.25, 0.33), (0.55, 0.53)), free="all")


def tiny_case(seas=None, damping=700, density=500):
    """As objects, what `TINY` is as keys."""
    return jaxmarl_wec.Case(
        jaxmarl_wec.Device(
            [jaxsph.Float(2.0, density=density)], [jaxmarl_wec.Pto(damping=damping)]
        ),
        seas or jaxsph.Sea.regular(0.08, 1.5),
        jaxmarl_wec.Flume(length=5, depth=0.55, damping_length=1.9),
        scheme=jaxsph.Scheme(dp=0.07),
    )


def tiny_flume(height=0.08, scheme=None, **options):
    return jaxsph.build_flume(
        jaxsph.Sea.regular(height, 1.5),
        [jaxsph.Float(2.0, damping=400)],
        scheme=scheme or jaxsph.Scheme(dp=0.07),
        **{"length": 5.0, "depth": 0.55, "damping_length": 1.9, "gauges": [1.3]} | options,
    )


@functools.cache
def tiny_flume_in_waves():
    return jaxsph.simulate(*tiny_flume(), 6)[:2]


def pool(dim, body=None, dp=0.05, scheme=None, **options):
    """A 0.8 m basin, 0.4 m deep."""
    lower = (0, *[-0.3] * (dim - 2), 0)
    return jaxsph.build_tank(
        container=jaxsph.Box(lower, (0.8, *[0.3] * (dim - 2), 0.8)),
        water=jaxsph.Box(lower, (0.8, *[0.3] * (dim - 2), 0.4)),
        scheme=scheme or jaxsph.Scheme(dp=dp),
        bodies=[body] if body else [],
        **options,
    )


def command(*words):
    return [sys.executable, "-m", "jaxmarl_wec", *map(str, words)]


def jaxwec(*words, **options):
    return subprocess.run(command(*words), capture_output=True, text=True, timeout=600, **options)


def on_xla(tank):
    return tank.replace(search=dataclasses.replace(tank.search, backend="xla"))


def stirred(state):
    swirl = 0.2 * jnp.sin(9 * state.fluid.position[::-1])
    return state.replace(fluid=state.fluid.replace(velocity=swirl))


def start(*words, **options):
    return subprocess.Popen(
        command(*words), stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )


def wait_for(process, condition):
    while not condition():
        assert process.poll() is None, process.communicate()
        time.sleep(0.002)


def saved(folder):
    return sorted(int(path.name) for path in folder.glob("checkpoints/*") if path.name.isdecimal())


def assert_same_bits(folder, other):
    chex.assert_trees_all_equal(*(jaxmarl_wec.load_policy(each).actors for each in (folder, other)))
    xarray.testing.assert_equal(*(jaxmarl_wec.load_run(each).series for each in (folder, other)))


def made_up_control(*runs, efficiency=1.0):
    """Each run's power by interval and float, after a transient that must not count."""
    powers = (np.vstack([np.full((45, run.shape[1]), 1e3), run]) for run in runs)
    return MeasuredControl(
        [Trajectory(None, SimpleNamespace(power=x, motoring=None)) for x in powers], efficiency
    )


def keys_for(command, *words):
    return Job(command, words).keys


def task_for(command, *words):
    """Built, but not checked for the command's work."""
    with (job := Job(command, words)).working():
        return job.study.task(job.case)


def planned(command, *words, **functions):
    with (job := Job(command, words, **functions)).working():
        return job.plan()


def begin(folder, command, *words, **functions):
    """Claims a run folder and stores its settings, or checks those that it has."""
    with (job := Job(command, words, **functions)).working(), run_folder.claimed(folder):
        plan = job.plan()
        stored.begin(folder, command, job.keys, plan.inputs, job.derived(plan))
    return job.keys


@functools.cache
def linear_box(*words):
    """The paper's float in linear theory: its task, and its environment for a sea's seed."""
    task = task_for("train", "floats.count=1", *words)

    def env(seed=0):
        sea = task.rig.seas.draw(seed)
        return linear_env(task, box_in_theory(), sea.omega, sea.amplitude * np.exp(1j * sea.phase))

    return task, env


@functools.cache
def box_in_theory():
    return box(0.5, 0.11, 1.1)
