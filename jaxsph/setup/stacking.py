"""`stack`: tanks that were built apart, padded to one size so that `jax.vmap` runs them as one."""

import dataclasses
from collections.abc import Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Int

from jaxsph.errors import SetupError, require
from jaxsph.pairs.interface import BLOCK, Grid
from jaxsph.solver.state import Fluid
from jaxsph.solver.tank import Tank
from jaxsph.waves.incident import IncidentWave
from jaxsph.waves.wavemaker import Wavemaker

Tree = TypeVar("Tree")
_FIXES = {
    "interval": "one `Sea.period`, or one `interval`",
    "scheme": "one `Scheme`, which needs a `Scheme.sound_speed` if their depths differ",
    "bodies": "as many bodies, with the same kinds of motion, joint, PTO and load",
    "gauges": "as many `gauges`, and one choice of `absorb`",
    "search": "one choice of `symmetric`, of `backend` and of `devices`",
    "edges": "open water of one size, as `other_seas` gives",
}


def _require_alike(values: Sequence[Any], path: str) -> None:
    fix = next((_FIXES[part] for part in path.split(".") if part in _FIXES), "the same settings")
    for other in (x for x in values if x != values[0]):
        if dataclasses.is_dataclass(other) and type(other) is type(values[0]):
            for name, value in vars(other).items():
                _require_alike([getattr(values[0], name), value], f"{path}.{name}")
        raise SetupError(
            f"These cannot be stacked, as they differ in {path.lstrip('.') or 'kind'}: "
            f"{values[0]!s:.80} and {other!s:.80}. Build them with {fix}."
        )


def _padded(nodes: Sequence[Any], name: str, fill: float | None = None) -> list[Any]:
    """This field at one length along its last axis: with `fill`, or else with its last value."""
    arrays = [np.asarray(getattr(node, name)) for node in nodes]
    size, result = max(x.shape[-1] for x in arrays), []
    for node, x in zip(nodes, arrays, strict=True):
        how: Any = {"mode": "edge"} if fill is None and x.size else {"constant_values": fill or 0}
        widths = [(0, 0)] * (x.ndim - 1) + [(0, size - x.shape[-1])]
        result.append(node.replace(**{name: np.pad(x, widths, **how)}))
    return result


def _parts(tank: Tank) -> list[Int[np.ndarray, " _"]]:
    """The particles of the hulls, of the paddle and of the walls."""
    solids = tank.solids
    return np.split(np.arange(len(solids.volume)), [len(solids.owner), solids.piston_end])


def _with_solids(tank: Tank, sizes: list[int]) -> Tank:
    """Each part is filled out with empty copies of its highest particle, which stays dry."""
    solids, sensors = jax.device_get((tank.solids, tank.pressure_sensors))
    sources, is_own = [], []
    for part, size in zip(_parts(tank), sizes, strict=True):
        highest = part[solids.position[-1, part].argmax()] if len(part) else 0
        sources.append(np.pad(part, (0, size - len(part)), constant_values=highest))
        is_own += [True] * len(part) + [False] * (size - len(part))
    solids = solids.replace(
        position=solids.position[:, np.hstack(sources)],
        volume=solids.volume[np.hstack(sources)] * is_own,
        owner=solids.owner[sources[0]],
        facing=None if solids.facing is None else solids.facing[:, sources[0]],
        piston_end=sizes[0] + sizes[1],
        lean=None if solids.lean is None else solids.lean[sources[1] - len(solids.owner)],
        sharpness=np.ones_like(tank.bodies.mass) if solids.sharpness is None else solids.sharpness,
    )
    if sensors is not None:
        sensors = sensors.replace(particles=np.int32(np.flatnonzero(is_own)[sensors.particles]))
    if (bodies := tank.bodies).products is None:  # Round-off alone can give another tank some.
        bodies = bodies.replace(products=np.zeros((len(tank.hulls), 3, 3), tank.mass.dtype))
    return tank.replace(solids=solids, pressure_sensors=sensors, bodies=bodies)


