"""The adaptive scheme in a unit of large stations, which take short inner steps together.

The unit's stations have *colours*, and its crews are in the order of those. A *pass* takes each
colour in turn: all its crews collect what has reached them from within the unit, and then all
serve and route. So what a lane gets does not depend on the crew that it is in.

- Without a loop the colours are the levels, and one pass of ordinary steps does it all.
- In a loop each inner step is one round, and each pass a turn. Those who finish at once are a
  tenth as many with every pass. A last pass only collects, and closes the round.
- Stations in bands always take rounds, and so do those with rules. A run has `floors` for the
  first, `lobbies` for the second, and `lofts` for those that are both; or else it is `plain`.

The order of the work is fixed, so threads can share it: see `sharing.py`.
"""

from typing import NamedTuple

import numpy as np

from ..arithmetic import MOST_EXACT
from ..bands.records import Floors, floor_of, spare_floor
from ..jit import inline, kernel
from ..lanes import Struct, padded
from ..lobbies.records import Lobbies, lobby_of
from ..random.streams import bits_at, skip
from ..records import INITIAL, NOWHERE, ROUNDS, Output, Scratch, Steps, Wiring, outlook_in
from ..routing.multinomial import route
from ..sharing import await_done, claim, mark_done
from ..tallies import ARRIVALS, SERVED
from .adaptive import serve_step
from .ahead import look_ahead
from .banded import close_banded, open_banded
from .by_class import begin_lobby_step, close_lobby_round, open_lobby_round, take_lobby_turn
from .crews import collect, draw_external, issue_tickets, set_clock, write_down
from .overtime import serve_overtime
from .rounds import close_round, open_round, take_turn
from .station import SURGE_ROUNDS
from .substeps import begin_substep

_SHARED_CREWS = 2  # that a thread takes at a time


class Moment(NamedTuple):
    """Where a tile stands."""

    group: int
    worker: int
    row: int  # of its first replication
    step: int
    substep: int
    substeps: float
    turn: int


