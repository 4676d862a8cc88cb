"""Bodies' coefficients in linear theory, and Capytaine's calculation of them, which is cached."""

import contextlib
import importlib.util
import logging
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy
from jaxtyping import Complex, Float

from jaxsph.constants import GRAVITY, WATER_DENSITY
from jaxsph.errors import require
from jaxsph.pairs.codegen import cache
from jaxsph.setup.bodies.statics import Statics
from jaxsph.setup.linear.panels import Panels, panels_of
from jaxsph.setup.linear.slabs import Slab
from jaxsph.waves import theory

_PANELS, _LEAST_PANELS, _PANELS_IN_ALL = 400, 150, 1200  # The first two are for one hull.
_PANELS_PER_WAVE = 6
_IN_A_CHAMBER = 2  # Times as many panels, for walls that are wet on both sides.
_FREQUENCIES, _MOST_FREQUENCIES = 28, 84
_SHALLOWEST = 0.25  # In k times the depth. Capytaine's Green function fails not far below it.
_DEEP = 8.0  # Likewise, with the depth under the keel. The bed then makes no difference.
_VERSION = 1  # Of what is cached.


class Hydrodynamics(NamedTuple):
    """Linear theory's coefficients in the tank's water, with time as exp(+i omega t).

    Each body has six motions about its centre of mass, from surge to yaw.

    Attributes:
        omega: Increasing, and above 0 (rad/s).
        heading: Where the waves travel to (rad). It is one, or several evenly round from 0.
        force: Of a wave of unit amplitude, whose crest is at x = y = 0 at time 0.
        lacking: Any motions that are not known, each as a row of weights on all the motions.
        name: What messages call them.
    """

    omega: Float[np.ndarray, " omega"]
    added_mass: Float[np.ndarray, "omega motions motions"]
    damping: Float[np.ndarray, "omega motions motions"]
    heading: Float[np.ndarray, " headings"]
    force: Complex[np.ndarray, "omega headings motions"]
    lacking: Float[np.ndarray, "rows motions"] | None = None
    name: str = "The calculation on the hulls"


def is_available() -> bool:
    return importlib.util.find_spec("capytaine") is not None


def lowest_frequency(depth: float) -> float:
    """That Capytaine can solve (rad/s)."""
    return float(np.sqrt(GRAVITY / depth * _SHALLOWEST * np.tanh(_SHALLOWEST)))


def felt_depth(k: float, depth: float, lowest: float) -> float:
    """It is infinite for waves that reach no bed from the `lowest` point, which is below 0."""
    return np.inf if k * (depth + lowest) > _DEEP else depth


def cached(
    solve: Callable[..., dict[str, np.ndarray]], what: str, hulls: Sequence[Panels], *given: Any
) -> dict[str, np.ndarray]:
    """`solve(hulls, *given)`, once on this machine. `what` names the result."""
    numbers = np.concatenate(
        [np.ravel(x) for x in (*(one.hull for one in hulls), *given, _VERSION)]
    )
    recipe = cache.digest(what.encode() + (numbers.round(5) + 0).tobytes())
    if (path := cache.kept(recipe, ".npz")) is None:
        advice = "Run pip install 'jaxsph[linear]', or give a file of them."
        fault = f"The hulls' {what} are computed by Capytaine, which is not installed."
        require(is_available(), f"{fault} {advice}", "hydrodynamics")
        said = "Capytaine is computing the %s of %d panels. They are kept for later runs."
        logging.getLogger("jaxsph").warning(said, what, sum(len(one.hull) for one in hulls))
        found: Any = solve(hulls, *given)
        path = cache.keep(recipe, ".npz", lambda file: np.savez(file, **found))
    with np.load(path) as stored:
        return dict(stored)


def _frequencies(hulls: Sequence[Panels], depth: float) -> Float[np.ndarray, " omega"]:
    """Up to the shortest wave that the panels resolve. Hulls far apart interfere, and need more."""
    spans = [np.ptp(one.hull, axis=(0, 1)).max() for one in hulls]
    whole = np.ptp(np.concatenate([one.hull for one in hulls]), axis=(0, 1)).max()
    count = min(round(_FREQUENCIES * whole / max(spans)), _MOST_FREQUENCIES)
    shortest = 2 * np.pi / (_PANELS_PER_WAVE * max(one.size for one in hulls))
    longest = min(max(_SHALLOWEST / depth, 0.01 / whole), shortest / 4)
    k = np.linspace(np.cbrt(longest), np.cbrt(shortest), count) ** 3
    return np.sqrt(GRAVITY * k * np.tanh(k * depth))


@contextlib.contextmanager
def quiet_capytaine() -> Iterator[Any]:
    """It would take over the program's logging, and warn at every frequency."""
    root, own = logging.getLogger(), logging.getLogger("capytaine")
    before = own.level
    own.setLevel(logging.ERROR)
    root.addHandler(stand_in := logging.NullHandler())
    try:
        import capytaine

        with np.errstate(divide="ignore", invalid="ignore"):
            yield capytaine
    finally:
        root.removeHandler(stand_in)
        own.setLevel(before)


