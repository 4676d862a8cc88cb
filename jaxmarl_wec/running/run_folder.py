"""A run's folder: who may write it, whether it is finished, and files that appear whole."""

import contextlib
import datetime
import itertools
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock
import yaml

from jaxmarl_wec.options import require
from jaxsph import SetupError

FORMAT_VERSION = 1
_LOCK = ".lock"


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


def write_netcdf(path: Path, dataset: Any) -> None:
    with written_whole(path) as partial:
        partial.write_bytes(dataset.to_netcdf(engine="h5netcdf"))


def _read(path: Path, parse: Any) -> dict[str, Any]:
    try:
        content = parse(path.read_text(encoding="utf-8"))
        newer = (version := content["format_version"]) > FORMAT_VERSION
    except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError, yaml.YAMLError):
        fault = f"{path} is missing or damaged, so {path.parent} is not a whole run folder."
        raise SetupError(f"{fault} Check the path.") from None
    except OSError as error:
        message = f"Cannot read {path}: {error.strerror}. Check the disk and the permissions."
        raise SetupError(message) from None
    require(not newer, f"{path} has format {version}, from a newer release. Upgrade to open it.")
    return dict(content)


def read_config(folder: Path) -> dict[str, Any]:
    return _read(folder / "config.yaml", yaml.safe_load)


def read_summary(folder: Path) -> dict[str, Any]:
    message = f"The run in {folder} is not finished. Repeat its command with out={folder} to go on."
    require(not (folder / "config.yaml").exists() or is_finished(folder), message)
    return _read(folder / "summary.json", json.loads)


def is_finished(folder: Path) -> bool:
    return (folder / "summary.json").exists()


def check_usable(folder: Path) -> None:
    require(not folder.exists() or folder.is_dir(), f"out={folder} is a file. Name a folder.")
    message = f"{folder} holds a finished run, which is never overwritten. Choose another out."
    require(not is_finished(folder), message)
    others = [path for path in folder.glob("*") if not path.name.startswith((".", "slurm-"))]
    if others and not (folder / "config.yaml").exists():
        advice = "Choose a new or empty folder for out."
        raise SetupError(f"{folder} holds other files, such as {others[0].name}. {advice}")


@contextlib.contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Holds a new folder, or one with an unfinished run. The lock dies with the process."""
    check_usable(folder)
    folder.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(folder / _LOCK)
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        message = f"Another process is writing {folder}. Wait for it, or choose another out."
        raise SetupError(message) from None
    try:
        check_usable(folder)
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
