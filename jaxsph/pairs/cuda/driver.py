"""Loads kernels with NVIDIA's driver, or with the stand-in that runs them on the CPU."""

import ctypes
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax

from jaxsph.errors import SetupError
from jaxsph.pairs.codegen import cache, compiler
from jaxsph.pairs.cuda import nvrtc
from jaxsph.pairs.cuda.nvrtc import SOURCES


class Driver(NamedTuple):
    library: ctypes.CDLL
    platform: str  # XLA's name for it.
    identity: str  # Changes with all that could change a kernel's results.
    image_of: Callable[[str], bytes]  # From a source.

    def call(self, function: str, *arguments: Any) -> None:
        if status := self.library[function](*arguments):
            self.library.cuGetErrorString(status, ctypes.byref(text := ctypes.c_char_p()))
            cause = (text.value or b"an unknown error").decode()
            raise SetupError(f"The driver's {function} failed: {cause}.", field="backend")

    def kernels(self, source: str, count: int) -> ctypes.Array[ctypes.c_void_p]:
        """They belong to no context, so the same ones serve every card of this process."""
        loaded, kernels = ctypes.c_void_p(), (ctypes.c_void_p * count)()
        no_options = None, None, 0
        self.call("cuLibraryLoadData", ctypes.byref(loaded), self.image_of(source), *no_options * 2)
        for number in range(count):
            place = ctypes.byref(kernels, number * ctypes.sizeof(ctypes.c_void_p))
            self.call("cuLibraryGetKernel", place, loaded, f"kernel{number}".encode())
        return kernels


def compiled_by_nvrtc(architecture: str, newest: int) -> tuple[str, Callable[[str], bytes]]:
    """What the images depend on, and the function that makes them or finds them in the cache."""
    library, headers = nvrtc.library(newest), compiler.headers_in(SOURCES).values()
    identity = "\n".join([architecture, nvrtc.version(library), *nvrtc.OPTIONS, *headers])

    @functools.cache  # The driver may go on reading an image after it has loaded it.
    def image_of(source: str) -> bytes:
        if kept := cache.kept(identity + source, ".cubin"):
            return kept.read_bytes()
        image = nvrtc.compile_for(architecture, source, library).image
        cache.keep(identity + source, ".cubin", lambda path: path.write_bytes(image))
        return image

    return identity, image_of


@functools.cache
def of_card() -> Driver:
    card = jax.local_devices()[0]
    if "cuda" not in card.client.platform_version.lower():
        raise SetupError("JAX finds no NVIDIA card.", field="backend")
    try:
        library = ctypes.CDLL("libcuda.so.1")
    except OSError as error:
        raise SetupError(f"NVIDIA's driver cannot be loaded ({error}).", field="backend") from None
    library.cuDriverGetVersion(ctypes.byref(release := ctypes.c_int()))
    architecture = f"sm_{card.compute_capability.replace('.', '')}"
    identity, image_of = compiled_by_nvrtc(architecture, release.value // 1000)
    driver = Driver(library, "CUDA", f"{card.device_kind} {release.value} {identity}", image_of)
    driver.call("cuInit", 0)
    return driver


@functools.cache
def stand_in() -> Driver:
    def image_of(source: str) -> bytes:
        return compiler.load(f'#include "stand_in.h"\n{source}', SOURCES)._name.encode()

    library = compiler.load((SOURCES / "stand_in.cc").read_text(), SOURCES)
    return Driver(library, "cpu", library._name, image_of)
