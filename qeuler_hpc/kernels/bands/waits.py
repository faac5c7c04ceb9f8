"""The waits and the lateness of a window's visits, round by round.

What becomes of a visit depends on the ages of those ahead, so it has no closed form, and is read
from the rounds that follow. The wait is the queue's integral, less that of the old customers at
its head. Lateness is that of a few tracers. Neither moves a customer.
"""

import numpy as np

from ..arithmetic import exp32, f32, greater, lesser
from ..credits.probe import own_stream
from ..jit import inline, kernel
from ..lanes import Struct, padded
from ..random.requests import POISSON, draw, request
from ..random.streams import skip, uniform_at
from ..tallies import LATE, QUEUE, WAIT
from .records import TRACERS, Floor

_ENDLESS_SUPPLY = 2.0**50
_SAME_MOMENT = 1 + 2.0**-44
_RESOLVED = -1.0  # as a tracer's place in the line


@inline
def _supply(crew: Struct, work: Struct, lane: int, finished: float, count: float) -> float:
    """If the servers that this count leaves idle had been taken too."""
    idle, q = greater(crew.servers[lane] - count, 0.0), work.new_chance[lane]
    return lesser(finished + lesser(idle, _ENDLESS_SUPPLY) * q / (1 - q), _ENDLESS_SUPPLY)


@kernel
def find_supply(crew: Struct, work: Struct, head: Struct) -> None:
    for i in range(padded(crew.size)):
        head.supply[i] = _supply(crew, work, i, work.served[i], crew.count[i])


@inline
def _front_wait(customers: float, supply: float, impatience: float) -> float:
    """Of so many at the head of the queue, in rounds. The starts come at uniform times."""
    leaving = supply + impatience * greater(customers - supply / 2, customers / 2) / (
        1 + impatience / 2
    )
    lasting = customers - leaving / 2
    return lasting if customers > leaving else customers * (customers + 1) / (2 * leaving + 2)


@kernel
def credit_waits(crew: Struct, work: Struct, head: Struct, alone: bool) -> None:
    """For a round that has just closed. `alone` says that its arrivals were left out."""
    for i in range(padded(crew.size)):
        servers, duration, supply = crew.servers[i], work.duration[i], head.supply[i]
        queue, admitted = greater(work.before[i] - servers, 0.0), work.ups[i] - work.lost[i]
        old = lesser(greater(head.old[i] - servers, 0.0), queue)
        waiting = greater(old - supply / 2, old / 2)
        share = waiting / greater(waiting + queue - old + admitted / 2, 1e-9)
        left = old - supply - share * work.early[i]
        last = greater(crew.count[i] - servers, 0.0)
        left = lesser(left, last)

        impatience = crew.abandon_rate[i] * duration
        whole = _front_wait(queue, supply, impatience) * duration
        whole = whole if alone else crew.tally[QUEUE, i] - head.queued[i]
        wait = whole - _front_wait(old, supply, impatience) * duration
        wait = (queue - old + last - left) / 2 * duration if left > 0 else wait
        crew.tally[WAIT, i] += wait if queue - old + admitted > 0 else 0.0

        served = lesser(head.old[i], servers) - head.old_gone[i] + old * (1 - work.new_chance[i])
        served = lesser(served, lesser(servers, crew.count[i])) if head.interrupts[i] else 0.0
        head.old[i] = servers + left if left > 0 else served


@inline
def _next_tracer(crew: Struct, floor: Floor, time: float, limit: float) -> Struct:
    """Each serves for a span of time, so that the first is resolved before its turn comes again."""
    head = floor.head[0]
    if time - head.traced_since >= limit / (TRACERS - 3):
        head.tracer, head.traced_since = (head.tracer + 1) % TRACERS, time
        credit_tracer(crew, floor.tracers[head.tracer])
    return floor.tracers[head.tracer]


@kernel
def credit_tracer(crew: Struct, tracer: Struct) -> None:
    for i in range(padded(crew.size)):
        crew.tally[LATE, i] += tracer.weight[i] * tracer.late[i]
        tracer.weight[i], tracer.ahead[i] = 0.0, _RESOLVED
    tracer.is_live = 0


