"""Who waits and who is served, at a station whose classes share its servers."""

import numpy as np

from ..arithmetic import greater
from ..customers.buffers import person_at
from ..customers.desk import PATIENCE_DRAW, WORK_DRAW, begin_service, begin_wait, log_visit
from ..customers.draws import draw_time
from ..customers.heaps import book, earliest
from ..customers.lines import line_up, step_out
from ..customers.records import COMING, HAS_LEFT, STAYING_ON, TIE, WAS_LOST
from ..jit import inline, kernel
from ..lanes import Struct
from ..random.streams import bits_at, next_uniform, skip, u64, uniform_at
from ..records import NOWHERE
from ..tallies import ABANDONED, ARRIVALS, COUNT, LOST, OVERTIME, QUEUE, WAITED
from .accounts import LATES, QUITS, WAITS, credit, window_of
from .records import BLOCKED, BLOCKED_ON

# How a person arrives: letting the departures of that moment by; at once; whatever the limits; and
# without balking too.
POLITELY, AT_ONCE, WITH_ROOM, PLACED = np.arange(4)
_BALK_SALT = u64(0x2545F4914F6CDD1D)


@inline
def is_full(desk: Struct, lead: Struct) -> bool:
    no_place = (lead.taken >= lead.servers) & (lead.waiting >= desk.places)
    return no_place | (lead.present >= desk.capacity)


@kernel
def is_turned_away(hall: Struct, desks: np.ndarray, index: int, now: float, manner: int) -> bool:
    """Let a person arrive at its desk. One who is lost or balks is then to be sent on."""
    person = person_at(hall, index)
    desk = desks[np.uint32(person.desk)]
    lead = desks[np.uint32(desk.lead)]
    busy, full = lead.taken >= lead.servers, is_full(desk, lead) & (manner < WITH_ROOM)
    person.arrival = now
    if desk.has_ties and manner == POLITELY and (busy or full):
        person.state = COMING
        book(hall, index, now * (1 + TIE))
        return False
    hall.turns += 1
    person.start, person.wait, person.since, person.turn = np.nan, 0.0, now, hall.turns
    desk.tally[ARRIVALS] += 1
    if full:
        desk.tally[LOST] += 1
        log_visit(hall, desk, person, now, WAS_LOST)
        return True
    # One who could not pause may still find a service that ends at this very time.
    hindered = busy and not (
        desk.has_ties and manner == WITH_ROOM and _ends_now(hall, desks, lead, now)
    )
    if hindered and desk.preemptive:
        while lead.taken >= lead.servers and _interrupt_lowest(
            hall, desks, lead, desk.priority, now
        ):
            pass
        hindered = busy = lead.taken >= lead.servers
    if hindered and desk.balk > 0 and manner != PLACED:  # noqa: SIM102
        if uniform_at(skip(person.stream, PATIENCE_DRAW) ^ _BALK_SALT) < desk.balk:
            desk.tally[WAITED] += 1
            _count_as_gone(hall, desk, person, now)
            return True
    desk.count, lead.present = desk.count + 1, lead.present + 1
    desk.tally[COUNT] += hall.end - now
    if np.isnan(person.work):
        person.work = draw_time(desk.service_law, skip(person.stream, WORK_DRAW))
    person.patience, person.is_open = np.nan, 0
    line_up(hall, desk, index)
    if busy:
        desk.tally[WAITED] += 1
        desk.next_up = index if desk.next_up == NOWHERE else desk.next_up
        lead.waiting += 1
        begin_wait(hall, desk, index, now)
    else:
        lead.taken += 1
        begin_service(hall, desk, index, now)
    return False


@kernel
def _ends_now(hall: Struct, desks: np.ndarray, lead: Struct, now: float) -> bool:
    """Whether more services end at this time than there are customers waiting."""
    ending = 0
    if desks[lead.lead].blocking and earliest(hall.agenda) <= now * (1 + TIE):
        for desk in desks[lead.lead : lead.stop]:
            index = _last_served(hall, desk)
            while index != NOWHERE:
                ending += person_at(hall, index).due <= now * (1 + TIE)
                index = person_at(hall, index).ahead
    return ending > (0 if lead.preemptive else lead.waiting)


@inline
def credit_wait(hall: Struct, desk: Struct, person: Struct, now: float) -> None:
    """As a wait ends, or is cut short by the horizon."""
    waited, window = greater(now - person.since, 0.0), window_of(hall, person)
    person.wait += waited
    desk.tally[QUEUE] -= hall.end - now
    credit(desk.account, window, WAITS, waited)
    if np.isnan(person.start) and now > (person.arrival + hall.limit) * (1 + 4 * TIE):
        credit(desk.account, window, LATES, 1.0)


