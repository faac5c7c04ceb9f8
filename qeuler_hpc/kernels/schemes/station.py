"""The stations of a crew that one leap cannot take: by rounds, or exactly, one at a time.

Each exact method takes arrivals that come at independent uniform times, updates the lane's count
and tallies, and gives the number served.
"""

import math

import numpy as np

from ..arithmetic import MOST_EXACT, greater, is_count, lesser, reinterpret
from ..credits.calm import is_calm
from ..credits.cohorts import enrol
from ..credits.probe import is_crediting, own_stream
from ..credits.samples import (
    Sample,
    close_sample,
    emptied,
    first_sample,
    is_full,
    largest_sample,
    offer,
    returns_in,
    see_returns,
    see_visits,
)
from ..credits.stretches import credit_stretch
from ..jit import inline, kernel
from ..lanes import Struct, padded
from ..random.erlang import erlang, exponential
from ..random.quantiles import binomial, poisson
from ..random.streams import GOLDEN, HALF, LOW, bits_at, next_uniform, skip, u64, uniform_at
from ..records import OWN_DRAWS, Outlook
from ..tallies import ABANDONED, COUNT, LOST, QUEUE, WAITED
from .leap import FEWEST_SERVERS, HARD, classify, is_saturated, tally_ends
from .rounds import is_cramped, longest_round
from .substeps import run_in_rounds

ROUND_SHARE = 0.84  # the longest round's exposure, as a share of the longest leap's
EVENTS_PER_ROUND = 12  # that take as long to simulate
SURGE_ROUNDS = 6
_IDLE_TICKS_PER_CUSTOMER = 8
_MANY_EVENTS = 12
_LONGEST_SHUFFLE = 2.0**20  # arrivals


@kernel
def advance_hard(
    crew: Struct,
    bench: Struct,
    requests: Struct,
    spare: Struct,
    work: Struct,
    longest_leap: float,
    outlook: Outlook,
) -> None:
    """Advance the HARD lanes. A small one's ticks are in `bench.drawn`.

    `bench.substeps` comes with 2 where the lane is `cut`, 1 for a surge, and 0 otherwise.
    """
    in_rounds = 0
    for i in range(padded(crew.size)):
        bench.substeps[i] = _rounds_needed(crew, bench, i, longest_leap)
        in_rounds |= bench.substeps[i] > 0
    for i in range(crew.size):
        if (bench.regime[i] == HARD) & (bench.substeps[i] == 0):
            bench.served[i] = _exactly(crew, bench, i, outlook)
    if in_rounds:
        run_in_rounds(crew, bench, requests, spare, work, outlook)


@inline
def _rounds_needed(crew: Struct, bench: Struct, lane: int, longest_leap: float) -> float:
    """0 for a lane that is not HARD, or that an exact method takes more quickly."""
    count, arrivals, servers = crew.count[lane], bench.arrivals[lane], crew.servers[lane]
    rate, theta, duration = crew.leaving_rate[lane], crew.abandon_rate[lane], bench.duration[lane]
    capped = count + arrivals > crew.capacity[lane] - crew.freeing[lane]
    longest = longest_round(servers, capped, ROUND_SHARE * longest_leap)
    rounds = greater(np.ceil(greater(rate, theta) * duration / longest), 1.0)
    rounds = greater(rounds, SURGE_ROUNDS * bench.substeps[lane])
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
def _exactly(crew: Struct, bench: Struct, lane: int, outlook: Outlook) -> float:
    arrivals, duration = bench.arrivals[lane], bench.duration[lane]
    stream = skip(bench.service_ticket[lane], OWN_DRAWS)
    servers, rate, theta = crew.servers[lane], crew.leaving_rate[lane], crew.abandon_rate[lane]
    most = crew.count[lane] + arrivals
    timed = (duration >= 0) & (min(rate, theta) >= 0) & ((rate + theta) * duration < np.inf)
    if not (is_count(crew.count[lane]) & is_count(arrivals) & timed & (servers >= 0)):
        crew.count[lane] = np.nan
        return np.nan
    if theta == 0 and most <= crew.capacity[lane] - crew.freeing[lane] and servers < FEWEST_SERVERS:
        if arrivals > _LONGEST_SHUFFLE:
            return _flood(crew, lane, arrivals, duration, outlook, stream)
        if servers * rate * duration <= _IDLE_TICKS_PER_CUSTOMER * (most + 4):
            ticks = bench.drawn[lane]
            if is_crediting(outlook) or crew.has_returns:
                return _shuffle(crew, lane, arrivals, ticks, duration, True, outlook, stream)
            return _shuffle(crew, lane, arrivals, ticks, duration, False, outlook, stream)
    return _events(crew, lane, arrivals, crew.now[lane], duration, outlook, stream)


