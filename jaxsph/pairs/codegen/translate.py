"""Translates an elementwise JAX function into C++ statements, for vector lanes or for threads."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.extend.core import Jaxpr, Literal

from jaxsph.pairs.interface import Formula, Particle, Values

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
    "rsqrt": "splat<Real>(1) / root({0})",
}
OWN, OTHER = "load({0} + i)", "meet({0}, j)"
ROOT, RECIPROCAL, _SELECT = _EXPRESSIONS["sqrt"], "splat<Real>(1) / {0}", "where({0}, {2}, {1})"
_COMPARISONS = {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}
_LOGIC = {"and": "{0} & {1}", "or": "{0} | {1}", "xor": "{0} ^ {1}", "not": "!{0}"}
# Every value is a scalar, so these change nothing.
_RESHAPINGS = {"broadcast_in_dim", "reduce_sum", "reshape", "reshard"}
_IDENTITIES = {"convert_element_type", "copy", "stop_gradient", *_RESHAPINGS}


class Statement(NamedTuple):
    name: str
    template: str
    operands: tuple[str, ...]

    def __str__(self) -> str:
        return f"const auto {self.name} = {self.template.format(*self.operands)};"


def _is_truth(atom: Any) -> bool:
    return bool(atom.aval.dtype == bool)


def _is_whole(atom: Any) -> bool:
    return bool(np.issubdtype(atom.aval.dtype, np.integer))


def _constant(value: Any) -> str:
    if np.asarray(value).dtype == bool:
        return "(V{} == V{})" if value else "(V{} != V{})"
    digits = float(value).hex().replace("inf", "__builtin_inf()")
    return f"""splat<Real>({digits.replace("nan", '__builtin_nan("")')})"""


def _template(equation: Any) -> str:
    if equation.primitive.name == "integer_pow":
        exponent = equation.params["y"]
        product = " * ".join(["{0}"] * abs(exponent)) or _constant(1.0)
        return product if exponent >= 0 else f"splat<Real>(1) / ({product})"
    if equation.primitive.name not in _EXPRESSIONS:
        raise NotImplementedError(f"pair formulas cannot use {equation.primitive.name}")
    return _EXPRESSIONS[equation.primitive.name]


class Translator:
    """Collects statements. Values are C++ expressions, held in the pytrees that JAX would see."""

    def __init__(self, dtype: np.dtype) -> None:
        self._scalar = jax.ShapeDtypeStruct((), dtype)
        self._names = (f"v{number}" for number in itertools.count())
        self._statements: dict[tuple[str, tuple[str, ...]], Statement] = {}
        self._named: dict[str, Statement] = {}
        self.arguments: dict[tuple[str, float], int] = {}  # The place of each recipe and value.

    def define(self, template: str, *operands: str) -> str:
        """Names an expression. The same expression keeps the same name."""
        if (template, operands) not in self._statements:
            statement = Statement(next(self._names), template, operands)
            self._statements[template, operands] = self._named[statement.name] = statement
        return self._statements[template, operands].name

    def call(self, formula: Formula, *particles: Values) -> Values:
        run = jax.make_jaxpr(lambda i, j: formula(Particle(**i), Particle(**j)), return_shape=True)
        traced, shapes = run(*jax.tree.map(lambda _: self._scalar, particles))
        results = self._inline(traced.jaxpr, traced.consts, jax.tree.leaves(particles))
        numbers = map(self._as_number, traced.jaxpr.outvars, results)
        return jax.tree.unflatten(jax.tree.structure(shapes), numbers)

    def needed_for(self, results: Iterable[str]) -> list[Statement]:
        live, needed = set(results), []
        for statement in reversed(self._statements.values()):
            if statement.name in live:
                live.update(statement.operands)
                needed.append(statement)
        return needed[::-1]

    def conditions(self, results: Iterable[str]) -> dict[str, str]:
        """For each result that is `where(condition, x, 0)`, that condition."""
        asked, zero = set(results), _constant(0.0)
        choices = (s for s in self._statements.values() if s.template == _SELECT)
        return {s.name: s.operands[0] for s in choices if s.name in asked and s.operands[1] == zero}

    def _unsigned(self, name: str) -> tuple[str, bool]:
        """What a value is without its minus sign, and whether it had one."""
        is_negative = self._is(_EXPRESSIONS["neg"], name)
        return self._named[name].operands[0] if is_negative else name, is_negative

    def _signed(self, operation: str, first: str, second: str = "") -> str:
        """Minus signs are moved outwards, so that sums that differ only by one are made once."""
        (first, is_negative), (second, opposes) = self._unsigned(first), self._unsigned(second)
        if operation == "neg":
            result, is_negative = first, not is_negative
        elif operation == "mul":
            result = self.define(_EXPRESSIONS["mul"], *sorted([first, second]))
            is_negative ^= opposes
        elif is_negative == (opposes ^ (operation == "sub")):
            result = self.define(_EXPRESSIONS["add"], *sorted([first, second]))
        else:
            # A neighbour's value goes first, as the block's own can then be read from memory.
            if self._is(OTHER, second) and not self._is(OTHER, first):
                first, second, is_negative = second, first, not is_negative
            result = self.define(_EXPRESSIONS["sub"], first, second)
        return self.define(_EXPRESSIONS["neg"], result) if is_negative else result

    def _is(self, template: str, name: str) -> bool:
        return name in self._named and self._named[name].template == template

    def _as_number(self, atom: Any, name: str) -> str:
        """Truth values are masks in C++, and count as 1 and 0 in arithmetic."""
        if not _is_truth(atom):
            return name
        return self.define("where({0}, {1}, {2})", name, _constant(1.0), _constant(0.0))

    def _apply(self, equation: Any, operands: Sequence[str]) -> str:
        name, inputs, (output,) = equation.primitive.name, equation.invars, equation.outvars
        if name == "name":  # The mark of an `Argument`.
            key = equation.params["name"], float(inputs[0].val)
            return f"splat(argument{self.arguments.setdefault(key, len(self.arguments))})"
        if _is_truth(output) and name in _LOGIC:
            return self.define(_LOGIC[name], *operands)
        # Whole numbers are held as reals, which is exact until something has to round.
        from_real = not all(_is_whole(atom) or _is_truth(atom) for atom in inputs)
        if _is_whole(output) and (name == "div" or from_real):
            raise NotImplementedError("pair formulas cannot round to whole numbers")
        numbers = list(map(self._as_number, inputs, operands))
        if name in _COMPARISONS:
            return self.define(f"{{0}} {_COMPARISONS[name]} {{1}}", *numbers)
        if name in ("add", "sub", "mul", "neg"):
            result = self._signed(name, *numbers)
        elif name in _IDENTITIES:
            result = numbers[0]
        elif name == "select_n" and _is_truth(inputs[0]):
            result = self.define(_SELECT, operands[0], *numbers[1:])
        elif name == "div" and self._is(ROOT, numbers[1]):  # One slow division then serves all.
            inverse = self.define(RECIPROCAL, numbers[1])
            result = self.define(_EXPRESSIONS["mul"], numbers[0], inverse)
        else:
            result = self.define(_template(equation), *numbers)
        return self.define("{0} != {1}", result, _constant(0.0)) if _is_truth(output) else result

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
            else:
                results = [self._apply(equation, operands)]
            names.update(zip(equation.outvars, results, strict=True))
        return [read(atom) for atom in jaxpr.outvars]
