"""How long a station must be watched before its rare events have been seen often enough."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from ..checks import Floats
from .congestion import Congestion
from .erlang import BirthDeath

NEGLIGIBLE = 0.001  # a chance that no run is asked to measure
# Independent episodes after which intervals cover. Those of a queue are of very unequal weight.
_FOR_A_QUEUE, _FOR_A_SHARE = 50, 10


class Rarest(NamedTuple):
    time: float  # for which it must be watched
    station: int
    event: str


def rarest(
    stations: BirthDeath, state: Congestion, episode: Floats, limit: Floats | None
) -> Rarest:
    """An event of chance p, which comes in episodes of some length, comes once in length / p."""
    found = Rarest(0.0, 0, "")
    for event, chance, episodes in _events(stations, state, limit):
        times = np.where(chance >= NEGLIGIBLE, episodes * episode / chance, 0)
        found = max(found, Rarest(float(times.max()), int(times.argmax()), event))
    return found


def _events(
    stations: BirthDeath, state: Congestion, limit: Floats | None
) -> Iterator[tuple[str, Floats, int]]:
    arrival, service, servers, abandon, capacity = stations
    unserved = np.where(arrival > 0, 1 - state.throughput / arrival, 0)
    yield "waits", np.where(capacity > servers, state.all_busy, 0), _FOR_A_QUEUE
    yield "idle servers", 1 - state.all_busy, _FOR_A_SHARE
    yield "losses", state.full, _FOR_A_SHARE
    yield "abandonments", unserved - state.full, _FOR_A_SHARE
    if limit is not None:
        # Erlang C's exponential wait, which patience shortens and the last place cuts off.
        most = servers * service
        late = (state.all_busy - state.full) * np.exp(-((most - arrival).clip(0) + abandon) * limit)
        short = np.flatnonzero((capacity < np.inf) & (capacity > servers))
        late[short] *= special.gammaincc((capacity - servers)[short], (most * limit)[short])
        yield "late starts", np.nan_to_num(late) + unserved, _FOR_A_SHARE
        yield "starts in time", _in_time_under_overload(stations, state, limit), _FOR_A_SHARE


def _in_time_under_overload(stations: BirthDeath, state: Congestion, limit: Floats) -> Floats:
    """The service level where arrivals outrun the servers, and elsewhere 1."""
    found = np.ones(len(limit))
    rows = np.flatnonzero(stations[0] > stations[1] * stations[2])
    arrival, service, servers, abandon, capacity = (values[rows] for values in stations)
    most, limit = servers * service, limit[rows]
    # With no capacity, y exp(-abandon wait) has the gamma law of shape x, cut off at y.
    x, y = most / abandon, arrival / abandon
    soon = special.gammaincc(x + 1, y * np.exp(-abandon * limit)) - special.gammaincc(x + 1, y)
    by_patience = np.nan_to_num(soon / special.gammainc(x, y))
    # With no abandonment, the places that an arrival finds free are geometric.
    places, growth = capacity - servers, np.log(arrival / most)
    by_room = special.gammainc(places, most * limit) + special.gammaincc(
        places, arrival * limit
    ) * np.exp(np.minimum((arrival - most) * limit - places * growth, 0))
    served_soon = np.maximum(by_patience, np.nan_to_num(by_room) * (places < np.inf))
    found[rows] = 1 - state.all_busy[rows] * (1 - served_soon * most / arrival)
    return found
