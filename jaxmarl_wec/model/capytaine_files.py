"""Capytaine's coefficients, in the terms of a tank: its water, its centres and its phases."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import scipy
from jaxtyping import Float
from numpy.typing import ArrayLike

import jaxsph
from jaxmarl_wec.model.pto import MOTIONS
from jaxmarl_wec.options import require
from jaxsph import SetupError

if TYPE_CHECKING:
    import xarray

_NEEDED = ("added_mass", "radiation_damping", "excitation_force")
_PLACES = ("center_of_mass", "rotation_center")
_WATER = ("rho", "g", "water_depth", "forward_speed")
_READ = (*_NEEDED, *_PLACES, *_WATER, "omega", "diffraction_force", "Froude_Krylov_force")
_DENSITY, _GRAVITY = 1000.0, 9.81
_DEEPEST = 1e4  # Stands for an infinite depth (m).
_SAME_PLACE = 0.03  # Of a hull's size.
_MOST_BYTES = 50_000_000  # After decompression.


def _opened(path: str, field: str) -> "xarray.Dataset":
    import xarray

    try:
        with open(path, "rb") as file:
            engine = "scipy" if file.read(3) == b"CDF" else "h5netcdf"
        with xarray.open_dataset(path, engine=engine, decode_timedelta=False) as stored:
            # Fields on the hull or the surface can be far larger than the coefficients.
            data = stored[[name for name in _READ if name in stored.variables]]
            if fits := data.nbytes <= _MOST_BYTES:
                data.load()
    except (OSError, ValueError, TypeError, IndexError, KeyError) as error:
        cause = getattr(error, "strerror", None) or "it is not NetCDF, or is damaged"
        raise SetupError(f"`{field}={path}` cannot be read: {cause}.", field=field) from None
    fault = f"{path} holds over {_MOST_BYTES // 10**6} MB of coefficients, the limit."
    require(fits, f"{fault} Keep fewer frequencies or directions.")
    if "excitation_force" not in data and {"diffraction_force", "Froude_Krylov_force"} <= set(data):
        data["excitation_force"] = data["diffraction_force"] + data["Froude_Krylov_force"]
    if missing := [name for name in (*_NEEDED, "omega") if name not in data.variables]:
        raise SetupError(f"{path} has no {missing[0]}, so it is not Capytaine's whole result.")
    return data


def _coefficients(path: str, data: "xarray.Dataset", heading: float) -> "xarray.Dataset":
    """Over increasing omega, for waves at this heading (degrees), with time as exp(+i omega t)."""
    data = data.swap_dims({data["omega"].dims[0]: "omega"})[list(_NEEDED)]
    force = data["excitation_force"]
    if "complex" in force.dims:
        force = force.sel(complex="re", drop=True) + 1j * force.sel(complex="im", drop=True)
    directions = np.ravel(force.coords.get("wave_direction", 0))
    apart = np.abs(np.exp(1j * directions) - np.exp(1j * np.radians(heading)))
    require(apart.min() <= 1e-3, f"{path} has no waves at a heading of {heading:g}. Compute those.")
    if "wave_direction" in force.dims:
        force = force.isel(wave_direction=apart.argmin())
    data = data.drop_vars("excitation_force").assign(excitation_force=force.conj())
    others = dict.fromkeys(set(data.dims) - {"omega", "influenced_dof", "radiating_dof"}, 0)
    data = data.isel(others, drop=True).sortby("omega").dropna("omega")
    return data.sel(omega=np.isfinite(data["omega"]) & (data["omega"] > 0))


def _places(path: str, names: list[str], bodies: int) -> list[int]:
    """Of the file's motions among ours. Its bodies are taken in their order."""
    parts = [name.rpartition("__") for name in names]
    owners = list(dict.fromkeys(owner for owner, _, _ in parts))
    is_rigid = all(motion.lower() in MOTIONS for _, _, motion in parts)
    fault = f"has the motions {', '.join(names)}, which are not those of {bodies} rigid bodies."
    advice = "Compute it for this device."
    require(is_rigid and len(owners) == bodies, f"{path} {fault} {advice}")
    return [6 * owners.index(owner) + MOTIONS.index(motion.lower()) for owner, _, motion in parts]


def _points(data: "xarray.Dataset", name: str, count: int) -> Float[np.ndarray, "bodies 3"]:
    """NaN where the file does not say."""
    if name not in data.variables or data[name].size != 3 * count:
        return np.full((count, 3), np.nan)
    return data[name].transpose("body", ..., missing_dims="ignore").values.reshape(count, 3)


