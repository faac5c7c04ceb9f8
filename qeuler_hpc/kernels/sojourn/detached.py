"""A visit to a station with many events in the step, at a cost that does not grow with them.

Only those ahead of a customer can delay it. So the record gives the line that it finds, and the
rest of the visit is drawn afresh.
"""

import math

from ..jit import inline, kernel
from ..lanes import Struct
from ..random.erlang import erlang
from ..random.quantiles import binomial, poisson
from ..random.streams import GOLDEN, bits_at, u64
from ..records import Outlook
from ..schemes.leap import CLEAR, HARD, SATURATED, classify
from ..schemes.station import advance_hard
from .records import AS_RECORDED, AS_SPARE, GAVE_UP, OUTSIDE, UNINTERRUPTED, Kit, delay

_OVERTIME_PIECES = 8


@inline
def find_line(visit: Struct, kit: Kit, longest_leap: float) -> float:
    """The others in line when the customer comes."""
    elapsed = visit.time - visit.start
    if elapsed <= 0:
        return visit.count
    others = visit.arrivals - (visit.comes == AS_RECORDED)
    arrivals = _thin(visit, others, min(elapsed / (visit.end - visit.start), 1.0))
    return line_after(visit, kit, arrivals, elapsed, longest_leap)


@kernel
def line_after(
    visit: Struct, kit: Kit, arrivals: float, elapsed: float, longest_leap: float
) -> float:
    """The line so long into the step, drawn afresh. `visit.overtime` is brought to that time.

    Those in overtime touch the line only by the places that they take and by returning to it.
    Where they can, they are counted anew for each piece of the time. The pieces shrink, as the last
    few events decide whether the station is full.
    """
    count, rate = visit.count, visit.leaving_rate + visit.return_rate
    touch = visit.return_rate > 0 or count + arrivals + visit.overtime > visit.capacity
    pieces = _OVERTIME_PIECES if touch and visit.overtime > 0 else 1
    for left in range(pieces, 0, -1):
        share = 1 - (1 - 1 / left) ** 3
        coming, span = _thin(visit, arrivals, share) if left > 1 else arrivals, share * elapsed
        arrivals, elapsed, room = arrivals - coming, elapsed - span, visit.capacity
        if visit.overtime > 0:
            chance = math.exp(-rate * span / 2)
            halfway = _thin(visit, visit.overtime, chance)
            done = visit.overtime - _thin(visit, halfway, chance)
            coming += _thin(visit, done, visit.return_rate / rate)
            visit.overtime, room = visit.overtime - done, room - halfway
        count = _count_after(visit, kit, count, coming, room, span, longest_leap)
    return count


@inline
def _count_after(
    visit: Struct,
    kit: Kit,
    count: float,
    arrivals: float,
    capacity: float,
    elapsed: float,
    longest_leap: float,
) -> float:
    """The adaptive scheme's step, cut short."""
    servers = visit.servers
    exposure = visit.leaving_rate * elapsed
    limited = visit.abandon_rate > 0 or count + arrivals > capacity
    room = min(servers, capacity) if limited else servers
    regime = classify(count, arrivals, room, exposure, longest_leap)
    if regime == CLEAR:
        new_chance = -math.expm1(-exposure) / exposure if exposure > 0 else 1.0
        return _thin(visit, count, math.exp(-exposure)) + _thin(visit, arrivals, new_chance)
    ticks, visit.stream = poisson(room * exposure, visit.stream)
    if regime == SATURATED and not limited:
        return max(count + arrivals - ticks, 0.0)
    crew, bench = kit.crews[0], kit.benches[0]
    crew.size, bench.regime[0], bench.substeps[0] = 1, HARD, 0.0
    crew.count[0], crew.servers[0], crew.capacity[0] = count, servers, capacity
    crew.leaving_rate[0], crew.abandon_rate[0] = visit.leaving_rate, visit.abandon_rate
    bench.arrivals[0], bench.duration[0], bench.drawn[0] = arrivals, elapsed, ticks
    bench.service_ticket[0] = _new_stream(visit)
    no_credits = Outlook(-1.0, False, math.inf, math.inf, kit.rosters, kit.shifts)
    advance_hard(crew, bench, kit.requests[0], kit.crews[1], kit.works[0], longest_leap, no_credits)
    return crew.count[0]


@kernel
def go_alone(customer: Struct, visit: Struct) -> None:
    """Wait and be served from `visit.time` on, until the visit or the step ends."""
    rate, left = visit.leaving_rate + visit.return_rate, max(visit.end - visit.time, 0.0)
    if customer.ahead >= visit.servers:
        patience = delay(visit, visit.abandon_rate)
        waited = _wait(customer, visit, visit.servers * rate, min(patience, left))
        customer.stay += waited
        customer.wait += waited
        if customer.ahead >= visit.servers:
            customer.fate = GAVE_UP if patience < left else customer.fate
            return
        left -= waited
    service = delay(visit, rate)
    customer.stay += min(service, left)
    if service < left:
        visit.goes, visit.spare_goes, visit.time = AS_SPARE, True, visit.end - (left - service)
    elif visit.finishing:
        customer.ahead = UNINTERRUPTED
    elif visit.rostered:  # When servers go off duty, the last to have come wait again.
        customer.ahead = _thin(visit, customer.ahead, math.exp(-rate * left))


@inline
def spare_goes_alone(customer: Struct, visit: Struct) -> None:
    """Roughly, for want of a path: by whether a server is idle at the step's start."""
    idle = visit.count < visit.servers
    since = visit.spare_time if visit.spare_comes else visit.start
    if since + delay(visit, visit.leaving_rate if idle else visit.abandon_rate) < visit.end:
        visit.spare_goes = idle
        customer.spare = OUTSIDE


@inline
def _wait(customer: Struct, visit: Struct, service_rate: float, longest: float) -> float:
    """Move up the line for at most so long, and give the time that took.

    With j waiting ahead, the next move has rate c + j theta. The time for k moves down to j is
    -log(B) / theta, with B ~ Beta(c / theta + j, k). Given that time, the earlier moves are
    independent, with a density that falls at rate theta.
    """
    theta, waited = visit.abandon_rate, 0.0
    for _ in range(2):  # With abandonment, the last move has a rate of another form.
        if not customer.ahead >= visit.servers:
            break
        queue = customer.ahead - visit.servers
        moves = max(queue, 1.0) if theta > 0 else queue + 1
        last_rate = service_rate + (queue + 1 - moves) * theta
        work = erlang(moves, _new_stream(visit))
        time, left = work / last_rate, longest - waited
        share = left / time
        if theta > 0 and moves > 1:
            time = math.log1p(work / erlang(last_rate / theta, _new_stream(visit))) / theta
            share = math.expm1(-theta * left) / math.expm1(-theta * time)
        if time > left:
            customer.ahead -= _thin(visit, moves - 1, share)
            return longest
        customer.ahead -= moves
        waited += time
    return waited


@inline
def _new_stream(visit: Struct) -> u64:
    """For a sampler that does not say how many numbers it took."""
    visit.stream += GOLDEN
    return bits_at(visit.stream - GOLDEN)


@inline
def _thin(visit: Struct, count: float, chance: float) -> float:
    kept, visit.stream = binomial(count, chance, visit.stream)
    return kept
