"""A run that is kept in memory. Under MPI every rank ends with the whole of it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..record.record import Record, with_arrays
from ..record.shapes import Columns
from ..storage.slabs import as_slice, slabs

if TYPE_CHECKING:
    from ..design.design import Design
    from ..engine.stepper import Stepper
    from ..storage.checkpoints import Span
    from .loop import Values
    from .ranks import Ranks


class MemoryStore:
    def __init__(self, design: Design) -> None:
        self._records = design.outline(range(design.options.replications))
        self._arrays = {
            key: np.zeros(blank.shape, blank.dtype)
            for key, blank in design.shapes.blanks(design.options.replications).items()
        }
        self._columns: Columns | None = None

    def open(self, columns: Columns) -> None:
        self._columns = columns
        self._places = {key: as_slice(columns.of(key)) for key in self._arrays}

    def write(self, replications: range, first: int, last: int, values: Values) -> None:
        rows = slice(replications.start, replications.stop)
        for key, start, block in values:
            self._arrays[key][rows, start : start + block.shape[1]][..., self._places[key]] = block

    def save_is_due(self) -> bool:
        return False

    def save(self, steppers: Sequence[Stepper]) -> None:
        """Memory has no checkpoints."""

    def states(self, span: Span) -> list[None]:
        return [None] * len(self._records)

    def records(self, ranks: Ranks, replications: range) -> tuple[Record, ...]:
        """The finished run, given the replications that this rank took part in."""
        if ranks.comm is not None:
            self._spread(ranks, replications)
        for array in self._arrays.values():
            array.flags.writeable = False
        return with_arrays(self._records, self._arrays)

    def _spread(self, ranks: Ranks, replications: range) -> None:
        for root, (rows, columns) in enumerate(ranks.gather((replications, self._columns))):
            for key, array in self._arrays.items():
                if rows and (place := columns.of(key)) is not None:
                    _broadcast(ranks, root, array[rows.start : rows.stop], place)
        for key, array in self._arrays.items():
            if key.endswith("totals"):
                for box in slabs(array.shape):
                    ranks.comm.Allreduce(array[box].copy(), array[box])


def _broadcast(ranks: Ranks, root: int, array: np.ndarray, columns: np.ndarray) -> None:
    """Copy some columns from one rank to all, in messages of bounded size."""
    for box in slabs((*array.shape[:-1], len(columns))):
        place = (*box[:-1], as_slice(columns[box[-1]]))
        if ranks.rank == root:
            ranks.comm.Bcast(np.ascontiguousarray(array[place]), root)
        else:
            values = np.empty([side.stop - side.start for side in box], array.dtype)
            ranks.comm.Bcast(values, root)
            array[place] = values
