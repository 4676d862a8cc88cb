"""The command line: its command, its flags and its keys."""

import dataclasses
import importlib.metadata
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import yaml

from jaxmarl_wec.cli import help as texts
from jaxmarl_wec.cli.program import as_program, fail, run_one

_WITH_VALUE = dict.fromkeys(("--config-name", "-cn"), "name")
_WITH_VALUE |= dict.fromkeys(("--config-dir", "-cd", "--config-path", "-cp"), "folder")


def _split(words: Sequence[str]) -> tuple[set[str], dict[str, str], list[str]]:
    """The plain flags, the values of Hydra's flags, and the other words."""
    flags, values, rest, remaining = set(), {}, [], iter(words)
    for word in remaining:
        flag, _, value = word.partition("=")
        if flag in _WITH_VALUE:
            values[_WITH_VALUE[flag]] = value or next(remaining, "")
            if not values[_WITH_VALUE[flag]]:
                fail(f"{flag} needs a value, as in {flag} {_WITH_VALUE[flag].upper()}.")
        elif word.startswith("-"):
            flags.add(word)
        else:
            rest.append(word)
    return flags, values, rest


def _with_hydras_files(words: list[str], name: str | None = None, folder: str = "") -> list[str]:
    """--config-name is a settings file, and so is the choice of a group in --config-dir."""
    from jaxmarl_wec.settings.words.files import with_suffix

    if name is None and not folder:
        return words
    base = Path(folder).expanduser()
    if not base.is_dir():
        fail(f"There is no folder {base.absolute()}. Check --config-dir.")
    main_file = with_suffix(base / (name or "config"))
    is_built_in = name in (None, "config") and not main_file.is_file()
    found = [] if is_built_in else [f"settings='{main_file}'"]
    for word in words:
        group, _, options = word.lstrip("+").partition("=")
        paths = [with_suffix(base / group / option) for option in options.split(",")]
        if options and (base / group).is_dir() and all(path.is_file() for path in paths):
            word = "settings_group=" + ",".join(f"'{path}'" for path in paths)
        found.append(word)
    if found == words:
        fail(f"{base} has no config.yaml. Name one of its files with --config-name.")
    return found


def _print_settings(command: str, words: list[str]) -> None:
    from jaxmarl_wec.cli import sea
    from jaxmarl_wec.settings.jobs import Job
    from jaxmarl_wec.settings.keys.table import nested

    words = [word for word in words if word != "job"]
    keys = sea.settings(words)[0] if command == "sea" else Job(command, words).keys
    print(yaml.safe_dump(nested(keys), sort_keys=False), end="")


def main(arguments: Sequence[str] | None = None) -> None:
    flags, values, rest = _split(sys.argv[1:] if arguments is None else arguments)
    command = rest[0] if rest else None
    if "--version" in flags:
        return print(importlib.metadata.version("jaxsph"))
    if command in (None, "help"):
        is_of_one = rest[1:] and rest[1] in texts.names()
        return print(texts.for_command(rest[1]) if is_of_one else texts.overview())
    if command not in texts.names():
        fail(f"There is no command {command!r}. The commands are {', '.join(texts.names())}.")
    if flags & {"-h", "--help"}:
        return print(texts.for_command(command))
    allowed = {"--cfg"} if command in texts.WITHOUT_RUNS else {"--cfg", "-m", "--multirun"}
    if unknown := flags - allowed:
        advice = f"Settings are written key=value; see jaxwec {command} --help."
        fail(f"There is no flag {min(unknown)}. {advice}")
    with as_program():
        from jaxmarl_wec.cli import check, sea

        words = _with_hydras_files(rest[1:], **values)
        if "--cfg" in flags:
            _print_settings(command, words)
        elif command == "sea":
            sea.show(words)
        elif command == "check":
            check.check(words)
        elif flags:
            from jaxmarl_wec.cli import multirun  # Hydra's launchers are slow to import.

            multirun.run_all(command, words)
        else:
            run_one(command, words)
    return None


def run_script(schema: type, script: Callable[[Any], None]) -> None:
    """Calls `script` with the dataclass `schema`, filled in from Hydra overrides in `sys.argv`."""
    if {"-h", "--help", "--cfg"} & set(sys.argv):
        defaults = yaml.safe_dump(dataclasses.asdict(schema()), sort_keys=False)
        return print(sys.modules["__main__"].__doc__, defaults, sep="\n")
    with as_program():
        from jaxmarl_wec.settings.words.overrides import filled

        return script(filled(schema, sys.argv[1:]))
