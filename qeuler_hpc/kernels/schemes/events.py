"""Exact simulation, event by event, at a constant cost an event.

A *unit* is the lanes that share one clock: a whole replication under the exact scheme, or some
small stations under the adaptive one. The clock counts down to the step's end, so a
change of one customer adds or takes away that much of the step's integral at once.
"""

import numpy as np

from ..arithmetic import greater, is_count, lesser
from ..credits.probe import is_crediting, own_stream
from ..credits.samples import close_sample, first_sample, see_returns, see_visits
from ..jit import inline, kernel
from ..lanes import LANES, Struct
from ..random.streams import philox, skip, u64
from ..records import NOWHERE, TICKS_AHEAD, Outlook, Output, Scratch, Steps, Wiring, outlook_in
from ..tallies import (
    ABANDONED,
    ARRIVALS,
    COUNT,
    FLOW_TALLIES,
    LATE,
    LOST,
    OVERTIME,
    QUEUE,
    SERVED,
    WAITED,
)
from .crews import collect, draw_external, issue_tickets, set_clock, write_down
from .ladder import is_stale, move, rank
from .ticks import draw_arrivals, draw_ticks, pick_ticks
from .urn import fill_urn, take_from

_FASTEST = 1e200  # a rate that stays finite whatever count multiplies it
_ROOM, _MOST_ROOM = 0.2, 4.0  # as a share of the count, and in customers
_LONGEST_STANDSTILL = 2**20  # rounds of ticks that do not move the clock
_NO, _YES = np.bool_(0), np.bool_(1)  # Numba would compile a kernel anew for each literal.


@kernel
def run_events(
    crews: np.ndarray,
    mail: np.ndarray,
    row: int,
    wiring: Wiring,
    steps: Steps,
    output: Output,
    scratch: Scratch,
) -> None:
    """Advance a tile, whose crews are full but for the last, and whose units are in flow order."""
    bench, requests, sites = scratch.bench[0], scratch.requests[0], scratch.sites
    replication = steps.first_replication + row
    size = (len(crews) - 1) * LANES + crews[-1].size
    for step in range(len(steps.duration)):
        for k in range(len(crews)):
            crew = crews[k]
            set_clock(crew, bench, steps, step)
            issue_tickets(crew, bench, steps.seed, steps.first + step, 0, replication)
            draw_external(crew, bench, requests, steps, step, row)
            collect(crew.pulls, wiring.pulls, mail, step * wiring.slots, bench.arrivals)
            _load(crew, bench, sites[k * LANES :], steps, step)
        first = 0
        for stop in range(1, size + 1):
            if stop == size or _unit(crews, stop) != _unit(crews, first):
                row_of_mail = mail[step * wiring.slots :]
                _run_unit(
                    crews, first, stop, row_of_mail, row, step, wiring, steps, output, scratch
                )
                first = stop
        for k in range(len(crews)):
            _store(crews[k], sites[k * LANES :])
            write_down(crews[k], steps, output, step, row)


