"""How high the waves are by the time that they reach the first float."""

from typing import Any

import numpy as np

import jaxsph
from jaxmarl_wec.workflows.scenario import Scenario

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


def arrival(scenario: Scenario) -> dict[str, Any]:
    """For the summary of a calibrated run, and of any run in irregular waves of known height."""
    sea, found = scenario.sea, scenario.seas.calibration
    if found is not None:
        details = {"runs": int(found.runs), "period_error": float(found.period_error)}
        height, more = float(found.height), {"calibration": details}
    elif not sea.is_regular and sea.height > 0:
        height = estimated_height(sea, scenario.config.tank.depth, scenario.tank.scheme.dp)
        more = {}
    else:
        return {}
    source = "estimated" if found is None else "measured"
    return {
        "reached_height": height,
        "reached_at": scenario.wave_place,
        "reached_source": source,
    } | more
