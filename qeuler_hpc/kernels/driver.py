"""The one entry that advances a block of steps, and shares its tiles among threads."""

import numpy as np
from numba import prange

from .adaptive import run_adaptive
from .batch import Record, padded
from .crews import collect, issue_tickets
from .euler import run_euler
from .events import run_events
from .jit import kernel, parallel_entry
from .layout import EVENTS, POOLS, STATIONS, SWEEPS, Output, Scratch, Steps, Wiring
from .loops import run_sweeps
from .routing import route


@parallel_entry
def advance(
    backward: bool | None,
    leaps: bool | None,
    sweeps: bool | None,
    events: bool | None,
    stages: np.ndarray,
    jobs: np.ndarray,
    tiles: np.ndarray,
    crews: np.ndarray,
    mail: np.ndarray,
    wiring: Wiring,
    steps: Steps,
    output: Output,
    scratch: Scratch,
) -> None:
    """Advance every group of `crews[group, crew]`.

    Job j is tiles jobs[j] to jobs[j + 1]. Stage s is jobs stages[s] to stages[s + 1], which do
    not feed each other. The first four arguments are None for methods that the run does not
    use, and Numba then leaves those uncompiled.
    """
    for stage in range(len(stages) - 1):
        first, width = stages[stage], stages[stage + 1] - stages[stage]
        workers = min(len(scratch.bench), width * len(crews))
        if workers == 1:  # Starting no threads keeps a one-thread run safe to fork.
            _work(backward, leaps, sweeps, events, 0, 1, jobs[first : first + width + 1],
                  tiles, crews, mail, wiring, steps, output, scratch)  # fmt: skip
        else:
            for worker in prange(workers):
                _work(backward, leaps, sweeps, events, np.int64(worker), workers,
                      jobs[first : first + width + 1],
                      tiles, crews, mail, wiring, steps, output, scratch)  # fmt: skip


@kernel
def _work(
    backward: bool | None,
    leaps: bool | None,
    sweeps: bool | None,
    events: bool | None,
    worker: int,
    workers: int,
    jobs: np.ndarray,
    tiles: np.ndarray,
    all_crews: np.ndarray,
    all_mail: np.ndarray,
    wiring: Wiring,
    steps: Steps,
    output: Output,
    shared: Scratch,
) -> None:
    """One worker's share of a stage's jobs in all groups."""
    scratch = Scratch(
        shared.bench[worker], shared.batch[worker], shared.cells[worker], shared.loops[worker],
        shared.sites[worker], shared.ladders[worker], shared.rungs[worker], shared.ticks[worker],
    )  # fmt: skip
    width, copies = len(jobs) - 1, len(output.counts) // len(all_crews)
    tasks = width * len(all_crews)
    for task in range(worker * tasks // workers, (worker + 1) * tasks // workers):
        group, job = task // width, task % width
        mail, row = all_mail[group], group * copies
        for tile in tiles[jobs[job] : jobs[job + 1]]:
            crews = all_crews[group, tile.crews[0] : tile.crews[1]]
            if tile.kind == POOLS:
                _run_pools(crews[0], mail, row, wiring, steps, output, scratch)
            if backward is not None and tile.kind == STATIONS:
                run_euler(backward, crews, mail, row, wiring, steps, output, scratch)
            if leaps is not None and tile.kind == STATIONS:
                run_adaptive(crews[0], mail, row, wiring, steps, output, scratch)
            if sweeps is not None and tile.kind == SWEEPS:
                run_sweeps(tile.inner_step, crews, mail, row, wiring, steps, output, scratch)
            if events is not None and tile.kind == EVENTS:
                run_events(crews, mail, row, wiring, steps, output, scratch)


@kernel
def _run_pools(
    crew: Record,
    mail: np.ndarray,
    row: int,
    wiring: Wiring,
    steps: Steps,
    output: Output,
    scratch: Scratch,
) -> None:
    """Pass customers straight on. A sum of multinomials over one row is one multinomial."""
    bench, batch = scratch.bench[0], scratch.batch[0]
    for sweep in range(len(steps.duration) + crew.depth):
        issue_tickets(
            crew, bench, steps.seed, steps.first + sweep, 0, output.first_replication + row
        )
        for i in range(padded(crew.size)):
            bench.served[i] = 0.0
        collect(crew.pulls, wiring.pulls, mail, sweep * wiring.slots, bench.served)
        route(crew, bench, batch, scratch.cells, wiring, mail, output.transfers, sweep, row)
