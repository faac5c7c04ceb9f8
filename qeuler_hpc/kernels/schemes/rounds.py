"""A *round*: a crew over a short time, with abandonment, capacities, and arrivals that come late.

Service times are rounded to whole rounds, and keep their mean. So of those in service at the start
a binomial share finish, and so does a share q of all who start within the round. Those free their
servers for others at once. It does not matter in what order the starts are counted, so the
stations of a loop can take *turns*, each with the arrivals that have reached it since its last.

- Of the starts that a turn's own finishers allow, only the expected finishers are added.
- Half of the abandonment comes before the services, and half after.
- Those lost are how far a walk with the round's ups and downs would pass the capacity. Places that
  overtime frees are among the downs.
- The rounding takes the queue to be the mean of its two ends. A station that has only one turn
  adds the bulge of the path between them. In a loop a later turn could not take that back.
"""

import numpy as np

from ..arithmetic import f32, greater, lesser, log32
from ..credits.probe import is_crediting
from ..credits.stretches import credit_stretches, straightness
from ..jit import inline, kernel
from ..lanes import Struct, padded
from ..random.requests import draw, request
from ..random.streams import skip, uniform_at
from ..records import Outlook
from ..tallies import ABANDONED, COUNT, LOST, QUEUE, WAITED
from ..walks import FEWEST_TO_BULGE, highest, queue_bulge, share_above
from .departures import SERIES_LIMIT, short_chances

# Places in a lane's stream. Each turn has one from _TURN_DRAWS on.
SHARE_DRAW, _OLD_DRAW, _EARLY_DRAW, _LATE_DRAW, _DEPTH_DRAW, _ROUNDING_DRAW, _TURN_DRAWS = range(7)

IMPATIENT_SHARE = 0.08  # of the services, up to which a full queue's abandonment is slight
_ENDLESS = 2.0**60  # servers that no count reaches
_PULL = 0.25  # for a unit of exposure; fitted to M/M/m/K stations of 10 to 1,000 servers
# The chances q of finishing at once above which a second, third, ... generation is drawn. The rest
# would bring a share of about q to the power of its number of the variance.
_QUICK = 0.03 ** (1 / np.arange(2.0, 10))
_MOST_TURNS = 2**12


@inline
def longest_round(servers: float, capped: bool, longest: float) -> float:
    """The most exposure in a round. The walk to a small station's capacity needs shorter ones."""
    scale = lesser(greater(np.sqrt(servers) / 12, 0.25), 1.0) if capped else 1.0
    return lesser(longest * scale, SERIES_LIMIT)


@inline
def is_cramped(crew: Struct, lane: int, duration: float) -> bool:
    """Whether a round would cross the waiting places, while those in them abandon often.

    The walk to the capacity takes the rate of departures to be even, and it is then far from that.
    """
    places = crew.capacity[lane] - crew.servers[lane]
    serving = crew.servers[lane] * crew.leaving_rate[lane]
    uneven = crew.abandon_rate[lane] * places > IMPATIENT_SHARE * serving
    return uneven & (places * places < 8 * serving * duration)


@kernel
def open_round(crew: Struct, work: Struct, requests: Struct) -> None:
    """Begin a round of `work.duration`, with the streams `work.stream`."""
    size = padded(crew.size)
    for i in range(size):
        exposure = crew.leaving_rate[i] * work.duration[i]
        old_chance, work.new_chance[i] = short_chances(exposure)
        work.pull[i], busy = exposure, lesser(crew.count[i], crew.servers[i])
        request(requests, i, busy, old_chance, skip(work.stream[i], _OLD_DRAW))
    draw(requests, crew.size)
    for i in range(size):
        work.finished[i] = requests.drawn[i]
    prepare_round(crew, work, requests)


@kernel
def prepare_round(crew: Struct, work: Struct, requests: Struct) -> None:
    """All of a round's beginning but its services. `work.pull` comes as their exposure."""
    size = padded(crew.size)
    capped = impatient = 0
    for i in range(size):
        work.rounding[i] = uniform_at(skip(work.stream[i], _ROUNDING_DRAW))
        work.ups[i] = work.served[i] = work.started[i] = work.early[i] = 0.0
    for i in range(crew.size):
        capped |= crew.capacity[i] < np.inf
        impatient |= crew.abandon_rate[i] > 0
    work.capped, work.impatient = capped, impatient

    if capped:
        for i in range(size):
            work.pull[i] = _PULL * work.pull[i] * _nearness(crew, work, i)
            work.depth[i] = -log32(f32(uniform_at(skip(work.stream[i], _DEPTH_DRAW))))
    if impatient:
        for i in range(size):
            queue = greater(crew.count[i] - crew.servers[i], 0.0)
            chance = crew.abandon_rate[i] * work.duration[i] / 2
            request(requests, i, queue, chance, skip(work.stream[i], _EARLY_DRAW))
        draw(requests, crew.size)
        for i in range(size):
            work.early[i] = requests.drawn[i]


