"""A small station with no abandonment and no capacity in reach: exact, and with no clock.

Every server *ticks* at the service rate, and a busy one then finishes. The step's arrivals and its
ticks, which are in `bench.drawn`, come in a random order, and the gaps between them have equal
means. Vector code takes the lanes whose visits are all calm, and scalar code the others, along the
same path.
"""

import numpy as np

from ..arithmetic import f32, greater, lesser, multiply_add
from ..credits.calm import is_calm, late_chance, mean_wait, queue_terms
from ..credits.cohorts import enrol
from ..credits.probe import is_crediting, own_stream
from ..credits.samples import (
    Sample,
    emptied,
    first_sample,
    is_full,
    largest_sample,
    offer,
    returns_in,
)
from ..jit import inline, kernel
from ..lanes import Struct, padded
from ..random.erlang import erlang
from ..random.streams import (
    GOLDEN,
    bits_at,
    narrow_stream,
    next_narrow_uniform,
    skip,
    u64,
    uniform_at,
)
from ..records import EVENTS_AT_ONCE, OWN_DRAWS, ROUNDING_DRAW, Outlook
from ..tallies import COUNT, LATE, QUEUE, WAIT, WAITED

LONGEST_SHUFFLE = 2.0**22  # customers and ticks, which single precision must count
_LONGEST_IN_VECTOR = 4000.0  # there it must also add up a count over all the gaps
_LANES_PER_SCALAR = 12  # of vector code, that take as long as one lane alone
_MANY_EVENTS = 12
_GOLDEN_SHARE = 0.618034  # which turns a uniform into one far from it
_ZERO, _ONE = f32(0), f32(1)

_Line = tuple[f32, f32, f32]  # the count, and the arrivals and ticks that are still to come


@inline
def _next_event(line: _Line, servers: f32, u: f32) -> tuple[_Line, f32]:
    """The line after its next event, if it has one, and 1 if that is an arrival."""
    count, due, ticks = line
    past_due = multiply_add(u, due + ticks, -due)  # If not negative, it is uniform over the ticks.
    arrives = _ONE if past_due < _ZERO else _ZERO
    moves = _ONE if past_due * servers < count * ticks else _ZERO
    count += multiply_add(arrives, f32(2), -moves)
    return (count, due - arrives, greater(ticks - _ONE + arrives, _ZERO)), arrives


@kernel
def shuffle_lanes(crew: Struct, bench: Struct, outlook: Outlook) -> None:
    """Advance the lanes that `bench.shuffles` marks, and set their `bench.served`."""
    others, size, done = _load(crew, bench, outlook), padded(crew.size), 0
    watch = is_crediting(outlook), crew.has_returns != 0, outlook.limit >= 0
    while done < _LONGEST_IN_VECTOR and _is_worth_a_vector(bench, size, done):
        _advance(bench, u64(0), u64(size), done, watch)
        done += EVENTS_AT_ONCE
    for i in range(u64(size)):
        if bench.gaps[i] > done:
            for later in range(done, int(bench.gaps[i]), EVENTS_AT_ONCE):
                _advance(bench, i, i + u64(1), later, watch)
    _tally_sums(crew, bench, outlook)
    for i in range(crew.size if others else 0):
        if bench.shuffles[i]:
            bench.served[i] = _shuffle_one(crew, bench, i, outlook)


@inline
def _load(crew: Struct, bench: Struct, outlook: Outlook) -> bool:
    """Move the marks to `bench.in_vector` where that can take a lane. Say if any are left."""
    size, others = padded(crew.size), np.int32(0)
    for i in range(size):
        most = crew.count[i] + bench.arrivals[i] + bench.drawn[i]
        bench.in_vector[i] = bench.shuffles[i] & (most < _LONGEST_IN_VECTOR)
        bench.count[i], bench.servers[i] = crew.count[i], crew.servers[i]
        bench.due[i], bench.ticks[i] = bench.arrivals[i], bench.drawn[i]
    for i in range(size if is_crediting(outlook) else 0):
        most, end = crew.count[i] + bench.arrivals[i], crew.now[i] + bench.duration[i]
        bench.in_vector[i] &= is_calm(crew, i, most, end)
    for i in range(size if outlook.limit >= 0 else 0):
        terms = queue_terms(crew, i, outlook.limit)
        bench.terms[0, i], bench.terms[1, i], bench.terms[2, i] = terms
        bench.pick[i] = uniform_at(skip(bench.service_ticket[i], ROUNDING_DRAW))
    for i in range(size):
        bench.narrow[0, i], bench.narrow[1, i] = narrow_stream(bench.service_ticket[i])
    for i in range(size):
        bench.shuffles[i] -= bench.in_vector[i]
        others = np.int32(others | bench.shuffles[i])
        gaps = bench.due[i] + bench.ticks[i] + _ONE
        bench.gaps[i] = gaps if bench.in_vector[i] else _ZERO
        bench.counts[i] = bench.heights[i] = bench.waiters[i] = _ZERO
        bench.places[i] = bench.late[i] = _ZERO
    for i in range(size if crew.has_returns else 0):  # in a gap, while all servers are busy
        gap = bench.duration[i] / greater(bench.gaps[i], _ONE)
        bench.returns[i] = returns_in(crew, i, crew.servers[i], gap)
    return others != 0


