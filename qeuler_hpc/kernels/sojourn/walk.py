"""Take the customer, the spare or both along a path, one event at a time.

Three clocks race, and each kind of event has its own function:

- the path's next event, which is a recorded customer's arrival or departure;
- the spare's arrival;
- what is not recorded: the spare's leaving, and a return through a self-loop.

Customers keep their order from station to station. Those who go the same way in one step are a
*party*, and the customer arrives at its *turn* in that. Its clock may then slip within the step,
so its time in the network is the sum of its visits.
"""

import numpy as np

from ..jit import inline, kernel
from ..lanes import Struct
from .records import (
    ARRIVAL,
    AS_RECORDED,
    AS_SPARE,
    GAVE_UP,
    MOST_MOVES,
    OUTSIDE,
    SERVICE,
    STAYS,
    STEP_END,
    STUCK,
    TURNED_AWAY,
    delay,
    uniform,
)


@kernel
def follow_path(customer: Struct, visit: Struct, walk: Struct) -> None:
    """Walk until the step ends, or the customer leaves without service."""
    _set_out(visit, walk)
    for _ in range(MOST_MOVES):
        busy = min(walk.count, visit.servers)
        spare_rate = walk.spare_in * (
            visit.leaving_rate if walk.count < visit.servers else visit.abandon_rate
        )
        own_rate = spare_rate + walk.customer_in * busy * visit.return_rate
        own_time = walk.now + delay(visit, own_rate)
        time = min(own_time, walk.spare_arrival, visit.event_time[walk.event])
        _pass_time(customer, visit, walk, time)
        kind, u = visit.event_kind[walk.event], uniform(visit)

        if time == walk.spare_arrival:
            _spare_arrives(customer, visit, walk)
        elif time == own_time and u * own_rate < spare_rate:
            _spare_leaves(customer, visit, walk)
        elif time == own_time:
            _someone_returns(customer, walk, np.floor(uniform(visit) * busy))
        elif kind == STEP_END:
            return
        elif kind == ARRIVAL:
            _someone_arrives(customer, visit, walk, u * walk.arrivals_left < walk.party_left)
        else:
            place = u * busy if kind == SERVICE else busy + u * (walk.count - busy)
            _someone_leaves(customer, visit, walk, np.floor(place), kind == SERVICE)
        if customer.fate >= GAVE_UP:
            return
    customer.fate = STUCK


@inline
def _set_out(visit: Struct, walk: Struct) -> None:
    walk.now, walk.event, walk.count, walk.served = visit.start, 0, visit.count, 0.0
    walk.arrivals_left, walk.party_left = visit.arrivals, visit.party
    walk.customer_in = visit.with_customer and visit.comes == STAYS
    walk.turn = visit.place if visit.with_customer and not walk.customer_in else -1.0
    spare_moves = visit.with_spare and visit.spare_due
    walk.spare_in = spare_moves and not visit.spare_comes
    walk.spare_arrival = visit.spare_time if spare_moves and visit.spare_comes else np.inf


@inline
def _pass_time(customer: Struct, visit: Struct, walk: Struct, until: float) -> None:
    if walk.customer_in:
        customer.stay += until - walk.now
        customer.wait += (until - walk.now) * (customer.ahead >= visit.servers)
    walk.now = until


@inline
def _spare_arrives(customer: Struct, visit: Struct, walk: Struct) -> None:
    """If it comes at the customer's turn, it is the customer."""
    walk.spare_arrival, walk.spare_in = np.inf, walk.count < visit.capacity
    if not walk.spare_in:
        customer.spare = OUTSIDE
    if visit.spare_in_party:
        if walk.turn == 0:
            _customer_joins(customer, visit, walk, walk.count)
        walk.turn -= 1


@inline
def _spare_leaves(customer: Struct, visit: Struct, walk: Struct) -> None:
    """It is last in line, so it was served only if the recorded customers left a server idle."""
    walk.spare_in, visit.spare_goes = False, walk.count < visit.servers
    if not visit.spare_goes:
        customer.spare = OUTSIDE
    if walk.customer_in and customer.ahead == walk.count:
        _customer_leaves(customer, visit, walk, AS_SPARE, visit.spare_goes)
        visit.spare_earlier = False


@inline
def _someone_returns(customer: Struct, walk: Struct, place: float) -> None:
    """A self-loop takes the one served at this place to the back of the line."""
    if _is_taken(customer, place):
        customer.ahead = walk.count + walk.spare_in - 1


@inline
def _someone_arrives(customer: Struct, visit: Struct, walk: Struct, in_party: bool) -> None:
    if in_party:
        if walk.turn == 0:
            # In a loop the spare may have had its step here already, and stayed.
            walk.spare_in = walk.spare_in or (visit.with_spare and not visit.spare_due)
            _customer_joins(customer, visit, walk, walk.count + walk.spare_in)
        walk.party_left -= 1
        walk.turn -= 1
    walk.arrivals_left -= 1
    walk.count = min(walk.count + 1, visit.capacity)
    walk.event += 1
    if walk.spare_in and walk.count == visit.capacity:  # The spare has no place of its own.
        walk.spare_in, customer.spare = False, OUTSIDE


@inline
def _someone_leaves(
    customer: Struct, visit: Struct, walk: Struct, place: float, is_served: bool
) -> None:
    if walk.customer_in and _is_taken(customer, place):
        _customer_leaves(customer, visit, walk, AS_RECORDED, is_served)
        visit.spare_earlier = visit.spare_goes
    walk.count -= 1
    walk.served += is_served
    walk.event += 1


@inline
def _customer_joins(customer: Struct, visit: Struct, walk: Struct, found: float) -> None:
    walk.customer_in, customer.ahead = True, found
    if visit.enters_as_recorded:  # The step's flows bear on when that was.
        customer.entry = walk.now
    if found >= visit.capacity:
        customer.fate = TURNED_AWAY


@inline
def _customer_leaves(
    customer: Struct, visit: Struct, walk: Struct, how: int, is_served: bool
) -> None:
    walk.customer_in, visit.goes, visit.time, visit.earlier = False, how, walk.now, walk.served
    if not is_served:
        customer.fate = GAVE_UP


@inline
def _is_taken(customer: Struct, place: float) -> bool:
    """Take someone from this place in the line, and say whether it was the customer."""
    taken = place == customer.ahead
    customer.ahead -= place < customer.ahead
    return taken


@inline
def join_party(visit: Struct, transfers: float, with_spare: bool) -> None:
    """Find the customer's place among the recorded `transfers` that go its way, and the spare.

    Each service before the customer's went that way with the chance of a draw without replacement.
    """
    recorded = visit.goes == AS_RECORDED
    others, companions = visit.served - recorded, transfers - recorded
    visit.party, visit.spare_in_party = transfers, with_spare
    visit.place = with_spare and visit.spare_earlier
    for _ in range(int(visit.earlier)):
        follows = uniform(visit) * others < companions
        others, companions, visit.place = others - 1, companions - follows, visit.place + follows
