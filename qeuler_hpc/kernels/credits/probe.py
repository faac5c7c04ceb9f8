"""A visit's wait and lateness where it may meet a change of staff, or the horizon.

A *probe* draws one future for the customers ahead of the visit, shift by shift. The visit's own
service and patience are not drawn: it is weighed by its chance of still being there.
"""

import math

import numpy as np

from ..arithmetic import f32, greater, is_count, lesser
from ..jit import inline, kernel
from ..lanes import Struct
from ..random.erlang import erlang
from ..random.quantiles import binomial, poisson
from ..random.streams import bits_at, next_uniform, skip, u64
from ..records import NOWHERE, Outlook
from ..tallies import LATE, WAIT
from .calm import is_calm, late_chance, mean_wait, queue_terms

_GONE = 1e-5  # a chance of still being there, at which a probe ends
_MOST_SHIFTS = 2**25  # more than a run may have
_MOST_SKIPPED_PATIENCE = 0.1  # mean patience times, over which shifts may be pooled
_SALT = u64(0xC2B2AE3D27D4EB4F)


@inline
def is_crediting(outlook: Outlook) -> bool:
    return (outlook.limit >= 0) | outlook.waits


@inline
def own_stream(stream: u64) -> u64:
    """A stream for credits, apart from the one that moves the customers."""
    return bits_at(stream ^ _SALT)


@kernel
def credit(
    crew: Struct, lane: int, seen: float, weight: float, time: float, outlook: Outlook, stream: u64
) -> None:
    """Credit so many visits, which begin at a time within the lane's shift and find `seen`."""
    if not is_calm(crew, lane, seen, time):
        credit_by_probe(crew, lane, seen, weight, time, np.int64(crew.shift[lane]), outlook, stream)
    elif seen >= crew.servers[lane]:
        k, limit = f32(seen - crew.servers[lane] + 1), outlook.limit
        late = late_chance(k, queue_terms(crew, lane, limit)) if limit >= 0 else 0.0
        _tally(crew, lane, weight, mean_wait(crew, lane, seen), late, outlook)


@kernel
def credit_by_probe(
    crew: Struct,
    lane: int,
    seen: float,
    weight: float,
    time: float,
    number: int,
    outlook: Outlook,
    stream: u64,
) -> None:
    """For visits that began in the shift of this number."""
    wait, late = _probe(crew, lane, seen, time, number, outlook, bits_at(stream))
    _tally(crew, lane, weight, wait, late, outlook)


@inline
def _tally(
    crew: Struct, lane: int, weight: float, wait: float, late: float, outlook: Outlook
) -> None:
    crew.tally[WAIT, lane] += weight * wait if outlook.waits else 0.0
    crew.tally[LATE, lane] += weight * late if outlook.limit >= 0 else 0.0


@kernel
def enter_shift(crew: Struct, lane: int, number: int, outlook: Outlook) -> None:
    """Note the shift of a lane with a roster, whose servers are set."""
    roster = outlook.rosters[crew.roster[lane]]
    calm = shift_at(outlook, roster, number + 1)[0]
    if outlook.waits and not crew.finishing[lane]:
        safe = outlook.shifts[roster.first + number % roster.shifts].safe
        most = lesser(crew.servers[lane], 2.0**53)
        calm -= math.log(most / safe) / crew.service_rate[lane] if most > safe else 0.0
    crew.shift[lane], crew.calm[lane] = number, lesser(calm, outlook.horizon)


@inline
def shift_at(outlook: Outlook, roster: Struct, number: int) -> tuple[float, float, float]:
    """A shift's start, and the server time and the falls in staff up to then."""
    cycle, place = divmod(u64(number), u64(roster.shifts))
    shift = outlook.shifts[u64(roster.first) + place]
    whole = outlook.shifts[u64(roster.first + roster.shifts)]
    return (
        shift.start + cycle * whole.start,
        shift.area + cycle * whole.area,
        shift.shed + cycle * whole.shed,
    )


@inline
def _staying(theta: float, span: float) -> float:
    """How long a customer who is not served within a span waits in it."""
    return -math.expm1(-theta * span) / theta if theta > 0 else span


