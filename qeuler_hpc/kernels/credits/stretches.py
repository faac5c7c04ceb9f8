"""Credits for a leap or a round, of which only the two ends are known, and for those present."""

import math

import numpy as np

from ..arithmetic import greater, is_count, lesser
from ..jit import inline, kernel
from ..lanes import Struct, padded
from ..random.streams import next_uniform, skip, u64, uniform_at
from ..records import INITIAL, Outlook
from ..tallies import LATE, WAIT, WAITED
from .calm import is_calm, late_chance, mean_wait, queue_terms
from .cohorts import enrol, has_room, join
from .probe import credit, is_crediting, own_stream
from .samples import returns_in

_LINE_POINTS = 8  # along a straight path
_MOST_POINTS = 64
_SLIGHT = 0.25  # of the queue


@inline
def straightness(start: float, end: float, moves: float) -> float:
    """0 where chance explains the move between the ends, and 1 where the path is straight."""
    return lesser(greater((end - start) ** 2 / (8 * moves + 16) - 0.6, 0.0), 1.0)


@kernel
def credit_stretches(crew: Struct, work: Struct, outlook: Outlook) -> None:
    """For lanes that went from `work.before` to their count in `work.duration`, from their `now`.

    They had `work.ups` arrivals, of which `work.lost` were lost, and are `work.straight`.
    Half of the arrivals are taken to find each end. One at the last does not find itself, unless
    the capacity has wiped out the difference. `work.unseen` more find the last free place.
    """
    size, crediting, others, unseen = padded(crew.size), is_crediting(outlook), 0, 0
    for i in range(size):
        most, end = greater(work.before[i], crew.count[i]), crew.now[i] + work.duration[i]
        calm = is_calm(crew, i, most, end) | (not crediting)
        work.by_ends[i] = 1.0 if calm & (work.straight[i] <= 0.5) else 0.0
    if crediting:
        for i in range(size):
            start, last = work.before[i], crew.count[i] - (0.0 if work.lost[i] > 0 else 1.0)
            half, capacity = work.ups[i] / 2, crew.capacity[i]
            _note(crew, work, 0, i, start, half if start < capacity - crew.freeing[i] else 0.0)
            _note(crew, work, 1, i, last, half if last < capacity else 0.0)
        _credit_calm(crew, work, outlook)
    if crew.has_returns:
        for i in range(size):
            for end, count in enumerate((work.before[i], crew.count[i])):
                returns = returns_in(crew, i, count, work.duration[i] / 2)
                crew.tally[WAITED, i] += _note(crew, work, end, i, count - 1, returns)
        _credit_calm(crew, work, outlook)
    for i in range(crew.size):
        others |= work.by_ends[i] == 0
        unseen |= work.unseen[i] != 0
    if unseen and crediting:
        _credit_unseen(crew, work, outlook)
    if others and crediting:
        _join_cohorts(crew, work, outlook)
    for i in range(crew.size if others else 0):
        if work.by_ends[i] == 0 and work.duration[i] > 0:
            ends, flows = (work.before[i], crew.count[i]), (work.ups[i], work.lost[i])
            span, straight = (crew.now[i], work.duration[i]), work.straight[i] > 0.5
            credit_stretch(crew, i, ends, flows, span, straight, outlook, work.stream[i])


@inline
def _is_slight(start: float, end: float, ups: float, servers: float) -> bool:
    """Whether the queue is so long that one visit can stand for all of a stretch's."""
    return ups + abs(end - start) < _SLIGHT * (lesser(start, end) - servers)


@kernel
def _join_cohorts(crew: Struct, work: Struct, outlook: Outlook) -> None:
    """Deal with the slight stretches that close no cohort, and mark them as done `by_ends`."""
    length = outlook.span
    for i in range(padded(crew.size)):
        start, end, ups = work.before[i], crew.count[i], work.ups[i]
        now, duration, stream = crew.now[i], work.duration[i], own_stream(work.stream[i])
        plain = (crew.service_rate[i] == crew.leaving_rate[i]) & (work.by_ends[i] == 0)
        plain &= start + ups < crew.capacity[i] - crew.freeing[i]
        joins = plain & _is_slight(start, end, ups, crew.servers[i])
        joins &= has_room(crew, i, lesser(start, end), ups, (now, duration), length)
        place, u = uniform_at(stream), uniform_at(skip(stream, 1))
        seen = np.floor(start + (end - start) * place)
        join(crew, i, seen, ups if joins else 0.0, now + place * duration, u)
        work.by_ends[i] = 1.0 if joins else work.by_ends[i]


@kernel
def _credit_unseen(crew: Struct, work: Struct, outlook: Outlook) -> None:
    for i in range(padded(crew.size)):
        _note(crew, work, 0, i, np.ceil(crew.capacity[i] - crew.freeing[i] / 2) - 1, work.unseen[i])
        work.weight[1, i] = 0.0
    _credit_calm(crew, work, outlook)
    for i in range(crew.size):
        if work.by_ends[i] == 0 and work.straight[i] <= 0.5 and work.unseen[i] != 0:
            time, stream = crew.now[i] + work.duration[i] / 2, own_stream(skip(work.stream[i], 1))
            credit(crew, i, work.seen[0, i], work.unseen[i], time, outlook, stream)


