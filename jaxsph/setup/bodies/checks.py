"""Whether bodies fit their tank, each other, and the particles."""

import functools
import itertools
import logging
from collections.abc import Sequence
from typing import cast

import numpy as np

from jaxsph.errors import require
from jaxsph.setup.bodies.attachments import Line
from jaxsph.setup.bodies.body import IN_PLANE, Body
from jaxsph.setup.shapes import geometry, sheets
from jaxsph.setup.shapes.geometry import Box, Cylinder, Obstacle, Shape, unit_vector

require_size = functools.partial(require, kind="size")
require_spacing = functools.partial(require_size, field="Scheme.dp")


def require_across(what: str, size: float, count: int, dp: float) -> None:
    require_spacing(
        size >= (count - 0.05) * dp,
        f"`Scheme.dp` = {dp:g} m is too large for {what}, which needs {count} particles across its "
        f"{size:g} m. Use `Scheme.dp` of {size / count:.3g} m or less.",
    )


def least_size(sizes: Sequence[float] | np.ndarray, dp: float) -> float:
    """Of a hull, or the width of a plate that is thinner than the particles."""
    thinnest, width, *_ = sorted(sizes)
    return width if thinnest < 0.9 * dp and thinnest < width / 6 else thinnest


def _stays_in_plane(body: Body, planar: bool = False) -> bool:
    if body.joint is None:
        return set(body.motions(planar)) <= set(IN_PLANE)
    turns = [abs(unit_vector(axis)[1]) for axis in body.joint.turns]
    return np.allclose(turns, 1) and np.allclose([unit_vector(x)[1] for x in body.joint.slides], 0)


def is_symmetric(shape: Shape) -> bool:
    """About y = 0, as far as particles could tell."""
    box = shape.bounds
    points = geometry.scattered(box, 0, 500)
    difference = shape.distance(points) - shape.distance(points * [1, -1, 1])
    return np.abs(difference).max() < 0.01 * box.size.min()


def suit_a_half_tank(bodies: Sequence[Body], obstacles: Sequence[Obstacle]) -> bool:
    shapes = [x.shape for x in bodies] + [cast(Shape, x) for x in obstacles if hasattr(x, "bounds")]
    centred = all(x.centre_of_mass is None or x.centre_of_mass[1] == 0 for x in bodies)
    return centred and all([*map(_stays_in_plane, bodies), *map(is_symmetric, shapes)])


def _near(one: Box, other: Box, dp: float) -> bool:
    return bool(np.all(np.abs(one.centre - other.centre) < (one.size + other.size) / 2 + dp))


def _warn_of_gaps(bodies: Sequence[Body], dp: float) -> None:
    log = logging.getLogger("jaxsph")
    for number, body in enumerate(bodies, start=1):
        later = enumerate((one.shape for one in bodies[number:]), start=number + 1)
        others = [(n, shape) for n, shape in later if _near(shape.bounds, body.shape.bounds, dp)]
        if isinstance(body.shape, Box | Cylinder) and not others:
            continue
        points, normals = geometry.surface_of(body.shape, dp)
        notable = sheets.NOTABLE * len(points)
        between = [(f"between bodies {number} and {n}", shape) for n, shape in others]
        for at, shape in [(f"in body {number}", body.shape), *between]:
            if len(gaps := sheets.opposite_faces(shape, points, normals, dp, -1)[1]) > notable:
                log.warning(
                    "The gap %s, about %.2g m wide, is unresolved by particles %g m apart: no "
                    "water flows in it. If that matters, widen it to %.2g m, or use a smaller dp.",
                    *(at, np.median(gaps), dp, 3 * dp),
                )


def check_joints(bodies: Sequence[Body]) -> None:
    for chain in ([index] for index in range(len(bodies))):
        while (joint := bodies[chain[-1]].joint) and joint.to is not None:
            refusal = f"Body {chain[-1] + 1} is jointed to itself, in a ring, or to a missing body."
            require(joint.to in range(len(bodies)) and joint.to not in chain, refusal, "Body.joint")
            chain.append(joint.to)


def require_anchors_above(bed: float, body: Body) -> None:
    for line in (load for load in body.loads if isinstance(load, Line)):
        fault = f"`Line.anchor` has a point {bed - line.anchor[-1]:.3g} m under the bed."
        advice = "An anchor's z counts up from the bed, so on it z is 0."
        require(line.anchor[-1] >= bed - 1e-6, f"{fault} {advice}", "Line.anchor")


def check_bodies(bodies: Sequence[Body], container: Box, dp: float, symmetric: bool) -> None:
    dim = len(container.lower)
    for number, body in enumerate(bodies, start=1):
        box = body.shape.bounds
        require(len(box.lower) == dim, f"Body {number} is not {dim}-D like its tank.", "Body.shape")
        require_inside(number, box, container)
        require_across(f"body {number}", least_size(box.size, dp), 3, dp)
        refusal = f"Body {number} can only surge, heave and pitch in a 2-D or half tank."
        field = "Body.joint" if body.joint else "Body.free"
        require(_stays_in_plane(body, True) or (dim == 3 and not symmetric), refusal, field)
        refusal = f"Body {number} is not symmetric about the centre line. Use `symmetric=false`."
        require(not symmetric or is_symmetric(body.shape), refusal, "symmetric")
    check_assembly(bodies, min(container.lower[-1], 0))  # A false bed has the true one below.
    _warn_of_gaps(bodies, dp)


def check_assembly(bodies: Sequence[Body], bed: float) -> None:
    check_joints(bodies)
    for body in bodies:
        require_anchors_above(bed, body)
    for (a, one), (b, other) in itertools.combinations(enumerate(bodies, start=1), 2):
        box = other.shape.bounds
        points = geometry.Lattice.fitted_to(box, box.size.min() / 12).centres_within(box)
        points = points[one.shape.distance(points) <= 0]
        is_apart = not len(points) or np.all(other.shape.distance(points) >= 0)
        require(is_apart, f"Bodies {a} and {b} overlap; move them apart.")


def require_inside(number: int, box: Box, container: Box) -> None:
    above_bed = np.all(np.greater_equal(box.lower, container.lower))
    refusal = f"Body {number} reaches into a wall or the bed; move it, or enlarge the tank."
    require_size(above_bed and np.all(np.less_equal(box.upper, container.upper)[:-1]), refusal)
