"""One tank on several devices. JAX fixes their number as it starts, so each test is a process."""

import os
import re
import subprocess
import sys
from pathlib import Path

import chex
import jax
import numpy as np
import pytest
from helpers import BOX, pool, stirred, tiny_flume

import jaxsph
from jaxsph.pairs import sharing
from jaxsph.physics import solids
from jaxsph.solver.stepping import gather_water

CYLINDER = jaxsph.Body(jaxsph.Cylinder((0.4, 0, 0.43), 0.3, 0.2), damping=50)
on_four = pytest.mark.skipif(
    os.environ.get("JAX_NUM_CPU_DEVICES") != "4", reason="another test runs it, on four devices"
)


@pytest.mark.slow
def test_four_devices():
    words = sys.executable, "-m", "pytest", Path(__file__), "-k", "on_four", "-m", "not long"
    four = os.environ | {"JAX_NUM_CPU_DEVICES": "4"}
    result = subprocess.run(words, env=four, capture_output=True, text=True)
    assert result.returncode == 0 and "skipped" not in result.stdout, result.stdout


@on_four
@pytest.mark.parametrize(
    ("dim", "devices", "backend"), [(2, 3, "cuda_on_cpu"), (2, 4, "native"), (3, 4, "native")]
)
def test_on_four_a_step_equals_that_of_one(dim, devices, backend, unoptimised):
    options = {"gauges": [0.1], "interval": 0.02, "symmetric": dim == 3, "backend": backend}
    tanks = (pool(dim, BOX if dim == 2 else CYLINDER, devices=n, **options) for n in (devices, 1))
    shared, alone = (jax.device_get(jaxsph.step(tank, stirred(rest))) for tank, rest in tanks)
    chex.assert_trees_all_close(shared, alone, rtol=1e-5, atol=1e-7)


@on_four
def test_on_four_a_gradient_of_a_batch_equals_that_of_one(unoptimised):
    def gradient(devices):
        tank, rest = pool(2, BOX, interval=0.012, devices=devices)

        def rise(velocity):
            start = rest.replace(fluid=rest.fluid.replace(velocity=velocity))
            return jaxsph.step(tank, start).motion.velocity[0, 2]

        batch = stirred(rest).fluid.velocity * np.float32([[[1]], [[-2]]])
        return np.asarray(jax.jit(jax.grad(lambda x: jax.vmap(rise)(x).sum()))(batch))

    alone = gradient(1)
    np.testing.assert_allclose(gradient(4), alone, atol=1e-5 * np.abs(alone).max())


@on_four
@pytest.mark.parametrize("width", [None, 0.7])
def test_on_four_no_device_sums_much_more_than_its_share_of_the_pairs(width):
    tank, rest = tiny_flume(devices=4, width=width)
    solid = solids.place(tank.solids, tank.bodies, rest.motion, solids.Piston(0.0, 0.0, 0.0))

    @jax.jit
    def lists(fluid):
        water = gather_water(tank, fluid)[0]["position"]
        return tank.search.find({"fluid": water, "solid": solid["position"]}, "fluid")

    found = lists(rest.fluid).values()
    listed = sum(np.asarray(each.shares.starts[:, -1]) for each in found)
    assert listed.sum() / 4 <= listed.max() < 1.05 * listed.sum() / 4
    assert all(each.shares.indices.addressable_data(0).shape[0] == 1 for each in found)


@on_four
def test_on_four_only_the_sums_results_and_the_lists_lengths_are_exchanged(unoptimised):
    program = jaxsph.step.lower(*pool(2, BOX, interval=0.02, devices=4)).compile().as_text()
    exchanges = re.findall(r"= (\w+)\[([\d,]*)\]\S* (all-[\w-]+|collective-[\w-]+)\(", program)
    assert {kind for *_, kind in exchanges} == {"all-gather"}
    assert {shape for number, shape, _ in exchanges if number == "s32"} == {"4"}


@on_four
def test_on_four_a_share_that_overflows_gets_more_room(monkeypatch, unoptimised):
    monkeypatch.setattr(sharing, "_SPARE", 0)
    tank, rest = pool(2, interval=0.02, devices=4)
    tight = tank.replace(search=tank.search.with_room([40] * len(tank.search.capacities)))
    grown, ours, _ = jaxsph.simulate(tight, stirred(rest), 0.02)
    assert grown.search != tight.search
    alone = jaxsph.step(pool(2, interval=0.02)[0], stirred(rest))
    np.testing.assert_allclose(ours.fluid.velocity, alone.fluid.velocity, atol=1e-7)


@pytest.mark.parametrize(
    ("devices", "said"), [(0, "whole number"), (2.5, "whole number"), (64, "NUM_CPU_DEVICES=64")]
)
def test_a_number_of_devices_that_cannot_be_had_is_refused(devices, said):
    with pytest.raises(jaxsph.SetupError, match=said):
        pool(2, devices=devices)