@inline
def _probe(
    crew: Struct, lane: int, ahead: float, time: float, number: int, outlook: Outlook, stream: u64
) -> tuple[float, float]:
    """The wait up to the horizon, and the chance of being late."""
    servers, rate, theta = crew.servers[lane], crew.service_rate[lane], crew.abandon_rate[lane]
    finishing, horizon = crew.finishing[lane], outlook.horizon
    rostered, deadline = crew.roster[lane] != NOWHERE, time + outlook.limit
    roster = outlook.rosters[max(crew.roster[lane], 0)]
    if rostered:
        servers = outlook.shifts[roster.first + number % roster.shifts].servers
    there, wait, in_time, started = 1.0, 0.0, 0.0, False
    for _ in range(_MOST_SHIFTS if is_count(ahead) else 0):
        end = lesser(shift_at(outlook, roster, number + 1)[0], horizon) if rostered else horizon
        if ahead >= servers:
            shifts = 0
            if rostered and ahead > roster.peak + 16:
                shifts, end, ahead, stream = _skip_shifts(
                    crew, lane, ahead, time, end, number, servers, outlook, stream
                )
            span = greater(end - time, 0.0)
            if shifts:
                number += shifts - 1
                servers = outlook.shifts[roster.first + number % roster.shifts].servers
            else:
                span, ahead, stream = _drain(ahead, servers, rate, theta, span, stream)
            waited = there * _staying(theta, span)
            wait, there, time = wait + waited, there - theta * waited, time + span
        if ahead < servers:
            if not started:
                started, in_time = True, there if time <= deadline else 0.0
            if finishing or not (rostered and outlook.waits):
                break
            stays = math.exp(-rate * greater(end - time, 0.0))
            if (ahead + 1) * stays < outlook.shifts[roster.first + number % roster.shifts].safe:
                break
            ahead, stream = binomial(ahead, stays, stream)
            there *= stays
        if not (end < horizon and there > _GONE and (outlook.waits or end <= deadline)):
            if not started and end >= horizon and deadline > horizon:
                in_time = there  # Its limit has not run out.
            break
        time, number, before = end, number + 1, servers
        servers = outlook.shifts[roster.first + number % roster.shifts].servers
        ahead -= greater(before - servers, 0.0) if finishing else 0.0
    return wait, 1 - in_time


@inline
def _drain(
    ahead: float, servers: float, rate: float, theta: float, span: float, stream: u64
) -> tuple[float, float, u64]:
    """The time waited within a span, and the customers then ahead.

    The k departures that free a server come at the rates c + (k - 1) theta, ..., c. Given the last,
    the others are independent, with a density in proportion to exp(-theta t).
    """
    k, capacity, needed = ahead - servers + 1, servers * rate, np.inf
    if capacity > 0:
        work = erlang(k, bits_at(stream))
        needed = work / capacity
        if theta * k > 1e-9 * capacity:  # exp(-theta needed) has the beta law of c / theta and k.
            shape = capacity / theta
            other = erlang(shape + (shape < 1), bits_at(skip(stream, 1)))
            if shape < 1:
                other *= math.exp(math.log(next_uniform(skip(stream, 2))[0]) / shape)
            needed = math.log1p(work / other) / theta
    stream = skip(stream, 3)
    if needed <= span:
        return needed, servers - 1, stream
    gone, stream = binomial(k - 1, _staying(theta, span) / _staying(theta, needed), stream)
    return span, ahead - gone, stream


@kernel
def _skip_shifts(
    crew: Struct,
    lane: int,
    ahead: float,
    time: float,
    end: float,
    number: int,
    servers: float,
    outlook: Outlook,
    stream: u64,
) -> tuple[int, float, float, u64]:
    """Pool as many shifts as a long queue is sure to outlast: how many, their end, who is left."""
    roster = outlook.rosters[crew.roster[lane]]
    rate, theta = crew.service_rate[lane], crew.abandon_rate[lane]
    first_end, first_area, _ = shift_at(outlook, roster, number + 1)
    first_area -= servers * (first_end - time)
    first_shed = shift_at(outlook, roster, number)[2]
    shifts, area, shed = 0, 0.0, 0.0
    for power in range(1, 25):
        stop, more, _ = shift_at(outlook, roster, number + 2**power)
        falls = shift_at(outlook, roster, number + 2**power - 1)[2] if crew.finishing[lane] else 0.0
        falls = greater(falls - first_shed, 0.0)
        mean = rate * (more - first_area) + theta * ahead * (stop - time)
        outlasts = mean + 4 * np.sqrt(mean) + 5 + falls < ahead - roster.peak
        brief = theta * (stop - time) <= _MOST_SKIPPED_PATIENCE
        if not (outlasts and brief and stop < outlook.horizon):
            break
        shifts, end, area, shed = 2**power, stop, more - first_area, falls
    if shifts:
        span = end - time
        staying = _staying(theta, span)  # Some of those who are served would have abandoned.
        u, stream = next_uniform(stream)
        impatient, stream = binomial(np.floor(ahead - area / span + u), theta * staying, stream)
        served, stream = poisson(rate * area * staying / span, stream)
        u, stream = next_uniform(stream)
        gone = impatient + served + np.floor(shed * staying / span + u)
        ahead = greater(ahead - gone, roster.peak)
    return shifts, end, ahead, stream
