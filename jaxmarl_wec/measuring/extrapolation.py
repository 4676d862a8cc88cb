"""A figure at three particle spacings, taken to a spacing of zero. Constants are chosen."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from numpy.typing import ArrayLike

# The coarsest spacing over the finest, by dimension. Halving costs 8 times in 2-D and 16 in 3-D.
_SPAN = {2: 2.0, 3: 1.6}
_LEAST_STEP = 1.15  # Closer spacings would differ by little but scatter.
_LEAST_SCATTER = 0.01  # Of a figure. Each spacing lays its particles against the hull differently.
# How likely each is beforehand. Hulls and the surface make the error of first order as a rule.
_ORDERS = {0.75: 1, 1: 4, 1.25: 1, 1.5: 1, 2: 1}
_TINY = 1e-30
_FOUR_IN_FIVE = 1.28  # Standard errors.
_SAFETY = 3.0  # Roache's factor, for an order of convergence that is not known.


def other_spacings(dp: float, coarsest: float, dim: int) -> tuple[float, float]:
    """Two more, the coarser first. They are coarser than `dp` as far as `coarsest` lets them be."""
    coarse = min(coarsest, _SPAN[dim] * dp) if coarsest >= _LEAST_STEP * dp else dp
    fine = coarse / _SPAN[dim]
    if fine * _LEAST_STEP > dp:
        return coarse, math.sqrt(coarse * dp)
    return (math.sqrt(fine * dp) if coarse == dp else coarse), fine


class Limit(NamedTuple):
    value: Float[np.ndarray, "*shape"]
    error: Float[np.ndarray, "*shape"]  # Meant to cover the true limit four times in five.
    converges: Bool[np.ndarray, "*shape"]


def _fit(x: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of the best line: its value at zero, its misfit, and how much it magnifies scatter."""
    terms = np.c_[np.ones_like(x), x]
    weights = np.linalg.pinv(terms)
    misfit = np.linalg.norm(values - values @ (terms @ weights).T, axis=-1)
    return values @ weights[0], misfit, np.full_like(misfit, np.linalg.norm(weights[0]))


def extrapolated(spacings: Sequence[float], values: ArrayLike, scatter: ArrayLike = 0.0) -> Limit:
    """`values` has a row for each of three spacings, and `scatter` is the standard error of one.

    Each order of convergence gives a limit, which counts by how well that order fits.
    """
    rank = np.argsort(spacings)
    x, y = np.asarray(spacings)[rank], np.moveaxis(np.asarray(values, float)[rank], 0, -1)
    finest, steps = y[..., 0], np.moveaxis(np.diff(y), -1, 0)
    scatter = np.fmax(scatter, _LEAST_SCATTER * np.abs(finest))
    limits, misfits, gains = np.stack([_fit((x / x[0]) ** n, y) for n in _ORDERS], axis=-1)
    spread = np.maximum(scatter, misfits.min(axis=-1))
    weights = np.exp(-((misfits / (spread[..., None] + _TINY)) ** 2) / 2) * list(_ORDERS.values())
    weights /= weights.sum(axis=-1, keepdims=True)
    limit, noise = (weights * limits).sum(axis=-1), spread * (weights * gains).sum(axis=-1)
    # A trend counts as far as it stands out from the noise.
    value = limit - (limit - finest) * np.minimum((noise / (abs(limit - finest) + _TINY)) ** 2, 1)
    doubt = (weights * (limits - value[..., None]) ** 2).sum(axis=-1)
    # At order zero, which is the least that converges, a step goes with the spacings' ratio.
    allowed = np.maximum(np.sign(steps[0]) * steps[1], 0) * np.divide(*np.diff(np.log(x)))
    converges = np.abs(steps[0]) <= allowed + 2 * np.sqrt(2) * scatter
    # A coarse hull may follow no order at all, so the whole step to the limit is in doubt too.
    error = np.hypot(_FOUR_IN_FIVE * np.sqrt(noise**2 + doubt), value - finest)
    widest = _SAFETY * np.abs(steps).max(axis=0)
    return Limit(np.where(converges, value, finest), np.where(converges, error, widest), converges)
