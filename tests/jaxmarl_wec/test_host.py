"""What only matters beside a card, with a pretended one."""

import os
import subprocess
import sys
from types import SimpleNamespace

import chex
import jax
import numpy as np
import pytest
from helpers import BOX, pool

from jaxmarl_wec import host

# The second CPU plays the card.
HOSTED = """
import jax
from jaxmarl_wec import host
cpu, card = jax.devices()
jax.default_backend = lambda: "gpu"
tied, double = jax.device_put(1.0, card), jax.jit(lambda x: 2 * x)
assert double(tied).devices() == {card}
assert host.hosted(double)(x=tied).devices() == {cpu}
"""


def test_hosted_work_is_not_drawn_to_the_card_by_its_arguments():
    two = os.environ | {"JAX_NUM_CPU_DEVICES": "2", "JAX_PLATFORMS": "cpu"}
    done = subprocess.run([sys.executable, "-c", HOSTED], env=two, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("options", [{}, {"record_loads": True, "gauges": [0.1]}])
def test_a_reading_that_is_fetched_in_one_transfer_is_the_same(options, monkeypatch):
    monkeypatch.setattr(host, "devices", lambda: [SimpleNamespace(platform="gpu")])
    random, rest = np.random.default_rng(0), pool(2, BOX, **options)[1].reading
    reading = jax.tree.map(lambda x: x + np.float32(random.normal(size=x.shape)), rest)
    chex.assert_trees_all_equal(host.fetched(reading), jax.device_get(reading), strict=True)
