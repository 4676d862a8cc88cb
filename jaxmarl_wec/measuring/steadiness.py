"""Whether the signals of a run have settled."""

import numpy as np

from jaxmarl_wec.measuring.gains import MeasuredControl
from jaxmarl_wec.plants.rig import Rig
from jaxmarl_wec.plants.timing import PER_PERIOD

_CHANGE = 0.08  # Of a swing's size. The flow's own scatter is about a third of it.
_STIRRING = 0.02  # Of the particle spacing: what moves in still water.


def is_steady(rig: Rig, trial: MeasuredControl) -> bool:
    """Whether the two halves of the time that counts are alike, in each motion and at the gauges.

    Irregular waves never repeat, so in those only the means are compared.
    """
    readings, interval = trial.measured, rig.tank.interval
    per_period = trial.period / interval if trial.period else PER_PERIOD
    half = round(per_period * (round(len(readings.time) / per_period) // 2))
    if not 0 < 2 * half <= len(readings.time) + 1:
        return False
    # A turn counts by how far it moves the hull's ends.
    reach = np.reshape([body.shape.bounds.size.max() / 2 for body in rig.placed], (-1, 1))
    motions = np.concatenate([readings.displacement, reach * readings.angles], axis=-1)
    signals = motions if rig.placed else readings.elevation[:, :, None]
    halves = signals[:half], signals[-half:]
    sizes, means = (
        np.array([f(x, axis=0, dtype=float) for x in halves]) for f in (np.std, np.mean)
    )
    size = np.linalg.norm(sizes, axis=-1, keepdims=True).mean(axis=0)
    slack = _STIRRING * rig.tank.scheme.dp
    has_stayed = np.ptp(means, axis=0) <= size + 5 * slack
    is_as_large = np.ptp(sizes, axis=0) <= _CHANGE * size + slack
    return bool(has_stayed.all() and (is_as_large.all() or not rig.sea.is_regular))
