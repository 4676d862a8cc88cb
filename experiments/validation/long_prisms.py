"""Linear theory of 2-D sections, from Capytaine, which knows only 3-D hulls.

Each section is drawn out into a prism several wavelengths long. Its motion fades smoothly towards
the ends, so that they make almost no waves, and the coefficients are those of a metre of width.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, Float

import jaxsph

_WAVELENGTHS, _STRIPS = 4, 20  # The prism's length, and the panels along half of it.
Outline = Sequence[tuple[float, float]]  # Wet corners (x, z), anticlockwise, with z = 0 at the top.
Points = Float[np.ndarray, "panels 2"]
Mode = Callable[[Points], Points]  # How far each point moves, for a unit of the motion.


class Coefficients(NamedTuple):
    """Per metre of width and of wave amplitude, with time as exp(-i omega t)."""

    added_mass: Float[np.ndarray, "modes modes"]
    damping: Float[np.ndarray, "modes modes"]
    excitation: Complex[np.ndarray, " modes"]


def _half_panels(outlines: Sequence[Outline], size: float, length: float) -> np.ndarray:
    edges: list[tuple[np.ndarray, np.ndarray]] = []
    for start, end in (pair for one in outlines for pair in itertools.pairwise(np.array(one))):
        count = max(4, round(np.linalg.norm(end - start) / size))
        crowded = (1 - np.cos(np.linspace(0, np.pi, count + 1))) / 2  # Towards the corners.
        edges += itertools.pairwise(start + crowded[:, None] * (end - start))
    strips = list(itertools.pairwise(np.linspace(0, length / 2, _STRIPS + 1)))
    return np.array(
        [
            [(a[0], near, a[1]), (a[0], far, a[1]), (b[0], far, b[1]), (b[0], near, b[1])]
            for (a, b), (near, far) in itertools.product(edges, strips)
        ]
    )


def coefficients(
    outlines: Sequence[Outline], modes: Sequence[Mode], period: float, depth: float, size: float
) -> Coefficients:
    """`size` is the mean width of a panel in the section."""
    import capytaine

    length = _WAVELENGTHS * float(jaxsph.waves.wavelength(period, depth))
    panels = _half_panels(outlines, size, length)
    half = capytaine.Mesh(panels.reshape(-1, 3), np.arange(4 * len(panels)).reshape(-1, 4))
    mesh = capytaine.ReflectionSymmetricMesh(half, plane="xOz")
    centres = mesh.faces_centers
    fade = np.cos(np.pi * centres[:, [1]] / length) ** 2
    dofs = {
        f"mode_{n}": fade * np.insert(mode(centres[:, ::2]), 1, 0, axis=1)
        for n, mode in enumerate(modes)
    }
    water = {"body": capytaine.FloatingBody(mesh, dofs), "period": period, "water_depth": depth}
    solver = capytaine.BEMSolver(method="direct")
    radiated = [solver.solve(capytaine.RadiationProblem(radiating_dof=x, **water)) for x in dofs]
    problem = capytaine.DiffractionProblem(**water)
    forces = solver.solve(problem).forces, capytaine.bem.airy_waves.froude_krylov_force(problem)
    mean, mean_square = length / 2, 3 * length / 8  # The integrals of the fade and its square.
    return Coefficients(
        np.array([[one.added_mass[x] for one in radiated] for x in dofs]) / mean_square,
        np.array([[one.radiation_damping[x] for one in radiated] for x in dofs]) / mean_square,
        np.array([sum(force[x] for force in forces) for x in dofs]) / mean,
    )
