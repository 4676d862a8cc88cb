"""The device's response in linear theory, from the coefficients that Capytaine computed."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import scipy
from jaxtyping import Float

import jaxsph
from jaxmarl_wec.envs.task import Task
from jaxmarl_wec.model.pto import MOTIONS
from jaxmarl_wec.options import require
from jaxmarl_wec.plants.rig import Rig
from jaxsph import SetupError

if TYPE_CHECKING:
    import xarray

_NEEDED = ("added_mass", "radiation_damping", "excitation_force")
_READ = (*_NEEDED, "omega", "diffraction_force", "Froude_Krylov_force")
_MOST_BYTES = 50_000_000  # After decompression.
Matrix = Float[np.ndarray, "motions motions"]


def _opened(path: str) -> "xarray.Dataset":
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
        message = f"`Response.capytaine={path}` cannot be read: {cause}."
        raise SetupError(message, field="Response.capytaine") from None
    fault = f"{path} holds over {_MOST_BYTES // 10**6} MB of coefficients, the limit."
    require(fits, f"{fault} Keep fewer frequencies or directions.")
    if "excitation_force" not in data and {"diffraction_force", "Froude_Krylov_force"} <= set(data):
        data["excitation_force"] = data["diffraction_force"] + data["Froude_Krylov_force"]
    if missing := [name for name in (*_NEEDED, "omega") if name not in data.variables]:
        raise SetupError(f"{path} has no {missing[0]}, so it is not Capytaine's whole result.")
    return data


def _coefficients(path: str, heading: float) -> "xarray.Dataset":
    """Over increasing omega, for waves at this heading (degrees), with time as exp(+i omega t)."""
    data = _opened(path)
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
    advice = "Compute it for this device, about each centre of mass."
    require(is_rigid and len(owners) == bodies, f"{path} {fault} {advice}")
    return [6 * owners.index(owner) + MOTIONS.index(motion.lower()) for owner, _, motion in parts]


def _stiffness(body: jaxsph.Body, statics: jaxsph.Hydrostatics) -> Matrix:
    if isinstance(body.joint, jaxsph.Hinge) and body.joint.to is None:
        # The hinge bears a load at rest, which only its own stiffness takes in.
        return np.diag([0, 0, 0, 1, 1, 1]) * statics.stiffness["joint"]
    return np.diag([statics.stiffness[name] for name in MOTIONS])


def _freedoms(rig: Rig) -> tuple[Float[np.ndarray, "motions free"], np.ndarray]:
    """A basis of the motions that the locks and joints leave, and each PTO's travel in them all."""
    bodies = rig.tank.bodies
    held = np.diag(1 - np.ravel(bodies.free))
    if bodies.linkage is None:
        return scipy.linalg.null_space(held), np.eye(len(held))[2::6]
    kinds = bodies.linkage.held, bodies.linkage.ptos
    joints, ptos = (np.asarray(rows(bodies.centre, rig.rest.motion)[1], float) for rows in kinds)
    return scipy.linalg.null_space(np.vstack([held, joints]), rcond=1e-6), ptos


class LinearResponse(NamedTuple):
    period: Float[np.ndarray, " periods"]
    amplitude: Float[np.ndarray, "periods floats"]
    phase: Float[np.ndarray, "periods floats"]
    capture_width: Float[np.ndarray, " periods"]


def response(task: Task, path: str, periods: list[float]) -> LinearResponse:
    """At the file's periods near those asked for."""
    rig = task.rig
    require(rig.tank.dim != 2, "Capytaine's coefficients are of a 3-D hull. Use a 3-D case.")
    data, pto = _coefficients(path, np.degrees(rig.heading)), rig.tank.bodies.pto
    names = [str(name) for name in data["radiating_dof"].values]
    data = data.sel(influenced_dof=names).transpose("omega", "influenced_dof", "radiating_dof")
    known, (basis, drives) = _places(path, names, len(rig.bodies)), _freedoms(rig)
    if np.abs(np.delete(basis, known, axis=0)).max(initial=0) > 1e-4:
        raise SetupError(f"{path} lacks a motion that the device has. Compute it for all.")
    asked, omega = 2 * np.pi / np.array(periods), data["omega"].values
    if len(omega) < 2 or asked.min() < 0.999 * omega[0] or asked.max() > 1.001 * omega[-1]:
        raise SetupError(f"{path} does not cover `Response.periods`. Is it at the tank's scale?")
    near = omega[(omega > 0.8 * asked.min()) & (omega < 1.2 * asked.max())]
    omega = np.unique(np.r_[near, np.clip(asked, omega[0], omega[-1])])[::-1]
    data, statics = data.interp(omega=omega), rig.hydrostatics
    blocks = (block for x in statics for block in (x.mass * np.eye(3), x.inertia))
    mass = scipy.linalg.block_diag(*blocks)
    stiffness = scipy.linalg.block_diag(*map(_stiffness, rig.placed, statics))
    stiffness += drives.T @ np.diag(pto.stiffness) @ drives
    damping = np.diag(np.ravel(rig.tank.bodies.drag)) + drives.T @ np.diag(pto.damping) @ drives
    travels = []
    for w, added, radiation, force in zip(omega, *(data[x].values for x in _NEEDED), strict=True):
        water = basis[known].T @ (-(w**2) * added + 1j * w * radiation) @ basis[known]
        own = basis.T @ (stiffness - w**2 * mass + 1j * w * damping) @ basis
        travels.append(drives @ basis @ np.linalg.solve(own + water, basis[known].T @ force))
    amplitude = np.abs(travels)
    power = task.ptos.efficiency * rig.base_damping * (omega[:, None] * amplitude) ** 2 / 2
    depth = rig.case.basin.depth
    flux = np.array([jaxsph.waves.energy_flux(2, 2 * np.pi / w, depth) for w in omega])
    return LinearResponse(2 * np.pi / omega, amplitude, np.angle(travels), power.sum(axis=1) / flux)
