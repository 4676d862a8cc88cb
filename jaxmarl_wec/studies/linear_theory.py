"""The device's response in linear theory, from the coefficients that Capytaine computed."""

import functools
from typing import NamedTuple

import numpy as np
import scipy
from jaxtyping import Float

import jaxsph
from jaxmarl_wec.envs.task import Task
from jaxmarl_wec.model import capytaine_files
from jaxmarl_wec.model.pto import MOTIONS
from jaxmarl_wec.options import require
from jaxmarl_wec.plants.rig import Rig
from jaxsph import SetupError

_LACKED = 0.02  # Of a motion, or in metres of a turn. A centre is seldom given more exactly.
Matrix = Float[np.ndarray, "motions motions"]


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
    doubts: list[str]


def response(task: Task, path: str, periods: list[float]) -> LinearResponse:
    """At the file's periods near those asked for."""
    rig = task.rig
    require(rig.tank.dim != 2, "Capytaine's coefficients are of a 3-D hull. Use a 3-D case.")
    depth, pto, statics = rig.case.basin.depth, rig.tank.bodies.pto, rig.hydrostatics
    data, theirs = capytaine_files.read(path, "Response.capytaine", rig.bodies, depth, rig.heading)
    (basis, drives), omega, asked = _freedoms(rig), data.omega, 2 * np.pi / np.array(periods)
    if np.abs(data.lacking @ basis).max(initial=0) > _LACKED:
        raise SetupError(f"{path} lacks a motion that the device has. Compute it for all.")
    if asked.min() < 0.999 * omega[0] or asked.max() > 1.001 * omega[-1]:
        raise SetupError(f"{path} does not cover `Response.periods`. Is it at the tank's scale?")
    near = omega[(omega > 0.8 * asked.min()) & (omega < 1.2 * asked.max())]
    omega = np.unique(np.r_[near, np.clip(asked, omega[0], omega[-1])])[::-1]
    between = functools.partial(np.interp, omega, data.omega)
    first, k = min(rig.bodies, key=lambda one: one.x), jaxsph.waves.wavenumber(data.omega, depth)
    ahead = first.x * np.cos(rig.heading) + first.y * np.sin(rig.heading)
    parts = data.added_mass, data.damping, data.force[:, 0] * np.exp(1j * k * ahead)[:, None]
    columns = (np.apply_along_axis(between, 0, x) for x in parts)
    blocks = (block for x in statics for block in (x.mass * np.eye(3), x.inertia))
    mass = scipy.linalg.block_diag(*blocks)
    stiffness = scipy.linalg.block_diag(*map(_stiffness, rig.placed, statics))
    stiffness += drives.T @ np.diag(pto.stiffness) @ drives
    damping = np.diag(np.ravel(rig.tank.bodies.drag)) + drives.T @ np.diag(pto.damping) @ drives
    travels = []
    for w, added, radiation, force in zip(omega, *columns, strict=True):
        whole = stiffness - w**2 * (mass + added) + 1j * w * (damping + radiation)
        travels.append(drives @ basis @ np.linalg.solve(basis.T @ whole @ basis, basis.T @ force))
    amplitude = np.abs(travels)
    power = task.ptos.efficiency * rig.base_damping * (omega[:, None] * amplitude) ** 2 / 2
    flux = np.array([jaxsph.waves.energy_flux(2, 2 * np.pi / w, depth) for w in omega])
    doubts = capytaine_files.doubts(path, theirs, depth, rig.bodies, asked)
    width = power.sum(axis=1) / flux
    return LinearResponse(2 * np.pi / omega, amplitude, np.angle(travels), width, doubts)
