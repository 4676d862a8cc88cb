"""The water's surface round a device, as heights on a coarse grid."""

from typing import NamedTuple

import numpy as np
import scipy
from jaxtyping import Float

import jaxsph
from jaxmarl_wec.plants.timing import PER_PERIOD

FILMED = 2 * PER_PERIOD  # The last intervals of a run.
_MOST_CELLS = 40  # Along a side.
_AROUND = 2.5  # In the device's sizes.


class Surface(NamedTuple):
    """In 2-D, y has one value. Under a hull the height is that of the hull's bottom."""

    x: Float[np.ndarray, " x"]
    y: Float[np.ndarray, " y"]
    height: Float[np.ndarray, "x y"]


def _edges(tank: jaxsph.Tank) -> list[np.ndarray]:
    hulls = np.asarray(tank.solids.position)[:-1, : len(tank.solids.owner)]
    room, box = _AROUND * np.ptp(hulls, axis=1).max(), tank.edges or tank
    lower = np.maximum(hulls.min(axis=1) - room, box.lower[: len(hulls)])
    upper = np.minimum(hulls.max(axis=1) + room, box.upper[: len(hulls)])
    lower[1:] = -upper[1:] if tank.search.mirrored else lower[1:]
    counts = np.clip((upper - lower) // (1.5 * tank.scheme.dp), 2, _MOST_CELLS).astype(int)
    return list(map(np.linspace, lower, upper, counts + 1))


def surface_of(tank: jaxsph.Tank, state: jaxsph.State) -> Surface:
    """The top of the highest particle in each cell."""
    edges, water = _edges(tank), np.asarray(state.fluid.position).T
    water = np.vstack([water, water * [1, -1, 1]]) if tank.search.mirrored else water
    tops = scipy.stats.binned_statistic_dd(water[:, :-1], water[:, -1], "max", edges).statistic
    x, y, *_ = *((x[1:] + x[:-1]) / 2 for x in edges), np.zeros(1)
    return Surface(x, y, tops.reshape(len(x), len(y)) + tank.scheme.dp / 2)