@inline
def _note(crew: Struct, work: Struct, row: int, lane: int, seen: float, weight: float) -> float:
    """Note visits in one of the two rows that `_credit_calm` reads, and give those who wait."""
    weight = weight if (work.by_ends[lane] > 0) & (seen >= crew.servers[lane]) else 0.0
    work.seen[row, lane], work.weight[row, lane] = seen, weight
    return weight


@kernel
def _credit_calm(crew: Struct, work: Struct, outlook: Outlook) -> None:
    size, limit, waiting = padded(crew.size), outlook.limit, 0
    for i in range(crew.size):
        waiting |= (work.weight[0, i] != 0) | (work.weight[1, i] != 0)
    for row in range(2 if waiting and outlook.waits else 0):
        for i in range(size):
            wait = work.weight[row, i] * mean_wait(crew, i, work.seen[row, i])
            crew.tally[WAIT, i] += wait if work.weight[row, i] != 0 else 0.0
    if not (waiting and limit >= 0):
        return
    for i in range(size):
        work.terms[0, i], work.terms[1, i], work.terms[2, i] = queue_terms(crew, i, limit)
        for row in range(2):
            work.late[row, i] = work.seen[row, i] - crew.servers[i] + 1
    for i in range(size):  # Both rows at once, as they have much in common.
        terms = work.terms[0, i], work.terms[1, i], work.terms[2, i]
        first, second = late_chance(work.late[0, i], terms), late_chance(work.late[1, i], terms)
        work.late[0, i], work.late[1, i] = first, second
    for i in range(size):
        for row in range(2):
            weight = work.weight[row, i]
            crew.tally[LATE, i] += weight * work.late[row, i] if weight != 0 else 0.0


@kernel
def credit_stretch(
    crew: Struct,
    lane: int,
    ends: tuple[float, float],
    flows: tuple[float, float],
    span: tuple[float, float],
    straight: bool,
    outlook: Outlook,
    stream: u64,
) -> None:
    """One lane's, at times that are spread evenly, with a random offset mirrored in each pair."""
    (start, end), (ups, lost), (now, duration) = ends, flows, span
    servers, capacity, rate = crew.servers[lane], crew.capacity[lane], crew.service_rate[lane]
    offset, stream = next_uniform(own_stream(stream))
    # With no queue, only those who come late enough to be interrupted have anything to credit.
    queues = greater(start, end) >= servers
    skipped = 0.0 if queues else lesser(greater(crew.calm[lane] - now, 0.0) / duration, 1.0)
    if skipped == 1 or (not queues and not outlook.waits):
        return
    pairs = lesser(np.ceil(rate * duration * (1 - skipped)), _MOST_POINTS / 2) if not queues else 1
    points = max(2 * int(pairs), _LINE_POINTS if straight and queues else 2)
    if straight and _is_slight(start, end, ups, servers):
        points = 1  # Its cohort will keep only one.
    itself = 0.0 if lost > 0 else 1.0
    if not queues:  # An arrival may have left again by the end.
        u, stream = next_uniform(stream)
        itself *= u * rate * duration < -math.expm1(-rate * duration)
    share = (1 - skipped) / points
    for k in range(points):
        place = skipped + (k + (1 - offset if k & 1 else offset)) * share
        count, seen, arrivals, room = start, start, ups, capacity - crew.freeing[lane]
        if straight:
            count = np.rint(start + (end - start) * place)
            seen = lesser(np.floor(start + (end - start) * place), capacity - 1)
            arrivals, room = ups - lost, capacity
        elif place > 0.5:
            count, seen, room = end, greater(end - itself, 0.0), capacity
        time, returns = now + place * duration, returns_in(crew, lane, count, duration * share)
        if arrivals > 0 and seen < room:
            enrol(crew, lane, seen, arrivals * share, time, outlook, skip(stream, 2 * k))
        if returns > 0:
            crew.tally[WAITED, lane] += returns if count > servers else 0.0
            enrol(crew, lane, count - 1, returns, time, outlook, skip(stream, 2 * k + 1))


@kernel
def credit_present(crew: Struct, lane: int, opening: int, outlook: Outlook, stream: u64) -> None:
    """Credit the visits that begin at time 0, or take off the waits left over from the warm-up."""
    count = crew.count[lane]
    if not is_count(count):
        return
    busy, sign = lesser(count, crew.servers[lane]), 1.0 if opening == INITIAL else -1.0
    crew.tally[WAITED, lane] += count - busy if opening == INITIAL else 0.0
    for first, customers in ((0.0, busy), (busy, count - busy)):
        calm = first + customers <= busy and crew.now[lane] <= crew.calm[lane]
        points = int(lesser(customers, _MOST_POINTS)) if is_crediting(outlook) and not calm else 0
        for k in range(points):
            u, stream = next_uniform(stream)
            seen = first + np.floor((k + u) * customers / points)
            credit(crew, lane, seen, sign * customers / points, crew.now[lane], outlook, stream)
            stream = skip(stream, 1)
