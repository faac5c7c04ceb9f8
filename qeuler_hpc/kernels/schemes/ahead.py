"""Credit the visits that are under way at stations in bands, as a window closes or a run opens.

Later arrivals never delay them. So a copy of the crew is run on alone, with random numbers of its
own, until none of them can wait any more. Each lane keeps its own time.
"""

import numpy as np

from ..arithmetic import greater, lesser
from ..bands.records import TRACERS, Floor
from ..bands.waits import credit_tracer, gives_up
from ..credits.probe import shift_at
from ..customers.buffers import copy_struct
from ..jit import inline, kernel
from ..lanes import Struct, padded
from ..random.streams import bits_at, philox, skip, uniform_at
from ..records import NOWHERE, Outlook, Scratch, Steps, outlook_in
from ..tallies import WAIT, WAITED
from .banded import close_banded, open_banded
from .crews import CLOSING_TURN, OPENING_TURN
from .overtime import change_staff
from .rounds import take_turn

_MOST_ROUNDS = 2**26  # more than a run has shifts
_SAME_SHIFT = 1 + 2.0**-40
# A round may last this share of a long wait, and of the time looked ahead so far.
_OF_WAIT, _OF_PAST = 1 / 12, 1 / 4
_OF_WAVE = 1 / 8  # of the usual round, for the first after staff comes on
_MOST_IMPATIENCE = 0.2  # in a round


@kernel
def look_ahead(
    crew: Struct,
    floor: Floor,
    spare: Floor,
    steps: Steps,
    replication: int,
    time: float,
    scratch: Scratch,
) -> None:
    """From the start of the run, or the end of the block. Those present are old from then on."""
    copy, work, requests = scratch.spare[0], scratch.works[0], scratch.requests[0]
    outlook, head, opens = outlook_in(steps), floor.head[0], time == 0
    point = steps.first + (0 if opens else len(steps.duration))
    turn, pending = OPENING_TURN if opens else CLOSING_TURN, 0
    for i in range(padded(crew.size)):
        work.ticket[i], _ = philox(
            steps.seed, point, turn, crew.node[i], replication + crew.copy[i]
        )
        pending |= (crew.count[i] >= crew.servers[i]) | (head.interrupts[i] != 0)
    if opens:
        _trace_initial(crew, work, floor)
    for tracer in floor.tracers:
        pending |= tracer.is_live
    if pending:
        _copy(crew, floor, copy, spare)
        for i in range(padded(crew.size)):
            copy.now[i], spare.head[0].risen[i] = time, time if opens else -np.inf
        for count in range(_MOST_ROUNDS):
            if not _time_round(copy, work, spare, outlook, time, count):
                break
            open_banded(copy, work, requests, spare, scratch.bench[0].released, outlook.waits)
            take_turn(copy, work, requests, np.int64(0), False, np.bool_(1))
            close_banded(copy, work, requests, spare, outlook, head.inner_step, np.bool_(1))
            for i in range(padded(crew.size)):
                copy.now[i] += work.duration[i]
        for i in range(crew.size):
            crew.tally[WAIT, i] = copy.tally[WAIT, i]
    for number in range(len(floor.tracers)):
        tracer, moved = floor.tracers[number], spare.tracers[number]
        for i in range(crew.size if tracer.is_live else 0):
            cut_short = gives_up(crew, i, outlook.horizon - moved.time[i])
            tracer.late[i] = cut_short if moved.ahead[i] >= 0 else moved.late[i]
        credit_tracer(crew, tracer)
    for i in range(crew.size if outlook.waits else 0):
        waits = (crew.count[i] > crew.servers[i]) | (head.interrupts[i] != 0)
        head.old[i] = crew.count[i] if waits else 0.0


@inline
def _trace_initial(crew: Struct, work: Struct, floor: Floor) -> None:
    for i in range(crew.size):
        queue, u = greater(crew.count[i] - crew.servers[i], 0.0), uniform_at(~work.ticket[i])
        crew.tally[WAITED, i] += queue
        for number in range(len(floor.tracers) if queue > 0 else 0):
            tracer = floor.tracers[number]
            tracer.ahead[i] = crew.servers[i] + np.floor((number + u) * queue / TRACERS)
            tracer.weight[i], tracer.time[i], tracer.is_live = queue / TRACERS, 0.0, 1


