"""Many tanks for one learner: mapped on a device, and sharded over devices and hosts.

Every device holds the same learner and makes the same updates from what all tanks saw, so the
result does not depend on how the tanks are shared out.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import Array, Float, PRNGKeyArray

from jaxmarl_wec import host
from jaxmarl_wec.options import require

_AXIS = "tanks"


class EpisodeLog(NamedTuple):
    reward: Float[Array, "tanks floats"]  # Means over the episode.
    power: Float[Array, "tanks floats"]
    status: Any


def mesh_for(tanks: int, each: int = 1, field: str = "Train.tanks") -> Mesh:
    """As many groups of `each` devices as share the tanks out evenly. A group runs a tank."""
    devices = host.devices()
    groups, left_over = divmod(len(devices), each)
    if jax.process_count() > 1:
        whole = f"the {len(devices)} devices on all hosts"
        require(not left_over, f"`devices={each}` must divide {whole}.", "devices")
        share = whole if each == 1 else f"{groups}, which is {whole} over `devices`"
        require(not tanks % groups, f"`{field}={tanks}` must be a multiple of {share}.", field)
    count = max(n for n in range(1, groups + 1) if tanks % n == 0)
    if each == 1:
        return Mesh(np.array(devices[:count]), (_AXIS,))
    return Mesh(np.reshape(devices[: count * each], (count, each)), (_AXIS, "particles"))


def _place(mesh: Mesh, tree: Any, spec: PartitionSpec) -> Any:
    def place(leaf: Any) -> Array:
        value, sharding = np.asarray(leaf), NamedSharding(mesh, spec)
        return jax.make_array_from_callback(value.shape, sharding, value.__getitem__)

    return jax.tree.map(place, tree)


def replicate(mesh: Mesh, tree: Any) -> Any:
    return _place(mesh, tree, PartitionSpec())


def shard(mesh: Mesh, stacked: Any) -> Any:
    return _place(mesh, stacked, PartitionSpec(_AXIS))


def stacked(trees: Sequence[Any]) -> Any:
    return jax.tree.map(lambda *leaves: np.stack(leaves), *trees)


def part(stacked: Any, *index: Any) -> Any:
    return jax.tree.map(lambda leaf: leaf[index], stacked)


def appended(stacked: Any, row: Any) -> Any:
    return jax.tree.map(lambda rows, new: np.concatenate([rows, [new]]), stacked, row)


def stack(mesh: Mesh, envs: Sequence[Any]) -> Any:
    return shard(mesh, stacked(envs))


def sharded(mesh: Mesh, episode: Callable[..., Any]) -> Any:
    """Compiles `episode(training, key, flag, envs)`, of which only `envs` is shared out.

    The key is passed as its raw data, which can be placed on several hosts.
    """

    def with_key(training: Any, key_data: Array, flag: Array, envs: Any) -> Any:
        return episode(training, jax.random.wrap_key_data(key_data), flag, envs)

    whole = PartitionSpec()
    specs = whole, whole, whole, PartitionSpec(_AXIS)
    mapped = jax.shard_map(with_key, mesh=mesh, in_specs=specs, out_specs=whole, check_vma=False)
    return jax.jit(mapped)


def each_tank(function: Callable[..., Any], envs: Any, key: PRNGKeyArray, *more: Any) -> Any:
    """Maps `function(env, key, *more)` over this device's tanks, each with a key of its own."""
    count = len(jax.tree.leaves(envs)[0])
    numbers = lax.axis_index(_AXIS) * count + jnp.arange(count)
    arguments = (envs, jax.vmap(jax.random.fold_in, in_axes=(None, 0))(key, numbers), *more)
    if count > 1:
        return jax.vmap(function)(*arguments)
    # Mapping over a single tank would cost copies of its neighbour lists.
    return jax.tree.map(lambda leaf: leaf[None], function(*part(arguments, 0)))


def gather(tree: Any) -> Any:
    """From this device's tanks to all tanks."""
    return tree if lax.axis_size(_AXIS) == 1 else lax.all_gather(tree, _AXIS, tiled=True)


def episode_log(envs: Any, states: Any, reward: Float[Array, "tanks floats"]) -> EpisodeLog:
    outcome = jax.vmap(lambda env, state: env.outcome(state))(envs, states)
    return gather(EpisodeLog(reward, *outcome))
