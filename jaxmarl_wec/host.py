"""The CPU beside a card: it is the quicker at stepping one small model through time."""

import contextlib
import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import jax
import numpy as np
from jax.flatten_util import ravel_pytree

_Given = ParamSpec("_Given")
_Result = TypeVar("_Result")


def on_the_host() -> contextlib.AbstractContextManager[Any]:
    if jax.default_backend() != "cpu":
        with contextlib.suppress(RuntimeError):  # JAX_PLATFORMS may leave the CPU out.
            return jax.default_device(jax.local_devices(backend="cpu")[0])
    return contextlib.nullcontext()


def devices() -> list[jax.Device]:
    """All that may share the work in hand."""
    chosen = jax.config.values["jax_default_device"]
    return jax.devices(getattr(chosen, "platform", chosen))


_packed = jax.jit(lambda tree: ravel_pytree(tree)[0])


def fetched(reals: _Result) -> _Result:
    """As `jax.device_get`, in one transfer. From a card, one for each array takes far longer."""
    if devices()[0].platform == "cpu":
        return jax.tree.map(np.asarray, reals)
    leaves, tree = jax.tree.flatten(reals)
    parts = np.split(np.asarray(_packed(leaves)), np.cumsum([x.size for x in leaves])[:-1])
    shaped = (part.reshape(x.shape).astype(x.dtype) for part, x in zip(parts, leaves, strict=True))
    return jax.tree.unflatten(tree, shaped)


def hosted(function: Callable[_Given, _Result]) -> Callable[_Given, _Result]:
    """Its arguments are fetched first, as one that is tied to a card draws the work there."""

    @functools.wraps(function)
    def run(*given: _Given.args, **named: _Given.kwargs) -> _Result:
        if jax.default_backend() == "cpu":
            return function(*given, **named)
        with on_the_host():
            given, named = jax.device_get((given, named))
            return function(*given, **named)

    return run