@inline
def _is_worth_a_vector(bench: Struct, size: int, done: int) -> np.bool_:
    lanes = np.int32(0)
    for i in range(size):
        lanes = np.int32(lanes + (bench.gaps[i] > f32(done)))
    return (lanes - 1) * _LANES_PER_SCALAR > size


@inline
def _advance(
    bench: Struct, start: u64, stop: u64, done: int, watch: tuple[bool, bool, bool]
) -> None:
    """Take some lanes through their next few gaps. A lane that has none left adds no visits."""
    crediting, returning, timed = watch
    if not (crediting or returning):
        for i in range(start, stop):
            _take_events(bench, i, f32(done), False)
        return
    for i in range(start, stop):
        _take_events(bench, i, f32(done), True)
    for kind in range(2 if returning else 1):
        seen, turn = np.int32(0), f32(done * _GOLDEN_SHARE - np.floor(done * _GOLDEN_SHARE))
        for i in range(start, stop if kind else start):
            for k in range(EVENTS_AT_ONCE):
                bench.place[k, i] = bench.queue[k, i]
            bench.weight[i] = bench.returns[i]
        for i in range(start, stop):
            seen = np.int32(seen | _see_visits(bench, i, turn))
        for i in range(start, stop if timed and seen else start):
            terms = bench.terms[0, i], bench.terms[1, i], bench.terms[2, i]
            bench.late[i] += bench.weight[i] * late_chance(bench.chosen[i], terms)


@inline
def _take_events(bench: Struct, i: u64, done: f32, watched: bool) -> None:
    """A lane's next few gaps, each with the event that ends it.

    One that has run out of events goes on adding up its last count and its last *height*, which is
    the greater of the count and the servers. `bench.place` gets each arrival's place in the queue,
    from 1, and `bench.queue` that of a return through a folded self-loop in each gap.
    """
    line, servers = (bench.count[i], bench.due[i], bench.ticks[i]), bench.servers[i]
    stream, counts, heights = (bench.narrow[0, i], bench.narrow[1, i]), _ZERO, _ZERO
    waiters, gaps = _ZERO, bench.gaps[i] - done
    for k in range(EVENTS_AT_ONCE):
        count, height = line[0], greater(line[0], servers)
        u, stream = next_narrow_uniform(stream)
        line, arrives = _next_event(line, servers, u)
        counts, heights = counts + count, heights + height
        if watched:
            bench.place[k, i] = arrives * greater(count - servers + _ONE, _ZERO)
            bench.queue[k, i] = height - servers if f32(k) < gaps else _ZERO
        else:
            waiters += arrives if count >= servers else _ZERO
    bench.count[i], bench.due[i], bench.ticks[i] = line
    bench.narrow[0, i], bench.narrow[1, i] = stream
    bench.counts[i] += counts
    bench.heights[i] += heights
    bench.waiters[i] += waiters
    bench.spare_gaps[i], bench.weight[i] = f32(EVENTS_AT_ONCE) - gaps, _ONE


@inline
def _see_visits(bench: Struct, i: u64, turn: f32) -> bool:
    """Add up those who wait, if any, and their places. Choose one to stand for them all.

    `bench.weight` comes as the visits for each place, and leaves as those of the chosen one.
    """
    waiters = places = chosen = _ZERO
    for k in range(EVENTS_AT_ONCE):
        waiters, places = waiters + lesser(bench.place[k, i], _ONE), places + bench.place[k, i]
    pick = bench.pick[i] + turn
    before = (pick - np.floor(pick)) * waiters
    for k in range(EVENTS_AT_ONCE):
        place = bench.place[k, i]
        chosen, before = place if before >= _ZERO else chosen, before - lesser(place, _ONE)
    bench.places[i] += bench.weight[i] * places
    bench.weight[i] *= waiters
    bench.waiters[i] += bench.weight[i]
    bench.chosen[i] = greater(chosen, _ONE)
    return bench.weight[i] > _ZERO


