"""A station's *path* through one step: its events in order, drawn so as to match the record.

As in the adaptive scheme, a step's arrivals come at independent uniform times. Paths are simulated
until one has the recorded numbers of services, abandonments and losses, which is quick only if
the step has few events.
"""

import numpy as np

from ..jit import inline, kernel
from ..lanes import Struct
from .records import ABANDONMENT, ARRIVAL, MOST_EVENTS, SERVICE, STEP_END, delay, uniform

_FEW_EVENTS = 24  # with more, one customer more or less changes a stay by under 1%
_MOST_TRIALS = 4096


@kernel
def draw_path(visit: Struct) -> bool:
    """Fill `visit.event_time` and `visit.event_kind`. False if that would take too long."""
    events = visit.arrivals + visit.served + visit.abandoned
    if not (_is_quiet(visit) and 0 <= events < MOST_EVENTS):
        return False
    for _ in range(_MOST_TRIALS):  # noqa: SIM110 (Numba has no generator expressions)
        if _try_path(visit, int(events)):
            return True
    return False


@inline
def _is_quiet(visit: Struct) -> bool:
    """Judged by the most that could leave: going by those who did would bias whom we follow."""
    most = visit.count + visit.arrivals
    _, fastest = _leaving_rates(visit, most)
    return visit.arrivals + min(most, fastest * (visit.end - visit.start)) <= _FEW_EVENTS


@inline
def _leaving_rates(visit: Struct, count: float) -> tuple[float, float]:
    """The rate of services, and that of services and abandonments together."""
    serving = min(count, visit.servers) * visit.leaving_rate
    return serving, serving + max(count - visit.servers, 0) * visit.abandon_rate


@inline
def _try_path(visit: Struct, events: int) -> bool:
    """Simulate the step once, on a clock that counts down, and stop when it leaves the record."""
    count, left = visit.count, visit.end - visit.start
    # What the record still owes.
    arrivals, served, abandoned, lost = visit.arrivals, visit.served, visit.abandoned, visit.lost
    next_arrival = _next_arrival(visit, left, arrivals)
    for event in range(events + 1):
        serving, leaving = _leaving_rates(visit, count)
        left = max(left - delay(visit, leaving), next_arrival)
        visit.event_time[event] = visit.end - left
        if left > next_arrival:
            is_served = uniform(visit) * leaving < serving
            visit.event_kind[event] = SERVICE if is_served else ABANDONMENT
            served, abandoned, count = served - is_served, abandoned - (not is_served), count - 1
        elif arrivals > 0:
            visit.event_kind[event] = ARRIVAL
            admitted = count < visit.capacity
            arrivals, lost, count = arrivals - 1, lost - (not admitted), count + admitted
            if lost >= 0:
                next_arrival = _next_arrival(visit, left, arrivals)
        else:
            visit.event_kind[event] = STEP_END
            return event == events and lost == 0
        if min(served, abandoned, lost) < 0:
            break
    return False


@inline
def _next_arrival(visit: Struct, left: float, arrivals: float) -> float:
    """The time left in the step at the first of so many uniform arrivals; 0 if there are none."""
    return left * np.exp(-delay(visit, arrivals))
