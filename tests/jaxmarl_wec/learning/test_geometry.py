"""Sizes and places as knobs, against tanks that are built afresh."""

import json

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import TINY, planned, task_for

import jaxsph
from jaxmarl_wec.learning import design, geometry
from jaxmarl_wec.settings.keys.wording import in_keys

PAIR = [*TINY, "tank.length=7", "floats.count=2", "floats.spacing=1.8", "floats.height=0.28"]


def extents(tank):
    """The middle and the size of each hull, as its particles have them."""
    owner, volume = np.asarray(tank.solids.owner), np.asarray(tank.solids.volume)
    points = [
        tank.solids.position[:, np.flatnonzero((owner == n) & (volume[: len(owner)] > 0))]
        for n in (0, 1)
    ]
    counts = np.array([[len(np.unique(row.round(4))) for row in x] for x in points])
    low, high = (np.array([end(x, axis=1) for x in points]) for end in (np.min, np.max))
    return (low + high) / 2, (high - low) * counts / (counts - 1)


@pytest.mark.parametrize(
    ("words", "tuned"),
    [
        ("floats.free=[heave,pitch]", geometry.NAMES),
        ("floats.mass=60", ("diameter", "draft")),
        ("tank.width=1.4 floats.free=[heave,pitch]", ("diameter", "draft")),
    ],
)
def test_the_tank_that_is_searched_is_the_one_that_its_keys_build(words, tuned):
    task = task_for("optimize", *PAIR, *words.split())
    space = design.space(task, tuned)
    knobs = jax.tree.map(np.zeros_like, space.lower)
    knobs = space.clipped(
        knobs._replace(hulls=geometry.Geometry(*np.float32([[9, 1], [-1, 1], [1, -1]])))
    )
    searched, values = (
        space.applied(task.rig.tank, knobs),
        design.built(task, tuned, space, knobs)[1],
    )
    keys = (f"{key}={json.dumps(value)}" for key, value in in_keys(values).items())
    built = task_for("optimize", *PAIR, *words.split(), *keys).rig.tank
    assert not np.allclose(built.bodies.mass, task.rig.tank.bodies.mass, rtol=0.02)
    tolerance = 2e-3 if built.dim == 2 else 0.025  # A lattice fits a circle less closely.
    for name in ("mass", "centre"):
        ours, theirs = (getattr(x.bodies, name) for x in (searched, built))
        np.testing.assert_allclose(ours, theirs, rtol=2e-3, atol=1e-3)
    np.testing.assert_allclose(
        searched.bodies.gyration[:, 1], built.bodies.gyration[:, 1], rtol=0.02
    )
    np.testing.assert_allclose(extents(searched), extents(built), atol=tolerance)


def test_the_water_keeps_its_values_and_gives_up_the_room_that_a_hull_takes():
    rig = task_for("optimize", *PAIR).rig
    room = geometry.room_for(rig, geometry.NAMES)
    still = jax.tree.map(np.zeros_like, room.lower)

    def masses(knobs):
        water = room.with_the_water(rig.tank, rig.rest, knobs)[0]
        return jnp.array([water.sum(), room.applied(rig.tank, knobs).bodies.mass.sum()])

    np.testing.assert_array_equal(
        room.with_the_water(rig.tank, rig.rest, room.upper)[0], rig.tank.mass
    )
    water, floats = np.moveaxis(jax.jit(jax.jacfwd(masses))(still), 1, 0)
    assert floats[:2].min() > 10
    np.testing.assert_allclose(water, -floats, atol=0.15 * floats.max())


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("optimize.design=[draft] floats.shape=sphere", "the plain box or cylinder"),
        ("optimize.design=[places] settings=two_body", "no joints, lines, plates or members"),
    ],
)
def test_what_cannot_be_reshaped_is_refused(words, said):
    with pytest.raises(jaxsph.SetupError, match=said):
        planned("optimize", *words.split())
