"""A run's folder: who may write it, whether it is finished, and files that appear whole."""

import contextlib
import copy
import dataclasses
import datetime
import itertools
import json
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock
import yaml

from jaxmarl_wec.config import presets
from jaxmarl_wec.config.keys import Config, flattened
from jaxmarl_wec.config.overrides import assign, from_stored
from jaxsph import SetupError

FORMAT_VERSION = 1
_LOCK = ".lock"
_FREE_TO_CHANGE = ("out", "distributed", "output.checkpoint_seconds")
_REPLACED_BY = {
    "floats.spacing": "floats.x",
    "resolution": "sph.dp",
    **{f"waves.{name}": "waves.file" for name in "type height period gamma second_order".split()},
}


@contextlib.contextmanager
def written_whole(path: Path) -> Iterator[Path]:
    """A file to write, which takes the place of `path` only once it is complete."""
    partial = path.with_name(f".partial-{path.name}")
    try:
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with written_whole(path) as partial:
        partial.write_text(text, encoding="utf-8", errors="backslashreplace")


def _read(path: Path, parse: Any) -> dict[str, Any]:
    try:
        content = parse(path.read_text(encoding="utf-8"))
        newer = content["format_version"] > FORMAT_VERSION
    except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError, yaml.YAMLError):
        raise SetupError(
            f"{path} is missing or damaged, so {path.parent} is not a whole run folder. Check the "
            "path."
        ) from None
    except OSError as error:
        raise SetupError(
            f"Cannot read {path}: {error.strerror}. Check the disk and the permissions."
        ) from None
    if newer:
        raise SetupError(
            f"{path} has format {content['format_version']}, from a newer release. Upgrade to open "
            "it."
        )
    return dict(content)


def read_config(folder: Path) -> dict[str, Any]:
    return _read(folder / "config.yaml", yaml.safe_load)


def read_summary(folder: Path) -> dict[str, Any]:
    if (folder / "config.yaml").exists() and not is_finished(folder):
        raise SetupError(
            f"The run in {folder} is not finished. Repeat its command with out={folder} to go on."
        )
    return _read(folder / "summary.json", json.loads)


def is_finished(folder: Path) -> bool:
    return (folder / "summary.json").exists()


def _identity(command: str, config: Config, inputs: dict[str, str]) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "command": command,
        **dataclasses.asdict(config),
        "inputs": inputs,
    }


def predates_presets(folder: Path) -> bool:
    return os.path.isfile(folder / "config.yaml") and presets.predates_presets(read_config(folder))


def _keep_earlier_water(stored: dict[str, Any], config: Config) -> None:
    """A 3-D run that was begun with the defaults of 2-D keeps them, as its densities suit them."""
    if config.dim == 2 or config.sph.preset == "paper":
        return
    earlier = {"smoothing_ratio": 2.0, "sound_speed": 10 * math.sqrt(9.81 * config.tank.depth)}
    for name, value in earlier.items():
        then = stored.get("sph", {}).get(name)
        was_unset = then is None or (f"sph.{name}" in stored.get("derived", {}) and then == value)
        if was_unset and getattr(config.sph, name) is None:
            setattr(config.sph, name, value)


def leave_out_newer(folder: Path, config: Config) -> None:
    """Turns off what is newer than the folder's run, since its checkpoints have no place for it."""
    if os.path.isfile(folder / "config.yaml"):
        _leave_out_newer(read_config(folder), config)


def _leave_out_newer(stored: dict[str, Any], config: Config) -> None:
    _keep_earlier_water(stored, config)
    if "loads" not in stored.get("output", {}):
        config.output.loads = False
    if "echo" not in stored.get("tank", {}):
        config.tank.echo = config.tank.echo or 0.0


def check_same(folder: Path, command: str, config: Config, inputs: dict[str, str] | None) -> None:
    stored = read_config(folder)
    inputs = stored.get("inputs", {}) if inputs is None else inputs
    begun = from_stored(stored)
    _leave_out_newer(stored, begun)
    if presets.predates_presets(stored):
        presets.keep_earlier_ways(begun)
        # It knew the user's functions only by name.
        inputs = {name: value for name, value in inputs.items() if not name.endswith("_values")}
    then = flattened(_identity(str(stored.get("command")), begun, stored.get("inputs", {})))
    now = flattened(_identity(command, config, inputs))
    # A file may move, as long as its content is the same.
    free = {*_FREE_TO_CHANGE, "waves.file", "run", "mooring.function", "site.file"}
    derived = stored.get("derived", {})
    free |= {key for key in derived if now.get(key) is None and key != "tank.width"}
    free |= {key for key, by in _REPLACED_BY.items() if now[by] is not None and key in derived}
    if (now["floats.mass"], now["floats.draft"]) != (None, None) and "floats.density" in derived:
        free.add("floats.density")
    changes = [
        f"{key} was {then.get(key)} and is now {now.get(key)}"
        for key in then | now
        if key not in free and then.get(key) != now.get(key)
    ]
    if changes:
        raise SetupError(
            f"{folder} holds a run with other settings: {'; '.join(changes)}. Restore them to "
            "resume, or choose another out."
        )


def check_usable(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise SetupError(f"out={folder} is a file. Name a folder.")
    if is_finished(folder):
        raise SetupError(
            f"{folder} holds a finished run, which is never overwritten. Choose another out."
        )
    others = [path for path in folder.glob("*") if not path.name.startswith((".", "slurm-"))]
    if others and not (folder / "config.yaml").exists():
        raise SetupError(
            f"{folder} holds other files, such as {others[0].name}. Choose a new or empty folder "
            "for out."
        )


@contextlib.contextmanager
def claimed(
    folder: Path, command: str, config: Config, inputs: dict[str, str], derived: dict[str, Any]
) -> Iterator[None]:
    """Holds a new folder, or one with the same run unfinished. The lock dies with the process.

    Args:
        inputs: Digests of the files that the run reads, and of the user's functions.
        derived: The values in force of the keys that follow from others.
    """
    check_usable(folder)
    folder.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(folder / _LOCK)
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise SetupError(
            f"Another process is writing {folder}. Wait for it, or choose another out."
        ) from None
    try:
        check_usable(folder)
        if (folder / "config.yaml").exists():
            check_same(folder, command, config, inputs)
        else:
            shown = copy.deepcopy(config)
            for key, value in derived.items():
                assign(shown, key, value)
            content = _identity(command, shown, inputs) | {"derived": derived}
            text = yaml.safe_dump(content, sort_keys=False, allow_unicode=True)
            write_text(folder / "config.yaml", text)
        yield
    finally:
        lock.release()


def new_folder(command: str) -> Path:
    stem = f"runs/{command}-{datetime.datetime.now():%Y%m%d-%H%M%S}"
    for suffix in itertools.count(1):
        with contextlib.suppress(FileExistsError):
            Path(path := stem if suffix == 1 else f"{stem}-{suffix}").mkdir(parents=True)
            break
    return Path(path)
