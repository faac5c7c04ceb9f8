"""Experiments 1, 3, 4 and 8: how the error depends on the step."""

import math
from typing import Any

import numpy as np
import pandas as pd

from ...model.network import Network
from ...model.topologies import layered
from .lab import WARMUP, Finding, Lab, by_scheme, plot_schemes, relative_error, replications_of

STEPS = (0.2, 0.1, 0.05, 0.02, 0.01)
# The paper's table "Run-Time and Approximation Error under Different h".
_PAPER_SECONDS = {
    "backward": (8.6, 18.1, 33.8, 80.8, 158.1),
    "forward": (20.8, 42.3, 82.0, 199.4, 380.2),
    "average": (21.2, 43.0, 83.4, 202.4, 386.2),
}
_PAPER_ERRORS = {
    "backward": (14.12, 6.81, 3.35, 1.32, 0.66),
    "forward": (-12.28, -6.39, -3.25, -1.32, -0.66),
    "average": (0.92, 0.21, 0.051, 0.004, -0.001),
}
PAPER_SLOPES = {"backward": 1, "forward": 1, "average": 2}
_COUNT_ERROR = "error in the mean count (%)"


def step_table(lab: Lab) -> Finding:
    """Run time and error against the step"""
    stations, horizon, replications = lab.size((1000, 1000, 20), (50, 130, 8))
    network = lab.network(stations, 200)
    options = {"replications": replications, "warmup": WARMUP}
    rows = []
    for k, step in enumerate(STEPS):
        for scheme, run in lab.paper_runs(network, horizon, step=step, **options).items():
            rows.append(
                {"scheme": scheme, "step": step}
                | relative_error(run.result)
                | {"paper_error_%": _PAPER_ERRORS[scheme][k], "seconds": run.seconds}
                | {"paper_seconds": _PAPER_SECONDS[scheme][k]}
            )
    result, seconds = lab.run(network, horizon, "adaptive", **options)
    rows.append(
        {"scheme": "adaptive", "step": result.step, "seconds": seconds} | relative_error(result)
    )
    table = by_scheme(rows, "step")

    def draw(figure: Any) -> None:
        left, right = figure.subplots(1, 2)
        for ax, column in ((left, "error_%"), (right, "seconds")):
            plot_schemes(ax, table, "step", column)
            paper = {"marker": "x", "markersize": 7, "linestyle": "none", "label": None}
            plot_schemes(ax, table, "step", f"paper_{column}", **paper)
        left.plot([], [], "kx", label="the paper")
        left.set(xlabel="step", ylabel=_COUNT_ERROR)
        right.set(xlabel="step", ylabel="seconds a replication", xscale="log", yscale="log")

    setup = (
        f"{stations:,} stations of 200 servers, horizon {horizon:,}, {replications} replications. "
        "The error is that of the mean number of customers. Seconds are for each replication, "
        "with all threads at work. Adaptive takes its own step."
    )
    if lab.quick:
        setup += " The paper's seconds are for 1,000 stations and horizon 1,000."
    return Finding(setup, table, draw)


def slopes(lab: Lab) -> Finding:
    """Error against the step on log scales"""
    stations, horizon, replications = lab.size((100, 1000, 20), (100, 330, 10))
    steps = lab.size((0.2, 0.14, 0.1, 0.07, 0.05, 0.035, 0.025), (0.25, 0.2, 0.15, 0.1))
    network = lab.network(stations, 200)
    rows = []
    for step in steps:
        options = {"step": step, "replications": replications, "warmup": WARMUP}
        runs = lab.paper_runs(network, horizon, **options)
        runs["adaptive"] = lab.run(network, horizon, "adaptive", **options)
        rows += [{"scheme": k, "step": step} | relative_error(v.result) for k, v in runs.items()]
    table = by_scheme(rows, "step")
    schemes = table.index.get_level_values("scheme")
    fits = {scheme: _fit(table.loc[scheme]) for scheme in schemes.unique()}
    table["slope"] = [fits[scheme][0] for scheme in schemes]
    table["paper_slope"] = [PAPER_SLOPES.get(scheme, math.nan) for scheme in schemes]

    def draw(figure: Any) -> None:
        ax = figure.subplots()
        for scheme, (slope, height) in fits.items():
            found = "within sampling error" if math.isnan(slope) else f"slope {slope:.2f}"
            points = table.loc[[scheme]].abs()
            plot_schemes(ax, points, "step", "error_%", ls="none", label=f"{scheme}: {found}")
            line = np.exp(height) * np.array(steps) ** slope
            ax.plot(steps, line, color=ax.containers[-1][0].get_color(), linewidth=1)
        ax.set(xlabel="step", ylabel=f"size of the {_COUNT_ERROR}", xscale="log", yscale="log")
        ax.set_xticks(steps, map(str, steps))
        ax.set_xticks([], minor=True)

    setup = (
        f"{stations} stations of 200 servers, horizon {horizon:,}, {replications} replications. "
        "A slope is fitted to the errors that are at least twice their interval, each weighted "
        "by its precision, if there are three such."
    )
    return Finding(setup, table, draw)


