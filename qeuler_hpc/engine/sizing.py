"""How much to do at once. None of this changes a number.

A *bundle* is the replications that advance together, and a *block* is the steps that they take
between two returns to Python.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..design.design import Design
from ..design.timetable import BLOCK_SECONDS
from ..kernels.customers.records import DESK, ENTRY, PERSON
from ..kernels.lanes import LANES
from ..kernels.records import CREW, EVENTS, ONE_BY_ONE, ROUNDS
from .books import account_bytes
from .floors import floor_bytes
from .lobbies import lobby_bytes

_BLOCK_BYTES = 2**27
_FEWEST_BLOCK_STEPS, _MOST_BLOCK_STEPS = 8, 4096
_BUNDLE_LANES = 8192  # for each thread: enough that a block's bookkeeping in Python is slight
_BLOCKS_PER_PARTITION = 80  # so that a pipeline is filling or draining an eightieth of the time


def node_seconds(design: Design) -> np.ndarray:
    """Roughly what each node takes over one replication, on one core."""
    seconds = design.methods.time_seconds.astype(float) * design.options.horizon
    return seconds + design.methods.step_seconds * design.grid.steps


def _step_seconds(design: Design) -> float:
    """What one replication is taken to need for a step."""
    mean_step = design.options.horizon / design.grid.steps
    return design.pace * mean_step + float(design.methods.step_seconds.sum(dtype=float))


def filling_copies(design: Design) -> int:
    """The replications side by side that fill a crew at a typical level."""
    levels = 1 if design.methods.one_clock else int(design.nodes.graph.level.max()) + 1
    colours = int(design.methods.colour.max()) + 1
    return max(LANES * levels * colours // design.nodes.size, 1)


def bundle_size(design: Design, replications: int, threads: int, partitions: int = 1) -> int:
    size = design.nodes.size // partitions
    threads_fit_in_one = not (design.methods.kind >= EVENTS).any() and (
        design.nodes.graph.acyclic or design.options.abilities.by_leaps
    )
    if size > 8 * _BUNDLE_LANES * threads and threads_fit_in_one and filling_copies(design) == 1:
        return 1
    one_step = _step_seconds(design) / partitions
    each = max(min(_BUNDLE_LANES // max(size, 1), int(BLOCK_SECONDS / one_step)), 1)
    each = max(min(each, _BLOCK_BYTES // _step_bytes(design, 1)), 1)
    each = max(min(each, 2 * _BLOCK_BYTES // (_kept_bytes(design) + 1)), 1)
    bundles = math.ceil(replications / (each * threads))
    return min(replications, threads * math.ceil(replications / (bundles * threads)))


def block_steps(design: Design, bundle: int, partitions: int = 1) -> int:
    """The most steps in a block."""
    fewest = max(_FEWEST_BLOCK_STEPS // design.timetable.slices, 1)
    by_memory = max(_BLOCK_BYTES * partitions // _step_bytes(design, bundle), fewest)
    by_time = BLOCK_SECONDS * partitions / (_step_seconds(design) * bundle)
    longest_window = int(np.diff(design.timetable.window_points).max())
    steps = min(by_memory, max(int(by_time), 1), longest_window, _MOST_BLOCK_STEPS)
    if partitions > 1:
        by_pipeline = design.grid.steps // (_BLOCKS_PER_PARTITION * (partitions - 1))
        steps = min(steps, max(by_pipeline, _FEWEST_BLOCK_STEPS))
    return steps


def block_ends(design: Design, first: int, most: int) -> Iterator[int]:
    """Where blocks of at `most` so many steps end, after point `first`. Each window ends one."""
    windows = design.timetable.window_points
    for end in windows[windows > first].tolist():
        while first < end:
            first += math.ceil((end - first) / math.ceil((end - first) / most))
            yield first


def working_bytes(design: Design, bundle: int) -> int:
    crews = bundle * design.nodes.size * CREW.itemsize // LANES
    block = block_steps(design, bundle) * _step_bytes(design, bundle)
    # Each level of stations in bands leaves a crew partly empty.
    levels = len(np.unique(design.nodes.graph.level)) if design.methods.bands else 0
    kept = bundle * _kept_bytes(design) + levels * floor_bytes(design)
    return crews + 32 * design.nodes.routing.nnz + block + kept


def _kept_bytes(design: Design) -> int:
    """Of one replication's bands, accounts, and customers kept one by one."""
    if not design.model.needs_halls:
        return 0
    desks, in_bulk = (int((design.methods.kind == kind).sum()) for kind in (ONE_BY_ONE, ROUNDS))
    kept = desks * DESK.itemsize + int(design.kept_customers * (PERSON.itemsize + ENTRY.itemsize))
    kept += int((design.methods.spread > 0).sum()) * floor_bytes(design) // LANES
    if design.model.has_rules:
        kept += account_bytes(design) + in_bulk * lobby_bytes(design) // LANES
    return kept


def _step_bytes(design: Design, bundle: int) -> int:
    """The memory that each step of a block takes: mail, and what is recorded."""
    size, links = design.nodes.size, design.nodes.routing.nnz
    entries = 2 * size + links // 2
    if design.options.record == "flows":
        entries += 2 * (len(design.flow_names) * size + links) * design.timetable.slices
    return 8 * bundle * entries
