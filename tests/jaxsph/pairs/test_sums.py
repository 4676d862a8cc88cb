import functools
import math
import re

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxsph.pairs import derivatives, native, neighbours, rows
from jaxsph.pairs.interface import BLOCK, Grid, Interaction
from jaxsph.physics import kernel

LISTING = ["native", "xla"]
BACKENDS = [*LISTING, "rows", "cuda_on_cpu"]
RADIUS = 0.25


def find(backend, targets, sources, *rest):
    return neighbours.BACKENDS[backend].search(*jax.lax.stop_gradient((targets, sources)), *rest)


def sweep(backend, *rest):
    return derivatives.differentiable_sweep(neighbours.BACKENDS[backend], *rest)


search = jax.jit(find, static_argnums=(0, 3, 4))


def grid(dim):
    return Grid.covering([-1] * dim, [1] * dim, RADIUS)


def awkward_points(seed, dim):
    """On a binary lattice, so distances are exact: on cell edges, coincident, and off the grid."""
    random = np.random.default_rng(seed)
    points = random.integers(-16, 17, (dim, 160)) / 16 * random.choice([0.25, 1, 2])
    points[:, :20] = np.round(points[:, :20] / RADIUS) * RADIUS
    points[:, 20:30] = points[:, 30:40]
    return points[:, random.permutation(160)].astype(np.float32)


