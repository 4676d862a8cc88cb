"""Typed findings, and their plain form for JSON."""

import dataclasses
import math
import reprlib
from typing import Any

import numpy as np

from jaxmarl_wec.options import Frozen


class Findings(Frozen):
    """A field whose default is None is one that not every run has.

    One with `repr=False` is an object, and no part of the plain form.
    """

    _is_value = False

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}={reprlib.repr(x)}" for name, x in _shown(self).items())
        return f"{type(self).__name__}({fields})"


def _shown(findings: Findings) -> dict[str, Any]:
    def is_absent(field: dataclasses.Field[Any]) -> bool:
        figure = field.name.removesuffix("_error")  # An error that is unknown stays, as None.
        values = (getattr(findings, name, None) for name in (field.name, figure))
        return field.default is None and all(value is None for value in values)

    fields = (x for x in dataclasses.fields(findings) if x.repr and not is_absent(x))
    return {field.name: getattr(findings, field.name) for field in fields}


def plain(value: Any) -> Any:
    """As dictionaries, lists and numbers. JSON has no NaN, so that becomes None."""
    if isinstance(value, Findings):
        return plain(_shown(value))
    if hasattr(value, "_asdict"):
        return plain(value._asdict())
    if hasattr(value, "__array__"):
        return plain(np.asarray(value).tolist())
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
