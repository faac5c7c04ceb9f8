"""The paper's backward and forward schemes (its Algorithms 1 and 2).

Both land a step's arrivals as one lump, and tally the state at the step's end.
"""

import numpy as np

from .arithmetic import greater, lesser
from .batch import Record, padded
from .crews import collect, draw_external, issue_tickets, record, set_clock
from .departures import draw_departures
from .jit import inline, kernel
from .layout import (
    ARRIVALS,
    ARRIVE,
    COUNT,
    DEPART,
    LATE,
    QUEUE,
    SERVED,
    WAITED,
    Output,
    Scratch,
    Steps,
    Wiring,
)
from .routing import route
from .waiting import late_chance

_MOST_NODES = 16  # of the midpoint rule over a lump's places in the queue


@kernel
def run_euler(
    backward: bool,
    crews: np.ndarray,
    mail: np.ndarray,
    row: int,
    wiring: Wiring,
    steps: Steps,
    output: Output,
    scratch: Scratch,
) -> None:
    """Advance a tile. Only backward has tiles of several crews, or takes one phase at a time."""
    bench, batch = scratch.bench[0], scratch.batch[0]
    replication = output.first_replication + row
    order = (DEPART, ARRIVE) if backward else (ARRIVE, DEPART)
    for sweep in range(steps.start, steps.stop + crews[0].depth):
        for phase in order:
            if not steps.phases & phase:
                continue
            for crew in crews:
                if phase == order[0] or len(crews) > 1 or steps.phases == phase:
                    set_clock(crew, bench, steps, sweep)
                    issue_tickets(crew, bench, steps.seed, steps.first + sweep, 0, replication)
                if phase == DEPART:
                    draw_departures(crew, bench, batch)
                    for i in range(padded(crew.size)):
                        crew.tally[SERVED, i] += bench.served[i]
                    cells, transfers = scratch.cells, output.transfers
                    route(crew, bench, batch, cells, wiring, mail, transfers, sweep, row)
                else:
                    draw_external(crew, bench, batch, steps, sweep, row)
                    collect(crew.pulls, wiring.pulls, mail, sweep * wiring.slots, bench.arrivals)
                    _land(crew, bench, steps.wait_limit)
                if phase == order[1]:
                    _tally_state(crew, bench)
                    record(crew, steps, output, sweep, row)


@inline
def _land(crew: Record, bench: Record, wait_limit: float) -> None:
    """Add the lump. Those of it who find every server taken have waited."""
    for i in range(padded(crew.size)):
        crew.count[i] += bench.arrivals[i]
        bench.first[i] = lesser(bench.arrivals[i], greater(crew.count[i] - crew.servers[i], 0.0))
        crew.tally[ARRIVALS, i] += bench.arrivals[i]
        crew.tally[WAITED, i] += bench.first[i]
    if wait_limit >= 0:
        for i in range(crew.size):
            waiting = bench.first[i]
            nodes = min(int(waiting), _MOST_NODES)
            for k in range(nodes):
                seen = crew.count[i] - 1 - np.floor((k + 0.5) * waiting / nodes)
                crew.tally[LATE, i] += waiting / nodes * late_chance(crew, i, seen, wait_limit)


@inline
def _tally_state(crew: Record, bench: Record) -> None:
    for i in range(padded(crew.size)):
        crew.tally[COUNT, i] += crew.count[i] * bench.duration[i]
        crew.tally[QUEUE, i] += greater(crew.count[i] - crew.servers[i], 0.0) * bench.duration[i]
