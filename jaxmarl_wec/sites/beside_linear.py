"""A year in SPH beside the same seas in linear theory, which shows what SPH adds."""

import itertools
import logging

import numpy as np

import jaxsph
from jaxmarl_wec.envs.task import Task
from jaxmarl_wec.host import hosted
from jaxmarl_wec.measuring.findings import Findings
from jaxmarl_wec.model.basins import LinearWater
from jaxmarl_wec.plants.rig import Rig
from jaxmarl_wec.sites import annual, linear_matrix
from jaxmarl_wec.sites.bins import HOURS, Bins, Matrix
from jaxmarl_wec.sites.site import SiteSeas

_BANDS = (0.0, 2.0, 4.0, np.inf)  # Of Hs at full scale (m).


class Band(Findings):
    """Seas from the `lowest` to the `highest` Hs, and their energy (kWh) either way."""

    lowest: float
    highest: float
    in_sph: float
    in_linear_theory: float


class BesideLinear(annual.Yield):
    """The constant damper in linear theory, in the seas that count in SPH."""

    sph_over_linear: Matrix
    bands: list[Band]


@hosted
def power_matrix(rig: Rig, site: SiteSeas) -> Matrix | None:
    """Of the constant damper, for a device that linear theory can take."""
    case = rig.case
    if case.dim != 3 or case.basin.obstacles:
        return None
    linear = case.replace(basin=LinearWater(depth=case.basin.depth), energy_budget=False)
    try:
        task = Task(Rig(linear.replace(observe=None, reward=None), rig.seed), is_controlled=False)
        return linear_matrix.of_constant_damper(task, site.made)
    except jaxsph.TankError as error:
        logging.getLogger("jaxwec").warning("The report will not show linear theory. %s", error)
        return None


def compared(bins: Bins, in_sph: Matrix, linear: Matrix) -> BesideLinear:
    linear = np.where(np.isfinite(in_sph), linear, np.nan)
    energies = HOURS * bins.frequency * np.where(np.isfinite(linear), [in_sph, linear], 0)
    bands = []
    for low, high in itertools.pairwise(_BANDS):
        rows = (low <= bins.heights) & (bins.heights < high) & energies[1].any(axis=1)
        if rows.any():
            (ours, theirs), heights = energies[:, rows].sum(axis=(1, 2)), bins.heights[rows]
            span = {"lowest": float(heights[0]), "highest": float(heights[-1])}
            bands.append(Band(**span, in_sph=float(ours), in_linear_theory=float(theirs)))
    own = vars(annual.yield_of(bins, linear))
    return BesideLinear(**own, sph_over_linear=in_sph / linear, bands=bands)