@kernel
def call_waiting(hall: Struct, desks: np.ndarray, lead: Struct, now: float) -> None:
    """Until every server is busy, or nobody waits."""
    while lead.waiting > 0 and lead.taken < lead.servers:
        best, turn = NOWHERE, 0
        for place in range(lead.lead, lead.stop):
            desk = desks[np.uint32(place)]
            if best != NOWHERE and desk.priority != desks[np.uint32(best)].priority:
                break
            if desk.next_up != NOWHERE:
                own = person_at(hall, desk.next_up).turn
                best, turn = (place, own) if best == NOWHERE or own < turn else (best, turn)
        if best == NOWHERE:
            return
        desk = desks[np.uint32(best)]
        index = np.int64(desk.next_up)
        person = person_at(hall, index)
        desk.next_up, start = person.behind, greater(now, person.since)
        credit_wait(hall, desk, person, start)
        # One who came to a blocking station could not pause for a service that ended just then.
        if desk.has_ties and desk.blocking and np.isnan(person.start):
            desk.tally[WAITED] -= start <= person.arrival * (1 + TIE)
        lead.waiting, lead.taken = lead.waiting - 1, lead.taken + 1
        begin_service(hall, desk, index, start)


@kernel
def abandon(hall: Struct, desks: np.ndarray, index: int, now: float) -> None:
    """The person is then to be sent on."""
    person = person_at(hall, index)
    desk = desks[np.uint32(person.desk)]
    lead, waited = desks[np.uint32(desk.lead)], greater(now - person.since, 0.0)
    person.wait += waited
    credit(desk.account, window_of(hall, person), WAITS, waited)
    desk.tally[QUEUE] -= hall.end - now
    desk.tally[COUNT] -= hall.end - now
    desk.count, lead.present, lead.waiting = desk.count - 1, lead.present - 1, lead.waiting - 1
    desk.next_up = person.behind if desk.next_up == index else desk.next_up
    step_out(hall, desk, person)
    _count_as_gone(hall, desk, person, now)


@inline
def _count_as_gone(hall: Struct, desk: Struct, person: Struct, now: float) -> None:
    window = window_of(hall, person)
    desk.tally[ABANDONED] += 1
    credit(desk.account, window, QUITS, 1.0)
    credit(desk.account, window, LATES, np.float64(np.isnan(person.start)))
    log_visit(hall, desk, person, now, HAS_LEFT)


@inline
def _last_served(hall: Struct, desk: Struct) -> int:
    return desk.back if desk.next_up == NOWHERE else person_at(hall, desk.next_up).ahead


@kernel
def _interrupt_lowest(
    hall: Struct, desks: np.ndarray, lead: Struct, above: int, now: float
) -> bool:
    """The last to have come of the lowest priority in service, if its number is `above` this."""
    victim, priority, turn = NOWHERE, above, 0
    for place in range(lead.lead, lead.stop):
        desk = desks[np.uint32(place)]
        index = _last_served(hall, desk)
        if index != NOWHERE and desk.priority > above:
            own = person_at(hall, index).turn
            if desk.priority > priority or own > turn:
                victim, priority, turn = index, desk.priority, own
    if victim == NOWHERE:
        return False
    person = person_at(hall, victim)
    desk = desks[np.uint32(person.desk)]
    desk.busy, desk.next_up, person.work = desk.busy - 1, victim, greater(person.due - now, 0.0)
    give_back(hall, lead, now)
    lead.waiting += 1
    begin_wait(hall, desk, np.int64(victim), now)
    return True


@inline
def give_back(hall: Struct, lead: Struct, now: float) -> None:
    """A rostered server. Those beyond the roster count as overtime until then."""
    if lead.taken > lead.servers:
        lead.tally[OVERTIME] -= hall.end - now
    lead.taken -= 1


@kernel
def dismiss(hall: Struct, desks: np.ndarray, lead: Struct, now: float, shift: int) -> None:
    """As `send_home`. A server whose customer is blocked cannot be interrupted."""
    if not lead.finishing:
        while lead.taken > lead.servers and _interrupt_lowest(hall, desks, lead, np.int32(-1), now):
            pass
        return
    unseen, stream = lead.taken, bits_at(lead.salt + u64(shift))
    for desk in desks[lead.lead : lead.stop]:
        index = _last_served(hall, desk)
        while index != NOWHERE and lead.taken > lead.servers:
            person = person_at(hall, index)
            u, stream = next_uniform(stream)
            if u * unseen < lead.taken - lead.servers:
                _keep_on(hall, desk, lead, person, now, STAYING_ON)
                step_out(hall, desk, person)
            index, unseen = person.ahead, unseen - 1
    for target in desks[: len(desks) if unseen > 0 else 0]:
        index = target.first_blocked
        while index != NOWHERE and lead.taken > lead.servers:
            person = person_at(hall, index)
            if person.state == BLOCKED and desks[person.desk].lead == lead.lead:
                u, stream = next_uniform(stream)
                if u * unseen < lead.taken - lead.servers:
                    _keep_on(hall, desks[person.desk], lead, person, now, BLOCKED_ON)
                unseen -= 1
            index = person.behind


@inline
def _keep_on(
    hall: Struct, desk: Struct, lead: Struct, person: Struct, now: float, state: int
) -> None:
    give_back(hall, lead, now)
    desk.busy, desk.overtime, person.state = desk.busy - 1, desk.overtime + 1, state
    desk.tally[OVERTIME] += hall.end - now
