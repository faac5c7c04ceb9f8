"""Exact binomial and Poisson draws, many at a time, on vector instructions.

A *request* asks for one draw, and gets the very number of `quantiles.binomial` or
`quantiles.poisson`.
"""

import numpy as np

from ..arithmetic import f32, lesser
from ..jit import inline, kernel
from ..lanes import Struct, lanes, padded
from .quantiles import careful_quantile
from .shortcuts import EXPAND_FROM, SEARCH_BELOW, UNSURE, expand, normal32, search
from .streams import u64, uniform_at

POISSON = -1.0  # as a chance, it says that `trials` is a Poisson mean
_LANES_PER_CAREFUL_DRAW = 24  # of a shortcut, that take as long

REQUESTS = np.dtype(
    lanes(np.float64, "trials chance drawn")
    + lanes(np.uint64, "stream")
    + lanes(np.float32, "mean fraction p centred spread offset")
)


@inline
def request(requests: Struct, lane: int, trials: float, chance: float, stream: u64) -> None:
    requests.trials[lane] = trials
    requests.chance[lane] = chance
    requests.stream[lane] = stream


@kernel
def draw(requests: Struct, size: int) -> None:
    """Answer the first `size` requests in `requests.drawn`."""
    width = padded(size)
    for i in range(size, width):
        requests.trials[i] = 0.0

    for i in range(width):
        mean, p, u = _fold(requests, i)
        requests.drawn[i] = np.floor(mean)
        requests.mean[i], requests.fraction[i], requests.p[i] = mean, mean - requests.drawn[i], p
        requests.centred[i], requests.spread[i] = 2 * u - 1, 4 * u * (1 - u)
    small = middling = large = np.int32(0)
    for i in range(width):
        mean = requests.mean[i]
        requests.offset[i] = UNSURE if mean > 0 else f32(0)
        small = np.int32(small + ((mean > 0) & (mean < EXPAND_FROM)))
        middling = np.int32(middling + (mean >= EXPAND_FROM))
        large = np.int32(large + (mean >= SEARCH_BELOW))

    # A shortcut runs on all lanes or none, so a few odd lanes are left to the careful way. Where
    # both are sure they agree, so the lesser answer is the one that is not UNSURE.
    few = width // _LANES_PER_CAREFUL_DRAW
    if small > few:
        for i in range(width):
            found = search(
                requests.mean[i], requests.p[i], f32(0.5) * requests.centred[i] + f32(0.5)
            )
            whole = np.rint(requests.mean[i] - requests.fraction[i])  # too small to change UNSURE
            requests.offset[i] = lesser(found - whole, requests.offset[i])
    if (large if small > few else middling) > few:
        for i in range(width):
            requests.spread[i] = normal32(requests.centred[i], requests.spread[i])
        for i in range(width):
            found = expand(
                requests.mean[i], requests.fraction[i], requests.p[i], requests.spread[i]
            )
            requests.offset[i] = lesser(found, requests.offset[i])

    unsure = 0
    for i in range(width):
        requests.drawn[i] = _unfold(requests, i, requests.drawn[i] + requests.offset[i])
        unsure += requests.offset[i] == UNSURE
    for i in range(width):
        if unsure == 0:
            break
        if requests.offset[i] == UNSURE:
            mean, p, u = _fold(requests, i)
            requests.drawn[i] = _unfold(requests, i, careful_quantile(mean, p, u))
            unsure -= 1


@inline
def _fold(requests: Struct, lane: int) -> tuple[float, float, float]:
    """A request as (mean, p, u). With a chance above 1/2, the failures are counted instead."""
    trials, chance, u = (
        requests.trials[lane],
        requests.chance[lane],
        uniform_at(requests.stream[lane]),
    )
    p = 1 - chance if chance > 0.5 else chance
    return trials * abs(p), p if p > 0 else 0.0, 1 - u if chance > 0.5 else u


@inline
def _unfold(requests: Struct, lane: int, count: float) -> float:
    failures = requests.trials[lane] - count
    return failures if requests.chance[lane] > 0.5 else count
