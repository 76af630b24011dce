"""The refusal of work that is out of reach, and how much memory this process may use.

That is the least of what the machine, the process's own caps and its control groups allow.
"""

import os
import sys
from collections.abc import Iterator
from functools import cache

from .._errors import LimitError
from . import tuning

_ASSUMED = 16 << 30  # bytes, where the system tells nothing
_LIMIT_FILES = {"cgroup2": "memory.max", "cgroup": "memory.limit_in_bytes"}


_ALWAYS_FITS = 1e6  # bytes; smaller jobs do not pay for asking the system


def check_limits(what: str, advice: str, *, memory: float = 0, seconds: float = 0) -> None:
    """Refuse, before it starts, work whose estimated bytes or seconds are out of reach."""
    if memory > _ALWAYS_FITS and memory > memory_limit():
        raise LimitError(
            f"{what} would need about {memory / 1e9:.3g} GB of memory, and the limit is "
            f"{memory_limit() / 1e9:.3g} GB; " + advice
        )
    if seconds > tuning.MOST_SECONDS:
        raise LimitError(
            f"{what} would take about {seconds / 3600:.3g} hours, and the limit is "
            f"{tuning.MOST_SECONDS / 3600:.0f} hours; " + advice
        )


def memory_limit() -> int:
    """Bytes that one job may plan to use: 3/4 of what the system allows."""
    return min([_system_limit(), *_room_under_caps()]) * 3 // 4


@cache
def _system_limit() -> int:
    return min((x for x in (_physical_memory(), *cgroup_limits()) if x > 0), default=_ASSUMED)


def _physical_memory() -> int:
    """In bytes; 0 if unknown."""
    if sys.platform == "win32":
        import ctypes

        # MEMORYSTATUSEX is eight words: its own size in the low half of the first, and the
        # physical memory in the second.
        status = (ctypes.c_uint64 * 8)(64)
        return status[1] if ctypes.WinDLL("kernel32").GlobalMemoryStatusEx(status) else 0
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (OSError, ValueError):
        return 0


def _room_under_caps() -> Iterator[int]:
    """What `ulimit -v` and `ulimit -d` leave, after all that the process has already mapped."""
    if sys.platform == "win32":
        return
    import resource

    for kind, field in ((resource.RLIMIT_AS, 0), (resource.RLIMIT_DATA, 5)):
        if 0 < (cap := resource.getrlimit(kind)[0]) < 2**62:
            pages = sum(int(line.split()[field]) for line in _lines("/proc/self/statm"))
            yield max(0, cap - pages * resource.getpagesize())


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
