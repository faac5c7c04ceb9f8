"""Meet a change of staff, or the customers present at time 0."""

import numpy as np

from ..arithmetic import greater, lesser
from ..jit import inline, kernel
from ..lanes import Struct
from ..random.streams import bits_at, u64, uniform_at
from ..tallies import WAITED
from .cohorts import apportion, fit_cohorts, keep_back, new_cohort, share_front
from .records import Lobby
from .scouts import scout_initial, shift_scouts
from .windows import add_interrupted, note_starts, take_old

_STAFF_SALT = u64(0xE7037ED1A0B428DB)


@kernel
def meet_staff(crew: Struct, work: Struct, lobby: Lobby, is_initial: bool) -> None:
    """Make those in service as many as the lobby's `servers` allow."""
    head, first = lobby.head[0], 0
    while first < crew.size:
        busy = count = 0.0
        for i in range(first, first + head.classes):
            busy, count = busy + head.busy[i], count + crew.count[i]
            head.queue[i] = crew.count[i] - head.busy[i]
        change = lesser(count, head.servers[first]) - busy
        u = uniform_at(bits_at(work.stream[first] ^ _STAFF_SALT))
        if change > 0 or (is_initial and count > 0):
            _start(crew, lobby, first, change, u, is_initial)
        elif change < 0 and head.finishing[first]:
            _keep_on(crew, head, lobby.sheet[0], first, -change, u)
        elif change < 0:
            _interrupt(crew, lobby, first, -change, u)
        first = head.next_station[first]


@inline
def _start(
    crew: Struct, lobby: Lobby, station: int, servers: float, u: float, is_initial: bool
) -> None:
    head, sheet = lobby.head[0], lobby.sheet[0]
    first, free, ahead = station, servers, 0.0
    while first < station + head.classes:
        stop, queue = head.level_stop[first], 0.0
        for i in range(first, stop):
            sheet.room[i] = sheet.share[i] = head.queue[i]
            queue += head.queue[i]
        starts = lesser(queue, free)
        if stop > first + 1:
            fit_cohorts(head, first, stop)
            share_front(head, sheet, first, stop, starts)
            keep_back(head, first, stop, queue - starts)
        apportion(sheet, first, stop, starts, u)
        for i in range(first, stop):
            head.busy[i] += sheet.part[i]
            head.queue[i] -= sheet.part[i]
            if head.old[i] > 0:
                take_old(lobby, i, sheet.part[i], (crew.now[i], 0.0), 0.0, 0.0)
            note_starts(lobby, i, head.window, sheet.part[i], crew.now[i], 0.0)
            shift_scouts(lobby, i, -servers)
            if is_initial:
                crew.tally[WAITED, i] += head.queue[i]
                scout_initial(lobby, i, ahead, queue - starts, u)
                head.is_traced[station] |= len(lobby.scouts) > 0
        if stop > first + 1:
            fit_cohorts(head, first, stop)
        first, free, ahead = stop, free - starts, ahead + queue - starts


@inline
def _keep_on(
    crew: Struct, head: Struct, sheet: Struct, first: int, customers: float, u: float
) -> None:
    stop = first + head.classes
    for i in range(first, stop):
        sheet.room[i] = sheet.share[i] = head.busy[i]
    apportion(sheet, first, stop, customers, u)
    for i in range(first, stop):
        head.busy[i] -= sheet.part[i]
        crew.count[i] -= sheet.part[i]
        crew.overtime[i] += sheet.part[i]


@inline
def _interrupt(crew: Struct, lobby: Lobby, station: int, customers: float, u: float) -> None:
    """The lowest priorities, and of a level those who started last. They go to its front."""
    head, sheet = lobby.head[0], lobby.sheet[0]
    first, spared, ahead = station, -customers, 0.0
    for i in range(station, station + head.classes):
        spared += head.busy[i]
    while first < station + head.classes:
        stop, busy, starting = head.level_stop[first], 0.0, 1e-300
        for i in range(first, stop):
            busy, starting = busy + head.busy[i], starting + head.busy[i] * crew.service_rate[i]
        taken = greater(busy - spared, 0.0)
        # A quick class has more of the youngest: here, of those up to about the age that is needed.
        age = -np.log1p(-lesser(taken / greater(busy, 1.0), 1 - 1e-9)) * busy / starting
        for i in range(first, stop):
            sheet.room[i] = head.busy[i]
            sheet.share[i] = -head.busy[i] * np.expm1(-age * crew.service_rate[i])
        apportion(sheet, first, stop, taken, u)
        ahead += taken
        if stop > first + 1 and taken > 0:
            for cohort in range(new_cohort(head, first, stop), 0, -1):
                for i in range(first, stop):
                    head.cohort[cohort, i] = head.cohort[cohort - 1, i]
        for i in range(first, stop if taken > 0 else first):
            if sheet.part[i] > 0 and head.notes_starts[i]:
                add_interrupted(lobby, i, sheet.part[i])
            head.cohort[0, i] = sheet.part[i]
            head.busy[i] -= sheet.part[i]
        for i in range(first, stop):
            shift_scouts(lobby, i, ahead)
        first, spared = stop, greater(spared - busy, 0.0)
