"""How many threads, and how much memory, a process may use."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ..system import physical_memory

ROOT = Path("/")  # of /proc and /sys
# By version of cgroups: the limit, the use, and the files' cache within that, which can be dropped.
_MEMORY_FILES = {
    1: ("memory.limit_in_bytes", "memory.usage_in_bytes", r"total_(?:in)?active_file"),
    2: ("memory.max", "memory.current", r"(?:in)?active_file"),
}


def usable_cores() -> set[int]:
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


def available_threads() -> int:
    """The cores that this process may run on, within a quota, SLURM and NUMBA_NUM_THREADS."""
    values = (os.environ.get(name, "") for name in ("SLURM_CPUS_PER_TASK", "NUMBA_NUM_THREADS"))
    limits = [int(value) for value in values if value.isdecimal() and int(value)]
    return min([len(usable_cores()), *limits, *quotas().values()])


def quotas() -> dict[str, int]:
    """By control group, the cores' worth of time that all its processes may use, rounded up."""
    found = {}
    for version, folder in _control_groups("cpu"):
        names = ["cpu.max"] if version == 2 else ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        with suppress(OSError, ValueError):  # no such file, or "max"
            words = [word for name in names for word in (folder / name).read_text().split()]
            quota, period = map(int, words)
            if quota > 0 and period > 0:
                found[str(folder)] = math.ceil(quota / period)
    return found


def free_memory() -> float:
    """What the machine has available, within what is left to a container or a SLURM job."""
    limits = [physical_memory()]
    with suppress(OSError):
        available = re.findall(r"MemAvailable:\s*(\d+) kB", (ROOT / "proc/meminfo").read_text())
        limits += [1024 * int(kilobytes) for kilobytes in available]
    for version, folder in _control_groups("memory"):
        limit, use, cache = _MEMORY_FILES[version]
        with suppress(OSError, ValueError):
            limits.append(int((folder / limit).read_text()))
            cached = re.findall(rf"(?m)^{cache} (\d+)", (folder / "memory.stat").read_text())
            used = int((folder / use).read_text()) - sum(map(int, cached))
            limits.append(max(limits[-1] - used, 0))
    return min(limits)


def _control_groups(controller: str) -> Iterator[tuple[int, Path]]:
    """The version and the folder of this process's group, and of those above it."""
    with suppress(OSError):
        for line in (ROOT / "proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                top, own = ROOT / "sys/fs/cgroup" / controllers, Path(group.lstrip("/"))
                yield from ((1 if controllers else 2, top / each) for each in (own, *own.parents))