def floating_body(
    capytaine: Any, hulls: Sequence[Panels], centres: np.ndarray, depth: float
) -> Any:
    def mesh(parts: Sequence[np.ndarray]) -> Any:
        corners = np.concatenate(parts).reshape(-1, 3) - [0, 0, depth]
        faces = np.arange(len(corners)).reshape(-1, 4)
        return capytaine.Mesh(corners, faces, auto_clean=False, auto_check=False)

    wetted, lids = mesh([one.hull for one in hulls]), [one.lid for one in hulls if len(one.lid)]
    owner = np.repeat(np.arange(len(hulls)), [len(one.hull) for one in hulls])
    arms = wetted.faces_centers - (centres - [0, 0, depth])[owner]
    six = [*(axis + 0 * arms for axis in np.eye(3)), *(np.cross(axis, arms) for axis in np.eye(3))]
    moves = [(owner == n)[:, None] * move for n in range(len(hulls)) for move in six]
    dofs = {f"motion_{n}": move for n, move in enumerate(moves)}
    return capytaine.FloatingBody(wetted, dofs, lid_mesh=mesh(lids) if lids else None)


def _solved(
    hulls: Sequence[Panels], centres: np.ndarray, depth: float, headings: np.ndarray
) -> dict[str, np.ndarray]:
    omega, rows = _frequencies(hulls, depth), []
    keel = min(one.hull[..., 2].min() for one in hulls) - depth
    with quiet_capytaine() as capytaine:
        body = floating_body(capytaine, hulls, centres, depth)
        solver = capytaine.BEMSolver(method="direct")
        incident = capytaine.bem.airy_waves.froude_krylov_force

        def forces(problem: Any) -> np.ndarray:
            return np.array(list(solver.solve(problem, keep_details=False).forces.values()))

        for w in omega:
            felt = felt_depth(float(theory.wavenumber(w, depth)), depth, keel)
            water = {"body": body, "omega": w, "water_depth": felt}
            water |= {"rho": WATER_DENSITY, "g": GRAVITY}
            moved = (capytaine.RadiationProblem(radiating_dof=x, **water) for x in body.dofs)
            held = (capytaine.DiffractionProblem(wave_direction=x, **water) for x in headings)
            radiated = np.transpose(list(map(forces, moved)))
            exciting = np.conj([forces(x) + list(incident(x).values()) for x in held])
            rows.append((radiated.real / w**2, radiated.imag / w, exciting))
    added_mass, damping, force = map(np.array, zip(*rows, strict=True))
    return {"omega": omega, "added_mass": added_mass, "damping": damping, "force": force}


def _panels(parts: Sequence[Statics], slabs: Sequence[Slab], depth: float) -> list[Panels]:
    """A hull and its slab are panelled as one, so that no water passes between them."""
    count = int(np.clip(_PANELS_IN_ALL // len(parts), _LEAST_PANELS, _PANELS))
    plugged = {slab.body: slab.plugged for slab in slabs}
    shapes = [plugged.get(n, part.body.shape) for n, part in enumerate(parts)]
    hulls = panels_of(shapes, depth, count * (_IN_A_CHAMBER if slabs else 1))
    for slab in slabs:
        whole, own = hulls[slab.body], parts[slab.body].body.shape
        middles = whole.hull.mean(axis=1)
        is_slabs = np.abs(slab.part.body.shape.distance(middles)) < own.distance(middles)
        hulls[slab.body] = whole._replace(hull=whole.hull[~is_slabs])
        hulls.append(whole._replace(hull=whole.hull[is_slabs], lid=whole.lid[:0]))
    return hulls


def computed(
    parts: Sequence[Statics], depth: float, headings: np.ndarray, slabs: Sequence[Slab] = ()
) -> Hydrodynamics:
    """On panels of the bodies' own shapes. The motions of any slabs come last."""
    for number, part in enumerate(parts, start=1):
        fault = f"Float {number} is clear of the water, so it has no coefficients."
        require(part.body.shape.bounds.lower[2] < depth, f"{fault} Lower it, or give a file.")
    hulls = _panels(parts, slabs, depth)
    centres = np.array([part.centre for part in (*parts, *(slab.part for slab in slabs))])
    # About the first body, so that the same hulls in another place need no new calculation.
    place = np.r_[centres[0, :2], 0]
    hulls = [Panels(one.hull - place, one.lid - place, one.size) for one in hulls]
    found: Any = cached(
        _solved, "coefficients", hulls, centres - place, depth, headings % (2 * np.pi)
    )
    own = Hydrodynamics(**found, heading=headings)
    ahead = np.c_[np.cos(headings), np.sin(headings)] @ place[:2]
    delay = np.exp(-1j * np.outer(theory.wavenumber(own.omega, depth), ahead))
    return own._replace(force=own.force * delay[..., None])


def between(omega: np.ndarray, values: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """A curve through real values that does not overshoot them, and stays level beyond them."""
    if len(omega) == 1:
        return np.repeat(values, len(wanted), axis=0)
    curve = scipy.interpolate.Akima1DInterpolator(omega, values, method="makima")
    return curve(wanted.clip(omega[0], omega[-1]))
