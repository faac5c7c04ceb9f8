"""One station over one step, where a single leap would be wrong.

Each method takes arrivals that come at independent uniform times, updates the lane's count and
tallies, and gives the number served.
"""

import math

import numpy as np

from ..arithmetic import MOST_EXACT, is_count
from ..jit import inline, kernel
from ..lanes import Struct
from ..random.erlang import exponential
from ..random.quantiles import binomial, poisson
from ..random.streams import GOLDEN, HALF, LOW, bits_at, next_uniform, skip, u64
from ..records import OWN_DRAWS
from ..tallies import ABANDONED, COUNT, LATE, LOST, QUEUE, WAITED
from .departures import finish_chances
from .leap import FEWEST_SERVERS, classify, correct, is_saturated, tally_ends, tally_late_ends
from .waiting import late_chance

FINE_SHARE = 0.04  # a fine step's exposure, as a share of the longest leap's
_EVENTS_PER_FINE_STEP = 8  # that take as long to simulate
_IDLE_TICKS_PER_CUSTOMER = 8
_LONGEST_SHUFFLE = 2.0**20  # arrivals
_FEW_LEAPS = 4096  # which take no time worth saving


@inline
def advance_station(
    crew: Struct, bench: Struct, lane: int, longest_leap: float, wait_limit: float
) -> float:
    """Choose a method. A small station's ticks are in `bench.drawn`."""
    arrivals, duration = bench.arrivals[lane], bench.duration[lane]
    stream = skip(bench.service_ticket[lane], OWN_DRAWS)
    servers, rate, theta = crew.servers[lane], crew.leaving_rate[lane], crew.abandon_rate[lane]
    most, leaps = crew.count[lane] + arrivals, rate * duration / longest_leap
    timed = (duration >= 0) & (min(rate, theta) >= 0) & ((rate + theta) * duration < np.inf)
    if not (is_count(crew.count[lane]) & is_count(arrivals) & timed & (servers >= 0)):
        crew.count[lane] = np.nan
        return np.nan
    if theta > 0 or most > crew.capacity[lane]:
        substeps = np.ceil(max(rate, theta) * duration / (FINE_SHARE * longest_leap))
        if arrivals + min(most, servers * rate * duration) > _EVENTS_PER_FINE_STEP * max(
            substeps, 1
        ):
            return _fine_steps(crew, lane, arrivals, duration, max(substeps, 1), wait_limit, stream)
    elif servers >= FEWEST_SERVERS:
        if leaps <= max(most, _FEW_LEAPS):
            return _leaps(crew, lane, arrivals, duration, longest_leap, wait_limit, stream)
    elif arrivals > _LONGEST_SHUFFLE:
        return _flood(crew, lane, arrivals, duration, wait_limit, stream)
    elif servers * rate * duration <= _IDLE_TICKS_PER_CUSTOMER * (most + 4):
        return _shuffle(crew, lane, arrivals, bench.drawn[lane], duration, wait_limit, stream)
    return _events(crew, lane, arrivals, duration, wait_limit, stream)


@inline
def _shuffle(
    crew: Struct,
    lane: int,
    arrivals: float,
    ticks: float,
    duration: float,
    wait_limit: float,
    stream: u64,
) -> float:
    """Exact, with no clock. Every server ticks at the service rate, and a busy one then finishes.

    Arrivals and ticks come in a random order, and the gaps between them have equal means.
    """
    count, servers, due = int(crew.count[lane]), int(crew.servers[lane]), int(arrivals)
    events = due + int(ticks)
    count_sum, queue_sum, waited = count, max(count - servers, 0), 0
    for left in range(events, 0, -1):
        bits = bits_at(stream)
        stream += GOLDEN
        arrives = ((bits >> HALF) * u64(left)) >> HALF < u64(due)
        finds_busy = ((bits & LOW) * u64(servers)) >> HALF < u64(count)
        if wait_limit >= 0 and arrives:
            crew.tally[LATE, lane] += late_chance(crew, lane, float(count), wait_limit)
        waited += int(arrives & (count >= servers))
        due -= int(arrives)
        count += int(arrives) - int(finds_busy & (not arrives))
        count_sum += count
        queue_sum += max(count - servers, 0)
    crew.tally[COUNT, lane] += count_sum * duration / (events + 1)
    crew.tally[QUEUE, lane] += queue_sum * duration / (events + 1)
    crew.tally[WAITED, lane] += waited
    served = crew.count[lane] + arrivals - count
    crew.count[lane] = count
    return served


@kernel
def _flood(
    crew: Struct, lane: int, arrivals: float, duration: float, wait_limit: float, stream: u64
) -> float:
    """Vast arrivals at a small station: events in ever longer pieces, until it is saturated."""
    servers, rate, total, piece = crew.servers[lane], crew.leaving_rate[lane], 0.0, 1024.0
    while duration > 0 and piece <= 2 * MOST_EXACT:
        count = crew.count[lane]
        if is_saturated(classify(count, arrivals, servers, rate * duration, 0.0)):
            served = min(poisson(servers * rate * duration, stream)[0], count + arrivals)
            crew.count[lane] += arrivals - served
            tally_ends(crew, lane, count, crew.count[lane], arrivals, duration)
            tally_late_ends(crew, lane, count, crew.count[lane], arrivals, wait_limit)
            return total + served
        fraction = min(piece / arrivals, 1.0)
        share, stream = binomial(arrivals, fraction, stream)
        total += _events(crew, lane, share, fraction * duration, wait_limit, bits_at(stream))
        arrivals, duration, piece = arrivals - share, (1 - fraction) * duration, 2 * piece
        stream = skip(stream, 1)
    return total


