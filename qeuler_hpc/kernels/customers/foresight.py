"""Credit a window's visits that are still under way as it closes.

Later arrivals never delay them, and their draws are settled. So a copy of their desk, run on alone,
shows exactly what will become of them.
"""

import numpy as np

from ..arithmetic import lesser
from ..credits.probe import shift_at
from ..jit import inline, kernel
from ..lanes import Struct
from ..records import NOWHERE, Outlook
from ..tallies import LATE, WAIT
from .buffers import person_at
from .clock import run_until
from .desk import call_next, end_wait, is_overdue, send_home
from .records import TIE, WAITING
from .seating import clear, seat


@kernel
def foresee(
    hall: Struct,
    desk: Struct,
    shift: int,
    spare: Struct,
    copies: np.ndarray,
    outlook: Outlook,
    choices: np.ndarray,
    no_transfers: np.ndarray,
) -> None:
    """At the hall's end, which closes the step in the `shift` of this number."""
    interrupts = desk.roster != NOWHERE and not desk.finishing and outlook.waits
    is_open = desk.back != NOWHERE and person_at(hall, desk.back).is_open
    if is_open and (interrupts or desk.next_up != NOWHERE):
        copy = _copy_desk(hall, desk, spare, copies)
        roster = outlook.rosters[max(desk.roster, 0)]
        while not spare.failed and (copy.front if interrupts else copy.next_up) != NOWHERE:
            end = shift_at(outlook, roster, shift + 1)[0] if desk.roster != NOWHERE else np.inf
            end = lesser(end, outlook.horizon)
            run_until(spare, copies, end * (1 - TIE), choices, np.int64(0), no_transfers)
            if end >= outlook.horizon * (1 - TIE):
                break
            shift += 1
            copy.servers = outlook.shifts[roster.first + shift % roster.shifts].servers
            call_next(spare, copy, end)
            if copy.busy > copy.servers:
                run_until(spare, copies, end * (1 + 2 * TIE), choices, np.int64(0), no_transfers)
                send_home(spare, copy, end, shift)
        _cut_short(spare, copy, outlook.horizon)
        desk.tally[WAIT], desk.tally[LATE], desk.gave_up = (
            copy.tally[WAIT],
            copy.tally[LATE],
            copy.gave_up,
        )
        hall.failed |= spare.failed
    index = desk.back
    while index != NOWHERE and person_at(hall, index).is_open:
        person_at(hall, index).is_open, index = 0, person_at(hall, index).ahead


@inline
def _copy_desk(hall: Struct, desk: Struct, spare: Struct, copies: np.ndarray) -> Struct:
    copies[0] = desk
    copy, index = copies[0], desk.front
    clear(spare, copies)
    copy.choices, spare.turns, spare.limit, spare.end = 0, hall.turns, hall.limit, hall.end
    while index != NOWHERE and not spare.failed:
        person = person_at(hall, index)
        seat(spare, copy, np.int64(0), person, np.int64(NOWHERE))
        index = person.behind
    return copy


@inline
def _cut_short(hall: Struct, desk: Struct, horizon: float) -> None:
    index = desk.next_up
    while index != NOWHERE:
        person = person_at(hall, index)
        if person.state == WAITING:
            end_wait(hall, desk, person, horizon)
            desk.tally[LATE] += is_overdue(hall, person, horizon)
        index = person.behind
