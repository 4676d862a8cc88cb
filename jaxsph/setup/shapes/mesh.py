"""A hull from triangles: mended where that is safe, and refused where it is not."""

import logging
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxsph.errors import SetupError, require
from jaxsph.setup.shapes.curved import Outline, box_around, only_near
from jaxsph.setup.shapes.geometry import Distances, Points, Shape, scattered

MOST_FACES = 500_000
_PROBES = 4000


def require_few_faces(count: int, name: str) -> None:
    refusal = f"{name} has {count} faces, and the limit is {MOST_FACES}."
    require(count <= MOST_FACES, f"{refusal} Simplify it: none need be smaller than a particle.")


def _require_closed(mesh: Any, name: str) -> None:
    edges, uses = np.unique(mesh.edges_sorted, axis=0, return_counts=True)
    loose = mesh.vertices[edges[uses % 2 == 1].ravel()]
    if len(loose):
        is_deck = np.all(loose[:, 2] > mesh.bounds[1, 2] - 1e-3 * mesh.extents[2])
        where = "all along its top" if is_deck else f"as near {loose[0].round(3).tolist()}"
        fix = "Give the wetted part its freeboard and a deck" if is_deck else "Fill the holes"
        raise SetupError(f"{name} is open: {len(loose) // 2} edges lack a face, {where}. {fix}.")


def _without_cavities(mesh: Any) -> Any:
    """Water never reaches a shell that lies within another."""
    import igl
    import trimesh

    labels = trimesh.graph.connected_component_labels(mesh.face_adjacency, len(mesh.faces))
    vertices, faces = np.array(mesh.vertices), np.array(mesh.faces)
    kept = np.ones(len(labels), bool)
    for label in range(labels.max() + 1) if 0 < labels.max() < 100 else ():
        own, others = labels == label, kept & (labels != label)
        corners = vertices[np.unique(faces[own])]
        some = corners[:: len(corners) // 50 + 1]
        if others.any() and np.all(igl.winding_number(vertices, faces[others], some) > 0.9):
            kept &= ~own
    mesh.update_faces(kept)
    return mesh


def _united(mesh: Any, name: str) -> Any:
    """Shells that overlap or touch are one solid."""
    import igl
    import manifold3d
    import trimesh

    shells = mesh.split(only_watertight=False, repair=False) if mesh.body_count > 1 else []
    arrays = ((np.array(x.vertices), np.array(x.faces, np.uint64)) for x in shells)
    solids = [manifold3d.Manifold(manifold3d.Mesh64(*pair)) for pair in arrays]
    if solids and not any(solid.is_empty() for solid in solids):
        union = manifold3d.Manifold.batch_boolean(solids, manifold3d.OpType.Add)
        outer = [part for part in union.decompose() if part.volume() > 0]
        if len(outer) < len(solids):
            whole = manifold3d.Manifold.batch_boolean(outer, manifold3d.OpType.Add).to_mesh64()
            return trimesh.Trimesh(whole.vert_properties[:, :3], whole.tri_verts, process=False)
    points = scattered(box_around(mesh.vertices), 0, _PROBES)
    layers = igl.fast_winding_number(np.array(mesh.vertices), np.array(mesh.faces), points)
    fault = f"{name} passes through itself, so a part of it would count twice."
    is_simple = np.sum(layers > 1.5) <= 0.005 * np.sum(layers > 0.5)
    require(is_simple, f"{fault} Unite its parts in the program that made it.")
    return mesh


class Mesh:
    """A closed surface of triangles. Repeated faces are dropped, and inverted ones are turned.

    Shells that overlap are united. Messages call it by its `name`.
    """

    def __init__(self, vertices: ArrayLike, faces: ArrayLike, name: str = "The mesh") -> None:
        import trimesh

        points, corners = np.asarray(vertices, float), np.asarray(faces, int)
        require(
            points.shape[1:] == corners.shape[1:] == (3,)
            and len(corners) >= 4
            and 0 <= corners.min() <= corners.max() < len(points)
            and np.isfinite(points).all()
            and np.ptp(points, axis=0).min() > 0,
            f"{name} holds no solid. It needs four or more triangles with finite corners.",
        )
        require_few_faces(len(corners), name)
        size = np.ptp(points, axis=0).max()
        # At unit size, so that corners that differ by round-off merge in any unit.
        mesh = trimesh.Trimesh(points / size, corners, process=False)
        mesh.merge_vertices(digits_vertex=6)
        mesh.update_faces(mesh.unique_faces() & np.all(mesh.faces != np.roll(mesh.faces, 1, 1), 1))
        mesh.apply_scale(size)
        _require_closed(mesh, name)
        before = np.array(mesh.faces)
        trimesh.repair.fix_normals(mesh, multibody=True)
        dropped, turned = len(corners) - len(before), np.any(before != mesh.faces, axis=1).sum()
        if dropped or turned:
            logging.getLogger("jaxsph").info(
                "%s was mended: %d repeated or empty faces dropped, and %d inverted ones turned.",
                *(name, dropped, turned),
            )
        mesh = _without_cavities(mesh)
        mesh.remove_unreferenced_vertices()
        mesh = _united(mesh, name)
        self.name, self.vertices, self.faces = name, np.array(mesh.vertices), np.array(mesh.faces)
        self.bounds = box_around(self.vertices)

    def distance(self, points: Points) -> Distances:
        import igl

        def exact(near: Points) -> Distances:
            near = np.ascontiguousarray(near, float)
            squared = igl.point_mesh_squared_distance(near, self.vertices, self.faces)[0]
            inside = igl.fast_winding_number(self.vertices, self.faces, near) > 0.5
            return np.where(inside, -1, 1) * np.sqrt(squared)

        return only_near(self.bounds, points, exact)

    def section(self) -> Shape:
        """Along the middle of its width. It is the shape for a 2-D tank."""
        import trimesh

        # Just off the middle, where edges often lie.
        origin = self.bounds.centre + np.array([0, 1e-4, 0]) * self.bounds.size
        whole = trimesh.Trimesh(self.vertices, self.faces, process=False)
        segments = trimesh.intersections.mesh_plane(whole, [0, 1, 0], origin)
        require(len(segments), f"{self.name} has no section along its middle. Use a 3-D tank.")
        return Outline(segments[..., ::2].round(12))
