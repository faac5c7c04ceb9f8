"""What every scheme does with a crew in a step: set the clock, bring arrivals, and record.

A *beat* advances each lane by one step: step `beat - lag` of the block. A lane whose step is
outside the block gets no time and no customers, which leaves it as it is.
"""

import numpy as np

from ..credits.cohorts import close_cohort
from ..credits.probe import enter_shift, is_crediting
from ..credits.stretches import credit_present
from ..jit import inline, kernel
from ..lanes import Struct, padded
from ..random.requests import POISSON, draw, request
from ..random.streams import philox, skip
from ..records import ARRIVAL_DRAW, INITIAL, NOWHERE, Outlook, Output, Steps, outlook_in
from ..tallies import FLOW_TALLIES
from .overtime import change_staff

OPENING_TURN, CLOSING_TURN = 2, 3  # of the tickets; steps have 0, and units of events 1


@kernel
def issue_tickets(
    crew: Struct, bench: Struct, seed: np.uint64, step: int, turn: int, replication: int
) -> None:
    for i in range(padded(crew.size)):
        bench.service_ticket[i], bench.route_ticket[i] = philox(
            seed, step - crew.lag[i], turn, crew.node[i], replication + crew.copy[i]
        )


@kernel
def set_clock(crew: Struct, bench: Struct, steps: Steps, beat: int) -> None:
    """Give each lane its step's duration and servers."""
    if crew.depth == 0:
        duration = steps.duration[beat]
        for i in range(padded(crew.size)):
            bench.duration[i] = duration
    else:
        for i in range(padded(crew.size)):
            step = np.uint64(beat - crew.lag[i])
            bench.duration[i] = steps.duration[step] if step < len(steps.duration) else 0.0
    crediting = is_crediting(outlook_in(steps))
    for i in range(padded(crew.size) if crediting else 0):
        crew.now[i] = steps.time[min(np.uint64(beat - crew.lag[i]), np.uint64(len(steps.time) - 1))]
    if crew.has_schedules:
        for i in range(crew.size):
            roster, step = crew.roster[i], beat - crew.lag[i]
            if roster != NOWHERE and bench.duration[i] > 0:
                change_staff(crew, i, steps.staffing[roster, step])
                if crediting and crew.shift[i] != steps.shift[roster, step]:
                    enter_shift(crew, i, steps.shift[roster, step], outlook_in(steps))
    for i in range(crew.size if len(steps.jolts) else 0):
        if bench.duration[i] > 0 and steps.jolts[beat - crew.lag[i]]:
            crew.cut[i] |= crew.count[i] + np.sqrt(crew.count[i]) > crew.capacity[i]


@kernel
def open_span(crew: Struct, steps: Steps, replication: int) -> None:
    """Credit the customers who are present before the block's first step."""
    limit, waits, horizon, span, rosters, shifts = outlook_in(steps)
    initial = steps.opening == INITIAL
    limit = limit if initial else -1.0
    outlook = Outlook(limit, waits or not initial, horizon, span, rosters, shifts)
    for i in range(crew.size):
        crew.now[i] = steps.time[0]
        if crew.roster[i] != NOWHERE:
            change_staff(crew, i, steps.staffing[crew.roster[i], 0])
            if is_crediting(outlook):
                enter_shift(crew, i, steps.shift[crew.roster[i], 0], outlook)
        stream, _ = philox(
            steps.seed, steps.first, OPENING_TURN, crew.node[i], replication + crew.copy[i]
        )
        credit_present(crew, i, steps.opening, outlook, stream)
        crew.shift[i] = NOWHERE  # The steps may have another outlook.


@kernel
def close_cohorts(crew: Struct, steps: Steps, replication: int) -> None:
    """After a window's last step."""
    point = steps.first + len(steps.duration)
    for i in range(crew.size):
        if crew.cohort_weight[i] > 0:
            stream, _ = philox(
                steps.seed, point, CLOSING_TURN, crew.node[i], replication + crew.copy[i]
            )
            close_cohort(crew, i, outlook_in(steps), stream)


@kernel
def draw_external(
    crew: Struct, bench: Struct, requests: Struct, steps: Steps, beat: int, row: int
) -> None:
    """Set `bench.arrivals` to the arrivals from outside. `row` is the group's first replication.

    A lane that `thins` draws a sloping rate at its highest.
    """
    size = crew.size
    if not crew.has_arrivals:
        for i in range(padded(size)):
            bench.arrivals[i] = 0.0
        return
    for i in range(padded(size)):
        stream = skip(bench.service_ticket[i], ARRIVAL_DRAW)
        request(requests, i, crew.arrival_scale[i] * bench.duration[i], POISSON, stream)
    if crew.has_schedules:
        for i in range(size):
            profile, step = crew.profile[i], beat - crew.lag[i]
            if profile != NOWHERE and bench.duration[i] > 0:
                replication = min(row + crew.copy[i], len(steps.demand) - 1)
                requests.trials[i] = (
                    crew.arrival_scale[i] * steps.demand[replication, profile, step]
                )
                if steps.given[profile]:
                    requests.chance[i] = 1.0
                elif crew.thins[i]:
                    requests.trials[i] *= 1 + abs(steps.tilt[profile, step])
    draw(requests, size)
    for i in range(padded(size)):
        bench.arrivals[i] = requests.drawn[i]


@inline
def collect(
    span: np.ndarray, pulls: np.ndarray, mail: np.ndarray, start: int, into: np.ndarray
) -> None:
    """Empty some slots of the row of mail at `start` into their lanes."""
    for k in range(np.uint64(span[0]), np.uint64(span[1])):
        address = np.uint64(start) + pulls[k].address
        into[pulls[k].lane] += mail[address]
        mail[address] = 0.0


@kernel
def write_down(crew: Struct, steps: Steps, output: Output, beat: int, row: int) -> None:
    """Write down the lanes whose step ends at a recorded time, and the flows if they are kept."""
    flows = output.flows
    if crew.depth == 0 and steps.row[beat] == NOWHERE and flows.shape[1] == 0:
        return
    for i in range(crew.size):
        step = np.uint64(beat - crew.lag[i])
        if step >= len(steps.duration) or crew.column[i] == NOWHERE:
            continue
        replication, column = np.uint64(row + crew.copy[i]), np.uint32(crew.column[i])
        count = crew.count[i] + crew.overtime[i] if crew.has_overtime else crew.count[i]
        if steps.row[step] != NOWHERE:
            output.counts[replication, np.uint64(steps.row[step]), column] = count
        if flows.shape[1]:
            last = (np.int64(step) + 1) * output.slices - 1
            flows[replication, last, 0, column] = count
            for field in range(1, flows.shape[2]):
                flows[replication, last, field, column] = crew.tally[FLOW_TALLIES[field - 1], i]
