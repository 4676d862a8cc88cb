"""The CUDA kernels and their launcher, on the stand-in for a card. test_sums.py has their sums."""

import functools
import os
import subprocess
import sys
from pathlib import Path

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from benchmarks import cuda_plan
from helpers import BOX, pool, stirred

import jaxsph
from jaxsph.pairs import cuda, neighbours
from jaxsph.pairs.cuda import driver, kernel, nvrtc
from jaxsph.pairs.interface import Grid, Interaction, keep_sums
from jaxsph.setup import backends
from jaxsph.setup.backends import on_backend

ON_CPU = neighbours.BACKENDS["cuda_on_cpu"]
GRID = Grid.covering([-1, -1], [1, 1], 0.25)
CYLINDER = jaxsph.Body(jaxsph.Cylinder((0.4, 0, 0.43), 0.3, 0.2), damping=50)
needs_nvrtc = pytest.mark.skipif(sys.platform != "linux", reason="NVRTC's wheel is for Linux")


def crowding(targets, sources):
    def formula(i, j):
        gap = i.position - j.position
        return {"n": jnp.maximum(GRID.radius**2 - gap.dot(gap), 0)}

    term = Interaction(formula, {"position": sources}, ON_CPU.search(targets, sources, GRID, 2000))
    return ON_CPU.sweep({"position": targets}, [term], keep_sums)["n"]


def points(seed, *shape):
    return np.random.default_rng(seed).uniform(-0.5, 0.5, shape).astype(np.float32)


def launches_of(work):
    before = driver.stand_in().library.launches_so_far()
    result = jax.block_until_ready(work())
    return driver.stand_in().library.launches_so_far() - before, result


def test_a_batch_takes_no_more_launches_than_one_tank():
    targets, sources = points(0, 5, 2, 24), points(1, 2, 99)
    alone = [launches_of(lambda x=x: jax.jit(crowding)(x, sources)) for x in targets]
    count, together = launches_of(lambda: jax.jit(jax.vmap(crowding, (0, None)))(targets, sources))
    assert count == alone[0][0] == 8
    chex.assert_trees_all_equal(together, np.stack([sums for _, sums in alone]))


@pytest.mark.parametrize("sizes", [(2, 3), (3, 2)])
def test_batches_of_batches_may_share_some_buffers(sizes):
    targets, sources = points(0, sizes[0], 2, 16), points(1, sizes[1], 2, 70)
    ours = jax.vmap(jax.vmap(crowding, (None, 0)), (0, None))(targets, sources)
    squared = ((targets[:, None, :, :, None] - sources[None, :, :, None]) ** 2).sum(2)
    np.testing.assert_allclose(ours, np.maximum(GRID.radius**2 - squared, 0).sum(-1), atol=1e-6)


def test_the_order_in_which_threads_run_changes_no_bit():
    cloud = points(0, 2, 160) / 3
    runs = [np.asarray(jax.jit(crowding)(cloud[:, :64], cloud)) for _ in range(8)]
    assert len({run.tobytes() for run in runs}) == 1
    places = {ON_CPU.search(cloud, cloud, GRID, 4000).starts.tobytes() for _ in range(8)}
    assert len(places) > 1


def test_a_short_list_reports_the_length_it_needed_and_stays_within_its_room():
    cloud = points(0, 2, 160)
    whole, cut = (ON_CPU.search(cloud, cloud, GRID, room).starts for room in (4000, 50))
    assert cut[-1] == whole[-1] > 50 == cut[:-2].max()


def test_a_kernel_that_does_not_start_is_an_error_with_the_drivers_words():
    source = """#include "warp.h"
using Call = CallOf<float, 1, 1>;
KERNEL(0) { if (lane()) __syncwarp(); }"""
    output = {"x": jax.ShapeDtypeStruct((8,), np.float32)}
    with pytest.raises(jax.errors.JaxRuntimeError, match=r"did not start: .* diverged"):
        jax.block_until_ready(ON_CPU.run(kernel.Program(source, (32,), [], output, np.zeros(1))))


