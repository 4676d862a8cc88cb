"""Translates an elementwise JAX function into C++ statements on vector lanes."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.extend.core import Jaxpr, Literal

_EXPRESSIONS = {
    "add": "{0} + {1}",
    "add_any": "{0} + {1}",
    "sub": "{0} - {1}",
    "mul": "{0} * {1}",
    "div": "{0} / {1}",
    "neg": "-{0}",
    "square": "{0} * {0}",
    "abs": "maximum({0}, -{0})",
    "max": "maximum({0}, {1})",
    "min": "minimum({0}, {1})",
    "sqrt": "root({0})",
    "rsqrt": "1 / root({0})",
    "lt": "{0} < {1}",
    "le": "{0} <= {1}",
    "gt": "{0} > {1}",
    "ge": "{0} >= {1}",
    "eq": "{0} == {1}",
    "ne": "{0} != {1}",
    "and": "{0} & {1}",
    "or": "{0} | {1}",
    "not": "~{0}",
    "select_n": "{0} ? {2} : {1}",
}
# Every value is a scalar, so these change nothing.
_IDENTITIES = {
    "broadcast_in_dim",
    "convert_element_type",
    "copy",
    "reduce_sum",
    "reshape",
    "reshard",
    "stop_gradient",
}


class Statement(NamedTuple):
    name: str
    template: str
    operands: tuple[str, ...]

    def __str__(self) -> str:
        return f"const auto {self.name} = {self.template.format(*self.operands)};"


def _constant(value: Any) -> str:
    if np.asarray(value).dtype == bool:
        return "(V{} == V{})" if value else "(V{} != V{})"
    return f"splat<Real>({float(value).hex()})"


def _template(equation: Any) -> str:
    if equation.primitive.name == "integer_pow":
        exponent = equation.params["y"]
        product = " * ".join(["{0}"] * abs(exponent)) or _constant(1.0)
        return product if exponent >= 0 else f"1 / ({product})"
    if equation.primitive.name not in _EXPRESSIONS:
        raise NotImplementedError(f"pair formulas cannot use {equation.primitive.name}")
    return _EXPRESSIONS[equation.primitive.name]


class Translator:
    """Collects statements. Values are C++ expressions, held in the pytrees that JAX would see."""

    def __init__(self, dtype: np.dtype) -> None:
        self._scalar = jax.ShapeDtypeStruct((), dtype)
        self._names = (f"v{number}" for number in itertools.count())
        self._statements: dict[tuple[str, tuple[str, ...]], Statement] = {}

    def define(self, template: str, *operands: str) -> str:
        """Names an expression. The same expression keeps the same name."""
        if (template, operands) not in self._statements:
            self._statements[template, operands] = Statement(next(self._names), template, operands)
        return self._statements[template, operands].name

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        scalars = jax.tree.map(lambda _: self._scalar, arguments)
        traced, shapes = jax.make_jaxpr(function, return_shape=True)(*scalars)
        results = self._inline(traced.jaxpr, traced.consts, jax.tree.leaves(arguments))
        return jax.tree.unflatten(jax.tree.structure(shapes), results)

    def needed_for(self, results: Iterable[str]) -> list[Statement]:
        live, needed = set(results), []
        for statement in reversed(self._statements.values()):
            if statement.name in live:
                live.update(statement.operands)
                needed.append(statement)
        return needed[::-1]

    def _inline(self, jaxpr: Jaxpr, constants: Sequence[Any], inputs: Sequence[str]) -> list[str]:
        names = dict(zip(jaxpr.invars, inputs, strict=True))
        names.update(zip(jaxpr.constvars, map(_constant, constants), strict=True))

        def read(atom: Any) -> str:
            return _constant(atom.val) if isinstance(atom, Literal) else names[atom]

        for equation in jaxpr.eqns:
            operands = [read(atom) for atom in equation.invars]
            inner = equation.params.get("jaxpr") or equation.params.get("call_jaxpr")
            if inner is not None:
                results = self._inline(inner.jaxpr, inner.consts, operands)
            elif equation.primitive.name in _IDENTITIES:
                results = operands
            else:
                results = [self.define(_template(equation), *operands)]
            names.update(zip(equation.outvars, results, strict=True))
        return [read(atom) for atom in jaxpr.outvars]
