"""Fill a hall with rules: with those present at time 0, or from a checkpoint."""

import numpy as np

from ..customers.records import COMING, SERVING, WAITING
from ..customers.seating import clear, seat
from ..customers.sources import new_customer
from ..jit import entry, kernel
from ..lanes import Struct
from ..random.streams import next_uniform
from ..records import NOWHERE
from .moving import line_up_blocked
from .records import BLOCKED, BLOCKED_ON
from .serving import PLACED, is_turned_away


@kernel
def place_initial(hall: Struct, desks: np.ndarray, first: int, initial: np.ndarray) -> None:
    """At the station whose lead is `first`, using up each desk's `initial` customers.

    They come by priority, and within a priority in a random order.
    """
    lead, start = desks[first], first
    while start < lead.stop and not hall.failed:
        stop, left = start, 0.0
        while stop < lead.stop and desks[stop].priority == desks[start].priority:
            stop, left = stop + 1, left + initial[stop - first]
        if not left >= 1:
            start = stop
            continue
        u, lead.stream = next_uniform(lead.stream)
        place, left = start, np.floor(u * left)
        while place + 1 < stop and left >= initial[place - first]:
            place, left = place + 1, left - initial[place - first]
        initial[place - first] -= 1
        index = new_customer(hall, desks[place], place, hall.start, np.bool_(0))
        if index != NOWHERE:
            is_turned_away(hall, desks, index, hall.start, PLACED)


@entry
def fill_ruled_halls(
    halls: np.ndarray, desks: np.ndarray, persons: np.ndarray, places: np.ndarray
) -> None:
    """As `fill_halls`."""
    for group in range(len(halls)):
        for hall in halls[group]:
            clear(hall, desks[group, hall.first : hall.stop])
        for desk in desks[group]:
            desk.present = desk.taken = desk.waiting = desk.blocks = desk.blocked = 0.0
            desk.first_blocked = desk.refused = NOWHERE
    for k in range(len(persons)):
        group, place, state = places[k, 0], places[k, 1], persons[k].state
        desk = desks[group, place]
        hall = halls[group, desk.hall]
        own = desks[group, hall.first : hall.stop]
        index = seat(hall, desk, place - hall.first, persons[k], persons[k].name)
        lead = own[desk.lead]
        lead.present += state != COMING
        lead.taken += state in (SERVING, BLOCKED)
        lead.waiting += state == WAITING
        if state >= BLOCKED and index != NOWHERE:
            desk.busy += state == BLOCKED
            desk.overtime += state == BLOCKED_ON
            line_up_blocked(hall, own, index)
