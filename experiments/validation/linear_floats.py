"""A heaving float in linear theory, as a plant that the project's controls can run."""

from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np
import xarray
from jaxtyping import Float
from scipy import optimize

import jaxsph
from jaxmarl_wec.envs.task import Task
from jaxmarl_wec.envs.wave_env import WaveEnv
from jaxmarl_wec.plants.timing import PER_PERIOD
from jaxmarl_wec.plants.twin.model import LOAD_TERMS, Forcing, Twin, TwinState, leap_over

_RADIATION_STATES, _MODES = 16, 60
ByFrequency = Float[np.ndarray, " frequencies"]


class Heaving(NamedTuple):
    mass: float
    stiffness: float
    omega: ByFrequency
    added_mass: ByFrequency
    damping: ByFrequency
    excitation: ByFrequency  # Its size, for a wave of unit amplitude. A random sea hides its phase.


def sphere(data: Path) -> Heaving:
    """That of the Ocean Energy Systems comparison, from Capytaine's coefficients."""
    with xarray.open_dataset(data / "oes10_sphere" / "sphere_hydrodynamics.nc") as file:
        heave = file.sel(radiating_dof="Heave", influenced_dof="Heave", omega=slice(0.1, 3.5))
        force = np.hypot(*heave["excitation_force"].isel(wave_direction=0).values)
        columns = (heave[name].values for name in ("omega", "added_mass", "radiation_damping"))
        return Heaving(261800, 769500, *columns, force)  # type: ignore[call-arg]


def _box_radiation(half: float, draft: float, depth: float, omega: float) -> complex:
    """Added mass + i damping / omega, by matching the modes beside a box to those under it."""
    gap, deep = depth - draft, omega**2 * depth / 9.81
    roots = [
        optimize.brentq(lambda x: x * np.tan(x) + deep, (m - 0.5) * np.pi + 1e-9, m * np.pi)
        for m in range(1, _MODES)
    ]
    k = np.r_[-1j * jaxsph.waves.wavenumber(omega, depth), np.divide(roots, depth)]
    nodes, weights = np.polynomial.legendre.leggauss(4 * _MODES)
    z, dz, under = gap * (nodes + 1) / 2, gap * weights / 2, np.pi * np.arange(_MODES) / gap
    outer = np.cos(np.outer(k, z)) / np.sqrt(depth / 2 + np.sin(2 * k * depth) / (4 * k))[:, None]
    inner = np.cos(np.outer(under, z))
    overlap, slope = (inner * dz) @ outer.T, under * np.tanh(under * half)
    # The outer amplitudes follow from the flow out of the gap, and the inner from the potential.
    outflow = -overlap / k
    matrix = np.diag(inner**2 @ dz) - outflow @ overlap.T * slope
    known = outflow @ (outer @ dz) * (-half / gap) - inner @ (dz * (z**2 - half**2) / (2 * gap))
    amplitudes = np.linalg.solve(matrix, known)
    widths = np.r_[half, np.tanh(under[1:] * half) / under[1:]] * (-1) ** np.arange(_MODES)
    return complex(2000 * (half * gap / 2 - half**3 / (6 * gap) + amplitudes @ widths))


def box(length: float, draft: float, depth: float) -> Heaving:
    """For a metre of width. Haskind's relation gives the excitation."""
    omega = np.sqrt(9.81 / length) * np.linspace(0.15, 2.6, 60)
    radiation = np.array([_box_radiation(length / 2, draft, depth, x) for x in omega])
    damping = omega * radiation.imag
    force = np.sqrt(2 * 9810 * jaxsph.waves.group_velocity(omega, depth) * damping)
    return Heaving(1000 * length * draft, 9810 * length, omega, radiation.real, damping, force)


class Cummins(NamedTuple):
    """The states are heave, velocity and the memory of the radiated waves."""

    rate: Float[np.ndarray, "states states"]
    push: Float[np.ndarray, " states"]

    def compliance(self, omega: ByFrequency) -> np.ndarray:
        shifted = 1j * omega[:, None, None] * np.eye(len(self.push)) - self.rate
        return np.linalg.solve(shifted, self.push[:, None])[:, 0, 0]


def cummins(body: Heaving) -> Cummins:
    """The memory is a chain of Laguerre filters, fitted to the coefficients."""
    pole, count = np.sqrt(body.stiffness / body.mass), _RADIATION_STATES
    chain = -pole * (np.eye(count) + 2 * np.tri(count, k=-1))
    # Beyond the data the damping must fade and stay positive, or an optimum would feed on it.
    beyond, known = np.geomspace(1.02, 8, 80), len(body.omega)
    s = 1j * np.r_[body.omega, body.omega[-1] * beyond][:, None]
    terms = np.hstack([s, pole / (s + pole) * ((s - pole) / (s + pole)) ** np.arange(count)])
    damping = np.r_[body.damping, body.damping[-1] * beyond**-4]
    # Power hangs on the damping, which is the far smaller part.
    rows, values = (
        np.r_[10 * terms.real, terms.imag[:known]],
        np.r_[10 * damping, body.omega * body.added_mass],
    )
    added, *memory = np.linalg.lstsq(rows, values, rcond=1e-4)[0]
    rate, push = np.zeros((count + 2, count + 2)), np.eye(count + 2)[1] / (body.mass + added)
    rate[0, 1], rate[2:, 1], rate[2:, 2:] = 1, pole, chain
    rate[1] = -np.r_[body.stiffness, 0, memory] * push[1]
    return Cummins(rate, push)


def linear_env(task: Task, body: Heaving, omega: ByFrequency, waves: np.ndarray) -> WaveEnv:
    """The task's PTO on this body, settled in the complex `waves`. Its gauges read nothing."""
    model, rest, real = cummins(body), task.rest.reading, task.rig.case.precision
    samples, eye = len(rest.force), np.eye(len(model.push))
    half_step = task.rig.tank.interval / samples / 2
    implicit = np.linalg.inv(eye - half_step * model.rate)
    filters = (
        (implicit @ (eye + half_step * model.rate))[None],
        half_step * (implicit @ model.push)[None],
    )
    output = np.zeros((2 + len(rest.elevation), 1, len(eye)), real)
    output[:2, 0] = eye[:2]
    heave = waves * np.interp(omega, body.omega, body.excitation) * model.compliance(omega)
    response = np.zeros((len(output), len(omega)), np.result_type(real, 1j))
    response[:2] = heave, 1j * omega * heave
    arrays = {
        "transition": filters[0],
        "drive": filters[1],
        "offset": np.zeros(len(output)),
        "damping": task.ptos.base,
        "stroke": task.ptos.stroke,
        "force_limit": task.ptos.force_limit,
        "load": np.zeros((LOAD_TERMS, 1)),
        "motion_scale": np.ones((4, 1)),
    }
    twin = Twin(
        **jax.tree.map(lambda x: np.asarray(x, real), arrays),
        output=output,  # type: ignore[arg-type]
        wavemaker=Forcing(np.asarray(omega, real), response),  # type: ignore[arg-type]
        leap=leap_over(samples, *filters, output),
        interval=task.rig.tank.interval,
    )
    still = TwinState(np.zeros_like(twin.drive), rest.replace(water_force=None, water_moment=None))  # type: ignore[arg-type]
    start = twin.rollout(still, np.tile(task.rig.base_damping, (4 * PER_PERIOD, 1)))[0]
    return task.env(twin, start).replace(barrier=task.ptos.barrier)