@kernel
def add_tracers(crew: Struct, work: Struct, floor: Floor, limit: float) -> None:
    """For each half of a round. Its visits find the nearer end, unless the path is straight.

    A visit replaces the tracer with a chance in proportion to its weight.
    """
    head = floor.head[0]
    for half in range(2):
        tracer = _next_tracer(crew, floor, crew.now[0] + half * work.duration[0] / 2, limit)
        live = 0
        for i in range(padded(crew.size)):
            start, end, lost = work.before[i], crew.count[i], work.lost[i]
            stream, straight = skip(own_stream(work.stream[i]), 2 * half), work.straight[i] > 0.5
            place = (half + uniform_at(stream)) / 2
            seen = (end if lost > 0 else end - 1) if half else start
            seen = np.floor(start + (end - start) * place) if straight else seen
            returns = 0.0 if half else head.returning[i] * work.served[i]
            seen -= 1.0 if (place * 1024 - np.floor(place * 1024)) * work.ups[i] < returns else 0.0
            # In a narrow room the ends tell who is admitted, and in a wide one the losses do.
            room = crew.capacity[i] if half else crew.capacity[i] - crew.freeing[i]
            wide = greater(room - crew.servers[i], 0.0) ** 2 > 4 * (work.ups[i] + work.served[i])
            weight = work.ups[i] - lost if straight | wide else work.ups[i] * (seen < room)
            seen = lesser(seen, room - 1)
            weight = weight / 2 if seen >= crew.servers[i] else 0.0
            tracer.weight[i] += weight
            taken = uniform_at(skip(stream, 1)) * tracer.weight[i] < weight
            time = crew.now[i] + place * work.duration[i]
            tracer.ahead[i] = seen if taken else tracer.ahead[i]
            tracer.time[i] = time if taken else tracer.time[i]
            tracer.by_end[i] = 1.0 if taken & (half == 1) & (not straight) else 0.0
            live |= taken
        tracer.is_live |= live


@kernel
def move_tracers(crew: Struct, work: Struct, requests: Struct, floor: Floor, limit: float) -> None:
    """Through the round. One that was given the count at its end must not meet its luck twice."""
    head, size = floor.head[0], padded(crew.size)
    for number in range(len(floor.tracers)):
        tracer = floor.tracers[number]
        if not tracer.is_live:
            continue
        for i in range(size):
            share = _span(crew, work, tracer, i, limit)[1] / greater(work.duration[i], 1e-300)
            share = lesser(share, 1.0) if tracer.ahead[i] >= 0 else 0.0
            q, stream = work.new_chance[i], skip(own_stream(work.stream[i]), 4 + 2 * number)
            mean = share * _supply(crew, work, i, head.expected[i] / (1 - q), work.before[i])
            supply, afresh = np.floor(head.supply[i] + work.rounding[i]), tracer.by_end[i] > 0
            supply = supply if share > 0 else 0.0
            request(requests, i, mean if afresh else supply, POISSON if afresh else share, stream)
        draw(requests, crew.size)
        for i in range(size):
            tracer.by_end[i] = requests.drawn[i]  # for now, those who leave the line ahead of it
        if work.impatient:
            for i in range(size):
                exposure = crew.abandon_rate[i] * _span(crew, work, tracer, i, limit)[1]
                waiting = greater(tracer.ahead[i] - crew.servers[i], 0.0)
                waiting = np.floor(greater(waiting - tracer.by_end[i] / 2, 0.0) + work.rounding[i])
                chance = lesser(exposure / (1 + exposure / 2), 1.0)
                request(requests, i, waiting, chance, skip(requests.stream[i], 1))
            draw(requests, crew.size)
            for i in range(size):
                tracer.by_end[i] += requests.drawn[i]
        live = 0
        for i in range(size):
            live |= _move(crew, work, tracer, i, limit)
        tracer.is_live = live


@inline
def _span(
    crew: Struct, work: Struct, tracer: Struct, lane: int, limit: float
) -> tuple[float, float]:
    """A tracer's wait before the round, and the time in the round before it would be late."""
    waited = crew.now[lane] - tracer.time[lane]
    left = lesser(waited + work.duration[lane], limit) - greater(waited, 0.0)
    return greater(waited, 0.0), greater(left, 0.0)


@inline
def _move(crew: Struct, work: Struct, tracer: Struct, lane: int, limit: float) -> bool:
    """Whether it still waits. One that starts in time is late if it would have abandoned."""
    ahead, gone, (waited, span) = (
        tracer.ahead[lane],
        tracer.by_end[lane],
        _span(crew, work, tracer, lane, limit),
    )
    needed, moves = greater(ahead - crew.servers[lane] + 1, 0.0), work.duration[lane] > 0
    starts = (gone >= needed) & moves
    overdue = (tracer.time[lane] + limit) * _SAME_MOMENT < crew.now[lane] + work.duration[lane]
    late = gives_up(crew, lane, waited + span * needed / (gone + 1)) if starts else 1.0
    tracer.late[lane] = late if ahead >= 0 else tracer.late[lane]
    waits = (ahead >= 0) & (not starts) & (not (overdue & moves))
    tracer.ahead[lane], tracer.by_end[lane] = ahead - gone if waits else _RESOLVED, 0.0
    return waits


@inline
def gives_up(crew: Struct, lane: int, wait: float) -> float:
    return np.float64(f32(1) - exp32(f32(-lesser(crew.abandon_rate[lane] * wait, 70.0))))
