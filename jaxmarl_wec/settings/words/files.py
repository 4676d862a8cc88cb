"""Settings files: partial YAML, turned into the overrides that it stands for."""

import logging
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import chardet
import yaml

from jaxmarl_wec.options import require
from jaxmarl_wec.settings.keys.device import SHAPES
from jaxmarl_wec.settings.keys.table import table
from jaxmarl_wec.settings.words.overrides import MESH_KEYS, PATH_KEYS, TEXT_KEYS, quoted
from jaxsph import SetupError

_MOST_BYTES, _MOST_VALUES, _DEEPEST = 1_000_000, 50_000, 6
_ENCODINGS = "utf-8 utf-8-sig utf-16 utf-16-le utf-16-be utf-32 cp1252".split()
_NULL = "tag:yaml.org,2002:null"
_BUILT_IN = ("_self_", "config", "schema")
# Marks a Python file that only a stored run names. It may be a stranger's, and is not run.
UNCONFIRMED = "unconfirmed:"
_OF_THE_RUN = ("format_version", "command", "inputs", "derived", "out", "distributed")


class Entry(NamedTuple):
    key: str
    value: str  # As it would be typed.
    place: str | None = None  # The file and the line, unless it was typed.


def _parsed(path: Path) -> tuple[yaml.Node | None, str]:
    try:
        require(path.is_file() or not path.exists(), f"{path} is not a file. Name the file itself.")
        with path.open("rb") as file:
            data = file.read(_MOST_BYTES + 1)
    except FileNotFoundError:
        raise SetupError(f"There is no settings file {path.absolute()}. Check the path.") from None
    except OSError as error:
        raise SetupError(f"{path} cannot be read: {error.strerror}.") from None
    if len(data) > _MOST_BYTES:
        raise SetupError(f"{path} is over 1 MB, so it is no settings file. Check the path.")
    encoding = chardet.detect(data, include_encodings=_ENCODINGS)["encoding"] or ""
    require(encoding, f"{path} is not a text file of YAML. Check the path.")
    text = re.sub("[\ufeff\u200b\x1a]", "", data.decode(encoding, "replace"))
    text = text.replace("\xa0", " ")
    # YAML allows no tabs to indent by, nor after a value.
    text = re.sub(r"(?m)^[ \t]+|(?<=:)[ \t]+|[ \t]+(?=#|\r?$)", lambda x: x[0].expandtabs(4), text)
    try:
        return yaml.compose(text, yaml.SafeLoader), text  # Nodes only, so nothing is constructed.
    except yaml.MarkedYAMLError as error:
        marks = (mark for mark in (error.context_mark, error.problem_mark) if mark)
        lines = sorted({mark.line + 1 for mark in marks})
        where = f"line {lines[-1]}" + f" (or line {lines[0]})" * (len(lines) > 1 and lines[0] > 1)
        advice = "Write 'key: value', and indent the keys of a group alike."
        raise SetupError(f"{path}, {where}: this is not YAML ({error.problem}). {advice}") from None
    except (yaml.YAMLError, RecursionError):
        raise SetupError(f"{path} is not a text file of YAML. Check the path.") from None


