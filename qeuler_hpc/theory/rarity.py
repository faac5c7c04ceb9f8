"""How long a station must be watched before its rare events have been seen often enough."""

from __future__ import annotations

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
