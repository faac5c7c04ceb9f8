"""An array on disk that is indexed as a NumPy array is, and reads only what is asked for."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from .slabs import SLAB_ITEMS, Box, as_slice


class StoredArray(NDArrayOperatorsMixin):
    """Indexing reads a part. Arithmetic, and methods such as `mean`, read the whole."""

    def __init__(self, shape: tuple[int, ...], dtype: Any, read: Callable[[Box], Any]) -> None:
        self.shape = tuple(map(int, shape))
        self.dtype = np.dtype(dtype)
        self.ndim = len(shape)
        self.size = math.prod(self.shape)
        self.nbytes = self.size * self.dtype.itemsize
        self._read = read

    def __repr__(self) -> str:
        return f"<stored array of shape {self.shape} and type {self.dtype}>"

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle holds the values, because the file may be gone or replaced when it is read."""
        return np.asarray, (self[...],)

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[np.ndarray]:
        return (self[row] for row in range(len(self)))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[...], dtype)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **keywords: Any) -> Any:
        if any(isinstance(output, StoredArray) for output in keywords.get("out", ())):
            raise ValueError("a stored array is read-only")
        loaded = [np.asarray(each) if isinstance(each, StoredArray) else each for each in inputs]
        return getattr(ufunc, method)(*loaded, **keywords)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(f"a stored array has no attribute {name!r}")
        return getattr(self[...], name)

    def __getitem__(self, key: Any) -> Any:
        # Read the entries that each axis needs, then let NumPy apply its own rules to those.
        wanted: list[np.ndarray] = []
        rest: list[Any] = []
        entries = _without_masks(key if isinstance(key, tuple) else (key,))
        given = sum(entry is not None and entry is not ... for entry in entries)
        if given > self.ndim:
            raise IndexError(f"too many indices: {given} for {self.ndim} dimensions")
        for entry in entries:
            if entry is None or entry is ...:
                skipped = 0 if entry is None else self.ndim - given
                wanted += [np.arange(length) for length in self.shape[len(wanted) :][:skipped]]
                rest.append(entry)
            else:
                indices, entry = _split(entry, self.shape[len(wanted)])
                wanted.append(indices)
                rest.append(entry)
        wanted += [np.arange(length) for length in self.shape[len(wanted) :]]
        return self._gather(wanted)[tuple(rest)]

    def _gather(self, wanted: list[np.ndarray]) -> np.ndarray:
        """The entries at every combination of these ascending indices."""
        shape = [len(indices) for indices in wanted]
        if 0 in shape:
            return np.empty(shape, self.dtype)
        box = tuple(slice(int(indices[0]), int(indices[-1]) + 1) for indices in wanted)
        if math.prod(side.stop - side.start for side in box) > max(SLAB_ITEMS, math.prod(shape)):
            # Too much lies between the entries to read it all at once.
            axis = next(axis for axis, length in enumerate(shape) if length > 1)
            halves = np.array_split(wanted[axis], 2)
            parts = [self._gather([*wanted[:axis], half, *wanted[axis + 1 :]]) for half in halves]
            return np.concatenate(parts, axis)
        values = self._read(box)
        for axis, indices in enumerate(wanted):
            values = values[(slice(None),) * axis + (as_slice(indices - indices[0]),)]
        return values


def _without_masks(key: tuple[Any, ...]) -> list[Any]:
    """Replace each mask of several dimensions by its indices, as NumPy does."""
    entries: list[Any] = []
    for entry in key:
        if np.ndim(entry) > 1 and np.asarray(entry).dtype == bool:
            entries += np.nonzero(entry)
        else:
            entries.append(entry)
    return entries


def _split(entry: Any, length: int) -> tuple[np.ndarray, Any]:
    """The ascending indices that an entry of a key touches, and the entry to apply to them."""
    if isinstance(entry, slice):
        chosen = np.arange(*entry.indices(length))
        order = slice(None, None, -1 if (entry.step or 1) < 0 else 1)
        return chosen[order], order
    chosen = np.arange(length)[entry]  # raises NumPy's own IndexError
    if chosen.ndim == 0:
        return chosen[None], 0
    indices, inverse = np.unique(chosen, return_inverse=True)
    return indices, inverse.reshape(chosen.shape)