@inline
def next_arrival(left: float, arrivals: float, stream: u64) -> tuple[float, u64]:
    """The time left in the step at the first of so many uniform arrivals; 0 if there are none."""
    if arrivals == 0:
        return 0.0, stream
    gap, stream = exponential(stream)
    return left * math.exp(-gap / arrivals), stream


@kernel
def _events(
    crew: Struct, lane: int, arrivals: float, duration: float, wait_limit: float, stream: u64
) -> float:
    """Exact, event by event, on a clock that counts down to the step's end."""
    count, servers, served, left = crew.count[lane], crew.servers[lane], 0.0, duration
    arrival, stream = next_arrival(left, arrivals, stream)
    for _ in range(int(count + 2 * arrivals) + 1):  # Each customer comes once and goes once.
        queue = max(count - servers, 0.0)
        serving = (count - queue) * crew.leaving_rate[lane]
        leaving = serving + queue * crew.abandon_rate[lane]
        gap, stream = exponential(stream)
        event = max(left - gap / leaving, arrival)
        crew.tally[COUNT, lane] += count * (left - event)
        crew.tally[QUEUE, lane] += queue * (left - event)
        left = event
        if event > arrival:
            u, stream = next_uniform(stream)
            count -= 1
            served += u * leaving < serving
            crew.tally[ABANDONED, lane] += u * leaving >= serving
        elif arrivals == 0:
            break
        else:
            if count >= crew.capacity[lane]:
                crew.tally[LOST, lane] += 1
            else:
                crew.tally[WAITED, lane] += count >= servers
                if wait_limit >= 0:
                    crew.tally[LATE, lane] += late_chance(crew, lane, count, wait_limit)
                count += 1
            arrivals -= 1
            arrival, stream = next_arrival(left, arrivals, stream)
    crew.count[lane] = count
    return served


@kernel
def _leaps(
    crew: Struct,
    lane: int,
    arrivals: float,
    duration: float,
    longest_leap: float,
    wait_limit: float,
    stream: u64,
) -> float:
    """Several leaps, for a station that is fast beside the step."""
    servers, total = crew.servers[lane], 0.0
    substeps = np.ceil(crew.leaving_rate[lane] * duration / longest_leap)
    exposure = crew.leaving_rate[lane] * duration / substeps
    chances = finish_chances(exposure)
    for left in range(int(substeps), 0, -1):
        count = crew.count[lane]
        share, stream = binomial(arrivals, 1 / left, stream)
        regime = classify(count, share, servers, exposure, np.inf)
        if is_saturated(regime):
            drawn, stream = poisson(servers * exposure, stream)
        else:
            old, stream = binomial(count, chances[0], stream)
            new, stream = binomial(share, chances[1], stream)
            drawn = old + new
        u, stream = next_uniform(stream)
        served = correct(regime, count, share, servers, exposure, chances, drawn, u)
        crew.count[lane] += share - served
        tally_ends(crew, lane, count, crew.count[lane], share, duration / substeps)
        tally_late_ends(crew, lane, count, crew.count[lane], share, wait_limit)
        arrivals -= share
        total += served
    return total


@kernel
def _fine_steps(
    crew: Struct,
    lane: int,
    arrivals: float,
    duration: float,
    substeps: float,
    wait_limit: float,
    stream: u64,
) -> float:
    """Short steps with frozen rates, for a large station with abandonment or a capacity in reach.

    Within one, the count is a random walk. Those lost are how far it would pass the capacity.
    """
    servers, capacity, total = crew.servers[lane], crew.capacity[lane], 0.0
    span = duration / substeps
    for left in range(int(substeps), 0, -1):
        count = crew.count[lane]
        queue = max(count - servers, 0.0)
        share, stream = binomial(arrivals, 1 / left, stream)
        served, stream = poisson((count - queue) * crew.leaving_rate[lane] * span, stream)
        abandoned, stream = poisson(queue * crew.abandon_rate[lane] * span, stream)
        served = min(served, count + min(share, capacity))
        abandoned = min(abandoned, count + min(share, capacity) - served)
        lost = 0.0
        if count + share > capacity:
            u, stream = next_uniform(stream)
            lost = max(count + _highest(share, served + abandoned, u) - capacity, 0.0)
            lost = min(lost, count + share - served - abandoned)
        crew.count[lane] += share - lost - served - abandoned

        # At a full station the admitted see one fewer than the capacity.
        end, admitted = crew.count[lane], share - lost
        tally_ends(crew, lane, count, end, 0.0, span)
        seen = min(count, capacity - 1)
        crew.tally[WAITED, lane] += admitted * (int(seen >= servers) + int(end > servers)) / 2
        tally_late_ends(crew, lane, seen, end, admitted, wait_limit)
        crew.tally[ABANDONED, lane] += abandoned
        crew.tally[LOST, lane] += lost
        arrivals -= share
        total += served
    return total


@inline
def _highest(ups: float, downs: float, u: float) -> float:
    """The top of a walk with these moves in a random order.

    By the reflection principle it reaches k with chance C(ups + downs, downs + k) / C(., downs).
    """
    top = max(ups - downs, 0.0)
    chance = (ups - top) / (downs + top + 1)
    while u < chance and top < ups:
        top += 1
        chance *= (ups - top) / (downs + top + 1)
    return top
