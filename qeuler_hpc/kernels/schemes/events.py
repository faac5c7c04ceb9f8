"""Exact simulation, event by event.

A *unit* is the lanes that share one clock: a whole replication under the exact scheme, or some
small stations under the adaptive one. Its clock counts down to the step's end.
"""

import numpy as np

from ..arithmetic import greater, lesser
from ..credits.probe import is_crediting, own_stream
from ..credits.samples import close_sample, see_returns, see_visits
from ..jit import inline, kernel
from ..lanes import LANES, Struct
from ..random.streams import philox, skip, u64
from ..records import NOWHERE, TICKS_AHEAD, Outlook, Output, Scratch, Steps, Wiring, outlook_in
from ..tallies import ABANDONED, FLOW_TALLIES, SERVED
from .crews import collect, draw_external, issue_tickets, set_clock, write_down
from .ladder import is_stale
from .sites import (
    can_run,
    has_loop,
    join,
    leave,
    load_sites,
    move_site,
    rank_sites,
    rates_of,
    release,
    store_sites,
)
from .ticks import draw_arrivals, draw_ticks, pick_ticks, take_plain_ticks
from .urn import fill_urn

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
            load_sites(crew, bench, sites[k * LANES :], steps, step)
        first = 0
        for stop in range(1, size + 1):
            if stop == size or _unit(crews, stop) != _unit(crews, first):
                row_of_mail = mail[step * wiring.slots :]
                _run_unit(
                    crews, first, stop, row_of_mail, row, step, wiring, steps, output, scratch
                )
                first = stop
        for k in range(len(crews)):
            store_sites(crews[k], sites[k * LANES :])
            write_down(crews[k], steps, output, step, row)


@inline
def _unit(crews: np.ndarray, site: int) -> tuple[int, int]:
    crew = crews[site // LANES]
    return crew.unit[site % LANES], crew.copy[site % LANES]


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
    if not can_run(sites[:size], steps.duration[step]):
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
    sites[-2].plain_arrivals = np.inf  # the dummy for the way out
    ticks, arrived = scratch.ticks[0], u64(0)
    stream = draw_arrivals(ticks, left, due, scratch.urn[:entries], stream)
    arrival, plain = ticks.arrival[0], transfers.shape[1] == 0
    rank_sites(sites[:size], ladder, rungs, crediting)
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
        if plain:  # The last pick is left for the check on its ceiling.
            times = left, greater(arrival, piece_end), ladder.mean_gap
            tick, left = take_plain_ticks(ticks, tick, picked - 1, times, sites)
        left = greater(left - ticks.gap[u64(tick)] * ladder.mean_gap, arrival)
        while left < piece_end:
            _write_slice(crews, first, sites[:size], output.flows[row, piece])
            piece += 1
            piece_end = duration * (last_piece - piece) / output.slices
        if left > arrival:
            index, height = ticks.site[u64(tick)], ticks.height[u64(tick)]
            site = sites[index]
            serving, leaving = rates_of(site)
            if height >= leaving:
                # A ceiling that is too high only wastes ticks, so it is not worth voiding picks.
                if (tick + 1 == picked) & is_stale(rungs, index, leaving):
                    move_site(ladder, rungs, index, site, crediting)
                    ahead = 1
                continue
            if has_returns:
                if has_loop(site) & _may_wait(site, left):
                    own = _watch(crews, first + index, site, _NO, left, duration, outlook, own)
                site.since = left
            if height < serving:
                leave(site, left, SERVED, 1.0)
            elif height >= serving + site.overtime * site.service_rate:
                leave(site, left, ABANDONED, 1.0)
                continue
            else:
                returns = height >= serving + site.overtime * site.leaving_rate
                release(site, left)
                if returns:  # through a folded self-loop
                    own = _watch(crews, first + index, site, _YES, left, duration, outlook, own)
                    join(site, left)
                    if rates_of(site)[1] > rungs[u64(index)].ceiling:
                        move_site(ladder, rungs, index, site, crediting)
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
            index = ticks.arrival_site[arrived]
            due, arrived = due - 1, (arrived + u64(1)) % u64(TICKS_AHEAD)
            if arrived == 0:
                stream = draw_arrivals(ticks, left, due, scratch.urn[:entries], stream)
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
            if (crediting | has_loop(site)) & _may_wait(site, left):
                own = _watch(crews, first + index, site, _YES, left, duration, outlook, own)
            site.since = left
        join(site, left)
        if rates_of(site)[1] > rungs[u64(index)].ceiling:
            move_site(ladder, rungs, index, site, crediting)
            picked, ahead = 0, max(ahead // 4, 1)
    sites[0].count = np.nan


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
    if has_loop(site):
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
        if has_loop(site):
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
