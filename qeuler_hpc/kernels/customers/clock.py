"""The event loop of a hall."""

import numpy as np

from ..jit import kernel
from ..lanes import Struct
from ..random.streams import LOW, skip, uniform_at
from ..records import NOWHERE
from ..routing.multinomial import choose
from .buffers import count_one, entry_at, person_at
from .desk import ROUTE_DRAW, VISIT_DRAWS, arrive, call_next, finish, give_up, send_home
from .heaps import drop_first, earliest
from .lines import vacate
from .records import COMING, TIE, WAITING
from .sources import bring_in, take_entry


@kernel
def run_until(
    hall: Struct,
    desks: np.ndarray,
    until: float,
    choices: np.ndarray,
    first_lane: int,
    transfers: np.ndarray,
) -> None:
    """Take all events before a time. `transfers` is by link, or empty.

    `first_lane` is the place of the first desk in its tile, from which the `choices` count.
    """
    while not hall.failed:
        now, entering = earliest(hall.agenda), earliest(hall.sources)
        if not min(now, entering) < until:
            return
        if entering < now:
            place, customers = take_entry(hall, desks)
            bring_in(hall, desks[np.uint32(place)], place, customers, entering, np.bool_(1))
            continue
        ticket = entry_at(hall.agenda, 0).ticket
        drop_first(hall.agenda)
        index = np.int64(ticket & LOW)
        person = person_at(hall, index)
        if person.ticket != ticket:
            continue
        desk = desks[np.uint32(person.desk)]
        if person.state == WAITING:
            give_up(hall, desk, index, now)
            continue
        if person.state == COMING:
            arrive(hall, desk, index, person.arrival, np.bool_(0))
            continue
        finish(hall, desk, person, now)
        lane = NOWHERE
        if desk.choices:
            u = uniform_at(skip(person.stream, ROUTE_DRAW)) if desk.choices > 1 else 0.0
            choice = choices[choose(choices, desk.first_choice, desk.choices, u)]
            lane = choice.lane
            if len(transfers) and choice.link != NOWHERE:
                transfers[choice.link] += 1
            if lane == NOWHERE and choice.link != NOWHERE:
                count_one(hall.mail, choice.address)
        if lane == NOWHERE:
            vacate(hall, index)
        else:
            person.desk, person.stream = lane - first_lane, skip(person.stream, VISIT_DRAWS)
            person.work = np.nan
            arrive(hall, desks[np.uint32(person.desk)], index, now, np.bool_(1))


@kernel
def change_shifts(
    hall: Struct,
    desks: np.ndarray,
    shifts: np.ndarray,
    choices: np.ndarray,
    first_lane: int,
    transfers: np.ndarray,
) -> None:
    """Meet the desks' new `servers` at the hall's start. `shifts` has each roster's number.

    A service that ends at that very time is not interrupted.
    """
    falls = False
    for desk in desks:
        if desk.roster != NOWHERE:
            call_next(hall, desk, hall.start)
            falls |= desk.busy > desk.servers
    if falls:
        run_until(hall, desks, hall.start * (1 + 2 * TIE), choices, first_lane, transfers)
        for desk in desks:
            if desk.busy > desk.servers:
                send_home(hall, desk, hall.start, shifts[desk.roster])
