"""Coefficients as Capytaine lays them out, with the hydrostatics that WEC-Sim reads beside them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import scipy
from jaxtyping import Complex, Float

import jaxsph
from jaxmarl_wec.model.pto import MOTIONS

if TYPE_CHECKING:
    import xarray

_DENSITY, _GRAVITY = 1000.0, 9.81
_FACETS = 3000


class Measured(NamedTuple):
    """Time goes as exp(+i omega t), and the wave's crest is at `origin` at time 0."""

    omega: Float[np.ndarray, " omega"]
    amplitude: Float[np.ndarray, " amplitudes"]
    motions: list[int]  # Among the six of each body.
    added_mass: Float[np.ndarray, "omega amplitudes motions motions"]
    damping: Float[np.ndarray, "omega amplitudes motions motions"]
    radiation: Float[np.ndarray, "omega motions motions"]
    drag: Float[np.ndarray, "omega amplitudes motions"]
    force: Complex[np.ndarray, "omega motions"]
    heading: float
    origin: Float[np.ndarray, " 3"]  # At the still surface.


def _undisturbed(
    body: jaxsph.Body, centre: np.ndarray, found: Measured
) -> Complex[np.ndarray, "omega 6"]:
    """The Froude-Krylov force, from the pressure of the wave alone."""
    quads, depth = jaxsph.facets(body.shape, _FACETS), found.origin[2]
    areas = np.cross(quads[:, 2] - quads[:, 0], quads[:, 3] - quads[:, 1]) / 2
    points = quads.mean(axis=1)
    wet = np.clip(
        (depth - quads[..., 2].min(axis=1)) / (np.ptp(quads[..., 2], axis=1) + 1e-12), 0, 1
    )
    k = jaxsph.waves.wavenumber(found.omega, depth)[:, None]
    height = np.minimum(points[:, 2], depth)
    ahead = (points - found.origin)[:, :2] @ [np.cos(found.heading), np.sin(found.heading)]
    fading = (np.exp(k * (height - depth)) + np.exp(-k * (height + depth))) / (
        1 + np.exp(-2 * k * depth)
    )
    pressure = _DENSITY * _GRAVITY * wet * fading * np.exp(-1j * k * ahead)
    return -pressure @ np.c_[areas, np.cross(points - centre, areas)]


def dataset(
    found: Measured, bodies: Sequence[jaxsph.Body], rests: Sequence[jaxsph.Hydrostatics]
) -> "xarray.Dataset":
    """A 2-D one is per metre of width, and its excitation is not split."""
    import xarray

    owners, depth = [f"float_{n + 1}" for n in range(len(bodies))], found.origin[2]
    prefixes = [f"{name}__" * (len(bodies) > 1) for name in owners]
    names = [prefixes[n // 6] + MOTIONS[n % 6].title() for n in found.motions]
    own, pair = np.ix_(found.motions, found.motions), ("influenced_dof", "radiating_dof")
    inertias = (block for x in rests for block in (x.mass * np.eye(3), x.inertia))
    stiffnesses = (jaxsph.water_stiffness(body, depth) for body in bodies)
    forces = {"excitation_force": found.force}
    if bodies[0].dim == 3:
        each = (
            _undisturbed(x, np.array(y.centre_of_mass), found)
            for x, y in zip(bodies, rests, strict=True)
        )
        alone = np.hstack(list(each))[:, found.motions]
        forces |= {"Froude_Krylov_force": alone, "diffraction_force": found.force - alone}
    # Capytaine's time runs the other way.
    of_force = "complex", "omega", "wave_direction", "influenced_dof"
    centres = {
        "center_of_mass": [x.centre_of_mass for x in rests],
        "center_of_buoyancy": [x.centre_of_buoyancy for x in rests],
    }
    centres["rotation_center"] = centres["center_of_mass"]
    variables = {
        "added_mass": (("omega", *pair), found.added_mass[:, 0]),
        "radiation_damping": (("omega", *pair), found.radiation),
        "added_mass_by_amplitude": (("omega", "amplitude", *pair), found.added_mass),
        "damping_by_amplitude": (("omega", "amplitude", *pair), found.damping),
        "quadratic_drag": (("omega", "amplitude", "radiating_dof"), found.drag),
        "inertia_matrix": (pair, scipy.linalg.block_diag(*inertias)[own]),
        "hydrostatic_stiffness": (pair, scipy.linalg.block_diag(*stiffnesses)[own]),
        **{k: (of_force, np.stack([x.real, -x.imag])[:, :, None]) for k, x in forces.items()},
        **{k: (("body", "space_coordinate"), x - found.origin) for k, x in centres.items()},
    }
    coordinates = {
        "omega": found.omega,
        "period": ("omega", 2 * np.pi / found.omega),
        "amplitude": found.amplitude,
        "wave_direction": [found.heading],
        "complex": ["re", "im"],
        "body": owners,
        "body_name": "+".join(owners),
        "space_coordinate": ["x", "y", "z"],
        **dict.fromkeys(pair, names),
        **{"rho": _DENSITY, "g": _GRAVITY, "water_depth": depth, "forward_speed": 0.0},
    }
    return xarray.Dataset(variables, coordinates).sortby("omega")


def hydrostatic_files(
    origin: np.ndarray, bodies: Sequence[jaxsph.Body], rests: Sequence[jaxsph.Hydrostatics]
) -> dict[str, str]:
    """In Nemoh's format, by their names."""
    files = {}
    for n, (body, rest) in enumerate(zip(bodies, rests, strict=True)):
        rows = zip(
            "XYZ", rest.centre_of_buoyancy - origin, rest.centre_of_mass - origin, strict=True
        )
        lines = [f" {axis}F = {lift:.6g} - {axis}G = {mass:.6g}" for axis, lift, mass in rows]
        matrix, suffix = jaxsph.water_stiffness(body, origin[2]), f"_{n}" * (len(bodies) > 1)
        files[f"Hydrostatics{suffix}.dat"] = "\n".join(
            [*lines, f" Displacement = {rest.displacement:.6g}\n"]
        )
        files[f"KH{suffix}.dat"] = "".join(
            " ".join(f"{x:.6e}" for x in row) + "\n" for row in matrix
        )
    return files
