"""The one entry that advances a block of steps, and shares its tiles among threads."""

import numpy as np
from numba import prange

from ..bands.records import Floors
from ..customers.records import Halls
from ..jit import kernel, parallel_entry
from ..lanes import Struct, padded
from ..lobbies.records import Lobbies
from ..records import (
    EVENTS,
    NOBODY,
    ONE_BY_ONE,
    POOLS,
    ROUNDS,
    STATIONS,
    SUBSTEPS,
    Output,
    Scratch,
    Steps,
    Wiring,
)
from ..routing.multinomial import route
from ..sharing import claim
from .adaptive import run_adaptive
from .crews import close_cohorts, collect, issue_tickets, open_span
from .euler import run_euler
from .events import run_events
from .lockstep import run_lockstep
from .one_by_one import run_customers


@parallel_entry
def advance(
    backward: bool | None,
    leaps: bool | None,
    lockstep: bool | None,
    events: bool | None,
    kept: Halls | None,
    floors: Floors | None,
    ruled: Halls | None,
    lobbies: Lobbies | None,
    lofts: Floors | None,
    stages: np.ndarray,
    queues: np.ndarray,
    strands: np.ndarray,
    tiles: np.ndarray,
    crews: np.ndarray,
    mail: np.ndarray,
    wiring: Wiring,
    steps: Steps,
    output: Output,
    scratch: Scratch,
) -> None:
    """Advance every group of `crews[group, crew]`.

    *Strand* j is tiles strands[j] to strands[j + 1], which one worker takes in turn. *Stage* s is
    strands stages[s, 0] to stages[s, 1], which do not feed each other. A stage with no strands is
    one tile of a lone group, whose crews the threads share. `queues[stage]` starts as zeros.
    The first nine arguments are None for methods that the run does not use, and Numba then
    leaves those uncompiled. A model with rules has only the last three of them.
    """
    if kept is None and floors is None and ruled is None and steps.opening != NOBODY:
        _at_edge(np.bool_(1), crews, steps, output)
    for stage in range(len(stages)):
        own, queue = strands[stages[stage, 0] : stages[stage, 1] + 1], queues[stage]
        workers = min(len(scratch.bench), (len(own) - 1) * len(crews))
        workers = len(scratch.bench) if len(own) == 1 else workers
        if workers == 1:  # Starting no threads keeps a one-thread run safe to fork.
            _work(backward, leaps, lockstep, events, kept, floors, ruled, lobbies, lofts,
                  np.int64(0), queue, own, tiles, crews, mail, wiring, steps, output,
                  scratch)  # fmt: skip
        else:
            for worker in prange(workers):
                _work(backward, leaps, lockstep, events, kept, floors, ruled, lobbies, lofts,
                      np.int64(worker), queue, own, tiles, crews, mail, wiring, steps, output,
                      scratch)  # fmt: skip
    if kept is None and floors is None and ruled is None and steps.closes:
        _at_edge(np.bool_(0), crews, steps, output)


@kernel
def _at_edge(opens: bool, crews: np.ndarray, steps: Steps, output: Output) -> None:
    """The credits that are due before the block's first step, or after its last."""
    for group in range(len(crews)):
        replication = steps.first_replication + group * (len(output.counts) // len(crews))
        for crew in crews[group]:
            if opens:
                open_span(crew, steps, replication)
            else:
                close_cohorts(crew, steps, replication)


@kernel
def _work(
    backward: bool | None,
    leaps: bool | None,
    lockstep: bool | None,
    events: bool | None,
    kept: Halls | None,
    floors: Floors | None,
    ruled: Halls | None,
    lobbies: Lobbies | None,
    lofts: Floors | None,
    worker: int,
    queue: np.ndarray,
    strands: np.ndarray,
    tiles: np.ndarray,
    all_crews: np.ndarray,
    all_mail: np.ndarray,
    wiring: Wiring,
    steps: Steps,
    output: Output,
    shared: Scratch,
) -> None:
    """Take a stage's strands in all groups until none is left, so a slow core holds no one up."""
    scratch = Scratch(
        shared.bench[worker], shared.requests[worker], shared.cells[worker], shared.spare[worker],
        shared.works[worker], shared.sites[worker], shared.ladders[worker], shared.rungs[worker],
        shared.urn[worker], shared.ticks[worker],
    )  # fmt: skip
    width, copies = len(strands) - 1, len(output.counts) // len(all_crews)
    together, own_works = width == 0, scratch.works[1:]
    for turn in range(max(width, 1) * len(all_crews)):
        task = turn if together else claim(queue)
        if task >= max(width, 1) * len(all_crews):
            break
        group, strand = divmod(task, max(width, 1))
        mail, row, first = all_mail[group], group * copies, strands[strand]
        for tile in tiles[first : first + 1 if together else strands[strand + 1]]:
            crews = all_crews[group, tile.crews[0] : tile.crews[1]]
            if tile.kind == POOLS:
                _run_pools(crews[0], mail, row, wiring, steps, output, scratch)
            if backward is not None and tile.kind == STATIONS:
                run_euler(backward, crews, mail, row, wiring, steps, output, scratch)
            if leaps is not None and tile.kind == STATIONS:
                run_adaptive(crews[0], mail, row, wiring, steps, output, scratch)
            works = shared.works[0, 1:] if together else own_works
            if lockstep is not None and (tile.kind == SUBSTEPS or tile.kind == ROUNDS):
                run_lockstep(lockstep, None, None, None, group, worker, tile, crews, works, queue,
                             together, mail, row, wiring, steps, output, scratch)  # fmt: skip
            if floors is not None and tile.kind == ROUNDS:
                run_lockstep(None, floors, None, None, group, worker, tile, crews, works, queue,
                             together, mail, row, wiring, steps, output, scratch)  # fmt: skip
            if lobbies is not None and tile.kind == ROUNDS:
                run_lockstep(None, None, lobbies, lofts, group, worker, tile, crews, works, queue,
                             together, mail, row, wiring, steps, output, scratch)  # fmt: skip
            if events is not None and tile.kind == EVENTS:
                run_events(crews, mail, row, wiring, steps, output, scratch)
            if kept is not None and tile.kind == ONE_BY_ONE:
                run_customers(np.bool_(1), None, crews, tile.crews[0], group, worker, kept, mail,
                              row, wiring, steps, output, scratch)  # fmt: skip
            if ruled is not None and tile.kind == ONE_BY_ONE:
                run_customers(None, np.bool_(1), crews, tile.crews[0], group, worker, ruled, mail,
                              row, wiring, steps, output, scratch)  # fmt: skip


@kernel
def _run_pools(
    crew: Struct,
    mail: np.ndarray,
    row: int,
    wiring: Wiring,
    steps: Steps,
    output: Output,
    scratch: Scratch,
) -> None:
    """Pass customers straight on. A sum of multinomials over one row is one multinomial."""
    bench, requests = scratch.bench[0], scratch.requests[0]
    for beat in range(len(steps.duration) + crew.depth):
        issue_tickets(crew, bench, steps.seed, steps.first + beat, 0, steps.first_replication + row)
        for i in range(padded(crew.size)):
            bench.served[i] = 0.0
        collect(crew.pulls, wiring.pulls, mail, beat * wiring.slots, bench.served)
        route(crew, bench, requests, scratch.cells, wiring, mail, output.transfers, beat, row)
