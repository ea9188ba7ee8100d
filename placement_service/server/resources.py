"""The CPUs and the memory that this process may use, which in a container are less than the machine has."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

_PROCESS = Path("/proc/self")


def num_cpus() -> int:
    """Return how many CPUs the process may run on, or its cgroup's quota rounded up if that is less."""
    counts = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for folder in _cgroups("cpu"):
        match _numbers(folder, "cpu.max") or _numbers(folder, "cpu.cfs_quota_us", "cpu.cfs_period_us"):
            case [quota, period]:
                counts.append(math.ceil(quota / period))
    return min(counts)


def memory_bytes() -> int:
    """Return the machine's memory, or the limit of the process's cgroup if that is less."""
    limits = [psutil.virtual_memory().total]
    for folder in _cgroups("memory"):
        limits += _numbers(folder, "memory.max") or _numbers(folder, "memory.limit_in_bytes")
    return min(limits)


def _cgroups(controller: str) -> Iterator[Path]:
    """Yield the folders of the process's cgroups, v1 and v2, and of their parents, whose limits also hold."""
    paths: dict[str, Path] = {}  # by controller, which is "" in v2
    for line in _text(_PROCESS / "cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        paths |= dict.fromkeys(controllers.split(","), Path(path))
    for line in _text(_PROCESS / "mountinfo").splitlines():
        _, _, _, root, mount_point, *_, kind, _, options = line.split(" ")
        is_v1 = kind == "cgroup" and controller in options.split(",")
        if (is_v1 or kind == "cgroup2") and (own := paths.get(controller if is_v1 else "")):
            # A container may see only its own part of the hierarchy, under a path that is the host's.
            below = own.relative_to(root) if own.is_relative_to(root) else Path()
            yield from (mount_point / folder for folder in (below, *below.parents))


def _numbers(folder: Path, *files: str) -> list[int]:
    """Return the numbers in these files, or none if they set no limit (-1 in v1, and `max` in v2)."""
    words = [word for file in files for word in _text(folder / file).split()]
    return list(map(int, words)) if all(map(str.isdecimal, words)) else []


def _text(file: Path) -> str:
    with suppress(OSError):
        return file.read_text(errors="replace")
    return ""