@kernel
def take_turn(
    crew: Struct, work: Struct, requests: Struct, turn: int, only: bool, thorough: bool
) -> None:
    """Add `work.arrivals`, and set `work.sent` to those who finish beyond the earlier turns'.

    After the first turn, a lane with no arrivals stays as it is, so a whole crew may be skipped.
    A `thorough` turn allows for services of which many finish at once.
    """
    for i in range(padded(crew.size)):
        work.ups[i] += work.arrivals[i]
    if thorough:
        _draw_quick_ones(crew, work, requests, turn)
    if work.capped:
        _take_turn(crew, work, requests, turn, only, True)
    else:
        _take_turn(crew, work, requests, turn, only, False)


@inline
def _fresh_starts(crew: Struct, work: Struct, lane: int, turn: int, capped: bool) -> float:
    started = work.started[lane]
    fresh = np.floor(_starts(crew, work, lane, work.finished[lane], capped) - started + 1e-6)
    return fresh if (fresh > 0) & ((turn == 0) | (work.arrivals[lane] > 0)) else 0.0


@kernel
def _draw_quick_ones(crew: Struct, work: Struct, requests: Struct, turn: int) -> None:
    """Draw the first generations of starts, until those left to their expectation are few."""
    for generation in range(len(_QUICK)):
        least, wanted = _QUICK[generation], 0
        for i in range(padded(crew.size)):
            wanted |= work.new_chance[i] > least
        if not wanted:
            break
        for i in range(padded(crew.size)):
            q, fresh = work.new_chance[i], _fresh_starts(crew, work, i, turn, True)
            stream = skip(work.stream[i], _TURN_DRAWS + _MOST_TURNS * (generation + 1) + turn)
            request(requests, i, fresh if q > least else 0.0, q, stream)
        draw(requests, crew.size)
        for i in range(padded(crew.size)):
            work.finished[i] += requests.drawn[i]
            work.started[i] += requests.trials[i]


@inline
def _take_turn(
    crew: Struct, work: Struct, requests: Struct, turn: int, only: bool, capped: bool
) -> None:
    for i in range(padded(crew.size)):
        fresh = _fresh_starts(crew, work, i, turn, capped)
        request(requests, i, fresh, work.new_chance[i], skip(work.stream[i], _TURN_DRAWS + turn))
    draw(requests, crew.size)
    for i in range(padded(crew.size)):
        q, drawn = work.new_chance[i], requests.drawn[i]
        finished, started = work.finished[i] + drawn, work.started[i] + requests.trials[i]
        # The first guess is that every freed server is taken again. It is right if that is so, and
        # the second if none is; only a capacity needs a third.
        further = greater(
            _starts(crew, work, i, finished + drawn * q / (1 - q), capped) - started, 0.0
        )
        if capped:
            third = greater(_starts(crew, work, i, finished + q * further, capped) - started, 0.0)
            further = third if crew.capacity[i] < np.inf else further
        moves = (turn == 0) | (work.arrivals[i] > 0)
        further = further if moves else 0.0
        work.finished[i], work.started[i] = finished + q * further, started + further
    for i in range(padded(crew.size) if only else 0):
        work.finished[i] += _bulge(crew, work, i, capped)
    for i in range(padded(crew.size)):
        served = np.floor(work.finished[i] + work.rounding[i])
        served = lesser(served, crew.count[i] + work.ups[i] - work.early[i])
        moves = (turn == 0) | (work.arrivals[i] > 0)
        work.sent[i] = greater(served - work.served[i], 0.0) if moves else 0.0
        work.served[i] += work.sent[i]
        work.arrivals[i] = 0.0


@kernel
def close_round(crew: Struct, work: Struct, requests: Struct, outlook: Outlook) -> None:
    finish_round(crew, work, requests)
    if is_crediting(outlook) or crew.has_returns:
        credit_stretches(crew, work, outlook)


@kernel
def finish_round(crew: Struct, work: Struct, requests: Struct) -> None:
    """Move the counts, and tally all but the arrivals and the services. Late arrivals just join."""
    for i in range(padded(crew.size)):
        work.ups[i] += work.arrivals[i]
        work.arrivals[i] = 0.0
    if work.capped:
        _close_round(crew, work, requests, True)
    else:
        _close_round(crew, work, requests, False)


@inline
def _close_round(crew: Struct, work: Struct, requests: Struct, capped: bool) -> None:
    if work.impatient:
        for i in range(padded(crew.size)):
            half, downs = (
                crew.abandon_rate[i] * work.duration[i] / 2,
                work.served[i] + work.early[i],
            )
            guess = _late_abandonment(crew, work, i, downs)
            queue = _level(crew, work, i, downs + guess, capped) + guess - crew.servers[i]
            queue = (
                lesser(np.rint(queue), crew.count[i] + work.ups[i] - downs) if guess > 0 else 0.0
            )
            stream = skip(work.stream[i], _LATE_DRAW)
            request(requests, i, greater(queue, 0.0), half / (1 + half), stream)
        draw(requests, crew.size)
        for i in range(padded(crew.size)):
            work.early[i] += requests.drawn[i]
    for i in range(padded(crew.size)):
        start, downs = crew.count[i], work.served[i] + work.early[i]
        end = greater(_level(crew, work, i, downs, capped), 0.0)
        lost = start + work.ups[i] - downs - end
        crew.tally[ABANDONED, i] += work.early[i]
        crew.tally[LOST, i] += lost
        _tally_ends(crew, work, i, start, end, lost, downs, capped)
        work.before[i], work.lost[i], crew.count[i] = start, lost, end


