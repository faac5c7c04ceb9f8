"""A round of stations in bands: `rounds.py`, with its finishers from `kernels/bands`."""

import numpy as np

from ..arithmetic import greater, lesser
from ..bands.ageing import age_bands, close_bands
from ..bands.records import Floor
from ..bands.staffing import lose_held, resume_in_round, settle
from ..bands.waits import add_tracers, credit_waits, find_supply, move_tracers
from ..credits.probe import is_crediting
from ..jit import kernel
from ..lanes import Struct, padded
from ..records import Outlook
from ..tallies import QUEUE, WAITED
from .rounds import finish_round, prepare_round


@kernel
def open_banded(
    crew: Struct, work: Struct, requests: Struct, floor: Floor, released: np.ndarray, waits: bool
) -> None:
    """As `open_round`. It also sets those who are `released` from overtime."""
    head, olds, held = floor.head[0], 0, 0
    settle(crew, work, floor)
    for i in range(padded(crew.size)):
        olds |= (head.interrupts[i] != 0) & (head.old[i] > 0)
        held |= head.depth[i] > 0
        head.queued[i] = crew.tally[QUEUE, i]
    age_bands(crew, work, requests, floor, released, waits and olds != 0)
    for i in range(padded(crew.size)):
        q = work.new_chance[i]
        work.pull[i] = 2 * q / greater(1 - q, 0.5)
    prepare_round(crew, work, requests)
    if held:
        resume_in_round(crew, work, floor)


@kernel
def close_banded(
    crew: Struct,
    work: Struct,
    requests: Struct,
    floor: Floor,
    outlook: Outlook,
    duration: float,
    alone: bool,
) -> None:
    """As `close_round`. The ranks age by `duration`. A crew that is `alone` has no arrivals."""
    head = floor.head[0]
    finish_round(crew, work, requests)
    if work.impatient or work.capped:
        lose_held(crew, work, floor)
    close_bands(crew, floor, duration)
    # One who returns to the station has just freed a server, so at the round's start it finds
    # one fewer than the count.
    for i in range(padded(crew.size) if head.has_returns else 0):
        returns = lesser(head.returning[i] * work.served[i], work.ups[i])
        crew.tally[WAITED, i] -= returns / 2 if work.before[i] == crew.servers[i] else 0.0
    if is_crediting(outlook):
        find_supply(crew, work, head)
    if outlook.waits:
        credit_waits(crew, work, head, alone)
    if outlook.limit >= 0:
        if not alone:
            add_tracers(crew, work, floor, outlook.limit)
        move_tracers(crew, work, requests, floor, outlook.limit)
