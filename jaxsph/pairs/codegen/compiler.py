"""Compiles C++ for this machine, once, into the cache."""

import contextlib
import ctypes
import functools
import importlib.util
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import jax
import jaxlib.version

from jaxsph.errors import SetupError, require
from jaxsph.pairs.codegen import cache

_FLAGS = "-std=c++17 -O3 -shared -fPIC -pthread -w -ffp-contract=fast -fno-math-errno".split()
# On x86 GCC leaves the order of instructions alone unless asked, and the sums then take longer.
_FOR_GCC = ["-fschedule-insns", "-fsched-pressure"]


def _run(command: list[str], source: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run(command, input=source, capture_output=True, text=True, check=False)


@functools.cache
def _toolchain() -> tuple[list[str], str]:
    """The compile command, and a text that changes with the compiler, the CPU or jaxlib."""
    names = ["c++", "g++", "clang++"]
    if importlib.util.find_spec("ziglang"):  # Clang as a wheel, which the cuda extra brings.
        names.append(shlex.join([sys.executable, "-m", "ziglang", "c++"]))
    names = [os.environ["CXX"]] if os.environ.get("CXX") else names
    compiler = next((words for words in map(shlex.split, names) if shutil.which(words[0])), None)
    if compiler is None:
        fix = "Install g++ or clang++, or name one in CXX."
        raise SetupError(f"No C++ compiler was found (tried {', '.join(names)}). {fix}")
    chosen = os.environ.get("JAXSPH_CXXFLAGS")
    for target in [chosen] if chosen else ["-march=native", "-mcpu=native", ""]:
        command = [*compiler, *_FLAGS, *shlex.split(target)]
        # The predefined macros spell out the compiler's version and the instruction set.
        macros = _run([*command, "-dM", "-E", "-x", "c++", "-"], "")
        if macros.returncode == 0:
            command += [] if "__clang__" in macros.stdout else _FOR_GCC
            facts = [*command, *sorted(macros.stdout.splitlines()), jaxlib.version.__version__]
            return command, "\n".join(facts)
    raise SetupError(f"The C++ compiler {compiler[0]} does not work. {macros.stderr[:300].strip()}")


def headers_in(folder: Path) -> dict[str, str]:
    return {path.name: path.read_text() for path in sorted(folder.glob("*.h"))}


def _recipe(source: str, folder: Path) -> str:
    return "\n".join([_toolchain()[1], *headers_in(folder).values(), source])


def _build(source: str, folder: Path) -> Path:
    def write(library: Path) -> None:
        command, includes = _toolchain()[0], ["-I", str(folder), "-I", jax.ffi.include_dir()]
        result = _run([*command, *includes, "-x", "c++", "-", "-o", str(library)], source)
        fix = f"Name a C++17 compiler in CXX or use `backend=xla`. It said: {result.stderr[:600]}"
        refusal = f"{command[0]} could not build the solver's C++. {fix.strip()}"
        require(result.returncode == 0, refusal, "backend")

    return cache.keep(_recipe(source, folder), ".so", write)


def load(source: str, folder: Path) -> ctypes.CDLL:
    """The shared library built from `source`, which may include the headers in `folder`."""
    if library := cache.kept(_recipe(source, folder), ".so"):
        with contextlib.suppress(OSError):  # As when the system's libraries have changed.
            return ctypes.CDLL(str(library))
        library.unlink(missing_ok=True)
    library = _build(source, folder)
    try:
        return ctypes.CDLL(str(library))
    except OSError as error:
        fix = "Set JAXSPH_CACHE to a disk from which programs may run, or use `backend=xla`."
        message = f"The solver's C++ was built anew, but cannot be loaded ({error}). {fix}"
        raise SetupError(message, field="backend") from None
