"""Prints the manual's page of keys: python -m jaxmarl_wec.config.reference > docs/keys.md"""

import dataclasses
import inspect
import sys
from typing import Any

import yaml

from jaxmarl_wec.config.keys import Config, flattened
from jaxmarl_wec.declaration import Key, declared_keys

_OPENING = """\
<!-- Generated: python -m jaxmarl_wec.config.reference > docs/keys.md -->

# Keys

Every [command](commands.md) takes these keys, written as `key=value`. The tank, floats and PTO are
always given at the tank's own scale. The units are those of a 3-D tank. In a 2-D tank, mass, force,
stiffness and damping are per metre of width, so that a damping in N s/m becomes one in N s/m². An
interval is the time between two actions of a controller, which is a fifteenth of the wave period.
A dash marks a key that has no unit.
"""


def _row(name: str, default: Any, key: Key) -> str:
    typed = yaml.safe_dump(default, default_flow_style=True).splitlines()[0].replace(" ", "")
    meaning = key.meaning
    if len(key.choices) > 1:
        *others, last = (f"`{choice}`" for choice in key.choices)
        meaning += f" The choices are {', '.join(others)} and {last}."
    elif key.choices:
        meaning += f" The only choice is `{key.choices[0]}`."
    if key.per_float:
        meaning += " Give one value, or a list with one for each float."
    shown = "unset" if default is None else f"`{typed}`"
    return f"| `{name}` | {shown} | {key.unit or '—'} | {meaning} |\n"


def page() -> str:
    keys, defaults = declared_keys(Config), flattened(dataclasses.asdict(Config()))
    groups = {
        field.name: field.type
        for field in dataclasses.fields(Config)
        if dataclasses.is_dataclass(field.type)
    }
    text = _OPENING
    for group, schema in ({"": Config} | groups).items():
        text += f"\n## {f'`{group}`' if group else 'General'}\n\n{inspect.getdoc(schema)}\n\n"
        text += "| Key | Default | Unit | Meaning |\n|---|---|---|---|\n"
        for name, key in keys.items():
            if name.rpartition(".")[0] == group:
                text += _row(name, defaults[name], key)
    return text


if __name__ == "__main__":
    sys.stdout.buffer.write(page().encode())