class _Reader:
    def __init__(self, path: Path, within: tuple[Path, ...], is_stored: bool) -> None:
        self._is_stored = is_stored
        self.path, self._within, self._values = path, (*within, path.resolve()), 0

    def place(self, node: yaml.Node) -> str:
        return f"{self.path}, line {node.start_mark.line + 1}"

    def refusal(self, node: yaml.Node, fault: str) -> SetupError:
        return SetupError(f"{self.place(node)}: {fault}")

    def _visit(self, node: yaml.Node, key: str, depth: int) -> None:
        self._values += 1
        if depth > _DEEPEST or self._values > _MOST_VALUES:  # Aliases can multiply without end.
            raise self.refusal(node, f"{key} is nested too deeply, or has too many values.")
        if not re.fullmatch(r"tag:yaml.org,2002:\w+", node.tag):
            raise self.refusal(node, f"{key} has the tag {node.tag}. Write a plain value.")

    def typed(self, node: yaml.Node, key: str, depth: int = 0) -> str:
        """Scalars keep their spelling, so 1e-3 and 010 mean what they do on the command line."""
        self._visit(node, key, depth)
        allowed = yaml.ScalarNode if key in TEXT_KEYS else yaml.ScalarNode | yaml.SequenceNode
        if not isinstance(node, allowed):
            raise self.refusal(node, f"{key} cannot be given so. Write '{key}: VALUE'.")
        if isinstance(node, yaml.SequenceNode):
            return f"[{','.join(self.typed(item, key, depth + 1) for item in node.value)}]"
        if node.tag == _NULL:
            return "null"
        if key in TEXT_KEYS:
            return f"'{node.value}'"
        text = node.value.strip().replace("\N{MINUS SIGN}", "-")
        if re.fullmatch(r"[-+]?\d+,\d+", text):
            raise self.refusal(node, f"{key} is {text}. Write decimals with a point.")
        if re.fullmatch(r"[-+\w./]+|\$\{[\w.]+\}", text):
            return re.sub(r"^([-+]?)0+(?=\d)", r"\1", text)
        if not key.startswith(("hydra", "site.columns")):
            raise self.refusal(node, f"{key} cannot be {text[:40]!r}. Give a value with no unit.")
        return quoted(text)

    def pairs(
        self, node: yaml.Node, prefix: str, depth: int = 0
    ) -> Iterator[tuple[str, yaml.Node]]:
        self._visit(node, prefix, depth)
        for name, value in node.value:
            if not isinstance(name, yaml.ScalarNode):
                raise self.refusal(name, "a key must be a plain name.")
            key = prefix + name.value.strip()
            if isinstance(value, yaml.MappingNode):
                yield from self.pairs(value, prefix if name.value == "<<" else f"{key}.", depth + 1)
            else:
                value.start_mark = name.start_mark  # A list may begin on the next line.
                yield key, value

    def _path(self, key: str, node: yaml.Node) -> str:
        if self.typed(node, "out") == "null" or (key == "floats.shape" and node.value in SHAPES):
            return "null" if node.tag == _NULL else node.value
        as_written = os.path.exists(self.path.parent / node.value)
        if "${" in node.value and not (as_written or self._is_stored or key == "out"):
            advice = "A path is taken as it is written, so write it out in full."
            raise self.refusal(node, f"{key} is {node.value!r}, which names no file. {advice}")
        name = node.value if as_written else node.value.replace("\\", "/")
        beside = (self.path.parent / os.path.expanduser(name)).absolute()
        # A run may also be the name of a shipped policy.
        return str(beside if key != "run" or os.path.exists(beside) else node.value)

    def entry(self, key: str, node: yaml.Node) -> Entry:
        if key in MESH_KEYS and isinstance(node, yaml.SequenceNode):
            paths = (self._path(key, item) for item in node.value)
            value = "[" + ",".join(x if x == "null" else quoted(x) for x in paths) + "]"
        elif key in PATH_KEYS and isinstance(node, yaml.ScalarNode) and node.tag != _NULL:
            value = f"'{self._path(key, node)}'"
        else:
            value = self.typed(node, key)
        return Entry(key, value, self.place(node))

    def defaults(self, node: yaml.Node) -> Iterator[Entry | None]:
        """Hydra's list of other files and choices. None stands where the file's own keys go."""
        for item in node.value if isinstance(node, yaml.SequenceNode) else ():
            if isinstance(item, yaml.ScalarNode) and item.value in _BUILT_IN:
                yield from [None] * (item.value == "_self_")
            elif isinstance(item, yaml.ScalarNode):
                yield from read(with_suffix(self.path.parent / item.value), "", self._within)
            for name, choice in self.pairs(item, "") if item.id == "mapping" else ():
                group = name.removeprefix("override ").strip("/ ")
                option = with_suffix(self.path.parent / group / self.typed(choice, group))
                if option.is_file():
                    yield from read(option, group, self._within)
                else:
                    yield self.entry(group, choice)


def with_suffix(path: Path) -> Path:
    names = (path, *(path.with_name(path.name + suffix) for suffix in (".yaml", ".yml")))
    return next((name for name in names if name.is_file()), path)


def _of_a_stored_run(entries: list[Entry]) -> list[Entry]:
    """What was derived is derived again, unless the user has edited it since."""
    derived = {(key.removeprefix("derived."), x) for key, x, _ in entries if "derived" in key}
    has_preset = any(entry.key == "masac.preset" for entry in entries)
    kept = [] if has_preset else [Entry("masac.preset", "paper", entries[0].place)]
    for key, value, place in entries:
        if key == "mooring.function" and value != "null":
            value = UNCONFIRMED + value.strip("'")
        if key.partition(".")[0] not in _OF_THE_RUN and (key, value) not in derived:
            kept.append(Entry(key, value, place))
    return kept


def read(path: Path, group: str = "", within: tuple[Path, ...] = ()) -> list[Entry]:
    """The file's keys in the order in which they apply. `group` is Hydra's, if the file has one."""
    path = path.expanduser()
    if path.resolve() in within or len(within) > _DEEPEST:
        raise SetupError(f"{path} includes itself, or too many others. Shorten its defaults.")
    root, text = _parsed(path)
    if root is None or root.tag == _NULL:
        logging.getLogger("jaxwec").warning("%s holds no settings.", path)
        return []
    names = [name.value for name, _ in root.value] if isinstance(root, yaml.MappingNode) else []
    reader = _Reader(path, within, is_stored := "format_version" in names)
    if not isinstance(root, yaml.MappingNode):
        raise reader.refusal(root, "settings are written 'key: value', one on each line.")
    prefix = f"{group}." if group and not re.search(r"#\s*@package\s+_global_", text) else ""
    own: dict[str, Entry] = {}
    order: list[Entry | None] = []
    for key, node in reader.pairs(root, prefix):
        if key == f"{prefix}defaults":  # A run stores all its keys, and brings in no other file.
            order = [] if is_stored else list(reader.defaults(node))
        elif key in own:
            raise reader.refusal(node, f"{key} is set again, after {own[key].place}. Keep one.")
        elif node.tag != _NULL or "." in key or key not in table().groups:
            own[key] = reader.entry(key, node)
    entries = list(own.values())
    if "format_version" in own:
        if own["format_version"].value != "1":
            raise SetupError(f"{path} is in a newer release's format. Upgrade to use it.")
        fault = f"{path} is of a case that was made in Python, which no keys describe."
        require("inputs.case_content" not in own, f"{fault} Give that Case to jaxmarl_wec.run.")
        entries = _of_a_stored_run(entries)
    order += [None] * (None not in order)
    return [entry for one in order for entry in (entries if one is None else [one])]
