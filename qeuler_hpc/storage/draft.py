"""The draft of a finished result, which several processes fill, each with its own share.

Plain arrays have fixed places in the file, so all write at once. A compressed chunk gets its place
only from HDF5, which one process must do: the others compress into files of their own, from which
the first takes the chunks as they are. A draft says that it is unfinished until `seal`.
"""

from __future__ import annotations

import glob
import math
import os
import zlib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..record.record import Record
from ..system import write_at
from .result_format import CHUNK_ITEMS, allocate, open_to_write, write_header
from .slabs import Box, boxes_between, slab_count, slab_shape, slabs

Arrays = Mapping[str, Any]  # by key; each is indexed by boxes
_LENGTH_BYTES = 8


class Draft(NamedTuple):
    path: Path
    writers: int
    offsets: dict[str, int] | None  # of the arrays in the file; None if they are compressed

    @classmethod
    def begin(
        cls, path: Path, record: Record, arrays: Arrays, compression: bool, writers: int
    ) -> Draft:
        remove_draft(path)  # A rank of a job that was killed may still have it open.
        with open_to_write(path) as file:
            write_header(file, record)
            allocate(file, arrays, compression)
            offsets = {key: file[key].id.get_offset() for key in arrays}
        return cls(path, writers, None if compression else offsets)

    def fill(self, arrays: Arrays, writer: int, between: Callable[[], None]) -> None:
        """Write one share, and wait for the disk. It calls `between` before each slab."""
        if self.offsets is not None:
            # Open for writing alone, or NFS would write back whole pages, with others' bytes.
            with open(os.open(self.path, os.O_WRONLY | getattr(os, "O_BINARY", 0)), "wb") as file:
                for key, array in arrays.items():
                    share = self._share(array.size, writer)
                    for start, box in boxes_between(array.shape, share.start, share.stop):
                        between()
                        offset = self.offsets[key] + start * array.dtype.itemsize
                        write_at(file.fileno(), np.ascontiguousarray(array[box]), offset)
                os.fsync(file.fileno())
        elif writer == 0:
            with open_to_write(self.path, "r+") as result:
                for key, box in self._chunks(arrays, writer, between):
                    _place(result[key], box, _compressed(arrays[key], box))
        else:
            with self._staging(writer).open("wb") as file:
                for key, box in self._chunks(arrays, writer, between):
                    chunk = _compressed(arrays[key], box)
                    file.write(len(chunk).to_bytes(_LENGTH_BYTES) + chunk)

    def seal(self, arrays: Arrays, between: Callable[[], None]) -> None:
        """For the first writer, once every share has been written."""
        with open_to_write(self.path, "r+") as result:
            for writer in range(1, self.writers) if self.offsets is None else ():
                with self._staging(writer).open("rb") as file:
                    for key, box in self._chunks(arrays, writer, between):
                        length = int.from_bytes(file.read(_LENGTH_BYTES))
                        if not 0 < length == len(chunk := file.read(length)):
                            raise OSError(f"{file.name} was cut short")
                        _place(result[key], box, chunk)
                self._staging(writer).unlink()
            result.attrs.modify("complete", 1)

    def _share(self, count: int, writer: int) -> range:
        return range(count * writer // self.writers, count * (writer + 1) // self.writers)

    def _staging(self, writer: int) -> Path:
        return self.path.with_name(f"{self.path.name}.{writer}")

    def _chunks(
        self, arrays: Arrays, writer: int, between: Callable[[], None]
    ) -> Iterator[tuple[str, Box]]:
        for key, array in arrays.items():
            own = self._share(slab_count(array.shape, CHUNK_ITEMS), writer)
            for box in slabs(array.shape, CHUNK_ITEMS, own):
                between()
                yield key, box


def remove_draft(path: Path) -> None:
    """With the files of its compressed chunks, however many writers it had."""
    staged = path.parent.glob(f"{glob.escape(path.name)}.*")
    for file in (
        path,
        *(it for it in staged if it.stem == path.name and it.suffix[1:].isdecimal()),
    ):
        file.unlink(missing_ok=True)


def _compressed(array: Any, box: Box) -> bytes:
    """What HDF5's shuffle and gzip filters would make of it. A chunk at an edge is padded."""
    values, shape = array[box], slab_shape(array.shape, CHUNK_ITEMS)
    if values.size < math.prod(shape):
        values = np.pad(values, [(0, a - b) for a, b in zip(shape, values.shape, strict=True)])
    by_item = np.ascontiguousarray(values).reshape(-1).view(np.uint8).reshape(values.size, -1)
    return zlib.compress(by_item.T.tobytes(), 1)


def _place(dataset: Any, box: Box, chunk: bytes) -> None:
    dataset.id.write_direct_chunk(tuple(side.start for side in box), chunk)
