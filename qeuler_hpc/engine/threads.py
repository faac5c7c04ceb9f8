"""How many threads a process may use."""

import os


def available_threads() -> int:
    """The cores that this process may run on, within what SLURM and NUMBA_NUM_THREADS allow."""
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()]
    for name in ("SLURM_CPUS_PER_TASK", "NUMBA_NUM_THREADS"):
        value = os.environ.get(name, "")
        limits.append(int(value) if value.isdecimal() else None)
    return min((limit for limit in limits if limit), default=1)
