"""What a pair sum is, whichever back end runs it.

Particles come in blocks of `BLOCK` that lie close together and share one neighbour list. A
formula is an elementwise JAX function of one particle's fields and one neighbour's, and must
vanish beyond the search radius, because a block's list also holds its other members' neighbours.
"""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterable, Sequence
from contextvars import ContextVar
from types import SimpleNamespace
from typing import Any, NamedTuple, Protocol, Self

import jax.numpy as jnp
from jax.ad_checkpoint import checkpoint_name
from jaxtyping import Array, Float, Int

from jaxsph.pairs.vector import Vec

BLOCK = 8

Points = Float[Array, "dim _"]
Fields = dict[str, Float[Array, "*components particles"]]
Scalar = Float[Array, "..."]  # One number for each particle, or for each pair.
Values = dict[str, Any]  # A scalar or a Vec for each name.
Particle = SimpleNamespace  # The same, read as attributes.
Formula = Callable[[Particle, Particle], Values]
# True while a C++ or CUDA kernel is written. XLA gets plain constants, which it can fold.
IS_MARKING = ContextVar("is_marking", default=False)


class NeighbourList(NamedTuple):
    """Block b's neighbours are `indices[starts[b]:starts[b + 1]]`.

    `starts[-1]` is the length that was needed. Past the capacity, the list is cut short.
    """

    starts: Int[Array, " blocks_plus_1"]
    indices: Int[Array, " capacity"]


class Interaction(NamedTuple):
    """One formula, summed over one group of neighbours."""

    formula: Formula
    others: Fields
    neighbours: NeighbourList
    reverse: NeighbourList | None = None  # The others' list of us: reverse-mode derivatives use it.


@dataclasses.dataclass(frozen=True)
class Grid:
    """Search cells. Points outside fall in the outermost cells: slower, and still exact."""

    radius: float
    origin: tuple[float, ...]
    shape: tuple[int, ...]

    @classmethod
    def covering(cls, lower: Sequence[float], upper: Sequence[float], radius: float) -> Self:
        # Two spare cells a side, so that no search from inside reaches the catch-all cells.
        origin = tuple(float(low - 2 * radius) for low in lower)
        spans = (high - low for low, high in zip(lower, upper, strict=True))
        return cls(float(radius), origin, tuple(math.ceil(span / radius) + 4 for span in spans))


class Backend(Protocol):
    def order(self, keys: Int[Array, " n"]) -> Int[Array, " n"]:
        """The stable order that sorts non-negative keys."""

    def search(self, targets: Points, sources: Points, grid: Grid, capacity: int) -> Any:
        """For each block of targets, the sources within `grid.radius` of any of its members.

        They come as a `NeighbourList`, or in a form of the back end's own that has its `starts`.
        """

    def sweep(self, own: Fields, interactions: Sequence[Interaction], finish: Formula) -> Fields:
        """`finish(particle, sums)` for every particle; terms of the same name add up."""


def as_values(fields: Fields) -> Values:
    return {name: Vec(array) if array.ndim == 2 else array for name, array in fields.items()}


def add_terms(totals: Values, terms: Values) -> Values:
    return totals | {name: totals[name] + x if name in totals else x for name, x in terms.items()}


def finished(own: Fields, sums: Iterable[Values], finish: Formula) -> Fields:
    totals: Values = functools.reduce(add_terms, sums, {})
    values = finish(Particle(**as_values(own)), Particle(**totals))
    return {name: jnp.stack(x.parts) if isinstance(x, Vec) else x for name, x in values.items()}


def keep_sums(_: Particle, sums: Particle) -> Values:
    return vars(sums)


def _noted(operation: str) -> Callable[..., Any]:
    def method(*operands: Any) -> Any:
        value = getattr(float, f"__{operation}__")(*operands)
        if value is NotImplemented:
            return value
        recipes = (x.recipe if isinstance(x, Argument) else repr(x) for x in operands)
        return Argument(value, f"{operation}({', '.join(recipes)})")

    return method


class Argument(float):
    """A float that generated kernels take when they run, so that a new value compiles no C++.

    It remembers how it was worked out, as does all arithmetic on it. A kernel tells arguments apart
    by that recipe, so its C++ is the same even where two values coincide. Only operators see the
    recipe: a function such as `jnp.minimum` compiles the value in.
    """

    recipe: str

    def __new__(cls, value: float, recipe: str) -> Self:
        number = super().__new__(cls, value)
        number.recipe = recipe
        return number

    def __jax_array__(self) -> Any:
        return checkpoint_name(float(self), self.recipe) if IS_MARKING.get() else float(self)

    __add__, __radd__, __sub__, __rsub__ = map(_noted, ("add", "radd", "sub", "rsub"))
    __mul__, __rmul__, __pow__, __neg__ = map(_noted, ("mul", "rmul", "pow", "neg"))
    __truediv__, __rtruediv__ = map(_noted, ("truediv", "rtruediv"))
