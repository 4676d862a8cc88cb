"""Merges settings files with the keys that were typed, and traces a fault back to its line."""

import contextlib
import dataclasses
import logging
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import yaml

from jaxmarl_wec.config import settings_files
from jaxmarl_wec.config.keys import Config, flattened
from jaxmarl_wec.config.overrides import unquoted
from jaxmarl_wec.config.settings_files import Entry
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
    def of_hydra(self) -> list[str]:
        return [f"{k}={one.value}" for k, one in self.entries.items() if k.startswith("hydra")]

    @property
    def given(self) -> dict[str, str]:
        """What the user chose. A file that spells out a default has chosen nothing."""
        defaults = flattened(dataclasses.asdict(Config()))
        return {
            key: value
            for key, value, place in self.entries.values()
            if key in defaults and value != "null" and not (place and _is(value, defaults[key]))
        }

    @property
    def is_of_a_decay(self) -> bool:
        """Whether a file was written for a decay test, and not for the device in general."""
        return any(key.startswith("decay.") and one.place for key, one in self.entries.items())

    def drop_from_files(self, key: str, reason: str) -> None:
        """One file may serve several commands, so a key that suits only some is no error."""
        if (
            key in self.entries
            and self.entries[key].place
            and self.entries.pop(key).value != "null"
        ):
            logging.getLogger("jaxwec").warning("This run ignores %s, since %s.", key, reason)

    @contextlib.contextmanager
    def naming_lines(self) -> Iterator[None]:
        try:
            yield
        except SetupError as error:
            if (entry := self._blamed(str(error))) and entry.place:
                named = "" if entry.key in str(error) else f" ({entry.key})"
                raise SetupError(f"{entry.place}{named}: {error}") from None
            raise

    def _blamed(self, message: str) -> Entry | None:
        """The key that the message names first. The tank's own messages know no groups."""
        cause = message.split(". ")[0]
        chosen = {key: one for key, one in self.entries.items() if one.value != "null"}
        for named in (
            {key: key for key in self.entries},
            {
                key.rpartition(".")[2]: key
                for key in chosen
                if cause.startswith(key.rpartition(".")[2])
            },
            {
                f"'{word}'": key
                for key, one in chosen.items()
                for word in re.findall(r"[a-z]{3,}", one.value)
            },
            {unquoted(one.value): key for key, one in chosen.items() if "/" in one.value},
        ):
            found = {
                match.start(): key
                for word, key in named.items()
                if (match := re.search(rf"(?<![\w./]){re.escape(word)}(?![\w/]|\.\w)", cause))
                and ("." in word or "'" in word or match.start() == 0 or f"'{word}'" in cause)
            }
            if found:
                return self.entries[found[min(found)]]
        return None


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
            layers.append(settings_files.read(path, path.parent.name if "group" in key else ""))
    entries: dict[str, Entry] = {}
    for layer in (*layers, typed):
        for entry in layer:
            for key in _UNDOES.get(entry.key, ()) if entry.value != "null" else ():
                entries.pop(key, None)
        entries |= {entry.key: entry for entry in layer}
    return Sources(entries)
