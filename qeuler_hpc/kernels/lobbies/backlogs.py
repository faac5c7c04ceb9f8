"""The short queues of the higher priorities, at the end of a piece.

Go back in time from the end. The queue up to a level is the most by which its arrivals have led the
departures (Lindley's recursion), as far back as anybody has been waiting. So only the way to each
new lead is drawn, move by move: by the reflection principle, a walk that is known to get there goes
as one with its ups and downs exchanged.
"""

import numpy as np

from ..arithmetic import greater, lesser, log64
from ..jit import inline, kernel
from ..lanes import Struct
from ..random.streams import next_uniform
from ..walks import highest

_MOST_MOVES = 400  # after which a formula takes the rest
_UNLIKELY = 9.0  # a depth for `highest`


@kernel
def find_leads(sheet: Struct, queue: float, ups: float, downs: float, duration: float) -> None:
    """Set the `lead` up to each level, given that `queue` wait in all."""
    top, own, coming, unreached = -1, 0.0, 0.0, lesser(sheet.excess, 0.0) - downs
    for level in range(sheet.levels):
        sheet.lead[level] = sheet.walked[level] = 0.0
        sheet.unwalked[level], coming = sheet.joined[level], coming + sheet.joined[level]
        unreached += sheet.queue[level] + sheet.joined[level] - sheet.quit[level]
        if queue > greater(unreached, 0.0) and coming > 0:  # noqa: SIM102
            if unreached <= 0 or unreached < highest(coming, downs, _UNLIKELY, 0.0):
                top, own = level, coming
    others = ups - own
    for level in range(top + 1, sheet.levels):
        others -= sheet.quit[level]
    others, moves = greater(others, 0.0), 0
    while own >= 1 and queue > 0:
        if moves > _MOST_MOVES:
            _by_formula(sheet, top, queue, own + others, downs, duration)
            return
        u, sheet.stream = next_uniform(sheet.stream)
        if u * (downs + 1 + (sheet.lead[top] + 1) * sheet.theta[top] * duration) >= own:
            return
        rising, falling, behind = greater(own, downs + 1), lesser(downs, own - 1), 1
        while behind > 0 and queue > 0:
            u, sheet.stream = next_uniform(sheet.stream)
            pick, moves = u * (rising + falling + others), moves + 1
            if pick < rising:
                _go_up(sheet, top, (pick / rising) * own, downs, duration)
                rising, own, behind, queue = rising - 1, own - 1, behind - 1, queue - 1
            elif pick < rising + falling:
                for level in range(top + 1):
                    sheet.walked[level] -= 1
                falling, downs, behind, queue = falling - 1, downs - 1, behind + 1, queue + 1
            else:
                others, queue = others - 1, queue - 1


@inline
def _go_up(sheet: Struct, top: int, pick: float, downs: float, duration: float) -> None:
    """An arrival, of the level that `pick` falls in. A new lead may have abandoned instead."""
    first = 0
    while first < top and pick >= sheet.unwalked[first]:
        first, pick = first + 1, pick - sheet.unwalked[first]
    sheet.unwalked[first] -= 1
    for level in range(first, top + 1):
        sheet.walked[level] += 1
        if level < top and sheet.walked[level] > sheet.lead[level]:
            quitting = sheet.walked[level] * sheet.theta[level] * duration
            sheet.walked[level] -= (pick - np.floor(pick)) * (downs + 1 + quitting) < quitting
        sheet.lead[level] = greater(sheet.lead[level], sheet.walked[level])


@inline
def _by_formula(
    sheet: Struct, top: int, queue: float, ups: float, downs: float, duration: float
) -> None:
    """Each further lead takes a time in which the lower levels gain too, which the queue bounds."""
    u, sheet.stream = next_uniform(sheet.stream)
    own = 0.0
    for level in range(top + 1):
        own += sheet.unwalked[level]
        leaving = downs + sheet.lead[level] * sheet.theta[level] * duration
        drift = np.sqrt((leaving - own) ** 2 + leaving + own + 1)
        most = np.floor(queue / (1 + (ups - own) / drift) + (u * 2.0**20) % 1)
        further = lesser(highest(own, leaving, -log64(u), 0.0), most)
        sheet.lead[level] = greater(sheet.lead[level], sheet.walked[level] + further)
