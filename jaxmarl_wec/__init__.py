"""Multi-agent control of wave energy converters in the jaxsph tank.

The names in `__all__` are the stable API. They load on first use, so that `jaxwec --help` and
`jaxmarl_wec.numpy_policy` do not wait for JAX.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jaxmarl_wec.cli.api import load_policy, load_run, make_env, run
    from jaxmarl_wec.env import Signals, WaveEnv
    from jaxmarl_wec.jaxmarl_env import JaxMarlEnv

_HOMES = {"JaxMarlEnv": "jaxmarl_env", "Signals": "env", "WaveEnv": "env"}
__all__ = ["JaxMarlEnv", "Signals", "WaveEnv", "load_policy", "load_run", "make_env", "run"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES.get(name, 'cli.api')}"), name)
