"""How much more memory this process may take, as far as the system tells."""

from __future__ import annotations

import contextlib
import ctypes
import math
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path

_PROC, _CGROUPS = Path("/proc"), Path("/sys/fs/cgroup")


def free_bytes() -> float:
    """Returns the least that the machine, the container and the process's own limits leave."""
    return min([_in_machine(), *_in_cgroups(), *_under_rlimits()])


def _number(path: Path, label: str = "") -> int | None:
    """Returns the number after `label` at the start of a line, in bytes."""
    try:
        found = re.search(rf"^{label}\s*(\d+)( kB)?$", path.read_text(errors="replace"), re.M)
    except OSError:
        return None
    return int(found[1]) * (1024 if found[2] else 1) if found else None


def _in_machine() -> float:
    if sys.platform == "win32":
        # MEMORYSTATUSEX: its own length, and in the third word the free physical memory.
        status = (ctypes.c_uint64 * 8)(64)
        return status[2] if ctypes.windll.kernel32.GlobalMemoryStatusEx(status) else math.inf
    if (available := _number(_PROC / "meminfo", "MemAvailable:")) is not None:
        return available
    with contextlib.suppress(ValueError, OSError):
        if (pages := os.sysconf("SC_PHYS_PAGES")) > 0:
            return pages * os.sysconf("SC_PAGE_SIZE")
    return math.inf


def _in_cgroups() -> Iterator[int]:
    try:
        lines = (_PROC / "self/cgroup").read_text(errors="replace").splitlines()
    except OSError:
        return
    for line in lines:
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers:
            root, cap, used = _CGROUPS, "memory.max", "anon"
        elif "memory" in controllers.split(","):
            root, cap, used = _CGROUPS / "memory", "memory.limit_in_bytes", "total_rss"
        else:
            continue
        # A parent's limit binds too, and a container sees its own group as the root.
        group = Path(path.lstrip("/"))
        for folder in (group, *group.parents):
            if (most := _number(root / folder / cap)) is not None:
                yield most - (_number(root / folder / "memory.stat", used) or 0)


def _under_rlimits() -> Iterator[int]:
    if sys.platform != "win32":
        import resource

        for kind, used in ((resource.RLIMIT_AS, "VmSize:"), (resource.RLIMIT_DATA, "VmData:")):
            if (most := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield most - (_number(_PROC / "self/status", used) or 0)
