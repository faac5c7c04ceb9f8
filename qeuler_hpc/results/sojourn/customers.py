"""Sojourn times: follow customers who enter a finished run at a station and a time."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...checks import check_seed, check_whole, shown
from ...engine.cores import available_threads
from ...errors import InputError, QeulerWarning, RunError
from ...kernels.jit import read_only
from ...kernels.random.requests import REQUESTS
from ...kernels.records import BENCH, CREW, WORK
from ...kernels.sojourn.follow import follow
from ...kernels.sojourn.records import (
    CUSTOMER,
    INSIDE,
    MOST_MOVES,
    STUCK,
    VISIT,
    WALK,
    Atlas,
    Episode,
    Kit,
)
from ...kernels.threads import usable_threads, using_threads
from ...model.graph import structure
from ...model.model import Model
from ...record.grid import SAME_TIME
from ...record.option_checks import check_option
from ...record.record import Record
from ...record.schemes import SCHEMES
from ...theory.step import longest_leap
from ..estimates.statistics import replication_count
from .flows import FlowBlock, ReplayedFlows, StoredFlows, stored_end

MAX_FOLLOWED = 20_000_000  # replications times samples
USUAL_FOLLOWED = 10_000
_WINDOW_PIECES = 1024  # over each of which a sloping arrival rate is taken as even


def sojourn_times(
    records: Sequence[Record], station: str | int, time: Any, samples: int, seed: int | None
) -> np.ndarray:
    customers = follow_customers(records, station, time, samples, seed)
    return np.where(customers["fate"] == INSIDE, np.inf, customers["stay"])


def usual_samples(records: Sequence[Record]) -> int:
    return math.ceil(USUAL_FOLLOWED / max(replication_count(records), 1))


def follow_customers(
    records: Sequence[Record],
    station: str | int,
    time: Any,
    samples: int,
    seed: int | None,
    threads: int | None = None,
) -> np.ndarray:
    """CUSTOMER[replication, sample]. One who is still INSIDE has its stay and wait so far."""
    model, rows = records[0].model, replication_count(records)
    index = model.index(station)
    start, end = entry_window(records, time)
    samples = check_whole(samples, "samples", 1, max(MAX_FOLLOWED // rows, 1))
    seed = check_seed(seed)
    threads = usable_threads(check_option("threads", threads) or available_threads())

    entries = _entry_times(model, index, start, end, (rows, samples), seed)
    runs, doubts = [], set()
    for record in records:
        customers = np.zeros((rows, samples), CUSTOMER)
        customers["entry"], customers["station"], customers["spare"] = entries, index, index
        source = StoredFlows(record) if record.flows else ReplayedFlows(record, threads)
        _follow_record(record, source, customers, seed, threads)
        runs.append(customers)
        if isinstance(source, ReplayedFlows) and source.replay.doubt:
            doubts.add(source.replay.doubt)
    for doubt in doubts:
        warnings.warn(
            f"these sojourn times come from a fresh run of the stored model, because {doubt}. They "
            "describe the same model, but not the stored replications one by one",
            QeulerWarning,
            stacklevel=4,
        )
    return runs[0] if len(runs) == 1 else _average(*runs)


def entry_window(records: Sequence[Record], time: Any) -> tuple[float, float]:
    """The earliest and the latest entry in model time, from a moment or a pair of them."""
    if not replication_count(records) or min(each.totals.shape[1] for each in records) < 2:
        raise InputError(
            "the run stopped before it had stored anything; finish it with qeuler resume"
        )
    clock, horizon = records[0].model.clock, min(map(stored_end, records))
    time = time.tolist() if isinstance(time, np.ndarray) and time.dtype.kind in "iuf" else time
    pair = time if isinstance(time, tuple | list | np.ndarray) else (time, time)
    if len(pair) != 2:
        raise InputError(f"time is {shown(time)}, and must be one time or a pair (start, end)")
    start, end = (clock.moment(each, "time") for each in pair)
    if not all(0 <= each <= horizon * (1 + SAME_TIME) for each in (start, end)):
        raise InputError(
            f"time is {shown(time)}, and must lie within the run, "
            f"from {clock.format(0)} to {clock.format(horizon)}"
        )
    if start > end:
        raise InputError(f"time is {shown(time)}, and its start must not come after its end")
    return min(start, horizon), min(end, horizon)


def _entry_times(
    model: Model, station: int, start: float, end: float, shape: tuple[int, int], seed: int
) -> np.ndarray:
    """In proportion to the station's external arrival rate, or evenly if it has none then."""
    shares = np.random.default_rng(seed).random(shape)
    if model.profile[station] >= 0 and model.arrival_scale[station] > 0 and start < end:
        rate = model.profiles[model.profile[station]].rate
        breaks = rate.breaks(end)
        edges = np.union1d(np.linspace(start, end, _WINDOW_PIECES + 1), breaks[breaks > start])
        arrived = np.append(0, np.cumsum(rate.integrals(edges)))
        if arrived[-1] > 0:
            return np.interp(shares * arrived[-1], arrived, edges)
    return start + shares * (end - start)


