"""The summaries as pandas tables."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .figures import SUMMARY_FIGURES
from .statistics import Estimates, interval_edges, network_figures, station_figures
from .terms import server_time, slices

if TYPE_CHECKING:
    from ...model.model import Model
    from ...record.record import Record


def station_table(records: Sequence[Record]) -> pd.DataFrame:
    model = records[0].model
    return _summary(station_figures(records), station_index(model, slice(0, model.size)))


def network_table(records: Sequence[Record]) -> pd.DataFrame:
    return _summary(network_figures(records), pd.Index(["all"], name="station"))


def _in_summary(column: str) -> bool:
    return column.removesuffix("_ci") in SUMMARY_FIGURES


def _summary(figures: Estimates, index: pd.Index) -> pd.DataFrame:
    columns = {name: row[0] for name, row in figures.items() if _in_summary(name)}
    return pd.DataFrame(columns, index=index, copy=False)


def station_interval_table(records: Sequence[Record], station: int | None) -> pd.DataFrame:
    model, times = records[0].model, interval_times(records)
    stations = slice(0, model.size) if station is None else slice(station, station + 1)
    figures = station_figures(records, stations, by_interval=True)
    staffed = server_time(model, stations, times)
    return _intervals(model, times, staffed, figures, station_index(model, stations))


def network_interval_table(records: Sequence[Record]) -> pd.DataFrame:
    model, times = records[0].model, interval_times(records)
    staffed = np.zeros((len(times) - 1, 1))
    for stations in slices(model.size, len(times)):
        staffed += server_time(model, stations, times).sum(axis=1, keepdims=True)
    figures = network_figures(records, by_interval=True)
    return _intervals(model, times, staffed, figures, pd.Index(["all"]))


def interval_times(records: Sequence[Record]) -> np.ndarray:
    """The edges of the intervals, in model time."""
    return records[0].window_times[interval_edges(records)]


def _intervals(
    model: Model, times: np.ndarray, staffed: np.ndarray, figures: Estimates, stations: pd.Index
) -> pd.DataFrame:
    edges = on_clock(model, times)
    columns = {
        "end": np.tile(edges[1:], len(stations)),
        # Rounded so that a whole number of servers does not show the integral's rounding error.
        "servers": (staffed / np.diff(times)[:, None]).T.ravel().round(6),
    }
    for name in sorted(figures, key=_in_summary):
        columns[name] = figures[name].T.ravel()
    index = pd.MultiIndex.from_product([stations, edges[:-1]], names=["station", "start"])
    return pd.DataFrame(columns, index=index, copy=False)


def on_clock(model: Model, times: np.ndarray) -> np.ndarray:
    """Model times as timestamps where the model has dates, and otherwise as they are."""
    return times if model.clock.origin is None else model.clock.timestamps(times)


def station_index(model: Model, stations: slice) -> pd.Index:
    if model.names is None:
        return pd.RangeIndex(stations.start, stations.stop, name="station")
    return pd.Index(list(model.names[stations]), name="station")
