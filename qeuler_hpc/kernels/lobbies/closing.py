"""Close a round at a station that may have had a queue in it, or turned customers away."""

import numpy as np

from ..arithmetic import greater, lesser
from ..jit import inline, kernel
from ..lanes import Struct
from ..random.quantiles import binomial
from ..random.streams import bits_at, next_uniform, u64
from ..tallies import COUNT, QUEUE, WAITED
from .admission import follow_round
from .cohorts import apportion, fit_cohorts, keep_back, new_cohort, share_front
from .guesses import may_reach, seats_at, usual_inflow
from .records import Lobby
from .scouts import move_scouts
from .windows import credit_round

_FEW_WAITING = 8
_PATH_SALT, _SCOUT_SALT = u64(0xD6E8FEB86659FD93), u64(0xA0761D6478BD642F)


@kernel
def close_stations(crew: Struct, work: Struct, lobby: Lobby, limit: float) -> None:
    """Set `work.lost`, `work.early`, and the lobby's `balked` and `queue`, which come as 0."""
    head, first = lobby.head[0], 0
    while first < crew.size:
        start, ups, downs = -seats_at(crew, head, first)[0], 0.0, 0.0
        for i in range(first, first + head.classes):
            start, ups, downs = start + crew.count[i], ups + work.ups[i], downs + work.served[i]
        end = start + ups - downs
        refuses = head.refusing[first] and may_reach(start, end, ups + downs)
        if start >= 0 or end > 0 or refuses or head.is_traced[first]:
            _close_station(crew, work, lobby, first, limit, start >= 0 or end > 0 or refuses)
        first = head.next_station[first]


@kernel
def _close_station(
    crew: Struct, work: Struct, lobby: Lobby, first: int, limit: float, is_crowded: bool
) -> None:
    head, sheet = lobby.head[0], lobby.sheet[0]
    _open_sheet(crew, work, head, sheet, first)
    sheet.traces = limit >= 0
    if is_crowded:
        follow_round(work, head, sheet)
        for level in range(sheet.levels):
            _share_among_classes(crew, work, head, sheet, level)
        for i in range(first, sheet.stop):
            area, queue = sheet.share[i], crew.count[i] - head.busy[i]
            crew.tally[QUEUE, i] += area
            crew.tally[WAITED, i] += sheet.waited[i] + head.balked[i]
            if head.refusing[first]:  # Its path is known better than by the ends.
                crew.tally[COUNT, i] += area - (queue + head.queue[i]) * work.duration[i] / 2
            credit_round(crew, work, lobby, i, area)
    if sheet.traces:
        move_scouts(crew, work, lobby, limit)


@inline
def _open_sheet(crew: Struct, work: Struct, head: Struct, sheet: Struct, first: int) -> None:
    """Those who both started and finished, beyond their class's others, are set aside."""
    servers, places = seats_at(crew, head, first)
    sheet.first, sheet.stop, sheet.levels = first, first + head.classes, 0
    sheet.excess, sheet.downs, sheet.moves, sheet.ticks = -servers, 0.0, 0.0, 0.0
    sheet.now, sheet.time_left = crew.now[first], work.duration[first]
    sheet.stream = bits_at(work.stream[first] ^ _PATH_SALT)
    sheet.own_stream = bits_at(work.stream[first] ^ _SCOUT_SALT)
    while first < sheet.stop:
        level, stop, coming = sheet.levels, head.level_stop[first], 1e-300
        sheet.queue[level] = sheet.area[level] = sheet.gone[level] = sheet.level_rate[level] = 0.0
        for i in range(first, stop):
            through = greater(work.served[i] - head.busy[i], 0.0)
            sheet.left[i] = greater(work.ups[i] - through, 0.0)
            sheet.before[i] = crew.count[i] - head.busy[i] - greater(through - work.ups[i], 0.0)
            sheet.level[i], sheet.limit[i] = level, lesser(head.places[i], places)
            sheet.admitted[i] = sheet.waited[i] = sheet.weight[i] = 0.0
            sheet.queue[level] += sheet.before[i]
            sheet.excess += head.busy[i] + sheet.before[i]
            sheet.downs += work.served[i] - through
            sheet.share[i] = sheet.left[i] * (1 - head.balk[i]) if sheet.limit[i] > 0 else 0.0
            coming += sheet.share[i]
            sheet.rate[i] = greater(
                usual_inflow(work, head, i) / work.duration[i] + head.outside[i], 0.0
            )
            sheet.level_rate[level] += sheet.rate[i]
            sheet.moves += work.ups[i] + work.served[i]
        rate, weight, guess = 0.0, 1e-300, _guessed(sheet.queue[level])
        for i in range(first, stop):
            own = sheet.before[i] + guess * sheet.share[i] / coming
            rate, weight = rate + own * crew.abandon_rate[i], weight + own
        sheet.theta[level], sheet.level_first[level] = rate / weight, first
        sheet.levels, first = level + 1, stop
    sheet.level_first[sheet.levels] = first


