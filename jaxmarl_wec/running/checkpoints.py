"""Orbax checkpoints of named arrays. Each carries a checksum, and the one before it is kept."""

import contextlib
import hashlib
import json
import logging
import re
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np
from flax import traverse_util

from jaxsph import SetupError, TankError

FORMAT_VERSION = 1
_KEPT = 2
_OVERHEAD = 2**18  # Bytes, for Orbax's own files.
# TensorStore reports every failure as a ValueError, with one of these if the system caused it.
_SYSTEM_FAILURE = re.compile(
    r"PERMISSION_DENIED|UNAVAILABLE|RESOURCE_EXHAUSTED|DEADLINE_EXCEEDED|OS error (?!2:)\d+"
)

Store = dict[str, dict[str, np.ndarray]]  # The parts of a run, each with its arrays by path.


def as_arrays(tree: Any) -> dict[str, np.ndarray]:
    return {_name(path): np.asarray(leaf) for path, leaf in jax.tree.leaves_with_path(tree)}


def from_arrays(arrays: dict[str, np.ndarray], like: Any) -> Any:
    """A reading that was stored without peaks gets zeros, whose time says that it has none.

    One without its joints' loads gets zeros for those.
    """

    def stored(path: Any, leaf: Any) -> np.ndarray:
        reading, of_peaks, _ = (name := _name(path)).rpartition("peaks-")
        if name not in arrays and not of_peaks and name.endswith(("joint_force", "joint_moment")):
            return np.zeros_like(arrays[name.replace("joint_", "water_")])
        if name in arrays or not of_peaks:
            return arrays[name]
        return np.zeros((*arrays[f"{reading}time"].shape, *leaf.shape[-2:]), leaf.dtype)

    return jax.tree.map_with_path(stored, like)


def _name(path: Any) -> str:
    return jax.tree_util.keystr(path, simple=True, separator="-") or "value"


def _digest(layout: str, data: np.ndarray) -> np.ndarray:
    return np.frombuffer(hashlib.sha256(layout.encode() + data.tobytes()).digest(), np.uint8)


def _packed(store: Store) -> dict[str, np.ndarray]:
    """All arrays end to end. Orbax takes milliseconds for each array, and a run has hundreds."""
    flat = traverse_util.flatten_dict(store)
    layout = json.dumps([[path, array.dtype.str, array.shape] for path, array in flat.items()])
    data = np.frombuffer(b"".join([b"\0", *(array.tobytes() for array in flat.values())]), np.uint8)
    return {
        "format_version": np.array([FORMAT_VERSION]),
        "layout": np.frombuffer(layout.encode(), np.uint8),
        "data": data,
        "sha256": _digest(layout, data),
    }


def _unpacked(packed: dict[str, np.ndarray]) -> Store:
    layout, flat, offset = packed["layout"].tobytes().decode(), {}, 1
    if not np.array_equal(_digest(layout, packed["data"]), packed["sha256"]):
        raise ValueError("the checksum does not match")
    for path, dtype, shape in json.loads(layout):
        array = np.frombuffer(packed["data"], dtype, int(np.prod(shape)), offset).reshape(shape)
        flat[tuple(path)], offset = array.copy(), offset + array.nbytes
    return dict(traverse_util.unflatten_dict(flat))


def _may_pass(error: BaseException | None) -> bool:
    """Whether the system, and not the checkpoint's content, is behind an error."""
    while error is not None:
        missing = isinstance(error, FileNotFoundError | NotADirectoryError | IsADirectoryError)
        if isinstance(error, OSError | MemoryError) and not missing:
            return True
        if _SYSTEM_FAILURE.search(str(error)):
            return True
        error = error.__cause__ or error.__context__
    return False


def _read_through(folder: Path) -> None:
    """Raises the system's own error for a file that cannot be read. Orbax may call it missing."""
    for path in folder.iterdir():
        _read_through(path) if path.is_dir() else path.read_bytes()


def _unreadable(path: Path, error: Exception) -> TankError:
    reason = getattr(error, "strerror", None) or str(error).split(" [")[0] or "out of memory"
    advice = "It is left as it was. Check the disk and the permissions, then repeat the command."
    return TankError(f"Cannot read {path}: {reason}. {advice}")


class Checkpoints:
    def __init__(self, folder: Path) -> None:
        self._folder = folder.absolute()

    def _saved(self) -> list[Path]:
        try:
            numbered = [path for path in self._folder.iterdir() if path.name.isdecimal()]
        except FileNotFoundError:
            return []
        except OSError as error:  # Taking it for empty would start the run again.
            raise _unreadable(self._folder, error) from None
        return sorted(numbered, key=lambda path: int(path.name))

    @staticmethod
    @contextlib.contextmanager
    def _orbax() -> Iterator[Any]:
        """On this host alone."""
        # Both are slow to import, and not needed before the first save.
        from unittest import mock

        from orbax.checkpoint import v1

        alone = v1.Context()
        alone.multiprocessing.primary_host = jax.process_index()
        alone.multiprocessing.active_processes = {jax.process_index()}
        # A save also compares its path with every host's, active or not, and would wait for ever.
        compare = f"{v1.save.__module__.rpartition('.')[0]}.execution._check_directory_consistency"
        with alone, mock.patch(compare) if jax.process_count() > 1 else contextlib.nullcontext():
            yield v1

    def _require_room(self, data: np.ndarray) -> None:
        """A trial write. When Orbax meets a full disk, its threads print tracebacks."""
        self._folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=self._folder) as trial:
            trial.writelines([data.data, bytes(_OVERHEAD)])

    def save(self, store: Store) -> None:
        saved = self._saved()
        target = self._folder / str(int(saved[-1].name) + 1 if saved else 1)
        packed = _packed(store)
        self._require_room(packed["data"])
        try:
            with self._orbax() as orbax:
                orbax.save(target, packed)
        except ValueError as error:  # How TensorStore reports a failed write.
            reason = str(error).split(" [")[0].rpartition(": ")[2] or "writing failed"
            raise OSError(None, reason, str(target)) from error
        finally:
            for unfinished in self._folder.glob("*.orbax-checkpoint-tmp*"):
                shutil.rmtree(unfinished, ignore_errors=True)
        for old in self._saved()[:-_KEPT]:
            shutil.rmtree(old, ignore_errors=True)

    @staticmethod
    def _restore(packed: dict[str, np.ndarray], path: Path) -> Store:
        if (version := int(packed["format_version"][0])) > FORMAT_VERSION:
            advice = "Upgrade to resume this run."
            raise SetupError(f"{path} has format {version}, from a newer release. {advice}")
        return _unpacked(packed)

    def _load(self, path: Path) -> Store | None:
        """None if it is damaged: every file can be read, and it still fails a second time."""
        for _ in range(2):
            with self._orbax() as orbax:  # A broken installation is not damage.
                try:
                    _read_through(path)
                    return self._restore(orbax.load(path), path)
                except SetupError:
                    raise
                except Exception as error:  # Damage surfaces as almost any error from Orbax.
                    if _may_pass(error):
                        raise _unreadable(path, error) from None
        return None

    def latest(self) -> Store:
        """The newest whole checkpoint, or nothing. Damaged ones are set aside, not deleted."""
        for path in reversed(self._saved()):
            if (store := self._load(path)) is not None:
                return store
            message = "The checkpoint %s is damaged. Going back to the one before, or to the start."
            logging.getLogger("jaxwec").warning(message, path)
            if jax.process_index() == 0:
                path.rename(path.with_name(f"damaged-{path.name}-{path.stat().st_mtime_ns}"))
        return {}
