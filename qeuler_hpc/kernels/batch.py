"""Exact binomial and Poisson draws, a batch at a time, on vector instructions.

A batch gives the very numbers of `quantiles.binomial` and `quantiles.poisson`. Its arrays are
fields of one record: fixed offsets prove to LLVM that they do not overlap.
"""

from typing import Any

import numpy as np

from .arithmetic import f32, lesser
from .jit import inline, kernel
from .quantiles import careful_quantile
from .shortcuts import EXPAND_FROM, SEARCH_BELOW, UNSURE, expand, normal32, search
from .streams import u64, uniform_at

LANES = 128
POISSON = -1.0  # as a chance, it says that `trials` is a Poisson mean
_LANES_PER_CAREFUL_DRAW = 24  # of a shortcut, that take as long

Record = Any  # one element of a structured array, whose fields Numba gives as attributes


def lanes(kind: Any, names: str) -> list[tuple[str, Any, int]]:
    """Record fields with one entry for each lane."""
    return [(name, kind, LANES) for name in names.split()]


BATCH = np.dtype(
    lanes(np.float64, "trials chance drawn")
    + lanes(np.uint64, "stream")
    + lanes(np.float32, "mean fraction p centred spread offset")
)


@inline
def padded(size: int) -> int:
    """Whole vectors are quicker than a scalar remainder, so loops run over some spare lanes.

    The cap tells LLVM that a loop stays within its field, which spares it checks for overlap.
    """
    return min((size + 7) & ~7, LANES)


@inline
def request(batch: Record, lane: int, trials: float, chance: float, stream: u64) -> None:
    batch.trials[lane] = trials
    batch.chance[lane] = chance
    batch.stream[lane] = stream


@kernel
def draw(batch: Record, size: int) -> None:
    """Answer the first `size` requests in `batch.drawn`."""
    width = padded(size)
    for i in range(size, width):
        batch.trials[i] = 0.0

    for i in range(width):
        mean, p, u = _fold(batch, i)
        batch.drawn[i] = np.floor(mean)
        batch.mean[i], batch.fraction[i], batch.p[i] = mean, mean - batch.drawn[i], p
        batch.centred[i], batch.spread[i] = 2 * u - 1, 4 * u * (1 - u)
    small = middling = large = np.int32(0)
    for i in range(width):
        mean = batch.mean[i]
        batch.offset[i] = UNSURE if mean > 0 else f32(0)
        small = np.int32(small + ((mean > 0) & (mean < EXPAND_FROM)))
        middling = np.int32(middling + (mean >= EXPAND_FROM))
        large = np.int32(large + (mean >= SEARCH_BELOW))

    # A shortcut runs on all lanes or none, so a few odd lanes are left to the careful way. Where
    # both are sure they agree, so the lesser answer is the one that is not UNSURE.
    few = width // _LANES_PER_CAREFUL_DRAW
    if small > few:
        for i in range(width):
            found = search(batch.mean[i], batch.p[i], f32(0.5) * batch.centred[i] + f32(0.5))
            whole = np.rint(batch.mean[i] - batch.fraction[i])  # too small to change UNSURE
            batch.offset[i] = lesser(found - whole, batch.offset[i])
    if (large if small > few else middling) > few:
        for i in range(width):
            batch.spread[i] = normal32(batch.centred[i], batch.spread[i])
        for i in range(width):
            found = expand(batch.mean[i], batch.fraction[i], batch.p[i], batch.spread[i])
            batch.offset[i] = lesser(found, batch.offset[i])

    unsure = 0
    for i in range(width):
        batch.drawn[i] = _unfold(batch, i, batch.drawn[i] + batch.offset[i])
        unsure += batch.offset[i] == UNSURE
    for i in range(width):
        if unsure == 0:
            break
        if batch.offset[i] == UNSURE:
            mean, p, u = _fold(batch, i)
            batch.drawn[i] = _unfold(batch, i, careful_quantile(mean, p, u))
            unsure -= 1


@inline
def _fold(batch: Record, lane: int) -> tuple[float, float, float]:
    """A request as (mean, p, u). With a chance above 1/2, the failures are counted instead."""
    trials, chance, u = batch.trials[lane], batch.chance[lane], uniform_at(batch.stream[lane])
    p = 1 - chance if chance > 0.5 else chance
    return trials * abs(p), p if p > 0 else 0.0, 1 - u if chance > 0.5 else u


@inline
def _unfold(batch: Record, lane: int, count: float) -> float:
    failures = batch.trials[lane] - count
    return failures if batch.chance[lane] > 0.5 else count
