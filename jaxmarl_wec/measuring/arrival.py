"""How high the waves are by the time that they reach the first float."""

import numpy as np

import jaxsph
from jaxmarl_wec.measuring.findings import Findings
from jaxmarl_wec.plants.rig import Rig

# The share of its amplitude that a component keeps, against its wavenumber times the particle
# spacing. A steep sea loses more at any spacing, at the paddle and by breaking. Both are fitted to
# the `jonswap` and `flap` validation cases.
_COARSENESS = (0.0, 0.1, 0.2, 0.3, 0.5, 0.8)
_KEPT = (1.0, 0.995, 0.98, 0.94, 0.72, 0.0)
_LOSS_BY_STEEPNESS = 2.15  # Times the square of k Hs / 2.


def estimated_height(sea: jaxsph.Sea, depth: float, dp: float) -> float:
    kept = np.interp(dp * jaxsph.waves.wavenumber(sea.omega, depth), _COARSENESS, _KEPT)
    carried = np.linalg.norm(kept * sea.amplitude) / np.linalg.norm(sea.amplitude)
    steepness = np.pi * sea.height / jaxsph.waves.wavelength(sea.period, depth)
    return float(sea.height * carried * (1 - _LOSS_BY_STEEPNESS * steepness**2))


class Arrival(Findings):
    """Of a calibrated run, and of any run in irregular waves of known height."""

    reached_height: float | None = None
    reached_at: float | None = None
    reached_source: str | None = None  # "estimated" or "measured".
    calibration: dict[str, float] | None = None


def arrival(rig: Rig) -> Arrival:
    sea, found, details = rig.sea, rig.seas.calibration, None
    if found is not None:
        height, source = float(found.height), "measured"
        details = {"runs": int(found.runs), "period_error": float(found.period_error)}
    elif not sea.is_regular and sea.height > 0:
        height = estimated_height(sea, rig.case.basin.depth, rig.tank.scheme.dp)
        source = "estimated"
    else:
        return Arrival()
    return Arrival(
        reached_height=height, reached_at=rig.wave_place, reached_source=source, calibration=details
    )
