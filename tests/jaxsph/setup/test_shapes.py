import chex
import jax
import numpy as np
import pytest
import trimesh
from helpers import pool

import jaxsph
from jaxsph import Body, Box, Cylinder, Difference, Moved, Polygon, Revolved, Sphere, Union
from jaxsph.physics import solids
from jaxsph.setup.shapes.geometry import sharpness

CUBE = trimesh.creation.box((0.4, 0.3, 0.2))
BOX = Box((-0.2, -0.15, -0.1), (0.2, 0.15, 0.1))
# Each with its volume, and its moment of inertia in pitch over its mass.
SOLIDS = {
    "circle": (Sphere((0, 0), 0.3), np.pi * 0.15**2, 0.15**2 / 2),
    "sphere": (Sphere((0, 0, 0), 0.3), np.pi * 0.3**3 / 6, 0.4 * 0.15**2),
    "log": (Cylinder((0, 0, 0), 0.3, 0.4, "y"), np.pi * 0.15**2 * 0.4, 0.15**2 / 2),
    "wedge": (Polygon([(-0.2, 0.15), (0, -0.15), (0.2, 0.15)], 0.3), 0.018, 0.42 / 36),
    "cone": (Revolved([(0, -0.15), (0.2, 0.15)]), np.pi * 0.004, 0.15 * 0.04 + 3 / 80 * 0.09),
    "ring": (
        Revolved([(0.1, -0.1), (0.25, -0.1), (0.25, 0.1), (0.1, 0.1), (0.1, -0.1)]),
        np.pi * 0.0525 * 0.2,
        0.0725 / 4 + 0.04 / 12,
    ),
    "tube": (
        Difference(Sphere((0, 0), 0.5), Sphere((0, 0), 0.2)),
        np.pi * 0.0525,
        0.0725 / 2,
    ),
    "two halves": (
        Union(Box((-0.2, -0.1), (0.05, 0.1)), Box((-0.05, -0.1), (0.2, 0.1))),
        0.08,
        0.2 / 12,
    ),
    "turned box": (Moved(BOX, (0, 0, 0), (0, 0.5, 0)), 0.024, 0.2 / 12),
    "mesh": (jaxsph.Mesh(CUBE.vertices, CUBE.faces), 0.024, 0.2 / 12),
    "its section": (jaxsph.Mesh(CUBE.vertices, CUBE.faces).section(), 0.08, 0.2 / 12),
}


@pytest.mark.parametrize("name", SOLIDS)
def test_volume_and_inertia_come_from_the_shape(name):
    shape, volume, gyration = SOLIDS[name]
    dim = len(shape.bounds.lower)
    body = Body(Moved(shape, (0.4, *[0] * (dim - 2), 0.4)), free="all")
    tank, _ = pool(dim, body)
    assert tank.hulls[0].volume == pytest.approx(volume, rel=0.015)
    assert jaxsph.hydrostatics(body, 0.4).volume == pytest.approx(volume, rel=0.004)
    assert tank.bodies.gyration[0, 1] == pytest.approx(gyration, rel=0.01)
    wet = jaxsph.hydrostatics(body, 0.4).displacement
    assert tank.mass.sum() / 1000 == pytest.approx(0.32 * 0.6 ** (dim - 2) - wet, rel=0.01)


@pytest.mark.parametrize("shape", [BOX, SOLIDS["mesh"][0]], ids=["box", "mesh"])
def test_a_barges_hydrostatics_are_the_textbooks(shape):
    body = jaxsph.Float(3, shape=shape, mass=9, centre_of_mass=(0, 0, 0.05)).body(1, 3)
    found = jaxsph.hydrostatics(body, 1)
    assert (found.draft, found.waterplane) == pytest.approx((0.075, 0.12), rel=1e-3)
    heights = [0.0375 + beam**2 / 12 / 0.075 - 0.15 for beam in (0.3, 0.4)]
    assert list(found.metacentric_height.values()) == pytest.approx(heights, abs=3e-4)
    assert found.stiffness["pitch"] == pytest.approx(9 * 9.81 * heights[1], rel=0.01)


