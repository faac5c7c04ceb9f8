"""Where a person goes from a station: on after a service, into a blocked line, or unserved."""

import numpy as np

from ..customers.buffers import count_one, person_at
from ..customers.desk import ROUTE_DRAW, VISIT_DRAWS, log_visit
from ..customers.lines import step_out, vacate
from ..customers.records import SERVING, STAYING_ON, WAS_SERVED
from ..jit import inline, kernel
from ..lanes import Struct
from ..random.streams import skip, uniform_at
from ..records import NOWHERE
from ..routing.multinomial import choose
from ..tallies import COUNT, OVERTIME, SERVED
from .accounts import BLOCKS, credit
from .records import BLOCKED, BLOCKED_ON, Ways
from .serving import AT_ONCE, POLITELY, WITH_ROOM, call_waiting, give_back, is_full, is_turned_away


@inline
def _choice_of(desk: Struct, person: Struct, ways: Ways) -> Struct:
    """It is the same whenever it is asked for in a visit. Every desk has one at least."""
    u = uniform_at(skip(person.stream, ROUTE_DRAW)) if desk.choices > 1 else 0.0
    return ways.choices[choose(ways.choices, desk.first_choice, desk.choices, u)]


@inline
def _stays_in_hall(hall: Struct, index: int, choice: Struct, ways: Ways) -> bool:
    """Take a route. A person who stays is ready to arrive."""
    if choice.link != NOWHERE and len(ways.transfers):
        ways.transfers[choice.link] += 1
    if choice.lane == NOWHERE:
        if choice.link != NOWHERE:
            count_one(hall.mail, choice.address)
        vacate(hall, index)
        return False
    person = person_at(hall, index)
    person.desk, person.stream = choice.lane - ways.first_lane, skip(person.stream, VISIT_DRAWS)
    person.work = np.nan
    return True


@kernel
def send_unserved(
    hall: Struct, desks: np.ndarray, index: int, now: float, refused: bool, ways: Ways
) -> None:
    """One whom a station has `refused` leaves, rather than meet it again in the same instant."""
    person, chain = person_at(hall, index), hall.turns
    for _ in range(len(desks) + 1):
        desk = desks[np.uint32(person.desk)]
        if desk.spill == NOWHERE:
            break
        if refused:
            desks[np.uint32(desk.lead)].refused = chain
        else:
            chain = hall.turns = hall.turns + 1
        choice = _choice_of(desks[np.uint32(desk.spill)], person, ways)
        place = choice.lane - ways.first_lane
        if choice.lane != NOWHERE and desks[desks[place].lead].refused == chain:
            break
        if not _stays_in_hall(hall, index, choice, ways):
            return
        if not is_turned_away(hall, desks, index, now, AT_ONCE if refused else POLITELY):
            return
        refused = True
    vacate(hall, index)


@inline
def end_service(hall: Struct, desks: np.ndarray, index: int, now: float, ways: Ways) -> None:
    person = person_at(hall, index)
    desk = desks[np.uint32(person.desk)]
    choice, manner = _choice_of(desk, person, ways), POLITELY
    if person.state == SERVING:
        step_out(hall, desk, person)
    if choice.lane != NOWHERE:
        place = choice.lane - ways.first_lane
        target = desks[np.uint32(place)]
        if target.blocking:
            if target.lead != desk.lead and is_full(target, desks[np.uint32(target.lead)]):
                _block(hall, desks, index, place)
                credit(desk.account, hall.window, BLOCKS, hall.end - now)
                person.since = now
                return
            manner = WITH_ROOM
    _move_on(hall, desks, index, now, choice, manner, ways)


@inline
def _move_on(
    hall: Struct, desks: np.ndarray, index: int, now: float, choice: Struct, manner: int, ways: Ways
) -> None:
    """Free the server, and take the route."""
    person = person_at(hall, index)
    desk = desks[np.uint32(person.desk)]
    lead = desks[np.uint32(desk.lead)]
    desk.count, lead.present = desk.count - 1, lead.present - 1
    desk.tally[SERVED] += 1
    desk.tally[COUNT] -= hall.end - now
    log_visit(hall, desk, person, now, WAS_SERVED)
    if person.state in (STAYING_ON, BLOCKED_ON):
        desk.overtime -= 1
        desk.tally[OVERTIME] -= hall.end - now
    else:
        desk.busy -= 1
        give_back(hall, lead, now)
        if lead.waiting > 0:
            call_waiting(hall, desks, lead, now)
    if _stays_in_hall(hall, index, choice, ways) and is_turned_away(
        hall, desks, index, now, manner
    ):
        send_unserved(hall, desks, index, now, np.bool_(1), ways)


@inline
def _block(hall: Struct, desks: np.ndarray, index: int, place: int) -> None:
    person = person_at(hall, index)
    hall.turns += 1
    person.state = BLOCKED if person.state == SERVING else BLOCKED_ON
    person.work, person.turn, person.due, person.ticket = place, hall.turns, np.inf, 0
    line_up_blocked(hall, desks, index)


@inline
def line_up_blocked(hall: Struct, desks: np.ndarray, index: int) -> None:
    person = person_at(hall, index)
    target = desks[np.uint32(person.work)]
    desks[np.uint32(person.desk)].blocked += 1
    desks[np.uint32(target.lead)].blocks += 1
    person.behind = NOWHERE
    if target.first_blocked == NOWHERE:
        target.first_blocked = index
    else:
        person_at(hall, target.last_blocked).behind = index
    target.last_blocked = index


@kernel
def release(hall: Struct, desks: np.ndarray, top: int, now: float, ways: Ways) -> None:
    """Fill the room at the station with this lead, and then the room that this makes upstream."""
    desks[top].below, desks[top].is_stacked = NOWHERE, 1
    while top != NOWHERE:
        lead = desks[np.uint32(top)]
        index = _longest_blocked(hall, desks, lead)
        if index == NOWHERE:
            top, lead.is_stacked = lead.below, 0
            continue
        person = person_at(hall, index)
        desk = desks[np.uint32(person.desk)]
        desks[np.uint32(person.work)].first_blocked = person.behind
        desk.blocked, lead.blocks = desk.blocked - 1, lead.blocks - 1
        credit(desk.account, hall.window, BLOCKS, now - hall.end)
        _move_on(hall, desks, index, now, _choice_of(desk, person, ways), WITH_ROOM, ways)
        upstream = desks[np.uint32(desk.lead)]
        if upstream.blocks > 0 and not upstream.is_stacked:
            upstream.below, upstream.is_stacked, top = top, 1, desk.lead


@inline
def _longest_blocked(hall: Struct, desks: np.ndarray, lead: Struct) -> np.int64:
    """Of those for whom the station has room."""
    index = np.int64(NOWHERE)
    for place in range(lead.lead, lead.stop):
        desk = desks[np.uint32(place)]
        if desk.first_blocked == NOWHERE or is_full(desk, lead):
            continue
        turn = person_at(hall, desk.first_blocked).turn
        if index == NOWHERE or turn < person_at(hall, index).turn:
            index = np.int64(desk.first_blocked)
    return index
