"""What the CUDA back end would do on a card, counted without one."""

import collections
import contextlib
import inspect
import re
from collections.abc import Iterator, Sequence
from typing import Any
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np

import jaxsph
from benchmarks.solver import Figures, flume
from jaxsph.pairs import cuda, native, neighbours
from jaxsph.pairs.cuda import kernel, nvrtc
from jaxsph.pairs.interface import BLOCK, Fields, Formula, Interaction, keep_sums
from jaxsph.setup.backends import on_backend

ARCHITECTURES = ("sm_80", "sm_89", "sm_90")
_LOOP = re.compile(r"list\(\(int\*\)buffers\[(\d+)\].*?fields\[(\d+)\]; stage.get", re.DOTALL)


@contextlib.contextmanager
def without_a_card() -> Iterator[set[str]]:
    """Within it `backend=cuda` can be traced and compiled, but not run. It collects the sources."""
    sources: set[str] = set()

    def note(_: None, source: str, count: int) -> np.int64:
        sources.add(source)
        return np.int64(count)

    backends = {"cuda": cuda.Cuda(mock.Mock)}
    with mock.patch.object(cuda, "_register", note), mock.patch.dict(neighbours.BACKENDS, backends):
        yield sources


def gradient_of_step(damping: jax.Array, tank: jaxsph.Tank, state: jaxsph.State) -> jax.Array:
    def power(damping: jax.Array) -> jax.Array:
        return jaxsph.rollout(tank, state, 2, damping, smooth=True)[1].power.mean()

    return jax.grad(power)(damping)


def resources(sources: set[str], architectures: Sequence[str] = ARCHITECTURES) -> tuple[int, int]:
    """The most registers of any kernel, and all the bytes that they keep in local memory."""
    library = nvrtc.library()
    reports = " ".join(
        nvrtc.compile_for(x, y, library).report for x in architectures for y in sources
    )
    spilled = re.findall(r"(\d+) bytes (?:spill stores|stack frame)", reports)
    return max(map(int, re.findall(r"Used (\d+) registers", reports))), sum(map(int, spilled))


class _Counting:
    """The native back end, which counts what the CUDA kernels would do for the same lists."""

    order, search = staticmethod(native.order), staticmethod(native.search)

    def __init__(self, reach: float) -> None:
        self.totals = collections.Counter[str]()
        self._reach = reach

    def _pairs(self, own: Fields, interactions: Sequence[Interaction]) -> jax.Array:
        def count(term: Interaction) -> Interaction:
            return term._replace(
                formula=lambda i, j: {"n": (x := i.position - j.position).dot(x) < self._reach**2}
            )

        return native.sweep(own, list(map(count, interactions)), keep_sums)["n"].sum()

    def sweep(self, own: Fields, interactions: Sequence[Interaction], finish: Formula) -> Fields:
        program = kernel.sweep_program(own, interactions, finish)
        count, size = program.threads[0] // kernel.WARP * BLOCK, program.arguments.itemsize
        written = size * sum(x.size for x in program.outputs.values())
        read = size * count * len(set(re.findall(r"load\((\w+)", program.source)))
        amounts: Any = collections.defaultdict(float, written=float(written))
        amounts["bytes"] = float(read + written)
        for starts, fields in _LOOP.findall(program.source):
            entries = program.inputs[int(starts)][-1].astype(jnp.float32)
            amounts["listed"] += BLOCK * entries
            amounts["bytes"] += entries * (4 + size * int(fields))
        amounts["pairs"] = self._pairs(own, interactions)
        jax.debug.callback(lambda x: self.totals.update({k: float(x[k]) for k in x}), dict(amounts))
        return native.sweep(own, interactions, finish)


def traffic(tank: jaxsph.Tank, state: jaxsph.State) -> dict[str, float]:
    """Of the sums in a time step, with its share of the slow corrections. The tank is whole."""
    stage = tank.replace(interval=0.999 * tank.interval / tank.stages)
    counting = _Counting(2 * tank.scheme.h)
    with mock.patch.dict(neighbours.BACKENDS, {"cuda": counting}):
        jax.block_until_ready(
            jax.jit(inspect.unwrap(jaxsph.step))(on_backend(stage, "cuda"), state)
        )
        jax.effects_barrier()
    return {name: total / stage.substeps for name, total in counting.totals.items()}


def plan(dp: float, **options: Any) -> Figures:
    tank, state = flume(jaxsph.Scheme(dp=dp), backend="rows", **options)
    tank, damping = on_backend(tank, "cuda"), tank.bodies.pto.damping
    with without_a_card() as sources:
        jaxsph.step.trace(tank, state)
        registers, spills = resources(forward := set(sources))
        jax.jit(gradient_of_step).lower(damping, tank, state)
        of_gradient, more_spills = resources(sources - forward)
    figures: Figures = {
        "particles": tank.particles,
        "most_registers": registers,
        "most_registers_in_a_gradient": of_gradient,
        "bytes_spilled": spills + more_spills,
    }
    if not tank.search.mirrored:
        step = traffic(tank, state)
        figures["bytes_a_pair"] = step["bytes"] / step["pairs"]
        figures["share_of_listed_pairs_in_reach"] = step["pairs"] / step["listed"]
        figures["bytes_that_each_of_eight_cards_receives_in_a_step"] = 7 / 8 * step["written"]
    return figures
