"""The search and the pair sums as CUDA kernels behind `jax.ffi`, written from the JAX formulas."""

import ctypes
import dataclasses
import functools
from collections.abc import Callable, Sequence

import jax
import numpy as np
from jaxtyping import Array

from jaxsph.pairs import cells
from jaxsph.pairs.codegen import cache, compiler
from jaxsph.pairs.cuda.driver import Driver
from jaxsph.pairs.cuda.kernel import Program, collect_program, sort_program, sweep_program
from jaxsph.pairs.cuda.nvrtc import SOURCES
from jaxsph.pairs.interface import Fields, Formula, Grid, Interaction, NeighbourList, Points


@functools.cache
def _launcher(platform: str) -> ctypes.CDLL:
    library = compiler.load((SOURCES / "launcher.cc").read_text(), SOURCES)
    handler = jax.ffi.pycapsule(library[f"jaxsph_launch_{platform}"])
    jax.ffi.register_ffi_target("jaxsph_launch", handler, platform=platform)
    return library


@functools.cache
def _register(driver: Driver, source: str, count: int) -> np.int64:
    """Loads a program. Its key is the same in every process, so XLA's disk cache stays valid."""
    key = int(cache.digest(driver.platform + source)[:15], 16)
    functions = driver.library.cuLaunchKernel, driver.library.cuGetErrorString
    kernels = driver.kernels(source, count)
    _launcher(driver.platform).jaxsph_add_program(ctypes.c_int64(key), *functions, kernels, count)
    return np.int64(key)


@dataclasses.dataclass(frozen=True)
class Cuda:
    """Its lists' `starts` hold where each block's begins and ends, and lastly the length needed."""

    driver: Callable[[], Driver]  # Not asked for until something is to run.
    order = staticmethod(cells.order)

    def run(self, program: Program) -> dict[str, Array]:
        shapes = list(program.outputs.values())
        results = jax.ffi.ffi_call("jaxsph_launch", shapes, vmap_method="expand_dims")(
            *program.inputs,
            key=_register(self.driver(), program.source, len(program.threads)),
            last_rank=np.int64(shapes[-1].ndim),
            threads=np.array(program.threads, np.int64),
            arguments=program.arguments.view(np.uint8),
        )
        return dict(zip(program.outputs, results, strict=True))

    def search(self, targets: Points, sources: Points, grid: Grid, capacity: int) -> NeighbourList:
        # A call of its own, so that XLA sorts once for all the searches among the same sources.
        in_cells = self.run(sort_program(sources, grid))
        found = self.run(collect_program(targets, in_cells, grid, capacity))
        return NeighbourList(found["spans"], found["indices"])

    def sweep(self, own: Fields, interactions: Sequence[Interaction], finish: Formula) -> Fields:
        program = sweep_program(own, interactions, finish)
        return self.run(program) if program.outputs else {}
