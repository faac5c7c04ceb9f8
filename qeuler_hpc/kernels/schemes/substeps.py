"""Stations outside loops that one leap cannot take: some rounds each, still on vector code.

Lanes that need equally many rounds are gathered into a spare crew. A lane's numbers do not depend
on which others it meets there.
"""

import numpy as np

from ..credits.probe import is_crediting
from ..jit import inline, kernel
from ..lanes import Struct, padded
from ..random.requests import draw, request
from ..random.streams import bits_at, skip
from ..records import OWN_DRAWS, Outlook
from ..tallies import ABANDONED, COUNT, LATE, LOST, QUEUE, SERVED, TALLIES, WAIT, WAITED
from .rounds import SHARE_DRAW, close_round, open_round, take_turn

_FIELDS = len(TALLIES)


@kernel
def run_in_rounds(
    crew: Struct, bench: Struct, requests: Struct, spare: Struct, work: Struct, outlook: Outlook
) -> None:
    """Advance each lane that has `bench.substeps`, and set its `bench.served`."""
    for first in range(crew.size):
        substeps = bench.substeps[first]
        if substeps == 0:
            continue
        _gather(crew, bench, spare, work, first)
        for k in range(spare.size if is_crediting(outlook) else 0):
            lane = bench.queued[k]
            spare.now[k], spare.calm[k] = crew.now[lane], crew.calm[lane]
            spare.roster[k], spare.shift[k] = crew.roster[lane], crew.shift[lane]
            spare.finishing[k] = crew.finishing[lane]
            _copy_cohort(crew, lane, spare, k)
        for substep in range(int(substeps)):
            begin_substep(spare, work, requests, substep, substeps)
            for i in range(padded(spare.size) if crew.has_overtime else 0):
                spare.freeing[i] = np.rint(spare.overtime[i] / (substeps - substep))
                spare.overtime[i] -= spare.freeing[i]
                spare.capacity[i] += spare.freeing[i]
            open_round(spare, work, requests)
            take_turn(spare, work, requests, 0, True, False)
            close_round(spare, work, requests, outlook)
            for i in range(padded(spare.size)):
                spare.tally[SERVED, i] += work.served[i]
                spare.now[i] += work.duration[i]
        for k in range(spare.size):
            lane = bench.queued[k]
            crew.count[lane], bench.served[lane] = spare.count[k], spare.tally[SERVED, k]
        for k in range(spare.size if is_crediting(outlook) else 0):
            _copy_cohort(spare, k, crew, bench.queued[k])
        for field in (COUNT, QUEUE, WAITED, ABANDONED, LOST, LATE, WAIT):
            for k in range(spare.size if field < LATE or is_crediting(outlook) else 0):
                crew.tally[field, bench.queued[k]] += spare.tally[field, k]


@inline
def _copy_cohort(source: Struct, i: int, target: Struct, k: int) -> None:
    target.cohort_weight[k], target.cohort_seen[k] = source.cohort_weight[i], source.cohort_seen[i]
    target.cohort_time[k], target.cohort_shift[k] = source.cohort_time[i], source.cohort_shift[i]


@inline
def _gather(crew: Struct, bench: Struct, spare: Struct, work: Struct, first: int) -> None:
    """Take the lanes with as many substeps as the `first`, and list them in `bench.queued`."""
    substeps, size = bench.substeps[first], np.uint64(0)
    for lane in range(first, crew.size):
        bench.queued[size] = lane
        alike = bench.substeps[lane] == substeps
        bench.substeps[lane] = 0.0 if alike else bench.substeps[lane]
        size += np.uint64(alike)
    spare.size, spare.has_returns = size, crew.has_returns
    for k in range(size):
        lane = bench.queued[k]
        spare.count[k], spare.servers[k] = crew.count[lane], crew.servers[lane]
        spare.service_rate[k], spare.leaving_rate[k] = (
            crew.service_rate[lane],
            crew.leaving_rate[lane],
        )
        # The spare's overtime is the places that come free in the rounds ahead.
        spare.abandon_rate[k], spare.overtime[k] = crew.abandon_rate[lane], crew.freeing[lane]
        spare.capacity[k], spare.freeing[k] = crew.capacity[lane] - crew.freeing[lane], 0.0
        work.pending[k], work.ticket[k] = bench.arrivals[lane], bench.service_ticket[lane]
        work.duration[k], work.tilt[k] = bench.duration[lane] / substeps, 0.0
    for field in range(_FIELDS):
        for k in range(padded(spare.size)):
            spare.tally[field, k] = 0.0


@kernel
def begin_substep(
    crew: Struct, work: Struct, requests: Struct, substep: int, substeps: float
) -> None:
    """Give each lane a stream, and as `work.arrivals` its share of those still `pending`.

    With a tilt t, the inflow at the share x of the step is in proportion to 1 + t (2 x - 1).
    """
    middle, middle_of_rest = (2 * substep + 1) / substeps - 1, substep / substeps
    expected = 0
    for i in range(padded(crew.size)):
        work.stream[i] = bits_at(skip(work.ticket[i], OWN_DRAWS + substep))
        work.arrivals[i] = work.pending[i]
    for i in range(crew.size):
        expected |= work.pending[i] > 0
    if expected and substep + 1 < substeps:
        for i in range(padded(crew.size)):
            tilt = work.tilt[i]
            share = (1 + tilt * middle) / ((1 + tilt * middle_of_rest) * (substeps - substep))
            request(requests, i, work.pending[i], share, skip(work.stream[i], SHARE_DRAW))
        draw(requests, crew.size)
        for i in range(padded(crew.size)):
            work.arrivals[i] = requests.drawn[i]
    for i in range(padded(crew.size)):
        work.pending[i] -= work.arrivals[i]
