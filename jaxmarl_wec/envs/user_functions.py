"""Checks of a user's own reward and observation, by calling them on made-up signals."""

import zlib
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmarl_wec.envs.wave_env import Signals
from jaxmarl_wec.options import require

Function = Callable[[Signals], Any]
_SIZES = np.repeat(10.0 ** np.arange(-3, 5), 8)
_MOTIONS = ("displacement", "rotation", "linear_velocity", "angular_velocity")


def check_shape(name: str, function: Function, like: Signals) -> None:
    count, shape = len(like.power), jax.eval_shape(lambda x: jnp.asarray(function(x)), like).shape
    part, ranks = ("row", (2,)) if name == "observe" else ("value", (0, 1))
    fault = f"{name} must return one {part} for each of the {count} floats, not the shape {shape}."
    require(len(shape) in ranks and shape[:1] in ((), (count,)), fault)


def _made_up(like: Signals) -> Signals:
    """Signals of every size. Each field has a seed of its own, so new ones change no other."""

    def field(name: str, example: Any) -> np.ndarray:
        random = np.random.default_rng(zlib.crc32(name.encode()))
        values = random.normal(size=(*example.shape, len(_SIZES))) * _SIZES
        values = np.abs(values) if name in ("damping", "power", "time") else values
        return np.moveaxis(values, -1, 0).astype(example.dtype)

    return Signals._make(field(name, example) for name, example in like._asdict().items())


def _values(function: Function, signals: Signals) -> np.ndarray:
    values = jax.jit(jax.vmap(lambda one: jnp.asarray(function(one))))(signals)
    return np.nan_to_num(np.asarray(values, float).ravel(), nan=7, posinf=1e38, neginf=-1e38)


def fingerprint(function: Function, like: Signals) -> str:
    """Changes with what the function computes, and not with how it is written or its round-off."""
    values = np.arcsinh(1e3 * _values(function, _made_up(like)))
    return f"{values @ np.random.default_rng(0).normal(size=len(values)):.5g}"


def reads_more_than_heave(function: Function, like: Signals, heaves: bool) -> bool:
    """Unless the PTO `heaves`, a twin knows none of the body's own motions."""
    signals = _made_up(like)
    kept = dict(zip(_MOTIONS, np.array([[0, 0, heaves], [0, 0, 0]] * 2, np.float32), strict=True))
    heaving = signals._replace(**{name: getattr(signals, name) * kept[name] for name in _MOTIONS})
    return not np.array_equal(_values(function, signals), _values(function, heaving))
