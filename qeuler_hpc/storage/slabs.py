"""Cutting a large array into pieces of bounded size."""

import math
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


def _slabs_along(shape: Sequence[int], items: int) -> list[int]:
    sides = slab_shape(shape, items)
    return [-(-length // side) for length, side in zip(shape, sides, strict=True)]


def slab_count(shape: Sequence[int], items: int) -> int:
    return math.prod(_slabs_along(shape, items))


def slabs(
    shape: Sequence[int], items: int = SLAB_ITEMS, numbers: range | None = None
) -> Iterator[Box]:
    """Such pieces, in order, which cover the array once; or only those of some `numbers`."""
    sides, along = slab_shape(shape, items), _slabs_along(shape, items)
    for number in range(math.prod(along)) if numbers is None else numbers:
        places = zip(map(int, np.unravel_index(number, along)), sides, shape, strict=True)
        yield tuple(slice(k * side, min((k + 1) * side, length)) for k, side, length in places)


def boxes_between(
    shape: Sequence[int], start: int, stop: int, items: int = SLAB_ITEMS
) -> Iterator[tuple[int, Box]]:
    """Contiguous boxes for the entries `start` to `stop` in C order, each after its first entry."""
    strides = [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
    while start < stop:
        most = min(stop - start, items)
        axis = next(k for k, stride in enumerate(strides) if start % stride == 0 and stride <= most)
        corner = [start // stride % length for stride, length in zip(strides, shape, strict=True)]
        count = min(shape[axis] - corner[axis], most // strides[axis])
        sides = [*[1] * axis, count, *shape[axis + 1 :]]
        yield start, tuple(slice(k, k + side) for k, side in zip(corner, sides, strict=True))
        start += count * strides[axis]


def as_slice(indices: np.ndarray | None) -> slice | np.ndarray:
    """Ascending indices as a slice if they are consecutive, which copies much faster."""
    if indices is None:
        return slice(None)
    if len(indices) and indices[-1] - indices[0] == len(indices) - 1:
        return slice(int(indices[0]), int(indices[-1]) + 1)
    return indices
