"""How much memory a run takes, and the refusal of one that cannot fit."""

from dataclasses import dataclass

from ..design.design import Design
from ..engine.cores import available_threads, free_memory
from ..engine.sizing import bundle_size, working_bytes
from ..errors import InputError
from ..record.options import Options, smaller_record
from ..words import format_bytes

_ALWAYS_FITS = 64 * 2**20


@dataclass(frozen=True)
class Estimate:
    """Bytes, beyond the interpreter and the model."""

    working: int  # to advance one bundle of replications
    record: int  # to hold the result
    streamed: bool

    @property
    def memory(self) -> int:
        return self.working + (0 if self.streamed else self.record)


def estimate_memory(
    design: Design,
    *,
    streamed: bool = False,
    replications: int | None = None,
    bundle: int | None = None,
    partitions: int = 1,
) -> Estimate:
    """What one process needs; by default for the whole run, on every core."""
    replications = replications or design.options.replications
    bundle = bundle or bundle_size(design, replications, available_threads(), partitions)
    working = len(design.options.abilities.runs) * int(working_bytes(design, bundle)) // partitions
    record = design.shapes.nbytes(replications)
    return Estimate(working, record, streamed)


def check_memory(options: Options, estimate: Estimate, processes: int) -> None:
    """Refuse a run of which so many `processes` on this node cannot hold one each."""
    needed = estimate.memory * processes
    if needed < _ALWAYS_FITS or needed <= (free := free_memory()):
        return
    if estimate.working * processes > free:
        advice = "Use fewer threads or ranks on each node, or partitions over more nodes"
    else:
        advice = f"Stream it to a file with output, or {smaller_record(options)}"
    ranks = f" for the {processes} ranks on this node" if processes > 1 else ""
    raise InputError(
        f"the run needs {format_bytes(needed)} of memory{ranks}, and {format_bytes(free)} "
        f"is free. {advice}"
    )
