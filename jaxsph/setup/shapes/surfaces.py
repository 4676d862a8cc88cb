"""What can be learnt of any shape's surface by sampling its signed distance."""

import numpy as np

from jaxsph.setup.shapes.geometry import Box, Points, Shape

_SAMPLES = 20_000
_ROUND = 0.15  # An edge is round if its radius is this much of the hull's smallest size.


def scattered(box: Box, margin: float, count: int) -> Points:
    lower, upper = np.subtract(box.lower, margin), np.add(box.upper, margin)
    return np.random.default_rng(0).uniform(lower, upper, (count, len(lower)))


def normals_at(shape: Shape, points: Points, dp: float) -> Points:
    steps = 1e-3 * dp * np.eye(points.shape[1])
    slopes = np.stack([shape.distance(points + x) - shape.distance(points - x) for x in steps], 1)
    return slopes / (np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-30)


def surface_of(shape: Shape, dp: float) -> tuple[Points, Points]:
    """Points that are spread evenly over it, with their outward normals."""
    points = scattered(shape.bounds, dp / 2, _SAMPLES)
    distance = shape.distance(points)
    near = (distance > 0.05 * dp) & (distance < dp / 2)
    points, distance = points[near][:2000], distance[near][:2000]
    normals = normals_at(shape, points, dp)
    return points - distance[:, None] * normals, normals


def sharpness(shape: Shape, level: float) -> float:
    """From 0 for a hull that is round below `level`, to 1 for one with a square edge there.

    A step inwards from a round surface ends as deep as it was long. Beside an edge it falls short.
    """
    step = _ROUND * shape.bounds.size.min()
    points, normals = surface_of(shape, step)
    wet = points[:, -1] < level
    inside = (points - step * normals)[wet if wet.any() else slice(None)]
    shortfall = 1 + np.max(shape.distance(inside), initial=-step) / step
    # The facets of a mesh or a polygon fall a little short too.
    return float(np.clip((shortfall - 0.1) / 0.5, 0, 1))
