"""A step of a hall with rules."""

import numpy as np

from ..customers.buffers import entry_at, number_at, person_at
from ..customers.heaps import drop_first, earliest
from ..customers.records import COMING, TIE, WAITING
from ..customers.sources import new_customer, open_sources, take_entry
from ..jit import inline, kernel
from ..lanes import Struct
from ..random.streams import LOW
from ..records import NOWHERE
from ..tallies import OVERTIME
from .accounts import BLOCKS, credit, window_at
from .moving import end_service, release, send_unserved
from .records import Ways
from .serving import (
    AT_ONCE,
    POLITELY,
    abandon,
    call_waiting,
    credit_wait,
    dismiss,
    is_turned_away,
)


@kernel
def take_step(hall: Struct, desks: np.ndarray, shifts: np.ndarray, ways: Ways) -> None:
    """From the hall's start to its end. `shifts` has each roster's number."""
    hall.window = window_at(hall.edges, (hall.start + hall.end) / 2)
    hall.opened = number_at(hall.edges, hall.window) * (1 - TIE)
    open_sources(hall, desks)
    for desk in desks:
        if desk.blocked > 0:
            credit(desk.account, hall.window, BLOCKS, desk.blocked * (hall.end - hall.start))
    falls = False
    for place in range(len(desks)):
        lead = desks[place]
        if lead.lead == place and lead.roster != NOWHERE:
            # Any servers beyond the roster are in overtime, until they are known to leave.
            lead.tally[OVERTIME] += max(lead.taken - lead.servers, 0.0) * (hall.end - hall.start)
            call_waiting(hall, desks, lead, hall.start)
            falls |= lead.taken > lead.servers
    for place in range(len(desks)):
        if desks[place].blocks > 0:
            release(hall, desks, place, hall.start, ways)
    if falls:  # A service that ends at that very time is not interrupted.
        _run_until(hall, desks, hall.start * (1 + 2 * TIE), ways)
        for place in range(len(desks)):
            lead = desks[place]
            if lead.lead == place and lead.taken > lead.servers:
                dismiss(hall, desks, lead, hall.start, shifts[lead.roster])
    _run_until(hall, desks, hall.end * (1 - TIE), ways)


@kernel
def _run_until(hall: Struct, desks: np.ndarray, until: float, ways: Ways) -> None:
    while not hall.failed:
        now, entering = earliest(hall.agenda), earliest(hall.sources)
        if not min(now, entering) < until:
            return
        if entering < now:
            _let_in(hall, desks, entering, ways)
            continue
        ticket = entry_at(hall.agenda, 0).ticket
        drop_first(hall.agenda)
        index = np.int64(ticket & LOW)
        person = person_at(hall, index)
        if person.ticket != ticket:
            continue
        lead = desks[np.uint32(person.desk)].lead
        if person.state == WAITING:
            abandon(hall, desks, index, now)
            send_unserved(hall, desks, index, now, np.bool_(0), ways)
        elif person.state != COMING:
            end_service(hall, desks, index, now, ways)
        elif is_turned_away(hall, desks, index, person.arrival, AT_ONCE):
            send_unserved(hall, desks, index, person.arrival, np.bool_(1), ways)
        if desks[np.uint32(lead)].blocks > 0:
            release(hall, desks, np.int64(lead), now, ways)


@inline
def _let_in(hall: Struct, desks: np.ndarray, now: float, ways: Ways) -> None:
    place, customers = take_entry(hall, desks)
    for _ in range(int(customers)):
        index = new_customer(hall, desks[np.uint32(place)], place, now, np.bool_(1))
        if index == NOWHERE:
            return
        if is_turned_away(hall, desks, index, now, POLITELY):
            send_unserved(hall, desks, index, now, np.bool_(1), ways)


@kernel
def cut_waits_short(hall: Struct, desks: np.ndarray) -> None:
    """At the horizon. The persons stay as they are."""
    for desk in desks:
        index = desk.next_up
        while index != NOWHERE:
            person = person_at(hall, index)
            wait = person.wait
            credit_wait(hall, desk, person, hall.end)
            person.wait, index = wait, person.behind
