"""Carries values between keys and the fields of any object that has options."""

import dataclasses
from typing import Any, TypeVar

from jaxmarl_wec import registry
from jaxmarl_wec.learning.learner import Learner
from jaxmarl_wec.options import as_lists, options_of
from jaxmarl_wec.settings.keys.table import Keys, defaults, key_of

Value = TypeVar("Value")


def _parts(value: Any) -> dict[str, Any]:
    """Its fields that have options themselves."""
    held = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    return {k: x for k, x in held.items() if dataclasses.is_dataclass(x) and _own_keys(x)}


def _own_keys(value: Any) -> dict[str, str]:
    return {name: key for name, x in options_of(value.__class__).items() if (key := key_of(x))}


def keys_of(value: Any) -> Keys:
    keys = {key: as_lists(getattr(value, name)) for name, key in _own_keys(value).items()}
    for part in _parts(value).values():
        keys |= keys_of(part) | ({"train.method": part.name} if isinstance(part, Learner) else {})
    return keys


def chosen_in(value: Any) -> set[str]:
    """The keys of its options that are not at their defaults."""
    usual = defaults()
    return {key for key, x in keys_of(value).items() if x != usual[key]}


def with_keys(value: Value, keys: Keys) -> Value:
    """With each option whose key is among these set to it, in its parts too."""
    changes = {name: keys[key] for name, key in _own_keys(value).items() if key in keys}
    for name, part in _parts(value).items():
        if isinstance(part, Learner) and keys.get("train.method", part.name) != part.name:
            part = registry.find("learner", keys["train.method"])()
        changes[name] = with_keys(part, keys)
    return dataclasses.replace(value, **changes)  # type: ignore[type-var]
