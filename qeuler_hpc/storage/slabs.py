"""Cutting a large array into pieces of bounded size."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

Box = tuple[slice, ...]  # a slice for every axis, each with a start and a stop and no step
SLAB_ITEMS = 2**20


def slab_shape(shape: Sequence[int], items: int = SLAB_ITEMS) -> tuple[int, ...]:
    """The largest piece of at most `items` entries that is contiguous in C order."""
    sides = []
    for length in reversed(shape):
        sides.append(max(1, min(length, items)))
        items //= max(length, 1)
    return tuple(reversed(sides))


def slabs(shape: Sequence[int], items: int = SLAB_ITEMS) -> Iterator[Box]:
    """Such pieces, in order, which cover the array once."""
    cuts = [
        [slice(start, min(start + side, length)) for start in range(0, length, side)]
        for length, side in zip(shape, slab_shape(shape, items), strict=True)
    ]
    return itertools.product(*cuts)


def as_slice(indices: np.ndarray | None) -> slice | np.ndarray:
    """Ascending indices as a slice if they are consecutive, which copies much faster."""
    if indices is None:
        return slice(None)
    if len(indices) and indices[-1] - indices[0] == len(indices) - 1:
        return slice(int(indices[0]), int(indices[-1]) + 1)
    return indices
