"""Writes the CUDA of a sweep or a search. A warp serves one block of particles."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float

from jaxsph.errors import require
from jaxsph.pairs.codegen.sweep import Term, real_type, varying_of, write_sweep
from jaxsph.pairs.codegen.translate import OTHER, Translator
from jaxsph.pairs.interface import BLOCK, Fields, Formula, Grid, Interaction, Points

WARP = 32
_SPLITS = {2: (4, 1), 3: (4, 2, 2)}  # Of the grid's cells. Finer ones trim the runs of candidates.


class Program(NamedTuple):
    """Kernels that are launched in turn, all with the same buffers and arguments."""

    source: str
    threads: tuple[int, ...]  # Of each kernel.
    inputs: list[Any]
    outputs: dict[str, jax.ShapeDtypeStruct]
    arguments: Float[np.ndarray, " arguments"]


def sweep_program(own: Fields, interactions: Sequence[Interaction], finish: Formula) -> Program:
    widths = [1]

    def loop(translator: Translator, terms: Sequence[Term]) -> list[str]:
        """Each lane fetches one neighbour, and then every member of the block meets them all."""
        needed = translator.needed_for(term for _, term in terms)
        varying = varying_of(needed)
        fetched = [s for s in varying if s.template == OTHER]
        widths.append(width := max(len(fetched), 1))
        return [
            *(str(s) for s in needed if s not in varying),
            "for (int k = list.begin, j = list.of_lane(k); k < list.end; k += kWarp) {",
            "const int count = minimum(list.end - k, kWarp); {",
            *map(str, fetched),
            "j = list.of_lane(k + kWarp);",  # It arrives while these neighbours are summed.
            f"const Real fields[{width}] = {{{', '.join(s.name for s in fetched)}}};",
            "stage.put(fields); }",
            "__syncwarp();",
            "#pragma unroll 1",
            "for (int slot = copy(); slot < count; slot += kCopies) {",
            f"Real fields[{width}]; stage.get(slot, fields);",
            *(f"const Real {s.name} = fields[{k}];" for k, s in enumerate(fetched)),
            *(str(s) for s in varying if s not in fetched),
            *(f"{total} += {term};" for total, term in terms),
            "}",
            "__syncwarp(); }",
        ]

    sweep = write_sweep(own, interactions, finish, loop)
    buffers, arguments = len(sweep.inputs) + len(sweep.outputs), len(sweep.arguments)
    lines = [
        '#include "warp.h"',
        real_type(sweep.arguments.dtype),
        "using V = Real;",
        f"using Call = CallOf<Real, {buffers}, {arguments}>;",
        "KERNEL(0) {",
        f"__shared__ Stage<Real, {max(widths)}> stages[kThreads / kWarp];",
        "auto& stage = stages[threadIdx.x / kWarp];",
        "const Buffers buffers{call.buffer}; const Lengths lengths{call.buffer};",
        "const int block = warp_number(), i = block * kBlock;",
        f"if (i >= lengths[{buffers - 1}]) return;",
        *sweep.pointers,
        *(f"const Real argument{k} = call.argument[{k}];" for k in range(arguments)),
        *sweep.body,
        "}",
    ]
    threads = next(iter(own.values())).shape[-1] // BLOCK * WARP
    return Program("\n".join(lines), (threads,), sweep.inputs, sweep.outputs, sweep.arguments)


def _in_cells(header: str, grid: Grid, real: np.dtype) -> tuple[str, Float[np.ndarray, " _"]]:
    """The source and the arguments of either half of a search."""
    splits = np.array(_SPLITS[len(grid.shape)])
    source = f'{real_type(real)}\nconstexpr int kDim = {len(splits)};\n#include "{header}"'
    cells = *grid.origin, *splits / grid.radius, *splits * grid.shape, grid.radius
    return source, np.array(cells, real)


def _integers(**lengths: int) -> dict[str, jax.ShapeDtypeStruct]:
    refusal = "This tank outgrows one accelerator's 32-bit indices. Use a larger `Scheme.dp`."
    require(max(lengths.values()) < 2**31 - 2 * WARP, refusal, "Scheme.dp", "size")
    return {name: jax.ShapeDtypeStruct((n,), np.int32) for name, n in lengths.items()}


def sort_program(sources: Points, grid: Grid) -> Program:
    (dim, count), (source, arguments) = sources.shape, _in_cells("sort.h", grid, sources.dtype)
    along, *across = np.multiply(_SPLITS[dim], grid.shape).tolist()
    rows = math.prod(across)
    outputs = _integers(cell_starts=(cells := rows * (along + 1) + 1), by_cell=count)
    outputs["sorted"] = jax.ShapeDtypeStruct(sources.shape, sources.dtype)
    outputs |= _integers(arrival=count, by_arrival=count)
    return Program(source, (cells, count, rows * WARP, count, count), [sources], outputs, arguments)


def collect_program(targets: Points, cells: dict[str, Array], grid: Grid, capacity: int) -> Program:
    source, arguments = _in_cells("collect.h", grid, targets.dtype)
    inputs = [targets, cells["cell_starts"], cells["by_cell"], cells["sorted"]]
    blocks = targets.shape[1] // BLOCK
    outputs = _integers(spans=2 * blocks + 2, indices=capacity)
    return Program(source, (2, blocks * WARP), inputs, outputs, arguments)
