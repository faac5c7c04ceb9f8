"""The paper's backward and forward schemes (its Algorithms 1 and 2).

Both land a step's arrivals as one lump, and tally the state at the step's end.
"""

import numpy as np

from ..arithmetic import greater, lesser
from ..credits.probe import credit, own_stream
from ..jit import inline, kernel
from ..lanes import Struct, padded
from ..random.streams import skip
from ..records import ARRIVE, DEPART, Outlook, Output, Scratch, Steps, Wiring, outlook_in
from ..routing.multinomial import route
from ..tallies import ARRIVALS, COUNT, QUEUE, SERVED, WAITED
from .crews import collect, draw_external, issue_tickets, set_clock, write_down
from .departures import draw_departures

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
    bench, requests = scratch.bench[0], scratch.requests[0]
    replication = steps.first_replication + row
    order = (DEPART, ARRIVE) if backward else (ARRIVE, DEPART)
    for beat in range(steps.start, steps.stop + crews[0].depth):
        for phase in order:
            if not steps.phases & phase:
                continue
            for crew in crews:
                if phase == order[0] or len(crews) > 1 or steps.phases == phase:
                    set_clock(crew, bench, steps, beat)
                    issue_tickets(crew, bench, steps.seed, steps.first + beat, 0, replication)
                if phase == DEPART:
                    draw_departures(crew, bench, requests)
                    for i in range(padded(crew.size)):
                        crew.tally[SERVED, i] += bench.served[i]
                    cells, transfers = scratch.cells, output.transfers
                    route(crew, bench, requests, cells, wiring, mail, transfers, beat, row)
                else:
                    draw_external(crew, bench, requests, steps, beat, row)
                    collect(crew.pulls, wiring.pulls, mail, beat * wiring.slots, bench.arrivals)
                    _land(crew, bench, backward, outlook_in(steps))
                if phase == order[1]:
                    _tally_state(crew, bench)
                    write_down(crew, steps, output, beat, row)


@inline
def _land(crew: Struct, bench: Struct, backward: bool, outlook: Outlook) -> None:
    """Add the lump. Those of it who find every server taken have waited."""
    for i in range(padded(crew.size)):
        crew.count[i] += bench.arrivals[i]
        bench.first[i] = lesser(bench.arrivals[i], greater(crew.count[i] - crew.servers[i], 0.0))
        crew.tally[ARRIVALS, i] += bench.arrivals[i]
        crew.tally[WAITED, i] += bench.first[i]
    if outlook.limit >= 0:
        for i in range(crew.size):
            waiting, stream = bench.first[i], own_stream(bench.service_ticket[i])
            time = crew.now[i] + (bench.duration[i] if backward else 0.0)
            nodes = min(int(waiting), _MOST_NODES)
            for k in range(nodes):
                seen = crew.count[i] - 1 - np.floor((k + 0.5) * waiting / nodes)
                credit(crew, i, seen, waiting / nodes, time, outlook, skip(stream, k))


@inline
def _tally_state(crew: Struct, bench: Struct) -> None:
    for i in range(padded(crew.size)):
        crew.tally[COUNT, i] += crew.count[i] * bench.duration[i]
        crew.tally[QUEUE, i] += greater(crew.count[i] - crew.servers[i], 0.0) * bench.duration[i]
