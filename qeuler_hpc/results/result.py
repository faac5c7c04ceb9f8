"""`Result`: what a run gives. The work is in the modules beside this one, imported on use."""

from __future__ import annotations

import os
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..checks import check_switch
from ..model.network import Network, network_of
from ..record.record import Record
from ..storage.result_file import stored_records
from ..theory.bounds import ErrorBounds
from .estimates import paths
from .estimates.paths import NotRecorded
from .show.page import Page
from .show.pictures import import_extra

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.axes import Axes


class Result:
    """A simulated run, from `simulate`, `resume` or `load_result`.

    Times are in the model's unit. A station is given by its name or its index. Every plot
    draws on the axes `ax`, or on a new figure, and returns the axes.

    The classes of a network are added up, unless `by_class` or `customer_class` is given. To
    `by_class`, a network without classes has the one class "all".
    """

    def __init__(self, *records: Record) -> None:
        self._records = records  # one, or the backward and the forward run of "average"
        self._model = records[0].model

    @cached_property
    def network(self) -> Network:
        """The network that was simulated."""
        return network_of(self._model)

    @property
    def scheme(self) -> str:
        """The name of the scheme."""
        return paths.scheme_name(self._records)

    @property
    def step(self) -> float:
        """The longest time step, whether it was given or chosen."""
        return self._records[0].step

    @property
    def seed(self) -> int:
        """The seed, whether it was given or drawn. It repeats the run."""
        return self._records[0].options.seed

    @property
    def complete(self) -> bool:
        """False for an unfinished run, which gives only what it had committed."""
        return all(record.complete for record in self._records)

    @cached_property
    def error_bounds(self) -> ErrorBounds | None:
        """The paper's bounds on the error that the step causes; None where they do not hold."""
        from .estimates.exact import bounds_of

        return bounds_of(self._records)

    @property
    def times(self) -> np.ndarray:
        """The recorded times: (time,)."""
        return paths.recorded_times(self._records)

    @cached_property
    def counts(self) -> Any:
        """Customers present: (replication, time, station). A stored run reads what is sliced."""
        return paths.station_counts(self._path("counts"))

    @cached_property
    def totals(self) -> np.ndarray:
        """Customers in the whole network: (replication, time)."""
        return np.asarray(self._path("totals").totals)

    @cached_property
    def mean_counts(self) -> np.ndarray:
        """The mean of `counts` over the replications: (time, station)."""
        return paths.mean_counts(self._records, slice(0, self._model.stations))

    def total_quantiles(self, q: ArrayLike) -> np.ndarray:
        """Quantiles of `totals` over the replications: (len(q), time)."""
        return paths.path_statistics(self._records, q)[1]

    @cached_property
    def backward(self) -> Result:
        """The backward run of the scheme "average"."""
        return self._half(0)

    @cached_property
    def forward(self) -> Result:
        """The forward run of the scheme "average"."""
        return self._half(1)

    def summary(self, *, by_class: bool = False) -> pd.DataFrame:
        """One row a station, averaged over the time after the warm-up.

        The columns are mean_count, mean_queue, mean_wait (per visit), wait_probability (per
        arrival), utilization, throughput, abandon_probability, loss_probability and, given a
        `wait_limit`, service_level. A network with blocking adds mean_blocked. Each has a
        `<column>_ci`, the 95% half-width across the replications. A single replication uses batch
        means, or gives NaN if the model varies over time or is overloaded.

        With `by_class` the index is station and class. A class's utilization is its part of the
        station's.
        """
        from .estimates.tables import station_table

        return station_table(self._records, check_switch(by_class, "by_class"))

    def network_summary(self, *, by_interval: bool = False, by_class: bool = False) -> pd.DataFrame:
        """As `summary` or `interval_summary`, for all the stations together.

        Counts, queues and throughputs are added up; waits and shares are over all visits.
        """
        from .estimates.tables import network_interval_table, network_table

        table = network_interval_table if by_interval else network_table
        return table(self._records, check_switch(by_class, "by_class"))

    def interval_summary(
        self, station: str | int | None = None, *, by_class: bool = False
    ) -> pd.DataFrame:
        """The summary for each of the run's intervals, indexed by station and start.

        It adds each interval's end, mean servers and arrival rate. Start and end are timestamps
        where the model has dates. Confidence intervals need several replications. With `by_class`
        the index is station, class and start, and the servers are still the whole station's.
        """
        from .estimates.tables import station_interval_table

        by_class = check_switch(by_class, "by_class")
        return station_interval_table(self._records, self._index(station), by_class)

    def sojourn_times(
        self,
        station: str | int,
        time: Any,
        samples: int = 1,
        seed: int | None = None,
        *,
        customer_class: str | None = None,
    ) -> np.ndarray:
        """The time in the network of a customer who enters there and then: (replication, sample).

        `time` is a moment, or a window (start, end). A customer who is still inside at the
        horizon has `inf`. If the run's flows were not kept and its seed cannot repeat them, the
        customers go through a fresh run of the same model, and a warning says so.

        `customer_class` keeps to those who enter in that class, whatever they become.
        """
        from .sojourn.customers import sojourn_times

        return sojourn_times(self._records, station, time, samples, seed, customer_class)

    def to_xarray(self) -> xr.Dataset:
        """`counts` and `totals` with named dimensions; lazy for a stored run.

        With classes, `counts` has the further dimension "class".
        """
        import_extra("xarray", "xarray")
        from .dataset import to_dataset

        return to_dataset(self._records)

    def plot_counts(
        self, station: str | int | None = None, *, by_class: bool = False, ax: Axes | None = None
    ) -> Axes:
        """Customers over time at a station, or in all, with quantile bands and the servers."""
        from .show.plots import plot_class_counts, plot_path

        if check_switch(by_class, "by_class") and self._model.classes:
            return plot_class_counts(self._records, self._index(station), ax)
        return plot_path(self._records, self._index(station), ax, queue=False)

    def plot_queue(self, station: str | int | None = None, *, ax: Axes | None = None) -> Axes:
        """As `plot_counts`, for the customers who are waiting."""
        from .show.plots import plot_path

        return plot_path(self._records, self._index(station), ax, queue=True)

    def plot_bounds(self, station: str | int | None = None, *, ax: Axes | None = None) -> Axes:
        """The mean counts of the backward and the forward run of the scheme "average"."""
        from .show.plots import plot_bounds

        return plot_bounds(self._records, self._index(station), ax)

    def plot_intervals(
        self,
        station: str | int | None = None,
        column: str | None = None,
        *,
        by_class: bool = False,
        ax: Axes | None = None,
    ) -> Axes:
        """A column of `interval_summary`: by default the service level, or else the mean wait."""
        from .show.plots import plot_intervals

        by_class = check_switch(by_class, "by_class") and self._model.classes is not None
        return plot_intervals(self._records, self._index(station), column, by_class, ax)

    def plot_sojourn(
        self,
        station: str | int,
        time: Any,
        samples: int | None = None,
        seed: int | None = None,
        *,
        customer_class: str | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """A histogram of `sojourn_times`; by default of about 10,000 customers."""
        from .show.plots import plot_sojourn
        from .sojourn.customers import sojourn_times, usual_samples

        index = self._model.index(station)
        samples = usual_samples(self._records) if samples is None else samples
        stays = sojourn_times(self._records, index, time, samples, seed, customer_class).ravel()
        return plot_sojourn(self._model, stays, index, time, customer_class, ax)

    def plot_load(self, *, ax: Axes | None = None) -> Axes:
        """A heat map of customers per server, by station and time."""
        from .show.maps import plot_load

        return plot_load(self._records, ax)

    def plot_network(self, *, ax: Axes | None = None) -> Axes:
        """A drawing of a small network, coloured by utilization."""
        from .show.maps import plot_network

        return plot_network(self._records, ax)

    def __repr__(self) -> str:
        return self._page().text(80)

    def _repr_html_(self) -> str:
        return self._page().html()

    def _page(self) -> Page:
        from .show.report import cautions, result_page

        page = result_page(self._records)
        for caution in [*self._records[0].warnings, *cautions(self._records)]:
            page.add(f"Warning: {caution}")
        return page

    def _index(self, station: str | int | None) -> int | None:
        return None if station is None else self._model.index(station)

    def _path(self, member: str) -> Record:
        if len(self._records) > 1:
            raise NotRecorded(
                f'the scheme "average" is an estimator and has no {member} of its own; use '
                f"result.backward.{member}, result.forward.{member}, mean_counts or total_quantiles"
            )
        return self._records[0]

    def _half(self, index: int) -> Result:
        if len(self._records) == 1:
            raise NotRecorded(
                f'only the scheme "average" has a backward and a forward run, not "{self.scheme}"'
            )
        return Result(self._records[index])


def load_result(path: str | os.PathLike[str]) -> Result:
    """Open a run that was stored with `output`. Its arrays are read only as they are indexed.

    An unfinished run gives what its checkpoints committed: its finished replications or, if
    there are none, the earlier times of those under way.
    """
    return Result(*stored_records(path))


def records_of(result: Result) -> tuple[Record, ...]:
    """What the rest of the package works on."""
    return result._records
