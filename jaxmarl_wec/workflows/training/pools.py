"""The environments that episodes cycle through, in SPH and on the twin."""

import jax
import numpy as np

from jaxmarl_wec.agents import gradient
from jaxmarl_wec.envs.wave_env import WaveEnv
from jaxmarl_wec.twin.fit import FittedTwin
from jaxmarl_wec.workflows import twin_fitting
from jaxmarl_wec.workflows.runner import InitialCondition, ResumableRunner
from jaxmarl_wec.workflows.scenario import PER_PERIOD, Scenario
from jaxmarl_wec.workflows.training.budget import training_seas

_TWIN_SEAS = 64
TWIN_WINDOWS = gradient.Windows(steps=75, tail=15)


def training_starts(runner: ResumableRunner, first: InitialCondition) -> list[InitialCondition]:
    """Other seeds of a random sea, or later moments of any other."""
    seas, starts = runner.scenario.seas, [first]
    for n in range(1, training_seas(runner.scenario)):
        starts.append(
            runner.warm_up(
                f"warm-up_sea_{n}", seas.training_seed(n), None if seas.are_random else starts[-1]
            )
        )
    return starts


def twin_envs(scenario: Scenario, fitted: FittedTwin) -> list[WaveEnv]:
    """Many seas, heights and moments, with sensor noise for what the twin cannot explain."""
    random, envs = np.random.default_rng(scenario.config.seed), []
    latest = min(
        scenario.sea.duration - TWIN_WINDOWS.steps * 2 * scenario.tank.interval,
        (scenario.warmup + 40 * PER_PERIOD) * scenario.tank.interval,
    )
    for n in range(_TWIN_SEAS):
        time = random.uniform(
            scenario.warmup * scenario.tank.interval,
            max(latest, scenario.warmup * scenario.tank.interval),
        )
        env = twin_fitting.twin_env(
            scenario, fitted, scenario.seas.training_seed(n), time, random.uniform(0.9, 1.1)
        )
        gauge = fitted.gauge_noise[: 4 * env.num_agents].reshape(-1, 4) / float(env.amplitude)
        # Not on the float's motion: noise there hides an action's cost, and agents turn greedy.
        noise = (
            np.hstack([gauge, gauge, np.zeros((len(gauge), 3))])
            if scenario.observe is None
            else 0.0
        )
        envs.append(
            env.replace(
                noise=np.asarray(
                    np.hypot(noise, scenario.config.sensors.noise), scenario.config.precision
                )
            )
        )
    return jax.device_get(envs)
