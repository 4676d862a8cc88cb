"""The device moving in its water, in a 3-D view that can be turned and needs no network."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.spatial.transform import Rotation

import jaxsph
from jaxmarl_wec.plants.rig import Rig
from jaxmarl_wec.plants.surface import FILMED, Surface, surface_of
from jaxmarl_wec.running.runner import Trajectory

Points = Float[np.ndarray, "points 3"]
_FACETS = 900  # Of all hulls together.
_COLOURS = ("#d1492e", "#d99a2b", "#8a5fb0", "#3c8f5a")


class _Prism(NamedTuple):
    """A 2-D hull, with a width to be seen by."""

    section: jaxsph.Shape
    half: float

    @property
    def bounds(self) -> jaxsph.Box:
        (left, keel), (right, top) = self.section.bounds.lower, self.section.bounds.upper
        return jaxsph.Box((left, -self.half, keel), (right, self.half, top))

    def distance(self, points: Points) -> Float[np.ndarray, " points"]:
        return np.maximum(self.section.distance(points[:, ::2]), np.abs(points[:, 1]) - self.half)


def _in_theory(rig: Rig, time: float) -> Surface:
    """Linear water has no surface of its own, so this is the undisturbed sea."""
    tank, depth = rig.tank, rig.case.basin.depth
    room = np.subtract(tank.upper, tank.lower)[:2].max()
    x, y = (np.linspace(tank.lower[n] - room, tank.upper[n] + room, 30) for n in (0, 1))
    assert tank.wavemaker is not None
    omega, waves, heading = tank.wavemaker.components(depth)
    ahead = x[:, None, None] * np.cos(heading) + y[:, None] * np.sin(heading)
    turning = np.exp(1j * (omega * time - jaxsph.waves.wavenumber(omega, depth) * ahead))
    return Surface(x, y, depth + np.real(turning @ waves))


def _rounded(points: Any) -> dict[str, Any]:
    return dict(zip("xyz", (np.round(np.float64(x), 3) for x in points), strict=True))


class _Scene:
    def __init__(self, rig: Rig) -> None:
        self._rig, self._centres = rig, np.asarray(rig.tank.bodies.centre, float)
        self._half = max(body.shape.bounds.size[0] for body in rig.placed) / 2
        shapes = [body.shape for body in rig.placed]
        self._shapes = shapes if rig.tank.dim == 3 else [_Prism(x, self._half) for x in shapes]
        count = max(_FACETS // len(shapes), 150)
        corners = (jaxsph.facets(shape, count).reshape(-1, 3) for shape in self._shapes)
        self._hulls = [np.unique(x, axis=0, return_inverse=True) for x in corners]

    def _rods(self, n: int, carry: Any) -> list[Points]:
        """Its lines and its members, each drawn straight and with a gap after it."""
        body, gap = self._rig.placed[n], np.full(3, np.nan)

        def spatial(point: Any) -> np.ndarray:
            return np.insert(np.array(point, float), 1, 0) if len(point) == 2 else np.array(point)

        ends = [(carry(spatial(x.fairlead)), spatial(x.anchor)) for x in body.lines]
        ends += [(carry(spatial(x.start)), carry(spatial(x.end))) for x in body.members]
        return [np.array([*pair, gap]) for pair in ends]

    def traces(self, surface: Surface, shifts: Points, angles: Points) -> list[dict[str, Any]]:
        x, y, height = surface
        if len(y) == 1:
            y, height = 0.9 * self._half * np.array([-1, 1]), np.tile(height, 2)
        above = np.dstack([*np.meshgrid(x, y, indexing="ij"), height + self._rig.tank.scheme.dp])
        hulls, rods = [], [np.full((1, 3), np.nan)]
        for n, (centre, turn) in enumerate(
            zip(self._centres, Rotation.from_rotvec(angles), strict=True)
        ):

            def carry(
                points: Points, n: int = n, centre: Points = centre, turn: Any = turn
            ) -> Points:
                return turn.apply(points - centre) + centre + shifts[n]

            back = turn.apply(above.reshape(-1, 3) - centre - shifts[n], inverse=True) + centre
            height = np.where(
                self._shapes[n].distance(back).reshape(height.shape) < 0, np.nan, height
            )
            hulls.append({"type": "mesh3d"} | _rounded(carry(self._hulls[n][0]).T))
            rods += self._rods(n, carry)
        water = {"type": "surface"} | _rounded([x, y, height.T])
        return [water, {"type": "scatter3d"} | _rounded(np.vstack(rods).T), *hulls]

    def styles(self) -> list[dict[str, Any]]:
        depth, reach = self._rig.case.basin.depth, self._rig.amplitude
        water = {"colorscale": [[0, "#0f4c81"], [1, "#bfe3f7"]], "showscale": False, "opacity": 0.8}
        water |= {"cmin": depth - reach, "cmax": depth + reach, "connectgaps": True}
        styles: list[Any] = [water, {"mode": "lines", "line": {"color": "#333333", "width": 4}}]
        for n, (_, quads) in enumerate(self._hulls):
            corners = quads.reshape(-1, 4)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
            faces = dict(zip("ijk", corners.T.tolist(), strict=True))
            styles.append(faces | {"color": _COLOURS[n % len(_COLOURS)], "flatshading": True})
        return [style | {"hoverinfo": "skip"} for style in styles]


def _layout(frames: list[dict[str, Any]], interval: float) -> dict[str, Any]:
    """The axes hold every frame, or the view would jump."""
    values = [
        np.hstack([np.ravel(x[axis]) for one in frames for x in one["data"]]) for axis in "xyz"
    ]
    ranges = np.array([(np.nanmin(x), np.nanmax(x)) for x in values], float)
    axes = {
        f"{a}axis": {"range": r.tolist(), "title": {"text": f"{a} (m)"}}
        for a, r in zip("xyz", ranges, strict=True)
    }
    sides = 2 * np.ptp(ranges, axis=1) / np.ptp(ranges, axis=1).max()
    view = {
        "aspectratio": dict(zip("xyz", sides.tolist(), strict=True)),
        "camera": {"eye": {"x": -0.9, "y": -2.2, "z": 1.1}},
    }
    at_once = {"mode": "immediate", "transition": {"duration": 0}}
    playing = at_once | {"frame": {"duration": min(1000 * interval, 150)}}
    steps = [
        {"label": x["name"], "method": "animate", "args": [[x["name"]], at_once]} for x in frames
    ]
    play = {"label": "Play", "method": "animate", "args": [None, playing]}
    return {
        "scene": axes | view | {"uirevision": 1},
        "margin": {"l": 0, "r": 0, "t": 0, "b": 110},
        "showlegend": False,
        "updatemenus": [{"type": "buttons", "buttons": [play], "x": 0.08, "y": 0}],
        "sliders": [{"steps": steps, "x": 0.1, "len": 0.88, "currentvalue": {"prefix": "t = "}}],
    }


def html(rig: Rig, run: Trajectory) -> str | None:
    """It holds only numbers and our own words. A run that was resumed at its end has one frame."""
    if not rig.bodies:
        return None
    import plotly.io

    times, scene = np.asarray(run.readings.time, float), _Scene(rig)
    if rig.is_linear:
        surfaces = [_in_theory(rig, time) for time in times[-FILMED:]]
    else:
        surfaces = list(run.surfaces) or [surface_of(rig.tank, run.end)]
    poses = (
        np.array(x[-len(surfaces) :], float)
        for x in (times, run.readings.displacement, run.readings.angles)
    )
    frames: list[Any] = [
        {"name": f"{time:.2f} s", "data": scene.traces(surface, shifts, angles)}
        for surface, time, shifts, angles in zip(surfaces, *poses, strict=True)
    ]
    first = [trace | style for trace, style in zip(frames[0]["data"], scene.styles(), strict=True)]
    figure = {"data": first, "layout": _layout(frames, rig.tank.interval), "frames": frames}
    page = {"full_html": False, "auto_play": False, "div_id": "device", "default_height": "32rem"}
    return str(plotly.io.to_html(figure, {"displayModeBar": False}, validate=False, **page))
