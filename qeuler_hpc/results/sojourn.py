"""Sojourn times: follow customers who enter a finished run at a station and a time."""

from __future__ import annotations

import secrets
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..engine.checks import PAPER_SCHEMES
from ..engine.grid import SAME_TIME
from ..engine.options import check_whole
from ..engine.ranks import Ranks
from ..errors import InputError
from ..kernels.layout import BENCH, CREW
from ..kernels.sojourn import follow
from ..kernels.sojourn_layout import CUSTOMER, INSIDE, VISIT, Stations, Stretch
from ..kernels.threads import usable_threads, using_threads
from ..model.checks import shown
from ..model.graph import structure
from ..model.model import Model
from ..theory.step import longest_leap
from ..theory.traffic import expected_rates
from .record import Record
from .sojourn_flows import FlowBlock, ReplayedFlows, StoredFlows, stored_end
from .statistics import replication_count

MAX_CUSTOMERS = 20_000_000  # replications times samples
_WINDOW_PIECES = 1024  # over each of which a sloping arrival rate is taken as even


def sojourn_times(
    records: Sequence[Record], station: str | int, time: Any, samples: int, seed: int | None
) -> np.ndarray:
    customers = follow_customers(records, station, time, samples, seed)
    return np.where(customers["fate"] == INSIDE, np.inf, customers["stay"])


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
    samples = check_whole(samples, "samples", 1, max(MAX_CUSTOMERS // rows, 1))
    seed = secrets.randbits(53) if seed is None else check_whole(seed, "seed", 0, 2**64 - 1)
    threads = usable_threads(Ranks(None).threads(threads))

    entries = _entry_times(model, index, start, end, (rows, samples), seed)
    runs = []
    for record in records:
        customers = np.zeros((rows, samples), CUSTOMER)
        customers["entry"], customers["station"], customers["spare"] = entries, index, index
        _follow_record(record, customers, seed, threads)
        runs.append(customers)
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
        rate = expected_rates(model)[model.profile[station]]
        breaks = rate._breaks(end)
        edges = np.union1d(np.linspace(start, end, _WINDOW_PIECES + 1), breaks[breaks > start])
        arrived = np.append(0, np.cumsum(rate._integrals(edges)))
        if arrived[-1] > 0:
            return np.interp(shares * arrived[-1], arrived, edges)
    return start + shares * (end - start)


def _follow_record(record: Record, customers: np.ndarray, seed: int, threads: int) -> None:
    source = StoredFlows(record) if record.flows else ReplayedFlows(record, threads)
    model, horizon, by_lumps = record.model, stored_end(record), record.scheme in PAPER_SCHEMES
    stations = _stations(model, source.source, source.target, by_lumps)
    backward = record.scheme == "backward" if by_lumps else None
    scratch = None if by_lumps else (np.zeros(threads, CREW), np.zeros(threads, BENCH))
    visits, leap = np.zeros(threads, VISIT), longest_leap(record.options.tolerance)

    def advance(block: FlowBlock, overtime: bool = False) -> None:
        edges = np.array(block.edges)
        staffing = [each._at((edges[:-1] + edges[1:]) / 2) for each in model.rosters]
        flows = np.require(block.flows, np.int64, ["C", "W"])
        transfers = np.require(block.transfers, np.int64, ["C", "W"])
        stretch = Stretch(
            np.uint64(seed), block.rows.start, block.first, edges,
            np.array(staffing, float).reshape(-1, len(edges) - 1), flows, transfers, leap, overtime,
        )  # fmt: skip
        followed = customers[block.rows.start : block.rows.stop]
        with using_threads(threads):
            follow(backward, scratch, visits, followed, stations, stretch)

    for first in range(0, len(customers), source.batch):
        batch = customers[first : first + source.batch]
        for block in source.blocks(range(first, first + len(batch)), batch["entry"].min()):
            advance(block)
            if not by_lumps and block.edges[-1] >= horizon * (1 - SAME_TIME):
                advance(_held_still(block), overtime=True)
            if (batch["fate"] > INSIDE).all():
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


def _stations(model: Model, source: np.ndarray, target: np.ndarray, by_lumps: bool) -> Stations:
    routing, size = model.routing, model.size
    nodes = np.arange(max(size, int(target.max(initial=0)) + 1) + 1)
    feeds = np.flatnonzero(target >= size)
    feeds = feeds[np.argsort(target[feeds], kind="stable")]
    stations = Stations(
        model.service_rate, model.abandon_rate, model.capacity, model.servers, model.roster,
        structure(model).component, np.zeros(size) if by_lumps else routing.diagonal(),
        routing.indptr, routing.indices, routing.data,
        source.searchsorted(nodes), target.astype(np.int32, copy=False),
        target[feeds].searchsorted(nodes[size:]), feeds,
    )  # fmt: skip
    # Read-only and contiguous throughout, so that every model has the one compiled signature.
    views = [np.ascontiguousarray(array).view() for array in stations]
    for view in views:
        view.flags.writeable = False
    return Stations(*views)


def _average(backward: np.ndarray, forward: np.ndarray) -> np.ndarray:
    """Average the two samples rank by rank, which averages their means and their quantiles."""
    first, second = backward.reshape(-1), forward.reshape(-1)
    ranks = np.lexsort((second["stay"], first["stay"], first["fate"] == INSIDE))
    partners = second[np.lexsort((first["stay"], second["stay"], second["fate"] == INSIDE))]
    for field in ("stay", "wait"):
        first[field][ranks] = (first[field][ranks] + partners[field]) / 2
    first["fate"][ranks[partners["fate"] == INSIDE]] = INSIDE
    return backward
