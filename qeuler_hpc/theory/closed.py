"""A closed product-form network (Gordon and Newell, 1967), for large populations too.

Its law is that of independent open stations, given that their counts add up to the population.
Any common factor on the open stations' arrival rates gives the same answer. The one that makes
the population their mean total keeps every number in range, and the laws narrow. They are then
convolved pairwise up a tree, and the condition is passed down it again.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..model.checks import Floats
from .erlang import MAX_STATES, Moments, Stations, laws, moments, patient_moments

_NOISE = 1e-15  # of an FFT, relative to its largest value
_DIRECT = 300  # the longest short side that is convolved faster without an FFT


class _Law(NamedTuple):
    """The chances of the total count of some stations, from the count `first` on."""

    first: int
    chances: Floats


def closed_moments(
    visits: Floats, service_rate: Floats, servers: Floats, population: int
) -> Moments | None:
    """For stations that all reach each other and all have servers; None if it is too large."""
    size = len(visits)
    demand = visits / service_rate
    load = _central_load(demand / demand.max(), servers, population)
    limit = np.full(size, float(population))
    by_station, held = {}, 0
    for rows, states, chances in laws(Stations(load, np.ones(size), servers, 0 * load, limit)):
        held += chances.size
        if held > MAX_STATES:
            return None
        for row, first, law in zip(rows, states[:, 0], chances, strict=True):
            by_station[row] = _trimmed(int(first), law, population, 0)
    if len(by_station) < size:
        return None

    levels = [[by_station[row] for row in range(size)]]
    while len(level := levels[-1]) > 1:
        levels.append([_sum(level[k : k + 2], population) for k in range(0, len(level), 2)])
    root = levels[-1][0]
    # For each count of a group of stations, the chance that the others hold the rest.
    rests: list[Floats] = [1.0 * (root.first + np.arange(len(root.chances)) == population)]
    for parents, level in zip(levels[:0:-1], levels[-2::-1], strict=True):
        rests = [
            _rest(law, level[k ^ 1], parents[k // 2].first, rests[k // 2])
            if k ^ 1 < len(level)
            else rests[k // 2]
            for k, law in enumerate(level)
        ]

    found = np.empty((4, size))
    for row, (law, rest) in enumerate(zip(levels[0], rests, strict=True)):
        chances = law.chances * rest
        states = law.first + np.arange(len(chances), dtype=np.float64)
        found[:, [row]] = moments(
            states[None], chances[None] / chances.sum(), servers[[row]], np.array([np.inf])
        )
    return Moments(*found)


def _central_load(demand: Floats, servers: Floats, population: int) -> Floats:
    """The multiple of `demand` at which open stations hold `population` on average."""
    low, high = 0.0, min(population / demand.sum(), float((servers / demand).min()))
    for _ in range(45):
        middle = (low + high) / 2
        busy, queue, *_ = patient_moments(servers, middle * demand)
        low, high = (middle, high) if (busy + queue).sum() < population else (low, middle)
    return low * demand


def _sum(pair: list[_Law], population: int) -> _Law:
    if len(pair) == 1:
        return pair[0]
    left, right = pair
    chances = _convolve(left.chances, right.chances)
    return _trimmed(left.first + right.first, chances, population, _NOISE)


def _rest(law: _Law, sibling: _Law, parent_first: int, parent_rest: Floats) -> Floats:
    """Average the parent's weight over the sibling's count."""
    weights = np.zeros(len(law.chances) + len(sibling.chances) - 1)
    start = parent_first - law.first - sibling.first
    weights[start : start + len(parent_rest)] = parent_rest
    lag = len(sibling.chances) - 1
    return _convolve(weights, sibling.chances[::-1])[lag : lag + len(law.chances)]


def _trimmed(first: int, chances: Floats, population: int, floor: float) -> _Law:
    chances = chances[: population - first + 1]
    kept = np.flatnonzero(chances > floor * chances.max())
    return _Law(first + int(kept[0]), chances[kept[0] : kept[-1] + 1])


def _convolve(left: Floats, right: Floats) -> Floats:
    if min(len(left), len(right)) <= _DIRECT:
        return np.convolve(left, right)
    from scipy import fft

    length = len(left) + len(right) - 1
    padded = fft.next_fast_len(length, real=True)
    product = fft.rfft(left, padded) * fft.rfft(right, padded)
    return np.maximum(fft.irfft(product, padded)[:length], 0)
