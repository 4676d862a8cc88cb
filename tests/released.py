"""Describes what users may rely on. To record a release: python tests/released.py > NEW.json"""

import dataclasses
import importlib
import inspect
import json
import re
from pathlib import Path

MODULES = "jaxsph jaxsph.io jaxsph.waves jaxmarl_wec jaxmarl_wec.gym jaxmarl_wec.cli".split()


def _left_out(module):
    """The methods that the manual's reference hides, and so does not promise."""
    page = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
    section = page.partition(f"::: {module}\n")[2].partition("##")[0]
    return "|".join(re.findall(r"!\^\((.*?)\)", section)).split("|")


def _parameters(function):
    def default(value):
        plain = value is None or isinstance(value, bool | int | float | str | tuple)
        return "required" if value is inspect.Parameter.empty else repr(value) if plain else "other"

    listed = inspect.signature(function).parameters.values()
    return [f"{each.name} {each.kind.name} {default(each.default)}" for each in listed]


def _is_ours(thing):
    return getattr(thing, "__module__", "").startswith(("jaxsph", "jaxmarl_wec"))


def _describe(name, thing, left_out=()):
    if not callable(thing):
        return {name: []}
    if not inspect.isclass(thing):
        return {name: _parameters(thing)}
    if issubclass(thing, Exception):
        return {f"{name} is {base.__name__}": [] for base in thing.__mro__}
    found = {name: _parameters(thing)}
    for member in (x for x in dir(thing) if x not in left_out):
        value = getattr(thing, member)
        if not member.startswith("_") or member == "__call__":
            if isinstance(value, property):
                found[f"{name}.{member}"] = []
            elif callable(value) and _is_ours(value):
                found[f"{name}.{member}"] = _parameters(value)
    return found


def _fields(name, tree):
    names = (
        [field.name for field in dataclasses.fields(tree)]
        if dataclasses.is_dataclass(tree)
        else getattr(tree, "_fields", ())
    )
    found = {}
    for field in names:
        found |= {f"{name}.{field}": []} | _fields(f"{name}.{field}", getattr(tree, field))
    return found


def interface():
    """Every public name with its parameters, and the field names of the pytrees."""
    import jaxsph
    from jaxmarl_wec import numpy_policy

    found = {}
    for module in map(importlib.import_module, MODULES):
        left_out = _left_out(module.__name__)
        for name in module.__all__:
            found |= _describe(f"{module.__name__}.{name}", getattr(module, name), left_out)
    for name in ("FloatController", "read", "FORMAT_VERSION"):
        found |= _describe(f"numpy_policy.{name}", getattr(numpy_policy, name))
    sea, scheme = jaxsph.Sea.regular(0.16, 1.5), jaxsph.Scheme(dp=0.07)
    tank, state = jaxsph.build_flume(sea, [jaxsph.Float(3.5)], scheme=scheme)
    return found | _fields("tank", tank) | _fields("state", state)


if __name__ == "__main__":
    rows = (f" {json.dumps(name)}: {json.dumps(value)}" for name, value in interface().items())
    print("{\n" + ",\n".join(rows) + "\n}")
