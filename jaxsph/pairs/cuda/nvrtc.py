"""Compiles CUDA for a kind of card with NVRTC, which needs neither the card nor its driver."""

import contextlib
import ctypes
import functools
import importlib.util
from pathlib import Path
from typing import NamedTuple

from jaxsph.errors import SetupError, require
from jaxsph.pairs.codegen.compiler import headers_in

SOURCES = Path(__file__).parent
# Quotients and roots within two units in the last place, and denormals flushed as on the CPU.
OPTIONS = ("--std=c++17", "--prec-div=false", "--prec-sqrt=false", "--ftz=true", "-w")
_WHEELS = {13: "cu13/lib", 12: "cuda_nvrtc/lib"}


class Compiled(NamedTuple):
    image: bytes
    report: str  # Of each kernel's registers and spills.


@functools.cache
def library(newest: int = max(_WHEELS)) -> ctypes.CDLL:
    """A wheel's, or else the system's. `newest` is the release of CUDA that the driver runs."""
    package = importlib.util.find_spec("nvidia")
    roots = [Path(root) for root in (package and package.submodule_search_locations) or ()]
    releases = [release for release in _WHEELS if release <= newest]
    names = [(root / _WHEELS[x], f"libnvrtc.so.{x}") for x in releases for root in roots]
    for folder, name in [*names, *((None, f"libnvrtc.so.{x}") for x in releases)]:
        with contextlib.suppress(OSError):
            # NVRTC asks for its helper by name alone, and would not find a wheel's.
            for helper in folder.glob("libnvrtc-builtins.so.*") if folder else ():
                ctypes.CDLL(str(helper))
            return ctypes.CDLL(str(folder / name) if folder else name)
    extra = "cuda" if newest >= 13 else "cuda12"
    fix = f"Install it with pip install 'jaxsph[{extra}]'."
    raise SetupError(f"NVRTC, which compiles for the card, was not found. {fix}", field="backend")


def version(nvrtc: ctypes.CDLL) -> str:
    major, minor = ctypes.c_int(), ctypes.c_int()
    nvrtc.nvrtcVersion(ctypes.byref(major), ctypes.byref(minor))
    return f"{major.value}.{minor.value}"


def _texts(*texts: str) -> ctypes.Array[ctypes.c_char_p]:
    return (ctypes.c_char_p * len(texts))(*(text.encode() for text in texts))


def compile_for(architecture: str, source: str, nvrtc: ctypes.CDLL) -> Compiled:
    """`architecture` is such as "sm_90"."""

    def fetch(part: str) -> bytes:
        size = ctypes.c_size_t()
        nvrtc[f"nvrtcGet{part}Size"](program, ctypes.byref(size))
        nvrtc[f"nvrtcGet{part}"](program, content := ctypes.create_string_buffer(size.value))
        return content.raw

    program, headers = ctypes.c_void_p(), headers_in(SOURCES)
    included = len(headers), _texts(*headers.values()), _texts(*headers)
    nvrtc.nvrtcCreateProgram(ctypes.byref(program), source.encode(), b"jaxsph.cu", *included)
    options = *OPTIONS, f"--gpu-architecture={architecture}", "--ptxas-options=-v"
    try:
        status = nvrtc.nvrtcCompileProgram(program, len(options), _texts(*options))
        report = fetch("ProgramLog").decode(errors="replace").strip("\0\n")
        refusal = f"NVRTC {version(nvrtc)} could not compile for {architecture}: {report[:600]}"
        require(status == 0, refusal, "backend")
        return Compiled(fetch("CUBIN"), report)
    finally:
        nvrtc.nvrtcDestroyProgram(ctypes.byref(program))
