"""Lateness, by *scouts*: a few waiting visits that are followed, and that move no customer.

A scout starts once the departures have gained on the arrivals of higher priorities by one more than
the customers ahead of it.
"""

import math

import numpy as np

from ..arithmetic import greater, lesser
from ..classes.accounts import LATES, credit, window_at
from ..jit import inline, kernel
from ..lanes import Struct
from ..random.quantiles import binomial, poisson
from ..random.streams import next_uniform
from ..walks import reaches
from .cohorts import share_front
from .pinned import walk_scout
from .records import Lobby

_ENDLESS_SUPPLY = 2.0**50
_PINNED = 0.25  # the share of a round's moves taken one by one, from which its scouts' are too
_SAME_MOMENT = 1 + 2.0**-44


@kernel
def move_scouts(crew: Struct, work: Struct, lobby: Lobby, limit: float) -> None:
    """Those of the sheet's station through the round that it has closed, with the round's own."""
    head, sheet = lobby.head[0], lobby.sheet[0]
    was_traced, head.is_traced[sheet.first] = head.is_traced[sheet.first], 0
    supply, expected = _supplies(crew, work, head, sheet)
    sheet.supply_rate = expected / work.duration[sheet.first]
    passing = usual = higher = 0.0
    for level in range(sheet.levels):
        first, stop = sheet.level_first[level], sheet.level_first[level + 1]
        for i in range(first, stop):
            for scout in lobby.scouts[: len(lobby.scouts) if was_traced else 0]:
                if scout.weight[i] > 0:
                    _move(crew, work, lobby, scout, i, limit, (supply, passing, higher, 0.0))
                    head.is_traced[sheet.first] |= scout.weight[i] > 0
            if sheet.weight[i] > 0:
                # It was given the count at one of the ends, and must not meet its luck twice.
                _move_new(crew, work, lobby, i, limit, (expected, usual, higher, 1.0))
        for i in range(first, stop):
            ups = sheet.rate[i] * work.duration[i] * (1 - head.balk[i])
            usual += ups * (1 - work.lost[i] / (work.ups[i] + 1e-9)) if sheet.limit[i] > 0 else 0.0
            passing += (
                lesser(sheet.admitted[i], work.ups[i] * (1 - head.balk[i]))
                if sheet.limit[i] > 0
                else 0.0
            )
        passing, usual = passing - sheet.gone[level], usual - sheet.gone[level]
        higher += sheet.queue[level]


@inline
def _supplies(crew: Struct, work: Struct, head: Struct, sheet: Struct) -> tuple[float, float]:
    """The starts that the round would allow to an endless queue: as it went, and as expected."""
    served = expected = busy = quick = 0.0
    weights = 1e-300
    for i in range(sheet.first, sheet.stop):
        served, expected = served + work.served[i], expected + head.expected[i]
        weight, busy = work.started[i] + 1e-3 * head.busy[i], busy + head.busy[i]
        quick, weights = quick + weight * work.new_chance[i], weights + weight
    q = lesser(quick / weights, 0.99)
    idle = lesser(greater(head.servers[sheet.first] - busy, 0.0), _ENDLESS_SUPPLY)
    supply = served + greater(-sheet.excess, 0.0) * q / (1 - q)
    return lesser(supply, _ENDLESS_SUPPLY), (expected + idle * (expected + 2 * q) / (busy + 1)) / (
        1 - q
    )


@inline
def _move_new(
    crew: Struct, work: Struct, lobby: Lobby, lane: int, limit: float, flows: tuple
) -> None:
    """If it still waits at the end, it joins the scout that has its span of time."""
    head, sheet = lobby.head[0], lobby.sheet[0]
    spare = lobby.scouts[len(lobby.scouts) - 1]
    spare.weight[lane], spare.time[lane] = sheet.weight[lane], sheet.time[lane]
    spare.ahead[lane], spare.behind[lane] = sheet.ahead[lane], 0.0
    for level in range(sheet.level[lane] + 1, sheet.levels):
        spare.behind[lane] += sheet.queue[level]
    _move(crew, work, lobby, spare, lane, limit, flows)
    weight, spare.weight[lane] = spare.weight[lane], 0.0
    if weight > 0:
        scout = lobby.scouts[int(spare.time[lane] / head.scout_span % (len(lobby.scouts) - 1))]
        u, sheet.own_stream = next_uniform(sheet.own_stream)
        scout.weight[lane] += weight
        if u * scout.weight[lane] < weight:
            scout.time[lane], scout.ahead[lane] = spare.time[lane], spare.ahead[lane]
            scout.behind[lane] = spare.behind[lane]
        head.is_traced[sheet.first] = 1


