"""Chooses a back end, and calls it by its name."""

import functools
import logging
from collections.abc import Sequence
from typing import Any

import jax
from jaxtyping import Array, Float, Int

from jaxsph.errors import SetupError, require
from jaxsph.pairs import native, rows, xla
from jaxsph.pairs.derivatives import differentiable_sweep
from jaxsph.pairs.interface import Backend, Fields, Formula, Grid, Interaction

_BACKENDS: dict[str, Backend] = {"native": native, "xla": xla, "rows": rows}


@functools.cache
def choose_backend(name: str) -> str:
    """Resolves "auto", and checks that a back end asked for by name can run here."""
    require(
        name in ("auto", *_BACKENDS), f"backend must be auto, native, xla or rows, not {name!r}."
    )
    on_cpu = jax.default_backend() == "cpu"
    if name in ("xla", "rows"):
        return name
    if name == "auto" and not on_cpu:
        return "rows"
    require(on_cpu, "The native back end runs on CPUs only. Use backend=rows on this device.")
    try:
        native.runtime()
    except SetupError as error:
        if name == "native":
            raise
        logging.getLogger("jaxsph").warning("%s Using the slower XLA back end.", error)
        return "xla"
    return "native"


def order(backend: str, keys: Int[Array, " n"]) -> Int[Array, " n"]:
    return _BACKENDS[backend].order(keys)


def search(
    backend: str,
    targets: Float[Array, "dim targets"],
    sources: Float[Array, "dim sources"],
    grid: Grid,
    capacity: int,
) -> Any:
    return _BACKENDS[backend].search(*jax.lax.stop_gradient((targets, sources)), grid, capacity)


def sweep(
    backend: str, own: Fields, interactions: Sequence[Interaction], finish: Formula
) -> Fields:
    return differentiable_sweep(_BACKENDS[backend], own, interactions, finish)
