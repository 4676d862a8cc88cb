"""A user's own load on a float, from the Python file that `mooring.function` names."""

import functools
import runpy
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from jaxsph import SetupError

_EXAMPLE = "def load(time, displacement, velocity)"


def _refusal(fault: str) -> SetupError:
    return SetupError(f"mooring.function {fault}", field="mooring.function")


@functools.lru_cache(maxsize=8)
def _defined_in(path: str, _content: bytes) -> Callable[..., Any]:
    """The same content gives the same function, or the solver would be compiled again for it."""
    try:
        names = runpy.run_path(path)
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == path]
        where = f", line {lines[-1]}" if lines else ""
        fault = f"fails in {path}{where}, with {type(error).__name__}: {error}. Mend that file."
        raise _refusal(fault) from None
    if not callable(names.get("load")):
        raise _refusal(f"names {path}, which lacks `{_EXAMPLE}`. Add that.")
    return names["load"]


def load_in(path: str) -> Callable[..., Any]:
    if Path(path).suffix != ".py" or not Path(path).is_file():
        fault = f"must be the path of a .py file that has `{_EXAMPLE}`, and {path} is none."
        raise _refusal(fault)
    try:
        content = Path(path).read_bytes()
    except OSError as error:
        raise _refusal(f"names {path}, which cannot be read: {error.strerror}.") from None
    return _defined_in(path, content)
