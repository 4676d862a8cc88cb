"""The cost of learning, of gradients and of the twin."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import jax
import numpy as np

import jaxsph
from benchmarks.solver import Figures, flume, median_seconds, peak_gigabytes
from jaxmarl_wec.control.policy import new_policy
from jaxmarl_wec.learning.masac.episode import new_training
from jaxmarl_wec.learning.masac.recipes import Paper
from jaxmarl_wec.learning.masac.update import update
from jaxmarl_wec.plants.twin.fitted import Run, fit_twin
from jaxmarl_wec.plants.twin.records import excitation


def update_milliseconds(floats: int) -> float:
    key, settings = jax.random.key(0), Paper()
    learner, replay = new_training(
        key, settings, new_policy(key, floats, 11), floats, settings.batch_size
    )
    batch = jax.tree.map(lambda column: jax.random.normal(key, column.shape), replay.data)
    keys = jax.random.split(key, 100)
    updates = jax.jit(
        lambda start, batch: jax.lax.scan(
            lambda now, key: (update(key, settings, now, batch), None), start, keys
        )
    )
    return 1000 * median_seconds(lambda: updates(learner, batch), 3) / len(keys)


def updates() -> Figures:
    return {f"milliseconds_with_{floats}_floats": update_milliseconds(floats) for floats in (1, 3)}


def first_step() -> Figures:
    """From launching `jaxwec train` a second time, to its checkpoint after one interval."""
    for _ in range(2):
        with tempfile.TemporaryDirectory() as out:
            began = time.perf_counter()
            words = [
                sys.executable,
                "-m",
                "jaxmarl_wec",
                "train",
                f"out={out}",
                "output.checkpoint_seconds=0",
            ]
            with subprocess.Popen(words, stderr=subprocess.DEVNULL) as process:
                while process.poll() is None and not Path(out, "checkpoints").exists():
                    time.sleep(0.02)
                assert process.poll() is None
                seconds = time.perf_counter() - began
                process.kill()
    return {"seconds": seconds}


def gradient() -> Figures:
    """Of the energy in 10 s at `coarse`, with respect to a schedule of damping."""
    tank, state, _ = jaxsph.simulate(*flume(jaxsph.Scheme(dp=0.055)), 5)
    schedule = np.full((100, 3), 700, np.float32)
    energy = jax.jit(
        lambda damping: jaxsph.rollout(tank, state, 100, damping, smooth=True, horizon=30)[
            1
        ].power.sum()
    )
    backward = jax.jit(jax.grad(energy))
    seconds = median_seconds(lambda: np.asarray_chkfinite(backward(schedule)), 1)
    return {
        "seconds": seconds,
        "times_the_forward_run": seconds / median_seconds(lambda: energy(schedule), 1),
        "peak_gigabytes": peak_gigabytes(),
    }


def twin() -> Figures:
    """Three floats. The fit is a short one, as the speed does not depend on it."""
    tank, state = flume(jaxsph.Scheme(dp=0.055))
    damping = 700 + 630 * excitation(key := jax.random.key(0), 10_000, 3)
    fitted = fit_twin(key, Run(tank, jaxsph.rollout(tank, state, 120, damping[:120])[1]), 1.5)
    model = fitted.in_sea(tank)
    start = fitted.settled(model, 10, 700)[0]
    return {"times_real_time": 1000 / median_seconds(lambda: model.rollout(start, damping), 3)}
