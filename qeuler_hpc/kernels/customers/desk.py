"""What happens to a person at a desk, first come, first served.

A step's integrals start as if nothing would change, and each change adds what is left of the step.
"""

import numpy as np

from ..arithmetic import greater
from ..jit import inline, kernel
from ..lanes import Struct
from ..random.streams import bits_at, next_uniform, skip, u64
from ..records import NOWHERE
from ..tallies import ABANDONED, ARRIVALS, COUNT, LATE, LOST, OVERTIME, QUEUE, SERVED, WAIT, WAITED
from .buffers import grow, person_at, row_at
from .draws import draw_time, factor_at
from .heaps import book
from .lines import line_up, step_out, vacate
from .records import (
    COMING,
    HAS_LEFT,
    LOG_ROW,
    SERVING,
    STAYING_ON,
    TIE,
    WAITING,
    WAS_LOST,
    WAS_SERVED,
)

WORK_DRAW, PATIENCE_DRAW, ROUTE_DRAW, VISIT_DRAWS = range(4)  # places in a person's stream
_ROW_BYTES = LOG_ROW.itemsize


@kernel
def arrive(hall: Struct, desk: Struct, index: int, now: float, may_pause: bool) -> None:
    """The person has its `desk`, its name, its stream, and its work or NaN."""
    person, busy = person_at(hall, index), desk.busy >= desk.servers
    full = desk.count >= desk.capacity
    person.arrival = now
    if desk.has_ties and may_pause and (busy or full):
        person.state = COMING
        book(hall, index, now * (1 + TIE))
        return
    hall.turns += 1
    person.start, person.wait, person.since, person.turn = np.nan, 0.0, now, hall.turns
    desk.tally[ARRIVALS] += 1
    if full:
        desk.tally[LOST] += 1
        log_visit(hall, desk, person, now, WAS_LOST)
        vacate(hall, index)
        return
    desk.count += 1
    desk.tally[COUNT] += hall.end - now
    if np.isnan(person.work):
        person.work = draw_time(desk.service_law, skip(person.stream, WORK_DRAW))
    person.patience, person.is_open = np.nan, 1
    line_up(hall, desk, index)
    if busy:
        desk.tally[WAITED] += 1
        desk.next_up = index if desk.next_up == NOWHERE else desk.next_up
        begin_wait(hall, desk, index, now)
    else:
        begin_service(hall, desk, index, now)


@inline
def begin_wait(hall: Struct, desk: Struct, index: int, now: float) -> None:
    person = person_at(hall, index)
    person.state, person.since = WAITING, now
    desk.tally[QUEUE] += hall.end - now
    if desk.patience_scale == np.inf:
        person.due, person.ticket = np.inf, 0
        return
    if np.isnan(person.patience):
        drawn = draw_time(desk.patience_law, skip(person.stream, PATIENCE_DRAW))
        person.patience = drawn * desk.patience_scale * factor_at(desk.patience_law, person.arrival)
    book(hall, index, now + greater(person.patience - person.wait, 0.0))


@inline
def end_wait(hall: Struct, desk: Struct, person: Struct, now: float) -> None:
    waited = greater(now - person.since, 0.0)
    person.wait += waited
    desk.tally[QUEUE] -= hall.end - now
    desk.tally[WAIT] += waited * person.is_open


@inline
def is_overdue(hall: Struct, person: Struct, now: float) -> bool:
    """Whether it is still to be credited as late, if it has not started by now."""
    unstarted = np.isnan(person.start) & (person.is_open != 0)
    return unstarted & (now > (person.arrival + hall.limit) * (1 + 4 * TIE))


@inline
def begin_service(hall: Struct, desk: Struct, index: int, now: float) -> None:
    person = person_at(hall, index)
    if np.isnan(person.start):
        desk.tally[LATE] += is_overdue(hall, person, now)
        person.start = now
        person.work *= desk.service_scale * factor_at(desk.service_law, now)
    person.state = SERVING
    desk.busy += 1
    book(hall, index, now + person.work)


@inline
def call_next(hall: Struct, desk: Struct, now: float) -> None:
    """Until every server is busy, or nobody waits."""
    while desk.next_up != NOWHERE and desk.busy < desk.servers:
        index = np.int64(desk.next_up)
        person = person_at(hall, index)
        desk.next_up, start = person.behind, greater(now, person.since)
        end_wait(hall, desk, person, start)
        begin_service(hall, desk, index, start)


@inline
def finish(hall: Struct, desk: Struct, person: Struct, now: float) -> None:
    """The person is then to be routed."""
    desk.count -= 1
    desk.tally[SERVED] += 1
    desk.tally[COUNT] -= hall.end - now
    log_visit(hall, desk, person, now, WAS_SERVED)
    if person.state == STAYING_ON:
        desk.overtime -= 1
        desk.tally[OVERTIME] -= hall.end - now
        return
    desk.busy -= 1
    step_out(hall, desk, person)
    if desk.next_up != NOWHERE:
        call_next(hall, desk, now)


@kernel
def give_up(hall: Struct, desk: Struct, index: int, now: float) -> None:
    person = person_at(hall, index)
    end_wait(hall, desk, person, now)
    desk.count -= 1
    desk.tally[COUNT] -= hall.end - now
    desk.tally[ABANDONED] += 1
    desk.tally[LATE] += is_overdue(hall, person, np.inf)
    desk.gave_up += person.is_open
    desk.next_up = person.behind if desk.next_up == index else desk.next_up
    log_visit(hall, desk, person, now, HAS_LEFT)
    step_out(hall, desk, person)
    vacate(hall, index)


@kernel
def send_home(hall: Struct, desk: Struct, now: float, shift: int) -> None:
    """The busy servers who are beyond the roster, as this shift begins.

    The last customers to have come are interrupted. Those who stay on are chosen at random.
    """
    index = desk.back if desk.next_up == NOWHERE else person_at(hall, desk.next_up).ahead
    unseen, stream = desk.busy, bits_at(desk.salt + u64(shift))
    while desk.busy > desk.servers and index != NOWHERE:
        person = person_at(hall, index)
        u, stream = next_uniform(stream)
        if not desk.finishing:
            desk.busy, desk.next_up = desk.busy - 1, index
            person.work = greater(person.due - now, 0.0)
            begin_wait(hall, desk, np.int64(index), now)
        elif u * unseen < desk.busy - desk.servers:
            desk.busy, desk.overtime, person.state = desk.busy - 1, desk.overtime + 1, STAYING_ON
            desk.tally[OVERTIME] += hall.end - now
            step_out(hall, desk, person)
        index, unseen = person.ahead, unseen - 1


@inline
def log_visit(hall: Struct, desk: Struct, person: Struct, now: float, outcome: int) -> None:
    if person.name >= 0:
        _write_row(hall, desk, person, now, np.int64(outcome))


@kernel
def _write_row(hall: Struct, desk: Struct, person: Struct, now: float, outcome: int) -> None:
    log = hall.log
    if log.size < log.room or grow(hall, log, np.int64(_ROW_BYTES)):
        row, log.size = row_at(log, log.size), log.size + 1
        row.arrival, row.start, row.end, row.wait = person.arrival, person.start, now, person.wait
        row.name, row.turn, row.node, row.outcome = person.name, person.turn, desk.node, outcome
