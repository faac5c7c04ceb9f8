"""The adaptive scheme outside loops: a leap for every lane that can take one, on vector code."""

import numpy as np

from ..arithmetic import greater, lesser
from ..credits.calm import is_calm
from ..credits.probe import is_crediting
from ..credits.stretches import credit_stretches, straightness
from ..jit import inline, kernel
from ..lanes import Struct, padded
from ..random.requests import POISSON, draw, request
from ..random.streams import skip, uniform_at
from ..records import (
    FIRST_DRAW,
    ROUNDING_DRAW,
    SECOND_DRAW,
    Output,
    Scratch,
    Steps,
    Wiring,
    outlook_in,
)
from ..routing.multinomial import route
from ..tallies import ARRIVALS, COUNT, SERVED
from .crews import collect, draw_external, issue_tickets, set_clock, write_down
from .departures import fill_finish_chances
from .leap import (
    CLEAR,
    FEWEST_SERVERS,
    HARD,
    classify,
    correct,
    is_nearly,
    is_saturated,
    is_surging,
    needs_correction,
    tally_ends,
)
from .overtime import serve_overtime
from .station import advance_hard

_LANES_PER_CORRECTION = 8  # in vector code, that take as long as one alone


@kernel
def run_adaptive(
    crew: Struct,
    mail: np.ndarray,
    row: int,
    wiring: Wiring,
    steps: Steps,
    output: Output,
    scratch: Scratch,
) -> None:
    bench, requests = scratch.bench[0], scratch.requests[0]
    replication = steps.first_replication + row
    for beat in range(len(steps.duration) + crew.depth):
        set_clock(crew, bench, steps, beat)
        issue_tickets(crew, bench, steps.seed, steps.first + beat, 0, replication)
        draw_external(crew, bench, requests, steps, beat, row)
        collect(crew.pulls, wiring.pulls, mail, beat * wiring.slots, bench.arrivals)
        serve_step(crew, steps, scratch)
        route(crew, bench, requests, scratch.cells, wiring, mail, output.transfers, beat, row)
        write_down(crew, steps, output, beat, row)


@kernel
def serve_step(crew: Struct, steps: Steps, scratch: Scratch) -> None:
    """Take in `bench.arrivals` over `bench.duration`, and set `bench.served`."""
    bench, requests, work = scratch.bench[0], scratch.requests[0], scratch.works[0]
    outlook = outlook_in(steps)
    if crew.has_overtime:
        serve_overtime(crew, bench.duration, bench.service_ticket, bench.arrivals, bench.released)
    if crew.has_overtime or len(steps.jolts):
        hard, nearly, small = _classify_lanes(crew, bench, steps, True)
    else:
        hard, nearly, small = _classify_lanes(crew, bench, steps, False)
    if hard < crew.size or small:
        _draw_first(crew, bench, requests)
    if hard < crew.size:
        _draw_second(crew, bench, requests)
        if nearly:
            _correct_leaps(crew, bench)
        _finish_leaps(crew, bench)
        if is_crediting(outlook) or crew.has_returns:
            _describe_leaps(crew, bench, work)
            credit_stretches(crew, work, outlook)
    if hard:
        advance_hard(crew, bench, requests, scratch.spare[0], work, steps.longest_leap, outlook)
    for i in range(padded(crew.size) if crew.has_overtime else 0):
        bench.served[i] += bench.released[i]
    for i in range(padded(crew.size)):
        crew.tally[ARRIVALS, i] += bench.arrivals[i]
        crew.tally[SERVED, i] += bench.served[i]


@inline
def _classify_lanes(
    crew: Struct, bench: Struct, steps: Steps, changing: bool
) -> tuple[int, int, int]:
    """Set each lane's regime. Count the hard ones, those to correct, and small ones that tick."""
    hard = nearly = small = 0
    longest_leap, surge, limit = steps.longest_leap, steps.surge, greater(steps.limit, 0.0)
    for i in range(padded(crew.size)):
        count, arrivals = crew.count[i], bench.arrivals[i]
        exposure = crew.leaving_rate[i] * bench.duration[i]
        capacity = crew.capacity[i] - crew.freeing[i] if changing else crew.capacity[i]
        limited = (crew.abandon_rate[i] > 0) | (count + arrivals > capacity)
        room = lesser(crew.servers[i], capacity) if limited else crew.servers[i]
        regime = classify(count, arrivals, room, exposure, longest_leap)
        regime = HARD if limited & (regime != CLEAR) & (bench.duration[i] > 0) else regime
        surging = is_surging(crew, i, arrivals, exposure, limit, surge)
        cut = changing & (crew.cut[i] != 0) & (crew.servers[i] >= FEWEST_SERVERS) & (exposure > 0)
        regime = HARD if surging | cut else regime
        bench.exposure[i], bench.regime[i] = exposure, regime
        if changing:
            crew.cut[i] &= bench.duration[i] == 0
        bench.substeps[i] = 2.0 if cut else 1.0 if surging else 0.0
        small += (regime == HARD) & (crew.servers[i] < FEWEST_SERVERS)
        hard += regime == HARD
        nearly += is_nearly(regime)
    return hard, nearly, small


