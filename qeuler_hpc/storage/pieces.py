"""One array whose values lie in several files: a run's shards, or a job array's parts."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from .result_format import reading
from .slabs import Box, as_slice
from .stored_array import StoredArray


class Piece(NamedTuple):
    path: Path
    start: int  # the replication in the file's first row
    replications: range  # with `times`, the valid part of the file
    times: range
    columns: np.ndarray | None = None  # its places on the last axis, if not all of them
    add: bool = False  # it is a further term of a sum that the piece before began
    fields: list[int] | None = None  # which of its third axis are wanted, if not all


def assemble(
    key: str, pieces: Sequence[Piece], numbers: Sequence[int], shape: tuple[int, ...], dtype: Any
) -> StoredArray:
    """The array whose rows are the replications `numbers`. The pieces must cover it."""

    def read(box: Box) -> np.ndarray:
        values = np.empty([side.stop - side.start for side in box], dtype)
        wanted = np.asarray(numbers[box[0]])
        for piece in pieces:
            if piece.replications.start <= wanted[-1] and piece.replications.stop > wanted[0]:
                _copy(key, piece, wanted, box, values)
        return values

    return StoredArray((len(numbers), *shape[1:]), dtype, read)


def _copy(key: str, piece: Piece, wanted: np.ndarray, box: Box, values: np.ndarray) -> None:
    """Copy into `values` what the piece has of the box."""
    rows = slice(*np.searchsorted(wanted, [piece.replications.start, piece.replications.stop]))
    held = wanted[rows] - piece.start
    early, late = max(box[1].start, piece.times.start), min(box[1].stop, piece.times.stop)
    if not len(held) or early >= late:
        return
    source: list[Any] = [slice(held[0], held[-1] + 1), slice(early, late), *box[2:]]
    target: list[Any] = [rows, slice(early - box[1].start, late - box[1].start), ...]
    if piece.columns is not None:
        source[-1] = slice(*np.searchsorted(piece.columns, [box[-1].start, box[-1].stop]))
        if source[-1].start == source[-1].stop:
            return
        target.append(as_slice(piece.columns[source[-1]] - box[-1].start))
    if piece.fields is not None:
        source[2] = piece.fields[box[2]]
    # Opened for each read, because a run may have more shards than a process may have files.
    with reading(piece.path), h5py.File(piece.path, "r") as file:
        found = file[key][tuple(source)][as_slice(held - held[0])]
    if piece.add:
        values[tuple(target)] += found
    else:
        values[tuple(target)] = found
