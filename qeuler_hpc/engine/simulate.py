"""`simulate` and `resume`: check everything, then hand the run to a job."""

from __future__ import annotations

import numbers
import os
import warnings
import zlib
from contextlib import ExitStack
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError, QeulerWarning
from ..io.lock import as_path, locked
from ..io.result_file import open_result
from ..model.network import Network
from ..results.result import Result
from .design import design_run
from .job import Job
from .options import Options, check_options
from .ranks import Ranks
from .share import part_replications

if TYPE_CHECKING:
    from ..model.model import Model

CHECKPOINT_SECONDS = 60.0


def simulate(
    network: Network,
    horizon: float | str,
    *,
    scheme: str = "adaptive",
    step: float | str | None = None,
    tolerance: float = 0.01,
    replications: int = 1,
    seed: int | None = None,
    warmup: float | str = 0.0,
    record_every: float | str | None = None,
    record: str = "counts",
    interval: float | str | None = None,
    wait_limit: float | str | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    output: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    compression: bool = False,
    checkpoint_every: float = CHECKPOINT_SECONDS,
    part: str | tuple[int, int] | None = None,
    comm: Any = None,
    partitions: int = 1,
) -> Result:
    """Simulate a network from time 0 to `horizon`.

    Times are in the model's unit. If the network has a `time_unit`, text such as "30 min" works
    too. The options from `threads` on do not change the numbers of any replication.

    Args:
        scheme: "adaptive", "exact" (event by event), or the paper's "backward", "forward" or
            "average".
        step: the longest time step. By default it is chosen from `tolerance`.
        tolerance: the relative error to aim for when `step` is not given.
        replications: independent repeats. Replication k does not depend on how many there are.
        seed: from 0 to 2**64 - 1. One that is not given is drawn, and kept in the result.
        warmup: time at the start that the summary leaves out.
        record_every: spacing of the recorded times. The default gives about 200.
        record: "totals", "counts" (each station's as well) or "flows" (every step's as well).
        interval: also keep the summary's figures for each interval of this length.
        wait_limit: also measure the service level, the share who start service within this time.
        threads: threads in this process. The default is its share of the cores.
        progress: True or False. The default is a bar for a slow run in a terminal.
        output: an HDF5 file to stream to, with checkpoints. SIGTERM, SIGUSR1 and Ctrl-C then
            save the run and raise `Interrupted`, and `resume` finishes it.
        overwrite: replace `output` if it exists.
        compression: compress `output`.
        checkpoint_every: seconds of wall-clock time between checkpoints.
        part: "K/N" or (K, N), to run only the Kth of N shares of the replications, counting
            from 1, for `qeuler merge` to join. It needs `output` and `seed`.
        comm: an mpi4py communicator. All its ranks make the same call, and get the same result
            or the same error.
        partitions: the number of ranks that share one replication.
    """
    ranks = Ranks(comm)
    with ranks.together():
        if not isinstance(network, Network):
            raise InputError(
                f"network is a {type(network).__name__}, and must be a Network; "
                "load_network reads one from a model file"
            )
        options = check_options(
            network._model,
            horizon,
            scheme=scheme,
            step=step,
            tolerance=tolerance,
            replications=replications,
            seed=seed,
            warmup=warmup,
            record_every=record_every,
            record=record,
            interval=interval,
            wait_limit=wait_limit,
        )
        _check_switches(overwrite=overwrite, compression=compression)
        job = _job(ranks, threads, partitions, progress, checkpoint_every)
        path = None if output is None else as_path(output, "output")
        share = range(options.replications)
        if part is not None:
            if path is None or seed is None:
                raise InputError("part needs an output, and the same seed for every part")
            share = part_replications(part, options.replications)
        if compression and path is None:
            raise InputError("compression needs an output: a result in memory is not compressed")
    if ranks.comm is not None:
        drawn = ranks.broadcast(options.seed)
        options = replace(options, seed=drawn) if seed is None else options
        _check_same_call(ranks, network._model, options, (path is None, share, partitions))
    with ranks.together():
        design = design_run(network._model, options)
        for message in design.warnings if ranks.rank == 0 else ():
            warnings.warn(message, QeulerWarning, stacklevel=2)
    if path is None:
        return Result(*job.run_in_memory(design))
    path = ranks.broadcast(path)
    return Result(*job.run_to_file(design, share, path, bool(overwrite), bool(compression)))


def resume(
    path: str | os.PathLike[str],
    *,
    threads: int | None = None,
    progress: bool | None = None,
    checkpoint_every: float = CHECKPOINT_SECONDS,
    comm: Any = None,
    partitions: int | None = None,
) -> Result:
    """Finish the run in a result file, from its last checkpoint. A finished one is just opened.

    The options are those of `simulate`, and may differ from the first job's: the counts will be
    the same. By default `partitions` stays as it was, or is 1 if there are now too few ranks.
    """
    from ..io.checkpoints import folder_of
    from ..io.output import remove_shards
    from ..io.unfinished import stored_design

    ranks = Ranks(comm)
    with ExitStack() as held:
        with ranks.together():
            job = _job(ranks, threads, partitions, progress, checkpoint_every)
            path = as_path(path, "the result's path")
            records, pending = open_result(path)
            if ranks.rank == 0 and (pending or folder_of(path).exists()):
                held.enter_context(locked(path))
        with ranks.together():  # again, because another job may have finished it meanwhile
            records, pending = open_result(path)
            if pending:
                design = stored_design(records[0], pending)
            elif ranks.rank == 0:
                remove_shards(path)  # left by a job that was killed at the very end
        if pending:
            if partitions is None:
                enough = ranks.size >= pending.partitions
                job = replace(job, partitions=pending.partitions if enough else 1)
            records = job.resume(design, path, pending)
    return Result(*records)


def _job(ranks: Ranks, threads: Any, partitions: Any, progress: Any, every: Any) -> Job:
    _check_switches(progress=False if progress is None else progress)
    if isinstance(every, bool) or not isinstance(every, numbers.Real) or not float(every) >= 0:
        raise InputError(f"checkpoint_every is {every!r}, and must be seconds, at least 0")
    return Job(
        ranks, threads, partitions, None if progress is None else bool(progress), float(every)
    )


def _check_switches(**switches: Any) -> None:
    for name, value in switches.items():
        if not isinstance(value, bool | np.bool_):
            raise InputError(f"{name} is {value!r}, and must be True or False")


def _check_same_call(ranks: Ranks, model: Model, options: Options, layout: object) -> None:
    """Ranks that each drew a network or a seed of their own would give nonsense, or hang."""
    routing, checksum = model.routing, 0
    arrays = [getattr(model, field.name) for field in fields(model)]
    for array in (*arrays, routing.data, routing.indices, routing.indptr):
        if isinstance(array, np.ndarray):
            checksum = zlib.crc32(np.ascontiguousarray(array).data, checksum)
    calls = ranks.gather({"network": checksum, "options": (options, layout)})
    for rank, call in enumerate(calls):
        for name, value in call.items():
            if value != calls[0][name]:
                raise InputError(f"ranks 0 and {rank} must give simulate the same {name}")
