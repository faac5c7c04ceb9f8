"""A visit to a station with few events in the step: draw them, and follow them one by one.

As in the adaptive scheme, a step's arrivals come at independent uniform times. The customer keeps
its place among those who come from the same station, but its clock may slip within the step. Its
time in the network is therefore the sum of its visits.
"""

import numpy as np

from .batch import Record
from .jit import inline, kernel
from .sojourn_layout import (
    ABANDONED,
    AS_RECORDED,
    AS_SPARE,
    LOST,
    MOST_EVENTS,
    OUTSIDE,
    STAYS,
    delay,
    uniform,
)

_ARRIVAL, _SERVICE, _ABANDONMENT, _END = range(4)
_FEW_EVENTS = 24  # with more, one customer more or less changes a stay by under 1%
_MOST_TRIALS = 4096


@kernel
def draw_path(visit: Record) -> bool:
    """Simulate the step until it comes out as recorded. False if that would take too long."""
    servers, duration, most = visit.servers, visit.end - visit.start, visit.count + visit.arrivals
    fastest = min(most, servers) * visit.leaving_rate + max(most - servers, 0) * visit.abandon_rate
    # Choosing the method by the recorded departures would bias the departures that are followed.
    if visit.arrivals + min(most, fastest * duration) > _FEW_EVENTS:
        return False
    events = int(visit.arrivals + visit.served + visit.abandoned)
    for _ in range(_MOST_TRIALS if events < MOST_EVENTS else 0):
        count, due, left, arrival = visit.count, visit.arrivals, duration, -1.0
        served, abandoned, lost = visit.served, visit.abandoned, visit.lost
        for k in range(events + 1):
            if arrival < 0:  # The clock counts down to the step's end.
                arrival = left * np.exp(-delay(visit, due))
            serving = min(count, servers) * visit.leaving_rate
            leaving = serving + max(count - servers, 0) * visit.abandon_rate
            left = max(left - delay(visit, leaving), arrival)
            if left > arrival:
                kind = _SERVICE if uniform(visit) * leaving < serving else _ABANDONMENT
                served -= kind == _SERVICE
                abandoned -= kind == _ABANDONMENT
                count -= 1
            elif due > 0:
                kind, due, arrival = _ARRIVAL, due - 1, -1.0
                lost -= count >= visit.capacity
                count += count < visit.capacity
            else:
                kind = _END
            visit.event_time[k], visit.event_kind[k] = visit.end - left, kind
            if kind == _END and k == events and lost == 0:
                return True
            if kind == _END or min(served, abandoned, lost) < 0:
                break
    return False


@kernel
def follow_path(customer: Record, visit: Record) -> None:
    """Take the customer, the spare or both through the path's events, and their own between."""
    count, servers, served, now, k = visit.count, visit.servers, 0.0, visit.start, 0
    present = visit.with_customer and visit.comes == STAYS
    due, party = visit.arrivals, visit.party
    turn = visit.place if visit.with_customer and not present else -1.0
    spare_moves = visit.with_spare and visit.spare_due
    spare_in = spare_moves and not visit.spare_comes
    spare_time = visit.spare_time if spare_moves and visit.spare_comes else np.inf
    while True:
        busy = min(count, servers)
        spare_rate = spare_in * (visit.leaving_rate if count < servers else visit.abandon_rate)
        own_rate = spare_rate + present * busy * visit.return_rate
        own_time = now + delay(visit, own_rate)
        time = min(own_time, spare_time, visit.event_time[k])
        if present:
            customer.stay += time - now
            customer.wait += (time - now) * (customer.ahead >= servers)
        now, kind, u = time, visit.event_kind[k], uniform(visit)

        if time == spare_time:
            spare_time, spare_in = np.inf, count < visit.capacity
            customer.spare = customer.spare if spare_in else OUTSIDE
            if visit.spare_in_party and turn == 0:
                present, customer.ahead = True, count
                customer.fate = customer.fate if spare_in else LOST
            turn -= visit.spare_in_party
        elif time == own_time and u * own_rate < spare_rate:
            spare_in, visit.spare_goes = False, count < servers
            customer.spare = customer.spare if visit.spare_goes else OUTSIDE
            if present and customer.ahead == count:
                present, visit.goes, visit.time = False, AS_SPARE, now
                visit.earlier, visit.spare_earlier = served, False
                customer.fate = customer.fate if visit.spare_goes else ABANDONED
        elif time == own_time:  # A self-loop: someone in service goes to the back of the line.
            if _is_taken(customer, np.floor(uniform(visit) * busy)):
                customer.ahead = count + spare_in - 1
        elif kind == _END:
            return
        elif kind == _ARRIVAL:
            in_party = u * due < party
            if in_party and turn == 0:
                # In a loop the spare may have had its step here already, and stayed.
                spare_in = spare_in or (visit.with_spare and not visit.spare_due)
                present, customer.ahead = True, count + spare_in
                customer.fate = customer.fate if customer.ahead < visit.capacity else LOST
            due, party, turn = due - 1, party - in_party, turn - in_party
            count, k = min(count + 1, visit.capacity), k + 1
            if spare_in and count == visit.capacity:
                spare_in, customer.spare = False, OUTSIDE
        else:
            place = u * busy if kind == _SERVICE else busy + u * (count - busy)
            if present and _is_taken(customer, np.floor(place)):
                present, visit.goes, visit.time = False, AS_RECORDED, now
                visit.earlier, visit.spare_earlier = served, visit.spare_goes
                customer.fate = customer.fate if kind == _SERVICE else ABANDONED
            count, served, k = count - 1, served + (kind == _SERVICE), k + 1
        if customer.fate >= ABANDONED:
            return


@inline
def join_party(visit: Record, transfers: float, with_spare: bool) -> None:
    """Find the customer's place among the recorded `transfers` that go its way, and the spare."""
    recorded = visit.goes == AS_RECORDED
    others, companions = visit.served - recorded, transfers - recorded
    visit.party, visit.spare_in_party = transfers, with_spare
    visit.place = with_spare and visit.spare_earlier
    for _ in range(int(visit.earlier)):
        follows = uniform(visit) * others < companions
        others, companions, visit.place = others - 1, companions - follows, visit.place + follows


@inline
def _is_taken(customer: Record, place: float) -> bool:
    """Take someone from this place in the line, and say whether it was the customer."""
    taken = place == customer.ahead
    customer.ahead -= place < customer.ahead
    return taken
