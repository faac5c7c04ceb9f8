"""How full a birth-and-death station is, in closed form.

`erlang` keeps every digit, at a cost that grows with the servers. This keeps about four, at a
small fixed cost, and takes fractions of a server too.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ..checks import Floats
from .erlang import BirthDeath

_LARGEST_LOG = 300.0  # of a weight; only one of the two can come near it
_UNDERFLOW = 1e-280
_PATIENT = 1e-9  # abandonments for each service, below which the logarithms lose more than they add


class Congestion(NamedTuple):
    throughput: Floats
    all_busy: Floats  # the chance that an arrival finds no free server
    full: Floats  # and that it is turned away


def congestion(stations: BirthDeath) -> Congestion:
    """An overloaded station is always busy. Arrival rates may be infinite."""
    arrival, service, servers, abandon, capacity = stations
    servers = np.minimum(servers, capacity)
    most = servers * service
    throughput = np.minimum(arrival, most)
    all_busy = np.where((arrival >= most) & (arrival > 0), 1.0, 0.0)
    full = np.where(abandon > 0, 0, all_busy * (capacity < np.inf))
    rows = np.flatnonzero((arrival > 0) & (arrival < np.inf) & (most > 0) & (most < np.inf))
    arrival, service, _, abandon, capacity = (values[rows] for values in stations)
    servers, most = servers[rows], most[rows]
    with np.errstate(all="ignore"):
        # The weights of the counts below and above the servers, beside that of their number.
        below = np.exp(np.minimum(_log_below(servers, arrival / service), _LARGEST_LOG))
        above = _log_above(arrival, most, abandon, capacity - servers)
        last = _log_last(arrival, most, abandon, capacity - servers)
        last = np.exp(np.minimum(last, last - above + _LARGEST_LOG))
        above = np.exp(np.minimum(above, _LARGEST_LOG))
    total = below + 1 + above
    throughput[rows] = arrival * (below / total) + most * (above / total)
    all_busy[rows] = (1 + above) / total
    full[rows] = np.where(capacity < np.inf, last / total, 0)
    return Congestion(throughput, all_busy, full)


def _log_poisson(count: Floats, mean: Floats) -> Floats:
    return count * np.log(mean) - mean - special.gammaln(count + 1)


def _log_below(servers: Floats, load: Floats) -> Floats:
    """A Poisson law's head. Where that underflows, it is nearly geometric."""
    head = special.gammaincc(servers, load)
    geometric = np.log(servers / np.maximum(load - servers + 1, 1))
    return np.where(head > _UNDERFLOW, np.log(head) - _log_poisson(servers, load), geometric)


def _log_above(arrival: Floats, most: Floats, abandon: Floats, places: Floats) -> Floats:
    """The sum, for k from 1 to `places`, of arrival^k / (most + abandon) ... (most + k abandon)."""
    found = _log_geometric(arrival / most, places)
    rows = np.flatnonzero((abandon > _PATIENT * most) & (places > 0))
    x, y, places = most[rows] / abandon[rows], arrival[rows] / abandon[rows], places[rows]
    # It is a stretch of a Poisson law of mean y, taken from the nearer tail.
    stretch, full = special.gammainc(x + 1, y), np.flatnonzero(places < np.inf)
    first, last, mean = x[full] + 1, (x + places + 1)[full], y[full]
    stretch[full] -= special.gammainc(last, mean)
    far = mean > last
    stretch[full[far]] = special.gammaincc(last[far], mean[far]) - special.gammaincc(
        first[far], mean[far]
    )
    geometric = _log_geometric(y / (x + np.where(y < x, 1, (places + 1) / 2)), places)
    last_term = _log_poisson(x + places, y) - _log_poisson(x, y)
    rising = last_term + np.logaddexp(0, _log_geometric((x + places) / y, places - 1))
    geometric = np.where(y > x + places, rising, geometric)
    found[rows] = np.where(stretch > _UNDERFLOW, np.log(stretch) - _log_poisson(x, y), geometric)
    return found


def _log_last(arrival: Floats, most: Floats, abandon: Floats, places: Floats) -> Floats:
    """The last term of that sum."""
    found = places * np.log(arrival / most)
    rows = np.flatnonzero((abandon > _PATIENT * most) & (places < np.inf))
    x, y = most[rows] / abandon[rows], arrival[rows] / abandon[rows]
    found[rows] = _log_poisson(x + places[rows], y) - _log_poisson(x, y)
    return found


def _log_geometric(ratio: Floats, terms: Floats) -> Floats:
    """Of ratio + ratio^2 + ... + ratio^terms."""
    growth = np.log(ratio)
    summed = np.log(np.expm1(-np.abs(growth) * terms) / np.expm1(-np.abs(growth)))
    return np.where(growth == 0, np.log(terms), summed + np.maximum(growth, growth * terms))