def listed_for(backend, block, found):
    if backend == "cuda_on_cpu":
        return found.indices[found.starts[2 * block] : found.starts[2 * block + 1]]
    if not isinstance(found, rows.Rows):
        return found.indices[found.starts[block] : found.starts[block + 1]]
    own = found.sources[found.first_sum[block][found.first_sum[block] >= 0] // BLOCK]
    return own[own >= 0]


def assert_lists_equal_brute_force(backend, found, targets, sources):
    near = ((targets[:, :, None] - sources[:, None]) ** 2).sum(0) <= RADIUS**2
    for block, expected in enumerate(near.reshape(-1, BLOCK, sources.shape[1]).any(axis=1)):
        assert sorted(listed_for(backend, block, found)) == list(np.flatnonzero(expected))


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("backend", BACKENDS)
@given(seed=st.integers(0, 2**31))
def test_neighbours_equal_brute_force(backend, dim, seed):
    sources = awkward_points(seed, dim)
    targets = sources[:, :64]
    found = jax.device_get(search(backend, targets, sources, grid(dim), 2000))
    assert_lists_equal_brute_force(backend, found, targets, sources)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("backend", BACKENDS)
def test_a_crowd_of_thousands_is_listed_in_full(backend, dim):
    sources = (np.random.default_rng(0).integers(-24, 25, (dim, 6000)) / 64).astype(np.float32)
    targets = sources[:, :BLOCK]
    found = jax.device_get(search(backend, targets, sources, grid(dim), 6000))
    assert_lists_equal_brute_force(backend, found, targets, sources)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("backend", ["native", "rows", "cuda_on_cpu"])
@given(seed=st.integers(0, 2**31))
def test_sources_round_a_huddle_of_targets_are_listed_up_to_the_radius(backend, dim, seed):
    """The native search drops what lies beyond the targets' box, and a NaN must not spoil that."""
    sources = awkward_points(seed, dim)
    targets = sources[:, np.argsort(np.abs(sources).max(axis=0))[: 2 * BLOCK]]
    targets[:, BLOCK:] = np.nan
    found = jax.device_get(search(backend, targets, sources, grid(dim), 2000))
    near = ((targets[:, :BLOCK, None] - sources[:, None]) ** 2).sum(0) <= RADIUS**2
    assert sorted(listed_for(backend, 0, found)) == list(np.flatnonzero(near.any(axis=0)))
    assert not len(listed_for(backend, 1, found))


@pytest.mark.parametrize("short_of", ["room", "tests", "rows"])
def test_rows_that_fall_short_ask_for_more_until_they_are_whole(short_of, monkeypatch, unoptimised):
    sources = awkward_points(0, 2)
    targets, room = sources, {"room": 300, "tests": 8, "rows": 2000}[short_of]
    if short_of == "tests":  # A crowd in the next cell, of which few are within reach.
        targets, sources = np.zeros((2, BLOCK), np.float32), np.full((2, 900), 0.24, np.float32)
        sources[:, -3:] = 0.1
    elif short_of == "rows":
        monkeypatch.setitem(rows._MOST_ROWS, 2, 1)
        monkeypatch.setitem(rows._NARROWEST, 2, 4)

    def found_in(room):
        return jax.device_get(jax.jit(lambda *x: rows.search(*x, grid(2), room))(targets, sources))

    first_room = room
    while (found := found_in(room)).starts[-1] > room:
        room = int(found.starts[-1])
    assert room > first_room
    assert_lists_equal_brute_force("rows", found, targets, sources)


def test_rows_may_be_summed_in_chunks(monkeypatch, unoptimised):
    monkeypatch.setattr(rows, "_PAIR_VALUES", 50_000)
    ours = jax.jit(functools.partial(summed, "rows"))(*cloud(2))
    chex.assert_trees_all_close(ours, brute_force(*cloud(2)), rtol=1e-4, atol=5e-5)


@pytest.mark.parametrize("backend", LISTING)
def test_a_short_list_reports_the_length_it_needed(backend):
    points = awkward_points(0, 2)
    whole, cut = (search(backend, points, points, grid(2), room) for room in (2000, 50))
    assert cut.starts[-1] == whole.starts[-1] > 50
    chex.assert_trees_all_equal(cut.indices, whole.indices[:50])


@given(st.lists(st.integers(0, 2**31 - 1), min_size=30, max_size=30))
def test_native_order_is_a_stable_sort(keys):
    assert native.order(np.int32(keys)).tolist() == np.argsort(keys, kind="stable").tolist()


def formula(i, j):
    gap = kernel.separation(i.position, j.position, RADIUS / 2)
    return {"push": gap.vector * (gap.slope(j.volume) * (i.volume + 2))}


def summed(backend, position, volume):
    fields = {"position": position, "volume": volume}
    listed = find(backend, position, position, grid(len(position)), 4000)
    terms = [Interaction(formula, fields, listed, listed)]
    return sweep(backend, fields, terms, lambda i, sums: {"x": sums.push * i.volume})["x"]


def brute_force(position, volume):
    gap = position[:, :, None] - position[:, None]
    taper = jnp.maximum(1 - jnp.sqrt((gap**2).sum(0) + 1e-14) / RADIUS, 0)
    return (gap * taper**3 * volume).sum(-1) * (volume + 2) * volume


def cloud(dim):
    random = np.random.default_rng(dim)
    position, volume = random.uniform(-0.4, 0.4, (dim, 96)), random.uniform(0.5, 1, 96)
    position[:, 1], volume[2] = position[:, 0], 0  # Coincident, and massless like padding.
    return jnp.float32(position), jnp.float32(volume)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("backend", BACKENDS)
def test_sums_and_their_derivatives_equal_brute_force(backend, dim, unoptimised):
    def everything(function, *inputs):
        value, pull_back = jax.vjp(function, *inputs)
        return (
            value,
            pull_back(jnp.cos(value)),
            jax.jvp(function, inputs, (inputs[0] ** 2, inputs[1]))[1],
        )

    ours = jax.jit(functools.partial(everything, functools.partial(summed, backend)))(*cloud(dim))
    chex.assert_trees_all_close(ours, everything(brute_force, *cloud(dim)), rtol=1e-4, atol=5e-5)


@pytest.mark.parametrize("backend", BACKENDS)
def test_gradient_of_a_batch(backend, unoptimised):
    position, volume = cloud(2)
    # As many as there are dimensions, so that no shape would tell of axes that were mixed up.
    batch = jnp.stack([position, 0.8 * position])

    def gradient(function):
        # With `jit`, the batch is laid out before JAX has seen the derivative's rule.
        mapped = jax.vmap(jax.jit(function), (0, None))
        return jax.jit(jax.grad(lambda x: jnp.sum(mapped(x, volume)[:, 0] ** 2)))(batch)

    ours = gradient(functools.partial(summed, backend))
    chex.assert_trees_all_close(ours, gradient(brute_force), rtol=1e-4, atol=5e-5)


def test_a_gradient_builds_no_sum_that_it_does_not_run(monkeypatch):
    built, register = set(), native._register
    monkeypatch.setattr(native, "_register", lambda source: built.add(source) or register(source))
    position, volume = cloud(2)
    jax.jit(jax.grad(lambda x: summed("native", x, volume).sum())).lower(position)
    assert len(built) == 3  # The plain sum, and its pull-back to either side.


def test_a_gradient_through_time_steps_keeps_nothing_for_each_pair(monkeypatch):
    monkeypatch.setattr(rows, "_PAIR_VALUES", 500_000)
    position, volume = cloud(2)
    listed = search("rows", position, position, grid(2), 4000)

    def advance(varying, _):
        # The position is the same in every step, so all that follows from it could be kept.
        fields = {"position": position, "volume": varying}
        terms = [Interaction(formula, fields, listed, listed)]
        return sweep("rows", fields, terms, lambda _, sums: {"x": sums.push[0]})["x"], None

    def stage(varying):
        return jax.lax.scan(advance, varying, length=3)[0].sum()

    shapes = re.findall(r"f32\[([\d,]+)\]", str(jax.make_jaxpr(jax.grad(stage))(volume)))
    assert max(math.prod(map(int, x.split(","))) for x in shapes) < BLOCK * listed.sources.size


def test_a_gradient_through_searches_keeps_nothing_for_each_candidate():
    position, room = cloud(2)[0], 4000

    def advance(moving, _):
        listed = find("rows", moving, moving, grid(2), room)
        return moving * listed.sources.max(), None

    def program(start):
        return jax.lax.scan(advance, start, length=3)[0].sum()

    outside_loops = jax.make_jaxpr(jax.grad(program))(position).eqns
    assert max(x.aval.size for step in outside_loops for x in step.outvars) < 2 * room


TRUTHS = {
    "as_factor": lambda x, y: (x < 0.1) * y,
    "as_count": lambda x, y: (x > y) * 2 + (x < 0) - 0.5 * y,
    "combined": lambda x, y: jnp.where((x < 0) ^ ~(y > 0.2) | (x == y), x, -y),
    "ordered": lambda x, y: jnp.maximum(x < 0, y < 0) * y + ((x < 0) > (y < 0)),
    "chosen": lambda x, y: jnp.where(x < y, x < 0, y > 0.1).astype(x.dtype),
    "from_number": lambda x, y: jnp.where(jax.nn.relu(x).astype(bool), y, 0),
    "unbounded": lambda x, y: jnp.clip(x, -np.inf, y),
}


@pytest.mark.parametrize("backend", BACKENDS)
def test_truth_values_and_infinities_work_in_formulas(backend, unoptimised):
    def terms(i, j):
        near = kernel.separation(i.position, j.position, RADIUS / 2).taper > 0
        return {name: near * f(i.position[0], j.position[1]) for name, f in TRUTHS.items()}

    position = cloud(2)[0]
    fields, listed = {"position": position}, search(backend, position, position, grid(2), 4000)
    sums = sweep(backend, fields, [Interaction(terms, fields, listed)], lambda _, s: vars(s))
    near = np.linalg.norm(position[:, :, None] - position[:, None], axis=0) < RADIUS
    for name, function in TRUTHS.items():
        expected = (near * function(position[0][:, None], position[1][None])).sum(axis=1)
        np.testing.assert_allclose(sums[name], expected, atol=1e-5, err_msg=name)
