"""A study's main figures at three spacings, and what they come to as the spacing vanishes."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from flax import traverse_util

from jaxmarl_wec.measuring import gains
from jaxmarl_wec.measuring.extrapolation import extrapolated
from jaxmarl_wec.measuring.findings import Findings
from jaxmarl_wec.measuring.gains import MeasuredControl

Nested = dict[str, Any]  # Figures under the names of the result's own fields.


class Sample(NamedTuple):
    """What one spacing gave. Names are dotted, and `errors` has only those that it knows."""

    dp: float
    figures: dict[str, np.ndarray]
    errors: dict[str, np.ndarray]
    trial: MeasuredControl


class Convergence(Findings):
    """The figures at each spacing `dp`, from the coarsest, and whether each of them converges."""

    dp: list[float]
    figures: list[Nested]
    converges: Nested


def _nested(flat: dict[str, Any]) -> Nested:
    return traverse_util.unflatten_dict(flat, sep=".")


def _chaos(trials: Sequence[MeasuredControl]) -> float:
    """The standard error of the power at one spacing, as a share of it.

    All spacings have the same seas, so only what differs between them counts.
    """
    runs, steps = np.min([one.delivered.shape[:2] for one in trials], axis=0)
    first, *others = (one.delivered[:runs, :steps].sum(axis=2) for one in trials)
    if not first.mean() > 0:
        return 0.0
    errors = [gains.gain_and_error(one, first)[1] or 0.0 for one in others]
    return float(np.sqrt(np.mean(np.square(errors)) / 2))


def limits(samples: Sequence[Sample]) -> tuple[Nested, Nested, Convergence]:
    """The figures at zero spacing, their errors, and what those rest on."""
    samples = sorted(samples, key=lambda one: -one.dp)
    spacings, chaos, found = [one.dp for one in samples], _chaos([x.trial for x in samples]), {}
    for name in samples[0].figures:
        values = np.array([one.figures[name] for one in samples])
        is_squared = "power" in name or "energy" in name
        scatter = np.abs(values[-1]) * (chaos if is_squared else chaos / 2)
        if known := [one.errors[name] for one in samples if name in one.errors]:
            scatter = np.sqrt(np.mean(np.square(known), axis=0))
        limit = extrapolated(spacings, values, scatter)
        lowest = np.where((values >= 0).all(axis=0) & ("gain" not in name), 0, -np.inf)
        found[name] = limit._replace(value=np.maximum(limit.value, lowest))
    converged, errors, converges = (
        _nested({name: limit[part] for name, limit in found.items()}) for part in range(3)
    )
    figures = [_nested(one.figures) for one in samples]
    return converged, errors, Convergence(dp=spacings, figures=figures, converges=converges)
