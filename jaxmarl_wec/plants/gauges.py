"""Where the gauges of the agents stand."""

import math
from collections.abc import Sequence

import numpy as np

import jaxsph
from jaxmarl_wec.model.case import Case
from jaxmarl_wec.model.device import sweep_of

Place = tuple[float, float]
_OFFSETS = np.array([0.5, 0.7])  # From the hull, in diameters: clear of its kernel.


def beside(one: jaxsph.Float, floats: Sequence[jaxsph.Float]) -> list[Place]:
    """Two each side. They draw closer where a neighbour leaves less room."""
    in_line = [other for other in floats if abs(other.y - one.y) <= other.diameter / 2]
    size = max(sweep_of(x) for x in in_line if abs(x.x - one.x) < x.diameter / 2)
    gaps = (abs(other.x - one.x) - (size + other.diameter) / 2 for other in in_line)
    near, far = size / 2 + min([size, *(gap for gap in gaps if gap > 0)]) * _OFFSETS
    return [(float(one.x + offset), one.y) for offset in (-far, -near, near, far)]


def upstream(case: Case, floats: Sequence[jaxsph.Float], heading: float) -> list[Place]:
    """One for each of `floats`, if the sensors have a preview. The heading is in radians."""
    if (distance := case.sensors.preview) is None:
        return []
    along, across = (round(distance * part(heading), 9) for part in (math.cos, math.sin))
    places = [(one.x - along, one.y - across) for one in floats]
    for x, y in places:
        hulls = case.device.floats
        in_hull = any(math.hypot(x - one.x, y - one.y) <= sweep_of(one) / 2 for one in hulls)
        if in_hull or (not case.basin.is_open and x < case.basin.depth / 2):
            raise jaxsph.SetupError(
                f"`Sensors.preview={distance:g}` puts a gauge at x = {x:g} m, which is "
                f"{'in a hull' if in_hull else 'at or behind the paddle'}. Choose another one.",
                field="Sensors.preview",
            )
    return places