@inline
def _guessed(queue: float) -> float:
    """A level's mix is that of its queue, and of so many arrivals, in case hardly anybody waits."""
    return 1 / (1 + (queue / _FEW_WAITING) ** 2)


@inline
def _share_among_classes(
    crew: Struct, work: Struct, head: Struct, sheet: Struct, level: int
) -> None:
    """A level's abandonment and queue. Each class's integral of that is left as its `share`."""
    first, stop = sheet.level_first[level], sheet.level_first[level + 1]
    area = greater(sheet.area[level], 0.0)
    if stop == first + 1:
        work.early[first], head.queue[first] = sheet.gone[level], sheet.queue[level]
        sheet.share[first] = area
        return
    waited = _thin_cohorts(crew, work, head, sheet, level)
    weights, rates, rooms = 1e-300, 0.0, 0.0
    guess = _guessed(sheet.queue[level]) / waited
    for i in range(first, stop):
        left = greater(sheet.part[i] - sheet.share[i], 0.0)  # about its queue at the end
        sheet.coming[i] = sheet.before[i] + left + guess * sheet.coming[i]
        sheet.room[i] = sheet.before[i] + sheet.admitted[i]
        weights += sheet.coming[i]
        rooms += sheet.room[i] if crew.abandon_rate[i] > 0 else 0.0
        rates += sheet.coming[i] * crew.abandon_rate[i]
    # Once in a while more are drawn to give up than are impatient, and the rest stay.
    gone = lesser(sheet.gone[level], rooms)
    excess = sheet.excess + sheet.gone[level] - gone
    sheet.queue[level] += greater(excess, 0.0) - greater(sheet.excess, 0.0)
    sheet.excess, sheet.gone[level] = excess, gone
    for i in range(first, stop if gone > 0 else first):
        if not crew.abandon_rate[i] > 0:
            continue
        rate, rooms = sheet.coming[i] * crew.abandon_rate[i], rooms - sheet.room[i]
        chance = rate / rates if rate < rates * (1 - 1e-9) else 1.0
        quit, sheet.stream = binomial(gone, chance, sheet.stream)
        work.early[i] = lesser(greater(quit, gone - rooms), sheet.room[i])
        sheet.room[i] -= work.early[i]
        head.queue[i] = greater(head.queue[i] - work.early[i], 0.0)
        gone, rates = gone - work.early[i], rates - rate
    # Who starts is settled only now, or else luck in abandoning would let some jump the queue.
    for i in range(first, stop):
        head.queue[i] *= sheet.held[i]
    fit_cohorts(head, first, stop)
    keep_back(head, first, stop, sheet.queue[level])
    share_front(head, sheet, first, stop, np.inf)
    u, sheet.stream = next_uniform(sheet.stream)
    apportion(sheet, first, stop, sheet.queue[level], u)
    for i in range(first, stop):
        head.queue[i], sheet.share[i] = sheet.part[i], area * sheet.coming[i] / weights
    fit_cohorts(head, first, stop)


@inline
def _thin_cohorts(crew: Struct, work: Struct, head: Struct, sheet: Struct, level: int) -> float:
    """Add the round's cohort, and take from each those expected to give up. Give who waited.

    It sets each class's `part` in the cohorts, and its `share` of their front, who start. All are
    thinned as if they stayed to the round's end, so the cohorts have `held` for each true customer.
    """
    first, stop = sheet.level_first[level], sheet.level_first[level + 1]
    admitted, waited, total = 0.0, 1e-300, 0.0
    for i in range(first, stop):
        sheet.coming[i] = sheet.waited[i] + 1e-9 * sheet.admitted[i]
        admitted, waited = admitted + sheet.admitted[i], waited + sheet.coming[i]
    newest, half = new_cohort(head, first, stop), work.duration[first] / 2
    for i in range(first, stop):
        total += sheet.coming[i] * admitted / waited / (1 + crew.abandon_rate[i] * half)
    half *= lesser(sheet.queue[level] / (total + 1e-9), 1.0)  # if a wait is shorter than the round
    total = 0.0
    for i in range(first, stop):
        staying = 1 / (1 + crew.abandon_rate[i] * half)
        head.queue[i] = sheet.before[i] + sheet.coming[i] * admitted / waited
        head.cohort[newest, i] = sheet.coming[i] * admitted / waited * staying
        sheet.part[i] = head.cohort[newest, i]
        for cohort in range(newest):
            head.cohort[cohort, i] *= greater(2 * staying - 1, 0.0)
            sheet.part[i] += head.cohort[cohort, i]
        total += sheet.part[i]
    share_front(head, sheet, first, stop, greater(total - sheet.queue[level], 0.0))
    for i in range(first, stop):
        # Of those who start, the old were thinned for twice their wait, and the new for half of it.
        old = lesser(sheet.share[i], sheet.part[i] - head.cohort[newest, i])
        exposure = crew.abandon_rate[i] * half
        missed = exposure * (old - (sheet.share[i] - old) / (1 + 2 * exposure))
        sheet.held[i] = (sheet.part[i] + 1e-300) / (sheet.part[i] + missed + 1e-300)
    return waited
