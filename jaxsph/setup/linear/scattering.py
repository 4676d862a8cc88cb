"""The flow that hulls send out into the water round them, by Capytaine, and its filter in time."""

from collections.abc import Sequence

import numpy as np
import scipy
from jaxtyping import Complex, Float

from jaxsph.setup.bodies.statics import Statics
from jaxsph.setup.linear import hydrodynamics
from jaxsph.setup.linear.panels import Panels, panels_of
from jaxsph.setup.shapes.geometry import Points
from jaxsph.waves import theory
from jaxsph.waves.outgoing import Outgoing, cubic_weight

_PANELS = 120  # On a hull. Only its flow at some distance is wanted.
_SEAS_TURN = (0.2, 0.6)  # In an interval, of the waves that hold most of a sea (rad).
_AT_ONCE = 1000  # Points.
_LAGS = 60  # Intervals.
# A filter that foresees slow motions must amplify faster ones. These two hold that in check.
_BEYOND_BAND, _RIDGE = 0.005, 0.001
Field = Complex[np.ndarray, "omega sources 3 points"]


def _passing(
    places: Points, k: float, depth: float, headings: np.ndarray
) -> Complex[np.ndarray, "headings places 3"]:
    """The orbits of unit waves, with z up from the surface."""
    along = np.c_[np.cos(headings), np.sin(headings)][:, None]
    rising, falling = np.exp(k * places[:, 2:]), np.exp(-k * (places[:, 2:] + 2 * depth))
    turning = np.exp(-1j * k * np.sum(along * places[:, :2], axis=2, keepdims=True))
    orbit = [-1j * along * (rising + falling) * turning, (rising - falling) * turning]
    return np.concatenate(orbit, axis=2) / -np.expm1(-2 * k * depth)


def _solved(
    hulls: Sequence[Panels],
    centres: Points,
    motions: np.ndarray,
    depth: float,
    omega: np.ndarray,
    headings: np.ndarray,
    points: Points,
) -> dict[str, Field]:
    fields, points = [], points - [0, 0, depth]
    lowest = min(points[:, 2].min(), *(one.hull[..., 2].min() - depth for one in hulls))
    with hydrodynamics.quiet_capytaine() as capytaine:
        body = hydrodynamics.floating_body(capytaine, hulls, centres, depth)
        green = capytaine.Delhommeau()
        whole, wet = body.mesh_including_lid, body.mesh
        moves = np.array(list(body.dofs.values()))[motions]
        for k in theory.wavenumber(omega, depth):
            water = {"wavenumber": k, "water_depth": hydrodynamics.felt_depth(k, depth, lowest)}
            # Capytaine's time runs the other way.
            shifts = np.vstack([moves, -_passing(wet.faces_centers, k, depth, headings).conj()])
            outwards = np.sum(shifts * wet.faces_normals, axis=2).T
            single, double = green.evaluate(whole, whole, adjoint_double_layer=False, **water)
            # Sources that are found from the potential stay right on thin hulls.
            potential = scipy.linalg.solve(double, single[:, : len(outwards)] @ outwards)
            sources = scipy.linalg.solve(single, potential)
            water |= {"early_dot_product": False, "diagonal_term_in_double_layer": False}
            pieces = np.array_split(points, 1 + len(points) // _AT_ONCE)
            flows = [green.evaluate(some, whole, **water)[1] @ sources for some in pieces]
            fields.append(np.concatenate(flows, axis=1).transpose(2, 0, 1).conj())
    return {"field": np.array(fields, np.complex64)}


def field(
    parts: Sequence[Statics],
    motions: np.ndarray,
    omega: np.ndarray,
    headings: np.ndarray,
    centre: Float[np.ndarray, " 2"],
    points: Points,
) -> Field:
    """The displacement at these points for each of the motions, and then for each heading.

    The crest of each heading's wave is at `centre` at time 0.
    """
    depth, place = parts[0].level, np.r_[centre, 0]
    hulls = panels_of([part.body.shape for part in parts], depth, _PANELS)
    hulls = [Panels(one.hull - place, one.lid - place, one.size) for one in hulls]
    centres = np.array([part.centre for part in parts]) - place
    given = centres, motions, depth, omega, headings % (2 * np.pi), points - place
    return hydrodynamics.cached(_solved, "waves", hulls, *given)["field"]


def _sensed(turn: Float[np.ndarray, " turns"]) -> Complex[np.ndarray, "turns lags 2"]:
    """The history of motions that turn so far in an interval, and will be 1 after the next."""
    lagged = np.exp(-1j * np.outer(turn, 1 + np.arange(_LAGS)))
    return np.stack([lagged, 1j * turn[:, None] * lagged], axis=2)


def misfit(out: Outgoing, interval: float) -> float:
    """Of the filter, at its worst in the sea's waves. A sharp resonance outlasts its memory."""
    table = np.asarray(out.table)[:, :, : len(out.motions)]
    turn = interval * (float(out.lowest) + float(out.step) * np.arange(table.shape[1]))
    is_felt = (_SEAS_TURN[0] < turn) & (turn < _SEAS_TURN[1])
    weights = np.tensordot(_sensed(turn[is_felt]), np.asarray(out.taps)[0], ((1, 2), (2, 3)))
    true = (table[0] + 1j * table[1])[is_felt]
    miss, size = (np.linalg.norm(x, axis=2) for x in (np.tensordot(weights, table, 2) - true, true))
    # A motion that moves no water, as a round hull's yaw, has only the panels' noise.
    is_turn = np.asarray(out.motions) % 6 > 2
    reach = np.where(is_turn, np.max(np.asarray(out.spacing) * out.shape) / 4, 1)
    floor = 0.1 * reach * np.max(size / reach, initial=0) + 1e-30
    return float(np.max(miss / np.maximum(size, floor), initial=0))


def foreseeing_taps(
    omega: Float[np.ndarray, " omega"], interval: float
) -> Float[np.ndarray, "2 parts omega lags 2"]:
    """As `Outgoing.taps`, by least squares. Only the sum over the frequencies is causal."""
    turn = np.linspace(0, 2 * np.pi, 16 * _LAGS)  # In an interval.
    row = (turn / interval - omega[0]) / (omega[1] - omega[0])
    shares = np.asarray(cubic_weight(row.clip(0)[:, None] - np.arange(-1, len(omega))))
    shares = np.c_[shares[:, :2].sum(axis=1), shares[:, 2:]]
    imaginary = 1j * np.minimum(turn / (interval * omega[0]), 1)[:, None]
    wanted = np.hstack([shares, imaginary * shares])
    wanted = np.hstack([wanted, 1j * turn[:, None] * wanted])
    top = interval * omega[-1]
    care = np.maximum(np.clip(1 - turn / top, 0, 0.5) ** 2 * 4, _BEYOND_BAND)[:, None]
    # A slow motion has a small slope, which must hold too.
    care *= 1 + 0.3 / (turn[:, None] + 0.05)
    left, right = care * _sensed(turn).reshape(len(turn), -1), care * wanted
    normal = np.real(left.conj().T @ left) + _RIDGE**2 * np.sum(care**2) * np.eye(2 * _LAGS)
    taps = np.linalg.solve(normal, np.real(left.conj().T @ right))
    return taps.T.reshape(2, 2, len(omega), _LAGS, 2)
