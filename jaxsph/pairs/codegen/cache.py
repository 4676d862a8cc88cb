"""The per-user cache of compiled code."""

import functools
import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path

import jax
from jax.experimental.compilation_cache import compilation_cache


def cache_directory() -> Path:
    """Where compiled code is kept. It is safe to delete."""
    usual = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "jaxsph"
    wanted = Path(os.environ.get("JAXSPH_CACHE") or usual)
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


def digest(content: str | bytes) -> str:
    return hashlib.sha256(content.encode() if isinstance(content, str) else content).hexdigest()[
        :32
    ]


def kept(recipe: str, suffix: str) -> Path | None:
    """What was made from `recipe`, if it is whole. A library that is cut short kills its loader."""
    found = cache_directory().glob(f"{digest(recipe)}-*{suffix}")
    return next((x for x in found if x.stem.endswith(digest(x.read_bytes()))), None)


def keep(recipe: str, suffix: str, write: Callable[[Path], object]) -> Path:
    """Has `write` make a file, which is then named after its recipe and its content."""
    # Made aside and renamed, so that processes that race never see half a file.
    with tempfile.TemporaryDirectory(dir=cache_directory()) as folder:
        write(made := Path(folder) / f"made{suffix}")
        name = f"{digest(recipe)}-{digest(made.read_bytes())}{suffix}"
        return made.replace(cache_directory() / name)
