"""The host's side of training: episodes in turn, on the twin and in SPH."""

import contextlib
import dataclasses
import functools
import shutil
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float
from tensorboardX import SummaryWriter

import jaxsph
from jaxmarl_wec import gradient, parallel
from jaxmarl_wec.cli import evaluation
from jaxmarl_wec.cli.job import Job, Start
from jaxmarl_wec.cli.study import PER_PERIOD, Study
from jaxmarl_wec.env import WaveEnv
from jaxmarl_wec.masac import episode as masac
from jaxmarl_wec.masac.settings import Masac
from jaxmarl_wec.policy import Policy, new_policy
from jaxmarl_wec.twin.fit import FittedTwin

GRADIENT_COST = 5  # Of a differentiated interval, in plain ones. Only the progress bar uses it.
_PAPER_HEIGHT = 0.16
_TWIN_SEAS = 64
_TWIN_WINDOWS = gradient.Windows(steps=75, tail=15)
_FINE_TUNING = 0.02  # The share of the gradient method's rate that follows pretraining.


class Curve(NamedTuple):
    """One row for each episode, averaged over its tanks."""

    reward: Float[np.ndarray, "episodes floats"]
    power: Float[np.ndarray, "episodes floats"]
    wall_seconds: Float[np.ndarray, " episodes"]


class Trained(NamedTuple):
    policy: Policy
    curves: dict[str, Curve]
    snapshots: dict[int, Policy]  # After the episodes in train.evaluate_at.


def sph_episodes(study: Study) -> int:
    train = study.config.train
    if train.episodes is not None:
        return train.episodes
    if train.method == "gradient":
        return 1 if train.pretrain else 12
    return 10 if train.pretrain else 100 // (study.tank.dim - 1)


def twin_episodes(study: Study) -> int:
    train = study.config.train
    return (
        (study.config.twin.episodes or (60 if train.method == "masac" else 200))
        if train.pretrain
        else 0
    )


def training_seas(study: Study) -> int:
    train = study.config.train
    return min(
        train.seas or max(train.tanks, 4 if study.seas.are_random else 1),
        max(1, train.tanks * sph_episodes(study)),
    )


def _episode_work(study: Study) -> int:
    train = study.config.train
    return study.episode_steps * train.tanks * (GRADIENT_COST if train.method == "gradient" else 1)


def training_work(study: Study) -> int:
    return (
        (training_seas(study) - 1) * study.warmup
        + sph_episodes(study) * _episode_work(study)
        + twin_episodes(study)
    )


def check_trainable(study: Study) -> None:
    config, episodes = study.config, sph_episodes(study)
    if episodes == 0 and not config.train.pretrain:
        raise jaxsph.SetupError(
            "train.episodes=0 trains nothing. Raise it, or set train.pretrain=twin."
        )
    if max(config.train.evaluate_at, default=0) > episodes:
        raise jaxsph.SetupError(f"train.evaluate_at names an episode beyond the last, {episodes}.")
    if config.train.method == "gradient" and config.gradient.window > study.episode_steps:
        raise jaxsph.SetupError(
            f"gradient.window is longer than an episode of {study.episode_steps} intervals. "
            "Shorten it."
        )
    study.require_record(
        study.warmup + training_seas(study) * (study.episode_steps + 1), "train.seas"
    )
    parallel.mesh_for(config.train.tanks)


def _starts(job: Job, first: Start) -> list[Start]:
    """Other seeds of a random sea, or later moments of any other."""
    seas, starts = job.study.seas, [first]
    for n in range(1, training_seas(job.study)):
        starts.append(
            job.warm_up(
                f"warm-up_sea_{n}", seas.training_seed(n), None if seas.are_random else starts[-1]
            )
        )
    return starts


def _twin_envs(study: Study, fitted: FittedTwin) -> list[WaveEnv]:
    """Many seas, heights and moments, with sensor noise for what the twin cannot explain."""
    random, envs = np.random.default_rng(study.config.seed), []
    latest = min(
        study.sea.duration - _TWIN_WINDOWS.steps * 2 * study.tank.interval,
        (study.warmup + 40 * PER_PERIOD) * study.tank.interval,
    )
    for n in range(_TWIN_SEAS):
        time = random.uniform(
            study.warmup * study.tank.interval, max(latest, study.warmup * study.tank.interval)
        )
        env = evaluation.twin_env(
            study, fitted, study.seas.training_seed(n), time, random.uniform(0.9, 1.1)
        )
        gauge = fitted.gauge_noise[: 4 * env.num_agents].reshape(-1, 4) / float(env.amplitude)
        # Not on the float's motion: noise there hides an action's cost, and agents turn greedy.
        noise = (
            np.hstack([gauge, gauge, np.zeros((len(gauge), 3))]) if study.observe is None else 0.0
        )
        envs.append(
            env.replace(
                noise=np.asarray(
                    np.hypot(noise, study.config.sensors.noise), study.config.precision
                )
            )
        )
    return jax.device_get(envs)


@contextlib.contextmanager
def _tensorboard(job: Job) -> Iterator[Callable[[str, Curve, int], None]]:
    if not job.writes or job.folder is None:
        yield lambda *_: None
        return
    # A resumed run writes its curves out again, so no episode appears twice.
    shutil.rmtree(job.folder / "tensorboard", ignore_errors=True)
    with SummaryWriter(str((job.folder / "tensorboard").absolute()), flush_secs=10) as writer:

        def log(name: str, curve: Curve, episode: int) -> None:
            writer.add_scalar(f"{name}/total_power", curve.power[episode].sum(), episode + 1)
            for number, (reward, power) in enumerate(
                zip(curve.reward[episode], curve.power[episode], strict=True), start=1
            ):
                writer.add_scalar(f"{name}/reward/float_{number}", reward, episode + 1)
                writer.add_scalar(f"{name}/power/float_{number}", power, episode + 1)

        yield log


