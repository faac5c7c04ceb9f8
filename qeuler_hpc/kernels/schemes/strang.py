"""The adaptive scheme in a loop of large stations: Strang splitting.

Each move is exact on its own: the departures of a crew that has no routes within it, or a share
of the inflow. Half an inner step of every crew in one order, the inflow, and half in the reverse
order is second order on any graph. The state is tallied between inner steps, where the lumps in
transit balance.
"""

import numpy as np

from ..arithmetic import is_count
from ..jit import inline, kernel
from ..lanes import Struct, padded
from ..random.requests import draw, request
from ..random.streams import skip
from ..records import ARRIVAL_DRAW, Output, Scratch, Steps, Wiring
from ..routing.multinomial import route
from ..tallies import ARRIVALS, SERVED
from .crews import collect, draw_external, issue_tickets, set_clock, write_down
from .departures import draw_departures
from .leap import tally_ends, tally_late_ends


@kernel
def run_strang(
    inner_step: float,
    crews: np.ndarray,
    mail: np.ndarray,
    row: int,
    wiring: Wiring,
    steps: Steps,
    output: Output,
    scratch: Scratch,
) -> None:
    bench, requests, size = scratch.bench[0], scratch.requests[0], len(crews)
    replication = output.first_replication + row
    for step in range(len(steps.duration)):
        start = step * wiring.slots
        for k in range(size):
            crew, loop = crews[k], scratch.loops[k]
            set_clock(crew, bench, steps, step)
            issue_tickets(crew, bench, steps.seed, steps.first + step, 0, replication)
            draw_external(crew, bench, requests, steps, step, row)
            collect(crew.pulls, wiring.pulls, mail, start, bench.arrivals)
            for i in range(padded(crew.size)):
                loop.pending[i], loop.before[i], loop.landed[i] = (
                    bench.arrivals[i],
                    crew.count[i],
                    0,
                )

        wanted = np.ceil(steps.duration[step] / inner_step)
        substeps = max(int(wanted), 1) if is_count(wanted) else 1
        span = steps.duration[step] / substeps
        for substep in range(substeps):
            for move in range(2 * size):
                returning = move >= size
                k = 2 * size - 1 - move if returning else move
                crew, loop = crews[k], scratch.loops[k]
                turn = 1 + 2 * substep + returning
                issue_tickets(crew, bench, steps.seed, steps.first + step, turn, replication)
                # Inflow changes only its own station, so it can wait for that station's move.
                _share_inflow(
                    crew, loop, bench, requests, 1 / (substeps - substep) if returning else 0.0
                )
                collect(crew.returns, wiring.pulls, mail, start, bench.arrivals)
                _land(crew, loop, bench, span / 2)
                draw_departures(crew, bench, requests)
                for i in range(padded(crew.size)):
                    crew.tally[SERVED, i] += bench.served[i]
                route(
                    crew, bench, requests, scratch.cells, wiring, mail, output.transfers, step, row
                )
            for k in range(size):
                crew, loop = crews[k], scratch.loops[k]
                _share_inflow(crew, loop, bench, requests, 0.0)
                collect(crew.returns, wiring.pulls, mail, start, bench.arrivals)
                _land(crew, loop, bench, 0.0)
                _tally_substep(crew, loop, span, steps.wait_limit)
        for crew in crews:
            write_down(crew, steps, output, step, row)


@kernel
def _share_inflow(
    crew: Struct, loop: Struct, bench: Struct, requests: Struct, share: float
) -> None:
    """Set `bench.arrivals` to a binomial share of the step's inflow that is still to come."""
    expected = 0
    for i in range(padded(crew.size)):
        request(requests, i, loop.pending[i], share, skip(bench.service_ticket[i], ARRIVAL_DRAW))
        bench.arrivals[i] = 0.0
        expected |= loop.pending[i] * share > 0
    if expected:
        draw(requests, crew.size)
        for i in range(padded(crew.size)):
            bench.arrivals[i] = requests.drawn[i]
            loop.pending[i] -= requests.drawn[i]


@inline
def _land(crew: Struct, loop: Struct, bench: Struct, duration: float) -> None:
    for i in range(padded(crew.size)):
        crew.count[i] += bench.arrivals[i]
        loop.landed[i] += bench.arrivals[i]
        bench.duration[i] = duration


@inline
def _tally_substep(crew: Struct, loop: Struct, span: float, wait_limit: float) -> None:
    if wait_limit >= 0:
        for i in range(crew.size):
            tally_late_ends(crew, i, loop.before[i], crew.count[i], loop.landed[i], wait_limit)
    for i in range(padded(crew.size)):
        tally_ends(crew, i, loop.before[i], crew.count[i], loop.landed[i], span)
        crew.tally[ARRIVALS, i] += loop.landed[i]
        loop.before[i], loop.landed[i] = crew.count[i], 0.0
