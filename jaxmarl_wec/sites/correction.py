"""Carries the ratio of SPH's power to the twin's from a few seas over to all, with its error."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

LEAST_SEAS = 3
_RIDGE = 0.02  # Seas that lie close together must not give a steep slope.

Places = Float[np.ndarray, "seas 2"]
Values = Float[np.ndarray, " seas"]


class Correction(NamedTuple):
    """Errors are standard ones, as shares."""

    factor: Values
    scatter: float  # In one sea that the correction has not seen.
    error: float  # Of the weighted total.
    misses: Values  # SPH's power over the prediction, less 1, in the seas that were held out.


def _influence(known: Places, wanted: Places) -> Float[np.ndarray, "wanted known"]:
    """The weights that give a plane's values from those that it is fitted to."""
    offsets = known - known.mean(axis=0)
    slopes = np.linalg.solve(offsets.T @ offsets + _RIDGE * np.eye(2), offsets.T)
    return 1 / len(known) + (wanted - known.mean(axis=0)) @ slopes


def fitted(
    places: Places, ratios: Values, held_out: int, wanted: Places, weights: Values
) -> Correction:
    """The last `held_out` seas are first only predicted. Then they join the fit too.

    The scatter is the larger of their miss and that of leaving out each other sea in turn, as
    those others have also shaped the twin.
    """
    logs, seen = np.log(ratios), len(ratios) - held_out
    misses = logs[seen:] - _influence(places[:seen], places[seen:]) @ logs[:seen]
    others = [np.delete(np.arange(seen), n) for n in range(seen)]
    in_turn = [logs[n] - _influence(places[k], places[[n]]) @ logs[k] for n, k in enumerate(others)]
    scatter = max(float(np.sqrt(np.mean(np.square(x)))) for x in (in_turn, misses) if len(x))
    influence, shares = _influence(places, wanted), weights / weights.sum()
    factor = np.exp(np.clip(influence @ logs, logs.min() - scatter, logs.max() + scatter))
    # The fit's own error, and that of each sea about the plane.
    error = scatter * np.hypot(np.linalg.norm(shares @ influence), np.linalg.norm(shares))
    return Correction(factor, scatter, float(error), np.expm1(misses))