@inline
def _copy(crew: Struct, floor: Floor, copy: Struct, spare: Floor) -> None:
    copy_struct(crew, copy)
    copy_struct(floor.head[0], spare.head[0])
    depth = 0.0
    for i in range(padded(crew.size)):
        copy.capacity[i], depth = np.inf, greater(depth, floor.head[0].depth[i])
    for row in range(len(floor.bands)):
        copy_struct(floor.ranks[row], spare.ranks[row])
        if floor.bands[row].occupied or spare.bands[row].occupied or row < depth:
            copy_struct(floor.bands[row], spare.bands[row])
    for number in range(len(floor.tracers)):
        spare.tracers[number].is_live = 0
        if floor.tracers[number].is_live:
            copy_struct(floor.tracers[number], spare.tracers[number])


@kernel
def _time_round(
    crew: Struct, work: Struct, floor: Floor, outlook: Outlook, since: float, count: int
) -> bool:
    """Give each lane its staff and its round, which lasts no time if the lane is done."""
    head, going = floor.head[0], False
    for i in range(padded(crew.size)):
        work.stream[i] = bits_at(skip(work.ticket[i], count))
        work.arrivals[i] = work.duration[i] = work.pending[i] = 0.0
    for tracer in floor.tracers:
        for i in range(padded(crew.size) if tracer.is_live else 0):
            work.pending[i] += tracer.ahead[i] >= 0
    for i in range(crew.size):
        now, end = crew.now[i], outlook.horizon
        unseen = outlook.waits and crew.count[i] > head.old[i]
        if not (work.pending[i] > 0 or unseen):
            continue
        if crew.roster[i] != NOWHERE:
            before, end = crew.servers[i], lesser(_meet_shift(crew, i, outlook), end)
            head.risen[i] = now if crew.servers[i] > before else head.risen[i]
        servers, queue = crew.servers[i], crew.count[i] - crew.servers[i]
        if work.pending[i] > 0 or queue > 0:
            wait = queue / (servers * crew.service_rate[i])
            longest = greater(lesser(_OF_WAIT * wait, _OF_PAST * (now - since)), head.inner_step)
            longest = lesser(longest, greater(now - head.risen[i], _OF_WAVE * head.inner_step))
            longest = longest if servers > 0 else np.inf
            end = lesser(now + lesser(longest, _MOST_IMPATIENCE / crew.abandon_rate[i]), end)
        else:
            end = _next_threat(crew, i, outlook) if head.interrupts[i] else now
        work.duration[i] = end - now if end > now * _SAME_SHIFT else 0.0
        head.old[i] = head.old[i] if work.duration[i] > 0 else crew.count[i]
        going |= work.duration[i] > 0
    return going


@inline
def _meet_shift(crew: Struct, lane: int, outlook: Outlook) -> float:
    """Take on the staff of the shift that holds the lane's time, and give that shift's end."""
    roster, now = outlook.rosters[crew.roster[lane]], crew.now[lane]
    end = shift_at(outlook, roster, crew.shift[lane] + 1)[0]
    for _ in range(_MOST_ROUNDS):
        if not end <= now * _SAME_SHIFT:
            break
        crew.shift[lane] += 1
        end = shift_at(outlook, roster, crew.shift[lane] + 1)[0]
    change_staff(
        crew, lane, outlook.shifts[roster.first + crew.shift[lane] % roster.shifts].servers
    )
    return end


@inline
def _next_threat(crew: Struct, lane: int, outlook: Outlook) -> float:
    """The start of the next shift with fewer servers than customers, or the lane's time if none."""
    roster = outlook.rosters[crew.roster[lane]]
    for number in range(crew.shift[lane] + 1, crew.shift[lane] + 1 + roster.shifts):
        start = shift_at(outlook, roster, number)[0]
        if start >= outlook.horizon:
            break
        if outlook.shifts[roster.first + number % roster.shifts].servers < crew.count[lane]:
            return start
    return crew.now[lane]