@inline
def _unit(crews: np.ndarray, site: int) -> tuple[int, int]:
    crew = crews[site // LANES]
    return crew.unit[site % LANES], crew.copy[site % LANES]


@inline
def _load(crew: Struct, bench: Struct, sites: np.ndarray, steps: Steps, step: int) -> None:
    """Gather each lane into one struct, since events visit the lanes at random."""
    crediting = is_crediting(outlook_in(steps))
    for i in range(crew.size):
        site = sites[i]
        site.count, site.servers, site.capacity = crew.count[i], crew.servers[i], crew.capacity[i]
        site.leaving_rate, site.abandon_rate = crew.leaving_rate[i], crew.abandon_rate[i]
        site.first_choice, site.choices = crew.first_choice[i], crew.choices[i]
        site.pending = bench.arrivals[i]
        site.tilt = steps.tilt[crew.profile[i], step] if crew.thins[i] else 0.0
        site.overtime, site.service_rate = crew.overtime[i], crew.service_rate[i]
        site.weight, site.seen, site.time, site.offered = first_sample(site.count, site.servers)
        site.since = bench.duration[i]
        site.calm = crew.now[i] + bench.duration[i] - crew.calm[i] if crediting else -1.0
        for field in range(LATE):
            site.tally[field] = 0.0
        site.tally[OVERTIME] = site.overtime * bench.duration[i]
        site.tally[COUNT] = site.count * bench.duration[i] + site.tally[OVERTIME]
        site.tally[QUEUE] = max(site.count - site.servers, 0.0) * bench.duration[i]


@inline
def _store(crew: Struct, sites: np.ndarray) -> None:
    for i in range(crew.size):
        crew.count[i] = sites[i].count
        crew.overtime[i], crew.capacity[i] = sites[i].overtime, sites[i].capacity
        for field in range(LATE):
            crew.tally[field, i] += sites[i].tally[field]


@inline
def _rates(site: Struct) -> tuple[float, float]:
    """The rate of services on duty, and that of all departures."""
    busy = lesser(site.count, site.servers)
    serving = busy * site.leaving_rate
    others = (site.count - busy) * site.abandon_rate + site.overtime * site.service_rate
    return serving, serving + others


@kernel
def _run_unit(
    crews: np.ndarray,
    first: int,
    stop: int,
    mail: np.ndarray,
    row: int,
    step: int,
    wiring: Wiring,
    steps: Steps,
    output: Output,
    scratch: Scratch,
) -> None:
    sites, size, transfers = scratch.sites[first:], stop - first, output.transfers
    ladder, rungs = scratch.ladders[0], scratch.rungs[:size]
    if not _can_run(sites[:size], steps.duration[step]):
        sites[0].count = np.nan
        return
    entries, due = fill_urn(scratch.urn, sites[:size])
    crew, lane = crews[first // LANES], first % LANES
    row += crew.copy[lane]
    replication = steps.first_replication + row
    stream, _ = philox(steps.seed, steps.first + step, 1, crew.node[lane], replication)

    left = duration = steps.duration[step]
    has_returns = False
    for k in range(first // LANES, (stop - 1) // LANES + 1):
        has_returns |= crews[k].has_returns != 0
    outlook, own = outlook_in(steps), own_stream(stream)
    crediting = is_crediting(outlook)
    # The slice that flows go to, and the time left at its end.
    piece, last_piece = step * output.slices, (step + 1) * output.slices - 1
    piece_end = duration * (1 - 1 / output.slices) if output.flows.shape[1] else 0.0
    sites[-2].plain_arrivals = np.inf
    ticks, arrived = scratch.ticks[0], u64(0)
    stream = draw_arrivals(ticks, left, due, stream)
    arrival, plain = ticks.arrival[0], transfers.shape[1] == 0
    _rank_sites(sites[:size], ladder, rungs, crediting)
    # Ticks up to `picked` have their site and route. Picking several at once overlaps their loads,
    # but a move on the ladder voids them, so the run ahead grows only while nothing moves.
    tick, picked, drawn, ahead = -1, 0, 0, 1
    checked, standstill = left, 0
    while standstill < _LONGEST_STANDSTILL:
        tick += 1
        if tick >= picked:
            if tick == drawn:
                tick, (drawn, stream) = 0, draw_ticks(ticks, left * ladder.total + due, stream)
                checked, standstill = left, 0 if left < checked else standstill + 1
            ahead = min(2 * ahead, TICKS_AHEAD // 2)
            picked = min(tick + ahead, drawn)
            window = u64(tick), u64(picked)
            pick_ticks(ticks, window, ladder, rungs, sites, wiring.choices, first)
        if plain:
            times = left, greater(arrival, piece_end), ladder.mean_gap
            tick, left = _take_plain(ticks, tick, picked - 1, times, sites)
        left = greater(left - ticks.gap[u64(tick)] * ladder.mean_gap, arrival)
        while left < piece_end:
            _write_slice(crews, first, sites[:size], output.flows[row, piece])
            piece += 1
            piece_end = duration * (last_piece - piece) / output.slices
        if left > arrival:
            index, height = ticks.site[u64(tick)], ticks.height[u64(tick)]
            site = sites[index]
            serving, leaving = _rates(site)
            if height >= leaving:
                # A ceiling that is too high only wastes ticks, so it is not worth voiding picks.
                if (tick + 1 == picked) & is_stale(rungs, index, leaving):
                    _move(ladder, rungs, index, site, crediting)
                    ahead = 1
                continue
            if has_returns:
                if _returns(site) & _may_wait(site, left):
                    own = _watch(crews, first + index, site, _NO, left, duration, outlook, own)
                site.since = left
            if height < serving:
                _leave(site, left, SERVED, 1.0)
            elif height >= serving + site.overtime * site.service_rate:
                _leave(site, left, ABANDONED, 1.0)
                continue
            else:
                returns = height >= serving + site.overtime * site.leaving_rate
                _release(site, left)
                if returns:  # through a folded self-loop
                    own = _watch(crews, first + index, site, _YES, left, duration, outlook, own)
                    _join(site, left)
                    if _rates(site)[1] > rungs[u64(index)].ceiling:
                        _move(ladder, rungs, index, site, crediting)
                        picked = 0
                    continue
            choice = wiring.choices[ticks.choice[u64(tick)]]
            if transfers.shape[1] and choice.link != NOWHERE:
                transfers[row, piece, choice.link] += 1
            if choice.lane == NOWHERE:
                mail[choice.address] += 1
                continue
            index = choice.lane - first
            if index >= size:  # a later unit of this tile
                sites[index].pending += 1
                continue
        elif due > 0:
            index = take_from(scratch.urn[:entries], due, ticks.urn_uniform[arrived])
            due, arrived = due - 1, (arrived + u64(1)) % u64(TICKS_AHEAD)
            if arrived == 0:
                stream = draw_arrivals(ticks, left, due, stream)
            arrival = lesser(ticks.arrival[arrived], left)
            tilt, u = sites[index].tilt, ticks.route_uniform[tick]
            if u * (1 + abs(tilt)) > 1 + tilt * (1 - 2 * left / duration):
                continue
        else:
            if crediting or has_returns:
                _close_samples(crews, first, sites[:size], duration, outlook, own)
            return

        site = sites[u64(index)]
        if has_returns or crediting:
            if (crediting | _returns(site)) & _may_wait(site, left):
                own = _watch(crews, first + index, site, _YES, left, duration, outlook, own)
            site.since = left
        _join(site, left)
        if _rates(site)[1] > rungs[u64(index)].ceiling:
            _move(ladder, rungs, index, site, crediting)
            picked, ahead = 0, max(ahead // 4, 1)
    sites[0].count = np.nan


@inline
def _take_plain(
    ticks: Struct,
    tick: int,
    stop: int,
    times: tuple[float, float, float],
    sites: np.ndarray,
) -> tuple[int, float]:
    """Take ticks while each is wasted, or is a service that moves a customer and does no more.

    Give the next tick, and the time left. There is no branch that the processor could often guess
    wrong: a wasted tick moves nobody, and one who leaves the network joins a dummy.
    """
    left, until, mean_gap = times
    while tick < stop:
        k = u64(tick)
        site, then = sites[ticks.site[k]], left - ticks.gap[k] * mean_gap
        target, count = sites[ticks.target[k]], site.count
        if not (then > until and count < site.plain_ticks and target.count < target.plain_arrivals):
            break
        moves = 1.0 if ticks.height[k] < lesser(count, site.servers) * site.leaving_rate else 0.0
        _leave(site, then, SERVED, moves)
        _admit(target, then, moves)
        tick, left = tick + 1, then
    return tick, left


@inline
def set_limits(site: Struct, ceiling: float, crediting: bool) -> None:
    """A plain tick is no abandonment. A plain arrival has room, passes no ceiling, and has nothing
    to credit. Neither is at a site with returns, or with servers in overtime."""
    serving = site.servers * site.leaving_rate
    most = ceiling / site.leaving_rate
    if serving <= ceiling:
        most = (
            site.servers + (ceiling - serving) / site.abandon_rate if site.abandon_rate else np.inf
        )
    most = lesser(most * (1 - 1e-12) - 1, site.capacity)
    most = lesser(most, site.servers if site.calm <= 0 else 0.0) if crediting else most
    odd = _returns(site) | (site.overtime > 0)
    site.plain_arrivals = 0.0 if odd else most
    site.plain_ticks = 0.0 if odd else site.servers + 1 if site.abandon_rate else np.inf


@inline
def _move(ladder: Struct, rungs: np.ndarray, index: int, site: Struct, crediting: bool) -> None:
    move(ladder, rungs, index, _roomy_rate(site))
    set_limits(site, rungs[u64(index)].ceiling, crediting)


@inline
def _returns(site: Struct) -> bool:
    return site.service_rate > site.leaving_rate


@inline
def _may_wait(site: Struct, left: float) -> bool:
    """Whether a visit that has begun since the last change can have anything to tally."""
    return (site.count >= site.servers) | (left < site.calm)


@kernel
def _watch(
    crews: np.ndarray,
    index: int,
    site: Struct,
    arrives: bool,
    left: float,
    duration: float,
    outlook: Outlook,
    stream: u64,
) -> u64:
    """Before a site's count changes: see its returns since the last change, and an arrival."""
    crew, lane = crews[u64(index) // u64(LANES)], np.int64(u64(index) % u64(LANES))
    sample, end = (site.weight, site.seen, site.time, site.offered), crew.now[lane] + duration
    if _returns(site):
        span, site.since = (end - site.since, site.since - left), left
        sample, stream = see_returns(crew, lane, sample, site.count, span, outlook, stream)
    if arrives and is_crediting(outlook) and site.count < site.capacity:
        sample, stream = see_visits(
            crew, lane, sample, 1.0, site.count, end - left, outlook, stream
        )
    site.weight, site.seen, site.time, site.offered = sample
    return stream


@kernel
def _close_samples(
    crews: np.ndarray, first: int, sites: np.ndarray, duration: float, outlook: Outlook, stream: u64
) -> None:
    for index in range(len(sites)):
        site, crew, lane = sites[index], crews[(first + index) // LANES], (first + index) % LANES
        if _returns(site):
            at_end = np.float64(0)
            stream = _watch(crews, first + index, site, _NO, at_end, duration, outlook, stream)
        close_sample(crew, lane, (site.weight, site.seen, site.time, site.offered), outlook, stream)
        stream = skip(stream, 1)


@kernel
def _write_slice(crews: np.ndarray, first: int, sites: np.ndarray, flows: np.ndarray) -> None:
    """As `write_down` does for the step's last slice. Slices change no random number."""
    for index in range(len(sites)):
        crew, lane = crews[(first + index) // LANES], (first + index) % LANES
        flows[0, crew.column[lane]] = sites[index].count + sites[index].overtime
        for field in range(1, len(flows)):
            tally = FLOW_TALLIES[field - 1]
            flows[field, crew.column[lane]] = crew.tally[tally, lane] + sites[index].tally[tally]


@inline
def _can_run(sites: np.ndarray, duration: float) -> bool:
    """Whether the ladders can rank these sites, and their arrivals can be counted down."""
    sound = 0 <= duration < np.inf
    for site in sites:
        sound &= is_count(site.count) & is_count(site.pending) & (site.servers >= 0)
        sound &= is_count(site.overtime)
        for rate in (site.leaving_rate, site.service_rate, site.abandon_rate):
            sound &= 0 <= rate < _FASTEST
    return sound


@inline
def _rank_sites(sites: np.ndarray, ladder: Struct, rungs: np.ndarray, crediting: bool) -> None:
    slowest = np.inf
    for index in range(len(sites)):
        site = sites[index]
        rungs[index].ceiling = _roomy_rate(site)
        for rate in (site.leaving_rate, site.service_rate, site.abandon_rate):
            slowest = lesser(rate, slowest) if rate > 0 else slowest
    rank(ladder, rungs, lesser(slowest, 1e300))
    for index in range(len(sites)):
        set_limits(sites[index], rungs[index].ceiling, crediting)


@inline
def _roomy_rate(site: Struct) -> float:
    """The rate of departures with a few more in service, as a move costs several wasted ticks."""
    more = lesser(lesser(greater(site.servers - site.count, 0.0), site.count * _ROOM), _MOST_ROOM)
    return _rates(site)[1] + more * site.leaving_rate


@inline
def _leave(site: Struct, left: float, reason: int, customers: float) -> None:
    """Of 0 or 1 customers."""
    time = left * customers
    site.tally[reason] += customers
    site.tally[COUNT] -= time
    site.tally[QUEUE] -= time if site.count > site.servers else 0.0
    site.count -= customers


@inline
def _release(site: Struct, left: float) -> None:
    """A server finishes its overtime."""
    site.tally[SERVED] += 1
    site.tally[COUNT] -= left
    site.tally[OVERTIME] -= left
    site.overtime -= 1
    site.capacity += 1


@inline
def _join(site: Struct, left: float) -> None:
    if site.count < site.capacity:
        _admit(site, left, 1.0)
    else:
        site.tally[ARRIVALS] += 1
        site.tally[LOST] += 1


@inline
def _admit(site: Struct, left: float, customers: float) -> None:
    """Of 0 or 1 customers."""
    waits = customers if site.count >= site.servers else 0.0
    site.tally[ARRIVALS] += customers
    site.tally[COUNT] += left * customers
    site.tally[QUEUE] += left * waits
    site.tally[WAITED] += waits
    site.count += customers
