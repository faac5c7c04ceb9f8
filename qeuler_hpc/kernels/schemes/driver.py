"""The one entry that advances a block of steps, and shares its tiles among threads."""

from typing import Any

import numpy as np
from numba import prange
from numba.extending import intrinsic

from ..jit import kernel, parallel_entry
from ..lanes import Struct, padded
from ..records import EVENTS, POOLS, STATIONS, STRANG, Output, Scratch, Steps, Wiring
from ..routing.multinomial import route
from .adaptive import run_adaptive
from .crews import collect, issue_tickets
from .euler import run_euler
from .events import run_events
from .strang import run_strang


@parallel_entry
def advance(
    backward: bool | None,
    leaps: bool | None,
    strang: bool | None,
    events: bool | None,
    stages: np.ndarray,
    claimed: np.ndarray,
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
    strands stages[s] to stages[s + 1], which do not feed each other. `claimed` has a zero for each
    stage. The first four arguments are None for methods that the run does not use, and Numba then
    leaves those uncompiled.
    """
    for stage in range(len(stages) - 1):
        own, counter = strands[stages[stage] : stages[stage + 1] + 1], claimed[stage:]
        workers = min(len(scratch.bench), (len(own) - 1) * len(crews))
        if workers == 1:  # Starting no threads keeps a one-thread run safe to fork.
            _work(backward, leaps, strang, events, np.int64(0), counter, own,
                  tiles, crews, mail, wiring, steps, output, scratch)  # fmt: skip
        else:
            for worker in prange(workers):
                _work(backward, leaps, strang, events, np.int64(worker), counter, own,
                      tiles, crews, mail, wiring, steps, output, scratch)  # fmt: skip


@intrinsic
def _claim(_: Any, counter: Any) -> Any:
    """Add 1 to an array's first entry, atomically, and give what it was."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        entry = context.make_array(counter)(context, builder, values[0]).data
        return builder.atomic_rmw("add", entry, context.get_constant(counter.dtype, 1), "monotonic")

    return counter.dtype(counter), generate


@kernel
def _work(
    backward: bool | None,
    leaps: bool | None,
    strang: bool | None,
    events: bool | None,
    worker: int,
    counter: np.ndarray,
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
        shared.bench[worker], shared.requests[worker], shared.cells[worker], shared.loops[worker],
        shared.sites[worker], shared.ladders[worker], shared.rungs[worker], shared.ticks[worker],
    )  # fmt: skip
    width, copies = len(strands) - 1, len(output.counts) // len(all_crews)
    for _ in range(width * len(all_crews)):
        task = _claim(counter)
        if task >= width * len(all_crews):
            break
        group, strand = task // width, task % width
        mail, row = all_mail[group], group * copies
        for tile in tiles[strands[strand] : strands[strand + 1]]:
            crews = all_crews[group, tile.crews[0] : tile.crews[1]]
            if tile.kind == POOLS:
                _run_pools(crews[0], mail, row, wiring, steps, output, scratch)
            if backward is not None and tile.kind == STATIONS:
                run_euler(backward, crews, mail, row, wiring, steps, output, scratch)
            if leaps is not None and tile.kind == STATIONS:
                run_adaptive(crews[0], mail, row, wiring, steps, output, scratch)
            if strang is not None and tile.kind == STRANG:
                run_strang(tile.inner_step, crews, mail, row, wiring, steps, output, scratch)
            if events is not None and tile.kind == EVENTS:
                run_events(crews, mail, row, wiring, steps, output, scratch)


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
        issue_tickets(
            crew, bench, steps.seed, steps.first + beat, 0, output.first_replication + row
        )
        for i in range(padded(crew.size)):
            bench.served[i] = 0.0
        collect(crew.pulls, wiring.pulls, mail, beat * wiring.slots, bench.served)
        route(crew, bench, requests, scratch.cells, wiring, mail, output.transfers, beat, row)
