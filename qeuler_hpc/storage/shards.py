"""One rank's HDF5 file, written so that a kill at any moment cannot harm what is in it.

HDF5 lays out contiguous datasets and closes the file. The values then go to their places by plain
writes, so the file's structure never changes, and a full disk is an ordinary OSError.

After HDF5's own bytes comes a *mark* with the number of the last save. It tells the shard that a
ledger speaks of from an earlier copy of it, whose later values would read as zeros.
"""

import math
import os
import shutil
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..record.shapes import Blank, Columns
from ..system import write_at
from .result_format import allocate, drop_pending, open_to_write

_LARGE_WRITE = 2**16  # bytes; shorter runs of a replication's values are collected first
_MOST_COLLECTED = 2**22
_WORTH_SYNCING = 2**22
_MARK, _MARK_SIZE = b"qeuler saves", 20


def saves_marked(path: Path) -> int:
    """0 if the shard has no mark."""
    with open(path, "rb") as file:
        file.seek(-_MARK_SIZE, os.SEEK_END)
        mark = file.read()
    return int.from_bytes(mark[len(_MARK) :], "little") if mark.startswith(_MARK) else 0


class ShardWriter:
    def __init__(
        self,
        path: Path,
        run: str,
        blanks: Mapping[str, Blank],
        columns: Columns | None,
        header: Path | None,
    ) -> None:
        """`columns` is for a partition. Built on a `header`, the shard can become the result."""
        if header is not None:
            shutil.copyfile(header, path)
        with open_to_write(path, "w" if header is None else "r+") as file:
            if header is not None:
                drop_pending(file)
            if columns is not None:
                file["stations"], file["links"] = columns
            file.attrs["shard"] = f"{run} {path.name}"
            allocate(file, blanks)
            offsets = {key: file[key].id.get_offset() for key in blanks}
        self._file = open(path, "r+b", buffering=0)  # noqa: SIM115
        self._end = os.fstat(self._file.fileno()).st_size
        self._arrays = {
            key: _Array(self._file.fileno(), offsets[key], blanks[key]) for key in blanks
        }
        # The disk works while the next blocks are computed, so a checkpoint has little to wait for.
        self._background = ThreadPoolExecutor(1)
        self._syncing: Future[None] | None = None
        self._unsynced = 0

    def write(self, key: str, row: int, start: int, values: np.ndarray) -> None:
        """Store values[replication, time, ...] from this row and this index in time on."""
        if values.size:
            self._arrays[key].write(row, start, values)
        self._unsynced += values.nbytes
        if self._unsynced >= _WORTH_SYNCING and (self._syncing is None or self._syncing.done()):
            self._await_background()
            self._syncing = self._background.submit(os.fsync, self._file.fileno())
            self._unsynced = 0

    def save(self, number: int) -> None:
        for array in self._arrays.values():
            array.flush()
        mark = _MARK + number.to_bytes(_MARK_SIZE - len(_MARK), "little")
        write_at(self._file.fileno(), np.frombuffer(mark, np.uint8), self._end)
        self._await_background()
        os.fsync(self._file.fileno())

    def close(self) -> None:
        self._background.shutdown()
        with suppress(OSError):  # it can concern only writes that were never committed
            self._file.close()

    def _await_background(self) -> None:
        """The system reports a failed write only once, so an error there must not be dropped."""
        if self._syncing is not None:
            self._syncing.result()


class _Array:
    """One dataset. A bundle's blocks come in the order of time, with no gaps."""

    def __init__(self, descriptor: int, offset: int, blank: Blank) -> None:
        self._descriptor, self._offset, self._blank = descriptor, offset, blank
        self._line = math.prod(blank.shape[2:]) * blank.dtype.itemsize  # one time of one row
        self._blocks: list[np.ndarray] = []
        self._row = self._start = self._length = 0

    def write(self, row: int, start: int, values: np.ndarray) -> None:
        if row != self._row:
            self.flush()
        if not self._blocks:
            self._row, self._start, self._length = row, start, 0
        self._length += values.shape[1]
        run = self._length * self._line
        enough = run >= _LARGE_WRITE or run * len(values) >= _MOST_COLLECTED
        # The stepper reuses its arrays, so what waits here must be a copy.
        self._blocks.append(np.array(values, self._blank.dtype, order="C", copy=not enough or None))
        if enough:
            self.flush()

    def flush(self) -> None:
        blocks, self._blocks = self._blocks, []
        if not blocks:
            return
        values = blocks[0] if len(blocks) == 1 else np.concatenate(blocks, axis=1)
        times = self._blank.shape[1]
        runs = [values] if values.shape[1] == times else values  # whole rows adjoin
        for row, run in enumerate(runs, self._row):
            offset = self._offset + (row * times + self._start) * self._line
            write_at(self._descriptor, run, offset)
