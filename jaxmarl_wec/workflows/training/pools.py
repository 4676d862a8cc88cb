"""The environments that episodes cycle through, in SPH and on the twin."""

import jax
import numpy as np

from jaxmarl_wec.agents import gradient, parallel
from jaxmarl_wec.envs.wave_env import Starts, WaveEnv
from jaxmarl_wec.twin.fit import FittedTwin
from jaxmarl_wec.workflows import evaluation, twin_fitting
from jaxmarl_wec.workflows.runner import InitialCondition, ResumableRunner
from jaxmarl_wec.workflows.scenario import PER_PERIOD, Scenario

_TWIN_SEAS = 64
_USERS_STARTS = 4
TWIN_WINDOWS = gradient.Windows(steps=75, tail=15)


def training_starts(
    runner: ResumableRunner, first: InitialCondition, count: int
) -> list[InitialCondition]:
    """Other seeds of a random sea, or later moments of any other."""
    seas, starts = runner.scenario.seas, [first]
    for n in range(1, count):
        starts.append(
            runner.warm_up(
                f"warm-up_sea_{n}", seas.training_seed(n), None if seas.are_random else starts[-1]
            )
        )
    return starts


def pooled_env(runner: ResumableRunner, testing: bool) -> WaveEnv:
    """For a user's own learner. Tests are in other seas, or at later moments, than training."""
    scenario, seas = runner.scenario, runner.scenario.seas
    count = scenario.config.train.seas or _USERS_STARTS
    if testing and seas.are_random:
        numbers = range(scenario.config.evaluation.seas or count)
        starts = [runner.warm_up("warm-up", seas.evaluation_seed(n)) for n in numbers]
    else:
        spacing = scenario.episode_steps + 1
        # A short record must still hold both pools.
        while (
            not scenario.config.train.seas
            and count > 1
            and scenario.outlasts_record(scenario.warmup + 2 * count * spacing)
        ):
            count -= 1
        if testing or count > 1:
            needed = scenario.warmup + (1 + testing) * count * spacing
            scenario.require_record(needed, "train.seas or train.episode_duration")
        starts = training_starts(runner, evaluation.first_start(runner), (1 + testing) * count)
        starts = starts[-count:]
    env = runner.env(starts[0])
    each = [
        Starts(one.state, one.elevation_before, scenario.in_sea(runner.tank, one.seed).wavemaker)  # type: ignore[arg-type]
        for one in starts
    ]
    return env.replace(starts=jax.device_put(parallel.stacked(each)))


def twin_envs(scenario: Scenario, fitted: FittedTwin) -> list[WaveEnv]:
    """Many fits, seas, heights and moments, with sensor noise for what the twin cannot explain."""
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
            scenario,
            fitted.variants[n % len(fitted.variants)],
            scenario.seas.training_seed(n),
            time,
            random.uniform(0.9, 1.1),
        )
        gauge = fitted.gauge_noise[: 4 * env.num_agents].reshape(-1, 4) / float(env.amplitude)
        far = fitted.gauge_noise[len(fitted.gauge_noise) - env.num_agents :, None]
        ahead = np.tile(far / float(env.amplitude), 2 * env.preview)
        # Not on the float's motion: noise there hides an action's cost, and agents turn greedy.
        noise = (
            np.hstack([gauge, gauge, np.zeros((len(gauge), 3)), ahead])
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
