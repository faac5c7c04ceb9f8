"""What every scheme does with a crew in a step: set the clock, bring arrivals, and record.

A *beat* advances each lane by one step: step `beat - lag` of the block. A lane whose step is
outside the block gets no time and no customers, which leaves it as it is.
"""

import numpy as np

from ..jit import inline, kernel
from ..lanes import Struct, padded
from ..random.requests import POISSON, draw, request
from ..random.streams import philox, skip
from ..records import ARRIVAL_DRAW, NOWHERE, Output, Steps
from ..tallies import FLOW_TALLIES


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
    if crew.has_schedules:
        for i in range(crew.size):
            if crew.roster[i] != NOWHERE and bench.duration[i] > 0:
                crew.servers[i] = steps.staffing[crew.roster[i], beat - crew.lag[i]]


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
        if step >= len(steps.duration):
            continue
        replication, column = np.uint64(row + crew.copy[i]), np.uint32(crew.column[i])
        if steps.row[step] != NOWHERE:
            output.counts[replication, np.uint64(steps.row[step]), column] = crew.count[i]
        if flows.shape[1]:
            last = (np.int64(step) + 1) * output.slices - 1
            flows[replication, last, 0, column] = crew.count[i]
            for field in range(1, flows.shape[2]):
                flows[replication, last, field, column] = crew.tally[FLOW_TALLIES[field - 1], i]
