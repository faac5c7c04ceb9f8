"""Who will start in a round, as a fluid would. It decides only how many of them finish in it."""

from ..arithmetic import MOST_EXACT, greater, lesser
from ..jit import inline, kernel
from ..lanes import Struct
from .cohorts import share_front


@inline
def seats_at(crew: Struct, head: Struct, first: int) -> tuple[float, float]:
    """A station's servers that its capacity leaves of use, and its waiting places."""
    room = head.capacity[first]
    for i in range(first, first + head.classes if crew.has_overtime else first):
        room -= crew.overtime[i]
    servers = lesser(lesser(head.servers[first], room), MOST_EXACT / 2)
    return servers, room - servers


@inline
def may_reach(start: float, end: float, moves: float) -> bool:
    """Whether a walk between two excesses has a chance of over about exp(-10) of touching 0."""
    return (start >= 0) | (start * end < 5 * moves)


@inline
def usual_inflow(work: Struct, head: Struct, lane: int) -> float:
    """The round's expected arrivals from stations: an average of a few, unless they have jumped."""
    usual, ups = head.usual[lane] * work.duration[lane], work.ups[lane]
    inflow = (ups - head.outside[lane] * work.duration[lane]) * head.is_fed[lane]
    return usual + (inflow - usual) / 4 if (inflow - usual) ** 2 < 12 * ups + 6 else inflow


@kernel
def guess_starts(
    crew: Struct, work: Struct, head: Struct, sheet: Struct, is_first: bool, is_last: bool
) -> None:
    """For the arrivals so far. A turn in between leaves a station as it is, if it brings nobody.

    Before the last turn, room is kept for as many arrivals as is usual.
    """
    first, foresight = 0, 0.0 if is_last else work.duration[0]
    while first < crew.size:
        stop, start, ups, downs, fresh = first + head.classes, 0.0, 0.0, 0.0, 0.0
        for i in range(first, stop):
            start, downs = start + crew.count[i], downs + work.finished[i]
            ups += greater(work.ups[i], (head.outside[i] + head.usual[i]) * foresight)
            fresh += work.arrivals[i]
        if is_first or is_last or fresh > 0:
            for i in range(first, stop):
                head.guess[i] = crew.count[i] - head.busy[i] + work.ups[i]
                head.most[i] = crew.count[i] + work.ups[i]
            servers = seats_at(crew, head, first)[0]
            start, end = start - servers, start + ups - downs - servers
            refuses = head.refusing[first] and may_reach(start, end, ups + downs)
            if end > 0 or refuses:
                _share_out(crew, work, head, sheet, first, servers, foresight)
            for i in range(first, stop if refuses else first):
                head.most[i] = head.busy[i]  # Any who start may yet turn out to have been refused.
        first = head.next_station[first]


@kernel
def _share_out(
    crew: Struct,
    work: Struct,
    head: Struct,
    sheet: Struct,
    station: int,
    servers: float,
    foresight: float,
) -> None:
    """Level by level. A start takes up a server unless it also finishes."""
    last, free = station + head.classes, servers
    for i in range(station, last):
        free += work.finished[i] - work.new_chance[i] * work.started[i] - head.busy[i]
    free, first = greater(free, 0.0) if servers > 0 else 0.0, station
    while first < last:
        stop, wanted, taking, coming = head.level_stop[first], 0.0, 0.0, 0.0
        for i in range(first, stop):
            staying = greater(1 - crew.abandon_rate[i] * work.duration[i] / 2, 0.0)
            sheet.before[i] = (crew.count[i] - head.busy[i]) * staying
            ups = greater(work.ups[i], (head.outside[i] + head.usual[i]) * foresight)
            sheet.coming[i] = ups * (1 - head.refused[i])
            head.guess[i] = sheet.before[i] + sheet.coming[i]
            wanted, coming = wanted + head.guess[i], coming + sheet.coming[i]
            taking += head.guess[i] * (1 - work.new_chance[i])
        if taking > free and stop == first + 1:
            head.guess[first] *= free / taking
        elif taking > free:
            beyond = share_front(head, sheet, first, stop, wanted * free / taking)
            for i in range(first, stop):
                head.guess[i] = sheet.share[i] + sheet.coming[i] * beyond / greater(coming, 1e-9)
        free, first = greater(free - taking, 0.0), stop
    for i in range(station, last):
        head.guess[i] = lesser(head.guess[i], head.most[i] - head.busy[i])
        head.most[i] = head.most[i] if head.guess[i] > 0 else head.busy[i]