@inline
def _draw_first(crew: Struct, bench: Struct, requests: Struct) -> None:
    """Set `bench.drawn` to the finishers among those present, or to the ticks of all servers."""
    fill_finish_chances(bench, crew.size)
    for i in range(padded(crew.size)):
        regime, servers, count = bench.regime[i], crew.servers[i], crew.count[i]
        ticking = is_saturated(regime) | ((regime == HARD) & (servers < FEWEST_SERVERS))
        ticks, old_chance = servers * bench.exposure[i], bench.old_chance[i]
        stream = skip(bench.service_ticket[i], FIRST_DRAW)
        request(
            requests, i, ticks if ticking else count, POISSON if ticking else old_chance, stream
        )
    draw(requests, crew.size)
    for i in range(padded(crew.size)):
        bench.drawn[i] = requests.drawn[i]


@inline
def _draw_second(crew: Struct, bench: Struct, requests: Struct) -> None:
    """Add the finishers among the arrivals, where the first draw left them out."""
    for i in range(padded(crew.size)):
        arrivals, stream = bench.arrivals[i], skip(bench.service_ticket[i], SECOND_DRAW)
        counted = is_saturated(bench.regime[i]) | (bench.regime[i] == HARD)
        request(requests, i, 0.0 if counted else arrivals, bench.new_chance[i], stream)
    draw(requests, crew.size)
    for i in range(padded(crew.size)):
        bench.drawn[i] += requests.drawn[i]
        bench.served[i] = lesser(bench.drawn[i], crew.count[i] + bench.arrivals[i])


@inline
def _correct_leaps(crew: Struct, bench: Struct) -> None:
    """It takes roots and quotients, so a few lanes that need it are taken alone."""
    near = np.int32(0)
    for i in range(padded(crew.size)):
        bench.near[i] = needs_correction(
            bench.regime[i], crew.count[i], bench.arrivals[i], crew.servers[i], bench.drawn[i]
        )
        near = np.int32(near + bench.near[i])
    if near * _LANES_PER_CORRECTION > crew.size:
        for i in range(padded(crew.size)):
            _correct_leap(crew, bench, i)
        return
    for i in range(crew.size):
        if near == 0:  # A way out also keeps LLVM from making this loop vector code.
            break
        if bench.near[i]:
            _correct_leap(crew, bench, i)
            near -= 1


@inline
def _correct_leap(crew: Struct, bench: Struct, i: int) -> None:
    u = uniform_at(skip(bench.service_ticket[i], ROUNDING_DRAW))
    chances = bench.old_chance[i], bench.new_chance[i]
    count, arrivals, servers = crew.count[i], bench.arrivals[i], crew.servers[i]
    bench.served[i] = correct(
        bench.regime[i], count, arrivals, servers, bench.exposure[i], chances, bench.drawn[i], u
    )


@inline
def _finish_leaps(crew: Struct, bench: Struct) -> None:
    """Move and tally. A hard lane passes through as if no time had."""
    long = np.int32(0)
    for i in range(padded(crew.size)):
        regime, start, exposure = bench.regime[i], crew.count[i], bench.exposure[i]
        arrivals, duration, change = bench.arrivals[i], bench.duration[i], -bench.served[i]
        end = start + (0.0 if regime == HARD else arrivals + change)
        by_little = _goes_by_little(bench, i)
        by_ends, long = (regime != HARD) & (not by_little), np.int32(long | by_little)
        arrivals, duration = arrivals if by_ends else 0.0, duration if by_ends else 0.0
        # Euler and Maclaurin's term for the curve of the path, whose mean is 0 in a steady state.
        more_busy = lesser(end, crew.servers[i]) - lesser(start, crew.servers[i])
        crew.tally[COUNT, i] += lesser(exposure, 1.0) * duration * more_busy * (1 / 12)
        tally_ends(crew, i, start, end, arrivals, duration)
        bench.first[i], crew.count[i] = start, end
    for i in range(padded(crew.size) if long else 0):
        time = bench.served[i] / crew.leaving_rate[i]
        crew.tally[COUNT, i] += time if _goes_by_little(bench, i) else 0.0


@inline
def _goes_by_little(bench: Struct, lane: int) -> bool:
    """The two ends say little of a step many services long. With no queue, Little's law does."""
    return (bench.regime[lane] == CLEAR) & (bench.exposure[lane] > 1)


@inline
def _describe_leaps(crew: Struct, bench: Struct, work: Struct) -> None:
    """As `credit_stretches` takes them. A calm leap is no surge, so its ends will do."""
    for i in range(padded(crew.size)):
        work.unseen[i] = 0.0
        leapt, start, ups = bench.regime[i] != HARD, bench.first[i], bench.arrivals[i]
        work.before[i], work.lost[i], work.stream[i] = start, 0.0, bench.service_ticket[i]
        work.ups[i], work.duration[i] = ups if leapt else 0.0, bench.duration[i] if leapt else 0.0
        end, most = crew.count[i], greater(start, crew.count[i])
        straight = straightness(start, end, ups + bench.served[i]) if crew.servers[i] > 0 else 1.0
        calm = is_calm(crew, i, most, crew.now[i] + bench.duration[i])
        work.straight[i] = 0.0 if calm | (ups <= 2) else straight
