"""The environments that episodes cycle through, in SPH and on the twin."""

import jax
import numpy as np

from jaxmarl_wec.envs.task import Task
from jaxmarl_wec.envs.wave_env import WaveEnv
from jaxmarl_wec.plants.timing import PER_PERIOD
from jaxmarl_wec.plants.twin.fit import FittedTwin
from jaxmarl_wec.running.runner import InitialCondition, Runner

_TWIN_SEAS = 64
_SPARED = 10 * PER_PERIOD  # At the end of a record, for the last episode to run in.


def training_starts(runner: Runner, first: InitialCondition, count: int) -> list[InitialCondition]:
    """Other seeds of a random sea, or later moments of any other."""
    seas, starts = runner.rig.seas, [first]
    for n in range(1, count):
        after = None if seas.are_random else starts[-1]
        starts.append(runner.warm_up(f"warm-up_sea_{n}", seas.training_seed(n), after))
    return starts


def twin_envs(task: Task, fitted: FittedTwin) -> list[WaveEnv]:
    """Many fits, seas, heights and moments, with sensor noise for what the twin cannot explain."""
    rig, case, envs = task.rig, task.rig.case, []
    random, warmup, interval = np.random.default_rng(rig.seed), rig.timing.warmup, rig.tank.interval
    latest = min(rig.sea.duration - _SPARED * interval, (warmup + 40 * PER_PERIOD) * interval)
    for n in range(_TWIN_SEAS):
        time = random.uniform(warmup * interval, max(latest, warmup * interval))
        variant, scale = fitted.variants[n % len(fitted.variants)], random.uniform(0.9, 1.1)
        env = task.on_twin(variant, rig.seas.training_seed(n), time, scale)
        gauge = fitted.gauge_noise[: 4 * env.num_agents].reshape(-1, 4) / float(env.amplitude)
        far = fitted.gauge_noise[len(fitted.gauge_noise) - env.num_agents :, None]
        ahead = np.tile(far / float(env.amplitude), 2 * env.preview)
        # Not on the float's motion: noise there hides an action's cost, and agents turn greedy.
        noise = 0.0 if case.observe else np.hstack([gauge, gauge, np.zeros((len(gauge), 3)), ahead])
        noise = np.asarray(np.hypot(noise, case.sensors.noise), case.precision)
        envs.append(env.replace(noise=noise))
    return jax.device_get(envs)