@kernel
def _move(
    crew: Struct, work: Struct, lobby: Lobby, scout: Struct, lane: int, limit: float, flows: tuple
) -> None:
    """`flows` are the round's supply, the net arrivals and the queue of higher priorities, and
    whether the first two are means to draw from.
    """
    head, sheet, duration = lobby.head[0], lobby.sheet[0], work.duration[lane]
    waited = crew.now[lane] - scout.time[lane]
    span = greater(lesser(waited + duration, limit) - greater(waited, 0.0), 0.0)
    if sheet.level[lane] > 0 and sheet.ticks > _PINNED * sheet.moves:
        delay = walk_scout(head, sheet, scout, lane, span, _mean_impatience(sheet))
    else:
        delay = _leap(crew, head, sheet, scout, lane, span, lesser(span / duration, 1.0), flows)
    starts, span = delay >= 0, delay if delay >= 0 else span
    is_late = not starts and (scout.time[lane] + limit) * _SAME_MOMENT < crew.now[lane] + duration
    late = scout.weight[lane] * (1.0 if is_late else -math.expm1(-crew.abandon_rate[lane] * span))
    if late > 0:
        credit(lobby.accounts[lane], window_at(head.edges, scout.time[lane]), LATES, late)
    scout.weight[lane] = 0.0 if starts else scout.weight[lane] - late


@inline
def _leap(
    crew: Struct,
    head: Struct,
    sheet: Struct,
    scout: Struct,
    lane: int,
    span: float,
    share: float,
    flows: tuple,
) -> float:
    """As `walk_scout`, at once. The span is this share of the round."""
    (supply, passing, higher, afresh), ahead = flows, scout.ahead[lane]
    u, stream = next_uniform(sheet.own_stream)
    rounding = (u * 2.0**20) % 1
    if afresh:
        gains, stream = poisson(supply * share, stream)
        losses, stream = poisson(abs(passing) * share, stream)
    else:
        gains, stream = binomial(np.floor(supply + rounding), share, stream)
        losses, stream = binomial(np.floor(abs(passing) + rounding), share, stream)
    gains, losses = (gains, losses) if passing >= 0 else (gains + losses, 0.0)
    peers = np.floor(greater(ahead - higher - greater(gains - losses, 0.0) / 2, 0.0) + rounding)
    exposure = _impatience(crew, head, sheet, sheet.level[lane], peers) * span
    quit, sheet.own_stream = binomial(peers, lesser(exposure / (1 + exposure / 2), 1.0), stream)
    gains += quit
    scout.ahead[lane] = greater(ahead + losses - gains, 0.0)
    scout.behind[lane] = greater(sheet.excess - scout.ahead[lane] - 1, 0.0)
    if not reaches(gains, losses, ahead + 1, u):
        return -1.0
    return span * (ahead + 1) / (greater(gains - losses, ahead + 1) + 1)


@inline
def _mean_impatience(sheet: Struct) -> float:
    rate, queue = 0.0, 1e-300
    for level in range(sheet.levels):
        rate, queue = rate + sheet.theta[level] * sheet.area[level], queue + sheet.area[level]
    return greater(rate / queue, 0.0)


@inline
def _impatience(crew: Struct, head: Struct, sheet: Struct, level: int, customers: float) -> float:
    """Of the first so many at a level. The front of a queue is the richer in patient classes."""
    first, stop, rate = sheet.level_first[level], sheet.level_first[level + 1], sheet.theta[level]
    if stop == first + 1 or not rate * customers > 0:
        return rate
    rate *= share_front(head, sheet, first, stop, customers)
    for i in range(first, stop):
        rate += sheet.share[i] * crew.abandon_rate[i]
    return rate / customers


@kernel
def shift_scouts(lobby: Lobby, lane: int, change: float) -> None:
    """So many more are ahead at once. If it is fewer than none, they start."""
    for scout in lobby.scouts:
        scout.ahead[lane] += change
        scout.weight[lane] = scout.weight[lane] if scout.ahead[lane] >= 0 else 0.0


@kernel
def scout_initial(lobby: Lobby, lane: int, ahead: float, among: float, u: float) -> None:
    """For the lane's queue at time 0, which is spread `among` so many of its level."""
    scouts = len(lobby.scouts) - 1
    for k in range(scouts):
        scout = lobby.scouts[k]
        scout.weight[lane], scout.time[lane] = lobby.head[0].queue[lane] / scouts, 0.0
        scout.ahead[lane] = ahead + np.floor(among * (k + u) / scouts)
