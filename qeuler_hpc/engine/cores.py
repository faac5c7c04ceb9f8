"""How many threads, and how much memory, a process may use."""

import os
import re
from contextlib import suppress
from pathlib import Path


def usable_cores() -> set[int]:
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


def available_threads() -> int:
    """The cores that this process may run on, within what SLURM and NUMBA_NUM_THREADS allow."""
    values = (os.environ.get(name, "") for name in ("SLURM_CPUS_PER_TASK", "NUMBA_NUM_THREADS"))
    limits = [int(value) for value in values if value.isdecimal() and int(value)]
    return min([len(usable_cores()), *limits])


def free_memory() -> int:
    """What the machine has available, within the limits of a container or a SLURM job."""
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    with suppress(OSError):
        available = re.findall(r"MemAvailable:\s*(\d+) kB", Path("/proc/meminfo").read_text())
        limits += [1024 * int(kilobytes) for kilobytes in available]
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers not in ("", "memory"):
                continue
            name = "memory.limit_in_bytes" if controllers else "memory.max"
            for folder in (Path(group), *Path(group).parents):
                with suppress(OSError, ValueError):  # no such file, or "max"
                    limit = Path(f"/sys/fs/cgroup/{controllers}/{folder}/{name}").read_text()
                    limits.append(int(limit))
    return min(limits)
