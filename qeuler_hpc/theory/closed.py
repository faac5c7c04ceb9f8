"""A closed product-form network (Gordon and Newell, 1967), for large populations too.

Its law is that of independent open stations, given that their counts add up to the population.
Any common factor on the open stations' arrival rates gives the same answer. The one that makes
the population their mean total keeps every number in range, and the laws narrow. They are then
convolved pairwise up a tree, and the condition is passed down it again. The busiest station is
left out of the tree: it holds whatever the others do not, however many that may be.
"""

from typing import NamedTuple

import numpy as np

from ..checks import Floats
from .erlang import BirthDeath, Moments, laws, moments, patient_moments

_MOST_STATES = 2**24  # of all stations together
_NEGLIGIBLE = 1e-18  # beside the likeliest state of a station
_NOISE = 1e-15  # of an FFT, relative to its largest value
_DIRECT = 300  # the longest short side that is convolved faster without an FFT


class _Law(NamedTuple):
    """The chances of the total count of some stations, from the count `first` on."""

    first: int
    chances: Floats


def closed_moments(
    visits: Floats, service_rate: Floats, servers: Floats, population: int, limit: float
) -> Moments | None:
    """For stations that all reach each other and all have servers; None if it is too large."""
    marginals = closed_laws(visits / service_rate, servers, population)
    if marginals is None:
        return None
    found = np.empty((len(Moments._fields), len(servers)))
    none, endless = np.zeros(1), np.full(1, np.inf)
    for row, (states, chances) in enumerate(marginals):
        station = BirthDeath(none, service_rate[[row]], servers[[row]], none, endless)
        found[:, [row]] = moments(states[None], chances[None], station, limit)
    return Moments(*found)


def closed_laws(
    demand: Floats, servers: Floats, population: int
) -> list[tuple[Floats, Floats]] | None:
    """Each station's likely counts and their chances. Its `demand` is visits over service rate."""
    load = _central_load(demand / demand.max(), servers, population)
    busiest = int(np.argmax(load / servers))
    others = [row for row in range(len(load)) if row != busiest]
    leaves = _open_laws(load[others], servers[others], population)
    if leaves is None:
        return None
    levels = [leaves or [_Law(0, np.ones(1))]]
    while len(level := levels[-1]) > 1:
        levels.append([_sum(level[k : k + 2], population) for k in range(0, len(level), 2)])

    root = levels[-1][0]
    fewest = population - root.first - len(root.chances) + 1
    busy = np.minimum(fewest + np.arange(1, len(root.chances)), servers[busiest])
    logs = np.append(0, np.cumsum(np.log(load[busiest] / busy)))
    remainder = _Law(fewest, np.exp(logs - logs.max()))
    # For each count of a group of stations, the chance that the others hold the rest.
    rests = [remainder.chances[::-1]]
    for parents, level in zip(levels[:0:-1], levels[-2::-1], strict=True):
        rests = [
            _rest(law, level[k ^ 1], parents[k // 2].first, rests[k // 2])
            if k ^ 1 < len(level)
            else rests[k // 2]
            for k, law in enumerate(level)
        ]

    found = [_Law(law.first, law.chances * rest) for law, rest in zip(leaves, rests, strict=False)]
    found.insert(busiest, _Law(fewest, remainder.chances * root.chances[::-1]))
    return [
        (first + np.arange(len(weights), dtype=np.float64), weights / weights.sum())
        for first, weights in found
    ]


def _open_laws(load: Floats, servers: Floats, population: int) -> list[_Law] | None:
    ones = np.ones(len(load))
    stations = BirthDeath(load, ones, servers, 0 * ones, population * ones)
    found, held = {}, 0
    for rows, states, chances in laws(stations, _NEGLIGIBLE):
        for row, first, law in zip(rows, states[:, 0], chances, strict=True):
            found[row] = _trimmed(int(first), law, population, _NEGLIGIBLE)
            held += len(found[row].chances)
        if held > _MOST_STATES:
            return None
    return [found[row] for row in range(len(load))] if len(found) == len(load) else None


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
    return _Law(first + int(kept[0]), chances[kept[0] : kept[-1] + 1].copy())


def _convolve(left: Floats, right: Floats) -> Floats:
    if min(len(left), len(right)) <= _DIRECT:
        return np.convolve(left, right)
    from scipy import fft

    length = len(left) + len(right) - 1
    padded = fft.next_fast_len(length, real=True)
    product = fft.rfft(left, padded) * fft.rfft(right, padded)
    return np.maximum(fft.irfft(product, padded)[:length], 0)