def _even_tanks(tanks: Sequence[Tank], path: str) -> list[Tank]:
    _require_alike([tank.dim for tank in tanks], f"{path}.dim")
    _require_alike([len(tank.hulls) for tank in tanks], f"{path}.bodies")
    for name in ("interval", "scheme"):
        _require_alike([getattr(tank, name) for tank in tanks], f"{path}.{name}")
    kinds = [(x.backend, f"symmetric={x.search.mirrored}", f"devices={x.devices}") for x in tanks]
    _require_alike(kinds, f"{path}.search")
    lower = tuple(np.min([tank.lower for tank in tanks], axis=0).tolist())
    upper = tuple(np.max([tank.upper for tank in tanks], axis=0).tolist())
    radius = max(tank.search.grid.radius for tank in tanks)
    rooms = [[room for _, room in tank.search.reaching(radius).capacities] for tank in tanks]
    # The spare water all stands at one place, where each of its blocks lists the whole of it.
    spare = np.ptp([len(tank.mass) for tank in tanks])
    search = tanks[0].search.with_room((np.max(rooms, axis=0) + spare**2 // BLOCK).tolist())
    search = dataclasses.replace(search, grid=Grid.covering(lower, upper, radius))
    shared = {"search": search, "refinement": max(tank.refinement for tank in tanks)}
    sizes = np.max([list(map(len, _parts(tank))) for tank in tanks], axis=0).tolist()
    gauges = _padded([tank.gauges for tank in tanks], "probes")
    return [
        _with_solids(tank, sizes).replace(gauges=own, lower=lower, upper=upper, **shared)
        for tank, own in zip(_padded(tanks, "mass", 0), gauges, strict=True)
    ]


def _stacked(nodes: Sequence[Any], path: str) -> Any:
    kinds = ["an array" if jax.tree_util.all_leaves([x]) else type(x).__name__ for x in nodes]
    _require_alike(kinds, path)
    first = nodes[0]
    if isinstance(first, Tank):
        nodes = _even_tanks(nodes, path)
    elif isinstance(first, Fluid):
        for name in (name for name, x in vars(first).items() if x is not None):
            nodes = _padded(nodes, name)
    elif isinstance(first, Wavemaker | IncidentWave):
        if isinstance(first, IncidentWave):
            _require_alike(["a record" if x.table.size else "none" for x in nodes], f"{path}.table")
        for name in (name for name, x in vars(first).items() if np.ndim(x) == first.omega.ndim):
            nodes = _padded(nodes, name, {"amplitude": 0, "gain": 1}.get(name))
    elif kinds[0] == "an array":
        _require_alike([f"{jnp.result_type(x)}{list(np.shape(x))}" for x in nodes], path)
        return jnp.stack([jnp.asarray(x) for x in nodes])
    for field in dataclasses.fields(first) if dataclasses.is_dataclass(first) else ():
        if not field.metadata.get("pytree_node", True):
            _require_alike([getattr(x, field.name) for x in nodes], f"{path}.{field.name}")
    levels = [jax.tree.flatten_with_path(x, lambda child, x=x: child is not x) for x in nodes]
    _require_alike([structure for _, structure in levels], path)
    children = [
        _stacked([child for _, child in column], path + jax.tree_util.keystr(column[0][0]))
        for column in zip(*(pairs for pairs, _ in levels), strict=True)
    ]
    return jax.tree.unflatten(levels[0][1], children)


def stack(trees: Sequence[Tree]) -> Tree:
    """Like pytrees as one with a leading axis, for `jax.vmap`. Call it outside `jit`.

    The tanks in them may differ in their bodies' masses and PTOs, and in seas of one interval.
    They and their states are padded with particles and waves that have no effect.
    """
    require(len(trees), "There is nothing to stack. Give one tree or more.", "trees")
    return _stacked(list(trees), "")
