import os
import re

import pytest
from helpers import pool

import jaxsph
from jaxsph import machine
from jaxsph.pairs import native
from jaxsph.setup import particles

VERSION_1 = "4:memory:/job/step\n1:cpu,cpuacct:/job/step\n0::/\n"


@pytest.fixture
def container(tmp_path, monkeypatch):
    def enter(membership, files):
        for name, text in {"membership": membership, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)

    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(machine, "_MOUNT", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)
    monkeypatch.delenv("JAXSPH_THREADS", raising=False)
    return enter


@pytest.mark.parametrize(
    ("membership", "files", "threads"),
    [
        ("", {}, 64),
        ("0::/\n", {"cpu.max": "max 100000\n"}, 64),
        ("0::/\n", {"cpu.max": "250000 100000\n"}, 2),
        ("0::/\n", {"cpu.max": "50000 100000\n"}, 1),
        ("0::/job/step\n", {"job/cpu.max": "300 100", "job/step/cpu.max": "800 100"}, 3),
        (VERSION_1, {"cpu/cpu.cfs_quota_us": "400000", "cpu/cpu.cfs_period_us": "100000"}, 4),
        (VERSION_1, {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
    ],
)
def test_threads_keep_within_a_cpu_quota(container, membership, files, threads):
    container(membership, files)
    assert native.thread_count() == threads


@pytest.mark.parametrize(
    ("membership", "name"),
    [("0::/job/step\n", "job/memory.max"), (VERSION_1, "memory/job/step/memory.limit_in_bytes")],
)
def test_a_tank_must_fit_the_memory_limit(container, membership, name):
    container(membership, {"memory.max": "max\n", name: "50000000\n"})
    with pytest.raises(jaxsph.SetupError, match=r"what 0\.05 GB of memory holds"):
        pool(2, dp=0.002)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_tank_must_fit_the_card_and_is_told_a_spacing_that_does(dim, monkeypatch):
    monkeypatch.setattr(particles, "card_memory", lambda: 4e7)
    with pytest.raises(jaxsph.SetupError, match=r"0\.04 GB of a card's memory") as refusal:
        pool(dim, dp={2: 0.002, 3: 0.01}[dim], backend="rows")
    tank, _ = pool(
        dim, dp=float(re.search(r"of ([\d.]+) m or", str(refusal.value))[1]), backend="rows"
    )
    assert 4e7 / 4 < 4000 * tank.particles < 4e7 * 1.2
