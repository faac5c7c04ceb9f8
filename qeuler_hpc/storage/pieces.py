"""One array whose values lie in several files: a run's shards, or a job array's parts."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .result_format import open_to_read, reading
from .slabs import Box, as_slice
from .stored_array import StoredArray


class Piece(NamedTuple):
    path: Path
    start: int  # the replication in the file's first row
    replications: range  # with `times`, the valid part of the file
    times: range
    columns: str | None = None  # the dataset of its places on the last axis, if not all of them
    add: bool = False  # it is a further term of a sum that the piece before began
    fields: list[int] | None = None  # which of its third axis are wanted, if not all


class Assembly(NamedTuple):
    """Where the values of an array lie. It is small enough to send to every rank."""

    key: str
    pieces: Sequence[Piece]  # which must cover it
    numbers: Sequence[int]  # the replications of its rows
    shape: tuple[int, ...]
    dtype: Any

    def array(self) -> StoredArray:
        places = lru_cache(256)(_places)

        def read(box: Box) -> np.ndarray:
            values = np.empty([side.stop - side.start for side in box], self.dtype)
            wanted = np.asarray(self.numbers[box[0]])
            for piece in self.pieces:
                if piece.replications.start <= wanted[-1] and piece.replications.stop > wanted[0]:
                    _copy(self.key, piece, places, wanted, box, values)
            return values

        return StoredArray((len(self.numbers), *self.shape[1:]), self.dtype, read)


def _places(path: Path, name: str) -> np.ndarray:
    with reading(path), open_to_read(path) as file:
        return np.asarray(file[name])


def _copy(
    key: str,
    piece: Piece,
    places: Callable[[Path, str], np.ndarray],
    wanted: np.ndarray,
    box: Box,
    values: np.ndarray,
) -> None:
    """Copy into `values` what the piece has of the box."""
    rows = slice(*np.searchsorted(wanted, [piece.replications.start, piece.replications.stop]))
    held = wanted[rows] - piece.start
    early, late = max(box[1].start, piece.times.start), min(box[1].stop, piece.times.stop)
    if not len(held) or early >= late:
        return
    source: list[Any] = [slice(held[0], held[-1] + 1), slice(early, late), *box[2:]]
    target: list[Any] = [rows, slice(early - box[1].start, late - box[1].start), ...]
    if piece.columns is not None:
        columns = places(piece.path, piece.columns)
        source[-1] = slice(*np.searchsorted(columns, [box[-1].start, box[-1].stop]))
        if source[-1].start == source[-1].stop:
            return
        target.append(as_slice(columns[source[-1]] - box[-1].start))
    if piece.fields is not None:
        source[2] = piece.fields[box[2]]
    # Opened for each read, because a run may have more shards than a process may have files.
    with reading(piece.path), open_to_read(piece.path) as file:
        found = file[key][tuple(source)][as_slice(held - held[0])]
    if piece.add:
        values[tuple(target)] += found
    else:
        values[tuple(target)] = found