@kernel
def run_lockstep(
    plain: bool | None,
    floors: Floors | None,
    lobbies: Lobbies | None,
    lofts: Floors | None,
    group: int,
    worker: int,
    tile: Struct,
    crews: np.ndarray,
    works: np.ndarray,
    queue: np.ndarray,
    shared: bool,
    mail: np.ndarray,
    row: int,
    wiring: Wiring,
    steps: Steps,
    output: Output,
    scratch: Scratch,
) -> None:
    """Advance a tile, with `works` for its crews. Other threads do the same if it is `shared`."""
    chunk = _SHARED_CREWS if shared else len(crews)
    task, first_task = claim(queue) if shared else 0, 0
    turns = tile.passes + (tile.kind == ROUNDS)
    for step in range(tile.steps[0], min(tile.steps[1], len(steps.duration))):
        length, surges = steps.duration[step] / tile.inner_step, steps.cuts[step]
        substeps = count_substeps(length, surges and tile.kind == ROUNDS, plain is not None)
        for count in range(tile.turns[0], min(tile.turns[1], int(substeps) * turns)):
            now = Moment(group, worker, row, step, count // turns, substeps, count % turns)
            start = tile.own_crews[0]
            while start < min(tile.own_crews[1], len(crews)):
                stop = max(crews[start].colour_stop, start + 1)
                # Each phase of a colour is some tasks that do not depend on each other.
                tasks = (stop - start + chunk - 1) // chunk
                while task < first_task + tile.phases * tasks:
                    phase, place = divmod(task - first_task, tasks)
                    if shared:
                        await_done(queue, first_task + tasks * phase)
                    for k in range(start + place * chunk, min(start + (place + 1) * chunk, stop)):
                        crew, work = crews[k], works[k]
                        if phase == 0:
                            _receive(crew, work, now, mail, wiring, steps, scratch)
                        if phase + 1 == tile.phases:
                            sends = _serve(plain, floors, lobbies, lofts, tile, k, crew, work, now,
                                           steps, scratch)  # fmt: skip
                            _send(
                                sends, tile, crew, work, now, mail, wiring, steps, output, scratch
                            )
                    if shared:
                        mark_done(queue)
                    task = claim(queue) if shared else task + 1
                start, first_task = stop, first_task + tile.phases * tasks


@inline
def count_substeps(length: float, surges: bool, is_plain: bool) -> float:
    """In a step of this length in inner steps. Python calls it too, for a unit that is cut."""
    substeps = max(np.ceil(length), 1.0) if length <= MOST_EXACT else 1.0
    if surges:
        # A step that is short beside the usual round of stations in bands needs fewer.
        substeps = max(substeps, np.ceil(SURGE_ROUNDS * (1.0 if is_plain else min(length, 1.0))))
    return substeps


@kernel
def _begin_step(
    crew: Struct,
    work: Struct,
    now: Moment,
    mail: np.ndarray,
    wiring: Wiring,
    steps: Steps,
    scratch: Scratch,
) -> None:
    """Note all that will come from outside the unit in this step."""
    bench, requests, step, row = scratch.bench[0], scratch.requests[0], now.step, now.row
    set_clock(crew, bench, steps, step)
    issue_tickets(crew, bench, steps.seed, steps.first + step, 0, steps.first_replication + row)
    draw_external(crew, bench, requests, steps, step, row)
    for i in range(padded(crew.size)):
        work.pending[i], work.duration[i] = bench.arrivals[i], bench.duration[i] / now.substeps
        work.ticket[i], work.route_ticket[i] = bench.service_ticket[i], bench.route_ticket[i]
        work.tilt[i] = 0.0
    collect(crew.pulls, wiring.pulls, mail, step * wiring.slots, work.pending)
    for i in range(crew.size if crew.has_schedules else 0):
        if crew.profile[i] != NOWHERE and bench.arrivals[i] > 0:
            work.tilt[i] = steps.tilt[crew.profile[i], step] * bench.arrivals[i] / work.pending[i]


@inline
def _receive(
    crew: Struct,
    work: Struct,
    now: Moment,
    mail: np.ndarray,
    wiring: Wiring,
    steps: Steps,
    scratch: Scratch,
) -> None:
    if now.turn == 0:
        if now.substep == 0:
            _begin_step(crew, work, now, mail, wiring, steps, scratch)
        begin_substep(crew, work, scratch.requests[0], now.substep, now.substeps)
    start, received = np.uint64(now.step * wiring.slots), False
    for k in range(np.uint64(crew.returns[0]), np.uint64(crew.returns[1])):
        received |= mail[start + wiring.pulls[k].address] != 0
    if received:
        collect(crew.returns, wiring.pulls, mail, now.step * wiring.slots, work.arrivals)
    work.received = received


@inline
def _send(
    sends: bool,
    tile: Struct,
    crew: Struct,
    work: Struct,
    now: Moment,
    mail: np.ndarray,
    wiring: Wiring,
    steps: Steps,
    output: Output,
    scratch: Scratch,
) -> None:
    bench, requests, step, row = scratch.bench[0], scratch.requests[0], now.step, now.row
    if sends:
        route(crew, bench, requests, scratch.cells, wiring, mail, output.transfers, step, row)
    if now.turn + 1 == tile.passes + (tile.kind == ROUNDS) and now.substep + 1 == now.substeps:
        write_down(crew, steps, output, step, row)


@kernel
def _serve(
    plain: bool | None,
    floors: Floors | None,
    lobbies: Lobbies | None,
    lofts: Floors | None,
    tile: Struct,
    number: int,
    crew: Struct,
    work: Struct,
    now: Moment,
    steps: Steps,
    scratch: Scratch,
) -> bool:
    """Take the turn of a tile's crew of this number. True if it has customers on the bench."""
    bench, acts = scratch.bench[0], False
    if plain is not None:
        acts = _serve_alike(plain, None, tile, number, crew, work, now, steps, scratch)
    if floors is not None:
        acts = _serve_alike(None, floors, tile, number, crew, work, now, steps, scratch)
    if lobbies is not None:
        acts = _serve_classes(lobbies, lofts, tile, number, crew, work, now, steps, scratch)
    sending = 0
    for i in range(crew.size if acts else 0):
        sending |= bench.served[i] > 0
    for i in range(padded(crew.size) if sending else 0):
        bench.route_ticket[i] = bits_at(skip(work.route_ticket[i] ^ work.stream[i], now.turn))
    return sending != 0


@inline
def _serve_alike(
    plain: bool | None,
    floors: Floors | None,
    tile: Struct,
    number: int,
    crew: Struct,
    work: Struct,
    now: Moment,
    steps: Steps,
    scratch: Scratch,
) -> bool:
    """True if it has set `bench.served`."""
    bench, requests, turn = scratch.bench[0], scratch.requests[0], now.turn
    if tile.kind != ROUNDS:
        if plain is not None:
            _take_substep(crew, work, steps, scratch)
    elif turn == tile.passes:
        if plain is not None:
            close_round(crew, work, requests, outlook_in(steps))
        if floors is not None:
            _close_floor(floors, tile.crews[0] + number, crew, work, now, steps, scratch)
        for i in range(padded(crew.size)):
            crew.tally[ARRIVALS, i] += work.ups[i]
            crew.tally[SERVED, i] += work.served[i]
            crew.now[i] += work.duration[i]
        return False
    elif turn == 0 or work.received:
        releases = turn == 0 and crew.has_overtime
        if plain is not None and turn == 0:
            if releases:
                serve_overtime(crew, work.duration, work.stream, work.arrivals, bench.released)
            open_round(crew, work, requests)
        if floors is not None and turn == 0:
            _open_floor(floors, tile.crews[0] + number, crew, work, now, steps, scratch)
        take_turn(crew, work, requests, turn, False, plain is None)
        for i in range(padded(crew.size)):
            bench.served[i] = work.sent[i]
        for i in range(padded(crew.size) if releases else 0):
            bench.served[i] += bench.released[i]
            crew.tally[SERVED, i] += bench.released[i]
    else:
        return False
    return True


@inline
def _serve_classes(
    lobbies: Lobbies,
    lofts: Floors | None,
    tile: Struct,
    number: int,
    crew: Struct,
    work: Struct,
    now: Moment,
    steps: Steps,
    scratch: Scratch,
) -> bool:
    bench, requests, turn = scratch.bench[0], scratch.requests[0], now.turn
    if 0 < turn < tile.passes - 1 and not work.received:
        return False
    place = now.group, tile.crews[0] + number
    lobby = lobby_of(lobbies, place[0], place[1], now.worker)
    if turn == tile.passes:
        close_lobby_round(lofts, place, crew, work, lobby, bench.served, steps.limit)
        return lobby.head[0].has_spills != 0
    if turn == 0:
        for i in range(padded(crew.size)):
            crew.now[i] = steps.time[now.step] + now.substep * work.duration[i]
        if now.substep == 0:
            begin_lobby_step(lofts, place, crew, work, lobby, steps, now.step, now.row)
        open_lobby_round(lofts, place, crew, work, lobby.head[0], requests, bench.released)
    take_lobby_turn(crew, work, lobby, bench, requests, turn, tile.passes - 1)
    return True


@inline
def _take_substep(crew: Struct, work: Struct, steps: Steps, scratch: Scratch) -> None:
    bench = scratch.bench[0]
    for i in range(padded(crew.size)):
        bench.duration[i], bench.arrivals[i] = work.duration[i], work.arrivals[i]
        bench.service_ticket[i] = bits_at(work.stream[i])
    serve_step(crew, steps, scratch)
    for i in range(padded(crew.size)):
        crew.now[i] += work.duration[i]


@inline
def _open_floor(
    floors: Floors,
    number: int,
    crew: Struct,
    work: Struct,
    now: Moment,
    steps: Steps,
    scratch: Scratch,
) -> None:
    floor, time = floor_of(floors, now.group, number), steps.time[now.step]
    for i in range(padded(crew.size)):
        crew.now[i] = time + now.substep * work.duration[i]
    if steps.opening == INITIAL and now.step + now.substep == 0:
        spare, replication = spare_floor(floors, now.worker), steps.first_replication + now.row
        look_ahead(crew, floor, spare, steps, replication, time, scratch)
    open_banded(crew, work, scratch.requests[0], floor, scratch.bench[0].released, steps.waits)


@inline
def _close_floor(
    floors: Floors,
    number: int,
    crew: Struct,
    work: Struct,
    now: Moment,
    steps: Steps,
    scratch: Scratch,
) -> None:
    floor, outlook = floor_of(floors, now.group, number), outlook_in(steps)
    close_banded(crew, work, scratch.requests[0], floor, outlook, work.duration[0], np.bool_(0))
    if steps.closes and now.step + 1 == len(steps.time) and now.substep + 1 == now.substeps:
        spare, replication = spare_floor(floors, now.worker), steps.first_replication + now.row
        end = steps.time[now.step] + steps.duration[now.step]
        look_ahead(crew, floor, spare, steps, replication, end, scratch)
