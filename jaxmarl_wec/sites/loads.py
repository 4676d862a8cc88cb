"""A year's damage-equivalent loads, from the few seas that were run in the tank."""

import numpy as np
from jaxtyping import Float

from jaxmarl_wec.measuring import fatigue
from jaxmarl_wec.measuring.findings import Findings
from jaxmarl_wec.measuring.gains import MeasuredControl
from jaxmarl_wec.plants.rig import Rig
from jaxmarl_wec.sites.bins import SEA_WATER, Mask
from jaxmarl_wec.sites.matrix import plane_weights
from jaxmarl_wec.sites.site import SiteSeas


class YearsLoad(Findings):
    """At full scale. Its error is the jackknife's, over the seas that were run."""

    unit: str
    equivalent_load: float
    equivalent_load_error: float


def over_seas(
    site: SiteSeas, cells: np.ndarray, loads: Float[np.ndarray, " cells"], counted: Mask, m: float
) -> float:
    """The load for each metre of height is a plane in the logarithms of it, height and period.

    One that some seas lack, as that of end stops, is taken from the nearest sea instead.
    """
    wanted, per_metre = np.flatnonzero(counted), loads / site.heights[cells]
    known, places = site.position(cells), site.position(wanted)
    if loads.all():
        spread = np.exp(plane_weights(known, places) @ np.log(per_metre))
    else:
        spread = per_metre[np.linalg.norm(places[:, None] - known, axis=2).argmin(axis=1)]
    return float(site.bins.frequency[counted] @ (spread * site.heights[wanted]) ** m) ** (1 / m)


def in_a_year(
    rig: Rig, site: SiteSeas, cells: list[int], counted: Mask, trial: MeasuredControl
) -> dict[str, YearsLoad]:
    """`trial` has a run in each of the cells. Seas that are not `counted` do no damage."""
    found, m, run = {}, rig.case.fatigue_exponent, np.array(cells)
    others = [np.delete(np.arange(len(run)), n) for n in range(len(run))]
    for name, load in fatigue.loads_of(rig, trial).items():
        # At full scale its cycles come more slowly too.
        froude = SEA_WATER * site.scale ** (rig.tank.dim + load.is_moment - 0.5 / m)
        each = froude * fatigue.damage_rates(rig, load) ** (1 / m)
        in_turn = [over_seas(site, run[kept], each[kept], counted, m) for kept in others]
        found[name] = YearsLoad(
            unit=fatigue.unit_of(rig, load),
            equivalent_load=over_seas(site, run, each, counted, m),
            equivalent_load_error=float(np.std(in_turn) * np.sqrt(len(run) - 1)),
        )
    return found