@inline
def _shuffle(
    crew: Struct,
    lane: int,
    arrivals: float,
    ticks: float,
    duration: float,
    watched: bool,
    outlook: Outlook,
    stream: u64,
) -> float:
    """Exact, with no clock. Every server ticks at the service rate, and a busy one then finishes.

    Arrivals and ticks come in a random order, and the gaps between them have equal means.
    Visits are `watched` for credits or for returns. A sample's time is the events before it.
    """
    count, servers, due = int(crew.count[lane]), int(crew.servers[lane]), int(arrivals)
    events = due + int(ticks)
    count_sum, queue_sum, waited = count, max(count - servers, 0), 0
    gap, own, span = duration / (events + 1), own_stream(stream), (float(events), duration)
    sample = first_sample(crew.count[lane], crew.servers[lane])
    largest = largest_sample(greater(crew.count[lane], crew.servers[lane]))
    # An arrival who finds fewer than this has nothing to credit.
    least = 0 if outlook.waits and crew.now[lane] + duration > crew.calm[lane] else servers
    for left in range(events, -1, -1):
        if watched and crew.has_returns and count > least:
            returns, own = returns_in(crew, lane, float(count), gap), own + GOLDEN
            crew.tally[WAITED, lane] += returns if count > servers else 0.0
            sample = offer(sample, returns, count - 1.0, float(events - left), uniform_at(own))
        if watched and (is_full(sample, largest) or (left == 0 and sample[0] > 0)):
            own += GOLDEN
            _credit_unclocked(crew, lane, sample, span, outlook, own)
            sample = emptied(sample)
        if left == 0:
            break
        bits = bits_at(stream)
        stream += GOLDEN
        arrives = ((bits >> HALF) * u64(left)) >> HALF < u64(due)
        finds_busy = ((bits & LOW) * u64(servers)) >> HALF < u64(count)
        if watched:  # An arrival has no other use for the low bits.
            weight, u = np.float64(arrives & (count >= least)), np.int64(bits & LOW) * 2.0**-32
            sample = offer(sample, weight, float(count), float(events - left), u)
        waited += int(arrives & (count >= servers))
        due -= int(arrives)
        count += int(arrives) - int(finds_busy & (not arrives))
        count_sum += count
        queue_sum += max(count - servers, 0)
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
    if not is_crediting(outlook):
        return
    if events >= _MANY_EVENTS:
        time -= duration * (events - before - uniform_at(stream)) / events
    elif not is_calm(crew, lane, seen, time):
        early = erlang(before + 1, bits_at(stream))
        late = erlang(greater(events - before, 1.0), bits_at(skip(stream, 1)))
        time -= duration * late / (early + late)
    enrol(crew, lane, seen, weight, time, outlook, skip(stream, 2))


@kernel
def _flood(
    crew: Struct, lane: int, arrivals: float, duration: float, outlook: Outlook, stream: u64
) -> float:
    """Vast arrivals at a small station: events in ever longer pieces, until it is saturated."""
    servers, rate, total, piece = crew.servers[lane], crew.leaving_rate[lane], 0.0, 1024.0
    end = crew.now[lane] + duration
    while duration > 0 and piece <= 2 * MOST_EXACT:
        count, now = crew.count[lane], end - duration
        if is_saturated(classify(count, arrivals, servers, rate * duration, 0.0)):
            served = min(poisson(servers * rate * duration, stream)[0], count + arrivals)
            crew.count[lane] += arrivals - served
            ends, flows = (count, crew.count[lane]), (arrivals, 0.0)
            tally_ends(crew, lane, count, crew.count[lane], arrivals, duration)
            credit_stretch(crew, lane, ends, flows, (now, duration), np.bool_(1), outlook, stream)
            return total + served
        fraction = min(piece / arrivals, 1.0)
        share, stream = binomial(arrivals, fraction, stream)
        total += _events(crew, lane, share, now, fraction * duration, outlook, bits_at(stream))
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
    crew: Struct,
    lane: int,
    arrivals: float,
    now: float,
    duration: float,
    outlook: Outlook,
    stream: u64,
) -> float:
    """Exact, event by event, on a clock that counts down to the step's end."""
    count, servers, served, left = crew.count[lane], crew.servers[lane], 0.0, duration
    crediting, end, own = is_crediting(outlook), now + duration, own_stream(stream)
    sample = first_sample(count, servers)
    held, held_at = crew.freeing[lane], left  # places still in overtime, when last looked at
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
            span = end - left, left - event
            sample, own = see_returns(crew, lane, sample, count, span, outlook, own)
        left = event
        if event > arrival:
            u, stream = next_uniform(stream)
            count -= 1
            served += u * leaving < serving
            crew.tally[ABANDONED, lane] += u * leaving >= serving
        elif arrivals == 0:
            break
        else:
            if held > 0 and count >= crew.capacity[lane] - held:
                held, stream = binomial(held, left / held_at, stream)
                held_at = left
            if count >= crew.capacity[lane] - held:
                crew.tally[LOST, lane] += 1
            else:
                crew.tally[WAITED, lane] += count >= servers
                if crediting:
                    sample, own = see_visits(
                        crew, lane, sample, 1.0, count, end - left, outlook, own
                    )
                count += 1
            arrivals -= 1
            arrival, stream = next_arrival(left, arrivals, stream)
    close_sample(crew, lane, sample, outlook, own)
    crew.count[lane] = count
    return served
