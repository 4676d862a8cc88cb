"""Merges settings files with the keys that were typed, and remembers the line of each."""

import contextlib
import dataclasses
import logging
from collections.abc import Sequence
from pathlib import Path

import yaml

from jaxmarl_wec.settings.keys.table import defaults
from jaxmarl_wec.settings.words import files
from jaxmarl_wec.settings.words.files import Entry
from jaxmarl_wec.settings.words.overrides import unquoted
from jaxsph import SetupError

_DEVICES = Path(__file__).with_name("devices")
# A later key must win, so it also undoes the earlier ones that would take its place.
_UNDOES = {
    "resolution": ("sph.dp",),
    "floats.density": ("floats.mass", "floats.draft"),
    "floats.shape": ("floats.profile", "floats.section"),
}


def _is(typed: str, value: object) -> bool:
    with contextlib.suppress(yaml.YAMLError, ValueError):
        return bool(yaml.safe_load(typed) == value)
    return False


@dataclasses.dataclass
class Sources:
    entries: dict[str, Entry]

    @property
    def overrides(self) -> list[str]:
        return [f"{k}={one.value}" for k, one in self.entries.items() if not k.startswith("hydra")]

    @property
    def of_hydra(self) -> list[Entry]:
        return [entry for key, entry in self.entries.items() if key.startswith("hydra")]

    @property
    def given(self) -> dict[str, str]:
        """What the user chose. A file that spells out a default has chosen nothing."""
        usual = defaults()
        return {
            key: value
            for key, value, place in self.entries.values()
            if key in usual and value != "null" and not (place and _is(value, usual[key]))
        }

    def drop_from_files(self, key: str, reason: str) -> None:
        """One file may serve several commands, so a key that suits only some is no error."""
        is_from_file = key in self.entries and self.entries[key].place
        if is_from_file and self.entries.pop(key).value != "null":
            logging.getLogger("jaxwec").warning("This run ignores %s, since %s.", key, reason)

    def line_of(self, name: str) -> Entry | None:
        """Where a file sets this key. The tank's own errors may know only its last part."""
        named = (x for key, x in self.entries.items() if name in (key, key.rpartition(".")[2]))
        return next((entry for entry in named if entry.place and entry.value != "null"), None)


def gather(words: Sequence[str]) -> Sources:
    """Each `settings=FILE` applies in its turn, and typed keys after them all."""
    layers: list[list[Entry]] = []
    typed = []
    for word in words:
        key, _, value = word.partition("=")
        if key.lstrip("+") not in ("settings", "settings_group"):
            typed.append(Entry(key.lstrip("+"), value))
        elif not value:
            raise SetupError("settings has no value. Write settings=FILE, with no spaces.")
        else:
            path = Path(unquoted(value)).expanduser()
            path = path / "config.yaml" if (path / "config.yaml").is_file() else path
            if not path.exists() and (shipped := _DEVICES / f"{path}.yaml").is_file():
                path = shipped
            layers.append(files.read(path, path.parent.name if "group" in key else ""))
    entries: dict[str, Entry] = {}
    for layer in (*layers, typed):
        for entry in layer:
            for key in _UNDOES.get(entry.key, ()) if entry.value != "null" else ():
                entries.pop(key, None)
        entries |= {entry.key: entry for entry in layer}
    return Sources(entries)