def test_a_float_starts_at_its_true_draft_and_trim():
    ball = jaxsph.Float(
        3, shape=Sphere((0, 0, 0), 1), mass=1000 * np.pi * 0.25**2 * (0.5 - 0.25 / 3)
    )
    assert ball.draft == pytest.approx(0.25, rel=2e-3)
    by_draft = jaxsph.Float(3, shape=ball.shape, keel_depth=0.25).body(1, 3)
    assert by_draft.mass == pytest.approx(ball.mass, rel=3e-3)
    raft = Box((-0.5, 0), (0.5, 0.3))
    lopsided = jaxsph.Float(3, shape=raft, centre_of_mass=(0.03, 0.15), options={"free": "all"})
    body = lopsided.body(1, 2)
    found = jaxsph.hydrostatics(body, 1)
    assert body.shape.turn[1] == pytest.approx(0.03 / (1 / 12 / 0.15 - 0.075), rel=0.03)
    assert found.centre_of_buoyancy[0] == pytest.approx(found.centre_of_mass[0], abs=6e-4)
    assert found.displacement == pytest.approx(0.15, rel=3e-3)
    with pytest.raises(jaxsph.SetupError, match="would sink"):
        jaxsph.Float(3, shape=raft, mass=301).body(1, 2)


@pytest.mark.parametrize("form", ["stl", "stl_ascii", "obj", "ply"])
def test_a_mesh_with_inverted_repeated_and_inner_faces_is_mended(tmp_path, form):
    faces = np.vstack([CUBE.faces[:5, ::-1], CUBE.faces[5:], CUBE.faces[:3], CUBE.faces + 8])
    broken = trimesh.Trimesh(
        1000 * np.vstack([CUBE.vertices, CUBE.vertices / 2]), faces, process=False
    )
    path = tmp_path / f"hull.{form[:3]}"
    broken.export(path, form)
    mesh, points = (
        jaxsph.io.read_mesh(path, 0.001),
        np.random.default_rng(0).normal(0, 0.1, (99, 3)),
    )
    np.testing.assert_allclose(mesh.distance(points), BOX.distance(points), atol=1e-6)
    assert jaxsph.hydrostatics(Body(mesh), 0).displacement == pytest.approx(0.012)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: jaxsph.Mesh(CUBE.vertices, CUBE.faces[1:]), "is open.*Fill the holes"),
        (lambda: jaxsph.Mesh(CUBE.vertices, CUBE.faces[CUBE.face_normals[:, 2] < 1]), "a deck"),
        (lambda: jaxsph.Mesh(CUBE.vertices, np.tile(CUBE.faces, (50_000, 1))), "the limit"),
        (lambda: Polygon([(0, 0), (1, 1), (1, 0), (0, 2)]), "crosses itself"),
        (lambda: Revolved([(-1, 0), (1, 1)]), "no negative radius"),
        (lambda: Union(BOX, Sphere((0, 0), 1)), "all 2-D or all 3-D"),
        (lambda: Body(jaxsph.Bed((0, 1), (0, 1))), "needs a shape"),
        (lambda: pool(2, Body(Sphere((0.4, 0.4), 0.3), inertia=[1, 2])), "inertia must be"),
    ],
)
def test_a_bad_shape_is_refused_by_its_cause(make, message):
    with pytest.raises(jaxsph.SetupError, match=message):
        make()


def test_only_thin_parts_that_are_no_flat_plates_bring_a_warning(logged):
    pool(3, Body(Moved(SOLIDS["cone"][0], (0.4, 0, 0.4))), dp=0.03)
    assert not logged.text
    tank, _ = pool(2, Body(Union(Sphere((0.4, 0.4), 0.2), Box((0.1, 0.31), (0.7, 0.32)))))
    assert tank.bodies.plates is not None and not logged.text
    shell = jaxsph.Difference(Sphere((0.4, 0.3), 0.4), Sphere((0.4, 0.3), 0.38))
    pool(2, Body(Union(shell, Box((0.3, 0.4), (0.5, 0.55)))))
    assert "no flat plate, about 0.01" in logged.text


@pytest.mark.parametrize(("foot", "shared"), [(0.05, 0.25), (0.3, 0.0), (-0.05, 0.3)])
def test_shells_that_overlap_are_one_solid(foot, shared):
    corners = [(-0.3, -0.2, 0), (0.3, 0.2, 0.3)], [(-0.15, -0.1, foot), (0.15, 0.1, 0.4)]
    both = trimesh.util.concatenate([trimesh.creation.box(bounds=x) for x in corners])
    mesh, tower = jaxsph.Mesh(both.vertices, both.faces), 0.4 - foot - shared
    whole, flat = (jaxsph.hydrostatics(Body(x), 0.2) for x in (mesh, mesh.section()))
    assert (whole.volume, whole.waterplane) == pytest.approx((0.072 + 0.06 * tower, 0.24))
    assert (flat.volume, flat.waterplane) == pytest.approx((0.18 + 0.3 * tower, 0.6), rel=2e-3)


