"""One tank's searches and sums, shared out between devices by `shard_map`.

The blocks are dealt round like cards, so each device gets its share of deep water, surface and
walls. It holds the neighbour lists of its own blocks, which are most of a tank's memory, and the
fields of all particles. After each sum the devices gather one another's results.
"""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.sharding import Mesh, PartitionSpec
from jaxtyping import Array, Float, Int

from jaxsph.errors import require
from jaxsph.pairs.interface import BLOCK, Backend, Fields, Formula, Grid, Interaction, Points

PARTICLE_AXIS = "particles"
_WHOLE, _DEALT = PartitionSpec(), PartitionSpec(PARTICLE_AXIS)
_SPARE = 4096  # Entries of a list beyond a device's share. Short lists do not divide evenly.


class SharedList(NamedTuple):
    starts: Int[Array, " 1"]  # The capacity that was needed, as the last of any list's.
    shares: Any  # The back end's own list for each device, along a first axis.


def mesh_of(devices: int) -> Mesh:
    is_count = isinstance(devices, int | np.integer) and devices >= 1
    require(is_count, f"`devices` must be a whole number of 1 or more, not {devices!r}.", "devices")
    found, fix = jax.device_count(), "Lower it"
    if jax.default_backend() == "cpu":
        fix += f", or set JAX_NUM_CPU_DEVICES={devices} to try it on the CPU"
    require(devices <= found, f"`devices={devices}`, but JAX finds {found}. {fix}.", "devices")
    # Every host must take part in a program that spans several.
    here, hosts = jax.local_device_count(), jax.process_count()
    refusal = f"`devices={devices}` must be all {found} devices of the hosts, or {here} at most."
    require(devices <= here or devices == found, refusal, "devices")
    is_local = hosts > 1 and devices < found
    return Mesh(
        np.array((jax.local_devices() if is_local else jax.devices())[:devices]), PARTICLE_AXIS
    )


@dataclasses.dataclass(frozen=True)
class Shared:
    """A back end, on several devices."""

    backend: Backend
    devices: int

    def _mapped(self, function: Callable[..., Any], taken: Any, given: Any) -> Callable[..., Any]:
        # JAX allows one mesh at a time, so a caller's own `shard_map` must bring the axis.
        if (outer := jax.sharding.get_abstract_mesh()).manual_axes:
            wanted = f"an axis named {PARTICLE_AXIS!r} of size {self.devices}"
            refusal = f"Inside `shard_map`, a tank on several `devices` needs {wanted} in the mesh."
            require(outer.shape.get(PARTICLE_AXIS) == self.devices, refusal, "devices")
            return function
        mesh = mesh_of(self.devices)
        return jax.shard_map(function, mesh=mesh, in_specs=taken, out_specs=given, check_vma=False)

    def _dealt(
        self, field: Float[Array, "*parts all"], mode: str = "clip"
    ) -> Float[Array, "*parts own"]:
        """This device's blocks. One past the last is a copy of that, or with "fill" is NaN."""
        blocks = field.reshape(*field.shape[:-1], -1, BLOCK)
        own = np.arange(0, blocks.shape[-2], self.devices) + lax.axis_index(PARTICLE_AXIS)
        return jnp.take(blocks, own, axis=-2, mode=mode).reshape(*field.shape[:-1], -1)

    def _gathered(self, fields: Fields, count: int) -> Fields:
        """Those of all devices, in one exchange."""
        rows = [field.reshape(-1, field.shape[-1] // BLOCK, BLOCK) for field in fields.values()]
        whole = jnp.moveaxis(lax.all_gather(jnp.concatenate(rows), PARTICLE_AXIS), 0, 2)
        ends = np.cumsum([len(part) for part in rows])
        parts = jnp.split(whole.reshape(ends[-1], -1)[:, :count], ends[:-1])
        named = zip(fields.items(), parts, strict=True)
        return {name: part.reshape(*own.shape[:-1], count) for (name, own), part in named}

    def order(self, keys: Int[Array, " n"]) -> Int[Array, " n"]:
        return self._mapped(self.backend.order, _WHOLE, _WHOLE)(keys)

    def search(self, targets: Points, sources: Points, grid: Grid, capacity: int) -> SharedList:
        room = capacity // self.devices + min(capacity, _SPARE)

        def search_share(targets: Points, sources: Points) -> SharedList:
            found = self.backend.search(self._dealt(targets, "fill"), sources, grid, room)
            lengths = lax.all_gather(found.starts[-1], PARTICLE_AXIS)
            fullest, fitting = lengths.max(), jnp.minimum(lengths.sum(), capacity)
            needed = jnp.where(fullest > room, self.devices * fullest, fitting).astype(jnp.int32)
            return SharedList(needed[None], jax.tree.map(lambda x: x[None], found))

        return self._mapped(search_share, _WHOLE, SharedList(_WHOLE, _DEALT))(targets, sources)  # type: ignore[arg-type]

    def sweep(self, own: Fields, interactions: Sequence[Interaction], finish: Formula) -> Fields:
        def sweep_share(own: Fields, others: list[Fields], shares: list[Any]) -> Fields:
            lists = jax.tree.map(lambda x: x[0], shares)
            parts = zip(interactions, others, lists, strict=True)
            terms = [Interaction(term.formula, fields, found) for term, fields, found in parts]
            results = self.backend.sweep(jax.tree.map(self._dealt, own), terms, finish)
            return results and self._gathered(results, next(iter(own.values())).shape[-1])

        others = [term.others for term in interactions]
        shares = [term.neighbours.shares for term in interactions]  # type: ignore[attr-defined]
        return self._mapped(sweep_share, (_WHOLE, _WHOLE, _DEALT), _WHOLE)(own, others, shares)
