"""The five commands. Each checks its settings and returns the work to do."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

import jaxsph
from jaxmarl_wec import optimize as gradient_search
from jaxmarl_wec.cli import evaluation, training
from jaxmarl_wec.cli.evaluation import Trial
from jaxmarl_wec.cli.job import Control, Job, Start
from jaxmarl_wec.cli.results import Results
from jaxmarl_wec.cli.study import PER_PERIOD, TRANSIENT, Study
from jaxmarl_wec.policy import Policy
from jaxmarl_wec.twin.fit import FittedTwin

Work = Callable[[Job], Results]
_SWEEP = np.array([200, 350, 500, 700, 950, 1300, 1800]) / 700  # Of the base damping.


@dataclasses.dataclass(frozen=True)
class Tuning:
    """What the twin says of a tank. A stored policy carries that of its own tank."""

    damping: list[float]
    ceiling_gain: float
    twin_error: list[float]


def _frame_writer(job: Job) -> Callable[[jaxsph.State], None] | None:
    output = job.study.config.output
    if not job.writes or not (output.animation or output.frame_interval):
        return None
    from jaxmarl_wec.cli import frames  # Matplotlib would delay every run's first step.

    return frames.frame_writer(job)


def _plain_steps(study: Study) -> int:
    whole_record = np.isfinite(study.sea.duration)
    default = (
        int(study.sea.duration / study.tank.interval)
        if whole_record
        else study.startup + PER_PERIOD * (14 if study.sea.is_regular else 40)
    )
    steps = study.steps(study.config.duration, default)
    if study.seas.record is not None and study.seas.record.kind == "elevation":
        study.require_record(steps, "duration")
    return steps


def _settled(job: Job, name: str, damping: np.ndarray, steps: int, on_step: Any = None) -> Trial:
    """A run from rest, of which the whole periods after the start-up count; at least the last."""
    study = job.study
    record = job.record(name, Start(study.seas.seed, study.rest), steps, damping[None], on_step)
    return Trial(
        [record], max(0, steps - PER_PERIOD * max(1, (steps - study.startup) // PER_PERIOD))
    )


def simulate(study: Study) -> Work:
    steps = _plain_steps(study)

    def work(job: Job) -> Results:
        with job.running(steps):
            trial = _settled(job, "simulation", study.base_damping, steps, _frame_writer(job))
        return Results({"constant": trial}, "constant", {"settled": trial.skipped >= study.startup})

    return work


def sweep(study: Study) -> Work:
    if not study.floats:
        raise jaxsph.SetupError("There is no float to damp. Set floats.count to 1 or more.")
    if study.config.sweep.damping is None and not study.base_damping.any():
        raise jaxsph.SetupError(
            "The sweep is centred on pto.damping, which is 0. Raise it, or list sweep.damping."
        )
    steps = _plain_steps(study)
    dampings = sorted(
        set(study.config.sweep.damping or (_SWEEP * study.base_damping.mean()).round(6).tolist())
    )

    def work(job: Job) -> Results:
        with job.running(steps * len(dampings)):
            trials = {
                f"k={k:.10g}": _settled(
                    job, f"damping_{k:.10g}", np.full(len(study.floats), k), steps
                )
                for k in dampings
            }
        power = np.array([trial.power(study) for trial in trials.values()])
        best = int(power.sum(axis=1).argmax())
        extra = {
            "sweep": {"damping": dampings, "power": power.tolist()},
            "best_damping": dampings[best],
        }
        return Results(
            trials,
            list(trials)[best],
            extra | {"settled": list(trials.values())[best].skipped >= study.startup},
        )

    return work


def _compare(job: Job, starts: list[Start], control: Control, tuned: np.ndarray | None) -> Results:
    """`control` against the base damping, and against tuned constants if there are any."""
    study, name = job.study, "policy" if isinstance(control, Policy) else "optimised"
    trials = {"baseline": evaluation.run_trial(job, "baseline", starts, study.base_damping[None])}
    if tuned is not None:
        trials["tuned"] = evaluation.run_trial(job, "tuned_baseline", starts, tuned[None])
    trials[name] = evaluation.run_trial(job, name, starts, control, _frame_writer(job))
    trial, baseline = trials[name], trials["baseline"]
    by_sea = (
        evaluation.gain(study, Trial([ours]), Trial([theirs]))
        for ours, theirs in zip(trial.records, baseline.records, strict=True)
    )
    extra = {
        "gain": evaluation.gain(study, trial, baseline),
        "gain_error": evaluation.gain_error(study, trial, baseline),
        "gain_by_sea": list(by_sea),
    }
    if tuned is not None:
        # Where SPH finds the base damping the better constant, that is the one to beat.
        extra["gain_vs_tuned"] = min(extra["gain"], evaluation.gain(study, trial, trials["tuned"]))  # type: ignore[type-var]
    return Results(trials, name, extra)


def _judge(
    job: Job, policy: Policy, own: Start | None, known: Tuning | FittedTwin
) -> tuple[Results, list[Start]]:
    study, starts = job.study, evaluation.evaluation_starts(job, own)
    if isinstance(known, Tuning):
        results, tuning = _compare(job, starts, policy, np.array(known.damping)), known
    else:
        assert own is not None
        tuned = evaluation.tuned_constants(study, known, own)
        results = _compare(job, starts, policy, tuned)
        ceiling = evaluation.ceiling_gain(
            study, known, starts, results.trials["baseline"], results.trials["policy"]
        )
        tuning = Tuning(tuned.tolist(), ceiling, known.heave_error.tolist())
    share = (1 + results.extra["gain"]) / (1 + tuning.ceiling_gain)
    results.extra |= {
        "tuned_damping": tuning.damping,
        "ceiling_gain": tuning.ceiling_gain,
        "share_of_ceiling": share,
        "twin_error": tuning.twin_error,
    }
    return results, starts


def train(study: Study) -> Work:
    evaluation.check_controllable(study)
    training.check_trainable(study)
    config, fitting = study.config, evaluation.twin_steps(study)

    def work(job: Job) -> Results:
        trials = 3 + len(config.train.evaluate_at)
        with job.running(
            study.warmup
            + fitting
            + training.training_work(study)
            + evaluation.evaluation_work(study, trials)
        ):
            first = evaluation.first_start(job)
            fitted = evaluation.fitted_twin(job, first)
            trained = training.train(job, first, fitted)
            results, starts = _judge(job, trained.policy, first, fitted)
            gains = {
                episode: evaluation.gain(
                    study,
                    evaluation.run_trial(job, f"episode_{episode}", starts, policy),
                    results.trials["baseline"],
                )
                for episode, policy in sorted(trained.snapshots.items())
            }
        before = training.training_seas(study) * study.warmup + (
            fitting if config.train.pretrain else 0
        )
        episodes = training.sph_episodes(study)
        clock = np.concatenate([[0], *(curve.wall_seconds for curve in trained.curves.values())])
        results.extra["learning"] = [
            {
                "episode": episode,
                "gain": gain,
                "sph_seconds": (before + episode * config.train.tanks * study.episode_steps)
                * study.tank.interval,
                "wall_seconds": float(clock[len(clock) - 1 + episode - episodes]),
            }
            for episode, gain in (gains | {episodes: results.extra["gain"]}).items()
        ]
        return dataclasses.replace(results, curves=trained.curves, policy=trained.policy)

    return work


def evaluate(study: Study, policy: Policy, tuning: Tuning | None) -> Work:
    evaluation.check_controllable(study)

    def work(job: Job) -> Results:
        own_sea = 0 if tuning and study.seas.are_random else study.warmup
        with job.running(
            own_sea
            + (0 if tuning else evaluation.twin_steps(study))
            + evaluation.evaluation_work(study, 3)
        ):
            if tuning is not None:
                return _judge(job, policy, None, tuning)[0]
            first = evaluation.first_start(job)
            return _judge(job, policy, first, evaluation.fitted_twin(job, first))[0]

    return work


def optimize(study: Study) -> Work:
    evaluation.check_controllable(study)
    periodic = study.config.optimize.target == "schedule"
    if periodic and not study.sea.is_regular:
        raise jaxsph.SetupError(
            "A periodic schedule needs regular waves. Use optimize.target=constant, or jaxwec "
            "train."
        )
    iterations = study.config.optimize.iterations or (
        16 if study.sea.is_regular and not periodic else 32
    )
    study.require_record(
        study.warmup + iterations * gradient_search.WINDOW + TRANSIENT, "optimize.iterations"
    )
    cost = gradient_search.WINDOW * training.GRADIENT_COST

    def work(job: Job) -> Results:
        with job.running(study.warmup + iterations * cost + evaluation.evaluation_work(study, 2)):
            first = evaluation.first_start(job)
            env = job.env(first)
            search, powers = job.recall(
                "gradient_steps",
                (gradient_search.new_search(env, periodic), np.zeros((0, len(study.floats)))),
            )
            job.skip(len(powers) * cost)
            for iteration in range(len(powers), iterations):
                rate = np.asarray(0.35 * (1 - iteration / iterations), study.config.precision)
                search, power = job.guarded(
                    gradient_search.improve,
                    lambda _, now=(search, rate): (job.env(first), *now),  # type: ignore[misc]
                    lambda result: result[0].state.status,
                    gradient_search.WINDOW,
                )
                powers = np.vstack([powers, power])
                job.keep("gradient_steps", (search, powers), cost)
            damping = jax.device_get(gradient_search.schedule(env, search.knobs))
            results = _compare(job, evaluation.evaluation_starts(job, first), damping, None)
        results.extra |= {
            "best_damping": (damping if periodic else damping[0]).tolist(),
            "iteration_power": powers.tolist(),
        }
        return results

    return work