def test_a_shell_that_passes_through_itself_is_refused():
    turns, ring = np.linspace(0, 3 * np.pi, 40), [(1, 0), (2, 0), (2, 1), (1, 1)]
    rings = [[(np.cos(x) * r, np.sin(x) * r, z + x / 90) for r, z in ring] for x in turns]
    sides = [(4 * n + k, 4 * n + (k + 1) % 4) for n in range(39) for k in range(4)]
    faces = [x for a, b in sides for x in ((a, b, b + 4), (a, b + 4, a + 4))]
    faces += [(0, 2, 1), (0, 3, 2), (156, 157, 158), (156, 158, 159)]
    with pytest.raises(jaxsph.SetupError, match="passes through itself"):
        jaxsph.Mesh(np.reshape(rings, (-1, 3)), faces)


def test_any_shape_is_an_obstacle():
    tank, _ = pool(2, obstacles=[Sphere((0.4, 0), 0.4)])
    assert tank.mass.sum() == pytest.approx(1000 * (0.32 - np.pi * 0.02), rel=0.01)


@pytest.mark.parametrize(
    ("name", "height", "volume"),
    [
        ("rm3/float.stl", -0.72, 728.4),
        ("rm3/plate.stl", -21.29, 911.6),
        ("oswec/flap.stl", -3.9, 290.9),
        ("oes10_sphere/sphere.stl", 0, 261.2),
    ],
)
def test_real_meshes_displace_what_they_should(data, name, height, volume):
    body = Body(Moved(jaxsph.io.read_mesh(data / name), (0, 0, height)))
    assert jaxsph.hydrostatics(body, 0).displacement == pytest.approx(volume, rel=0.002)


@pytest.mark.slow
def test_rm3s_plate_is_found_and_its_gap_is_named_as_unresolved(data, logged):
    shapes = (
        Moved(jaxsph.io.read_mesh(data / "rm3" / name), (0, 0, height))
        for name, height in (("float.stl", -0.72), ("plate.stl", -21.29))
    )
    tank, _ = jaxsph.build_tank(
        container=Box((-20, -20, -35), (20, 20, 12)),
        water=Box((-20, -20, -35), (20, 20, 0)),
        bodies=list(map(Body, shapes)),
        scheme=jaxsph.Scheme(dp=1.6),
        symmetric=True,
    )
    assert [plate.body for plate in tank.bodies.plates] == [1]
    assert "thin part" not in logged.text and "between bodies 1 and 2" in logged.text


@pytest.mark.parametrize("dim", [2, 3])
def test_whole_numbers_build_the_same_tank_as_reals(dim):
    def built(n):
        def point(x, z):
            return (n(x), *[n(0)] * (dim - 2), n(z))

        hull = Box((n(-3),) * dim, (n(3),) * dim)
        lines = [jaxsph.Line(point(0, -3), point(9, 0), length=n(14), axial_stiffness=n(1000))]
        options = {"stiffness": n(5), "stroke": n(2), "drag": {"heave": n(1)}}
        floats = [
            jaxsph.Float(n(40), n(0), shape=hull, keel_depth=2.5, loads=lines, options=options),
            jaxsph.Float(n(52), n(0), shape=hull, keel_depth=3.5, joint=jaxsph.Hinge(point(0, -2))),
            jaxsph.Float(n(64), n(0), diameter=n(6), height=n(6), density=n(400), damping=n(9)),
        ]
        return jaxsph.build_flume(
            jaxsph.Sea.regular(n(1), n(6)),
            floats,
            scheme=jaxsph.Scheme(dp=n(2)),
            length=n(120),
            depth=n(12),
            width=n(12) if dim == 3 else None,
            damping_length=n(40),
            gauges=[n(30)],
            obstacles=[jaxsph.Bed([n(70), n(90)], [n(0), n(3)])],
        )

    whole, real = (jax.tree.leaves(built(kind)) for kind in (int, float))
    chex.assert_trees_all_equal(whole, real, strict=True)


@pytest.mark.parametrize("name", SOLIDS)
def test_only_round_hulls_have_no_sharp_edge(name):
    assert sharpness(SOLIDS[name][0], 0.05) == (name not in ("circle", "sphere", "tube"))


def test_edges_above_the_water_and_a_meshs_facets_are_not_sharp():
    ball = trimesh.creation.icosphere(3, 0.2)
    bowl = Difference(jaxsph.Mesh(ball.vertices, ball.faces), Box((-1, -1, 0.1), (1, 1, 1)))
    assert (sharpness(bowl, 0.0), sharpness(bowl, 0.2)) == (0, 1)


def test_only_a_sharp_hull_drags_the_water_that_slides_past():
    def drag(shape):
        tank, state = pool(2, Body(shape, free=[]))
        rest = solids.Piston(0.0, 0.0, 0.0)
        return solids.place(tank.solids, tank.bodies, state.motion, rest)["drag"].max()

    assert (drag(Sphere((0.4, 0.4), 0.3)), drag(Box((0.25, 0.3), (0.55, 0.5)))) == (0, 1)