@inline
def _servers(crew: Struct, lane: int) -> float:
    return lesser(lesser(crew.servers[lane], crew.capacity[lane]), _ENDLESS)


@inline
def _level(crew: Struct, work: Struct, lane: int, downs: float, capped: bool) -> float:
    """The count after the arrivals so far and so many departures."""
    count, ups = crew.count[lane], work.ups[lane]
    if not capped:
        return count + ups - downs
    freeing = crew.freeing[lane]
    rise = highest(ups, downs + freeing, work.depth[lane], work.pull[lane])
    lost = count + rise - (crew.capacity[lane] - freeing)
    return count + ups - downs - greater(lost, 0.0)


@inline
def _starts(crew: Struct, work: Struct, lane: int, finished: float, capped: bool) -> float:
    """The services that have started in this round, if so many have finished."""
    servers = _servers(crew, lane)
    busy = lesser(_level(crew, work, lane, finished + work.early[lane], capped), servers)
    return busy - lesser(crew.count[lane], servers) + finished


@inline
def _late_abandonment(crew: Struct, work: Struct, lane: int, downs: float) -> float:
    """About how many abandon in the second half: that half's share of the queue that they leave."""
    half, servers = crew.abandon_rate[lane] * work.duration[lane] / 2, _servers(crew, lane)
    queue = greater(crew.count[lane] + work.ups[lane] - downs - servers, 0.0) / (1 + half)
    return half * lesser(queue, lesser(crew.capacity[lane], _ENDLESS) - servers)


@inline
def _nearness(crew: Struct, work: Struct, lane: int) -> float:
    """1 with no waiting places, and 0 with many beside a round's spread."""
    servers = _servers(crew, lane)
    variance = 2 * servers * crew.leaving_rate[lane] * work.duration[lane] + 1
    return 4 * variance / (4 * variance + (crew.capacity[lane] - servers) ** 2)


@inline
def _bulge(crew: Struct, work: Struct, lane: int, capped: bool) -> float:
    """The further departures that the path between the ends brings. Their mean is nearly 0."""
    count, ups, servers = crew.count[lane], work.ups[lane], _servers(crew, lane)
    serving = crew.leaving_rate[lane] * work.duration[lane]
    abandoning = crew.abandon_rate[lane] * work.duration[lane]
    downs = work.finished[lane] + work.early[lane]
    downs += _late_abandonment(crew, work, lane, downs)
    end = _level(crew, work, lane, downs, capped)
    bulge = (abandoning - serving) * queue_bulge(count - servers, end - servers, ups + downs)
    bulge *= 1 - _nearness(crew, work, lane) if capped else 1.0
    return bulge if servers >= FEWEST_TO_BULGE else 0.0


@inline
def _tally_ends(
    crew: Struct,
    work: Struct,
    lane: int,
    start: float,
    end: float,
    lost: float,
    downs: float,
    capped: bool,
) -> None:
    """By the trapezoid rule, which is unbiased in a steady state, or else along the line.

    An arrival at the end does not see itself, unless the capacity has wiped out the difference.
    As a station fills or ceases to be full, its ends misjudge how many are admitted. Where the
    waiting places are many, the rest surely wait.
    """
    servers, capacity = lesser(crew.servers[lane], _ENDLESS), crew.capacity[lane]
    duration, ups = work.duration[lane], work.ups[lane]
    first, last = greater(start - servers, 0.0), greater(end - servers, 0.0)
    seen = end if lost > 0 else end - 1
    opens, stays_open = start < capacity - crew.freeing[lane], seen < capacity
    waiting = 0.5 if (start >= servers) & opens else 0.0
    waiting += 0.5 if (seen >= servers) & stays_open else 0.0
    unseen = ups * ((0.0 if opens else 0.5) + (0.0 if stays_open else 0.5)) - lost
    work.unseen[lane] = unseen * (1 - _nearness(crew, work, lane)) if capped else 0.0

    straight = straightness(start, end, ups + downs)
    above = share_above(start, end + lost, servers - 0.5)
    queue = (first + last) / 2 * (1 + straight * (above - 1))
    waited = ups * waiting + work.unseen[lane]
    waited += straight * (greater(ups * above - lost, 0.0) - waited)
    crew.tally[COUNT, lane] += (start + end) * duration / 2
    crew.tally[QUEUE, lane] += queue * duration
    crew.tally[WAITED, lane] += waited if capacity > servers else 0.0
    work.straight[lane] = straight
