"""Numba's threads, used so that forked workers and Python's own threads stay safe.

Numba runs `prange` on one of three layers, which the program or the machine chooses. GNU OpenMP
kills a forked child that uses it after its parent did, and the workqueue aborts if two Python
threads enter it at once. A kernel that is given one worker enters no layer at all.
"""

import contextlib
import multiprocessing
import os
import threading
from collections.abc import Iterator

import numba


def _layer() -> str | None:
    try:
        return numba.threading_layer()
    except ValueError:  # none has been started
        return None


# In a worker that imports this module only now, a layer that is up may be its parent's.
_inherited_openmp = multiprocessing.parent_process() is not None and _layer() == "omp"
_workqueue_turn = threading.Lock()


def _after_fork() -> None:
    global _inherited_openmp, _workqueue_turn
    _inherited_openmp, _workqueue_turn = _layer() == "omp", threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def usable_threads(wanted: int) -> int:
    """The workers that a parallel kernel may be given in this process."""
    return 1 if _inherited_openmp else min(wanted, numba.config.NUMBA_NUM_THREADS)


@contextlib.contextmanager
def using_threads(threads: int) -> Iterator[None]:
    """Let the body's kernels start so many of the `usable_threads`, and no more."""
    if threads == 1:
        yield
        return
    before = numba.get_num_threads()  # This starts the layer. Each Python thread has its own.
    with _workqueue_turn if _layer() == "workqueue" else contextlib.nullcontext():
        numba.set_num_threads(threads)
        try:
            yield
        finally:
            numba.set_num_threads(before)