def _fit(errors: pd.DataFrame) -> tuple[float, float]:
    """The slope and the intercept of log error against log step."""
    size = errors["error_%"].abs()
    precision = size / errors["error_%_ci"]
    clear = precision >= 2
    if clear.sum() < 3:
        return math.nan, math.nan
    x, y = np.log(errors.index[clear]), np.log(size[clear])
    slope, height = np.polyfit(x, y, 1, w=precision[clear])
    return slope, height


def growing_servers(lab: Lab) -> Finding:
    """Relative error as the servers grow"""
    sizes = lab.size((10, 30, 100, 300, 1000, 3000, 10_000), (10, 100, 1000))
    horizon, replications, load = 1000, 20, 0.8
    rows = []
    for servers in sizes:
        network = Network(arrival_rate=load * servers, service_rate=1, servers=servers)
        step = 0.4 / math.sqrt(servers)
        options = {"step": step, "replications": replications, "warmup": WARMUP}
        runs = lab.paper_runs(network, horizon, **options)
        runs["adaptive"] = lab.run(network, horizon, "adaptive", **options)
        rows += [
            {"scheme": scheme, "servers": servers, "step": step} | relative_error(run.result)
            for scheme, run in runs.items()
        ]
    table = by_scheme(rows, "servers")

    def draw(figure: Any) -> None:
        ax = figure.subplots()
        plot_schemes(ax, table, "servers", "error_%", capsize=2)
        ax.set(xlabel="servers", ylabel=_COUNT_ERROR, xscale="log")

    setup = (
        f"One station of m servers at load {load}, with step 0.4 / (μ√m), horizon {horizon:,} "
        f"and {replications} replications. The paper gives no numbers: it finds that every "
        "error falls towards zero, and that average's is far the smallest."
    )
    return Finding(setup, table, draw)


def queue_error(lab: Lab) -> Finding:
    """Error in the queue against run time"""
    width, horizon, replications = lab.size((10, 1000, 20), (2, 300, 10))
    steps = lab.size((0.1, 0.05, 0.02, 0.01, 0.005), (0.1, 0.02))
    network = layered(3, width, servers=1000, utilization=0.97)
    options = {"replications": replications, "warmup": 2 * WARMUP}
    runs = [
        (f"step {step}", scheme, run)
        for step in steps
        for scheme, run in lab.paper_runs(network, horizon, step=step, **options).items()
    ]
    for tolerance in (0.04, 0.01, 0.0025):
        run = lab.run(network, horizon, "adaptive", tolerance=tolerance, **options)
        runs.append((f"tolerance {tolerance}", "adaptive", run))
    exact = lab.exact_run(network, horizon, replications, fewest=4, warmup=options["warmup"])
    runs.append(("", "exact", exact))
    rows = [
        {"scheme": scheme, "setting": setting, "seconds": run.seconds}
        | relative_error(run.result, "mean_queue")
        for setting, scheme, run in runs
    ]
    table = by_scheme(rows, "setting")

    def draw(figure: Any) -> None:
        ax = figure.subplots()
        plot_schemes(ax, table, "seconds", "error_%", capsize=2)
        ax.set(xlabel="seconds a replication", ylabel="error in the mean queue (%)", xscale="log")
        ax.set_yscale("symlog", linthresh=10)
        ax.yaxis.set_major_formatter("{x:g}")

    setup = (
        f"Not in the paper. {3 * width} stations of 1,000 servers at load 0.97, horizon "
        f"{horizon:,}, {replications} replications ({replications_of(exact)} for exact). The "
        "error is that of the mean number waiting. Seconds are for each replication, with all "
        "threads at work."
    )
    return Finding(setup, table, draw)
