"""`simulate` and `resume`: check everything, then hand the run to a job."""

import os
import warnings
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from ..checks import check_path
from ..design.design import design_run
from ..errors import InputError, QeulerWarning
from ..model.model import Model
from ..model.network import Network, model_of
from ..record.option_checks import check_handling, check_options
from ..record.options import Handling, Options
from ..record.record import Record
from ..results.result import Result
from ..storage.checkpoints import folder_of
from ..storage.lock import locked
from ..storage.result_file import open_result
from .job import Job
from .ranks import Ranks
from .share import part_replications
from .signals import deferred_interrupt


def simulate(
    network: Network,
    horizon: float | str,
    *,
    scheme: str = Options.scheme,
    step: float | str | None = None,
    tolerance: float = Options.tolerance,
    replications: int = Options.replications,
    seed: int | None = None,
    warmup: float | str = Options.warmup,
    record_every: float | str | None = None,
    record: str = Options.record,
    interval: float | str | None = None,
    wait_limit: float | str | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    output: str | os.PathLike[str] | None = None,
    overwrite: bool = Handling.overwrite,
    compression: bool = Handling.compression,
    checkpoint_every: float = Handling.checkpoint_every,
    part: str | tuple[int, int] | None = None,
    comm: Any = None,
    partitions: int = Handling.partitions,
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
    return run_network(**locals())


def run_network(network: Network, **given: Any) -> Result:
    """`simulate`, for callers in the package, who may give `marks` or keep the warnings `quiet`."""
    with deferred_interrupt(given.get("comm")):
        return Result(*run_records(network, everywhere=True, **given))


def run_records(
    network: Network | None,
    *,
    everywhere: bool,
    comm: Any = None,
    quiet: bool = False,
    **given: Any,
) -> tuple[Record, ...]:
    """Unless the records are wanted `everywhere`, only rank 0 gets them, and only it need give the
    network and the options."""
    ranks, model, checked = Ranks(comm), None, None
    with ranks.together():
        if everywhere or ranks.rank == 0:
            model = model_of(network)
            checked = _checked(model, given)
    options, handling, share = first = ranks.broadcast(checked)
    if ranks.comm is not None and everywhere:
        assert model is not None and checked is not None
        own, handling, share = checked
        own = replace(own, seed=options.seed) if given.get("seed") is None else own
        layout = handling.output is None, share, handling.partitions
        ranks.check_same("simulate", network=model.digest(), options=(own, layout))
    with ranks.together():
        design = design_run(model, options) if model and ranks.rank == 0 else None
        for message in design.warnings if design and not quiet else ():
            warnings.warn(message, QeulerWarning, stacklevel=4)
    job, path = Job(ranks, handling, everywhere, model), first[1].output
    if path is None:
        return job.run_in_memory(design, share)
    return job.run_to_file(design, share, path)


def _checked(model: Model, given: dict[str, Any]) -> tuple[Options, Handling, range]:
    """The last is the replications to run."""
    options, handling = check_options(model, **given), check_handling(**given)
    path, share = handling.output, range(options.replications)
    if handling.part is not None:
        if path is None or given.get("seed") is None:
            raise InputError("part needs an output, and the same seed for every part")
        share = part_replications(handling.part, options.replications)
    if handling.compression and path is None:
        raise InputError("compression needs an output: a result in memory is not compressed")
    return options, handling, share


def resume(
    path: str | os.PathLike[str],
    *,
    threads: int | None = None,
    progress: bool | None = None,
    checkpoint_every: float = Handling.checkpoint_every,
    comm: Any = None,
    partitions: int | None = None,
) -> Result:
    """Finish the run in a result file, from its last checkpoint. A finished one is just opened.

    The options are those of `simulate`, and may differ from the first job's: the counts will be
    the same. By default `partitions` stays as it was, or is 1 if there are now too few ranks.
    """
    with deferred_interrupt(comm):
        return Result(*resume_records(everywhere=True, **locals()))


def resume_records(
    path: Any, *, everywhere: bool, comm: Any, partitions: int | None = None, **given: Any
) -> tuple[Record, ...]:
    """Unless they are wanted `everywhere`, only rank 0 gets them."""
    from ..storage.output import remove_shards

    ranks, pending = Ranks(comm), None
    records: tuple[Record, ...] = ()
    with ExitStack() as held:
        with ranks.together():
            handling = check_handling(partitions=1 if partitions is None else partitions, **given)
            path = check_path(path, "the result's path")
            if ranks.rank == 0:
                records, pending = open_result(path)
                if pending or folder_of(path).exists():
                    held.enter_context(locked(path))
                    # Again, because another job may have finished it meanwhile.
                    records, pending = open_result(path)
                if pending is None:
                    remove_shards(path)  # left by a job that was killed at the very end
        if pending := ranks.broadcast(pending):
            if partitions is None and ranks.size >= pending.partitions:
                handling = replace(handling, partitions=pending.partitions)
            header = records[0] if records else None
            job = Job(ranks, handling, everywhere, header.model if header else None)
            return job.resume(header, path, pending)
    with ranks.together():
        return records or (open_result(path)[0] if everywhere else ())
