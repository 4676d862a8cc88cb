"""Tests in regular waves of several periods: their seas, and the wave that reaches the floats."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
from jaxtyping import Complex

import jaxsph
from jaxmarl_wec.model import sizing
from jaxmarl_wec.model.basins import Flume
from jaxmarl_wec.model.case import Case
from jaxmarl_wec.model.device import sweep_of
from jaxmarl_wec.model.seas import Seas
from jaxmarl_wec.options import require
from jaxmarl_wec.plants.rig import Place, Rig, scheme_of

_WIDEST = 2.0  # The paddle absorbs within this factor of the period that it is built for.
_ROW = np.array([0, 0.22, 0.55, 1])  # Uneven, so that no wavelength is blind to all its gauges.
Periods = Sequence[float] | None


def usual_periods(period: float) -> list[float]:
    return [sizing.rounded(period * x) for x in np.geomspace(0.7, 1.4, 6)]


def _splitting_gauges(case: Case, sea: jaxsph.Sea) -> list[Place]:
    """A row ahead of the floats and one behind, which tell waves apart by their direction."""
    if not isinstance(flume := case.basin, Flume):
        return []
    front = min(one.x - sweep_of(one) / 2 for one in case.device.floats)
    back = max(one.x + sweep_of(one) / 2 for one in case.device.floats)
    lengths, wavelength = flume.lengths(sea), jaxsph.waves.wavelength(sea.period, flume.depth)
    places = []
    for start, end in ((0, front), (back, lengths.tank - lengths.damping_zone)):
        if end - start < (least := 0.3 * wavelength):
            fault = f"The gauges need {least:.3g} m of open water on each side of the floats."
            raise jaxsph.SetupError(f"{fault} Move those, or lengthen the tank.", kind="size")
        # In the middle, where the near fields of the paddle and the hulls have died away.
        span = min(0.4 * (end - start), 0.4 * wavelength)
        places += [(float(x), 0.0) for x in (start + end) / 2 + span * (_ROW - 0.45)]
    return places


def _split(rig: Rig, sea: jaxsph.Sea, gauges: np.ndarray) -> tuple[complex, dict[str, float]]:
    """A flume's incident wave at the first float, and the shares of it that go on or back."""
    count = len(_ROW)
    places = np.array([x for x, _ in rig.gauges[-2 * count :]]) - rig.wave_place
    split, water = jaxsph.waves.split_directions, (sea.period, rig.case.basin.depth)
    incident, reflected = split(places[:count], gauges[-2 * count : -count], *water)
    transmitted, returning = split(places[count:], gauges[-count:], *water)
    # Less the little that the damping zone sends back.
    passed = (abs(transmitted) ** 2 - abs(returning) ** 2) / abs(incident) ** 2
    return incident, {"reflected": abs(reflected / incident) ** 2, "transmitted": passed}


def _undisturbed(rig: Rig, sea: jaxsph.Sea) -> complex:
    """Open water's wave at the first float, from theory."""
    first = min(rig.bodies, key=lambda one: one.x)
    k = jaxsph.waves.wavenumber(2 * np.pi / sea.period, rig.case.basin.depth)
    along = first.x * np.cos(rig.heading) + first.y * np.sin(rig.heading)
    return sea.height / 2 * np.exp(-1j * k * along)


def first_harmonic(
    time: np.ndarray, values: np.ndarray, period: float
) -> Complex[np.ndarray, " columns"]:
    return jaxsph.waves.harmonics(time, values.reshape(len(values), -1), period)[1]


def incident_wave(
    rig: Rig, sea: jaxsph.Sea, readings: jaxsph.Reading
) -> tuple[complex, dict[str, float]]:
    """At the first float, and in a flume the shares of it that go on or back."""
    if not isinstance(rig.case.basin, Flume):
        return _undisturbed(rig, sea), {}
    return _split(
        rig,
        sea,
        first_harmonic(np.asarray(readings.time), np.asarray(readings.elevation), sea.period),
    )


def seas_of(seas: Seas, periods: Periods) -> list[jaxsph.Sea]:
    """`periods` are at full scale."""
    own, root = seas.first, math.sqrt(seas.source.scale)
    asked = sorted(set(periods or usual_periods(own.period * root)))
    plain = (jaxsph.Sea.regular(own.height, x / root, second_order=own.second_order) for x in asked)
    return [dataclasses.replace(x, heading=own.heading, hinge=own.hinge) for x in plain]


def rig_for(case: Case, seed: int, periods: Periods) -> Rig:
    require(case.device.floats, "There is no float to test. Add one to `Device.floats`.")
    if case.source.kind != "regular" or case.source.calibrate:
        raise jaxsph.SetupError("A response is to regular waves, without `Waves.calibrate`.")
    seas = Seas(case.source, case.basin, scheme_of(case, seed).dp, seed)
    return Rig(case, seed, _splitting_gauges(case, seas.first), seas_of(seas, periods))


def check(rig: Rig, periods: Periods, field: str) -> None:
    """`field` is the one that gave the periods."""
    basin, root = rig.case.basin, math.sqrt(rig.seas.source.scale)
    require(rig.sea.height, "A response needs waves. Make `Sea.height` positive.")
    span = f"a factor of {_WIDEST:g} of `Sea.period`, which is {rig.sea.period * root:g} s"
    too_wide = f"`{field}` must lie within {span}. Split them over several runs."
    for sea in seas_of(rig.seas, periods):
        require(1 / _WIDEST <= sea.period / rig.sea.period <= _WIDEST, too_wide, field)
        if reason := rig.seas.why_not(sea):
            raise jaxsph.SetupError(f"{reason} Or change `{field}`.")
        if not basin.is_open and sea.peak_stroke(basin.depth) > 0.7 * -rig.tank.lower[0]:
            fault = f"The paddle has no room for the stroke at {sea.period * root:g} s."
            advice = "Raise `Sea.period`, which the tank is built for, or lower `Sea.height`."
            raise jaxsph.SetupError(f"{fault} {advice}")


def span(rig: Rig, periods: Periods, counted: int) -> int:
    """The intervals in which each sea arrives, and then lasts for so many of its periods."""
    each = (sea.period for sea in seas_of(rig.seas, periods))
    longest = max(rig.timing.journey(period) + counted * period for period in each)
    return math.ceil(longest / rig.tank.interval) + rig.timing.ringing
