"""The volume of a shape and its moments, whole or under water. In 2-D they are per metre."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.spatial.transform import Rotation

from jaxsph.errors import require
from jaxsph.setup.shapes.curved import Moved
from jaxsph.setup.shapes.geometry import Lattice, Shape, Vector, in_space
from jaxsph.setup.shapes.mesh import Mesh

_CELLS = {2: 256, 3: 56}  # Along each side.
_PIECE = 8192


class Pose(NamedTuple):
    """A turn about the origin, and then a shift."""

    turn: Rotation
    shift: Vector

    @classmethod
    def about(cls, point: Vector, turn: Vector, shift: Vector) -> "Pose":
        rotation = Rotation.from_rotvec(turn)
        return cls(rotation, point - rotation.apply(point) + shift)

    def carry(self, points: Float[np.ndarray, "... 3"]) -> Float[np.ndarray, "... 3"]:
        return points @ self.turn.as_matrix().T + self.shift

    def after(self, first: "Pose") -> "Pose":
        return Pose(self.turn * first.turn, self.carry(first.shift))


REST = Pose(Rotation.identity(), np.zeros(3))


class Moments(NamedTuple):
    volume: float
    centroid: Vector
    variance: Float[np.ndarray, "3 3"]


class _Cells(NamedTuple):
    centres: Float[np.ndarray, "cells 3"]
    volumes: Float[np.ndarray, " cells"]
    size: Vector

    def whole(self) -> Moments:
        centroid = np.average(self.centres, axis=0, weights=self.volumes)
        variance = np.cov(self.centres.T, aweights=self.volumes, bias=True)
        return Moments(float(self.volumes.sum()), centroid, variance + np.diag(self.size**2) / 12)

    def below(self, pose: Pose, level: float) -> tuple[float, Vector]:
        """The volume under `level`, and its first moment about the origin."""
        # In pieces too small for BLAS to share out, as its threads would only spin.
        pieces = np.array_split(self.centres, 1 + len(self.centres) // _PIECE)
        centres, layer = np.vstack([pose.carry(piece) for piece in pieces]), self.size[2]
        wet = np.clip(0.5 + (level - centres[:, 2]) / layer, 0, 1)
        centres[:, 2] -= (1 - wet) * layer / 2
        return float(wet @ self.volumes), (wet * self.volumes) @ centres


class _Surface(NamedTuple):
    """Exact, as a sum of tetrahedra from one apex to every face."""

    vertices: Float[np.ndarray, "vertices 3"]
    faces: np.ndarray

    def whole(self) -> Moments:
        apex = self.vertices.mean(axis=0)
        corners = self.vertices[self.faces] - apex
        volumes, sums = np.linalg.det(corners) / 6, corners.sum(axis=1)
        shares = volumes / volumes.sum()
        points = np.concatenate([corners, sums[:, None]], axis=1)
        second = np.einsum("f,fka,fkb->ab", shares, points, points) / 20
        centroid = shares @ sums / 4
        return Moments(float(volumes.sum()), apex + centroid, second - np.outer(centroid, centroid))

    def below(self, pose: Pose, level: float) -> tuple[float, Vector]:
        from trimesh.intersections import slice_faces_plane

        vertices = pose.carry(self.vertices)
        apex = np.r_[vertices[:, :2].mean(axis=0), level]  # In the cut, which so needs no lid.
        vertices, faces, _ = slice_faces_plane(vertices, self.faces, np.array([0, 0, -1.0]), apex)
        corners = vertices[faces] - apex if len(faces) else np.zeros((0, 3, 3))
        volumes = np.linalg.det(corners) / 6
        return float(volumes.sum()), volumes @ (apex + corners.sum(axis=1) / 4)


def _surface_of(shape: Shape) -> _Surface | None:
    if isinstance(shape, Moved) and (inner := _surface_of(shape.shape)):
        return inner._replace(vertices=shape.carry(inner.vertices))
    return _Surface(shape.vertices, shape.faces) if isinstance(shape, Mesh) else None


def volume_of(shape: Shape) -> _Cells | _Surface:
    if surface := _surface_of(shape):
        return surface
    box = shape.bounds
    dim = len(box.lower)
    lattice = Lattice(np.array(box.lower, float), box.size / _CELLS[dim])
    centres = lattice.centres_within(box)
    distance = shape.distance(centres)
    share, cut = (distance < 0).astype(float), np.abs(distance) < lattice.spacing.max()
    # How far a cell reaches along the surface's normal says what share of it is inside.
    steps = np.diag(lattice.spacing) / 2
    reach = [shape.distance(centres[cut] + x) - shape.distance(centres[cut] - x) for x in steps]
    width = np.linalg.norm(reach, axis=0) + 1e-9 * lattice.spacing.min()
    share[cut] = np.clip(0.5 - distance[cut] / width, 0, 1)
    require(share.any(), "The shape holds no volume. Check its parts.")
    volumes = share[share > 0] * lattice.spacing.prod()
    return _Cells(in_space(centres[share > 0]), volumes, in_space(lattice.spacing))