def _follow_record(
    record: Record,
    source: StoredFlows | ReplayedFlows,
    customers: np.ndarray,
    seed: int,
    threads: int,
) -> None:
    model, horizon, by_lumps = record.model, stored_end(record), record.options.abilities.by_lumps
    atlas = _atlas(model, source.source, source.target, by_lumps)
    backward = SCHEMES[record.scheme].lands_last if by_lumps else None
    kinds = WALK, CREW, BENCH, REQUESTS, WORK
    scratch = None if by_lumps else Kit(*(np.zeros((threads, 2), kind) for kind in kinds))
    visits, leap = np.zeros(threads, VISIT), longest_leap(record.options.tolerance)

    def advance(block: FlowBlock, overtime: bool = False) -> None:
        edges = np.array(block.edges)
        staffing = model.staffing((edges[:-1] + edges[1:]) / 2)
        flows = np.require(block.flows, np.int64, ["C", "W"])
        transfers = np.require(block.transfers, np.int64, ["C", "W"])
        episode = Episode(
            np.uint64(seed), block.rows.start, block.first, edges,
            staffing, flows, transfers, leap, overtime,
        )  # fmt: skip
        followed = customers[block.rows.start : block.rows.stop]
        with using_threads(threads):
            follow(backward, scratch, visits, followed, atlas, episode)
        if (followed["fate"] == STUCK).any():
            raise RunError(
                f"a customer made over {MOST_MOVES:,} moves in one step of the run, and can be "
                "followed no further. Repeat the run with a shorter step"
            )

    for first in range(0, len(customers), source.bundle):
        bundle = customers[first : first + source.bundle]
        for block in source.blocks(range(first, first + len(bundle)), bundle["entry"].min()):
            advance(block)
            if not by_lumps and block.edges[-1] >= horizon * (1 - SAME_TIME):
                advance(_held_still(block), overtime=True)
            if (bundle["fate"] > INSIDE).all():
                break

    limit = horizon - customers["entry"]
    inside = (customers["fate"] <= INSIDE) | (customers["stay"] > limit)
    customers["fate"][inside] = INSIDE
    np.copyto(customers["stay"], limit, where=inside)
    np.minimum(customers["wait"], customers["stay"], out=customers["wait"])


def _held_still(block: FlowBlock) -> FlowBlock:
    """The state at the block's end as one more step, for customers whose clocks are behind."""
    flows = block.flows[:, -1:, :3].copy()
    flows[:, :, 1:] = 0
    first, edges = block.first + len(block.edges) - 1, block.edges[[-1, -1]]
    return FlowBlock(block.rows, first, edges, flows, np.zeros_like(block.transfers[:, -1:]))


def _atlas(model: Model, source: np.ndarray, target: np.ndarray, by_lumps: bool) -> Atlas:
    routing, size = model.routing, model.size
    nodes = np.arange(max(size, int(target.max(initial=0)) + 1) + 1)
    feeds = np.flatnonzero(target >= size)
    feeds = feeds[np.argsort(target[feeds], kind="stable")]
    atlas = Atlas(
        model.service_rate, model.abandon_rate, model.capacity, model.servers, model.roster,
        structure(model).component, np.zeros(size) if by_lumps else routing.diagonal(),
        routing.indptr, routing.indices, routing.data,
        source.searchsorted(nodes), target.astype(np.int32, copy=False),
        target[feeds].searchsorted(nodes[size:]), feeds,
    )  # fmt: skip
    return Atlas._make(map(read_only, atlas))


def _average(backward: np.ndarray, forward: np.ndarray) -> np.ndarray:
    """Average the two samples rank by rank, which averages their means and their quantiles."""
    first, second = backward.reshape(-1), forward.reshape(-1)
    ranks = np.lexsort((second["stay"], first["stay"], first["fate"] == INSIDE))
    partners = second[np.lexsort((first["stay"], second["stay"], second["fate"] == INSIDE))]
    for field in ("stay", "wait"):
        first[field][ranks] = (first[field][ranks] + partners[field]) / 2
    first["fate"][ranks[partners["fate"] == INSIDE]] = INSIDE
    return backward
