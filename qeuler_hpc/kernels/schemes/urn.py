"""Draw the sites of a unit's arrivals without replacement, from a Fenwick tree (1994).

Only sites with arrivals are in it, and empty entries up to a power of two. Entry k - 1 holds a
site, and the arrivals of the last k & -k entries up to its own.
"""

import numpy as np

from ..jit import inline
from ..random.streams import u64


@inline
def fill_urn(urn: np.ndarray, sites: np.ndarray) -> tuple[int, float]:
    """Give the entries that it takes, and the arrivals in them."""
    size, due = 0, 0.0
    for index in range(len(sites)):
        entry, pending = urn[u64(size)], sites[index].pending
        entry.site, entry.arrivals = index, pending
        size, due = size + (pending > 0), due + pending
    whole = 1
    while whole < size:
        whole *= 2
    for k in range(size, whole):
        urn[u64(k)].arrivals = 0
    for k in range(1, whole):
        urn[u64(k + (k & -k) - 1)].arrivals += urn[u64(k - 1)].arrivals
    return whole, due


@inline
def take_from(urn: np.ndarray, due: float, u: float) -> int:
    """The site of one of the arrivals that are `due`."""
    rank, passed, stride = min(np.int64(u * due), np.int64(due) - 1), np.int64(0), len(urn) >> 1
    while stride:
        entry = urn[u64(passed + stride - 1)]
        beyond = -np.int64(rank >= entry.arrivals)  # a mask, as a branch would be guessed wrong
        rank, passed = rank - (entry.arrivals & beyond), passed + (stride & beyond)
        entry.arrivals -= 1 + beyond
        stride >>= 1
    return urn[u64(passed)].site
