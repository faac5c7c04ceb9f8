"""Means and quantiles of the recorded paths, read in chunks.

For "average" each is the mean of the two runs' own: the mean of their paths would have too
small a spread.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...errors import InputError
from ...record.record import Record
from ...record.schemes import SCHEMES
from .buffers import buffers_of, first_buffers, station_view
from .statistics import replication_count
from .terms import slices


class NotRecorded(InputError, AttributeError):
    """The run has no such member. It is an AttributeError too, so that `hasattr` works."""


def recorded_times(records: Sequence[Record]) -> np.ndarray:
    """The times that all the records have reached."""
    return min((record.times for record in records), key=len)


def scheme_name(records: Sequence[Record]) -> str:
    """That of the two runs of "average" together, or of the one that is given."""
    runs = tuple(record.scheme for record in records)
    return next(scheme.name for scheme in SCHEMES.values() if scheme.runs == runs)


def counts_of(record: Record) -> Any:
    """[replication, time, buffer]"""
    if record.counts is None:
        raise NotRecorded(
            'this run recorded the totals only; run it again with record="counts" '
            "(--record counts) to keep each station's counts"
        )
    return record.counts


def station_counts(record: Record) -> Any:
    """[replication, time, station]: an array if the run is in memory, and otherwise lazy."""
    counts = counts_of(record)
    view = station_view(record.model, counts)
    return np.asarray(view) if isinstance(counts, np.ndarray) else view


def _replications(records: Sequence[Record]) -> int:
    if not (count := replication_count(records)):
        raise InputError("the run stopped before it had stored anything; finish it with resume")
    return count


def mean_counts(records: Sequence[Record], stations: slice) -> np.ndarray:
    """The mean count of these stations: [time, station]."""
    times, replications = len(recorded_times(records)), _replications(records)
    model = records[0].model
    buffers = buffers_of(model, stations)
    width = buffers.stop - buffers.start
    sources = [counts_of(record) for record in records]
    total = np.zeros((times, width))
    for counts in sources:
        for span in slices(times, width):
            for rows in slices(replications, (span.stop - span.start) * width):
                total[span] += np.asarray(counts[rows, span, buffers]).sum(axis=0, dtype=float)
    total = total if model.class_count == 1 else model.added_up(total)
    total /= replications * len(records)
    return total


def path_statistics(
    records: Sequence[Record],
    q: Any,
    station: int | None = None,
    queue: bool = False,
    customer_class: int | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The mean [time] and quantiles [q, time] of a station's count or queue, or of the total.

    A count may be that of one class. The paths do not show a class's queue.
    """
    levels = _check_levels(q)
    times, replications = recorded_times(records), _replications(records)
    mean, quantiles = np.zeros(len(times)), np.zeros((len(levels), len(times)))
    for record in records:
        for span in slices(len(times), replications):
            paths = _paths(record, replications, span, station, queue, customer_class)
            mean[span] += paths.mean(axis=0) / len(records)
            quantiles[:, span] += np.quantile(paths, levels, axis=0) / len(records)
    return mean, quantiles


def _check_levels(q: Any) -> np.ndarray:
    try:
        levels = np.atleast_1d(np.asarray(q, dtype=float))
    except (TypeError, ValueError):
        levels = np.array([np.nan])
    if levels.ndim > 1 or not ((levels >= 0) & (levels <= 1)).all():
        raise InputError(f"q is {q!r}, and must be a number or a list of numbers from 0 to 1")
    return levels


def _paths(
    record: Record,
    replications: int,
    span: slice,
    station: int | None,
    queue: bool,
    customer_class: int | None,
) -> np.ndarray:
    """[replication, time]"""
    if station is None and not queue and customer_class is None:
        return np.asarray(record.totals[:replications, span])
    model, counts = record.model, counts_of(record)
    stations = slice(0, model.stations) if station is None else slice(station, station + 1)
    columns = buffers_of(model, stations)
    width = columns.stop - columns.start
    if customer_class is None:
        counts, columns = station_view(model, counts), stations
    else:
        columns = slice(columns.start + customer_class, columns.stop, model.class_count)
    paths = np.empty((replications, span.stop - span.start))
    for part in slices(paths.shape[1], width):
        moments = slice(span.start + part.start, span.start + part.stop)
        servers = servers_at(record, stations, record.times[moments]) if queue else 0
        for rows in slices(replications, (part.stop - part.start) * width):
            block = np.asarray(counts[rows, moments, columns])
            paths[rows, part] = np.maximum(block - servers, 0).sum(axis=2)
    return paths


def servers_at(record: Record, stations: slice, times: np.ndarray) -> np.ndarray:
    """The servers on duty from each of these times on: [time, station]."""
    model, buffers = record.model, first_buffers(record.model, stations)
    servers = np.tile(model.servers[buffers], (len(times), 1))
    roster = model.roster[buffers]
    for index in np.unique(roster[roster >= 0]):
        servers[:, roster == index] = model.rosters[index].at(times)[:, None]
    return servers
