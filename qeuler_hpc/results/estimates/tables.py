"""The summaries as pandas tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...model.model import Model
from ...record.record import Record
from .buffers import class_names, first_buffers
from .figures import SUMMARY_FIGURES
from .statistics import Estimates, interval_edges, network_figures, station_figures
from .terms import server_time, slices


def station_table(
    records: Sequence[Record], by_class: bool = False, station: int | None = None
) -> pd.DataFrame:
    model = records[0].model
    stations = _chosen(model, station)
    index = _index(model, station_index(model, stations), by_class)
    return _summary(station_figures(records, stations, by_class=by_class), index)


def network_table(records: Sequence[Record], by_class: bool = False) -> pd.DataFrame:
    index = _index(records[0].model, pd.Index(["all"], name="station"), by_class)
    return _summary(network_figures(records, by_class=by_class), index)


def _chosen(model: Model, station: int | None) -> slice:
    return slice(0, model.stations) if station is None else slice(station, station + 1)


def _index(
    model: Model, stations: pd.Index, by_class: bool, starts: np.ndarray | None = None
) -> pd.Index:
    levels: dict[str, Any] = {"station": stations}
    if by_class:
        levels["class"] = class_names(model)
    if starts is not None:
        levels["start"] = starts
    if len(levels) == 1:
        return stations
    return pd.MultiIndex.from_product(list(levels.values()), names=list(levels))


def _in_summary(column: str) -> bool:
    return column.removesuffix("_ci") in SUMMARY_FIGURES


def _summary(figures: Estimates, index: pd.Index) -> pd.DataFrame:
    columns = {name: row[0] for name, row in figures.items() if _in_summary(name)}
    return pd.DataFrame(columns, index=index, copy=False)


def station_interval_table(
    records: Sequence[Record], station: int | None, by_class: bool = False
) -> pd.DataFrame:
    model, times = records[0].model, interval_times(records)
    stations = _chosen(model, station)
    figures = station_figures(records, stations, by_interval=True, by_class=by_class)
    staffed = server_time(model, first_buffers(model, stations), times)
    return _intervals(model, times, staffed, figures, station_index(model, stations), by_class)


def network_interval_table(records: Sequence[Record], by_class: bool = False) -> pd.DataFrame:
    model, times = records[0].model, interval_times(records)
    staffed = np.zeros((len(times) - 1, 1))
    for stations in slices(model.stations, len(times)):
        buffers = first_buffers(model, stations)
        staffed += server_time(model, buffers, times).sum(axis=1, keepdims=True)
    figures = network_figures(records, by_interval=True, by_class=by_class)
    return _intervals(model, times, staffed, figures, pd.Index(["all"]), by_class)


def interval_times(records: Sequence[Record]) -> np.ndarray:
    """The edges of the intervals, in model time."""
    return records[0].window_times[interval_edges(records)]


def _intervals(
    model: Model,
    times: np.ndarray,
    staffed: np.ndarray,
    figures: Estimates,
    stations: pd.Index,
    by_class: bool,
) -> pd.DataFrame:
    edges = on_clock(model, times)
    if by_class:
        staffed = np.repeat(staffed, model.class_count, axis=1)
    columns = {
        "end": np.tile(edges[1:], staffed.shape[1]),
        # Rounded so that a whole number of servers does not show the integral's rounding error.
        "servers": (staffed / np.diff(times)[:, None]).T.ravel().round(6),
    }
    for name in sorted(figures, key=_in_summary):
        columns[name] = figures[name].T.ravel()
    index = _index(model, stations, by_class, edges[:-1])
    return pd.DataFrame(columns, index=index, copy=False)


def on_clock(model: Model, times: np.ndarray) -> np.ndarray:
    """Model times as timestamps where the model has dates, and otherwise as they are."""
    return times if model.clock.origin is None else model.clock.timestamps(times)


def station_index(model: Model, stations: slice) -> pd.Index:
    if model.names is None:
        return pd.RangeIndex(stations.start, stations.stop, name="station")
    return pd.Index(list(model.names[stations]), name="station")
