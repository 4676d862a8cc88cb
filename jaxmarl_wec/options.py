"""Frozen values whose fields are declared once, with their units and limits.

pydantic checks them. The same declarations give the command's keys and their page in the manual.
"""

import ast
import dataclasses
import functools
import inspect
import itertools
import types
import typing
from dataclasses import field
from typing import Annotated, Any, Literal, Self, dataclass_transform

import numpy as np
import pydantic
from annotated_types import Ge, Gt, Le

from jaxsph import SetupError


def require(condition: object, message: str, field: str | None = None) -> None:
    if not condition:
        raise SetupError(message, field=field)


def _no_switch(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("it must be a number")
    return value


_NO_SWITCH = pydantic.BeforeValidator(_no_switch)
Number = Annotated[float, _NO_SWITCH]
Positive = Annotated[float, Gt(0), _NO_SWITCH]
NotNegative = Annotated[float, Ge(0), _NO_SWITCH]
Share = Annotated[float, Ge(0), Le(1), _NO_SWITCH]
PositiveShare = Annotated[float, Gt(0), Le(1), _NO_SWITCH]
Whole = Annotated[int, Ge(0), _NO_SWITCH]
Count = Annotated[int, Gt(0), _NO_SWITCH]
SmallWhole = Annotated[Whole, Le(4096)]
SmallCount = Annotated[Count, Le(4096)]
Seed = Annotated[Whole, Le(2**31 - 1)]
Point = tuple[Number, ...]

_CONFIG = pydantic.ConfigDict(allow_inf_nan=False, coerce_numbers_to_str=True)
_IN_WORDS = {"Callable": "a function", "Sequence": "a list"}
_FAULTS = {
    "greater_than": "must be positive, not {input}",
    "greater_than_equal": "cannot be negative, and is {input}",
    "less_than_equal": "must be at most {le}, not {input}",
    "finite_number": "must be a finite number, not {input}",
    "literal_error": "must be one of {choices}, not {input!r}",
    "too_short": "needs at least one value",
}


def as_lists(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return list(map(as_lists, value)) if isinstance(value, list | tuple) else value


def _choices(kind: Any) -> tuple[str, ...]:
    parts = typing.get_args(kind)
    return parts if typing.get_origin(kind) is Literal else sum(map(_choices, parts), ())


@dataclasses.dataclass(frozen=True)
class Option:
    """A declared field of the class `owner`. See `option`."""

    owner: type
    name: str
    default: Any
    kind: Any
    unit: str
    per_float: bool = False
    depth: int = 0

    @property
    def choices(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(_choices(self.kind)))

    @property
    def meaning(self) -> str:
        """The docstring under the field. A class from a notebook has no source to read it in."""
        try:
            source: Any = ast.parse(inspect.getsource(self.owner)).body[0]
        except (OSError, TypeError, SyntaxError):
            return ""
        pairs = itertools.pairwise([*source.body, ast.Pass()])
        after = next(x for one, x in pairs if ast.unparse(one).startswith(f"{self.name}:"))
        text = ast.literal_eval(after.value) if isinstance(after, ast.Expr) else ""
        return " ".join(text.split())

    @functools.cached_property
    def _adapter(self) -> Any:
        return pydantic.TypeAdapter(self.kind, config=_CONFIG)

    def checked(self, value: Any, name: str) -> Any:
        """The value in its declared type. A refusal calls it `name`."""
        if value is self.default:
            return value
        try:
            return self._adapter.validate_python(as_lists(value))
        except pydantic.ValidationError as error:
            fault = min(error.errors(), key=lambda one: one["type"] not in _FAULTS)
        bounds = fault.get("ctx", {})
        if fault["type"] in _FAULTS and not (bounds.get("gt") or bounds.get("ge")):
            facts = {"input": fault["input"], "choices": ", ".join(self.choices)}
            if isinstance(bounds.get("gt"), float):
                facts["input"] = float(fault["input"])
            reason = _FAULTS[fault["type"]].format(**bounds, **facts)
            raise SetupError(f"{name} {reason}.", field=name)
        reason = fault["msg"].replace("tuple", "list").removeprefix("Value error, ")
        raise SetupError(f"{name}={value} cannot be used: {reason.lower()}.", field=name)


def option(default: Any, unit: str = "", **more: Any) -> Any:
    """Declares a field that is checked against its annotation, and that has a key.

    The docstring under the field is its meaning. That says what a default of None stands for.

    Args:
        more: `kind` is checked in the place of the annotation. With `per_float=True`, the key may
            list one value for each float, and `depth` says how deeply one value is nested.
    """
    return field(default=default, metadata={"option": {"unit": unit} | more})


@functools.cache
def options_of(cls: Any) -> dict[str, Option]:
    found = {}
    for one in (x for x in dataclasses.fields(cls) if "option" in x.metadata):
        owner = next(x for x in cls.__mro__ if one.name in vars(x).get("__annotations__", ()))
        is_text = isinstance(one.type, str)
        kind = typing.get_type_hints(owner, include_extras=True)[one.name] if is_text else one.type
        declared = {"kind": kind} | one.metadata["option"]
        found[one.name] = Option(owner, one.name, one.default, **declared)
    return found


def checked(values: Any) -> dict[str, Any]:
    """The options of a dataclass, each in its declared type."""
    cls: type = type(values)
    owner, declared = cls.__name__, options_of(cls).items()
    return {name: one.checked(getattr(values, name), f"{owner}.{name}") for name, one in declared}


def _require_kind(values: Any, one: dataclasses.Field[Any]) -> None:
    """Of a field that holds an object, which pydantic would copy or not know."""
    value, name = getattr(values, one.name), f"{type(values).__name__}.{one.name}"
    hints = typing.get_args(one.type) if isinstance(one.type, types.UnionType) else [one.type]
    kinds: Any = tuple(typing.get_origin(x) or x for x in hints)
    if isinstance(kinds[0], type) and kinds[0].__module__ not in ("builtins", "typing"):
        usual = type(one.default) if dataclasses.is_dataclass(one.default) else kinds[0]
        wanted = _IN_WORDS.get(usual.__name__, f"an object such as {usual.__name__}()")
        refusal = f"{name} must be {wanted}, not {value!r:.60}."
        require(value is one.default or isinstance(value, kinds), refusal, name)


def _content(value: Any) -> Any:
    """Hashable, and equal for equal values, though they hold arrays and lists."""
    if dataclasses.is_dataclass(value):
        compared = (x.name for x in dataclasses.fields(value) if x.compare)
        return type(value), *(_content(getattr(value, name)) for name in compared)
    if isinstance(value, dict):
        return frozenset(map(_content, value.items()))
    value = np.asarray(value).tolist() if hasattr(value, "__array__") else value
    return tuple(map(_content, value)) if isinstance(value, list | tuple) else value


@dataclass_transform(kw_only_default=True, frozen_default=True, field_specifiers=(field,))
class Frozen:
    """Makes each subclass a frozen dataclass with keyword arguments."""

    _is_value: typing.ClassVar[bool] = True  # Whether it is compared and shown by its fields.

    def __init_subclass__(cls, **more: Any) -> None:
        super().__init_subclass__(**more)
        dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=cls._is_value)(cls)

    def __post_init__(self) -> None:
        vars(self).update(checked(self))
        for one in dataclasses.fields(self) if self._is_value else ():  # type: ignore[arg-type]
            if "option" not in one.metadata:
                _require_kind(self, one)

    def __eq__(self, other: object) -> bool:
        is_alike = self._is_value and type(other) is type(self)
        return _content(self) == _content(other) if is_alike else NotImplemented

    def __hash__(self) -> int:
        return hash(_content(self)) if self._is_value else id(self)

    def replace(self, **changes: Any) -> Self:
        """A copy with these fields changed, which is checked again."""
        return dataclasses.replace(self, **changes)  # type: ignore[type-var]
