"""How much memory this process may use: the least of the machine's, its own and its cgroups'."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache

_ASSUMED = 16 << 30  # bytes, where the system tells nothing
_LIMIT_FILES = {"cgroup2": "memory.max", "cgroup": "memory.limit_in_bytes"}


@cache
def memory_limit() -> int:
    """Bytes that one job may plan to use: 3/4 of what the system allows."""
    limits = [*_machine_limits(), *cgroup_limits()]
    return min((limit for limit in limits if limit > 0), default=_ASSUMED) * 3 // 4


def _machine_limits() -> Iterator[int]:
    if sys.platform == "win32":
        import ctypes

        # MEMORYSTATUSEX is eight words: its own size in the low half of the first, and the
        # physical memory in the second.
        status = (ctypes.c_uint64 * 8)(64)
        if ctypes.WinDLL("kernel32").GlobalMemoryStatusEx(status):
            yield status[1]
        return
    with suppress(OSError, ValueError):
        yield os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with suppress(ImportError, OSError, ValueError):
        import resource

        yield resource.getrlimit(resource.RLIMIT_AS)[0]
        if sys.platform == "linux":  # elsewhere this one leaves out mapped memory
            yield resource.getrlimit(resource.RLIMIT_DATA)[0]


def cgroup_limits(process: str = "/proc/self") -> Iterator[int]:
    """The limits of the process's control groups and of their ancestors, in versions 1 and 2.

    Slurm and systemd set the limit on an ancestor. A container sees only part of the tree, which
    the table of mounts locates.
    """
    groups = {}
    for line in _lines(f"{process}/cgroup"):
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or "memory" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = path
    for line in _lines(f"{process}/mountinfo"):
        mount, _, system = (part.split() for part in line.partition(" - "))
        if len(mount) < 5 or not system or system[0] not in groups:
            continue
        path, (root, folder) = groups[system[0]], mount[3:5]
        visible = f"{path}/".startswith(f"{root.rstrip('/')}/")
        names = [name for name in path[len(root) :].split("/") if name] if visible else []
        for depth in range(len(names) + 1):
            text = _lines(os.path.join(folder, *names[:depth], _LIMIT_FILES[system[0]]))
            if text and text[0].isdecimal():
                yield int(text[0])


def _lines(path: str) -> list[str]:
    """The lines of a file; none if it cannot be read."""
    try:
        with open(path, encoding="utf-8", errors="surrogateescape") as file:
            return file.read().splitlines()
    except OSError:
        return []
