"""Running a record's replications again from its seed, to see the flows that it did not keep."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from .. import __version__
from ..errors import InputError
from .design import Design, design_run
from .ranks import Ranks
from .stepper import Block, Stepper

if TYPE_CHECKING:
    from ..results.record import Record


def replay_design(record: Record) -> Design:
    """The design of the record's run, had it been asked to record its flows."""
    version = record.versions.get("qeuler_hpc", __version__)
    if version != __version__:
        raise InputError(
            f"this result is from qeuler_hpc {version}, and {__version__} may draw other paths "
            'from its seed. Repeat the run first; with record="flows" it needs no replay'
        )
    return design_run(record.model, replace(record.options, record="flows"))


def replay(
    record: Record,
    rows: range,
    *,
    design: Design | None = None,
    threads: int | None = None,
    until: float | None = None,
) -> Iterator[Block]:
    """The blocks of these rows of a record, batch after batch, each batch from time 0.

    A block's `replications` are rows of the record, and its arrays are valid until the next. A
    batch ends at the horizon, or with the first block that reaches the time `until`.
    """
    design = design or replay_design(record)
    threads = Ranks(None).threads(threads)
    batch = design.batch_size(max(len(rows), 1), threads, 1)
    stepper = Stepper(design, record.scheme, batch, threads=threads)
    numbers = range(rows.stop) if record.numbers is None else record.numbers
    start = rows.start
    while start < rows.stop:
        stop = min(start + batch, rows.stop)
        while numbers[stop - 1] - numbers[start] != stop - 1 - start:
            stop -= 1  # an unfinished record may skip replications
        stepper.start(range(numbers[start], numbers[start] + stop - start))
        for last in design.block_ends(0, batch, 1):
            yield stepper.advance(last)._replace(replications=range(start, stop))
            if until is not None and design.grid.edges(last, last)[0] >= until:
                break
        start = stop
