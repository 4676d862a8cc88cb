"""Declares a setting once, with all that its checks and its row in the manual need."""

import copy
import dataclasses
import math
from typing import Any, Literal


@dataclasses.dataclass(frozen=True)
class Key:
    """One setting's description and limits.

    Attributes:
        unit: Empty for a word, a switch or a plain number.
        meaning: Whole sentences, in Markdown. They say what a default of None stands for.
        sign: If given, the value must be a finite number, and of this sign.
        per_float: Whether a list may give one value for each float.
        depth: How deeply one value is nested, as 1 is for a point and 2 for a list of points.
    """

    unit: str
    meaning: str
    sign: Literal["positive", "not negative", "any"] | None = None
    most: float = math.inf
    choices: tuple[str, ...] = ()
    per_float: bool = False
    depth: int = 0

    def is_by_float(self, value: Any) -> bool:
        """Whether `value` has one entry for each float. None stands for an entry left unset."""
        return self.per_float and _depth(value) > self.depth


def _depth(value: Any) -> int:
    return 1 + max(map(_depth, value), default=0) if isinstance(value, list) else 0


def key(default: Any, unit: str, meaning: str, **limits: Any) -> Any:
    metadata = {"key": Key(unit, meaning, **limits)}
    if isinstance(default, list):
        return dataclasses.field(default_factory=lambda: copy.copy(default), metadata=metadata)
    return dataclasses.field(default=default, metadata=metadata)


def positive(default: Any, unit: str, meaning: str, **limits: Any) -> Any:
    return key(default, unit, meaning, sign="positive", **limits)


def not_negative(default: Any, unit: str, meaning: str, **limits: Any) -> Any:
    return key(default, unit, meaning, sign="not negative", **limits)


def choice(default: str | None, choices: str, meaning: str, **limits: Any) -> Any:
    return key(default, "", meaning, choices=tuple(choices.split()), **limits)


def declared_keys(schema: Any, prefix: str = "") -> dict[str, Key]:
    """The declarations of a dataclass and of those nested in it, under their dotted names."""
    keys: dict[str, Key] = {}
    for field in dataclasses.fields(schema):
        if dataclasses.is_dataclass(field.type):
            keys |= declared_keys(field.type, f"{prefix}{field.name}.")
        else:
            keys[prefix + field.name] = field.metadata["key"]
    return keys
