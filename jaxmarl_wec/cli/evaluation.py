"""Trials in SPH: a control against the base damping, and against the best constants."""

import dataclasses
import logging
from typing import Any

import jax
import numpy as np

from jaxmarl_wec.cli.job import Control, Job, Record, Start
from jaxmarl_wec.cli.study import PER_PERIOD, TRANSIENT, Study
from jaxmarl_wec.env import WaveEnv
from jaxmarl_wec.twin import fit, optimum
from jaxsph import SetupError

_LEAST_TWIN_STEPS = 6 * PER_PERIOD


@dataclasses.dataclass
class Trial:
    """One control, run on from the same start in each sea. `skipped` intervals do not count."""

    records: list[Record]
    skipped: int = TRANSIENT

    @property
    def measured(self) -> Any:
        """The readings that count, of all seas end to end."""
        return jax.tree.map(
            lambda *seas: np.concatenate([x[self.skipped :] for x in seas]),
            *(r.readings for r in self.records),
        )

    def power(self, study: Study) -> np.ndarray:
        return study.efficiency * self.measured.power.mean(axis=0, dtype=float)


def evaluation_seas(study: Study) -> int:
    return (study.config.evaluation.seas or 3) if study.seas.are_random else 1


def twin_steps(study: Study) -> int:
    """A twin that a policy learns on needs a longer fit than one that only picks constants."""
    periods = 40 if study.tank.dim == 3 else 120 if study.config.train.pretrain else 60
    return study.steps(study.config.twin.duration, periods * PER_PERIOD)


def evaluation_work(study: Study, trials: int) -> int:
    """The intervals that `trials` controls take, with the warm-ups before them."""
    return evaluation_seas(study) * (
        study.warmup * study.seas.are_random + trials * study.evaluation_steps
    )


def check_controllable(study: Study) -> None:
    if not study.floats:
        raise SetupError("There is no float to control. Set floats.count to 1 or more.")
    if study.sea.height == 0 or not study.base_damping.all():
        raise SetupError(
            "With waves.height=0 or pto.damping=0 there is no power to compare. Make both positive."
        )
    if not np.all(np.asarray(study.tank.bodies.free)[:, 2]):
        raise SetupError("The PTO acts on heave, which is locked. Add heave to floats.free.")
    if twin_steps(study) < _LEAST_TWIN_STEPS:
        raise SetupError(
            f"twin.duration must be at least six periods, {6 * study.sea.period:.3g} s."
        )
    study.require_record(
        study.warmup + max(study.evaluation_steps, twin_steps(study), study.episode_steps),
        "twin.duration and evaluation.periods",
    )


def first_start(job: Job) -> Start:
    return job.warm_up("warm-up", job.study.seas.seed)


def evaluation_starts(job: Job, own: Start | None) -> list[Start]:
    """Seas that training never saw. A regular or measured sea is simply the run's own."""
    seas = job.study.seas
    if not seas.are_random:
        return [own or first_start(job)]
    return [
        job.warm_up(f"warm-up_test_sea_{n}", seas.evaluation_seed(n))
        for n in range(evaluation_seas(job.study))
    ]


def run_trial(
    job: Job, name: str, starts: list[Start], control: Control, on_step: Any = None
) -> Trial:
    steps = job.study.evaluation_steps
    return Trial(
        [
            job.record(f"{name}_sea_{n}", start, steps, control, None if n else on_step)
            for n, start in enumerate(starts)
        ]
    )


def fitted_twin(job: Job, start: Start) -> fit.FittedTwin:
    study = job.study
    actions = fit.excitation(study.config.seed, twin_steps(study), len(study.floats))
    damping = study.base_damping * (1 + study.config.pto.range * actions)
    readings = job.record("twin_fit", start, len(actions), damping).readings
    fitted = fit.fit_twin(study.in_sea(job.tank, start.seed), readings, study.sea.period)
    if not fitted.heave_error.max() <= fit.POOR_ERROR:
        logging.getLogger("jaxwec").warning(
            "The twin is poor: it misses heave by %.0f %% RMS in a run that it was not fitted to. "
            "Gains are still measured in SPH, but pretraining, the tuned constants and the ceiling "
            "suffer. Raise twin.duration; end stops and steep waves are beyond a linear model.",
            100 * fitted.heave_error.max(),
        )
    return fitted


def twin_env(
    study: Study, fitted: fit.FittedTwin, seed: int, time: float, scale: float = 1.0
) -> WaveEnv:
    twin = fitted.in_sea(study.in_sea(study.tank, seed), scale)
    return study.env(twin, *fitted.settled(twin, time, study.base_damping))


def tuned_constants(study: Study, fitted: fit.FittedTwin, start: Start) -> np.ndarray:
    """Chosen on the twin, in the training sea."""
    env = twin_env(study, fitted, start.seed, float(start.state.reading.time))
    return optimum.best_constants(env, study.evaluation_steps, TRANSIENT)


def ceiling_gain(
    study: Study, fitted: fit.FittedTwin, starts: list[Start], baseline: Trial, trial: Trial
) -> float:
    """What the best schedule found on the twin gains there, in the seas of the trials."""
    gains, weights = [], []
    for start, base, record in zip(starts, baseline.records, trial.records, strict=True):
        env = twin_env(study, fitted, start.seed, float(start.state.reading.time))
        guess = np.asarray(record.readings.damping[:, -1])
        gains.append(optimum.ceiling_gain(env, study.evaluation_steps, TRANSIENT, guess))
        weights.append(base.readings.power[TRANSIENT:].sum())
    return float(np.average(gains, weights=weights))


def gain(study: Study, trial: Trial, baseline: Trial) -> float:
    return float(trial.power(study).sum() / baseline.power(study).sum() - 1)


def gain_error(study: Study, trial: Trial, baseline: Trial) -> float | None:
    """The gain's standard error, from its scatter over blocks of three periods."""
    ours, theirs = (t.measured.power @ study.efficiency for t in (trial, baseline))
    if (blocks := len(ours) // (3 * PER_PERIOD)) < 3:
        return None
    residual = [
        part.mean() for part in np.array_split(ours - theirs * ours.sum() / theirs.sum(), blocks)
    ]
    return float(np.std(residual, ddof=1) / np.sqrt(blocks) / theirs.mean())
