"""A team's deterministic policy, and its file of plain arrays."""

from __future__ import annotations

import json
import os
from typing import IO, Any

import jax.numpy as jnp
import numpy as np
from flax import struct
from jaxtyping import Array, Float, PRNGKeyArray

import jaxsph
from jaxmarl_wec import numpy_policy
from jaxmarl_wec.masac.networks import Params, action_distribution, init_stack


class Policy(struct.PyTreeNode):
    """An actor for each float, one shared by all, or one central actor that sees and sets all."""

    actors: Params
    central: bool = struct.field(pytree_node=False, default=False)

    @property
    def inputs(self) -> int:
        return self.actors["layer_0"]["kernel"].shape[1]

    @property
    def _widths(self) -> tuple[int, ...]:
        return tuple(self.actors[f"layer_{n}"]["bias"].shape[-1] for n in range(len(self.actors)))

    @property
    def hidden(self) -> tuple[int, ...]:
        return self._widths[:-1]

    @property
    def actions(self) -> int:
        return self._widths[-1] // 2

    def by_agent(
        self, observation: Float[Array, "floats features"]
    ) -> Float[Array, "agents inputs"]:
        return observation.reshape(-1, self.inputs).astype(jnp.float32)

    def __call__(self, observation: Float[Array, "floats features"]) -> Float[Array, " floats"]:
        """Each float's action, in [-1, 1]."""
        return jnp.tanh(action_distribution(self.actors, self.by_agent(observation))[0]).ravel()


def new_policy(
    key: PRNGKeyArray,
    floats: int,
    features: int,
    hidden: tuple[int, ...] = (128, 128, 64),
    *,
    shared: bool = False,
    central: bool = False,
) -> Policy:
    together = floats if central else 1
    stack = 1 if shared or central else floats
    return Policy(init_stack(key, (stack,), together * features, hidden, 2 * together), central)


def save_policy(file: IO[bytes], policy: Policy, settings: dict[str, Any]) -> None:
    arrays = {
        f"{part}_{name.removeprefix('layer_')}": np.asarray(values)
        for name, layer in policy.actors.items()
        for part, values in layer.items()
    }
    text = json.dumps(settings | {"central": policy.central})
    np.savez_compressed(file, format_version=numpy_policy.FORMAT_VERSION, settings=text, **arrays)  # type: ignore[arg-type]


def read_policy(path: str | os.PathLike[str]) -> tuple[Policy, dict[str, Any]]:
    try:
        layers, settings = numpy_policy.read(path)
    except ValueError as error:
        raise jaxsph.SetupError(str(error)) from None
    actors = {
        f"layer_{n}": {"kernel": jnp.asarray(kernel), "bias": jnp.asarray(bias)}
        for n, (kernel, bias) in enumerate(layers)
    }
    return Policy(actors, settings["central"]), settings
