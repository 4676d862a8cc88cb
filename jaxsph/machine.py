"""The cores and memory that this process may use. A container can cut them below the machine's."""

import os
from collections.abc import Iterator
from pathlib import Path

import jax

_MEMBERSHIP = Path("/proc/self/cgroup")
_MOUNT = Path("/sys/fs/cgroup")


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""


def _groups(controller: str) -> Iterator[Path]:
    """This process's control groups and all above them, since any of them can set the limit.

    In a container the group's own folder is often missing, and the mount's root stands for it.
    """
    for line in _text(_MEMBERSHIP).splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):  # Version 2 names none.
            own = Path(path.lstrip("/"))
            mount = _MOUNT / controller if controllers else _MOUNT
            yield from (mount / folder for folder in (own, *own.parents))


def _numbers(group: Path, *files: str) -> list[int]:
    """Leaves out "max" and -1, which both mean that there is no limit."""
    words = (word for name in files for word in _text(group / name).split())
    return [int(word) for word in words if word.isdecimal()]


def usable_cores() -> int:
    """A quota is rounded down: threads that spin past it would all be paused together."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    files = "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"
    quotas = (_numbers(group, *files) for group in _groups("cpu"))
    shares = (quota[0] // quota[1] for quota in quotas if len(quota) == 2)
    return max(1, min([cores or 1, *shares]))


def usable_memory() -> int:
    """In bytes."""
    limits = (_numbers(group, "memory.max", "memory.limit_in_bytes") for group in _groups("memory"))
    whole = (
        os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") if os.name == "posix" else 2**62
    )
    return min([whole, *(limit for found in limits for limit in found)])


def has_card() -> bool:
    """Where there is one, each turn of a short loop costs more to launch than to compute."""
    return jax.default_backend() != "cpu"


def card_memory() -> int | None:
    """What JAX may use of an accelerator's, in bytes. None on a CPU."""
    return (jax.local_devices()[0].memory_stats() or {}).get("bytes_limit")
