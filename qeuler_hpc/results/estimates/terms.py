"""From a record's tallies to the numerator and the denominator of each summary column."""

from collections.abc import Iterator

import numpy as np

from ...model.model import Model
from ...record.record import Record
from .buffers import buffers_of, first_buffers, split_by_class
from .figures import FIGURES, figure_terms

# column -> (numerator, denominator), each [replication, span, station]
Terms = dict[str, tuple[np.ndarray, np.ndarray]]

# Values read at a time. Chunks depend on the record's shape alone, so that sums are taken in
# the same order, and round alike, however the run was split or stored.
CHUNK = 1 << 20


def slices(length: int, cost: int) -> Iterator[slice]:
    """Cut range(length) into slices of about CHUNK values, where one item has `cost` values."""
    size = max(1, CHUNK // max(1, cost))
    for first in range(0, length, size):
        yield slice(first, min(first + size, length))


def nearest(times: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The index of the nearest of the sorted `times`, for edges that differ by rounding."""
    return np.searchsorted((times[:-1] + times[1:]) / 2, wanted)


def read_terms(
    record: Record, rows: slice, stations: slice, edges: np.ndarray, by_class: bool = False
) -> Terms:
    """Each column's terms over the spans between `edges`, which index the window times."""
    model, buffers = record.model, buffers_of(record.model, stations)
    windows = np.ascontiguousarray(record.tallies[rows, edges[0] : edges[-1], :, buffers], float)
    if len(edges) - 1 < windows.shape[1]:
        windows = np.add.reduceat(windows, edges[:-1] - edges[0], axis=1)
    whole = windows if model.class_count == 1 else model.added_up(windows)
    names, times = record.tally_names, record.window_times[edges]
    tally = dict(zip(names, np.moveaxis(windows if by_class else whole, 2, 0), strict=True))
    on_duty, shape = server_time(model, first_buffers(model, stations), times), tally["count"].shape
    if "overtime" in names:
        on_duty = on_duty + whole[:, :, names.index("overtime")]
    if by_class:  # A class's utilization is its part of the station's.
        on_duty = np.repeat(on_duty, model.class_count, axis=-1)
    staffed = staffed_sums(tally["count"] - tally["queue"], on_duty)
    duration = np.broadcast_to(np.diff(times)[:, None], shape)
    return figure_terms(tally | staffed | {"duration": duration})


def staffed_sums(busy: np.ndarray, staffed: np.ndarray) -> dict[str, np.ndarray]:
    """Infinite servers have a utilization of 0, and must not weigh in the network's."""
    endless = ~np.isfinite(staffed)
    staffed = np.broadcast_to(np.where(endless, np.finfo(float).tiny, staffed), busy.shape)
    return {"busy": np.where(endless, 0.0, busy), "staffed": staffed}


def read_network_terms(
    record: Record, rows: slice, edges: np.ndarray, by_class: bool = False
) -> Terms:
    """The terms of all stations together, as one station."""
    cost = (rows.stop - rows.start) * window_values(record, edges)
    sums: dict[str, np.ndarray] = {}
    for stations in slices(record.model.stations, cost):
        for column, pair in read_terms(record, rows, stations, edges, by_class).items():
            terms = (split_by_class(record.model, each) if by_class else each for each in pair)
            part = np.stack([term.sum(axis=2, keepdims=not by_class) for term in terms])
            sums[column] = sums[column] + part if column in sums else part
    for column, pair_of_sums in sums.items():
        if FIGURES[column].adds_up:
            pair_of_sums[1] = np.diff(record.window_times[edges])[:, None]
    return {column: (pair[0], pair[1]) for column, pair in sums.items()}


def window_values(record: Record, edges: np.ndarray) -> int:
    """How many tallies one station has in one replication between the outer `edges`."""
    return int(edges[-1] - edges[0]) * len(record.tally_names) * record.model.class_count


def server_time(model: Model, buffers: slice, times: np.ndarray) -> np.ndarray:
    """The integral of the servers over each span between `times`: [span, buffer].

    It is inf for a span in any part of which the servers are infinite.
    """
    total = np.diff(times)[:, None] * model.servers[buffers]
    roster = model.roster[buffers]
    for index in np.unique(roster[roster >= 0]):
        total[:, roster == index] = model.rosters[index].integrals(times)[:, None]
    return total
