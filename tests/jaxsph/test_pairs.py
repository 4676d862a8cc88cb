import functools
import os
import subprocess
import sys

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxsph import pairs
from jaxsph.pairs.interface import BLOCK, Grid, Interaction
from jaxsph.physics import kernel

BACKENDS = ["native", "xla"]
RADIUS = 0.25
search = jax.jit(pairs.search, static_argnums=(0, 3, 4))


def grid(dim):
    return Grid.covering([-1] * dim, [1] * dim, RADIUS)


def awkward_points(seed, dim):
    """On a binary lattice, so distances are exact: on cell edges, coincident, and off the grid."""
    random = np.random.default_rng(seed)
    points = random.integers(-16, 17, (dim, 160)) / 16 * random.choice([0.25, 1, 2])
    points[:, :20] = np.round(points[:, :20] / RADIUS) * RADIUS
    points[:, 20:30] = points[:, 30:40]
    return points[:, random.permutation(160)].astype(np.float32)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("backend", BACKENDS)
@given(seed=st.integers(0, 2**31))
def test_neighbours_equal_brute_force(backend, dim, seed):
    sources = awkward_points(seed, dim)
    targets = sources[:, :64]
    starts, indices = jax.device_get(search(backend, targets, sources, grid(dim), 2000))
    near = ((targets[:, :, None] - sources[:, None]) ** 2).sum(0) <= RADIUS**2
    for block, expected in enumerate(near.reshape(-1, BLOCK, 160).any(axis=1)):
        assert sorted(indices[starts[block] : starts[block + 1]]) == list(np.flatnonzero(expected))


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_short_list_reports_the_length_it_needed(backend):
    points = awkward_points(0, 2)
    whole, cut = (search(backend, points, points, grid(2), room) for room in (2000, 50))
    assert cut.starts[-1] == whole.starts[-1] > 50
    chex.assert_trees_all_equal(cut.indices, whole.indices[:50])


@given(st.lists(st.integers(0, 2**31 - 1), min_size=30, max_size=30))
def test_native_order_is_a_stable_sort(keys):
    assert (
        pairs.order("native", np.int32(keys)).tolist() == np.argsort(keys, kind="stable").tolist()
    )


def formula(i, j):
    gap = kernel.separation(i.position, j.position, RADIUS / 2)
    return {"push": gap.vector * (gap.slope(j.volume) * (i.volume + 2))}


def summed(backend, position, volume):
    fields = {"position": position, "volume": volume}
    listed = pairs.search(backend, position, position, grid(len(position)), 4000)
    terms = [Interaction(formula, fields, listed, listed)]
    return pairs.sweep(backend, fields, terms, lambda i, sums: {"x": sums.push * i.volume})["x"]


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
def test_sums_and_their_derivatives_equal_brute_force(backend, dim):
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
def test_gradient_of_a_batch(backend):
    position, volume = cloud(2)
    batch = jnp.stack([position, 0.8 * position])

    def gradient(function):
        return jax.jit(jax.grad(lambda x: jnp.sum(jax.vmap(function, (0, None))(x, volume) ** 2)))(
            batch
        )

    ours = gradient(functools.partial(summed, backend))
    chex.assert_trees_all_close(ours, gradient(brute_force), rtol=1e-4, atol=5e-5)


def python(code, **environment):
    return subprocess.Popen(
        [sys.executable, "-c", code],
        env=os.environ | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def test_without_a_compiler_auto_says_so_once_and_uses_xla():
    code = "from jaxsph.pairs import choose_backend as c; print(c('auto'), c('auto')); c('native')"
    out, errors = python(code, CXX="no-such-compiler").communicate()
    assert out.split() == ["xla", "xla"]
    assert errors.count("Using the slower XLA back end") == 1
    assert "SetupError: No C++ compiler" in errors


def test_racing_processes_share_one_build_and_a_damaged_one_is_rebuilt(tmp_path):
    code = """from jaxsph.pairs.native.compiler import load
print(load('extern "C" int answer() { return 42; }').answer())"""
    racers = [python(code, JAXSPH_CACHE=str(tmp_path)) for _ in range(2)]
    assert [racer.communicate()[0].strip() for racer in racers] == ["42", "42"]
    (library,) = tmp_path.iterdir()
    library.write_bytes(b"")
    assert python(code, JAXSPH_CACHE=str(tmp_path)).communicate()[0].strip() == "42"
