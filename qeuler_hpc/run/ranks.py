"""The processes of an MPI job: finding the launcher, sharing cores, and failing together."""

from __future__ import annotations

import os
import platform
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any, NamedTuple

from ..engine.cores import available_threads, quotas, usable_cores
from ..errors import InputError, Interrupted, RunError
from ..system import give_way
from .signals import heed_interrupt

# mpiexec comes first, because under SLURM it starts its own daemons with srun, one a node.
# SLURM_NTASKS is left out: a lone process in a bundle script has it too.
# Some give only a rank: Hydra with -pmi-port, Cray's PALS, and others that speak PMIx.
_LAUNCHERS = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"),
    (None, "PMI_ID"),
    (None, "PALS_RANKID"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
    (None, "PMIX_RANK"),
    (None, "PMI_RANK"),
)
_SAME_ON_EVERY_RANK = (InputError, RunError, Interrupted, KeyboardInterrupt)
_SPIN_SECONDS, _NAP_SECONDS = 0.005, 0.0002


class _Launch(NamedTuple):
    variable: str  # that shows it
    size: int | None  # None if only MPI can tell
    rank: int


def is_first_process(forced: bool = False) -> bool:
    """Whether this process is the one that prints. Unless MPI is `forced`, it needs no library."""
    if forced:
        with suppress(RunError):  # which `launched_comm` will report
            return bool(_checked_world(forced).rank == 0)
    return _launch().rank == 0


def launched_comm(forced: bool = False) -> Any:
    """The world communicator if a launcher started several processes, and otherwise None."""
    _, size, rank = _launch()
    if size == 1 and not forced:
        return None
    try:
        world = _checked_world(forced)
    except RunError as error:
        if size is None and rank == 1:  # Rank 0 may think that it is alone, and say nothing.
            print(f"error: {error}", file=sys.__stderr__, flush=True)
        if rank > 0:
            time.sleep(1)  # a launcher may end the job at the first exit, before rank 0 has spoken
        raise
    return world if world.size > 1 else None


def _launch() -> _Launch:
    for size, rank in _LAUNCHERS:
        count, own = os.environ.get(size or rank, ""), os.environ.get(rank, "0")
        if count.isdecimal() and own.isdecimal():
            return _Launch(size or rank, int(count) if size else None, int(own))
    return _Launch("", 1, 0)


def _checked_world(forced: bool = False) -> Any:
    variable, size, rank = _launch()
    sign = f"a launcher started this process ({variable}={rank})"
    if size is not None:
        sign = f"{size} processes were launched ({variable}={size})"
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise RunError(
            f"{'--mpi was given' if forced else sign}, but no MPI library can be loaded. "
            "Load your site's MPI module or, on a laptop, pip install mpich"
            + f". To run one process by itself, unset {variable}"
            * (size is None and not forced)
        ) from error
    if (size or rank + 1) > 1 and MPI.COMM_WORLD.size == 1:
        library = " ".join(MPI.Get_library_version().splitlines()[0].strip("\0").split()[:3])
        raise RunError(
            f"{sign}, but MPI sees each one alone: "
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
            give_way()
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
        return value if self.comm is None else self._large().bcast(value)

    def scatter(self, values: list[Any] | None) -> Any:
        """This rank's entry of rank 0's list."""
        return (values or [None])[0] if self.comm is None else self.comm.scatter(values)

    def hand(self, value: Any, rank: int) -> Any:
        """Rank 0's value at one rank, and None at the others."""
        if rank == 0:
            return value
        with self.split(self.rank in (0, rank)) as pair:
            value = pair.broadcast(value) if self.rank in (0, rank) else None
        return value if self.rank == rank else None

    @contextmanager
    def split(self, group: int) -> Iterator[Ranks]:
        """The ranks that give the same `group`."""
        comm = None if self.comm is None else self.comm.Split(int(group), self.rank)
        try:
            yield Ranks(comm)
        finally:
            if comm is not None:
                comm.Free()

    def _large(self) -> Any:
        """The communicator, for values of any size, whose arrays it does not copy."""
        from mpi4py.util import pkl5

        return pkl5.Intracomm(self.comm)

    def check_same(self, call: str, **values: Any) -> None:
        """Ranks that each drew a network or a seed of their own would give nonsense, or hang."""
        given = self.gather(values)
        for rank, own in enumerate(given):
            for name, value in own.items():
                if value != given[0][name]:
                    raise InputError(f"ranks 0 and {rank} must give {call} the same {name}")

    @cached_property
    def neighbours(self) -> list[tuple[set[int], dict[str, int]]]:
        """For each rank on this node, this one included, its cores and its quotas."""
        if self.comm is None:
            return [(usable_cores(), {})]  # No quota is shared.
        host = platform.node()
        everyone = self.gather((host, (usable_cores(), quotas())))
        return [allowed for other, allowed in everyone if other == host]

    def threads(self, requested: int | None) -> int:
        """The threads asked for or, by default, this rank's share of the cores it may use."""
        if self.comm is None and requested is not None:
            return requested
        shares = [available_threads()]
        if self.comm is not None:
            mine = usable_cores()
            shares.append(len(mine) // sum(bool(cores & mine) for cores, _ in self.neighbours))
            for group, quota in quotas().items():
                shares.append(quota // max(sum(group in held for _, held in self.neighbours), 1))
        return max(min(shares), 1) if requested is None else requested

    @contextmanager
    def together(self) -> Iterator[None]:
        """Raise on every rank what the body raises on any. The body must not need its peers."""
        try:
            yield
            heed_interrupt()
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