@inline
def _tally_sums(crew: Struct, bench: Struct, outlook: Outlook) -> None:
    """With no abandonment, a wait is in proportion to the place in the queue."""
    size = padded(crew.size)
    for i in range(size):
        count, servers, spare = bench.count[i], bench.servers[i], bench.spare_gaps[i]
        counts = bench.counts[i] - spare * count
        queues = bench.heights[i] - spare * greater(count, servers) - bench.gaps[i] * servers
        gap, taken, waiters = (
            bench.duration[i] / bench.gaps[i],
            bench.in_vector[i],
            bench.waiters[i],
        )
        crew.tally[COUNT, i] += counts * gap if taken else 0.0
        crew.tally[QUEUE, i] += queues * gap if taken else 0.0
        crew.tally[WAITED, i] += waiters if taken else 0.0
    for i in range(size):
        taken, change = bench.in_vector[i], bench.count[i] - crew.count[i]
        served = bench.arrivals[i] - change
        crew.count[i] += change if taken else 0.0
        bench.served[i] = served if taken else bench.served[i]
    for i in range(size if is_crediting(outlook) else 0):
        taken, late = bench.in_vector[i] != 0, bench.late[i]
        wait = bench.places[i] * mean_wait(crew, i, crew.servers[i])
        crew.tally[LATE, i] += late if taken else 0.0
        crew.tally[WAIT, i] += wait if taken & outlook.waits else 0.0


@kernel
def _shuffle_one(crew: Struct, bench: Struct, lane: int, outlook: Outlook) -> float:
    """Give the number served. Visits are sampled, and a sample's time is the events before it."""
    arrivals, duration = bench.arrivals[lane], bench.duration[lane]
    count, servers = f32(crew.count[lane]), f32(crew.servers[lane])
    line, events = (count, f32(arrivals), f32(bench.drawn[lane])), int(arrivals + bench.drawn[lane])
    count_sum, queue_sum, waited = np.float64(count), greater(count - servers, 0.0), 0.0
    gap, span = duration / (events + 1), (float(events), duration)
    ticket = bench.service_ticket[lane]
    stream, own = narrow_stream(ticket), own_stream(skip(ticket, OWN_DRAWS))
    sample = first_sample(crew.count[lane], crew.servers[lane])
    largest = largest_sample(greater(crew.count[lane], crew.servers[lane]))
    # An arrival who finds fewer than this has nothing to credit.
    least = f32(0) if outlook.waits and crew.now[lane] + duration > crew.calm[lane] else servers
    crediting, returning = is_crediting(outlook), crew.service_rate[lane] > crew.leaving_rate[lane]
    for left in range(events, -1, -1):
        if returning and count > least:
            returns, own = returns_in(crew, lane, np.float64(count), gap), own + GOLDEN
            crew.tally[WAITED, lane] += returns if count > servers else 0.0
            sample = offer(sample, returns, count - 1.0, float(events - left), uniform_at(own))
        if crediting and (is_full(sample, largest) or (left == 0 and sample[0] > 0)):
            own += GOLDEN
            _credit_unclocked(crew, lane, sample, span, outlook, own)
            sample = emptied(sample)
        if left == 0:
            break
        u, stream = next_narrow_uniform(stream)
        line, arrives = _next_event(line, servers, u)
        if crediting:
            weight, own = np.float64(arrives) * (count >= least), own + GOLDEN
            sample = offer(sample, weight, np.float64(count), float(events - left), uniform_at(own))
        waited += arrives * (count >= servers)
        count = line[0]
        count_sum += count
        queue_sum += greater(count - servers, f32(0))
    crew.tally[COUNT, lane] += count_sum * gap
    crew.tally[QUEUE, lane] += queue_sum * gap
    crew.tally[WAITED, lane] += waited
    served = crew.count[lane] + arrivals - count
    crew.count[lane] = count
    return served


@kernel
def _credit_unclocked(
    crew: Struct,
    lane: int,
    sample: Sample,
    span: tuple[float, float],
    outlook: Outlook,
    stream: u64,
) -> None:
    """Where the time matters, it is drawn: one of so many sorted uniform times has a beta law.

    Among many, an even share of the step for each event does as well.
    """
    (weight, seen, before, _), (events, duration) = sample, span
    time, stream = crew.now[lane] + duration, own_stream(stream)
    if events >= _MANY_EVENTS:
        time -= duration * (events - before - uniform_at(stream)) / events
    elif not is_calm(crew, lane, seen, time):
        early = erlang(before + 1, bits_at(stream))
        late = erlang(greater(events - before, 1.0), bits_at(skip(stream, 1)))
        time -= duration * late / (early + late)
    enrol(crew, lane, seen, weight, time, outlook, skip(stream, 2))
