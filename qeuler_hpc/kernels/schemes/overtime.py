"""Servers who go off duty, and finish their customers first. They are a station without a queue."""

import math

import numpy as np

from ..arithmetic import greater, lesser
from ..jit import inline, kernel
from ..lanes import Struct
from ..random.quantiles import binomial
from ..random.streams import bits_at, u64
from ..tallies import COUNT, OVERTIME, SERVED
from .departures import finish_chances

_SALT = u64(0x165667B19E3779F9)


@inline
def change_staff(crew: Struct, lane: int, servers: float) -> None:
    if crew.finishing[lane]:
        staying_on = greater(lesser(crew.count[lane], crew.servers[lane]) - servers, 0.0)
        crew.overtime[lane] += staying_on
        crew.count[lane] -= staying_on
        crew.capacity[lane] -= staying_on
        crew.cut[lane] |= (staying_on > 0) & (crew.count[lane] <= servers + math.sqrt(servers))
    crew.servers[lane] = servers


@kernel
def serve_overtime(
    crew: Struct,
    durations: np.ndarray,
    streams: np.ndarray,
    arrivals: np.ndarray,
    released: np.ndarray,
) -> None:
    """Set `released` to those who finish and go on. Those who return are added to `arrivals`."""
    released[:] = crew.freeing[:] = 0.0
    for i in range(crew.size):
        customers, rate, duration = crew.overtime[i], crew.service_rate[i], durations[i]
        if not (customers > 0 and duration > 0):
            continue
        chance = finish_chances(rate * duration)[0]
        finished, stream = binomial(customers, chance, bits_at(streams[i] ^ _SALT))
        returning, _ = binomial(finished, 1 - crew.leaving_rate[i] / rate, stream)
        # The mean of a service that is known to end within the step.
        served_for = 1 / rate - duration * math.exp(-rate * duration) / chance
        served_for = served_for if chance > 1e-6 else duration / 2
        worked = (customers - finished) * duration + finished * served_for
        crew.tally[COUNT, i] += worked
        crew.tally[OVERTIME, i] += worked
        crew.tally[SERVED, i] += returning
        crew.overtime[i] -= finished
        crew.capacity[i] += finished
        arrivals[i] += returning
        released[i] = crew.freeing[i] = finished - returning
