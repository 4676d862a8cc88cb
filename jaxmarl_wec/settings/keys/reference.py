"""Prints the manual's page of keys."""

import inspect
import sys

import yaml

from jaxmarl_wec.options import Option, as_lists
from jaxmarl_wec.settings.keys.table import is_of_pto, table
from jaxmarl_wec.settings.keys.wording import in_keys

_OPENING = """\
<!-- Generated: python -m jaxmarl_wec.settings.keys.reference > docs/keys.md -->

# Keys

Every [command](commands.md) takes these keys, written as `key=value`. The tank, floats and PTO are
always given at the tank's own scale. The units are those of a 3-D tank. In a 2-D tank, mass, force,
stiffness and damping are per metre of width, so that a damping in N s/m becomes one in N s/m². An
interval is the time between two actions of a controller, which is a fifteenth of the wave period.
A dash marks a key that has no unit.
"""


def _row(name: str, key: Option) -> str:
    default = as_lists(key.default)
    typed = yaml.safe_dump(default, default_flow_style=True).splitlines()[0].replace(" ", "")
    meaning = in_keys(key.meaning, "`")
    if len(key.choices) > 1:
        *others, last = (f"`{choice}`" for choice in key.choices)
        meaning += f" The choices are {', '.join(others)} and {last}."
    elif key.choices:
        meaning += f" The only choice is `{key.choices[0]}`."
    if key.per_float:
        whose = "float or PTO" if is_of_pto(name) else "float"
        meaning += f" Give one value, or a list with one for each {whose}."
    shown = "unset" if default is None else f"`{typed}`"
    return f"| `{name}` | {shown} | {key.unit or '—'} | {meaning} |\n"


def page() -> str:
    text, options = _OPENING, table().options
    for group, (first, *_) in table().groups.items():
        if rows := [_row(key, x) for key, x in options.items() if key.rpartition(".")[0] == group]:
            about = str(inspect.getdoc(first)).partition("\n\nAttributes:")[0]
            text += f"\n## {f'`{group}`' if group else 'General'}\n\n{about}\n\n"
            text += "| Key | Default | Unit | Meaning |\n|---|---|---|---|\n" + "".join(rows)
    return text


if __name__ == "__main__":
    sys.stdout.buffer.write(page().encode())
