"""Multi-agent control of wave energy converters in the jaxsph tank.

The names in `__all__` are the stable API. They load on first use, so that `jaxwec --help` and
`jaxmarl_wec.numpy_policy` do not wait for JAX.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jaxmarl_wec.api import load_policy, load_run, make_env, run
    from jaxmarl_wec.envs.jaxmarl_env import JaxMarlEnv
    from jaxmarl_wec.envs.wave_env import Signals, WaveEnv

_HOMES = {"JaxMarlEnv": "envs.jaxmarl_env", "Signals": "envs.wave_env", "WaveEnv": "envs.wave_env"}
__all__ = ["JaxMarlEnv", "Signals", "WaveEnv", "load_policy", "load_run", "make_env", "run"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES.get(name, 'api')}"), name)
