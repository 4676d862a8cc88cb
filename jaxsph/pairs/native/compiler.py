"""Compiles C++ for this machine, once, into a per-user cache."""

import contextlib
import ctypes
import functools
import hashlib
import os
import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path

import jax
import jaxlib.version
import platformdirs
from jax.experimental.compilation_cache import compilation_cache

from jaxsph.errors import SetupError, require

SOURCES = Path(__file__).parent
_FLAGS = "-std=c++17 -O3 -shared -fPIC -pthread -w -ffp-contract=fast -fno-math-errno".split()
# On x86 GCC leaves the order of instructions alone unless asked, and the sums then take longer.
_FOR_GCC = ["-fschedule-insns", "-fsched-pressure"]


def cache_directory() -> Path:
    """Where compiled code is kept. It is safe to delete."""
    wanted = Path(os.environ.get("JAXSPH_CACHE") or platformdirs.user_cache_dir("jaxsph"))
    try:
        wanted.mkdir(parents=True, exist_ok=True)
    except OSError:
        return _private_directory()
    return wanted.resolve() if os.access(wanted, os.W_OK) else _private_directory()


def keep_compiled_programs() -> None:
    """Turns on XLA's persistent cache, unless the user has placed it or turned it off."""
    settings, threshold = jax.config.values, "jax_persistent_cache_min_compile_time_secs"
    if settings["jax_enable_compilation_cache"] and settings["jax_compilation_cache_dir"] is None:
        jax.config.update("jax_compilation_cache_dir", str(cache_directory() / "xla"))
        if settings[threshold] == 1:  # JAX's default, which leaves out the many small programs.
            jax.config.update(threshold, 0.1)
        compilation_cache.reset_cache()  # JAX may have settled on having none.


@functools.cache
def _private_directory() -> Path:
    return Path(tempfile.mkdtemp(prefix="jaxsph-"))


def _run(command: list[str], source: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run(command, input=source, capture_output=True, text=True, check=False)


@functools.cache
def _toolchain() -> tuple[list[str], str]:
    """The compile command, and a text that changes with the compiler, CPU, jaxlib or headers."""
    names = [os.environ["CXX"]] if os.environ.get("CXX") else ["c++", "g++", "clang++"]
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
            headers = (path.read_text() for path in sorted(SOURCES.glob("*.h")))
            facts = [*command, *sorted(macros.stdout.splitlines()), jaxlib.version.__version__]
            return command, "\n".join([*facts, *headers])
    raise SetupError(f"The C++ compiler {compiler[0]} does not work. {macros.stderr[:300].strip()}")


def load(source: str) -> ctypes.CDLL:
    """The shared library built from `source`."""
    command, identity = _toolchain()
    digest = hashlib.sha256((identity + source).encode()).hexdigest()[:32]
    library = cache_directory() / f"{digest}.so"
    with contextlib.suppress(OSError):  # Not built yet, or damaged.
        return ctypes.CDLL(str(library))
    # Built aside and renamed, so that processes that race never load half a file.
    with tempfile.TemporaryDirectory(dir=library.parent) as folder:
        built = Path(folder) / library.name
        includes = ["-I", str(SOURCES), "-I", jax.ffi.include_dir()]
        result = _run([*command, *includes, "-x", "c++", "-", "-o", str(built)], source)
        fix = f"Name a C++17 compiler in CXX or use `backend=xla`. It said: {result.stderr[:600]}"
        refusal = f"{command[0]} could not build the native back end. {fix.strip()}"
        require(result.returncode == 0, refusal, "backend")
        with built.open("rb") as written:
            os.fsync(written.fileno())
        built.replace(library)
    return ctypes.CDLL(str(library))
