"""How many threads a process may use."""

import os


def usable_cores() -> set[int]:
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


def available_threads() -> int:
    """The cores that this process may run on, within what SLURM and NUMBA_NUM_THREADS allow."""
    values = (os.environ.get(name, "") for name in ("SLURM_CPUS_PER_TASK", "NUMBA_NUM_THREADS"))
    limits = [int(value) for value in values if value.isdecimal() and int(value)]
    return min([len(usable_cores()), *limits])