SLOW = functools.partial(pytest.param, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("dim", "body", "options"),
    [
        (2, BOX, {}),
        SLOW(2, BOX, {"scheme": jaxsph.Scheme.paper(0.05), "energy_budget": True}),
        SLOW(3, CYLINDER, {"symmetric": True}),
    ],
)
def test_whole_steps_equal_the_native_ones(dim, body, options, unoptimised):
    tank, rest = pool(dim, body, gauges=[0.1], interval=0.015, backend="cuda_on_cpu", **options)
    ours, native = (jaxsph.step(x, stirred(rest)) for x in (tank, on_backend(tank, "native")))
    assert tank.substeps >= 3 and not ours.status.fault
    shown = [(x.fluid.velocity, x.fluid.position, x.motion.velocity) for x in (ours, native)]
    chex.assert_trees_all_close(*shown, atol=2e-5)
    chex.assert_trees_all_close(ours.reading, native.reading, rtol=1e-3, atol=2e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dim", "body"), [(2, BOX), pytest.param(3, CYLINDER, marks=pytest.mark.long)]
)
def test_gradients_through_whole_steps_equal_the_native_ones(dim, body, unoptimised):
    tank, rest = pool(dim, body, interval=0.012, backend="cuda_on_cpu", symmetric=dim == 3)

    def rise(velocity, tank):
        start = rest.replace(fluid=rest.fluid.replace(velocity=velocity))
        return jaxsph.step(tank, start).motion.velocity[0, 2]

    gradient = functools.partial(jax.jit(jax.grad(rise)), stirred(rest).fluid.velocity)
    ours, native = gradient(tank), gradient(on_backend(tank, "native"))
    chex.assert_trees_all_close(ours, native, atol=1e-3 * np.abs(native).max())


@needs_nvrtc
@pytest.mark.slow
@pytest.mark.parametrize("with_gradient", [False, pytest.param(True, marks=pytest.mark.long)])
def test_kernels_compile_for_three_kinds_of_card_and_spill_nothing(with_gradient):
    tank, rest = pool(3, CYLINDER, symmetric=True, gauges=[0.1], backend="rows")
    given = on_backend(tank, "cuda"), rest
    with cuda_plan.without_a_card() as sources:
        jaxsph.step.trace(*given)
        if with_gradient:
            jax.jit(cuda_plan.gradient_of_step).lower(tank.bodies.pto.damping, *given)
    jax.clear_caches()
    assert len(sources) > 8 and cuda_plan.resources(sources)[1] == 0


@needs_nvrtc
def test_a_compiled_image_that_is_cut_short_is_compiled_again(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXSPH_CACHE", str(tmp_path))
    source = kernel.sort_program(points(0, 2, 8), GRID).source
    image = driver.compiled_by_nvrtc("sm_90", 13)[1](source)
    (kept,) = tmp_path.iterdir()
    kept.write_bytes(image[:999])
    assert image.startswith(b"\x7fELF") and b"kernel4" in image
    assert driver.compiled_by_nvrtc("sm_90", 13)[1](source) == image == kept.read_bytes()


@pytest.fixture
def card(monkeypatch, tmp_path):
    """Puts the stand-in, with a fault of one's choice, in the place of a card's driver."""

    def install(**changes):
        fake = driver.stand_in()._replace(identity=str(tmp_path), **changes)
        monkeypatch.setattr(driver, "of_card", lambda: fake)
        monkeypatch.setitem(neighbours.BACKENDS, "cuda", cuda.Cuda(lambda: fake))

    backends._on_a_card.cache_clear()
    yield install
    backends._on_a_card.cache_clear()
    cuda._register.cache_clear()
    jax.clear_caches()


def wrong_image(source):
    return driver.stand_in().image_of(source.replace("slot += kCopies", "slot += kCopies + 1"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("image_of", "said"),
    [
        (wrong_image, "differs from `rows`"),
        (lambda _: b"no image", "kernel image is invalid"),
        pytest.param(
            lambda x: nvrtc.compile_for("sm_20", x, nvrtc.library()),
            "could not compile for sm_20",
            marks=needs_nvrtc,
        ),
    ],
)
def test_a_card_that_fails_its_trial_gets_rows(card, image_of, said, logged, unoptimised):
    card(image_of=image_of)
    assert [pool(2, backend="cuda")[0].backend for _ in range(2)] == ["rows", "rows"]
    assert logged.text.count("rows back end runs instead") == 1 and said in logged.text


@pytest.mark.slow
def test_a_card_that_passes_its_trial_is_not_tried_again(card, logged, monkeypatch, unoptimised):
    card()
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    for _ in range(2):
        assert pool(2)[0].backend == "cuda"
        backends._on_a_card.cache_clear()
    assert logged.text.count("Trying the CUDA kernels") == 1


def test_without_a_card_cuda_says_so_and_gives_rows(logged):
    backends._on_a_card.cache_clear()
    assert pool(2, backend="cuda")[0].backend == "rows" and "no NVIDIA card" in logged.text


@pytest.mark.slow
@pytest.mark.long
def test_the_launcher_builds_with_no_compiler_but_the_wheels(tmp_path):
    pytest.importorskip("ziglang")
    test = f"{Path(__file__)}::test_a_batch_takes_no_more_launches_than_one_tank"
    bare = os.environ | {"PATH": str(tmp_path), "JAXSPH_CACHE": str(tmp_path), "CXX": ""}
    result = subprocess.run([sys.executable, "-m", "pytest", test], env=bare, capture_output=True)
    assert result.returncode == 0, result.stdout
