"""The back ends by name, and the choice among them."""

import functools
import logging

import jax

from jaxsph.errors import SetupError, require
from jaxsph.pairs import native, rows, xla
from jaxsph.pairs.interface import Backend

BACKENDS: dict[str, Backend] = {"native": native, "xla": xla, "rows": rows}


@functools.cache
def choose_backend(name: str) -> str:
    """Resolves "auto", and checks that a back end asked for by name can run here."""
    check, names = functools.partial(require, field="backend"), ("auto", *BACKENDS)
    check(name in names, f"`backend` must be auto, native, xla or rows, not {name!r}.")
    on_cpu = jax.default_backend() == "cpu"
    if name in ("xla", "rows"):
        return name
    if name == "auto" and not on_cpu:
        return "rows"
    check(on_cpu, "The native back end runs on CPUs only. Use `backend=rows` on this device.")
    try:
        native.runtime()
    except SetupError as error:
        if name == "native":
            raise
        logging.getLogger("jaxsph").warning("%s Using the slower XLA back end.", error)
        return "xla"
    return "native"