def _new_training(study: Study, features: int) -> Any:
    config, floats = study.config, len(study.floats)
    train = config.train
    policy_key, critic_key = jax.random.split(jax.random.key(config.seed))
    policy = new_policy(
        policy_key,
        floats,
        features,
        tuple(train.hidden),
        shared=train.share_weights,
        central=train.agents == "central",
    )
    if train.method == "gradient":
        return gradient.new_training(policy)
    transitions = study.episode_steps * (
        sph_episodes(study) * train.tanks + twin_episodes(study) * config.twin.tanks
    )
    return masac.new_training(
        critic_key, config.masac, policy, floats, transitions, train.agents != "independent"
    )


def _masac_settings(study: Study) -> Masac:
    """The paper's learning rates suit rewards as large as its own, which go as height squared."""
    usual = (
        1.0 if study.reward or not study.sea.height > 0 else (_PAPER_HEIGHT / study.sea.height) ** 2
    )
    return dataclasses.replace(
        study.config.masac, reward_scale=study.config.masac.reward_scale or usual
    )


def _episode_runner(
    job: Job, on_twin: bool, episodes: int, pool: list[WaveEnv]
) -> Callable[[Any, int], tuple[Any, parallel.EpisodeLog]]:
    config = job.study.config
    tanks = config.twin.tanks if on_twin else config.train.tanks
    mesh, fine_tuning = parallel.mesh_for(tanks), bool(config.train.pretrain) and not on_twin
    windows = (
        _TWIN_WINDOWS if on_twin else gradient.Windows(config.gradient.window, config.gradient.tail)
    )
    by_gradient = config.train.method == "gradient"
    program = parallel.sharded(
        mesh,
        functools.partial(gradient.episode, windows)
        if by_gradient
        else functools.partial(masac.episode, _masac_settings(job.study)),
    )
    steps = (
        max(pool[0].episode_steps // windows.steps, 1) * windows.steps
        if by_gradient
        else pool[0].episode_steps
    )

    def run(training: Any, episode: int) -> tuple[Any, parallel.EpisodeLog]:
        key = np.random.SeedSequence([config.seed, on_twin, episode]).generate_state(2)
        rate = (
            config.gradient.rate * (_FINE_TUNING if fine_tuning else 1) * (1 - episode / episodes)
        )
        flag = (
            np.float32(rate)
            if by_gradient
            else np.bool_(episode < config.masac.random_episodes and not fine_tuning)
        )
        envs = parallel.stack(mesh, [pool[(episode * tanks + n) % len(pool)] for n in range(tanks)])
        given = parallel.replicate(mesh, (training, key, flag))
        if on_twin:
            return jax.device_get(program(*given, envs))

        def arguments(tank: jaxsph.Tank) -> tuple[Any, ...]:
            return *given, envs.replace(
                plant=envs.plant.replace(search=tank.search, refinement=tank.refinement)
            )

        usual = job.tank.refinement
        result = job.guarded(program, arguments, lambda result: result[1].status, steps * tanks)
        # The next episode starts afresh, so one violent episode need not slow all the rest.
        job.tank = job.tank.replace(refinement=usual)
        return jax.device_get(result)

    return run


def train(job: Job, first: Start, fitted: FittedTwin) -> Trained:
    study, floats = job.study, len(job.study.floats)
    pool = [job.env(start) for start in _starts(job, first)]
    training = jax.jit(_new_training, static_argnums=(0, 1))(study, pool[0].observation_size)
    nothing = Curve(np.zeros((0, floats)), np.zeros((0, floats)), np.zeros(0))
    like = (
        training,
        {"twin": nothing, "sph": nothing},
        dict.fromkeys(study.config.train.evaluate_at, training.policy),
    )
    training, curves, snapshots = job.recall("training", like)

    with _tensorboard(job) as log:
        for name, episodes, work in (
            ("twin", twin_episodes(study), 1),
            ("sph", sph_episodes(study), _episode_work(study)),
        ):
            done = len(curves[name].power)
            job.skip(done * work)
            if done < episodes:
                run = _episode_runner(
                    job,
                    name == "twin",
                    episodes,
                    _twin_envs(study, fitted) if name == "twin" else pool,
                )
            for episode in range(episodes):
                if episode >= done:
                    training, outcome = run(training, episode)
                    row = outcome.reward.mean(axis=0), outcome.power.mean(axis=0), job.wall_seconds
                    curves = curves | {
                        name: Curve(
                            *(
                                np.concatenate([past, [new]])
                                for past, new in zip(curves[name], row, strict=True)
                            )
                        )
                    }
                    if (in_sph := len(curves["sph"].power)) in snapshots:
                        snapshots = snapshots | {in_sph: training.policy}
                    note = f"{name} episode {episode + 1}/{episodes}, power {row[1].sum():.3g}"
                    job.keep("training", (training, curves, snapshots), work, note)
                log(name, curves[name], episode)
    return Trained(
        training.policy,
        {name: curve for name, curve in curves.items() if len(curve.power)},
        snapshots,
    )
