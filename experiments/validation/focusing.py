"""Focused waves: a NewWave group as it was asked for, and a measured one."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import scipy
from matplotlib.figure import Figure

import jaxmarl_wec
import jaxsph
from validation.common import COARSE, Row, compared, reported

_GROUPS = ((0.05, 0.0), (0.15, 0.0), (0.12, 0.1))  # The crest, and the height of the sea round it.
_FED_AT, _FROM, _UNTIL, _FOCUS = 40.0, 88.0, 112.0, 50.0  # In the laboratory (m, s).


def new_wave(figure: Figure, groups: Sequence[tuple[float, float]] = _GROUPS) -> list[Row]:
    rows, axes = [], figure.subplots()
    for crest, height in groups:
        seas = jaxmarl_wec.Focused(crest=crest, height=height, at=5.0, time=16.0)
        case = jaxmarl_wec.Case(
            jaxmarl_wec.Device([]),
            seas,
            jaxmarl_wec.Flume(gauges=(5.0,)),
            scheme=jaxsph.Scheme(dp=COARSE),
        )
        surface = jaxmarl_wec.Simulate(duration=18).run(case).series["elevation"].squeeze()
        name = f"a crest of {crest:g} m in a sea of {height:g} m"
        axes.plot(surface["time"], surface, label=name)
        rows.append(compared(f"Height of {name}", surface.max(), crest, COARSE))
        rows.append(reported(f"Delay of {name} (s)", surface.idxmax() - 16, COARSE))
    axes.set(xlabel="time (s)", ylabel="elevation (m)")
    return rows


def measured_focus(figure: Figure, data: Path, dp: float = 0.035) -> list[Row]:
    """The paddle makes what was measured 10 m ahead of the focus, and the tank does the rest."""
    upstream, focus = (
        np.genfromtxt(data / "marin_focused_wave" / f"{name}.csv", delimiter=",", skip_header=1)
        for name in ("piston_and_upstream", "focus")
    )
    kept, start = (upstream[:, 0] >= _FROM) & (upstream[:, 0] <= _UNTIL + 6), 1.0
    sea = jaxsph.Sea.from_elevation(upstream[kept, 0], upstream[kept, 4], at=start)
    place, scheme = start + _FOCUS - _FED_AT, jaxsph.Scheme(dp=dp)
    built = jaxsph.build_flume(sea, scheme=scheme, length=place + 4.5, depth=1.0, gauges=[place])
    readings = jaxsph.simulate(*built, _UNTIL - _FROM).readings
    time, theirs = focus[(focus[:, 0] > 105) & (focus[:, 0] < _UNTIL - 0.2)][:, [0, 2]].T
    ours = scipy.interpolate.CubicSpline(
        _FROM + np.asarray(readings.time), readings.elevation[:, 0]
    )(time)
    axes = figure.subplots()
    axes.plot(time, ours, label="SPH")
    axes.plot(time, theirs, "k:", label="measured")
    axes.set(xlabel="time (s)", ylabel="elevation (m)")
    return [
        compared("Crest (m)", ours.max(), theirs.max(), dp),
        reported("Delay of the crest (s)", time[ours.argmax()] - time[theirs.argmax()], dp),
        compared("Trough (m)", ours.min(), theirs.min(), dp),
    ]
