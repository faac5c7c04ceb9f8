"""Experiments 2 and 7: run time against event-by-event simulation."""

import math
from typing import Any

import numpy as np
import pandas as pd

from ...model.network import Network, model_of
from ...reading.model_file import load_network
from .ciw_timing import has_ciw, time_ciw
from .lab import COLOURS, WARMUP, Finding, Lab, relative_error

# The paper's seconds for its average scheme and for Ciw, which it stopped after a day.
_PAPER_SECONDS = {
    (100, 20): ("1.2", "33.5"),
    (100, 200): ("1.2", "5,911.3"),
    (100, 1000): ("1.2", "> 86,400"),
    (1000, 20): ("2.6", "4,378.0"),
    (1000, 200): ("2.9", "> 86,400"),
    (1000, 1000): ("2.9", "> 86,400"),
    "hospital": ("4.4", "41.7"),
    "datacenter": ("2.6", "> 86,400"),
}
_PAPER_ERRORS = {"hospital": 0.89, "datacenter": -0.84}
REAL_RUNS = {"hospital": (1000, 0.2), "datacenter": (100, 0.05)}  # horizon and step


def against_events(lab: Lab) -> Finding:
    """Run time against event-by-event simulation"""
    replications = lab.size(20, 10)
    rows = []
    for stations in lab.size((100, 1000), (100,)):
        for servers in (20, 200, 1000):
            network, paper = lab.network(stations, servers), _PAPER_SECONDS[stations, servers]
            race = _race(lab, network, 100, 0.15, replications, paper)
            rows += [{"network": f"{stations:,} x {servers:,}"} | row for row in race]
    setup = (
        f"Networks of stations x servers, horizon 100, {replications} replications; average at "
        "step 0.15, where the paper finds every error below 1%."
    )
    return _finding(lab, setup, rows)


def real_networks(lab: Lab) -> Finding:
    """The hospital and the data centre"""
    replications = lab.size(20, 10)
    rows = []
    for name, (horizon, step) in REAL_RUNS.items():
        race = _race(lab, load_network(name), horizon, step, replications, _PAPER_SECONDS[name])
        race[0]["paper_error_%"] = _PAPER_ERRORS[name]
        rows += [{"network": name} | row for row in race]
    setup = (
        "The built-in hospital (horizon 1,000; average at step 0.2) and data centre (horizon 100; "
        f"step 0.05), with {replications} replications."
    )
    return _finding(lab, setup, rows)


def _race(
    lab: Lab,
    network: Network,
    horizon: float,
    step: float,
    replications: int,
    paper: tuple[str, str],
) -> list[dict[str, Any]]:
    """A row for each simulator, the average scheme first."""
    options = {"threads": 1, "warmup": WARMUP}
    runs = {
        scheme: lab.run(network, horizon, scheme, step=own, replications=replications, **options)
        for scheme, own in (("average", step), ("adaptive", None))
    }
    whole = lab.run(network, horizon, "adaptive").result.network_summary()
    services = whole["throughput"].iloc[0] * horizon  # fewer than in steady state: it starts empty
    exact_seconds = lab.exact_pace(network) * services
    if fitting := min(int(lab.time_limit / exact_seconds), replications):
        runs["exact"] = lab.run(network, horizon, "exact", replications=fitting, **options)
    rows: dict[str, dict[str, Any]] = {
        scheme: {"seconds": run.seconds, "extrapolated": False} | relative_error(run.result)
        for scheme, run in runs.items()
    }
    rows.setdefault("exact", {"seconds": exact_seconds, "extrapolated": True})
    rows["ciw"] = {"seconds": math.nan, "extrapolated": False}
    if has_ciw():
        events = services + model_of(network).arrival_scale.sum() * horizon
        timing = time_ciw(model_of(network), horizon, events, lab.time_limit)
        rows["ciw"] = dict(zip(rows["ciw"], timing, strict=True))
    quoted = dict(zip(("average", "ciw"), paper, strict=True))
    return [{"scheme": k, "paper_seconds": quoted.get(k, "")} | row for k, row in rows.items()]


def _finding(lab: Lab, setup: str, rows: list[dict[str, Any]]) -> Finding:
    table = pd.DataFrame(rows).set_index(["network", "scheme"])
    first = ["seconds", "extrapolated", "paper_seconds"]
    table = table[first + [name for name in table if name not in first]]

    def draw(figure: Any) -> None:
        ax = figure.subplots()
        networks = table.index.unique("network")
        for place, scheme in enumerate(table.index.unique("scheme")):
            bars = table.xs(scheme, level="scheme")
            if bars["seconds"].notna().any():
                x = np.arange(len(networks)) + 0.2 * (place - 1.5)
                ax.bar(x, bars["seconds"], 0.18, color=COLOURS[scheme], label=scheme)
                guessed = bars["seconds"].where(bars["extrapolated"])
                ax.bar(x, guessed, 0.18, fill=False, hatch="///", edgecolor="white", linewidth=0)
        ax.bar(0, math.nan, color="0.6", hatch="///", edgecolor="white", label="extrapolated")
        ax.set_xticks(range(len(networks)), [name.replace(" x", "\nx") for name in networks])
        ax.set(ylabel="seconds a replication", yscale="log")

    setup += (
        " Seconds are for each replication on one thread, and the error is that of the mean "
        f"number of customers. Exact and Ciw get {lab.time_limit:g} s each: exact runs as many "
        "replications as fit, and a time beyond the limit is extrapolated from the cost of an "
        "event."
    )
    if not has_ciw():
        setup += " Ciw is not installed, so it was skipped."
    return Finding(setup, table, draw)
