"""The pair sums as SIMD, threaded C++ behind `jax.ffi`, written from the JAX formulas."""

import ctypes
import functools
import hashlib
import os
from collections.abc import Sequence
from pathlib import Path

import jax
import numpy as np
from jaxtyping import Array, Int

from jaxsph.errors import require
from jaxsph.machine import usable_cores
from jaxsph.pairs.codegen.compiler import load
from jaxsph.pairs.interface import BLOCK, Fields, Formula, Grid, Interaction, NeighbourList, Points
from jaxsph.pairs.native.kernel import write_kernel

SOURCES = Path(__file__).parent
_ffi_call = functools.partial(jax.ffi.ffi_call, vmap_method="sequential")


def thread_count() -> int:
    if not (chosen := os.environ.get("JAXSPH_THREADS")):
        return usable_cores()
    refusal = f"JAXSPH_THREADS must be a whole number from 1 to 1024, not {chosen!r}."
    require(chosen.isdecimal() and 0 < int(chosen) <= 1024, refusal)
    return int(chosen)


@functools.cache
def runtime() -> ctypes.CDLL:
    library = load((SOURCES / "runtime.cc").read_text(), SOURCES)
    library.jaxsph_start(thread_count())
    for name in ("jaxsph_order", "jaxsph_search", "jaxsph_sweep"):
        jax.ffi.register_ffi_target(name, jax.ffi.pycapsule(library[name]), platform="cpu")
    return library


@functools.cache
def _register(source: str) -> np.int64:
    """Loads a kernel. Its key depends on the source alone, so XLA's disk cache stays valid."""
    key = int(hashlib.sha256(source.encode()).hexdigest()[:15], 16)
    runtime().jaxsph_add_kernel(ctypes.c_int64(key), load(source, SOURCES).kernel)
    return np.int64(key)


def order(keys: Int[Array, " n"]) -> Int[Array, " n"]:
    runtime()
    return _ffi_call("jaxsph_order", jax.ShapeDtypeStruct(keys.shape, np.int32))(keys)


def search(targets: Points, sources: Points, grid: Grid, capacity: int) -> NeighbourList:
    runtime()
    lengths = (targets.shape[1] // BLOCK + 1, capacity)
    call = _ffi_call("jaxsph_search", [jax.ShapeDtypeStruct((n,), np.int32) for n in lengths])
    cells = {"origin": np.array(grid.origin, np.float64), "shape": np.array(grid.shape, np.int64)}
    return NeighbourList(*call(targets, sources, **cells, radius=np.float64(grid.radius)))


def sweep(own: Fields, interactions: Sequence[Interaction], finish: Formula) -> Fields:
    kernel = write_kernel(own, interactions, finish)
    call = _ffi_call("jaxsph_sweep", list(kernel.outputs.values()))
    results = call(*kernel.inputs, key=_register(kernel.source))
    return dict(zip(kernel.outputs, results, strict=True))
