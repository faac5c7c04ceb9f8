"""The stations of a crew that one leap cannot take: by rounds, or exactly, one at a time.

Each exact method takes arrivals that come at independent uniform times, updates the lane's count
and tallies, and gives the number served.
"""

import math

import numpy as np

from ..arithmetic import MOST_EXACT, greater, is_count, lesser, reinterpret
from ..jit import inline, kernel
from ..lanes import Struct, padded
from ..random.erlang import exponential
from ..random.quantiles import binomial, poisson
from ..random.streams import GOLDEN, HALF, LOW, bits_at, next_uniform, skip, u64
from ..records import OWN_DRAWS
from ..tallies import ABANDONED, COUNT, LATE, LOST, QUEUE, WAITED
from .leap import FEWEST_SERVERS, HARD, classify, is_saturated, tally_ends, tally_late_ends
from .rounds import is_cramped, longest_round
from .substeps import run_in_rounds
from .waiting import late_chance, tally_returns

ROUND_SHARE = 0.84  # the longest round's exposure, as a share of the longest leap's
EVENTS_PER_ROUND = 12  # that take as long to simulate
_SURGE_ROUNDS = 6
_IDLE_TICKS_PER_CUSTOMER = 8
_LONGEST_SHUFFLE = 2.0**20  # arrivals


@kernel
def advance_hard(
    crew: Struct,
    bench: Struct,
    requests: Struct,
    spare: Struct,
    work: Struct,
    longest_leap: float,
    wait_limit: float,
) -> None:
    """Advance the HARD lanes. A small one's ticks are in `bench.drawn`.

    `bench.substeps` comes with 1 for a surge, and 0 otherwise.
    """
    in_rounds = 0
    for i in range(padded(crew.size)):
        bench.substeps[i] = _rounds_needed(crew, bench, i, longest_leap)
        in_rounds |= bench.substeps[i] > 0
    for i in range(crew.size):
        if (bench.regime[i] == HARD) & (bench.substeps[i] == 0):
            bench.served[i] = _exactly(crew, bench, i, wait_limit)
    if in_rounds:
        run_in_rounds(crew, bench, requests, spare, work, wait_limit)


@inline
def _rounds_needed(crew: Struct, bench: Struct, lane: int, longest_leap: float) -> float:
    """0 for a lane that is not HARD, or that an exact method takes more quickly."""
    count, arrivals, servers = crew.count[lane], bench.arrivals[lane], crew.servers[lane]
    rate, theta, duration = crew.leaving_rate[lane], crew.abandon_rate[lane], bench.duration[lane]
    capped = count + arrivals > crew.capacity[lane]
    longest = longest_round(servers, capped, ROUND_SHARE * longest_leap)
    rounds = greater(np.ceil(greater(rate, theta) * duration / longest), 1.0)
    rounds = greater(rounds, _SURGE_ROUNDS * bench.substeps[lane])
    # Rounded up to 1, 2, 3, 4, 6, 8, 12, ..., so that lanes are more often alike.
    rounds = reinterpret(u64(((reinterpret(rounds) - 1 >> 51) + 1) << 51))
    leaving = (servers * rate + count * theta) * duration
    events = arrivals + lesser(count + arrivals, leaving)
    shuffles = (servers < FEWEST_SERVERS) & (theta == 0) & (not capped)
    # A small station's rounds are the least accurate, so they must save more.
    worth = EVENTS_PER_ROUND * rounds * (1.0 if servers >= FEWEST_SERVERS else 4.0)
    sound = is_count(count) & is_count(arrivals)
    exact = shuffles | (capped & is_cramped(crew, lane, duration / rounds)) | (events <= worth)
    return rounds if (bench.regime[lane] == HARD) & sound & (not exact) else 0.0


@inline
def _exactly(crew: Struct, bench: Struct, lane: int, wait_limit: float) -> float:
    arrivals, duration = bench.arrivals[lane], bench.duration[lane]
    stream = skip(bench.service_ticket[lane], OWN_DRAWS)
    servers, rate, theta = crew.servers[lane], crew.leaving_rate[lane], crew.abandon_rate[lane]
    most = crew.count[lane] + arrivals
    timed = (duration >= 0) & (min(rate, theta) >= 0) & ((rate + theta) * duration < np.inf)
    if not (is_count(crew.count[lane]) & is_count(arrivals) & timed & (servers >= 0)):
        crew.count[lane] = np.nan
        return np.nan
    if theta == 0 and most <= crew.capacity[lane] and servers < FEWEST_SERVERS:
        if arrivals > _LONGEST_SHUFFLE:
            return _flood(crew, lane, arrivals, duration, wait_limit, stream)
        if servers * rate * duration <= _IDLE_TICKS_PER_CUSTOMER * (most + 4):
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
    gap = duration / (events + 1)
    if crew.has_returns:
        tally_returns(crew, lane, float(count), gap, wait_limit)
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
        if crew.has_returns:
            tally_returns(crew, lane, float(count), gap, wait_limit)
    crew.tally[COUNT, lane] += count_sum * gap
    crew.tally[QUEUE, lane] += queue_sum * gap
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
            tally_late_ends(crew, lane, count, crew.count[lane], arrivals, duration, wait_limit)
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
        if crew.has_returns:
            tally_returns(crew, lane, count, left - event, wait_limit)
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
