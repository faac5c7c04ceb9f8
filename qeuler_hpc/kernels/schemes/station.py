"""The stations of a crew that one leap cannot take: by rounds, or exactly, one at a time.

Each exact method takes arrivals that come at independent uniform times, updates the lane's count
and tallies, and gives the number served.
"""

import math

import numpy as np

from ..arithmetic import MOST_EXACT, greater, is_count, lesser, reinterpret
from ..credits.probe import is_crediting, own_stream
from ..credits.samples import close_sample, first_sample, see_returns, see_visits
from ..credits.stretches import credit_stretch
from ..jit import inline, kernel
from ..lanes import Struct, padded
from ..random.erlang import exponential
from ..random.quantiles import binomial, poisson
from ..random.streams import bits_at, next_uniform, skip, u64
from ..records import OWN_DRAWS, Outlook
from ..tallies import ABANDONED, COUNT, LOST, QUEUE, WAITED
from .leap import FEWEST_SERVERS, HARD, classify, is_saturated, tally_ends
from .rounds import is_cramped, longest_round
from .shuffle import LONGEST_SHUFFLE, shuffle_lanes
from .substeps import run_in_rounds

ROUND_SHARE = 0.84  # the longest round's exposure, as a share of the longest leap's
EVENTS_PER_ROUND = 12  # that take as long to simulate
SURGE_ROUNDS = 6
_IDLE_TICKS_PER_CUSTOMER = 8
_FLOOD = 2.0**20  # arrivals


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
    shuffled = others = in_rounds = np.int32(0)
    for i in range(padded(crew.size)):
        shuffles = _shuffles(crew, bench, i) & (i < crew.size)
        bench.shuffles[i], shuffled = shuffles, np.int32(shuffled | shuffles)
        others = np.int32(others | ((bench.regime[i] == HARD) & (not shuffles)))
    for i in range(padded(crew.size) if others else 0):
        bench.substeps[i] = _rounds_needed(crew, bench, i, longest_leap)
        in_rounds = np.int32(in_rounds | (bench.substeps[i] > 0))
    for i in range(crew.size if others else 0):
        if (bench.regime[i] == HARD) & (bench.substeps[i] == 0) & (bench.shuffles[i] == 0):
            bench.served[i] = _exactly(crew, bench, i, outlook)
    if shuffled:
        shuffle_lanes(crew, bench, outlook)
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
    # A small station's rounds are the least accurate, so they must save more.
    worth = EVENTS_PER_ROUND * rounds * (1.0 if servers >= FEWEST_SERVERS else 4.0)
    sound = is_count(count) & is_count(arrivals)
    cramped = capped & is_cramped(crew, lane, duration / rounds)
    exact = _is_small_and_plain(crew, bench, lane) | cramped | (events <= worth)
    return rounds if (bench.regime[lane] == HARD) & sound & (not exact) else 0.0


@inline
def _is_sound(crew: Struct, bench: Struct, lane: int) -> bool:
    """Whether the lane's events can be counted down."""
    rate, theta, duration = crew.leaving_rate[lane], crew.abandon_rate[lane], bench.duration[lane]
    timed = (duration >= 0) & (rate >= 0) & (theta >= 0) & ((rate + theta) * duration < np.inf)
    counted = is_count(crew.count[lane]) & is_count(bench.arrivals[lane])
    return timed & counted & (crew.servers[lane] >= 0)


@inline
def _is_small_and_plain(crew: Struct, bench: Struct, lane: int) -> bool:
    fits = crew.count[lane] + bench.arrivals[lane] <= crew.capacity[lane] - crew.freeing[lane]
    return (crew.servers[lane] < FEWEST_SERVERS) & (crew.abandon_rate[lane] == 0) & fits


@inline
def _shuffles(crew: Struct, bench: Struct, lane: int) -> bool:
    arrivals = bench.arrivals[lane]
    ticks = crew.servers[lane] * crew.leaving_rate[lane] * bench.duration[lane]
    brief = ticks <= _IDLE_TICKS_PER_CUSTOMER * (crew.count[lane] + arrivals + 4)
    able = _is_small_and_plain(crew, bench, lane) & _is_sound(crew, bench, lane)
    few = (arrivals <= _FLOOD) & (crew.count[lane] + arrivals + bench.drawn[lane] < LONGEST_SHUFFLE)
    return (bench.regime[lane] == HARD) & able & brief & few


@inline
def _exactly(crew: Struct, bench: Struct, lane: int, outlook: Outlook) -> float:
    arrivals, duration = bench.arrivals[lane], bench.duration[lane]
    stream = skip(bench.service_ticket[lane], OWN_DRAWS)
    if not _is_sound(crew, bench, lane):
        crew.count[lane] = np.nan
        return np.nan
    if arrivals > _FLOOD and _is_small_and_plain(crew, bench, lane):
        return _flood(crew, lane, arrivals, duration, outlook, stream)
    return _events(crew, lane, arrivals, crew.now[lane], duration, outlook, stream)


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
def _next_arrival(left: float, arrivals: float, stream: u64) -> tuple[float, u64]:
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
    arrival, stream = _next_arrival(left, arrivals, stream)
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
            arrival, stream = _next_arrival(left, arrivals, stream)
    close_sample(crew, lane, sample, outlook, own)
    crew.count[lane] = count
    return served
