"""A round at a station that may turn customers away.

Its arrivals and departures come in a random order. Near an excess at which admission changes they
are taken one by one, and elsewhere in pieces that are too short to reach one.
"""

import numpy as np

from ..arithmetic import greater, lesser, log64
from ..jit import inline, kernel
from ..lanes import Struct
from ..random.quantiles import binomial
from ..random.streams import next_uniform
from .pieces import offer_scout, take_piece

_DEVIATIONS = 3.0  # by which a piece stays clear of a change
_FEWEST_IN_PIECE, _TICKS_AT_ONCE = 24, 32


@kernel
def follow_round(work: Struct, head: Struct, sheet: Struct) -> None:
    """Use up the arrivals that are `left`, the `downs` and the time."""
    while head.refusing[sheet.first]:
        moves = sheet.downs
        for i in range(sheet.first, sheet.stop):
            moves += sheet.left[i]
        safe = _safe_moves(head, sheet, moves) if moves >= 1 else np.inf
        if not safe < moves:
            break
        if safe < _FEWEST_IN_PIECE:
            _take_ticks(work, head, sheet, moves)
            continue
        share = safe / moves
        for i in range(sheet.first, sheet.stop):
            sheet.coming[i], sheet.stream = binomial(sheet.left[i], share, sheet.stream)
        downs, sheet.stream = binomial(sheet.downs, share, sheet.stream)
        take_piece(work, head, sheet, downs, share * sheet.time_left)
    for i in range(sheet.first, sheet.stop):
        sheet.coming[i] = sheet.left[i]
    take_piece(work, head, sheet, sheet.downs, greater(sheet.time_left, 0.0))


@inline
def _safe_moves(head: Struct, sheet: Struct, moves: float) -> float:
    excess, rise, above, below = sheet.excess, -sheet.downs, np.inf, np.inf
    for level in range(sheet.levels):
        rise -= sheet.theta[level] * sheet.queue[level] * sheet.time_left
    for i in range(sheet.first, sheet.stop):
        if excess < sheet.limit[i]:
            rise += sheet.left[i] * (1 - head.balk[i] if excess >= 0 else 1.0)
        for change in (sheet.limit[i], 0.0 if head.balk[i] > 0 else np.inf):
            above = lesser(above, change - excess) if change > excess else above
            below = lesser(below, excess - change + 1) if change <= excess else below
    return lesser(_moves_within(above, rise / moves), _moves_within(below, -rise / moves))


@inline
def _moves_within(distance: float, drift: float) -> float:
    """The n at which n drift and so many deviations, of root n, first make the distance."""
    square = _DEVIATIONS**2 + 4 * drift * distance
    if not (square > 0 and distance < np.inf):
        return np.inf
    return (2 * distance / (_DEVIATIONS + np.sqrt(square))) ** 2


@kernel
def _take_ticks(work: Struct, head: Struct, sheet: Struct, moves: float) -> None:
    """Some of the moves that are left, at even times."""
    excess, downs, gap = sheet.excess, sheet.downs, sheet.time_left / (moves + 1)
    ticks, hazard = int(lesser(moves, _TICKS_AT_ONCE)), 0.0
    for level in range(sheet.levels):
        sheet.area[level] += sheet.queue[level] * ticks * gap
        hazard += sheet.theta[level] * sheet.queue[level]
    u, stream = next_uniform(sheet.stream)
    patience = -log64(u) / gap
    for tick in range(ticks):
        rest, patience = (ticks - tick - 1) * gap, patience - hazard
        while patience < 0 and excess > 0:
            u, stream = next_uniform(stream)
            level = _who_quits(sheet, u * hazard)
            sheet.queue[level], sheet.gone[level] = sheet.queue[level] - 1, sheet.gone[level] + 1
            sheet.area[level] -= rest + gap / 2
            u, stream = next_uniform(stream)
            excess, hazard = excess - 1, greater(hazard - sheet.theta[level], 0.0)
            patience -= log64(u) / gap
        u, stream = next_uniform(stream)
        pick = u * (moves - tick) - downs
        if pick < 0:
            if excess > 0:
                level = 0
                while level + 1 < sheet.levels and not sheet.queue[level] > 0:
                    level += 1
                sheet.queue[level] -= 1
                sheet.area[level] -= rest
                hazard = greater(hazard - sheet.theta[level], 0.0) if excess > 1 else 0.0
            excess, downs = excess - 1, downs - 1
            continue
        i = sheet.first
        while i + 1 < sheet.stop and pick >= sheet.left[i]:
            i, pick = i + 1, pick - sheet.left[i]
        if not sheet.left[i] >= 1:  # by rounding
            continue
        sheet.left[i] -= 1
        if excess >= sheet.limit[i]:
            work.lost[i] += 1
        elif excess < 0:
            sheet.admitted[i], excess = sheet.admitted[i] + 1, excess + 1
        elif pick - np.floor(pick) < head.balk[i]:
            head.balked[i] += 1
        else:
            hazard += _join(sheet, i, sheet.now + (tick + 1) * gap, rest)
            excess += 1
    sheet.excess, sheet.downs, sheet.stream = excess, downs, stream
    sheet.ticks += ticks
    sheet.now, sheet.time_left = sheet.now + ticks * gap, sheet.time_left - ticks * gap


@inline
def _who_quits(sheet: Struct, pick: float) -> int:
    """A level with a queue, in proportion to its rate of abandoning."""
    found = 0
    for level in range(sheet.levels):
        if sheet.queue[level] > 0 and (pick >= 0 or not sheet.queue[found] > 0):
            found, pick = level, pick - sheet.theta[level] * sheet.queue[level]
    return found


@inline
def _join(sheet: Struct, lane: int, time: float, rest: float) -> float:
    """Give the rate at which it abandons."""
    level = sheet.level[lane]
    if sheet.traces:
        ahead = 0.0
        for higher in range(level + 1):
            ahead += sheet.queue[higher]
        offer_scout(sheet, lane, 1.0, time, ahead)
    sheet.admitted[lane], sheet.waited[lane] = sheet.admitted[lane] + 1, sheet.waited[lane] + 1
    sheet.queue[level] += 1
    sheet.area[level] += rest
    return sheet.theta[level]
