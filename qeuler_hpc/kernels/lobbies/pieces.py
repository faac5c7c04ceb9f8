"""A *piece* of a round at one station, taken at once. Who is admitted does not change within it.

The station's count follows from the piece's arrivals and departures. The queue up to a level is
what the servers have not reached of it, or else its lead: see backlogs.py.
"""

import numpy as np

from ..arithmetic import greater, lesser
from ..credits.stretches import straightness
from ..jit import inline, kernel
from ..lanes import Struct
from ..random.quantiles import binomial
from ..random.streams import next_uniform
from ..walks import share_above
from .backlogs import find_leads

_UNUSUAL = 3.5  # times moves over drift: a queue that a steady state reaches with chance exp(-7)
# Cobham's formula serves for a mean queue under the first, in a piece with so many departures. The
# arrivals up to its level must be so small a share of those, and their queue so short.
_RARE, _MANY, _LIGHT, _FEW = 0.05, 16, 0.7, 12


@kernel
def take_piece(work: Struct, head: Struct, sheet: Struct, downs: float, duration: float) -> None:
    """With the arrivals `sheet.coming`."""
    ups = _admit(work, head, sheet, downs)
    end, late = sheet.excess + ups - downs, 0.0
    for level in range(sheet.levels):
        sheet.quit[level] = _quitting(sheet, sheet.queue[level], sheet.theta[level] * duration / 2)
        end -= sheet.quit[level]
    find_leads(sheet, end, ups, downs, duration)
    _find_ends(sheet, end, downs)
    for level in range(sheet.levels):
        half = sheet.theta[level] * duration / 2
        quit = _quitting(sheet, sheet.end[level], half / (1 + half * sheet.is_slow[level]))
        sheet.quit[level], late = sheet.quit[level] + quit, late + quit
    if late > 0:
        end -= late
        _find_ends(sheet, end, downs)
    _tally(sheet, end, ups, downs, duration)
    for level in range(sheet.levels):
        sheet.queue[level] = sheet.end[level]
        sheet.gone[level] += sheet.quit[level]
    sheet.excess, sheet.now = end, sheet.now + duration
    sheet.downs, sheet.time_left = sheet.downs - downs, sheet.time_left - duration


@inline
def _quitting(sheet: Struct, queue: float, chance: float) -> float:
    if not queue * chance > 0:
        return 0.0
    quit, sheet.stream = binomial(queue, lesser(chance, 1.0), sheet.stream)
    return quit


@inline
def _admit(work: Struct, head: Struct, sheet: Struct, downs: float) -> float:
    """Leave in `coming` those who are admitted, and give their number."""
    excess, ups = sheet.excess, 0.0
    for level in range(sheet.levels):
        sheet.joined[level] = 0.0
    for i in range(sheet.first, sheet.stop):
        coming, balked = sheet.coming[i] if excess < sheet.limit[i] else 0.0, 0.0
        if excess >= 0 and head.balk[i] > 0:
            balked, sheet.stream = binomial(coming, head.balk[i], sheet.stream)
        # Once in a while a piece that seemed safe would pass a limit.
        admitted = lesser(coming - balked, greater(sheet.limit[i] - (excess + ups - downs), 0.0))
        work.lost[i] += sheet.coming[i] - admitted - balked
        head.balked[i] += balked
        sheet.left[i] -= sheet.coming[i]
        sheet.admitted[i] += admitted
        sheet.joined[sheet.level[i]] += admitted
        sheet.coming[i], ups = admitted, ups + admitted
    return ups


@inline
def _find_ends(sheet: Struct, excess: float, downs: float) -> None:
    """Set each level's queue at the end, where the station has this excess."""
    queue, unreached, ahead = greater(excess, 0.0), lesser(sheet.excess, 0.0) - downs, 0.0
    for level in range(sheet.levels):
        there = sheet.queue[level] + sheet.joined[level] - sheet.quit[level]
        unreached += there
        up_to = greater(greater(unreached, sheet.lead[level]), ahead)
        up_to = lesser(up_to, lesser(ahead + there, queue))
        sheet.end[level], sheet.is_slow[level], ahead = up_to - ahead, unreached >= up_to, up_to


@inline
def _tally(sheet: Struct, end: float, ups: float, downs: float, duration: float) -> None:
    """By the two ends, which is unbiased in a steady state, or else along the line between them."""
    start = sheet.excess
    straight, above = straightness(start, end, ups + downs), share_above(start, end, -0.5)
    waiting = ((start >= 0) + (end >= 1)) / 2
    waiting += straight * (above - waiting)
    scale = (1 + straight * (above - 1)) / 2
    whole = (greater(start, 0.0) + greater(end, 0.0)) * scale
    first = last = ahead = 0.0
    own_ups, own_downs = 0.0, downs
    for level in range(sheet.levels):
        first, last = first + sheet.queue[level], last + sheet.end[level]
        own_ups, own_downs = own_ups + sheet.joined[level], own_downs + sheet.quit[level]
        mean, drift = (first + last) * scale, own_downs - own_ups
        runs_out = first < drift and (first - 3) * drift > _UNUSUAL * (own_ups + own_downs)
        if runs_out and (own_ups < ups or first < start):
            mean = first * first / (2 * drift) + last * (1 - first / drift)
        mean = lesser(greater(mean, ahead), whole)
        own, ahead = mean - ahead, mean
        # The ends would seldom catch a rare class in the queue, so it gets Cobham's mean wait.
        free = (1 - (own_ups - sheet.joined[level]) / (downs + 1)) * (1 - own_ups / (downs + 1))
        rare = sheet.level_rate[level] * duration < _RARE * downs * free
        if rare and downs > _MANY and own_ups < _LIGHT * downs and first < _FEW and own_ups < ups:
            own = sheet.joined[level] * waiting / ((downs + 1) * free)
        sheet.area[level] += own * duration
        # That one arrival fewer would have left a lead shorter.
        own_chance = (
            last / (own_ups + 1e-9) * (own_downs + 1 + last) / greater(drift + 1 + 2 * last, 1e-9)
        )
        for i in range(sheet.level_first[level], sheet.level_first[level + 1]):
            sheet.waited[i] += sheet.coming[i] * waiting if sheet.limit[i] > 0 else 0.0
            for half in range(2 if sheet.traces and sheet.limit[i] > 0 else 0):
                u, sheet.own_stream = next_uniform(sheet.own_stream)
                place = (half + u) / 2
                # One who comes near the end does not find itself there.
                excess, seen = (end - 1, last) if half else (start, first)
                if half and (sheet.is_slow[level] or (u * 2.0**20) % 1 < own_chance):
                    seen -= 1
                if straight > 0.5 or runs_out:
                    excess = np.floor(start + (end - start) * place)
                    seen = np.floor(first + lesser(start, 0.0) - drift * place)
                    seen = greater(seen, 0.0 if sheet.is_slow[level] else last)
                if excess >= 0:
                    seen, time = greater(lesser(seen, excess), 0.0), sheet.now + place * duration
                    offer_scout(sheet, i, sheet.coming[i] / 2, time, seen)


@inline
def offer_scout(sheet: Struct, lane: int, weight: float, time: float, ahead: float) -> None:
    """A visit becomes its lane's scout for the round with a chance in proportion to its weight."""
    u, sheet.own_stream = next_uniform(sheet.own_stream)
    sheet.weight[lane] += weight
    if u * sheet.weight[lane] < weight:
        sheet.time[lane], sheet.ahead[lane] = time, ahead
