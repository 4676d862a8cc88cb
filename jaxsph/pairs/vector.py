"""Small vectors whose components are separate values, so that formulas stay elementwise."""

from __future__ import annotations

import functools
import operator
from collections.abc import Iterable, Iterator
from typing import Any

import jax


class Vec:
    """A vector of scalars, or of equally shaped arrays. The last component points up."""

    __slots__ = ("parts",)
    __array_ufunc__ = None  # NumPy scalars on the left must defer to __rmul__.

    def __init__(self, parts: Iterable[Any]) -> None:
        self.parts = tuple(parts)

    def __len__(self) -> int:
        return len(self.parts)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.parts)

    def __getitem__(self, index: int) -> Any:
        return self.parts[index]

    def __add__(self, other: Vec) -> Vec:
        return Vec(a + b for a, b in zip(self, other, strict=True))

    def __sub__(self, other: Vec) -> Vec:
        return Vec(a - b for a, b in zip(self, other, strict=True))

    def __mul__(self, factor: Any) -> Vec:
        return Vec(a * factor for a in self)

    __rmul__ = __mul__

    def __neg__(self) -> Vec:
        return Vec(-a for a in self)

    def dot(self, other: Vec) -> Any:
        return functools.reduce(operator.add, (a * b for a, b in zip(self, other, strict=True)))

    def raised(self, height: Any) -> Vec:
        """This vector with `height` added to its vertical component."""
        return Vec((*self.parts[:-1], self.parts[-1] + height))


jax.tree_util.register_pytree_node(Vec, lambda x: (x.parts, None), lambda _, parts: Vec(parts))