def _placing(
    path: str, data: "xarray.Dataset", floats: Sequence[jaxsph.Float], depth: float
) -> tuple[np.ndarray, np.ndarray]:
    """The arms from our centres of mass to its centres of rotation, and its origin's x and y."""
    bodies = jaxsph.at_rest(floats, depth, 3)
    ours = np.array([jaxsph.hydrostatics(body, depth).centre_of_mass for body in bodies])
    masses, centres = (_points(data, name, len(ours)) for name in _PLACES)
    centres = np.where(np.isnan(centres), masses, centres) + np.array([0, 0, depth])
    origins, slack = ours - np.where(np.isnan(masses), centres, masses), 0.0
    for n, body in enumerate(bodies):
        slack = max(slack, _SAME_PLACE * body.shape.bounds.size.max())
        if isinstance(body.joint, jaxsph.Hinge) and np.isnan(masses[n]).any():
            from_hinge = body.joint.at - centres[n]
            origins[n] = from_hinge if abs(from_hinge[2]) < slack else origins[n]
    origins = origins[np.isfinite(origins).all(axis=1), :2]
    if not len(origins):
        first = min(floats, key=lambda one: one.x)
        return np.zeros_like(ours), np.array([first.x, first.y])
    fault = f"The centres in {path} lie {np.ptp(origins, axis=0).max():.3g} m otherwise apart"
    advice = "Place the floats as its bodies are, or give it each body's center_of_mass."
    require(np.ptp(origins, axis=0).max() < slack, f"{fault} than the floats' do. {advice}")
    return np.nan_to_num(centres + np.r_[origins[0], 0] - ours), origins[0]


def _in_our_water(path: str, data: "xarray.Dataset", depth: float) -> "xarray.Dataset":
    """The nearest, if it has several. What the file does not say is taken to be the tank's."""
    ours = {"rho": _DENSITY, "g": _GRAVITY, "water_depth": depth, "forward_speed": 0.0}
    for name, value in ours.items():
        data = data if name in data.variables else data.assign_coords({name: value})
        data = data.isel(dict.fromkeys(data[name].dims, np.abs(data[name].values - value).argmin()))
    fault = (
        f"{path} is for g = {float(data['g']):g} and a speed of {float(data['forward_speed']):g}"
    )
    is_ours = abs(data["g"] / _GRAVITY - 1) < 0.01 and data["forward_speed"] == 0
    require(is_ours, f"{fault}. Compute it for {_GRAVITY} m/s², and a body that stays in place.")
    return data


def read(
    path: str, field: str, floats: Sequence[jaxsph.Float], depth: float, heading: float
) -> tuple[jaxsph.Hydrodynamics, float]:
    """For waves at this heading (rad), and the depth that they are for. `field` named the file."""
    whole = _in_our_water(path, _opened(path, field), depth)
    data, theirs = _coefficients(path, whole, np.degrees(heading)), float(whole["water_depth"])
    names = [str(name) for name in data["radiating_dof"].values]
    data = data.sel(influenced_dof=names).transpose("omega", "influenced_dof", "radiating_dof")
    known, (arms, origin) = _places(path, names, len(floats)), _placing(path, whole, floats, depth)
    omega, eye = data["omega"].values, np.eye(3)
    require(len(omega), f"{path} has no frequency with whole coefficients.", field)
    added, damping, force = (_DENSITY / float(whole["rho"]) * data[x].values for x in _NEEDED)
    # Its phases hold at the first float, whatever the wavelength in its depth and in ours.
    first, along = min(floats, key=lambda one: one.x), [np.cos(heading), np.sin(heading)]
    ours, its = (jaxsph.waves.wavenumber(omega, min(x, _DEEPEST)) for x in (depth, theirs))
    place = np.array([first.x, first.y])
    force = (
        force * np.exp(1j * (its * ((place - origin) @ along) - ours * (place @ along)))[:, None]
    )
    levers = (np.block([[eye, np.cross(arm, eye)], [0 * eye, eye]]) for arm in arms)
    motions = scipy.linalg.block_diag(*levers)  # Its own, from those about the centres of mass.
    has, lacks = motions[known], np.delete(motions, known, axis=0)
    added, damping, force = has.T @ added @ has, has.T @ damping @ has, (force @ has)[:, None]
    found = jaxsph.Hydrodynamics(omega, added, damping, np.array([heading]), force, lacks, path)
    return found, theirs


def doubts(
    path: str, theirs: float, ours: float, floats: Sequence[jaxsph.Float], omega: ArrayLike
) -> list[str]:
    """Depths may differ as long as neither the waves nor the hulls feel that."""
    draft = ours - min(body.shape.bounds.lower[-1] for body in jaxsph.at_rest(floats, ours, 3))
    speeds = [jaxsph.waves.group_velocity(omega, min(x, _DEEPEST)) for x in (ours, theirs)]
    is_near_bed = min(ours, theirs) < 2 * draft and abs(theirs - ours) > 0.1 * (ours - draft)
    if np.allclose(speeds[0], speeds[1], rtol=0.02) and not is_near_bed:
        return []
    fault = f"{Path(path).name} is for a water depth of {theirs:g} m, and the tank's is {ours:g} m."
    return [f"{fault} That changes the response, so compute it for the tank's depth."]
