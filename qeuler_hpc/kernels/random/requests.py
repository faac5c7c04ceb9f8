"""Exact binomial and Poisson draws, many at a time, on vector instructions.

A *request* asks for one draw, and gets the very number of `quantiles.binomial` or
`quantiles.poisson`.
"""

import numpy as np

from ..arithmetic import f32, lesser
from ..jit import inline, kernel
from ..lanes import Struct, lanes, padded
from .quantiles import careful_quantile
from .shortcuts import (
    EXPAND_FROM,
    SEARCH_BELOW,
    TERMS,
    UNSURE,
    depth_of,
    expand,
    first_state,
    five_terms,
    found_by,
    normal32,
    series,
)
from .streams import HALF, bits_at, u64, uniform_at

POISSON = -1.0  # as a chance, it says that `trials` is a Poisson mean
_LANES_PER_CAREFUL_DRAW = 24  # of a shortcut, that take as long
_LANES_PER_CAREFUL_TERMS = 100  # and of five terms of a search

REQUESTS = np.dtype(
    lanes(np.float64, "trials chance drawn")
    + lanes(np.uint64, "stream")
    + lanes(np.float32, "mean fraction p normal term left ratio decrement")
    + lanes(np.float32, "searched expanded offset")  # the quantile less the mean's whole part
    + lanes(np.int32, "bits below")
    + lanes(np.uint32, "least")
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

    # Short loops, as a processor overlaps only the turns that it can see.
    for i in range(width):
        bits = bits_at(requests.stream[i])
        requests.bits[i] = (~bits if requests.chance[i] > 0.5 else bits) >> HALF
    for i in range(width):
        mean, p, _ = _fold(requests, i)
        requests.drawn[i] = np.floor(mean)
        requests.mean[i], requests.fraction[i], requests.p[i] = mean, mean - requests.drawn[i], p
    small = middling = large = np.int32(0)
    for i in range(width):
        mean = requests.mean[i]
        requests.searched[i] = requests.expanded[i] = UNSURE if mean > f32(0) else f32(0)
        small = np.int32(small + ((mean > f32(0)) & (mean < EXPAND_FROM)))
        middling = np.int32(middling + (mean >= EXPAND_FROM))
        large = np.int32(large + (mean >= SEARCH_BELOW))

    # A shortcut runs on all lanes or none, so a few odd lanes are left to the careful way.
    few = width // _LANES_PER_CAREFUL_DRAW
    expands = (large if small > few else middling) > few
    if small > few:
        _search_all(requests, width, EXPAND_FROM if expands else SEARCH_BELOW)
    if expands:
        _expand_all(requests, width)

    # Where both are sure they agree, so the lesser answer is the one that is not UNSURE.
    unsure = np.int32(0)
    for i in range(width):
        requests.offset[i] = lesser(requests.searched[i], requests.expanded[i])
        unsure = np.int32(unsure + (requests.offset[i] == UNSURE))
    for i in range(width):
        requests.drawn[i] = _unfold(requests, i, requests.drawn[i] + requests.offset[i])
    for i in range(width):
        if unsure == 0:
            break
        if requests.offset[i] == UNSURE:
            mean, p, u = _fold(requests, i)
            requests.drawn[i] = _unfold(requests, i, careful_quantile(mean, p, u))
            unsure -= 1


@inline
def _search_all(requests: Struct, width: int, below: f32) -> None:
    """`search`, five terms at a time, while enough lanes with a mean `below` this need more."""
    for i in range(width):
        terms = series(requests.mean[i], requests.p[i])
        requests.term[i], requests.ratio[i], requests.decrement[i] = terms
    for i in range(width):
        _keep(requests, i, first_state(requests.term[i], requests.bits[i]))
    for first in range(0, TERMS, 5):
        wanting = np.int32(0)
        for i in range(width):
            state = five_terms(_state(requests, i), requests.ratio[i], requests.decrement[i], first)
            _keep(requests, i, state)
            wanting = np.int32(wanting + ((state[1] > f32(0)) & (requests.mean[i] < below)))
        if wanting * _LANES_PER_CAREFUL_TERMS < width:
            break
    for i in range(width):
        mean = requests.mean[i]
        whole = np.rint(mean - requests.fraction[i])  # too small to change UNSURE
        requests.searched[i] = found_by(_state(requests, i), mean) - whole


@inline
def _state(requests: Struct, lane: int) -> tuple[f32, f32, np.uint32, np.int32]:
    return requests.term[lane], requests.left[lane], requests.least[lane], requests.below[lane]


@inline
def _keep(requests: Struct, lane: int, state: tuple[f32, f32, np.uint32, np.int32]) -> None:
    requests.term[lane], requests.left[lane], requests.least[lane], requests.below[lane] = state


@inline
def _expand_all(requests: Struct, width: int) -> None:
    for i in range(width):
        requests.normal[i] = depth_of(requests.bits[i])
    for i in range(width):
        requests.normal[i] = normal32(requests.bits[i], requests.normal[i])
    for i in range(width):
        mean, fraction = requests.mean[i], requests.fraction[i]
        requests.expanded[i] = expand(mean, fraction, requests.p[i], requests.normal[i])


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
