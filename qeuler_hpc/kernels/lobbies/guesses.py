"""Who will start in a round, as a fluid would. It decides only how many of them finish in it."""

from ..arithmetic import MOST_EXACT, greater, lesser
from ..jit import inline, kernel
from ..lanes import Struct
from ..walks import FEWEST_TO_BULGE, queue_bulge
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
        fresh = 1.0 if is_first or is_last else 0.0
        for i in range(first, first + head.classes if fresh == 0 else first):
            fresh += work.arrivals[i]
        if fresh > 0:
            start, end, moves = _guess_at(crew, work, head, sheet, first, foresight)
            head.is_near[first] = may_reach(start, end, moves / 3)
        first = head.next_station[first]


@kernel
def correct_guesses(crew: Struct, work: Struct, head: Struct, sheet: Struct, only: bool) -> None:
    """Guess again, now that chance has had its say. A round's `only` turn adds its bulge too.

    That is the departures by which the path between the ends differs from what they show.
    """
    first = 0
    while first < crew.size:
        if head.is_near[first]:
            start, end, moves = _guess_at(crew, work, head, sheet, first, 0.0)
            busy = 1e-300
            for i in range(first, first + head.classes):
                work.finished[i] += work.new_chance[i] * (head.guess[i] - work.started[i])
                work.started[i], busy = head.guess[i], busy + head.busy[i]
            bulges = (
                only and busy >= FEWEST_TO_BULGE and not (head.refusing[first] or head.is_banded)
            )
            bulge = queue_bulge(start, end, moves) * work.duration[first] / busy if bulges else 0.0
            for i in range(first, first + head.classes):
                slowing = lesser(crew.abandon_rate[i] - crew.service_rate[i], 0.0)
                work.finished[i] += bulge * slowing * head.busy[i]
        first = head.next_station[first]


@inline
def _guess_at(
    crew: Struct, work: Struct, head: Struct, sheet: Struct, first: int, foresight: float
) -> tuple[float, float, float]:
    """It gives the excess at the start, about that at the end, and the moves between them."""
    start = ups = downs = 0.0
    for i in range(first, first + head.classes):
        head.guess[i] = crew.count[i] - head.busy[i] + work.ups[i]
        head.most[i] = crew.count[i] + work.ups[i]
        start += crew.count[i]
        downs += work.finished[i] + work.new_chance[i] * (head.guess[i] - work.started[i])
        ups += greater(work.ups[i], (head.outside[i] + head.usual[i]) * foresight)
    servers = seats_at(crew, head, first)[0]
    start, end = start - servers, start + ups - downs - servers
    refuses = head.refusing[first] and may_reach(start, end, ups + downs)
    if end > 0 or refuses:
        _share_out(crew, work, head, sheet, first, servers, foresight)
        downs = 0.0
        for i in range(first, first + head.classes):
            downs += work.finished[i] + work.new_chance[i] * (head.guess[i] - work.started[i])
            if refuses:  # Any who start may yet turn out to have been refused.
                head.most[i] = head.busy[i]
    return start, start + ups - downs, ups + greater(downs, 1.0)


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
