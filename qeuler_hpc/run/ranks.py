"""The processes of an MPI job: finding the launcher, sharing cores, and failing together."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

from ..engine.cores import available_threads, usable_cores
from ..errors import InputError, Interrupted, RunError

# mpiexec comes first, because under SLURM it starts its own daemons with srun, one a node.
# SLURM_NTASKS is left out: a lone process in a bundle script has it too.
_LAUNCHERS = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)
_SAME_ON_EVERY_RANK = (InputError, RunError, Interrupted, KeyboardInterrupt)
_SPIN_SECONDS, _NAP_SECONDS = 0.005, 0.0002


def is_first_process() -> bool:
    """Whether this process is the one that prints. It needs no MPI library."""
    return _launch()[2] == 0


def launched_comm() -> Any:
    """The world communicator if a launcher started several processes, and otherwise None."""
    _, size, rank = _launch()
    if size == 1:
        return None
    try:
        return _checked_world()
    except RunError:
        if rank > 0:
            time.sleep(1)  # a launcher may end the job at the first exit, before rank 0 has spoken
        raise


def _launch() -> tuple[str, int, int]:
    """The variable that shows a launcher, the number of processes, and this one's rank."""
    for size, rank in _LAUNCHERS:
        values = os.environ.get(size, ""), os.environ.get(rank, "0")
        if all(value.isdecimal() for value in values):
            return size, int(values[0]), int(values[1])
    return "", 1, 0


def _checked_world() -> Any:
    variable, size, _ = _launch()
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise RunError(
            f"{size} processes were launched ({variable}={size}), but no MPI library can be "
            "loaded. Load your site's MPI module or, on a laptop, pip install mpich"
        ) from error
    if size > 1 and MPI.COMM_WORLD.size == 1:
        library = " ".join(MPI.Get_library_version().splitlines()[0].strip("\0").split()[:3])
        raise RunError(
            f"{size} processes were launched ({variable}={size}), but MPI sees each one alone: "
            f"the launcher does not match the library ({library}). Use that library's own "
            "mpiexec, or srun --mpi=pmi2 (MPICH) or --mpi=pmix (Open MPI). "
            f"To run one process by itself, unset {variable}"
        )
    return MPI.COMM_WORLD


def wait(ready: Callable[[], bool], meanwhile: Callable[[], None] = lambda: None) -> None:
    """Poll until `ready`. Unlike MPI's own waits, give way to a peer that needs this core."""
    spin_until = time.monotonic() + _SPIN_SECONDS
    while not ready():
        meanwhile()
        if time.monotonic() < spin_until:
            os.sched_yield()
        else:
            time.sleep(_NAP_SECONDS)


class Ranks:
    """A communicator, or None for one process. Its methods are collective."""

    def __init__(self, comm: Any) -> None:
        if comm is not None:
            if not (hasattr(comm, "Iallreduce") and comm):
                raise InputError(f"comm is {comm!r}, and must be an mpi4py communicator")
            _checked_world()
        self.size: int = 1 if comm is None else comm.size
        self.rank: int = 0 if comm is None else comm.rank
        self.comm: Any = comm if self.size > 1 else None

    def gather(self, value: Any) -> list[Any]:
        """Every rank's value, on every rank."""
        if self.comm is None:
            return [value]
        wait(self.comm.Ibarrier().Test)
        return self.comm.allgather(value)

    def broadcast(self, value: Any) -> Any:
        """Rank 0's value."""
        return value if self.comm is None else self.comm.bcast(value)

    def check_same(self, call: str, **values: Any) -> None:
        """Ranks that each drew a network or a seed of their own would give nonsense, or hang."""
        given = self.gather(values)
        for rank, own in enumerate(given):
            for name, value in own.items():
                if value != given[0][name]:
                    raise InputError(f"ranks 0 and {rank} must give {call} the same {name}")

    @cached_property
    def neighbours(self) -> list[set[int]]:
        """For each rank on this node, this one included, the cores that it may use."""
        host = os.uname().nodename
        return [cores for other, cores in self.gather((host, usable_cores())) if other == host]

    def threads(self, requested: int | None) -> int:
        """The threads asked for or, by default, this rank's share of the cores it may use."""
        share = available_threads()
        if self.comm is not None:
            mine = usable_cores()
            sharers = sum(1 for cores in self.neighbours if cores & mine)
            share = max(1, min(share, len(mine) // sharers))
        return share if requested is None else requested

    @contextmanager
    def together(self) -> Iterator[None]:
        """Raise on every rank what the body raises on any. The body must not need its peers."""
        try:
            yield
        except (Exception, KeyboardInterrupt) as error:
            self.gather(self._portable(error))
            raise
        for failure in self.gather(None):
            if failure is not None:
                raise failure

    def _portable(self, error: BaseException) -> BaseException:
        if type(error) in _SAME_ON_EVERY_RANK:
            return type(error)(str(error))
        return RunError(f"rank {self.rank} failed: {type(error).__name__}: {error}")
