"""Running a record's replications again from its seed, to see the flows that it did not keep."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..design.design import design_run
from ..design.revision import DRAWS
from ..record.record import Record
from .sizing import bundle_size
from .stepper import Block, Stepper


class Replay:
    """The stored run again if its draws can be repeated, and otherwise a fresh run of its model.

    Either is a true run of the model, so either will do for statistics. `doubt` says why this one
    is not the stored one, as soon as that is known.
    """

    def __init__(self, record: Record, threads: int, flows: bool = True) -> None:
        self._record, self.threads = record, threads
        self.doubt: str | None = None
        options = replace(record.options, record="flows" if flows else "totals")
        if record.draws != (DRAWS,):
            self.doubt = "another release of qeuler_hpc drew other random numbers for this run"
            # An unfinished run is followed as far as it got, so the grid must hold that time.
            options = replace(options, marks=(*options.marks, float(record.times[-1])))
        self.design = design_run(record.model, options)

    def keep_customers(self) -> None:
        """For a model with laws or rules, whose stations may have gone in bulk."""
        if not self.design.methods.one_clock:
            self.doubt = "stations on the way went in bulk, and kept no customers"
            self.design = design_run(
                self._record.model, replace(self.design.options, scheme="exact")
            )

    def blocks(self, rows: range, until: float = math.inf) -> Iterator[Block]:
        """The blocks of these rows of the record, bundle after bundle, each bundle from time 0.

        A block's `replications` are rows of the record, and its arrays are valid until the next.
        A bundle ends at the horizon, or with the first block that reaches the time `until`.
        """
        for stepper, own in self.started(rows):
            for last in stepper.block_ends():
                yield self.advance(stepper, own, last)
                if self.design.grid.edges(last, last)[0] >= until:
                    break

    def started(self, rows: range, alike: bool = False) -> Iterator[tuple[Stepper, range]]:
        """A stepper at time 0 for each bundle in turn, and its rows of the record.

        With `alike`, the bundles are the same for any number of threads.
        """
        record, design = self._record, self.design
        bundle = bundle_size(design, max(len(rows), 1), 1 if alike else self.threads)
        stepper = Stepper(design, record.scheme, bundle, threads=self.threads)
        numbers = range(rows.stop) if record.numbers is None else record.numbers
        start = rows.start
        while start < rows.stop:
            stop = min(start + bundle, rows.stop)
            while numbers[stop - 1] - numbers[start] != stop - 1 - start:
                stop -= 1  # an unfinished record may skip replications
            stepper.start(range(numbers[start], numbers[start] + stop - start))
            yield stepper, range(start, stop)
            start = stop

    def advance(self, stepper: Stepper, rows: range, last: int) -> Block:
        block = stepper.advance(last)._replace(replications=rows)
        if self.doubt is None and not self._matches(block):
            self.doubt = "its seed does not give the stored totals on this platform"
        return block

    def _matches(self, block: Block) -> bool:
        """An unfinished record may end within the block."""
        rows = slice(block.replications.start, block.replications.stop)
        stored = np.asarray(self._record.totals[rows, block.rows])
        return np.array_equal(stored, block.totals()[:, : stored.shape[1]])
