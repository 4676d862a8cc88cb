"""A control's measured power, its gain over another, and their standard errors."""

import dataclasses
from typing import Any

import jax
import numpy as np
from jaxtyping import Float

from jaxmarl_wec.envs import costs
from jaxmarl_wec.plants.timing import PER_PERIOD, TRANSIENT
from jaxmarl_wec.running.runner import Trajectory

_BLOCK = 3 * PER_PERIOD
Errors = list[float] | None  # Standard ones. None if the run was too short to tell.


@dataclasses.dataclass
class MeasuredControl:
    """One control, run on from each start of an ensemble. `skipped` intervals do not count."""

    trajectories: list[Trajectory]
    efficiency: Float[np.ndarray, " floats"]
    skipped: int = TRANSIENT
    period: float | None = None  # Of its waves, if they are not the case's.
    is_settled: bool = True

    @property
    def measured(self) -> Any:
        """The readings that count, of all runs end to end."""
        readings, counted = [run.readings for run in self.trajectories], slice(self.skipped, None)
        return jax.tree.map(lambda *runs: np.concatenate([x[counted] for x in runs]), *readings)

    @property
    def delivered(self) -> Float[np.ndarray, "runs intervals floats"]:
        efficiency = np.asarray(self.efficiency, float)
        powers = [costs.delivered(efficiency, run.readings) for run in self.trajectories]
        return np.array([power[self.skipped :] for power in powers])

    @property
    def power(self) -> Float[np.ndarray, " floats"]:
        return self.delivered.mean(axis=(0, 1))


Trials = dict[str, MeasuredControl]


def standard_error(values: Float[np.ndarray, "runs intervals *columns"]) -> Any:
    """Of their mean, as a number or a list. It is None if there are too few to tell.

    Blocks of three periods are many, but miss what lasts for a whole run. Runs are few, and may
    agree by luck, which would end an evaluation too soon. So the larger of the two errors counts.
    """
    runs, blocks = len(values), values.shape[1] // _BLOCK
    samples = [values.mean(axis=1)] if runs > 1 else []
    if runs * blocks >= 3:
        parts = np.array_split(values, blocks, axis=1)
        samples.append(np.concatenate([part.mean(axis=1) for part in parts]))
    errors = [x.std(axis=0, ddof=1) / np.sqrt(len(x)) for x in samples]
    return np.max(errors, axis=0).tolist() if errors else None


def gain_and_error(ours: np.ndarray, theirs: np.ndarray) -> tuple[Any, Any]:
    """Of a ratio of means, to first order. What the sea does to both alike drops out."""
    usual = theirs.mean(axis=(0, 1))
    ratio = ours.mean(axis=(0, 1)) / usual
    return (ratio - 1).tolist(), standard_error((ours - ratio * theirs) / usual)


def gain(trial: MeasuredControl, baseline: MeasuredControl) -> tuple[float, float | None]:
    """In the energy that all floats deliver, with its standard error."""
    powers = [one.delivered.sum(axis=2) for one in (trial, baseline)]
    if not trial.is_settled:  # Its blocks differ alike in every run, which is no error.
        powers = [x.mean(axis=1, keepdims=True) for x in powers]
    return gain_and_error(*powers)


def gain_by_float(trial: MeasuredControl, baseline: MeasuredControl) -> tuple[list[float], Errors]:
    return gain_and_error(trial.delivered, baseline.delivered)
