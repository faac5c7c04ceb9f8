"""Find stations that block each other for ever."""

import numpy as np

from ..customers.buffers import person_at
from ..jit import inline, kernel
from ..lanes import Struct
from ..records import NOWHERE
from .records import DEADLOCKED


@kernel
def look_for_deadlock(hall: Struct, desks: np.ndarray) -> None:
    """If there is one, the hall fails, and the leads of the stations in it are left `is_stuck`.

    A station is free if it can make room by itself, or if a free one blocks a customer of it.
    """
    top = NOWHERE
    for place in range(len(desks)):
        lead = desks[place]
        lead.is_stuck = lead.lead == place and lead.blocks > 0 and _is_still(desks, lead)
        if lead.blocks > 0 and not lead.is_stuck:
            lead.below, top = top, place
    while top != NOWHERE:
        lead = desks[top]
        top = lead.below
        for desk in desks[lead.lead : lead.stop]:
            index = desk.first_blocked
            while index != NOWHERE:
                person = person_at(hall, index)
                upstream, index = desks[desks[person.desk].lead], person.behind
                if upstream.is_stuck:
                    upstream.is_stuck, upstream.below, top = 0, top, upstream.lead
    for lead in desks:
        if lead.is_stuck and not hall.failed:
            hall.failed = DEADLOCKED


@inline
def _is_still(desks: np.ndarray, lead: Struct) -> bool:
    """It holds the blocked, and no end of a service, abandonment or roster will make room."""
    blocked, impatient, moves = 0.0, 0.0, False
    for desk in desks[lead.lead : lead.stop]:
        blocked += desk.blocked
        moves |= desk.busy + desk.overtime > desk.blocked
        impatient += desk.count - desk.busy - desk.overtime if desk.patience_scale < np.inf else 0.0
    for desk in desks[lead.lead : lead.stop]:
        no_place = (lead.taken >= lead.servers) & (lead.waiting - impatient >= desk.places)
        stays_full = no_place | (lead.present - impatient >= desk.capacity)
        moves |= (desk.first_blocked != NOWHERE) & (not stays_full)
    helped = (lead.later_servers > lead.taken) & (blocked < lead.capacity)
    return (blocked > 0) & (not moves) & (not helped)
