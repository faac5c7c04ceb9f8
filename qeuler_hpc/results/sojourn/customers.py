"""Sojourn times: follow customers who enter a finished run at a station and a time."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...checks import check_seed, check_whole, shown
from ...engine.cores import available_threads
from ...engine.replay import Replay
from ...errors import InputError, QeulerWarning
from ...kernels.sojourn.records import CUSTOMER, INSIDE, OUTSIDE
from ...kernels.threads import usable_threads
from ...record.grid import SAME_TIME
from ...record.option_checks import check_option
from ...record.record import Record
from ..estimates.statistics import replication_count
from .classes import entry_buffers
from .entries import MAX_FOLLOWED, Entries, draw_entries, evenly_spaced
from .flows import ReplayedFlows, StoredFlows, stored_end
from .following import follow_record
from .in_bulk import follow_in_bulk, is_all_in_bulk
from .kept import follow_kept

USUAL_FOLLOWED = 10_000


def sojourn_times(
    records: Sequence[Record],
    station: str | int,
    time: Any,
    samples: int,
    seed: int | None,
    customer_class: str | None = None,
) -> np.ndarray:
    customers = follow_customers(records, station, time, samples, seed, None, customer_class)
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
    customer_class: str | None = None,
) -> np.ndarray:
    """CUSTOMER[replications, samples], each of equal weight, in the order of their field `row`.

    One who is still INSIDE has its stay and wait so far.
    """
    model, rows = records[0].model, replication_count(records)
    index = model.index(station)
    buffers = entry_buffers(model, index, customer_class)
    window = entry_window(records, time)
    samples = check_whole(samples, "samples", 1, max(MAX_FOLLOWED // rows, 1))
    seed = check_seed(seed)
    threads = usable_threads(check_option("threads", threads) or available_threads())

    runs, doubts = [], set[str]()
    for record in records:
        rng = np.random.default_rng(seed)
        if model.needs_halls:
            replay, shape = Replay(record, threads, flows=False), (rows, samples)
            if not model.has_rules and is_all_in_bulk(replay.design, index):
                runs.append(follow_in_bulk(record, replay, index, window, shape, rng))
            else:
                replay.keep_customers()
                runs.append(follow_kept(record, replay, buffers, window, shape, rng))
            doubts |= {replay.doubt} if replay.doubt else set()
            continue
        source = StoredFlows(record) if record.flows else ReplayedFlows(record, threads)
        entries = draw_entries(record, source, index, window, (rows, samples), rng)
        customers = _expected(entries, index)
        follow_record(record, source, customers, seed, threads)
        runs.append(_chosen(customers, entries, rows * samples, rng).reshape(rows, samples))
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


def _expected(entries: Entries, station: int) -> np.ndarray:
    customers, rows = np.zeros(len(entries.rows), CUSTOMER), entries.rows
    customers["entry"], customers["station"], customers["row"] = entries.times, station, rows
    sizes = np.bincount(rows)
    customers["sample"] = np.arange(len(rows)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    customers["spare"] = station if entries.spans is None else OUTSIDE
    return customers


def _chosen(
    customers: np.ndarray, entries: Entries, number: int, rng: np.random.Generator
) -> np.ndarray:
    """So many of those who turned out to enter in the window. If they are too few, some repeat."""
    if entries.spans is None:
        return customers
    low, high = entries.spans
    counting = np.flatnonzero((low <= customers["entry"]) & (customers["entry"] <= high))
    counting = counting if len(counting) else np.arange(len(customers))
    return customers[counting[evenly_spaced(len(counting), number, rng).astype(np.intp)]]


def _average(backward: np.ndarray, forward: np.ndarray) -> np.ndarray:
    """Average the two samples rank by rank, which averages their means and their quantiles."""
    first, second = backward.reshape(-1), forward.reshape(-1)
    ranks = np.lexsort((second["stay"], first["stay"], first["fate"] == INSIDE))
    partners = second[np.lexsort((first["stay"], second["stay"], second["fate"] == INSIDE))]
    for field in ("stay", "wait"):
        first[field][ranks] = (first[field][ranks] + partners[field]) / 2
    first["fate"][ranks[partners["fate"] == INSIDE]] = INSIDE
    return backward
