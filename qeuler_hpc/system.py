"""The calls that some operating systems lack, Windows above all."""

import errno
import os
import time
from typing import Any


def lock_file(descriptor: int, wait: bool) -> None:
    """Take an exclusive lock, which closing drops. Raises BlockingIOError if another process has
    it, and some other OSError where there are no locks."""
    try:
        import fcntl
    except ImportError:
        raise OSError(errno.ENOSYS, "this system has no flock") from None
    fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))


def write_at(descriptor: int, values: Any, offset: int) -> None:
    """All the bytes of a contiguous array."""
    data = memoryview(values).cast("B")
    while data:
        if hasattr(os, "pwrite"):
            written = os.pwrite(descriptor, data, offset)
        else:
            os.lseek(descriptor, offset, os.SEEK_SET)
            written = os.write(descriptor, data)
        data, offset = data[written:], offset + written


def give_way() -> None:
    """Let another process have this core."""
    if hasattr(os, "sched_yield"):
        os.sched_yield()
    else:
        time.sleep(0)


def physical_memory() -> float:
    """In bytes, or infinite if the system does not say."""
    if not hasattr(os, "sysconf"):
        return float("inf")
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
