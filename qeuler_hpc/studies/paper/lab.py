"""What the experiments share: sizes, timed runs, errors against the exact values, and styles."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import pandas as pd

from ...model.network import Network, model_of, with_changes
from ...model.topologies import layered
from ...results.estimates.exact import exact_figures
from ...results.result import Result, records_of
from ...run.simulate import run_network

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Picture

T = TypeVar("T")

LAYERS = 10
WARMUP = 30  # in which ten empty layers fill up
COLOURS = {
    "backward": "tab:red",
    "forward": "tab:blue",
    "average": "tab:purple",
    "adaptive": "tab:green",
    "exact": "0.15",
    "ciw": "tab:orange",
}
_PILOT_SHARE = 0.1  # of the time limit


class Finding(NamedTuple):
    """An experiment's outcome. A column X_ci is the 95% half-width of X."""

    setup: str
    table: pd.DataFrame
    draw: Callable[[Picture], None]


class Timed(NamedTuple):
    result: Result
    seconds: float  # of wall-clock time, for each replication


@dataclass
class Lab:
    quick: bool
    seed: int
    threads: int
    time_limit: float  # seconds for one timing of an event-by-event simulator
    shared: dict[str, Timed] = field(default_factory=dict)  # by the experiments on distributions

    def size(self, full: T, quick: T) -> T:
        return quick if self.quick else full

    def network(self, stations: int, servers: int) -> Network:
        """Our reconstruction of the paper's generated networks."""
        return layered(LAYERS, stations // LAYERS, servers)

    def run(self, network: Network, horizon: float, scheme: str, **options: Any) -> Timed:
        defaults: dict[str, Any] = {"seed": self.seed, "threads": self.threads, "record": "totals"}
        defaults |= {"replications": 1, "scheme": scheme, "progress": False}
        options = defaults | options
        options |= {"quiet": True}  # Long steps are the point here, so no warning against them.
        # A moment of the same run first, so that no compiling or loading is timed.
        moment: dict[str, Any] = {"warmup": 0, "replications": 1, "record_every": 1e-6}
        run_network(network, horizon=1e-6, **options | moment)
        start = time.perf_counter()
        result = run_network(network, horizon=horizon, **options)
        return Timed(result, (time.perf_counter() - start) / options["replications"])

    def paper_runs(self, network: Network, horizon: float, **options: Any) -> dict[str, Timed]:
        """The paper's three schemes. Average is the other two together, as in `simulate`."""
        runs = {name: self.run(network, horizon, name, **options) for name in list(COLOURS)[:2]}
        both = Result(*(records_of(run.result)[0] for run in runs.values()))
        return runs | {"average": Timed(both, sum(run.seconds for run in runs.values()))}

    def exact_pace(self, network: Network) -> float:
        """The exact scheme's seconds for one service, on one thread.

        The pilot starts near the steady state, because empty stations cost another amount.
        """
        truth = exact_figures(model_of(network)).stations
        filled = with_changes(network, initial=truth["mean_count"].round())
        services, rate = 10_000.0, truth["throughput"].sum()
        while True:
            span = services / rate
            seconds = self.run(filled, span, "exact", threads=1, record_every=span).seconds
            if seconds >= _PILOT_SHARE * self.time_limit:
                return seconds / services
            services *= 3

    def exact_run(
        self, network: Network, horizon: float, wanted: int, fewest: int, **options: Any
    ) -> Timed:
        """As many exact replications as fit in four time limits, from `fewest` to `wanted`."""
        services = exact_figures(model_of(network)).stations["throughput"].sum() * horizon
        fitting = int(4 * self.time_limit / (self.exact_pace(network) * services)) * self.threads
        replications = min(max(fitting, fewest), wanted)
        return self.run(network, horizon, "exact", replications=replications, **options)


def relative_error(result: Result, figure: str = "mean_count") -> dict[str, float]:
    """The error in the whole network's figure against its steady state, in per cent."""
    truth = exact_figures(model_of(result.network)).stations[figure].sum()
    row = result.network_summary().iloc[0]
    return {
        "error_%": 100 * (row[figure] / truth - 1),
        "error_%_ci": 100 * row[f"{figure}_ci"] / truth,
    }


def replications_of(run: Timed) -> int:
    return records_of(run.result)[0].options.replications


def by_scheme(rows: list[dict[str, Any]], *keys: str) -> pd.DataFrame:
    """The rows as a table, with each scheme's together."""
    rows = sorted(rows, key=lambda row: list(COLOURS).index(row["scheme"]))
    return pd.DataFrame(rows).set_index(["scheme", *keys])


def plot_schemes(ax: Any, table: pd.DataFrame, x: str, y: str, **style: Any) -> None:
    """A line for each scheme, with error bars where `y` has an interval."""
    for scheme, rows in table.reset_index().groupby("scheme", sort=False):
        keywords = {"color": COLOURS[scheme], "label": scheme, "marker": "o", "markersize": 4}
        ax.errorbar(rows[x], rows[y], rows.get(f"{y}_ci"), **keywords | style)
