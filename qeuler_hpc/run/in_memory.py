"""A run that is kept in memory. Under MPI every rank ends with the whole of it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..design.design import Design
from ..engine.stepper import Stepper
from ..record.shapes import Columns
from ..storage.checkpoints import Span
from ..storage.slabs import as_slice, slabs
from .loop import Values
from .ranks import Ranks


class MemoryStore:
    def __init__(self, design: Design) -> None:
        self._runs = len(design.options.abilities.runs)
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
        return [None] * self._runs

    def arrays(self, ranks: Ranks, replications: range, everywhere: bool) -> dict[str, np.ndarray]:
        """The finished run's, given the replications that this rank took part in.

        They are whole at rank 0, and perhaps `everywhere`.
        """
        if ranks.comm is not None:
            self._spread(ranks, replications, everywhere)
        for array in self._arrays.values():
            array.flags.writeable = False
        return self._arrays

    def _spread(self, ranks: Ranks, replications: range, everywhere: bool) -> None:
        with ranks.split(0) as own:  # so that no message of the caller's is taken for one of ours
            comm, mine = own.comm, (replications, self._columns)
            for root in range(ranks.size):
                if everywhere:
                    self._copy(comm.bcast(mine, root), root == ranks.rank, comm.Bcast, root)
                elif root == ranks.rank != 0:
                    comm.send(mine, 0)
                    self._copy(mine, True, comm.Send, 0)
                elif root != ranks.rank == 0:
                    self._copy(comm.recv(source=root), False, comm.Recv, root)
        for key, array in self._arrays.items():
            if key.endswith("totals"):
                for box in slabs(array.shape):
                    ranks.comm.Allreduce(array[box].copy(), array[box])

    def _copy(self, part: tuple[range, Any], gives: bool, move: Any, peer: int) -> None:
        """Give or take one rank's part, in messages of bounded size."""
        rows, columns = part
        for key, whole in self._arrays.items():
            if not rows or (places := columns.of(key)) is None:
                continue
            array = whole[rows.start : rows.stop]
            for box in slabs((*array.shape[:-1], len(places))):
                place = (*box[:-1], as_slice(places[box[-1]]))
                if gives:
                    move(np.ascontiguousarray(array[place]), peer)
                else:
                    values = np.empty([side.stop - side.start for side in box], array.dtype)
                    move(values, peer)
                    array[place] = values
