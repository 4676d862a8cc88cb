"""`jaxwec check`: compares an accelerator's results with the CPU's, trains on it, and times it."""

import functools
import logging
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax import lax
from jaxtyping import PRNGKeyArray

import jaxsph
from jaxmarl_wec.control.policy import Policy, new_policy
from jaxmarl_wec.envs.wave_env import EnvState, WaveEnv
from jaxmarl_wec.plants.rig import Rig
from jaxmarl_wec.running import run_folder
from jaxmarl_wec.running.runner import Runner
from jaxmarl_wec.settings.jobs import Job
from jaxmarl_wec.studies.study import carry_out

Figures = dict[str, Any]
# The default learner, for a moment, in a flume of 800 particles.
_SHORT_TRAINING = """tank.length=5 tank.depth=0.55 tank.damping_length=1.9 floats.first_x=2
waves.height=0.08 sph.dp=0.07 train.warmup=4 train.episode_duration=2 train.hidden=[16,16]
train.episodes=1 twin.duration=9 twin.episodes=2 evaluation.periods=2 evaluation.budget=1""".split()
_MANY_TANKS, _TANKS, _ACTIONS = ["case=regular_2d", "floats.count=3"], 256, 5
_LONG_TRAINING = ["case=irregular_3d", "floats.count=3"]


def _short_training(backend: str) -> Figures:
    study, task, _ = Job("train", [*_SHORT_TRAINING, f"backend={backend}"]).plan()
    logging.disable(logging.WARNING)  # So brief a fit is poor, which says nothing of the card.
    try:
        trained = carry_out(study, runner := Runner(task))
    finally:
        logging.disable(logging.NOTSET)
    is_finite = all(np.isfinite(x).all() for x in jax.tree.leaves(trained.policy.actors))
    simulated, ran_on = runner.totals["sph_seconds"], runner.tank.backend
    weights = "finite" if is_finite else "not finite"
    return {
        "passed": is_finite and ran_on == backend,
        "simulated_seconds": simulated,
        "summary": f"It ran {simulated:.0f} s of SPH on {ran_on}, and its weights are {weights}.",
    }


@jax.jit
def _act_in_each(env: WaveEnv, policy: Policy, keys: PRNGKeyArray) -> EnvState:
    def act(state: EnvState, key: PRNGKeyArray) -> tuple[EnvState, None]:
        return env.step(key, state, policy(state.observation))[1], None

    def episode(key: PRNGKeyArray) -> EnvState:
        return lax.scan(act, env.reset(key)[1], jax.random.split(key, _ACTIONS))[0]

    return jax.vmap(episode)(keys)


def _many_tanks(backend: str) -> Figures:
    # With noise each tank has its own actions, so XLA cannot run one in the place of all.
    words = *_MANY_TANKS, "sensors.noise=0.05", f"backend={backend}"
    env = Job("train", words).plan().task.at_rest
    policy = new_policy(jax.random.key(0), env.num_agents, env.observation_size)
    keys = jax.random.split(jax.random.key(1), _TANKS)
    jax.block_until_ready(_act_in_each(env, policy, keys))
    began = time.perf_counter()
    jax.block_until_ready(_act_in_each(env, policy, keys))
    rate = _TANKS * _ACTIONS * env.plant.interval / (time.perf_counter() - began)
    said = f"{_TANKS} tanks with their actors simulate {rate:.3g} s in a second."
    return {"tanks": _TANKS, "simulated_seconds_a_second": rate, "summary": said}


def _long_training(backend: str) -> Figures:
    study, task, _ = Job("train", [*_LONG_TRAINING, f"backend={backend}"]).plan()
    found = jaxsph.DeviceCheck.rate(task.rig.tank, task.rig.rest)
    simulated = study.intervals(task) * task.rig.tank.interval
    minutes = simulated * found["seconds_for_a_simulated_second"] / 60
    said = f"So the default training is estimated to spend {minutes:.2g} min in SPH."
    return found | {"estimated_minutes_in_sph": minutes, "summary": f"{found['summary']} {said}"}


_ON_A_CARD = {
    "short_training": _short_training,
    "many_tanks": _many_tanks,
    "training_3d": _long_training,
}


def check(words: Sequence[str]) -> None:
    job = Job("check", words)
    with job.working():
        rig = Rig(job.case, job.keys["seed"])
    out = Path(job.keys["out"] or run_folder.new_folder("check")).expanduser()
    device = jaxsph.DeviceCheck(out if out.suffix == ".json" else out / "check.json")
    device.compare_with_cpu()

    def own_tank() -> Figures:
        with job.working():
            return device.rate(rig.tank, rig.rest) | {"backend": rig.tank.backend}

    device.part(rig.tank.backend, "your_tank", own_tank)
    for backend in device.backends:
        device.time_papers_tanks(backend)
        # Without a card, the code for one is too slow to train on.
        for name, work in _ON_A_CARD.items() if device.has_card else ():
            device.part(backend, name, functools.partial(work, backend))
    device.conclude()
